//! The units that shape files use, in their headers and in the names of their columns.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Unit {
    /// This many seconds.
    Time(f64),
    /// This many Hz.
    Frequency(f64),
    /// This many degrees.
    Angle(f64),
    Percent,
    Ppm,
}

impl Unit {
    pub const MICROSECONDS: Self = Self::Time(1e-6);
    pub const HZ: Self = Self::Frequency(1.0);

    /// The unit that a word of [`words`] names.
    pub fn named(word: &str) -> Option<Self> {
        Some(match word {
            "s" | "sec" | "seconds" => Self::Time(1.0),
            "ms" | "msec" | "milliseconds" => Self::Time(1e-3),
            "us" | "usec" | "microseconds" => Self::MICROSECONDS,
            "ns" | "nsec" | "nanoseconds" => Self::Time(1e-9),
            "hz" => Self::HZ,
            "khz" => Self::Frequency(1e3),
            "radps" => Self::Frequency(std::f64::consts::TAU.recip()),
            "deg" | "degree" | "degrees" => Self::Angle(1.0),
            "rad" | "radian" | "radians" => Self::Angle(1_f64.to_degrees()),
            "percent" | "pct" => Self::Percent,
            "ppm" => Self::Ppm,
            _ => return None,
        })
    }
}

/// `text` in lower case, with each unit's symbol spelt as one word.
pub(super) fn spelt_out(text: &str) -> String {
    let text = text.to_lowercase().replace(['µ', 'μ'], "u");
    text.replace('%', " percent ").replace('°', " deg ").replace("rad/s", "radps")
}

pub(super) fn words(spelt_out: &str) -> impl Iterator<Item = &str> + Clone {
    spelt_out.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}
