//! The steps of an experiment as text: on each line a pulse as a library's list has it, a gradient, a delay, or `read`.

use crate::error::{Error, Result};
use crate::lab::library::{Item, ListText};
use crate::notice::Notice;
use crate::options::values;
use crate::shaped::waveform::ShapedStep;
use crate::spin::{Gradients, Molecule, TaskKind, are_different_spins};

/// Every step is simulated for every figure, and errors that add up leave nothing of a longer experiment.
const MOST_STEPS: usize = 1000;

#[derive(Clone, Debug, Default)]
pub(super) struct Steps {
    /// A pulse is its index among the items.
    pub sequence: Vec<ShapedStep<usize>>,
    /// The pulses of the sequence, and then one for each spin that is read.
    pub items: Vec<Item>,
    pub read: Vec<usize>,
    /// The notes on how the pulses were read.
    pub notes: Vec<Notice>,
}

impl Steps {
    pub fn parse(list: &ListText, molecule: &Molecule) -> Result<Self> {
        let mut steps = Self::default();
        if list.lines().count() > MOST_STEPS {
            let problem = format!(
                "it has more than {MOST_STEPS} steps; put its gates in a circuit, which becomes one pulse"
            );
            return Err(Error::content(&list.origin, None, problem));
        }
        for (line, number) in list.lines() {
            let (word, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
            let (word, rest) = (word.to_lowercase(), rest.trim());
            let added = match word.as_str() {
                "read" => steps.add_read(rest, molecule.spins()),
                _ if !steps.read.is_empty() => Err(Error::invalid(
                    "the signal is acquired after `read`, so nothing can follow that; move it to the end",
                )),
                "gradient" if rest.is_empty() => steps.add(ShapedStep::gradient(Gradients::USUAL_S)),
                "gradient" => steps.add(values::time(rest).and_then(ShapedStep::gradient)),
                "delay" => steps.add(values::time(rest).and_then(ShapedStep::delay)),
                _ => {
                    let (item, notes) = list.item((line, number), molecule)?;
                    steps.notes.extend(notes);
                    steps.add_pulse(item, molecule)
                }
            };
            added.map_err(|cause| Error::content(&list.origin, Some(number), cause))?;
        }
        for &spin in &steps.read {
            steps.items.push(Item::readout(spin, molecule)?);
        }
        if steps.items.is_empty() {
            let problem = "it has no pulse; put a step on each line, such as pps, cnot 1,2 and read 1,2";
            return Err(Error::content(&list.origin, None, problem));
        }
        steps.notes.sort();
        steps.notes.dedup();
        Ok(steps)
    }

    fn add(&mut self, step: Result<ShapedStep<usize>>) -> Result<()> {
        step.map(|step| self.sequence.push(step))
    }

    /// With no spins in `text`, all are read.
    fn add_read(&mut self, text: &str, count: usize) -> Result<()> {
        let added = if text.is_empty() { (1..=count).collect() } else { values::spins(text)? };
        let all = Vec::from_iter(self.read.iter().map(|spin| spin + 1).chain(added));
        if !are_different_spins(&all, count) {
            return Err(Error::invalid(format!("read takes different spins from 1 to {count}, each once")));
        }
        self.read = all.iter().map(|spin| spin - 1).collect();
        Ok(())
    }

    fn add_pulse(&mut self, mut item: Item, molecule: &Molecule) -> Result<()> {
        if matches!(item.task.kind, TaskKind::PseudoPure(_)) && !self.items.is_empty() {
            return Err(Error::invalid("pps starts from thermal equilibrium, so it must be the first pulse"));
        }
        let lacks_gradients = item.task.kind == TaskKind::PseudoPure(None);
        if lacks_gradients && molecule.has_like_spins() {
            item = Item { options: item.options, ..Item::pseudo_pure_with_gradients(molecule)? };
        }
        self.sequence.push(ShapedStep::Shape(self.items.len()));
        if lacks_gradients && !molecule.has_like_spins() {
            self.add(ShapedStep::gradient(Gradients::USUAL_S))?;
        }
        self.items.push(item);
        Ok(())
    }
}
