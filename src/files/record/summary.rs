//! The summary of a result, with the best solution first and the long lists cut short.

use std::collections::HashSet;
use std::fmt::{self, Display, Formatter};

use super::experiment::write_steps;
use super::problem::Problem;
use super::provenance::RunRecord;
use super::results::{AnyRecord, IdealRecord, Record, Results, ShapedRecord};
use crate::files::quantity::{self, Units, counted, degrees, printable};
use crate::ideal::IdealProblem;
use crate::ideal::search::{BestFitness, Tally};
use crate::ideal::sequence::{IdealSolution, Step};
use crate::shaped::waveform::{Load, Playback};
use crate::shaped::{ADVICE_ON_COHERENCES, ShapedSolution};
use crate::spin::{EXACT, MOST_MIXED_SPINS};

const MOST_STEPS: usize = 40;
const MOST_ROWS: usize = 24;
const MOST_LISTED: usize = 5;
/// The share of the duration that one more pulse should save.
const WORTH_OF_A_PULSE: f64 = 1e-3;
/// The share of the duration that is given up for fewer delays, on other than a gate of three spins.
const WORTH_OF_FEW_DELAYS: f64 = 0.03;

/// The summary that the commands print.
impl Display for Results {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "{}\n", printable(&self.stated().title()))?;
        let evaluated = match &self.record {
            AnyRecord::Ideal(record) => write_sequences(f, record).map(|()| "members scored")?,
            AnyRecord::Shaped(record) => write_shapes(f, record).map(|()| "gradients")?,
        };
        if !self.appended.is_empty() {
            writeln!(f, "\nSolutions of another kind or goal follow, which `spinsmith verify` lists.")?;
        }
        let Some(RunRecord { elapsed_s, backend, seed, shard, evaluations, .. }) = &self.provenance().run
        else {
            return Ok(());
        };
        let shard = shard.as_ref().map(|shard| format!(", shard {shard}")).unwrap_or_default();
        writeln!(f, "\n{elapsed_s:.1} s on {backend}, seed {seed}{shard}; {evaluations} {evaluated}")
    }
}

fn write_sequences(f: &mut Formatter, record: &IdealRecord) -> fmt::Result {
    let Record { problem, solutions, provenance } = record;
    if solutions.is_empty() {
        return Ok(());
    }
    if record.meets_goal() && solutions.iter().any(|solution| solution.decomposition.is_none()) {
        write_front(f, record)?;
    } else {
        let title = if record.meets_goal() { "Shortest found" } else { "Closest found" };
        write_solution(f, title, record, 0)?;
        write_runners_up(f, solutions, problem)?;
    }
    on_relaxation(record).iter().try_for_each(|text| writeln!(f, "\n{text}"))?;
    provenance.run.iter().try_for_each(|run| write_evolution(f, run, problem))
}

/// How the independent runs ended, and the fitness that the published algorithm reached.
fn write_evolution(f: &mut Formatter, run: &RunRecord, problem: &IdealProblem) -> fmt::Result {
    let (goal, units) = (problem.goal, problem.units());
    if run.runs.is_some() || run.fitness.is_some() {
        writeln!(f)?;
    }
    if let Some(Tally { count, met_goal, reached_shortest, shortest_s }) = run.runs {
        let verdict = if goal.tolerance() <= EXACT { "ended exact" } else { "met the goal" };
        write!(f, "{met_goal} of {} {verdict}", counted(count, "run"))?;
        if let Some(seconds) = shortest_s {
            let duration = quantity::duration(seconds, units);
            write!(f, ", and {reached_shortest} reached the best duration, {duration}")?;
        }
        writeln!(f, ".")?;
    }
    if let Some(BestFitness { name, of_members, of_solutions }) = &run.fitness {
        let name = if name == "fidelity" { name.clone() } else { printable(name).to_uppercase() };
        let [of_members, of_solutions] = [*of_members, *of_solutions]
            .map(|fitness| if fitness < 1e3 { format!("{fitness:.4}") } else { format!("{fitness:.1e}") });
        writeln!(
            f,
            "Best {name}: {of_members} among the members, and {of_solutions} after the greedy sweep."
        )?;
    }
    Ok(())
}

fn write_shapes(f: &mut Formatter, record: &ShapedRecord) -> fmt::Result {
    let Record { problem, solutions, .. } = record;
    let Some(best) = solutions.first() else { return Ok(()) };
    if problem.is_empty_miss(best) {
        let (fidelity, verdict) = (1.0 - best.mean(), quantity::verdict(best, problem.goal));
        return writeln!(
            f,
            "There is no pulse. Solution 1 has no RF and a mean fidelity of {fidelity:.6}, so it is {verdict}."
        );
    }
    if problem.task.protocol().is_some() {
        write_steps(f, problem, best)?;
        writeln!(f, "The state at the end, against the ideal one: {}.", problem.caption(best))?;
    } else {
        write_front_of_shapes(f, record)?;
    }
    for load in Playback::new(&best.sequence, &problem.molecule).iter().flat_map(Load::of) {
        write_load(f, &load)?;
    }
    if let Some(text) = problem.molecule.description().carriers() {
        writeln!(f, "  {}", printable(&text))?;
    }
    on_relaxation(record).iter().try_for_each(|text| writeln!(f, "{text}"))
}

/// A column of a table of shaped solutions.
pub(crate) struct FidelityColumn {
    pub title: &'static str,
    pub infidelity: fn(&ShapedSolution) -> Option<f64>,
    /// The decimals that it has in a summary.
    decimals: usize,
}

impl FidelityColumn {
    /// The columns in which any of `solutions` has a figure. A pseudo-pure state of one pulse has its true figure first.
    pub fn of(solutions: &[ShapedSolution]) -> Vec<Self> {
        let has_coherences = solutions.iter().any(|solution| solution.with_coherences().is_some());
        let column = |title, decimals, infidelity| Self { title, infidelity, decimals };
        let mut columns = vec![
            column("true fidelity", 4, ShapedSolution::with_coherences),
            column(if has_coherences { "in populations" } else { "mean fidelity" }, 6, |solution| {
                Some(solution.mean())
            }),
            column("worst", 4, |solution| Some(solution.mean_and_worst()[1])),
            column("with no error", 6, |solution| Some(solution.infidelity)),
            column("with relaxation", 4, |solution| solution.relaxed_infidelity),
        ];
        columns.retain(|column| solutions.iter().find_map(column.infidelity).is_some());
        columns
    }
}

fn write_front_of_shapes(f: &mut Formatter, Record { problem, solutions, .. }: &ShapedRecord) -> fmt::Result {
    let (best, columns) = (&solutions[0], FidelityColumn::of(solutions));
    let titles = String::from_iter(columns.iter().map(|column| format!("  {}", column.title)));
    writeln!(f, "  solution     duration{titles}")?;
    for (solution, number) in solutions.iter().zip(1..) {
        write!(f, "{number:>10} {:>12}", quantity::duration(solution.duration_s, Units::Physical))?;
        for FidelityColumn { title, infidelity, decimals } in &columns {
            let cell = infidelity(solution).map(|infidelity| format!("{:.decimals$}", 1.0 - infidelity));
            write!(f, " {:>1$}", cell.unwrap_or_default(), title.len() + 1)?;
        }
        writeln!(f)?;
    }
    let verdict = quantity::verdict(best, problem.goal);
    match problem.spoilt_by_coherences(best).map(|infidelity| 1.0 - infidelity) {
        Some(whole) => writeln!(
            f,
            "\nSolution 1 has a true fidelity of {whole:.4}: {ADVICE_ON_COHERENCES}.\nIn its populations alone it is {verdict}."
        ),
        None => writeln!(f, "\nSolution 1 is {verdict}."),
    }?;
    if problem.task.has_steps() {
        let pulses_s = best.sequence.shapes().map(|pulse| pulse.duration_s()).sum();
        writeln!(
            f,
            "  {} of it are pulses, and the rest gradients",
            quantity::duration(pulses_s, Units::Physical)
        )?;
    }
    quantity::caveats(best, problem.goal).try_for_each(|text| writeln!(f, "  {text}"))
}

/// Where the system has T2, a sentence that names the solution that is best with relaxation.
pub(super) fn on_relaxation<P: Problem>(record: &Record<P>) -> Option<String> {
    let (system, first) = (record.problem.stated().system, P::RELAXED_SOLUTIONS);
    system.t2_s.as_ref()?;
    let assumed =
        if system.t1_s.is_none() { " The system has no t1_s, so nothing relaxes along z." } else { "" };
    let among = if record.solutions.len() > first { format!(" of the first {first}") } else { String::new() };
    let sentence = match record.best_with_relaxation() {
        Some(_) if record.solutions.len() == 1 => assumed.trim_start().into(),
        Some((index, fidelity)) => {
            format!("With relaxation, solution {} is the best{among}, at {fidelity:.4}.{assumed}", index + 1)
        }
        None => format!(
            "Relaxation is not simulated here. `spinsmith verify` does that on up to {MOST_MIXED_SPINS} spins, unless it would take ten minutes."
        ),
    };
    Some(sentence).filter(|sentence| !sentence.is_empty())
}

pub(super) fn write_load(f: &mut Formatter, load: &Load) -> fmt::Result {
    let Load { nucleus, peak_hz, rms_hz, largest_jump_hz } = load;
    writeln!(f, "  {nucleus}: peak {peak_hz:.0} Hz, RMS {rms_hz:.0} Hz, largest jump {largest_jump_hz:.0} Hz")
}

fn write_front(f: &mut Formatter, record: &IdealRecord) -> fmt::Result {
    let (solutions, goal, units) = (&record.solutions, record.problem.goal, record.problem.units());
    let meeting_goal = || solutions.iter().enumerate().filter(|(_, solution)| goal.is_met_by(*solution));
    // The best solution for someone to whom each pulse costs the share `worth` of the duration.
    let choice = |worth: f64| {
        let cost =
            |solution: &IdealSolution| solution.duration_s * (1.0 + worth * solution.pulse_count as f64);
        meeting_goal().min_by(|a, b| cost(a.1).total_cmp(&cost(b.1))).map_or(0, |(index, _)| index)
    };
    let (suggested, reason) = match record.problem.three_spins() {
        Some(_) => (choice(WORTH_OF_A_PULSE), "the best when a pulse must save 0.1% of the time"),
        None => (with_fewest_delays(record), "the fewest delays within 3% of the shortest"),
    };
    let decomposed = meeting_goal().find(|(_, solution)| solution.decomposition.is_some());
    let fewest =
        meeting_goal().min_by_key(|(_, solution)| solution.pulse_count).map_or(0, |(index, _)| index);
    let mut listed =
        vec![0, suggested, choice(5.0 * WORTH_OF_A_PULSE), choice(30.0 * WORTH_OF_A_PULSE), fewest];
    listed.extend(decomposed.map(|(index, _)| index));
    listed.sort_unstable();
    listed.dedup();

    writeln!(f, "  solution     duration  delays  pulses  RF flip  infidelity  found by")?;
    for index in listed {
        let IdealSolution {
            duration_s,
            pulse_count,
            rf_flip_deg,
            infidelity,
            found_by,
            sequence,
            output_order,
            ..
        } = &solutions[index];
        let (mark, duration) =
            (if index == suggested { '*' } else { ' ' }, quantity::duration(*duration_s, units));
        writeln!(
            f,
            "{mark} {:>8} {duration:>12} {:>7} {pulse_count:>7} {rf_flip_deg:>7.0}° {infidelity:>11.1e}  {}{}",
            index + 1,
            sequence.delay_count(),
            printable(found_by),
            quantity::output_order(output_order.as_deref())
        )?;
    }
    writeln!(f, "* suggested: {reason}\n")?;
    write_solution(f, &format!("Solution {}", suggested + 1), record, suggested)?;
    if let Some((index, solution)) = decomposed.filter(|&(index, _)| index != suggested) {
        writeln!(f, "\nSolution {}, the shortest decomposition:\n  {}", index + 1, product(solution))?;
    }
    Ok(())
}

/// The index of the solution with the fewest delays, and then pulses, among those that are nearly the shortest.
fn with_fewest_delays(Record { problem, solutions, .. }: &IdealRecord) -> usize {
    let meeting_goal = solutions.iter().enumerate().filter(|(_, solution)| problem.goal.is_met_by(*solution));
    let shortest_s =
        meeting_goal.clone().map(|(_, solution)| solution.duration_s).fold(f64::INFINITY, f64::min);
    let short =
        meeting_goal.filter(|(_, solution)| solution.duration_s <= shortest_s * (1.0 + WORTH_OF_FEW_DELAYS));
    let simplest = short.min_by_key(|(_, solution)| (solution.sequence.delay_count(), solution.pulse_count));
    simplest.map_or(0, |(index, _)| index)
}

/// The decomposition with the fewest rows, and a few of the others.
fn write_runners_up(f: &mut Formatter, solutions: &[IdealSolution], problem: &IdealProblem) -> fmt::Result {
    let (goal, units) = (problem.goal, problem.units());
    let mut others: Vec<_> =
        (1..).zip(solutions).skip(1).filter(|(_, solution)| goal.is_met_by(*solution)).collect();
    let line = |solution: &IdealSolution| {
        let duration = quantity::duration(solution.duration_s, units);
        format!("{duration}, {}", counted(solution.rows().len(), "row"))
    };
    let simplest = (0..others.len()).min_by_key(|&index| others[index].1.rows().len());
    if let Some(index) = simplest.filter(|&index| others[index].1.rows().len() < solutions[0].rows().len()) {
        let (number, solution) = others.remove(index);
        writeln!(f, "\nSimplest found, solution {number}: {}\n  U = {}", line(solution), product(solution))?;
    }
    if !others.is_empty() {
        let kinds = counted(HashSet::<_>::from_iter(solutions.iter().map(IdealSolution::kind)).len(), "kind");
        writeln!(f, "\nOther decompositions ({} in the result, of {kinds}):", solutions.len())?;
    }
    for (number, solution) in others.iter().step_by(others.len().div_ceil(MOST_LISTED).max(1)) {
        let is_brief = solution.rows().len() <= MOST_ROWS / 3;
        let rows = if is_brief { format!("  {}", product(solution)) } else { String::new() };
        writeln!(f, "  {number}. {}{rows}", line(solution))?;
    }
    Ok(())
}

fn product(solution: &IdealSolution) -> String {
    match &solution.decomposition {
        Some(product) if product.rows().len() <= MOST_ROWS => product.to_string(),
        _ => format!("a product of {} exponentials, which the result file holds", solution.rows().len()),
    }
}

fn write_solution(f: &mut Formatter, title: &str, record: &IdealRecord, index: usize) -> fmt::Result {
    let (problem, solution) = (&record.problem, &record.solutions[index]);
    let (goal, units) = (problem.goal, problem.units());
    let IdealSolution { duration_s, infidelity, pulse_count, rf_flip_deg, .. } = solution;
    let verdict = quantity::verdict(solution, goal);
    let (duration, pulses) = (quantity::duration(*duration_s, units), counted(*pulse_count, "pulse"));
    let order = quantity::output_order(solution.output_order.as_deref());
    writeln!(
        f,
        "{title}: {duration}, {verdict} (infidelity {infidelity:.1e}), {pulses}, {rf_flip_deg:.0}° of RF{order}"
    )?;
    if let Some(fidelity) = Problem::relaxed_fidelity(problem, solution) {
        writeln!(f, "  With relaxation its fidelity is {fidelity:.4}.")?;
    }
    if solution.decomposition.is_some() {
        writeln!(f, "  U = {}\n", product(solution))?;
    }
    let steps = solution.sequence.steps();
    if steps.len() > MOST_STEPS {
        return writeln!(f, "  {} steps: save the result, then export it as csv or html", steps.len());
    }
    if steps.is_empty() {
        writeln!(f, "  no steps")?;
    }
    steps.iter().try_for_each(|step| write_step(f, step, units))
}

fn write_step(f: &mut Formatter, step: &Step, units: Units) -> fmt::Result {
    let angle = |angle_deg| degrees(angle_deg, 3);
    match *step {
        Step::Pulse { spin, angle_deg, phase_deg } => {
            writeln!(f, "  pulse  spin {spin}  {} at phase {}", angle(angle_deg), angle(phase_deg))
        }
        Step::Frame { spin, angle_deg } => writeln!(f, "  frame  spin {spin}  {}", angle(angle_deg)),
        Step::Delay { seconds } => writeln!(f, "  delay  {}", quantity::duration(seconds, units)),
        Step::Drive { seconds, .. } => writeln!(f, "  drive  {}", quantity::duration(seconds, units)),
    }?;
    for field in step.fields() {
        let [amplitude, offset] =
            [field.amplitude_hz, field.offset_hz].map(|hz| quantity::frequency(hz, units));
        let detuning = if field.offset_hz == 0.0 { String::new() } else { format!(", offset {offset}") };
        let (spin, phase) = (field.spin, angle(field.phase_deg));
        writeln!(f, "         spin {spin}  {amplitude} at phase {phase}{detuning}")?;
    }
    Ok(())
}
