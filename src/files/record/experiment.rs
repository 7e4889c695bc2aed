//! The steps of an experiment, for people.

use std::fmt::{self, Formatter};

use crate::files::quantity::{self, Units, printable};
use crate::notice::enumerated;
use crate::shaped::waveform::ShapedStep;
use crate::shaped::{PulseFigures, ShapedProblem, ShapedSolution};

/// A pulse, a gradient, a delay or a readout.
pub(crate) struct StepRow<'a> {
    pub name: &'a str,
    /// Its steps in the sequence, or its one shape among the readouts.
    pub steps: &'a [ShapedStep],
    /// Only the pulses and the readouts of an experiment have these.
    pub figures: Option<&'a PulseFigures>,
}

impl<'a> StepRow<'a> {
    pub const TITLES: [&'static str; 5] = ["step", "duration", "mean fidelity", "worst", "with relaxation"];

    /// The rows of the sequence, and those of the readouts.
    pub fn all(problem: &'a ShapedProblem, solution: &'a ShapedSolution) -> [Vec<Self>; 2] {
        let (mut rows, mut all_figures) = (Vec::new(), solution.pulse_figures.iter());
        for stage in solution.sequence.stages(&problem.task).unwrap_or_default() {
            let name = match (stage.task, &stage.steps[0]) {
                (Some(task), _) => &task.name,
                (None, ShapedStep::Gradient(_)) => "gradient",
                (None, _) => "delay",
            };
            rows.push(Self {
                name,
                steps: stage.steps,
                figures: stage.task.and_then(|_| all_figures.next()),
            });
        }
        let readout = |steps| {
            let figures = all_figures.next();
            Self { name: figures.map_or("read", |figures| &figures.name), steps, figures }
        };
        [rows, solution.readout_shapes.0.chunks(1).map(readout).collect()]
    }

    /// The text under each of [`Self::TITLES`].
    pub fn cells(&self) -> [String; 5] {
        let seconds = self.steps.iter().map(ShapedStep::seconds).sum();
        let fidelity = |of: fn(&PulseFigures) -> Option<f64>, digits: usize| {
            self.figures
                .and_then(of)
                .map(|infidelity| format!("{:.digits$}", 1.0 - infidelity))
                .unwrap_or_default()
        };
        [
            printable(self.name),
            quantity::duration(seconds, Units::Physical),
            fidelity(|figures| Some(figures.mean_infidelity), 6),
            fidelity(|figures| Some(figures.worst_infidelity), 4),
            fidelity(|figures| figures.relaxed_infidelity, 4),
        ]
    }
}

/// The names of the pulses of an experiment that miss their goals, each once.
pub(crate) fn missed_pulses(solution: &ShapedSolution) -> Option<String> {
    let mut names = Vec::new();
    for figures in solution.pulse_figures.iter().filter(|figures| !figures.meets_goal()) {
        let name = printable(&figures.name);
        if !names.contains(&name) {
            names.push(name);
        }
    }
    (!names.is_empty()).then(|| enumerated(names))
}

/// A table of the steps, and whether the pulses meet their goals.
pub(super) fn write_steps(
    f: &mut Formatter,
    problem: &ShapedProblem,
    solution: &ShapedSolution,
) -> fmt::Result {
    let rows = Vec::from_iter(StepRow::all(problem, solution).iter().flatten().map(StepRow::cells));
    let mut titles = StepRow::TITLES.map(String::from);
    if rows.iter().all(|[.., relaxed]| relaxed.is_empty()) {
        titles[4].clear();
    }
    let width = rows.iter().map(|[name, ..]| name.chars().count()).fold(titles[0].len(), usize::max);
    for [name, duration, mean, worst, relaxed] in [titles].into_iter().chain(rows) {
        writeln!(
            f,
            "{}",
            format!("  {name:width$} {duration:>12} {mean:>14} {worst:>7} {relaxed:>16}").trim_end()
        )?;
    }
    match missed_pulses(solution) {
        Some(names) => writeln!(f, "\nThese are NOT at their goals: {names}."),
        None => writeln!(f, "\nEvery pulse is at its goal."),
    }
}
