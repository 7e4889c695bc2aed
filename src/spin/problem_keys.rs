//! What a checkpoint says of its problem.

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The advice for a checkpoint from a release that did not know the sign of γ.
const OTHER_SIGNS: &str = ", with the Hamiltonian's signs. To resume it, give those with coupling_signs = \"hamiltonian\" in the system file. If tables have those signs, it may be for another molecule";

#[derive(Serialize, Deserialize)]
pub(crate) struct ProblemKeys {
    target: Value,
    couplings_hz: Vec<f64>,
}

impl ProblemKeys {
    pub fn new(target: &impl Serialize, couplings_hz: impl Into<Vec<f64>>) -> Self {
        Self { target: serde_json::json!(target), couplings_hz: couplings_hz.into() }
    }

    /// How this saved problem differs from the problem `now`, in words, if it does.
    pub fn difference(&self, now: &Self) -> Option<String> {
        if !agree(&self.target, &now.target) {
            return Some("another target".into());
        }
        let sizes = |keys: &Self| Vec::from_iter(keys.couplings_hz.iter().map(|hz| hz.abs()));
        let signs = if sizes(self) == sizes(now) { OTHER_SIGNS } else { "" };
        (self.couplings_hz != now.couplings_hz)
            .then(|| format!("other couplings, {:?} Hz{signs}", self.couplings_hz))
    }
}

/// Whether `a` and `b` are equal but for the last bits of their numbers, in which another machine's sine may differ.
fn agree(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| agree(a, b)),
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len() && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| agree(a, b)))
        }
        _ => a.as_f64().zip(b.as_f64()).map_or(a == b, |(a, b)| (a - b).abs() <= 1e-12),
    }
}
