//! The Rust API of the last release, written out. This file compiles only while all of it holds.

#![allow(dead_code, clippy::wrong_self_convention)]

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::RangeInclusive;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bytemuck::{Pod, Zeroable};
use clap::ValueEnum;
use serde::Serialize;
use serde::de::DeserializeOwned;
use spinsmith::fitness::*;
use spinsmith::genome::*;
use spinsmith::*;

trait Value: Clone + Debug {}
impl<T: Clone + Debug> Value for T {}

trait Serde: Serialize + DeserializeOwned {}
impl<T: Serialize + DeserializeOwned> Serde for T {}

/// The automatic traits, which a change to a private field can take away.
trait Portable: Send + Sync + UnwindSafe + RefUnwindSafe {}
impl<T: Send + Sync + UnwindSafe + RefUnwindSafe> Portable for T {}

macro_rules! implements {
    ($type:ty: $($bounds:tt)*) => {
        const _: () = {
            const fn check<T: $($bounds)*>() {}
            check::<$type>()
        };
    };
}

macro_rules! fields {
    ($type:ty { $($field:ident: $field_type:ty),* }) => {
        $(const _: fn($type) -> $field_type = |value| value.$field;)*
    };
}

macro_rules! variants {
    ($type:ty: $($variant:ident { $($field:tt: $field_type:ty),* }),*) => {
        const _: fn($type) = |value| {
            type This = $type;
            match value {
                $(This::$variant { $($field: _,)* .. } => {
                    $(if let This::$variant { $field: field, .. } = &value {
                        let _: &$field_type = field;
                    })*
                })*
                _ => {}
            }
        };
    };
}

macro_rules! methods {
    ($type:ty: $(fn $name:ident $(<$generic:ident: $bound:path>)? ($($argument:ident: $kind:ty),*) $(-> $output:ty)?;)*) => {
        const _: () = {
            type This = $type;
            $(fn $name $(<$generic: $bound>)? ($($argument: $kind),*) $(-> $output)? {
                This::$name($($argument),*)
            })*
        };
    };
}

const _: (f64, usize, Complex64) = (EXACT, MAX_ROWS, num_complex::Complex64::I);

/// A user's own evaluator, which a new required method would break.
struct Custom;

impl Evaluator for Custom {
    fn name(&self) -> String {
        "custom".into()
    }

    fn evaluate<G: Gene>(&mut self, _: &Objective, _: &Population<G>, _: &mut [f32]) -> Result<(), Error> {
        Ok(())
    }
}

implements!(Catalogue: Value + Display + Portable);
fields!(Catalogue { ended: Ended });
methods!(Catalogue:
    fn files(this: &This) -> Vec<(String, PathBuf)>;
    fn shortfall(this: &This) -> Option<String>;
    fn to_json(this: &This) -> String;
);

implements!(Decomposition: FromStr<Err = Error> + Value + Default + PartialEq + Serde + Display + Portable);
methods!(Decomposition:
    fn new(rows: Vec<Row>) -> This;
    fn rows(this: &This) -> &[Row];
);

implements!(Ended: Value + PartialEq + Eq + Portable);
variants!(Ended: Finished {}, TimeLimit {}, Interrupted {}, GpuFailure { 0: String });

implements!(Error: Send + Sync + Debug + std::error::Error + Display);
variants!(Error:
    UnknownGate { name: String, advice: String },
    NotUnitary { deviation: f64, tolerance: f64 },
    Uncoupled { spin: usize },
    Invalid { 0: String },
    Content { origin: String, line: Option<usize>, problem: String },
    Io { action: &'static str, path: PathBuf, cause: std::io::Error },
    Gpu { 0: String }
);

implements!(Event<'static>: Value + Copy + Portable);
variants!(Event<'static>:
    Started { backend: &str },
    Progress { stage: &str, fraction: f64, best: &Solution },
    Written { name: &str, best: &Solution },
    Notice { 0: &str }
);

implements!(Export: Value + Portable);
methods!(Export:
    fn new(format: Format) -> This;
    fn solution(this: This, number: usize) -> This;
    fn reverse_phases(this: This, reverse_phases: bool) -> This;
    fn phase_sense(this: This, phase_sense: PhaseSense) -> This;
    fn render(this: &This, result: &ResultFile) -> Result<Exported>;
    fn render_record(this: &This, record: &Record) -> Result<Exported>;
    fn write(this: &This, result: &ResultFile, path: impl AsRef<Path>) -> Result<Exported>;
    fn write_record(this: &This, record: &Record, path: impl AsRef<Path>) -> Result<Exported>;
);

implements!(Exported: Value + Portable);
fields!(Exported { text: String, notes: Vec<String>, companions: Vec<(PathBuf, String)> });

implements!(Field: Value + Copy + PartialEq + Serde + Portable);
fields!(Field { spin: usize, amplitude_hz: f64, phase_deg: f64, offset_hz: f64 });

implements!(Format: ValueEnum + Value + Copy + PartialEq + Eq + Serde + Portable);
variants!(Format: Simpson {}, Bruker {}, Varian {}, Spinq {}, Qasm {}, Csv {}, Svg {}, Html {});

implements!(Genetics: Value + PartialEq + Serialize + Default + Portable);
methods!(Genetics:
    fn new() -> This;
    fn rows(this: This, rows: RangeInclusive<usize>) -> This;
    fn population(this: This, population: usize) -> This;
    fn generations(this: This, generations: usize) -> This;
    fn fitness(this: This, fitness: Fitness) -> This;
    fn phase(this: This, phase: Phase) -> This;
);

implements!(Import: Value + Portable);
methods!(Import:
    fn new(task: &Task, molecule: &Molecule) -> This;
    fn duration_s(this: This, seconds: f64) -> This;
    fn rf_hz(this: This, hz: impl Into<Vec<f64>>) -> This;
    fn phase_sense(this: This, phase_sense: PhaseSense) -> This;
    fn fidelity(this: This, fidelity: f64) -> This;
    fn read(this: &This, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Imported>;
    fn read_contents(this: &This, files: &[(&str, &[u8])]) -> Result<Imported>;
);

implements!(Imported: Value + Portable);
fields!(Imported { record: Record, notes: Vec<String> });

implements!(Laboratory: Value + Serialize + Portable);
fields!(Laboratory {
    finite_pulses: Option<f64>,
    finite_pulses_compensated: Option<f64>,
    rf_minus_5_percent: f64,
    rf_plus_5_percent: f64,
    offset_hz: f64,
    with_offsets: f64,
    duration_over_t2: Option<f64>
});

implements!(Library: Value + Portable);
methods!(Library:
    fn new(molecule: &Molecule) -> This;
    fn list(this: This, text: &str) -> Result<This>;
    fn read_list(this: This, path: impl AsRef<Path>) -> Result<This>;
    fn gate(this: This, name: impl Into<String>, task: &Task) -> This;
    fn fidelity(this: This, fidelity: f64) -> This;
    fn effort(this: This, effort: f64) -> This;
    fn population(this: This, population: usize) -> This;
    fn export(this: This, format: Format) -> This;
    fn phase_sense(this: This, phase_sense: PhaseSense) -> This;
    fn start(this: This, folder: impl Into<PathBuf>) -> This;
    fn shard(this: This, index: usize, count: usize) -> This;
    fn run(this: &This, folder: impl AsRef<Path>, run: &Run) -> Result<Catalogue>;
);

implements!(Load: Value + Serialize + Portable);
fields!(Load { nucleus: String, peak_hz: f64, rms_hz: f64, largest_jump_hz: f64 });

implements!(Method: ValueEnum + Value + Copy + PartialEq + Eq + Serialize + Portable);
variants!(Method: Hill {}, Ga {}, Gradient {});

implements!(Molecule: Value + PartialEq + Serde + TryFrom<&'static SpinSystem, Error = Error> + Portable);
methods!(Molecule:
    fn read(path: impl AsRef<Path>) -> Result<This>;
    fn from_toml(text: &str) -> Result<This>;
    fn spins(this: &This) -> usize;
);

implements!(String: From<Operator>);
implements!(Operator: Value + Copy + PartialEq + Eq + Hash + PartialOrd + Ord + Serde
    + FromStr<Err = Error> + Display + TryFrom<String, Error = Error> + Portable);

implements!(Outcome: Value + Portable);
fields!(Outcome {
    solutions: Vec<Solution>,
    ended: Ended,
    backend: String,
    evaluations: u64,
    elapsed: Duration
});
methods!(Outcome:
    fn shortfall(this: &This) -> Option<String>;
);

implements!(PhaseSense: Value + Default + PartialEq + Eq + Serde + FromStr<Err = Error> + Portable);

implements!(QubitOrder: ValueEnum + Value + Copy + Default + PartialEq + Eq + Portable);
variants!(QubitOrder: Big {}, Little {});

implements!(Reading: Value + Portable);
fields!(Reading { target: Target, notes: Vec<String> });

implements!(Readout<'static>: Value + Portable);
methods!(Readout<'static>:
    fn new(record: &'static Record) -> This;
    fn of_molecule(molecule: &Molecule) -> This;
    fn of_system(system: &SpinSystem) -> This;
    fn solution(this: This, number: usize) -> This;
    fn starting_from(this: This, start: impl Into<String>) -> This;
    fn molecule(this: This, molecule: &Molecule) -> This;
    fn run(this: &This) -> Result<Spectrum>;
);

implements!(Record: From<ResultFile> + Display + Value + PartialEq + Portable);
methods!(Record:
    fn with_outcome(this: This, outcome: Outcome) -> This;
    fn new(task: Task, molecule: Molecule) -> This;
    fn read(path: impl AsRef<Path>) -> Result<This>;
    fn from_json(text: &str) -> Result<This>;
    fn task(this: &This) -> Task;
    fn molecule(this: &This) -> Result<Molecule>;
    fn solutions(this: &This) -> &[Solution];
    fn propagator(this: &This, number: usize) -> Result<Vec<Vec<Complex64>>>;
    fn remeasured(this: &This) -> This;
    fn write(this: &This, path: impl AsRef<Path>) -> Result<()>;
    fn to_json(this: &This) -> String;
);

implements!(Refine: Value + Serialize + Portable);
methods!(Refine:
    fn new(target: &Unitary, system: &SpinSystem, starts: Vec<Decomposition>) -> This;
    fn method(this: This, method: Method) -> This;
    fn population(this: This, population: usize) -> This;
    fn generations(this: This, generations: usize) -> This;
    fn run(this: &This, run: &Run) -> Result<Outcome>;
);

implements!(ResultFile: Value + PartialEq + Serde + TryFrom<Record, Error = Error> + Display + Portable);
fields!(ResultFile { target: Target, system: SpinSystem, solutions: Vec<Solution> });
methods!(ResultFile:
    fn with_outcome(this: This, outcome: Outcome) -> This;
    fn refinement(this: &This, system: &SpinSystem, start: Option<Decomposition>) -> Result<Refine>;
    fn new(target: Target, system: SpinSystem, solutions: Vec<Solution>) -> This;
    fn read(path: impl AsRef<Path>) -> Result<This>;
    fn from_json(text: &str) -> Result<This>;
    fn remeasured(this: &This) -> This;
    fn write(this: &This, path: impl AsRef<Path>) -> Result<()>;
    fn to_json(this: &This) -> String;
);

implements!(Robustness: Value + Serialize + Portable);
fields!(Robustness {
    mean_fidelity: f64,
    worst_fidelity: f64,
    rf_scales: Vec<f64>,
    offsets_hz: Vec<f64>,
    fidelities: Vec<Vec<f64>>,
    sampled_states: Option<usize>,
    channels: Vec<Load>,
    duration_over_t2: Option<f64>
});

implements!(Row: Value + Copy + PartialEq + Serde + Display + Portable);
fields!(Row { operator: Operator, angle_deg: f64 });
methods!(Row:
    fn new(operator: Operator, angle_deg: f64) -> This;
);

implements!(Run: Send + Sync + Clone + Default);
methods!(Run:
    fn new() -> This;
    fn seed(this: This, seed: u64) -> This;
    fn shard(this: This, index: usize) -> This;
    fn backend(this: This, backend: Backend) -> This;
    fn adapter(this: This, index: usize) -> This;
    fn threads(this: This, threads: usize) -> This;
    fn time_limit(this: This, limit: Duration) -> This;
    fn checkpoint(this: This, path: impl Into<PathBuf>) -> This;
    fn checkpoint_interval(this: This, interval: Duration) -> This;
    fn interrupt(this: This, flag: Arc<AtomicBool>) -> This;
    fn observe(this: This, observer: impl Fn(Event<'_>) + Send + Sync + 'static) -> This;
);

implements!(Search: Value + Serialize + Portable);
methods!(Search:
    fn new(target: &Unitary, system: &SpinSystem) -> This;
    fn paper(target: &Unitary, system: &SpinSystem) -> This;
    fn genetics(this: This, genetics: Genetics) -> This;
    fn fidelity(this: This, fidelity: f64) -> This;
    fn run(this: &This, run: &Run) -> Result<Outcome>;
);

implements!(Sequence: Value + Default + PartialEq + Serde + Portable);
methods!(Sequence:
    fn propagator(this: &This, system: &SpinSystem) -> [[Complex64; 8]; 8];
    fn steps(this: &This) -> &[Step];
    fn duration_s(this: &This) -> f64;
    fn pulse_count(this: &This) -> usize;
    fn rf_flip_deg(this: &This) -> f64;
);

implements!(Shape: Value + Serialize + Portable);
methods!(Shape:
    fn new(target: &Unitary, system: &SpinSystem) -> This;
    fn for_task(task: &Task, molecule: &Molecule) -> This;
    fn fidelity(this: This, fidelity: f64) -> This;
    fn duration_s(this: This, seconds: f64) -> This;
    fn population(this: This, population: usize) -> This;
    fn start(this: This, pulse: &Solution) -> This;
    fn effort(this: This, effort: f64) -> This;
    fn molecule(this: &This) -> Result<Molecule>;
    fn system(this: &This) -> Result<SpinSystem>;
    fn run(this: &This, run: &Run) -> Result<Outcome>;
);

implements!(Solution: Value + PartialEq + Serde + Portable);
fields!(Solution {
    duration_s: f64,
    infidelity: f64,
    mean_infidelity: Option<f64>,
    worst_infidelity: Option<f64>,
    standard_error: Option<f64>,
    zero_quantum: Option<f64>,
    fidelity_goal: Option<f64>,
    pulse_count: usize,
    rf_flip_deg: f64,
    found_by: String,
    decomposition: Option<Decomposition>,
    sequence: Sequence
});
methods!(Solution:
    fn compile(decomposition: Decomposition, target: &Unitary, system: &SpinSystem) -> Result<This>;
    fn is_exact(this: &This) -> bool;
    fn meets_goal(this: &This) -> bool;
);

implements!(Solve: Value + Serialize + Portable);
methods!(Solve:
    fn new(target: &Unitary, system: &SpinSystem) -> This;
    fn genetics(this: This, genetics: Genetics) -> This;
    fn fidelity(this: This, fidelity: f64) -> This;
    fn hard_only(this: This, hard_only: bool) -> This;
    fn max_pulses(this: This, count: usize) -> This;
    fn max_rf_hz(this: This, hz: f64) -> This;
    fn effort(this: This, effort: f64) -> This;
    fn run(this: &This, run: &Run) -> Result<Outcome>;
);

implements!(Spectrum: Display + Value + Portable);
methods!(Spectrum:
    fn to_svg(this: &This) -> String;
    fn notes(this: &This) -> &[String];
    fn to_json(this: &This) -> String;
);

implements!(SpinSystem: TryFrom<&'static Molecule, Error = Error> + Value + PartialEq + Serde + Portable);
methods!(SpinSystem:
    fn read(path: impl AsRef<Path>) -> Result<This>;
    fn from_toml(text: &str) -> Result<This>;
    fn new(couplings_hz: [f64; 3]) -> Result<This>;
    fn chain() -> This;
    fn couplings_hz(this: &This) -> [f64; 3];
    fn warnings(this: &This) -> Vec<String>;
);

implements!(Step: Value + PartialEq + Serde + Portable);
variants!(Step:
    Pulse { spin: usize, angle_deg: f64, phase_deg: f64 },
    Frame { spin: usize, angle_deg: f64 },
    Delay { seconds: f64 },
    Drive { seconds: f64, fields: Vec<Field> },
    Shape { slice_s: f64, channels: BTreeMap<String, Waveform> }
);
methods!(Step:
    fn seconds(this: &This) -> f64;
);

implements!(Target: Value + PartialEq + Serde + Portable);
fields!(Target { name: String, matrix: Unitary });
methods!(Target:
    fn from_bytes(name: &str, bytes: &[u8]) -> Result<This>;
    fn new(name: impl Into<String>, matrix: Unitary) -> This;
    fn named(name: &str) -> Result<This>;
);

implements!(TargetReader: Value + Default + PartialEq + Portable);
methods!(TargetReader:
    fn new() -> This;
    fn qubit_order(this: This, order: QubitOrder) -> This;
    fn spins(this: This, spins: impl Into<Vec<usize>>) -> This;
    fn variable(this: This, name: impl Into<String>) -> This;
    fn load(this: &This, text: &str) -> Result<Reading>;
    fn read(this: &This, origin: &str, bytes: &[u8]) -> Result<Reading>;
);

implements!(Task: Value + PartialEq + Serde + From<&'static Target> + Portable);
methods!(Task:
    fn name(this: &This) -> &str;
    fn spins(this: &This) -> usize;
    fn rows(this: &This) -> Option<Vec<Vec<Complex64>>>;
);

implements!(TaskReader: Value + Portable);
methods!(TaskReader:
    fn new(molecule: &Molecule) -> This;
    fn targets(this: This, targets: TargetReader) -> This;
    fn starting_from(this: This, start: impl Into<String>) -> This;
    fn load(this: &This, text: &str) -> Result<TaskReading>;
    fn read(this: &This, origin: &str, bytes: &[u8]) -> Result<TaskReading>;
    fn transfer_to(this: &This, end: &str) -> Result<TaskReading>;
);

implements!(TaskReading: Value + Portable);
fields!(TaskReading { task: Task, notes: Vec<String> });

implements!([[[f64; 2]; 8]; 8]: From<Unitary>);
implements!(Unitary: Value + Serde + PartialEq + TryFrom<[[[f64; 2]; 8]; 8], Error = Error> + Portable);
methods!(Unitary:
    fn new(rows: [[Complex64; 8]; 8]) -> Result<This>;
    fn nearest(rows: [[Complex64; 8]; 8]) -> Result<This>;
    fn rows(this: &This) -> [[Complex64; 8]; 8];
    fn fidelity_goal(this: &This) -> Option<f64>;
);

implements!(Verdict: Value + Portable);
fields!(Verdict { measured: Solution, faults: Vec<String> });

implements!(Verification: Display + Value + Portable);
fields!(Verification {
    solutions: Vec<Verdict>,
    laboratory: Option<Laboratory>,
    robustness: Option<Robustness>
});
methods!(Verification:
    fn passed(this: &This) -> bool;
    fn to_json(this: &This) -> String;
);

implements!(Verify: Value + Default + Portable);
methods!(Verify:
    fn new() -> This;
    fn solution(this: This, number: usize) -> This;
    fn offset_hz(this: This, hz: f64) -> This;
    fn system(this: This, system: &SpinSystem) -> This;
    fn molecule(this: This, molecule: &Molecule) -> This;
    fn run(this: &This, result: &ResultFile) -> Result<Verification>;
    fn run_record(this: &This, record: &Record) -> Result<Verification>;
);

implements!(Waveform: Value + PartialEq + Serde + Portable);
fields!(Waveform { amplitude_hz: Vec<f64>, phase_deg: Vec<f64> });

implements!(Backend: ValueEnum + Value + Copy + Default + PartialEq + Eq + Serde + Portable);
variants!(Backend: Auto {}, Cpu {}, Gpu {});

implements!(CpuEvaluator: Value + Copy + Default + Evaluator + Portable);
methods!(CpuEvaluator:
    fn new() -> This;
    fn every_level() -> Vec<This>;
);

implements!(Fitness: ValueEnum + Value + Copy + PartialEq + Eq + Hash + Serde + Portable);
variants!(Fitness: F1 {}, F2 {}, F3 {}, Fidelity {});
methods!(Fitness:
    fn of_distance(this: This, distance: f64) -> f64;
);

implements!(GpuEvaluator: Send + Sync + Evaluator);
methods!(GpuEvaluator:
    fn new() -> Result<This>;
);

implements!(Objective: Value + Portable);
methods!(Objective:
    fn new(target: &Unitary, system: &SpinSystem, fitness: Fitness, phase: Phase) -> This;
    fn decode<G: Gene>(this: &This, member: &[G]) -> Decomposition;
);

implements!(Phase: ValueEnum + Value + Copy + PartialEq + Eq + Hash + Serde + Portable);
variants!(Phase: Aligned {}, Exact {});

implements!(ReferenceEvaluator: Value + Copy + Default + Evaluator + Portable);
methods!(ReferenceEvaluator:
    fn new() -> This;
    fn distance<G: Gene>(this: &This, objective: &Objective, member: &[G]) -> f64;
);

implements!(DigitRow: Value + Copy + PartialEq + Eq + Pod + Zeroable + Gene + Portable);
methods!(DigitRow:
    fn new(digits: [u8; 4]) -> Option<This>;
    fn pack_all(rows: &[[u8; 4]]) -> Option<Vec<This>>;
    fn digits(this: This) -> [u8; 4];
);

implements!(Population<DigitRow>: Value + PartialEq + Portable);
methods!(Population<DigitRow>:
    fn new(rows: usize, genes: Vec<DigitRow>) -> Result<This>;
    fn len(this: &This) -> usize;
    fn is_empty(this: &This) -> bool;
    fn rows(this: &This) -> usize;
    fn members(this: &This) -> impl ExactSizeIterator<Item = &[DigitRow]>;
    fn random(members: usize, rows: usize, seed: u64) -> Result<This>;
);

implements!(RealRow: Value + Copy + PartialEq + Eq + Pod + Zeroable + From<Row> + Gene + Portable);
methods!(RealRow:
    fn at_degrees(this: This, angle_deg: f64) -> This;
);
