//! A SIMPSON input that prints the sequence's propagator.
//!
//! The molecule is as SIMPSON's users type it. Its first state of each spin is α, which for a nucleus of positive γ
//! is the lower level and so the model's `|1⟩`. Swapping a spin's two states negates its phases and offsets.

use super::Subject;
use crate::files::quantity::trimmed;
use crate::files::record::Problem;
use crate::ideal::sequence::{Field, Step};
use crate::notice::enumerated;
use crate::spin::nucleus::{has_negative_gamma, standard_name};
use crate::spin::{Coupling, MOST_IDEAL_SPINS, PhaseSense, Sense};

/// Isotopes of spin ½ and positive γ.
const STAND_INS: [&str; MOST_IDEAL_SPINS] = ["1H", "13C", "19F", "31P", "77Se", "195Pt"];

/// A molecule in SIMPSON's terms.
pub(super) struct Spinsys {
    pub channels: Vec<&'static str>,
    pub nuclei: Vec<&'static str>,
    /// Empty where every spin is on resonance.
    pub shifts_hz: Vec<f64>,
    /// The couplings, with the signs that tables give them.
    pub couplings: Vec<Coupling>,
    /// Whether each spin's two states are the model's in the other order.
    pub swapped: Vec<bool>,
}

pub(super) fn write(subject: &mut Subject) -> String {
    let (program, system) = (subject.program(0.0), &subject.problem.system);
    // Each spin needs a channel of its own, and SIMPSON names channels by their isotopes.
    let (description, notes) = (system.description(), &mut subject.notes);
    let (nuclei, couplings): (Vec<_>, _) = if let Some(names) =
        description.nuclei.as_ref().filter(|_| system.warnings().is_empty())
    {
        (names.iter().map(|name| standard_name(name).unwrap_or_default()).collect(), description.tabulated())
    } else {
        let stand_ins = &STAND_INS[..system.spins()];
        notes.push(format!(
            "{} stand in for the spins, so that each has a channel of its own",
            enumerated(stand_ins)
        ));
        (stand_ins.into(), description.couplings.clone())
    };
    // With no shifts, swapping all the spins would change nothing in the molecule, so none is swapped then.
    let has_negative = nuclei.iter().any(|name| has_negative_gamma(name));
    let swapped = Vec::from_iter(nuclei.iter().map(|name| has_negative && !has_negative_gamma(name)));
    let senses =
        Vec::from_iter(swapped.iter().map(|&swapped| if swapped { Sense::Reversed } else { Sense::Model }));
    notes.push(PhaseSense::statement(nuclei.iter().copied().zip(senses.iter().copied())));
    let steps: String = program.realised().steps().iter().map(|step| commands(step, &senses)).collect();
    let spinsys = Spinsys { channels: nuclei.clone(), nuclei, shifts_hz: Vec::new(), couplings, swapped };
    input(subject, spinsys, &steps)
}

/// A whole input, around the commands of the sequence. It prints the propagator in the basis of the result file.
pub(super) fn input(subject: &Subject<impl Problem>, spinsys: Spinsys, steps: &str) -> String {
    let printing = spinsys.printing("propagator");
    let procedures = format!(
        "proc pulseq {{}} {{\n  reset\n{steps}{printing}  acq\n}}\n\nproc main {{}} {{\n  fsimpson\n}}\n"
    );
    let detection = "  np 1\n  sw 1000\n  start_operator I1z\n  detect_operator I1p\n";
    subject.comments("#") + &spinsys.sections(detection) + &procedures
}

impl Spinsys {
    /// The commands that print SIMPSON's matrix of this `name`, in the basis of the result file.
    pub fn printing(&self, name: &str) -> String {
        let (size, mask) =
            (1 << self.swapped.len(), self.swapped.iter().fold(0, |mask, &bit| 2 * mask + usize::from(bit)));
        format!(
            "  # One row on each line, as pairs of real and imaginary parts, in the basis of the result file.
  set {name} [matrix get {name}]
  for {{set r 0}} {{$r < {size}}} {{incr r}} {{
    set row {{}}
    for {{set c 0}} {{$c < {size}}} {{incr c}} {{
      lappend row [lindex ${name} [expr {{$r ^ {mask}}}] [expr {{$c ^ {mask}}}]]
    }}
    puts $row
  }}
"
        )
    }

    /// The sections `spinsys` and `par`. `detection` has the parameters of the start and of the receiver.
    pub fn sections(self, detection: &str) -> String {
        let Spinsys { channels, nuclei, shifts_hz, mut couplings, .. } = self;
        let (channels, nuclei) = (channels.join(" "), nuclei.join(" "));
        let shifts: String =
            (1..).zip(shifts_hz).map(|(spin, hz)| format!("  shift {spin} {hz} 0 0 0 0 0\n")).collect();
        // Neighbours come first, as in J12, J23, J13.
        couplings.sort_by_key(|coupling| coupling.spins[1] - coupling.spins[0]);
        let line =
            |Coupling { spins: [a, b], hz }| format!("  jcoupling {} {} {hz} 0 0 0 0 0\n", a + 1, b + 1);
        let couplings: String = couplings.into_iter().map(line).collect();
        format!(
            "
spinsys {{
  channels {channels}
  nuclei {nuclei}
{shifts}{couplings}}}

par {{
  spin_rate 0
  crystal_file alpha0beta0
  gamma_angles 1
{detection}  conjugate_fid false
  verbose 0
}}

"
        )
    }
}

/// A value for each of `count` channels, which is `idle` where none of `fields` is on it.
fn channels(count: usize, fields: &[Field], idle: &str, value: impl Fn(&Field) -> String) -> String {
    let on = |spin| fields.iter().find(|field| field.spin == spin).map_or(idle.into(), &value);
    Vec::from_iter((1..=count).map(on)).join(" ")
}

/// The lines that play a step.
fn commands(step: &Step, senses: &[Sense]) -> String {
    let signed = |field: &Field, value: f64| senses[field.spin - 1].sign() * value + 0.0;
    let microseconds =
        |seconds: f64| if seconds > 1e-6 { trimmed(seconds * 1e6, 9) } else { (seconds * 1e6).to_string() };
    let rf = |fields: &[Field]| {
        channels(senses.len(), fields, "0 0", |field| {
            format!("{} {}", field.amplitude_hz, signed(field, field.phase_deg).rem_euclid(360.0))
        })
    };
    // An ideal pulse has a nominal length, in which nothing else evolves: 1 µs a quarter turn.
    let ideal = |spin, angle_deg: f64, phase_deg| {
        let field = Field { spin, amplitude_hz: 250_000.0, phase_deg, offset_hz: 0.0 };
        format!("  pulseid {} {}\n", angle_deg / 90.0, rf(&[field]))
    };
    match *step {
        Step::Pulse { spin, angle_deg, phase_deg } => ideal(spin, angle_deg, phase_deg),
        Step::Frame { spin, angle_deg } => {
            let degrees = trimmed(angle_deg, 6);
            format!("  # The leftover z rotation of spin {spin} by {degrees} degrees, as two ideal pulses.\n")
                + &ideal(spin, 180.0, 0.0)
                + &ideal(spin, 180.0, (angle_deg / 2.0).rem_euclid(360.0))
        }
        Step::Delay { seconds } => format!("  delay {}\n", microseconds(seconds)),
        Step::Drive { seconds, ref fields } => {
            let pulse = format!("  pulse {} {}\n", microseconds(seconds), rf(fields));
            if fields.iter().all(|field| field.offset_hz == 0.0) {
                return pulse;
            }
            let offsets =
                channels(senses.len(), fields, "0", |field| signed(field, field.offset_hz).to_string());
            format!("  offset {offsets}\n{pulse}  offset{}\n", " 0".repeat(senses.len()))
        }
    }
}
