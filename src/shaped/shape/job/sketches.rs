//! Ideal sequences from `solve`, for a first duration and for starts.

use super::ShapeJob;
use crate::error::Result;
use crate::ideal::IdealProblem;
use crate::ideal::solve::sketch;
use crate::run::random::Stream;
use crate::shaped::waveform::Shaped;
use crate::spin::{Gate, Pair, Part, Task, TaskKind, ThreeSpinGate, ThreeSpinSystem, nearest_unitary};
use crate::stop::Stop;

/// The first cohort's length, as a share of the ideal sequence's and besides the time to address the spins.
pub(super) const OVER_IDEAL: f64 = 1.05;

impl ShapeJob<'_> {
    /// The gate as `solve` takes it, if it needs no more than three spins. Idle spins make up the number.
    fn ideal_problem(&self) -> Option<IdealProblem> {
        let (Task { kind: TaskKind::Gate(whole), .. }, molecule) = (&self.model.task, &self.model.molecule)
        else {
            return None;
        };
        let (gate, spins) = if whole.spins <= 3 {
            (whole.clone(), Vec::from_iter(0..whole.spins))
        } else {
            let involved = self.demands.involved();
            let parts = self.demands.parts.iter().filter(|part| involved.contains(&part.spins[0]));
            match parts.cloned().reduce(|all, part| all.joined(&part)).filter(|_| involved.len() <= 3)? {
                Part { spins, task: Task { kind: TaskKind::Gate(gate), .. } } => (gate, spins),
                _ => return None,
            }
        };
        let within = molecule.subsystem(&spins);
        let system = ThreeSpinSystem::new(Pair::ALL.map(|pair| within.coupling_hz(pair.spins()))).ok()?;
        // A part that was split off a rounded gate is not quite unitary.
        let matrix = nearest_unitary(&Gate { spins: 3, ..gate }.matrix(), 0.1).ok()?.0;
        let problem = IdealProblem::new(ThreeSpinGate::of(&matrix).ok()?, system, self.problem.goal);
        problem.check_reachable().ok().map(|()| problem)
    }

    pub(super) fn sketch(&mut self, stream: Stream, stop: Stop) -> Result<()> {
        let molecule = &self.model.molecule;
        let is_playable = molecule.spins() <= 3 && molecule.channels().len() == molecule.spins();
        // A known duration needs no estimate, and shared channels cannot play the sequences.
        let problem = self.ideal_problem().filter(|_| is_playable || self.mode.fixed_slices().is_none());
        let stream = stream.child(usize::MAX);
        let found = problem.map_or(Ok(Vec::new()), |problem| sketch(problem, stream, stop))?;
        if stop() {
            return Ok(());
        }
        if let (None, Some(shortest)) = (self.mode.fixed_slices(), found.first()) {
            let seconds = OVER_IDEAL * shortest.duration_s + self.demands.addressing_s();
            self.state.slices = [((seconds / self.model.slice_s).ceil() as usize).min(Shaped::MAX_SLICES); 2];
            // Nothing is much shorter than an ideal sequence that entangles.
            self.state.probes &= self.demands.entangled.is_empty();
        }
        self.state.sketches =
            Some(found.into_iter().filter(|_| is_playable).map(|own| own.sequence).collect());
        Ok(())
    }
}
