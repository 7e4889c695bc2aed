//! A spectrum as JSON. It is written line by line, since it may have millions.

use std::fmt::{self, Display, Formatter};

use serde::Serialize;
use serde_json::{Map, Value, json};

use super::{SpectralLine, Spectrum};
use crate::files::to_json;

#[derive(Serialize)]
struct LineKeys {
    hz: f64,
    intensity: f64,
    dispersion: f64,
    ideal_intensity: Option<f64>,
    ideal_dispersion: Option<f64>,
    width_hz: Option<f64>,
    states: [String; 2],
}

pub(crate) struct SpectrumJson<'a>(pub &'a Spectrum);

impl Spectrum {
    /// The spectrum's JSON without its lines.
    pub(crate) fn head(&self) -> Value {
        let by_state = |populations: &Vec<f64>| -> Map<_, _> {
            populations.iter().enumerate().map(|(state, &share)| (self.bits(state), share.into())).collect()
        };
        json!({
            "title": self.title,
            "from": self.start,
            "carriers_ppm": self.system.spectrometer.carriers_ppm,
            "populations": by_state(&self.populations),
            "ideal_populations": self.ideal_populations.as_ref().map(by_state),
            "probabilities": self.probabilities.as_ref().map(|[played, _]| by_state(played)),
            "ideal_probabilities": self.probabilities.as_ref().map(|[_, ideal]| by_state(ideal)),
            "relaxed": self.is_relaxed,
            "read": Vec::from_iter(self.spins_read().iter().map(|spin| spin + 1)),
        })
    }

    fn keys(&self, line: &SpectralLine) -> LineKeys {
        let ideal = self.ideal(line);
        LineKeys {
            hz: line.hz,
            intensity: line.signal.re,
            dispersion: line.signal.im,
            ideal_intensity: ideal.map(|signal| signal.re),
            ideal_dispersion: ideal.map(|signal| signal.im),
            width_hz: line.width_hz(),
            states: line.states.map(|state| self.bits(state.into())),
        }
    }
}

impl Display for SpectrumJson<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let (Self(spectrum), comma) = (self, |index: usize| if index == 0 { "" } else { "," });
        let head = to_json(&spectrum.head());
        write!(f, "{},\n  \"lines\": {{", head.strip_suffix("\n}\n").ok_or(fmt::Error)?)?;
        for (index, (nucleus, lines)) in spectrum.lines.iter().enumerate() {
            write!(f, "{}\n    {}: [", comma(index), json!(nucleus))?;
            for (index, line) in lines.iter().enumerate() {
                let keys = serde_json::to_string(&spectrum.keys(line)).map_err(|_| fmt::Error)?;
                write!(f, "{}\n      {keys}", comma(index))?;
            }
            write!(f, "\n    ]")?;
        }
        writeln!(f, "\n  }}\n}}")
    }
}
