//! A spectrum for people: its largest populations, and its strongest lines.

use std::fmt::{self, Display, Formatter};

use super::{Line, Spectrum, largest};
use crate::files::quantity::printable;

const MOST_STATES: usize = 16;
const MOST_LINES: usize = 32;

/// With four decimals, and no sign on a zero.
fn cell(value: f64) -> String {
    format!("{:>11.4}", (value * 1e4).round() / 1e4 + 0.0)
}

fn write_left_out(f: &mut Formatter, shown: usize, all: usize) -> fmt::Result {
    if shown < all {
        writeln!(f, "  These are the {shown} largest of {all}; the JSON has all.")
    } else {
        Ok(())
    }
}

impl Display for Spectrum {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "{}\n{}", printable(&self.title), self.caption())?;
        self.system
            .carriers()
            .iter()
            .try_for_each(|text| writeln!(f, "Offsets are from the {}.", printable(text)))?;
        writeln!(f)?;
        let (width, ideal) =
            (self.spins.max(5), if self.ideal_populations.is_some() { "      ideal" } else { "" });
        let states = self.main_states(MOST_STATES);
        writeln!(f, "  {:width$} population{ideal}", "state")?;
        for &state in &states {
            let ideal = self.ideal_populations.as_ref().map(|all| cell(all[state])).unwrap_or_default();
            writeln!(f, "  {:width$}{}{ideal}", self.bits(state), cell(self.populations[state]))?;
        }
        write_left_out(f, states.len(), self.populations.len())?;
        for (nucleus, lines) in &self.lines {
            writeln!(f, "\n  {:width$}         Hz  intensity{ideal} dispersion", printable(nucleus))?;
            let shown = largest(lines.iter().map(Line::size), MOST_LINES);
            for line in shown.iter().map(|&index| &lines[index]) {
                let ideal = self.ideal(line).map(|signal| cell(signal.re)).unwrap_or_default();
                writeln!(
                    f,
                    "  {:width$}{:>11.2}{}{ideal}{}",
                    self.label(line),
                    line.hz,
                    cell(line.signal.re),
                    cell(line.signal.im)
                )?;
            }
            write_left_out(f, shown.len(), lines.len())?;
        }
        writeln!(f, "\nA line is named by the states of the other spins, with • for the one that flips.")
    }
}
