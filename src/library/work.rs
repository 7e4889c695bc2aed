//! One run of a library: what is kept, derived, repaired and searched for.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::catalogue::{Catalogue, Entry, Status};
use super::exports::Exports;
use super::folder::{Contents, Folder};
use super::list::Item;
use super::stored::Stored;
use super::{Library, turn};
use crate::error::{Error, Result};
use crate::record::{Record, quantity};
use crate::run::{Clock, Ended, Event, Outcome, Run};
use crate::sequence::Solution;
use crate::shape::Shape;
use crate::shape::together::{Search, run_together};

const DERIVED: &str = "derived from ";

/// A search or a repair for one gate, and the gates that are then derived from it. Gates go by their places in the list.
struct Order {
    gate: usize,
    shape: Shape,
    followers: Vec<usize>,
}

pub(super) struct Work<'a> {
    library: &'a Library,
    contents: &'a Contents,
    folder: Folder<'a>,
    run: &'a Run,
    /// The files of this shard's gates.
    stored: BTreeMap<usize, Stored>,
}

impl<'a> Work<'a> {
    pub fn run(
        library: &'a Library,
        contents: &'a Contents,
        folder: Folder<'a>,
        run: &'a Run,
    ) -> Result<Catalogue> {
        let clock = Clock::start(run);
        let mut work = Self { library, contents, folder, run, stored: BTreeMap::new() };
        let families = work.families();
        let (index, count) = library.shard;
        let own = Vec::from_iter(families.iter().skip(index).step_by(count));
        let read = |&gate: &usize| Ok((gate, work.read(folder, gate)?));
        work.stored =
            own.par_iter().flat_map_iter(|family| family.iter()).map(read).collect::<Result<_>>()?;
        let check = |family: &Vec<usize>| {
            let named = |cause| Error::invalid(format!("{}: {cause}", work.item(family[0]).name));
            work.shape(family[0]).check().map_err(named)
        };
        families.iter().try_for_each(check)?;
        let mut orders =
            own.iter().filter_map(|family| work.order(family).transpose()).collect::<Result<Vec<_>>>()?;
        let mut exports = Exports::new(folder, contents, &work.shape(0).molecule()?)?;
        folder.create(contents)?;

        work.announce(&orders);
        for family in own {
            orders.extend(work.complete(family, &mut exports)?);
        }
        let mut ended = Ended::Finished;
        while !orders.is_empty() && ended == Ended::Finished {
            let (these, searches) = (std::mem::take(&mut orders), &mut Vec::new());
            searches.extend(these.iter().map(|order| work.search(order)));
            ended = run_together(searches, run, clock, |index, outcome| {
                work.deliver(&these[index], outcome, &mut exports).map(|repairs| orders.extend(repairs))
            })?;
        }
        folder.tabulate(|| work.catalogue(ended))
    }

    fn item(&self, gate: usize) -> &'a Item {
        &self.contents.gates[gate]
    }

    fn goal(&self, gate: usize) -> f64 {
        self.item(gate).fidelity.unwrap_or(self.contents.fidelity)
    }

    fn read(&self, folder: Folder, gate: usize) -> Result<Stored> {
        Stored::read(&folder.result(&self.item(gate).name), self.item(gate), &self.library.molecule)
    }

    /// Its result, if that is for this molecule and meets its goal.
    fn ready(&self, gate: usize) -> Option<&Record> {
        let record = self.stored[&gate].current(self.item(gate))?;
        (record.solutions[0].error() <= 1.0 - self.goal(gate)).then_some(record)
    }

    /// The degrees by which a pulse for `from` is turned into one for `to`, if it can be.
    fn turn(&self, from: usize, to: usize) -> Option<Vec<f64>> {
        let [a, b] = [from, to].map(|gate| self.item(gate));
        let asks_the_same = self.goal(from) == self.goal(to) && a.duration_s == b.duration_s;
        asks_the_same.then(|| turn::between(&a.task, &b.task, &self.library.molecule))?
    }

    /// The sets of gates that one pulse can serve. They depend on the list alone, so all shards agree on them.
    fn families(&self) -> Vec<Vec<usize>> {
        let mut families = Vec::<Vec<usize>>::new();
        for gate in 0..self.contents.gates.len() {
            match families.iter_mut().find(|family| self.turn(family[0], gate).is_some()) {
                Some(family) => family.push(gate),
                None => families.push(vec![gate]),
            }
        }
        families
    }

    fn shape(&self, gate: usize) -> Shape {
        let (item, library) = (self.item(gate), self.library);
        let shape = Shape::for_task(&item.task, &library.molecule)
            .fidelity(self.goal(gate))
            .effort(library.chosen_effort());
        item.duration_s
            .into_iter()
            .fold(library.population.into_iter().fold(shape, Shape::population), Shape::duration_s)
    }

    /// The search or the repair that a family needs, unless one of its gates is ready.
    fn order(&self, family: &[usize]) -> Result<Option<Order>> {
        if family.iter().any(|&gate| self.ready(gate).is_some()) {
            return Ok(None);
        }
        let order = |gate: usize, start: Option<&Solution>| Order {
            gate,
            shape: start.into_iter().fold(self.shape(gate), Shape::start),
            followers: family.iter().copied().filter(|&other| other != gate).collect(),
        };
        if let Some(repair) =
            family.iter().find_map(|&gate| Some(order(gate, Some(self.stored[&gate].start()?))))
        {
            return Ok(Some(repair));
        }
        let is_new = matches!(self.stored[&family[0]], Stored::Nothing);
        let earlier =
            self.library.start.as_deref().filter(|_| is_new).map(|path| self.read(Folder(path), family[0]));
        Ok(Some(order(family[0], earlier.transpose()?.as_ref().and_then(Stored::start))))
    }

    fn search(&self, order: &Order) -> Search {
        let name = self.item(order.gate).name.clone();
        Search { checkpoint: self.folder.checkpoint(&name), name, shape: order.shape.clone() }
    }

    fn announce(&self, orders: &[Order]) {
        let (all, kept) =
            (self.stored.len(), self.stored.keys().filter(|&&gate| self.ready(gate).is_some()).count());
        let repairs = orders.iter().filter(|order| order.shape.has_start()).count();
        let (searches, derived) = (orders.len() - repairs, all - kept - orders.len());
        let counts = [
            (kept, "already there"),
            (searches, "to search for"),
            (repairs, "to repair"),
            (derived, "to derive"),
        ];
        let counts = Vec::from_iter(
            counts.iter().filter(|own| own.0 > 0).map(|(count, what)| format!(", {count} {what}")),
        );
        let share = if all < self.contents.gates.len() {
            format!("{all} of the {}", self.contents.gates.len())
        } else {
            all.to_string()
        };
        self.run.tell(Event::Notice(&format!(
            "{share} gates at mean fidelity {}{}",
            self.contents.fidelity,
            counts.concat()
        )));
    }

    /// Exports the gates of a family that are ready, and derives the others from them.
    fn complete(&mut self, family: &[usize], exports: &mut Exports) -> Result<Vec<Order>> {
        let (ready, others): (Vec<_>, Vec<_>) = family.iter().partition(|&&gate| self.ready(gate).is_some());
        for &gate in &ready {
            self.export(gate, exports)?;
        }
        let source = ready.first().and_then(|&gate| Some((gate, self.ready(gate)?.clone())));
        source.map_or(Ok(Vec::new()), |(gate, record)| self.derive(gate, &record, &others, exports))
    }

    /// Writes what a search found, unless it was stopped and can go on. Returns any repairs that are left to do.
    fn deliver(&mut self, order: &Order, outcome: Outcome, exports: &mut Exports) -> Result<Vec<Order>> {
        let meets_goal = outcome.solutions[0].meets_goal();
        if !(outcome.ended == Ended::Finished || outcome.ended == Ended::TimeLimit && meets_goal) {
            return Ok(Vec::new());
        }
        let mut record =
            Record::new(self.item(order.gate).task.clone(), order.shape.molecule()?).with_outcome(outcome);
        record.run.iter_mut().for_each(|run| run.command.clone_from(&self.library.command));
        self.write(order.gate, record.clone(), exports)?;
        // After a miss, more effort goes on from the checkpoint. One that cannot be removed does no harm.
        if meets_goal {
            let _ = std::fs::remove_file(self.folder.checkpoint(&self.item(order.gate).name));
        }
        self.derive(order.gate, &record, &order.followers, exports)
    }

    /// Writes `followers` from the `record` of `source`, and returns repairs for any that then miss the goal. That
    /// can happen where figures come from random states.
    fn derive(
        &mut self,
        source: usize,
        record: &Record,
        followers: &[usize],
        exports: &mut Exports,
    ) -> Result<Vec<Order>> {
        let (molecule, mut repairs) = (record.molecule()?, Vec::new());
        for &gate in followers {
            let Some(degrees) = self.turn(source, gate) else {
                repairs.push(Order { gate, shape: self.shape(gate), followers: Vec::new() });
                continue;
            };
            let task = &self.item(gate).task;
            let turned = |own: &Solution| {
                let sequence = turn::turned(&own.sequence, &degrees, &molecule);
                let figures = sequence.shaped(&molecule)?.figures(task);
                Ok(Solution::of_shape(sequence, figures, Some(self.goal(gate)))
                    .credited_to(format!("{DERIVED}{}", self.item(source).name)))
            };
            let mut solutions = record.solutions.iter().map(turned).collect::<Result<Vec<_>>>()?;
            if self.ready(source).is_some() && !solutions[0].meets_goal() {
                repairs.push(Order {
                    gate,
                    shape: self.shape(gate).start(&solutions[0]),
                    followers: Vec::new(),
                });
                continue;
            }
            solutions.sort_by(Solution::rank);
            let derived =
                Record { solutions, run: record.run.clone(), ..Record::new(task.clone(), molecule.clone()) };
            self.write(gate, derived, exports)?;
        }
        Ok(repairs)
    }

    fn write(&mut self, gate: usize, record: Record, exports: &mut Exports) -> Result<()> {
        let name = &self.item(gate).name;
        self.folder.write(name, &record)?;
        self.run.tell(Event::Written { name, best: &record.solutions[0] });
        self.stored.insert(gate, Stored::Current(record));
        self.export(gate, exports)
    }

    fn export(&self, gate: usize, exports: &mut Exports) -> Result<()> {
        let Stored::Current(record) = &self.stored[&gate] else { return Ok(()) };
        exports
            .write(&self.item(gate).name, record)?
            .iter()
            .for_each(|text| self.run.tell(Event::Notice(text)));
        Ok(())
    }

    fn catalogue(&self, ended: Ended) -> Catalogue {
        let entry = |gate: usize| match self.stored.get(&gate) {
            Some(stored) => self.entry(gate, stored),
            None => self.entry(gate, &self.read(self.folder, gate).unwrap_or(Stored::Nothing)),
        };
        let entries = (0..self.contents.gates.len()).into_par_iter().map(entry).collect();
        Catalogue { ended, system: quantity::system(&self.library.molecule.description), entries }
    }

    fn entry(&self, gate: usize, stored: &Stored) -> Entry {
        let (item, fidelity_goal) = (self.item(gate), self.goal(gate));
        let record = stored.current(item);
        let pulse = record.map(|record| &record.solutions[0]);
        let is_repair = |record: &Record| {
            record
                .run
                .as_ref()
                .and_then(|run| run.settings.get("start"))
                .is_some_and(|start| !start.is_null())
        };
        Entry {
            name: item.name.clone(),
            gate: item.task.name.clone(),
            status: match pulse {
                None => Status::Waiting,
                Some(pulse) if pulse.error() <= 1.0 - fidelity_goal => Status::Ready,
                Some(_) => Status::Missed,
            },
            duration_s: pulse.map(|pulse| pulse.duration_s),
            mean_fidelity: pulse.map(|pulse| 1.0 - pulse.error()),
            worst_fidelity: pulse.map(|pulse| 1.0 - pulse.mean_and_worst()[1]),
            fidelity_goal,
            origin: match record {
                None => String::new(),
                Some(record) if record.solutions[0].found_by.starts_with(DERIVED) => {
                    record.solutions[0].found_by.clone()
                }
                Some(record) => if is_repair(record) { "repaired" } else { "searched for" }.into(),
            },
            file: record.map(|_| self.folder.result(&item.name)),
            is_own: self.stored.contains_key(&gate),
        }
    }
}
