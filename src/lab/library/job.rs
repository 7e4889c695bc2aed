//! What every stage of a library's run needs: its settings, its folder and its clock.

use super::results::GateFiles;
use super::{Contents, Folder, Item, Library};
use crate::error::{Error, Result};
use crate::notice::Notice;
use crate::run::Clock;
use crate::shaped::shape::{Shape, ShapeOptions, ShapedRun};
use crate::spin::Molecule;
use crate::stop::Stop;

/// On one or two spins, a pulse stops getting shorter within this share of the default work of `shape`.
const EFFORT_ON_TWO_SPINS: f64 = 0.4;

pub(super) struct LibraryJob<'a> {
    pub library: &'a Library,
    pub contents: &'a Contents,
    /// For an experiment, the gates that it needs. The others stay as they are.
    pub wanted: Option<&'a [usize]>,
    pub folder: Folder<'a>,
    pub run: &'a ShapedRun,
    pub clock: &'a Clock<'a>,
    /// Whether the grace after a time limit or a signal is over.
    pub is_late: Stop<'a>,
}

impl<'a> LibraryJob<'a> {
    pub fn molecule(&self) -> &'a Molecule {
        &self.library.molecule
    }

    /// Whether the folder began in format 1, and so has files that no ledger lists.
    pub fn adopts(&self) -> bool {
        self.contents.format_1_phase_sense.is_some()
    }

    /// Here and elsewhere, a `gate` is an index into the list.
    pub fn files(&self, gate: usize) -> GateFiles<'a> {
        let (item, goal) = (&self.contents.gates[gate], self.contents.goal(gate));
        GateFiles { folder: self.folder, item, goal, molecule: self.molecule(), adopts: self.adopts() }
    }

    /// The search for a gate. The options on its line take the place of the library's.
    pub fn shape(&self, gate: usize) -> Shape {
        let Item { task, options, .. } = &self.contents.gates[gate];
        let mut shape = Shape::for_task(task, self.molecule());
        let default_effort = if self.molecule().spins() <= 2 { EFFORT_ON_TWO_SPINS } else { 1.0 };
        shape.options = ShapeOptions {
            fidelity: Some(self.contents.goal(gate)),
            effort: options.effort.or(self.library.pulses.effort).or(Some(default_effort)),
            population: options.population.or(self.library.pulses.population),
            ..options.clone()
        };
        shape
    }

    pub fn tell(&self, notice: Notice) {
        self.run.notify([notice]);
    }

    pub fn check_time(&self) -> Result<()> {
        if (self.is_late)() { Err(Error::Stopped) } else { Ok(()) }
    }
}
