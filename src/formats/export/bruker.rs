//! A Bruker pulse program, with spin `n` on channel `fn`.
//!
//! Phases are written in place as `ph=`degrees, so there is no limit of 32 phase programs.

use std::ops::RangeInclusive;

use super::Subject;
use crate::error::{Error, Result};
use crate::formats::quantity::trimmed;
use crate::sequence::{Block, Field, Pulse};

/// Bruker's usual names for the 90° pulses of channels 1 to 3.
const NINETY: [&str; 3] = ["p1", "p3", "p21"];
/// The power levels left for drives.
const LEVELS: RangeInclusive<usize> = 10..=63;
/// The wait in which a channel's power and frequency are switched.
const SWITCH_US: f64 = 4.0;

pub(super) fn write(subject: &mut Subject) -> Result<String> {
    let program = subject.program(SWITCH_US * 1e-6);
    if program.pulse_90_us.is_none() {
        subject.notes.push("the system has no pulse_90_us, so the delays do not allow for the pulses: set p1, p3 and p21 yourself".into());
    }
    if program.leftover_deg != [0.0; 3] {
        let [a, b, c] = program.leftover_deg.map(|angle| trimmed(angle, 6));
        subject.notes.push(format!("leftover z rotations, NOT applied: {a}, {b}, {c} degrees on f1, f2, f3"));
        subject.notes.push(
            "to apply them, subtract them from the phases of all later pulses and of the receiver".into(),
        );
    }
    subject
        .notes
        .push("this program has not been run in TopSpin: check it, and its powers, before you run it".into());

    let mut powers = Powers::default();
    let body =
        program.blocks.iter().map(|block| statements(block, &mut powers)).collect::<Result<String>>()?;
    let lengths = program.pulse_90_us.iter().flat_map(|lengths| NINETY.iter().zip(lengths));
    let lengths: String = lengths.map(|(name, length)| format!("\"{name}={length}u\"\n")).collect();
    Ok(format!(
        "{comments};
; Spins 1, 2 and 3 are on f1, f2 and f3, each on resonance.
; A pulse of phase 0 turns z to -y, and one of phase 90 turns z to x.
; A drive whose spin has offset o moves the carrier by -o, with continuous phase.

#include <Avance.incl>

{lengths}{relations}
1 ze
2 d1 pl1:f1 pl2:f2 pl3:f3
; Prepare the state here.
; The gate begins.
{body}; The gate ends.
; Add any readout pulses here.
  go=2 ph31
  30m mc #0 to 2 F0(zd)
exit

ph31=0

;d1 : relaxation delay
;p1 : f1 channel - 90 degree pulse at pl1
;p3 : f2 channel - 90 degree pulse at pl2
;p21 : f3 channel - 90 degree pulse at pl3
",
        comments = subject.comments(";"),
        relations = powers.relations(),
    ))
}

/// The channel and the amplitude in Hz of each power level in use.
#[derive(Default)]
struct Powers(Vec<(usize, f64)>);

impl Powers {
    fn level(&mut self, field: &Field) -> Result<usize> {
        let wanted = (field.spin, field.amplitude_hz);
        if !self.0.contains(&wanted) {
            self.0.push(wanted);
        }
        LEVELS.zip(&self.0).find(|(_, power)| **power == wanted).map(|(level, _)| level).ok_or_else(|| {
            Error::invalid(format!("the drives need more than the {} power levels that a Bruker program has free; pick a --solution with fewer", LEVELS.count()))
        })
    }

    /// Power goes as the square of the field, and a 90° pulse of `p` µs is a field of `10⁶/4p` Hz.
    fn relations(&self) -> String {
        let relation = |(level, (spin, hz)): (usize, &(usize, f64))| {
            format!("\"plw{level}=plw{spin}*pow({}*{hz}/250000,2)\"\n", NINETY[spin - 1])
        };
        LEVELS.zip(&self.0).map(relation).collect()
    }
}

/// Pulses on several channels, centred on one another.
fn together(pulses: &[String]) -> String {
    if let [only] = pulses { only.clone() } else { format!("(center {} )", pulses.join(" ")) }
}

fn statements(block: &Block, powers: &mut Powers) -> Result<String> {
    let pulse = |length: String, phase_deg: f64, spin: usize| {
        format!("({length} ph={:?}):f{spin}", (phase_deg * 1e4).round() / 1e4 % 360.0)
    };
    let microseconds = |seconds: f64| trimmed(seconds * 1e6, 4);
    Ok(match block {
        Block::Pulses(pulses) => {
            let hard = |spin: usize| {
                pulses[spin].map(|Pulse { angle_deg, phase_deg }| {
                    pulse(format!("{}*{}", NINETY[spin], trimmed(angle_deg / 90.0, 8)), phase_deg, spin + 1)
                })
            };
            format!("  {}\n", together(&(0..3).filter_map(hard).collect::<Vec<_>>()))
        }
        Block::Evolve { seconds, fields } if fields.is_empty() => format!("  {}u\n", microseconds(*seconds)),
        Block::Evolve { seconds, fields } => {
            let (mut on, mut off) = (String::new(), String::new());
            for field @ Field { spin, offset_hz, .. } in fields {
                on += &format!(" pl{}:f{spin}", powers.level(field)?);
                off += &format!(" pl{spin}:f{spin}");
                if *offset_hz != 0.0 {
                    on += &format!(" fq={}:f{spin}", trimmed(-offset_hz, 8));
                    off += &format!(" fq=0:f{spin}");
                }
            }
            let drives: Vec<_> = fields
                .iter()
                .map(|field| pulse(format!("{}up", microseconds(*seconds)), field.phase_deg, field.spin))
                .collect();
            format!("  {SWITCH_US}u{on}\n  {}\n  {SWITCH_US}u{off}\n", together(&drives))
        }
    })
}
