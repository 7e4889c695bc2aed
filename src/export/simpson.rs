//! A SIMPSON input that prints the sequence's propagator.
//!
//! SIMPSON's pulses, offsets and heteronuclear couplings have the signs of the result file.

use super::Subject;
use crate::record::quantity::trimmed;
use crate::sequence::{Field, Step};
use crate::spin::Coupling;
use crate::spin::nucleus::standard_name;

pub(super) fn write(subject: &mut Subject) -> String {
    let (program, system) = (subject.program(0.0), &subject.problem.system);
    // Each spin needs a channel of its own, and SIMPSON names channels by their isotopes.
    let usable = system.nuclei.as_ref().filter(|_| system.warnings().is_empty());
    let nuclei = usable
        .map(|all| all.each_ref().map(|own| standard_name(own).unwrap_or_default()).join(" "))
        .unwrap_or_else(|| {
            subject
                .notes
                .push("1H, 13C and 19F stand in for the spins, so that each has a channel of its own".into());
            "1H 13C 19F".into()
        });
    let steps: String = program
        .realised()
        .steps()
        .iter()
        .flat_map(commands)
        .map(|command| format!("  {command}\n"))
        .collect();
    input(subject, [&nuclei, &nuclei], "", &steps)
}

/// A whole input, around the lines for the shifts and the commands of the sequence.
pub(super) fn input<P>(
    subject: &Subject<P>,
    [channels, nuclei]: [&str; 2],
    shifts: &str,
    steps: &str,
) -> String {
    let mut couplings = subject.result.problem.description().couplings;
    // Neighbours come first, as in J12, J23, J13.
    couplings.sort_by_key(|own| own.spins[1] - own.spins[0]);
    let line = |Coupling { spins: [a, b], hz }| format!("  jcoupling {} {} {hz} 0 0 0 0 0\n", a + 1, b + 1);
    let couplings: String = couplings.into_iter().map(line).collect();
    format!(
        "{comments}
spinsys {{
  channels {channels}
  nuclei {nuclei}
{shifts}{couplings}}}

par {{
  spin_rate 0
  crystal_file alpha0beta0
  gamma_angles 1
  np 1
  sw 1000
  start_operator I1z
  detect_operator I1p
  conjugate_fid false
  verbose 0
}}

proc pulseq {{}} {{
  reset
{steps}  # One row on each line, as pairs of real and imaginary parts.
  foreach row [matrix get propagator] {{
    puts $row
  }}
  acq
}}

proc main {{}} {{
  fsimpson
}}
",
        comments = subject.comments("#"),
    )
}

/// A value for each channel.
fn channels(fields: &[Field], idle: &str, value: impl Fn(&Field) -> String) -> String {
    [1, 2, 3].map(|spin| fields.iter().find(|field| field.spin == spin).map_or(idle.into(), &value)).join(" ")
}

fn commands(step: &Step) -> Vec<String> {
    let microseconds =
        |seconds: f64| if seconds > 1e-6 { trimmed(seconds * 1e6, 9) } else { (seconds * 1e6).to_string() };
    let rf = |fields: &[Field]| {
        channels(fields, "0 0", |field| format!("{} {}", field.amplitude_hz, field.phase_deg))
    };
    // An ideal pulse has a nominal length, in which nothing else evolves: 1 µs a quarter turn.
    let ideal = |spin, angle_deg: f64, phase_deg| {
        format!(
            "pulseid {} {}",
            angle_deg / 90.0,
            rf(&[Field { spin, amplitude_hz: 250_000.0, phase_deg, offset_hz: 0.0 }])
        )
    };
    match *step {
        Step::Pulse { spin, angle_deg, phase_deg } => vec![ideal(spin, angle_deg, phase_deg)],
        Step::Frame { spin, angle_deg } => vec![
            format!(
                "# The leftover z rotation of spin {spin} by {} degrees, as two ideal pulses.",
                trimmed(angle_deg, 6)
            ),
            ideal(spin, 180.0, 0.0),
            ideal(spin, 180.0, (angle_deg / 2.0).rem_euclid(360.0)),
        ],
        Step::Shape { .. } => Vec::new(),
        Step::Delay { seconds } => vec![format!("delay {}", microseconds(seconds))],
        Step::Drive { seconds, ref fields } => {
            let pulse = format!("pulse {} {}", microseconds(seconds), rf(fields));
            if fields.iter().all(|field| field.offset_hz == 0.0) {
                return vec![pulse];
            }
            vec![
                format!("offset {}", channels(fields, "0", |field| field.offset_hz.to_string())),
                pulse,
                "offset 0 0 0".into(),
            ]
        }
    }
}
