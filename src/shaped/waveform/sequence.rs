//! Shaped pulses, gradients and delays in time order, as they are stored and delivered.

use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Value, json};

use super::pulse::{PulseKeys, ShapedPulse};
use crate::error::{Error, Result};
use crate::spin::{Gradients, Molecule, Task};

/// A longer wait is a mistake of units, since every spin has long since relaxed.
const LONGEST_DELAY_S: f64 = 100.0;

/// `S` is a shape as it is stored, or as it is played on a molecule.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ShapedStep<S = ShapedPulse> {
    Shape(S),
    /// Free evolution for this many seconds. Then only the elements survive whose two states have the same total `Iz`
    /// of every nucleus.
    Gradient(f64),
    /// Free evolution for this many seconds.
    Delay(f64),
}

impl<S> ShapedStep<S> {
    pub fn gradient(seconds: f64) -> Result<Self> {
        Gradients::check_length(seconds).map(|()| Self::Gradient(seconds))
    }

    pub fn delay(seconds: f64) -> Result<Self> {
        match (0.0..=LONGEST_DELAY_S).contains(&seconds) {
            true => Ok(Self::Delay(seconds)),
            false => Err(Error::invalid(format!(
                "a delay must last from 0s to {LONGEST_DELAY_S}s; check its unit"
            ))),
        }
    }

    pub fn shape(&self) -> Option<&S> {
        if let Self::Shape(shape) = self { Some(shape) } else { None }
    }

    /// The length of a gradient or a delay.
    pub fn wait_s(&self) -> Option<f64> {
        if let Self::Gradient(seconds) | Self::Delay(seconds) = *self { Some(seconds) } else { None }
    }

    /// This step with what `convert` makes of its shape.
    pub fn converted<T>(&self, convert: impl FnOnce(&S) -> Result<T>) -> Result<ShapedStep<T>> {
        Ok(match *self {
            Self::Shape(ref shape) => ShapedStep::Shape(convert(shape)?),
            Self::Gradient(seconds) => ShapedStep::Gradient(seconds),
            Self::Delay(seconds) => ShapedStep::Delay(seconds),
        })
    }

    /// The steps of the `shapes` that are made together for `task`, each followed by any gradient of that task.
    pub fn of_task(task: &Task, shapes: impl IntoIterator<Item = S>) -> Vec<Self> {
        let gradient = || task.gradients().map(|gradients| Self::Gradient(gradients.seconds));
        shapes.into_iter().flat_map(|shape| [Self::Shape(shape)].into_iter().chain(gradient())).collect()
    }

    /// The first of `steps`, as many as `task` takes, unless they are not of the kinds that it takes.
    pub fn taken_by<'a>(task: &Task, steps: &'a [Self]) -> Option<&'a [Self]> {
        let Some(Gradients { count, .. }) = task.gradients() else {
            return steps.get(..1).filter(|taken| taken[0].shape().is_some());
        };
        let is_pair = |pair: &[Self]| matches!(pair, [Self::Shape(_), Self::Gradient(_)]);
        steps.get(..2 * count).filter(|taken| taken.chunks(2).all(is_pair))
    }
}

impl ShapedStep {
    pub fn seconds(&self) -> f64 {
        match self {
            Self::Shape(pulse) => pulse.duration_s(),
            Self::Gradient(seconds) | Self::Delay(seconds) => *seconds,
        }
    }

    fn read(keys: Value) -> Result<Self> {
        let seconds = || keys["seconds"].as_f64().ok_or_else(|| Error::invalid("it needs its seconds"));
        match keys["type"].as_str() {
            Some("gradient") => Self::gradient(seconds()?),
            Some("delay") => Self::delay(seconds()?),
            _ => {
                let PulseKeys { timing, channels } =
                    serde_json::from_value(keys).map_err(|cause| Error::invalid(cause.to_string()))?;
                ShapedPulse::new(timing, channels).map(Self::Shape)
            }
        }
    }
}

impl Serialize for ShapedStep {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Shape(pulse) => pulse.serialize(out),
            Self::Gradient(seconds) => json!({ "type": "gradient", "seconds": seconds }).serialize(out),
            Self::Delay(seconds) => json!({ "type": "delay", "seconds": seconds }).serialize(out),
        }
    }
}

/// Most tasks take one shape, and nothing else.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Value>")]
pub(crate) struct ShapedSequence(pub Vec<ShapedStep>);

impl TryFrom<Vec<Value>> for ShapedSequence {
    type Error = Error;

    fn try_from(steps: Vec<Value>) -> Result<Self> {
        let read = |(keys, number)| {
            ShapedStep::read(keys).map_err(|fault| Error::invalid(format!("step {number}: {fault}")))
        };
        steps.into_iter().zip(1..).map(read).collect::<Result<_>>().map(Self)
    }
}

impl From<ShapedPulse> for ShapedSequence {
    fn from(pulse: ShapedPulse) -> Self {
        Self(vec![ShapedStep::Shape(pulse)])
    }
}

impl ShapedSequence {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn shapes(&self) -> impl Iterator<Item = &ShapedPulse> {
        self.0.iter().filter_map(ShapedStep::shape)
    }

    /// The length of the first shape's slices, unless that has segments.
    pub fn slice_s(&self) -> Option<f64> {
        self.shapes().next()?.slice_s()
    }

    /// The sum of the steps, which leaves out the dead times.
    pub fn duration_s(&self) -> f64 {
        self.0.iter().fold(0.0, |sum, step| sum + step.seconds())
    }

    /// Each channel of each shape counts as one pulse.
    pub fn pulse_count(&self) -> usize {
        self.shapes().map(|pulse| pulse.channels().len()).sum()
    }

    pub fn rf_flip_deg(&self) -> f64 {
        self.shapes().fold(0.0, |sum, pulse| sum + pulse.rf_flip_deg())
    }

    /// The same steps with each shape [turned](ShapedPulse::turned).
    pub fn turned(mut self, degrees: &[f64], molecule: &Molecule) -> Self {
        for step in &mut self.0 {
            if let ShapedStep::Shape(pulse) = step {
                *pulse = pulse.turned(degrees, molecule);
            }
        }
        self
    }

    /// The steps of each pulse that `task` asks for, and of each gradient and delay between them, in time order. It
    /// fails unless the steps are of the kinds that the task takes.
    pub fn stages<'a>(&'a self, task: &'a Task) -> Result<Vec<Stage<'a>>> {
        let Some(protocol) = task.protocol() else {
            return match (ShapedStep::taken_by(task, &self.0), task.gradients()) {
                (Some(steps), _) if steps.len() == self.0.len() => {
                    Ok(vec![Stage { task: Some(task), steps }])
                }
                (_, None) => Err(Error::invalid(ONLY_STEP)),
                (_, Some(Gradients { count, .. })) => Err(Error::invalid(format!(
                    "its task takes {count} of a shape and then a gradient, and no other step"
                ))),
            };
        };
        let misfit = || Error::invalid("its shapes are not those of the pulses that its task lists");
        let (mut stages, mut rest, mut pulses) = (Vec::new(), &self.0[..], protocol.pulses.iter());
        while let Some(first) = rest.first() {
            let task =
                first.shape().map(|_| pulses.next().map(|(task, _)| task).ok_or_else(misfit)).transpose()?;
            let steps =
                task.map_or(Some(&rest[..1]), |task| ShapedStep::taken_by(task, rest)).ok_or_else(misfit)?;
            rest = &rest[steps.len()..];
            stages.push(Stage { task, steps });
        }
        if pulses.next().is_some() { Err(misfit()) } else { Ok(stages) }
    }
}

pub(crate) const ONLY_STEP: &str = "a shape must be its sequence's only step";

/// The steps that do one task, or else a single gradient or delay.
#[derive(Clone, Copy)]
pub(crate) struct Stage<'a> {
    pub task: Option<&'a Task>,
    pub steps: &'a [ShapedStep],
}

impl Stage<'_> {
    pub fn sequence(&self) -> ShapedSequence {
        ShapedSequence(self.steps.into())
    }
}
