//! How a sequence fares when pulses take time, RF is miscalibrated, and spins are off resonance or relax.

use rayon::prelude::*;
use serde::Serialize;

use super::IdealProblem;
use super::sequence::{Field, Program, Sequence, Step};

/// Fidelities under one imperfection at a time.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Laboratory {
    /// The fidelity with the system's pulse lengths, and the delays as they are.
    pub finite_pulses: Option<f64>,
    /// The fidelity with those pulse lengths, and the delays shortened as in the spectrometer exports.
    pub finite_pulses_compensated: Option<f64>,
    /// The fidelity with every flip angle and amplitude 5% less.
    pub rf_minus_5_percent: f64,
    /// The fidelity with every flip angle and amplitude 5% more.
    pub rf_plus_5_percent: f64,
    /// How far off resonance the spins were put.
    pub offset_hz: f64,
    /// The worst case of each spin being off by plus or minus [`Self::offset_hz`].
    pub with_offsets: f64,
    /// The fidelity while the spins relax, if the system has T2. A gate's is the root of its process fidelity.
    pub with_relaxation: Option<f64>,
    /// The duration over the shortest T2.
    pub duration_over_t2: Option<f64>,
}

impl Laboratory {
    pub(crate) fn test(sequence: &Sequence, problem: &IdealProblem, offset_hz: f64) -> Self {
        let (system, fidelity) = (&problem.system, |sequence: Sequence| 1.0 - problem.infidelity(&sequence));
        let lengths = system.description().pulse_90_us.clone();
        let program = lengths.map(|lengths| Program::new(sequence, Some(lengths), 0.0));
        let (finite_pulses, finite_pulses_compensated) = rayon::join(
            || program.as_ref().map(|program| fidelity(program.realised())),
            || program.clone().map(|program| fidelity(program.compensated().realised())),
        );
        let with_signs = |signs: usize| {
            let offset = |spin: usize| if signs >> spin & 1 == 0 { offset_hz } else { -offset_hz };
            fidelity(off_resonance(sequence, &Vec::from_iter((0..system.spins()).map(offset))))
        };
        Self {
            finite_pulses,
            finite_pulses_compensated,
            rf_minus_5_percent: fidelity(with_rf_scaled(sequence, 0.95)),
            rf_plus_5_percent: fidelity(with_rf_scaled(sequence, 1.05)),
            offset_hz,
            with_offsets: (0..1 << system.spins()).into_par_iter().map(with_signs).reduce(|| 1.0, f64::min),
            with_relaxation: problem.relaxed_fidelity(sequence),
            duration_over_t2: system.shortest_t2_s().map(|t2_s| sequence.duration_s() / t2_s),
        }
    }
}

fn with_rf_scaled(sequence: &Sequence, factor: f64) -> Sequence {
    let mut steps = sequence.steps().to_vec();
    for step in &mut steps {
        match step {
            Step::Pulse { angle_deg, .. } => *angle_deg *= factor,
            Step::Drive { fields, .. } => fields.iter_mut().for_each(|field| field.amplitude_hz *= factor),
            _ => {}
        }
    }
    Sequence::new(steps)
}

fn off_resonance(sequence: &Sequence, offsets_hz: &[f64]) -> Sequence {
    let detuning = |(spin, &offset_hz)| Field { spin, amplitude_hz: 0.0, phase_deg: 0.0, offset_hz };
    let detunings = Vec::from_iter((1..).zip(offsets_hz).map(detuning));
    let mut steps = sequence.steps().to_vec();
    for step in steps.iter_mut().filter(|step| step.seconds() != 0.0) {
        let fields = [step.fields(), &detunings].concat();
        *step = Step::Drive { seconds: step.seconds(), fields };
    }
    Sequence::new(steps)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offset_may_take_a_valid_step_past_the_limit_on_turns() {
        let delay = Sequence::try_from(vec![Step::Delay { seconds: 1e3 }]).unwrap();
        assert_eq!(off_resonance(&delay, &[1e6; 3]).duration_s(), 1e3);
    }
}
