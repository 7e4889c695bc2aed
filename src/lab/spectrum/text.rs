//! A spectrum for people: its largest populations, and its strongest lines.

use std::fmt::{self, Display, Formatter};

use super::{SpectralLine, Spectrum};
use crate::files::quantity::{cell, largest, printable};

const MOST_STATES: usize = 16;
const MOST_LINES: usize = 32;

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
            let cells = String::from_iter(self.shown_populations().iter().map(|list| cell(list[state])));
            writeln!(f, "  {:width$}{cells}", self.bits(state))?;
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
        writeln!(f, "\n{}", self.key().join("\n"))
    }
}
