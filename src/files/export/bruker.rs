//! A Bruker pulse program, with spin `n` on channel `fn`.
//!
//! Phases are written in place as `ph=degrees`, so there is no limit of 32 phase programs.

use super::Subject;
use super::bruker_frame::{Frame, NINETY, together};
use crate::error::{Error, Result};
use crate::files::quantity::trimmed;
use crate::ideal::sequence::{Block, Field, Program, Pulse};
use crate::notice::{Notice, enumerated};
use crate::spin::{Convention, MOST_IDEAL_SPINS, Sense, nucleus};

const CHANNELS: [&str; MOST_IDEAL_SPINS] = ["f1", "f2", "f3", "f4", "f5", "f6"];
/// Bruker's own sequences keep decoupling, spin locks and presaturation in the levels below this one.
const FIRST_LEVEL: usize = 34;
/// TopSpin's levels end at `plw63`.
const _: () = assert!(FIRST_LEVEL + Program::POWER_LEVELS <= 64);
/// How far below the hard pulse a field can be trusted. A console attenuates by some 90 dB, and the
/// hard pulse is itself several dB below the top.
const WEAKEST_DB: f64 = 80.0;
/// The wait in which a channel's power and frequency are switched.
const SWITCH_US: f64 = 4.0;

pub(super) fn write(subject: &mut Subject) -> Result<String> {
    let (spins, nuclei) = (subject.problem.system.spins(), &subject.problem.system.description().nuclei);
    let channels = &CHANNELS[..spins];
    if let Some((alike, isotope)) = nuclei.iter().flat_map(|all| nucleus::shared(all)).next() {
        return Err(Error::invalid(format!(
            "spins {} and {} are both {isotope}, and no console can give each a channel with hard pulses of its own; `spinsmith shape` makes a pulse for such a molecule",
            alike[0] + 1,
            alike[1] + 1
        )));
    }
    let name = |spin: usize| {
        nuclei.as_ref().and_then(|all| nucleus::standard_name(&all[spin])).unwrap_or(channels[spin])
    };
    let senses = subject.senses(&Vec::from_iter((0..spins).map(name)), Convention::Bruker)?;
    let program = subject.program(SWITCH_US * 1e-6);
    let mut powers = Vec::new();
    let body: String =
        program.blocks.iter().map(|block| statements(block, &program, &senses, &mut powers)).collect();
    if powers.len() > Program::POWER_LEVELS {
        return Err(Error::invalid(format!(
            "the pulses and drives need {} power levels, and a Bruker program has {} free; pick a `solution=` with fewer",
            powers.len(),
            Program::POWER_LEVELS
        )));
    }
    note_changes(subject, &program);
    note_extreme_powers(subject, &program);
    let notes = &mut subject.notes;
    if program.leftover_deg.iter().any(|&degrees| degrees != 0.0) {
        let angles = senses
            .iter()
            .zip(program.leftover_deg)
            .map(|(sense, degrees)| trimmed(sense.sign() * degrees, 6));
        let (angles, channels) = (Vec::from_iter(angles).join(", "), channels.join(", "));
        notes.push(format!("leftover z rotations, NOT applied: {angles} degrees on {channels}"));
        notes.push("to apply them, subtract them from the phases of all later pulses and of the receiver");
    }
    notes.push("this program has not been run in TopSpin: check it, and its powers, before you run it");

    let lengths = program.pulse_90_us.iter().flat_map(|lengths| NINETY.iter().zip(lengths));
    let mut relations: String = lengths.map(|(name, length)| format!("\"{name}={length}u\"\n")).collect();
    relations
        .extend((FIRST_LEVEL..).zip(powers).map(|(level, formula)| format!("\"plw{level}={formula}\"\n")));
    let head = format!(
        "{}
; Spins {} are on {}, each on resonance.
; A drive whose spin has offset o moves the carrier by -o, with continuous phase.
",
        subject.comments(";"),
        enumerated(1..=spins),
        enumerated(channels),
    );
    Frame::of_gate(head, relations, spins, &subject.problem.system.description().spectrometer.decouple, &body)
        .text()
}

/// Tells how the program departs from the solution to suit the console.
fn note_changes(subject: &mut Subject, program: &Program) {
    if program.pulse_90_us.is_none() {
        let (typical_us, fidelity) = (Program::TYPICAL_90_US, subject.fidelity(program));
        let names = enumerated(&NINETY[..subject.problem.system.spins()]);
        subject.notes.push(format!(
            "the system has no pulse_90_us, so the delays do not allow for the pulses: set {names} yourself"
        ));
        subject.notes.push(format!("short pulses and weak drives are judged for 90 degree pulses of {typical_us} µs. If pulses took no time, the fidelity would be {fidelity:.8}"));
    }
    let mut shortened = 0;
    for block in &program.blocks {
        let Block::Evolve { seconds, fields } = block else { continue };
        let (tones, _) = program.played(*seconds, fields);
        shortened += tones.iter().filter(|(_, length_s)| *length_s < seconds * (1.0 - 1e-12)).count();
    }
    let (shortest_us, slowed) = (Program::SHORTEST_PULSE_S * 1e6, program.slowed_pulses().count());
    let changes = [
        (format!("pulses under {shortest_us} µs, lengthened at lower power"), slowed),
        (format!("pulses under {} degrees, left out", Program::SMALLEST_PULSE_DEG), program.omitted_pulses),
        ("drive fields shortened to share a stronger power level".into(), shortened),
    ];
    for (what, count) in changes.into_iter().filter(|&(_, count)| count > 0) {
        subject.notes.push(format!("{what}: {count}. The fidelity counts this"));
    }
}

/// Warns of drives that the amplifier may not deliver, and of drives that the probe may not stand.
fn note_extreme_powers(subject: &mut Subject, program: &Program) {
    let mut muted = program.clone();
    let mut attenuations = Vec::new();
    for block in &mut muted.blocks {
        let Block::Evolve { seconds, fields } = block else { continue };
        let (tones, _) = program.played(*seconds, fields);
        for (field, (Field { spin, amplitude_hz, .. }, _)) in fields.iter_mut().zip(tones) {
            let db = 20.0 * (0.25e6 / program.ninety_us(spin - 1) / amplitude_hz).log10();
            attenuations.push((db, spin));
            if db > WEAKEST_DB {
                field.amplitude_hz = 0.0;
            }
        }
    }
    attenuations.sort_by(|a, b| a.0.total_cmp(&b.0));
    if let Some((db, spin)) = attenuations.last().filter(|(db, _)| *db > WEAKEST_DB) {
        let fidelity = subject.fidelity(&muted);
        subject.notes.push(Notice::critical(format!("a drive on f{spin} is {db:.0} dB below the hard pulse, and an amplifier may not deliver one past {WEAKEST_DB} dB")));
        subject.notes.push(format!("with all such fields silent, the fidelity is {fidelity:.8}. If that is too low, calibrate them, add an attenuator, or pick another `solution=`"));
    }
    if let Some((db, spin)) = attenuations.first().filter(|(db, _)| *db < 0.0) {
        let db = -db;
        subject.notes.push(Notice::critical(format!("a drive on f{spin} is {db:.1} dB above the hard pulse, which may harm the probe: solve again with a lower `max_rf_hz=`")));
    }
}

/// The number of the power level with this `formula`, which is added to the `powers` in use if it is new.
/// Power goes as the square of the field.
fn power_level(powers: &mut Vec<String>, formula: String) -> usize {
    let index = powers.iter().position(|known| *known == formula).unwrap_or(powers.len());
    if index == powers.len() {
        powers.push(formula);
    }
    FIRST_LEVEL + index
}

/// The lines that play a block, between two waits that switch any power or frequency that it needs.
fn statements(block: &Block, program: &Program, senses: &[Sense], powers: &mut Vec<String>) -> String {
    let pulse = |length: String, phase_deg: f64, spin: usize| {
        let phase_deg = (senses[spin - 1].sign() * phase_deg).rem_euclid(360.0) + 0.0;
        format!("({length} ph={:?}):f{spin}", (phase_deg * 1e4).round() / 1e4 % 360.0)
    };
    let microseconds = |seconds: f64| trimmed(seconds * 1e6, 4);
    let delay =
        |seconds: f64| if seconds > 0.0 { format!("  {}u\n", microseconds(seconds)) } else { String::new() };
    let (mut on, mut off, mut pulses) = (String::new(), String::new(), Vec::new());
    let mut switch = |setting: String, usual: String, spin: usize| {
        on += &format!(" {setting}:f{spin}");
        off += &format!(" {usual}:f{spin}");
    };
    let silence = match block {
        Block::Evolve { seconds, fields } if fields.is_empty() => return delay(*seconds),
        Block::Evolve { seconds, fields } => {
            let (tones, silence_s) = program.played(*seconds, fields);
            for (Field { spin, amplitude_hz, phase_deg, offset_hz }, length_s) in tones {
                // A 90° pulse of `p` µs is a field of `10⁶/4p` Hz.
                let formula = format!("plw{spin}*pow({}*{amplitude_hz}/250000,2)", NINETY[spin - 1]);
                switch(format!("pl{}", power_level(powers, formula)), format!("pl{spin}"), spin);
                if offset_hz != 0.0 {
                    switch(format!("fq={}", trimmed(-offset_hz, 8)), "fq=0".into(), spin);
                }
                pulses.push(pulse(format!("{}up", microseconds(length_s)), phase_deg, spin));
            }
            delay(silence_s)
        }
        Block::Pulses(hard) => {
            for (spin, hard) in (1..).zip(hard) {
                let Some(Pulse { angle_deg, phase_deg, slowdown }) = *hard else { continue };
                if slowdown > 1.0 {
                    let level = power_level(powers, format!("plw{spin}/{}", slowdown * slowdown));
                    switch(format!("pl{level}"), format!("pl{spin}"), spin);
                }
                let length = format!("{}*{}", NINETY[spin - 1], trimmed(slowdown * angle_deg / 90.0, 8));
                pulses.push(pulse(length, phase_deg, spin));
            }
            String::new()
        }
    };
    if on.is_empty() {
        return together(&pulses);
    }
    format!("  {SWITCH_US}u{on}\n{silence}{}{silence}  {SWITCH_US}u{off}\n", together(&pulses))
}
