//! What a verification found, for people and for programs.

use std::fmt::{self, Display, Formatter};

use serde::Serialize;
use serde_json::{Value, json};

use super::populations::Populations;
use crate::files::quantity::{self, Units};
use crate::files::record::experiment::write_steps;
use crate::files::record::problem::Problem;
use crate::files::record::results::{AnyRecord, Record, Results, either_wing};
use crate::files::record::summary::{on_relaxation, write_load};
use crate::files::to_json;
use crate::ideal::Laboratory;
use crate::notice::Notice;
use crate::options::setting::with_flags;
use crate::shaped::waveform::Robustness;
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::EXACT;

/// Later solutions are listed only if they fail.
const MOST_LISTED: usize = 5;

#[derive(Clone, Debug)]
pub(crate) struct Checks {
    /// The results with the figures of the simulation.
    pub measured: Results,
    /// One for each solution, in the order of their numbers.
    pub entries: Vec<Entry>,
    /// The tests of solution `number`.
    pub tests: Tests,
    /// Where that solution leaves thermal equilibrium, if its task is judged by that.
    pub(super) populations: Option<Populations>,
    pub number: usize,
    pub(super) is_recalibrated: bool,
    pub(super) notes: Vec<Notice>,
}

/// How a solution fares under imperfections.
#[derive(Clone, Debug)]
pub(crate) enum Tests {
    Laboratory(Laboratory, Units),
    Robustness(Robustness),
}

/// What is told of one solution, of either wing.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    /// Its figures and its verdict, and then any caveats.
    pub text: Vec<String>,
    /// Those that [`Self::figures_of`] gives.
    pub figures: Value,
    pub meets_goal: bool,
    /// The goal, in words.
    pub goal: String,
    /// The claims that do not hold.
    pub faults: Vec<String>,
}

impl Entry {
    /// The entries of a record that has been simulated again, given the `faults` of each solution.
    pub(super) fn all_of(any: &AnyRecord, faults: Vec<Vec<String>>) -> Vec<Self> {
        let mut entries = Vec::new();
        for (index, faults) in faults.into_iter().enumerate() {
            entries.push(match any {
                AnyRecord::Ideal(Record { problem, solutions, .. }) => {
                    Self::new(problem, &solutions[index], problem.caption(&solutions[index]), faults)
                }
                AnyRecord::Shaped(record) => {
                    Self::of_shape(&record.problem, &record.solutions[index], faults)
                }
            });
        }
        entries
    }

    fn new<P: Problem>(problem: &P, solution: &P::Solution, caption: String, faults: Vec<String>) -> Self {
        let goal = problem.goal();
        Self {
            text: vec![format!("{caption}, {}", quantity::verdict(solution, goal))],
            figures: Self::figures_of(solution),
            meets_goal: goal.is_met_by(solution),
            goal: quantity::goal::<P::Solution>(goal),
            faults,
        }
    }

    fn of_shape(problem: &ShapedProblem, solution: &ShapedSolution, faults: Vec<String>) -> Self {
        let (duration, mean) = (quantity::duration(solution.duration_s, problem.units()), solution.mean());
        let relaxed =
            solution.relaxed_infidelity.map(|infidelity| format!(" ({infidelity:.2e} with relaxation)"));
        let relaxed = relaxed.unwrap_or_default();
        let caption = match solution.with_coherences() {
            Some(whole) => format!(
                "{duration}, mean infidelity {whole:.2e} with its coherences{relaxed}; in its populations {mean:.2e}"
            ),
            None => format!("{duration}, mean infidelity {mean:.2e}{relaxed}"),
        };
        let mut entry = Self::new(problem, solution, caption.clone(), faults);
        if problem.task.protocol().is_some() {
            entry.text = vec![caption + ", in the state at the end"];
            entry.goal = "at its pulses' goals".into();
        }
        entry.text.extend(quantity::caveats(solution, problem.goal));
        entry
    }

    /// The figures that the JSON has for a solution of either wing. Any of the first six that it lacks is null, and
    /// the others are then left out.
    pub fn figures_of(solution: &impl Serialize) -> Value {
        const FIGURES: [&str; 6] = [
            "duration_s",
            "infidelity",
            "mean_infidelity",
            "worst_infidelity",
            "standard_error",
            "zero_quantum",
        ];
        let keys = json!(solution);
        let others = ["output_order", "infidelity_with_coherences", "relaxed_infidelity", "pulse_figures"];
        FIGURES
            .into_iter()
            .chain(others.into_iter().filter(|key| keys.get(key).is_some()))
            .map(|key| (key, keys[key].clone()))
            .collect()
    }
}

impl Checks {
    /// Solution `number` and its problem, if it is a shaped one.
    fn shaped(&self) -> Option<(&ShapedProblem, &ShapedSolution)> {
        let Ok((AnyRecord::Shaped(record), index)) = self.measured.locate(self.number) else { return None };
        Some((&record.problem, &record.solutions[index]))
    }

    fn holds(&self) -> bool {
        self.entries.iter().all(|entry| entry.faults.is_empty())
    }

    /// Whether every claim holds, and a solution meets the goal. On another calibration, the chosen one must.
    pub fn passed(&self) -> bool {
        let judged =
            if self.is_recalibrated { &self.entries[self.number - 1..self.number] } else { &self.entries };
        self.holds() && judged.iter().any(|entry| entry.meets_goal)
    }

    /// The sentence that says whether the verification passed, and if not, why.
    fn verdict(&self) -> String {
        let (number, goal) = (self.number, &self.entries[self.number - 1].goal);
        let meeting_goal = self.entries.iter().position(|entry| entry.meets_goal).map(|index| index + 1);
        let is_ideal = matches!(self.tests, Tests::Laboratory(..));
        match (self.passed(), self.is_recalibrated, meeting_goal) {
            _ if !self.holds() => {
                "FAILED: the file claims figures that its steps do not give, or they break a limit.".into()
            }
            (false, ..) if self.measured.stated().task.protocol().is_some() => {
                "FAILED: a pulse misses its goal; `spinsmith experiment` makes it again, or with `library=` repairs it.".into()
            }
            (false, true, _) if is_ideal => {
                format!("FAILED: on this system solution {number} is not {goal}; `solve` finds one that is.")
            }
            (false, true, Some(other)) => format!(
                "FAILED: on this system solution {number} is not {goal}; take `solution={other}`, which is, or repair it with `shape start=`."
            ),
            (false, true, None) => {
                format!("FAILED: on this system no solution is {goal}; `shape start=` repairs one.")
            }
            (false, false, _) => format!("FAILED: the figures hold, but no solution is {goal}."),
            (true, true, _) => "The goal is met on this system.".into(),
            (true, false, _) => "Every duration and infidelity holds.".into(),
        }
    }

    /// What `spinsmith verify` prints as JSON.
    pub fn to_json(&self) -> String {
        let mut solutions = Vec::new();
        for Entry { mut figures, meets_goal, faults, .. } in self.entries.clone() {
            figures["exact"] =
                figures["infidelity"].as_f64().is_some_and(|infidelity| infidelity <= EXACT).into();
            (figures["meets_goal"], figures["faults"]) = (meets_goal.into(), json!(faults));
            solutions.push(figures);
        }
        let (laboratory, robustness) = self.tests.clone().apart();
        let best_with_relaxation =
            either_wing!(&self.measured.record, record => record.best_with_relaxation());
        to_json(&json!({
            "passed": self.passed(),
            "solutions": solutions,
            "notes": Vec::from_iter(self.notes.iter().map(|note| with_flags(&note.listed()))),
            "laboratory_solution": self.number,
            "laboratory": laboratory,
            "robustness": robustness,
            "best_with_relaxation": best_with_relaxation.map(|(index, _)| index + 1),
            "outcome": self.populations,
        }))
    }
}

impl Tests {
    pub fn apart(self) -> (Option<Laboratory>, Option<Robustness>) {
        match self {
            Self::Laboratory(tests, _) => (Some(tests), None),
            Self::Robustness(tests) => (None, Some(tests)),
        }
    }
}

/// The report that `spinsmith verify` prints.
impl Display for Checks {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        if let Some((problem, solution)) =
            self.shaped().filter(|(problem, _)| problem.task.protocol().is_some())
        {
            write_steps(f, problem, solution)?;
        }
        write_entries(f, &self.entries)?;
        let relaxation = either_wing!(&self.measured.record, record => on_relaxation(record));
        relaxation.iter().try_for_each(|text| writeln!(f, "{text}"))?;
        writeln!(f, "{}", self.verdict())?;
        self.notes.iter().try_for_each(|note| writeln!(f, "{}", quantity::printable(&note.to_string())))?;
        self.populations.iter().try_for_each(|populations| write!(f, "\n{populations}"))?;
        match &self.tests {
            Tests::Laboratory(tests, units) => write_laboratory(f, tests, self.number, *units),
            Tests::Robustness(tests) => {
                let scope = self.shaped().map_or("", |(_, solution)| quantity::scope(solution));
                write_robustness(f, tests, self.number, scope)
            }
        }
    }
}

fn write_robustness(f: &mut Formatter, robustness: &Robustness, number: usize, scope: &str) -> fmt::Result {
    let Robustness { mean_fidelity, worst_fidelity, rf_scales, offsets_hz, fidelities, channels, .. } =
        robustness;
    writeln!(
        f,
        "\nSolution {number} over its ensemble{scope}: mean fidelity {mean_fidelity:.6}, worst {worst_fidelity:.6}"
    )?;
    channels.iter().try_for_each(|load| write_load(f, load))?;
    match robustness.duration_over_t2 {
        Some(share) => writeln!(f, "  duration over the shortest T2: {share:.6}")?,
        None => writeln!(f, "  duration over the shortest T2: needs t2_s in the system file")?,
    }
    let sampled =
        robustness.sampled_states.map(|count| format!(", from {count} random states")).unwrap_or_default();
    writeln!(f, "\nFidelity by RF scale, with all channels alike, and by offset in Hz{sampled}:")?;
    let offsets = String::from_iter(offsets_hz.iter().map(|&hz| format!("{:>8}", quantity::trimmed(hz, 2))));
    writeln!(f, "{:>7}{offsets}", "")?;
    for (scale, row) in rf_scales.iter().zip(fidelities) {
        let cells = String::from_iter(row.iter().map(|fidelity| format!("{fidelity:>8.4}")));
        writeln!(f, "{scale:>7.3}{cells}")?;
    }
    Ok(())
}

fn write_entries(f: &mut Formatter, entries: &[Entry]) -> fmt::Result {
    let mut unlisted = 0;
    for (entry, number) in entries.iter().zip(1..) {
        if number > MOST_LISTED && entry.faults.is_empty() && entry.meets_goal {
            unlisted += 1;
            continue;
        }
        writeln!(f, "solution {number}: {}", entry.text.join("\n  "))?;
        entry.faults.iter().try_for_each(|fault| writeln!(f, "  FAILED: {fault}"))?;
    }
    if unlisted > 0 {
        writeln!(f, "and {unlisted} more, all {}", entries[0].goal)?;
    }
    Ok(())
}

fn write_laboratory(f: &mut Formatter, laboratory: &Laboratory, number: usize, units: Units) -> fmt::Result {
    let line = |f: &mut Formatter, condition: &str, value: Option<f64>, key: &str| match value {
        Some(value) => writeln!(f, "  {condition:<46}{value:.6}"),
        None => writeln!(f, "  {condition:<46}needs {key} in a `system=` file"),
    };
    writeln!(f, "\nFidelity of solution {number} in the laboratory, one imperfection at a time:")?;
    line(f, "with finite pulses", laboratory.finite_pulses, "pulse_90_us")?;
    if laboratory.finite_pulses.is_some() {
        line(f, "with finite pulses and shortened delays", laboratory.finite_pulses_compensated, "")?;
    }
    line(f, "with RF 5% weak", Some(laboratory.rf_minus_5_percent), "")?;
    line(f, "with RF 5% strong", Some(laboratory.rf_plus_5_percent), "")?;
    let offset = quantity::frequency(laboratory.offset_hz, units);
    line(f, &format!("with offsets of ±{offset}, at worst"), Some(laboratory.with_offsets), "")?;
    writeln!(f, "Against relaxation:")?;
    line(f, "with relaxation", laboratory.with_relaxation, "t2_s")?;
    line(f, "duration over the shortest T2", laboratory.duration_over_t2, "t2_s")
}
