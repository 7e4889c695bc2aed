//! A spectrum for people: its largest populations, and its strongest lines.

use std::fmt::{self, Display, Formatter};

use super::{SpectralLine, Spectrum};
use crate::files::quantity::printable;
use crate::files::table::{cell, largest, write_left_out, write_populations};

const MOST_LINES: usize = 32;

impl Display for Spectrum {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "{}\n{}", printable(&self.title), self.caption())?;
        if let Some(text) = self.system.carriers() {
            writeln!(f, "Offsets are from the {}.", printable(&text))?;
        }
        writeln!(f)?;
        let width = self.spins.max("state".len());
        let ideal = if self.ideal_populations.is_some() { "      ideal" } else { "" };
        write_populations(f, &["population", "ideal"], &self.shown_populations())?;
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
