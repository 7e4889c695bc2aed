//! What a run is after, and the tuning that follows from that.

use crate::shaped::shape::Shape;

/// What a run is after. A variant's number is its fixed length, in slices.
#[derive(Clone, Copy)]
pub(super) enum Mode {
    /// The shortest pulse that meets the goal.
    Shorten,
    /// The most faithful pulse of a given length.
    Fit(usize),
    /// A given pulse, made more faithful. It meets the goal already, or was imported and has none.
    Improve(usize),
    /// A given pulse, brought back to the goal at whatever length that takes.
    Repair,
    /// A given pulse, brought back to the goal at a given length.
    RepairAt(usize),
}

pub(super) struct ModeTuning {
    /// The share of its infidelity that an e-fold fall in roughness is worth.
    pub smoothness_weight: f64,
    /// Whether pulses start and end at zero.
    pub tapered: bool,
    /// What to change if the goal is missed.
    pub advice: &'static str,
}

impl ModeTuning {
    /// Smoothness and a taper cost time, which the shortest pulse cannot spare.
    pub const FREE_LENGTH: Self = Self {
        smoothness_weight: 0.1,
        tapered: false,
        advice: "; give a lower `fidelity=`, a longer `time_limit=`, a higher max_rf_hz or a narrower ensemble",
    };
    /// The time that a given length leaves over goes to a pulse that is smooth and weak.
    const FIXED_LENGTH: Self = Self {
        smoothness_weight: 0.3,
        tapered: true,
        advice: "; give a longer `duration=` or `time_limit=`, a lower `fidelity=`, a higher max_rf_hz or a narrower ensemble",
    };
}

impl Mode {
    /// The mode that `shape` asks for. `RepairAt` becomes `Improve` if the given pulse turns out to meet the goal.
    pub fn of(shape: &Shape, slices: usize) -> Self {
        match (&shape.start, shape.options.duration_s) {
            (None, None) => Self::Shorten,
            (None, Some(_)) => Self::Fit(slices),
            (Some(_), _) if shape.improves_import() => Self::Improve(slices),
            (Some(_), None) => Self::Repair,
            (Some(_), Some(_)) => Self::RepairAt(slices),
        }
    }

    pub fn fixed_slices(self) -> Option<usize> {
        match self {
            Self::Fit(slices) | Self::Improve(slices) | Self::RepairAt(slices) => Some(slices),
            Self::Shorten | Self::Repair => None,
        }
    }

    pub fn has_free_length(self) -> bool {
        self.fixed_slices().is_none()
    }

    pub fn has_given_pulse(self) -> bool {
        !matches!(self, Self::Shorten | Self::Fit(_))
    }

    pub fn is_repair(self) -> bool {
        matches!(self, Self::Repair | Self::RepairAt(_))
    }

    pub fn tuning(self) -> ModeTuning {
        if self.has_free_length() { ModeTuning::FREE_LENGTH } else { ModeTuning::FIXED_LENGTH }
    }
}
