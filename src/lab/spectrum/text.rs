//! A spectrum for people: its largest populations, and its strongest lines.

use std::fmt::{self, Display, Formatter};

use super::{SpectralLine, Spectrum, largest};
use crate::files::quantity::printable;

const MOST_STATES: usize = 16;
const MOST_LINES: usize = 32;

/// A number with four decimals, and no sign on a zero.
fn cell(value: f64) -> String {
    format!("{:>11.4}", (value * 1e4).round() / 1e4 + 0.0)
}

fn write_left_out(f: &mut Formatter, shown: usize, all: usize) -> fmt::Result {
    if shown < all {
        writeln!(f, "  These are the {shown} largest of {all}; the JSON has all.")?;
    }
    Ok(())
}

impl Display for Spectrum {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "{}\n{}", printable(&self.title), self.caption())?;
        if let Some(text) = self.system.carriers() {
            writeln!(f, "Offsets are from the {}.", printable(&text))?;
        }
        writeln!(f)?;
        let width = self.spins.max("state".len());
        let ideal = if self.ideal_populations.is_some() { "      ideal" } else { "" };
        let states = self.main_states(MOST_STATES);
        writeln!(f, "  {:width$} population{ideal}", "state")?;
        for &state in &states {
            let ideal = self.ideal_populations.as_ref().map(|all| cell(all[state])).unwrap_or_default();
            writeln!(f, "  {:width$}{}{ideal}", self.bits(state), cell(self.populations[state]))?;
        }
        write_left_out(f, states.len(), self.populations.len())?;
        for (nucleus, lines) in &self.lines {
            writeln!(f, "\n  {:width$}         Hz  intensity{ideal} dispersion", printable(nucleus))?;
            let shown = largest(lines.iter().map(SpectralLine::size), MOST_LINES);
            for line in shown.iter().map(|&index| &lines[index]) {
                let ideal = self.ideal(line).map(|signal| cell(signal.re)).unwrap_or_default();
                let (intensity, dispersion) = (cell(line.signal.re), cell(line.signal.im));
                writeln!(f, "  {:width$}{:>11.2}{intensity}{ideal}{dispersion}", self.label(line), line.hz)?;
            }
            write_left_out(f, shown.len(), lines.len())?;
        }
        writeln!(f, "\nA line is named by the states of the other spins, with • for the one that flips.")
    }
}
