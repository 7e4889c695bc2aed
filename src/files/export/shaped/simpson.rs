//! A SIMPSON input on the true molecule. For one pulse it prints the propagator. For several steps it plays them from
//! thermal equilibrium, prints the density matrix, and saves the signal after each readout.

use super::super::simpson::{Spinsys, input};
use super::super::{LONGEST_COMMENT, inert};
use super::{Shape, ShapeExport};
use crate::error::{Error, Result};
use crate::files::quantity::trimmed;
use crate::shaped::waveform::ShapedStep;
use crate::spin::{Convention, Sense, nucleus};

/// The points of a signal, and how many times as wide as the shifts and couplings its spectrum is.
const POINTS: usize = 8192;
const SPECTRAL_WIDTH: f64 = 4.0;

pub(super) fn write(export: &mut ShapeExport) -> Result<String> {
    let molecule = export.molecule;
    let isotope = |name: &str| nucleus::check(name).map(|(isotope, _)| isotope).map_err(Error::invalid);
    let channels = molecule.channel_names().into_iter().map(isotope).collect::<Result<Vec<_>>>()?;
    molecule.check_channels_differ()?;
    export.note_as_written();
    let nuclei = Vec::from_iter(molecule.channel_by_spin().iter().map(|&channel| channels[channel]));
    let spinsys = Spinsys {
        swapped: nuclei.iter().map(|name| Convention::Simpson.sense(name) == Sense::Reversed).collect(),
        channels,
        nuclei,
        shifts_hz: molecule.shifts_hz(),
        couplings: molecule.description().tabulated(),
    };
    let of_shape = |(index, shape)| commands(export, shape, 1 + index * molecule.channels().len());
    let shapes = Vec::from_iter(export.shapes.iter().enumerate().map(of_shape));
    if export.is_one_pulse() {
        return Ok(input(export.subject, spinsys, &shapes[0].concat()));
    }
    export.note("it plays the steps with no RF error, offset or relaxation, prints the density matrix, and saves the signal after each readout");
    Ok(experiment(export, spinsys, &shapes))
}

/// The commands that define a shape for each channel, and those that play them between their dead times. The shapes are
/// numbered from `first`.
fn commands(export: &ShapeExport, shape: &Shape, first: usize) -> [String; 2] {
    let (channels, mut definitions, mut played) =
        (shape.points(&export.senses), String::new(), String::new());
    if let Some(widths_s) = &shape.shaped.widths_s {
        // A shape's slices are equal, so each segment is a `pulse` command of its own.
        for (segment, seconds) in widths_s.iter().enumerate() {
            played += &format!("  pulse {}", trimmed(seconds * 1e6, 9));
            played.extend(
                channels.iter().map(|points| format!(" {} {}", points[segment].0, points[segment].1)),
            );
            played.push('\n');
        }
    } else {
        played += &format!("  pulse_shaped {}", trimmed(shape.shaped.duration_s() * 1e6, 6));
        for (points, number) in channels.iter().zip(first..) {
            let slices: String =
                points.iter().map(|(hz, degrees)| format!("    {{{hz} {degrees}}}\n")).collect();
            definitions += &format!("  set shape{number} [list2shape {{\n{slices}  }}]\n");
            played += &format!(" $shape{number}");
        }
        played.push('\n');
    }
    let dead_time = export.dead_time_us().map(|us| format!("  delay {us}\n")).unwrap_or_default();
    [definitions, format!("{dead_time}{played}{dead_time}")]
}

/// The input for several steps. `shapes` has the commands of each shape.
fn experiment(export: &ShapeExport, spinsys: Spinsys, shapes: &[[String; 2]]) -> String {
    let molecule = export.molecule;
    let mut steps = String::new();
    for named in &export.steps {
        steps += &format!("  # {}\n", inert(&named.name, LONGEST_COMMENT));
        steps += &match named.step {
            ShapedStep::Shape(index) => shapes[index][1].clone(),
            ShapedStep::Gradient(seconds) => format!("  delay {}\n  filter 1\n", trimmed(seconds * 1e6, 9)),
            ShapedStep::Delay(seconds) => format!("  delay {}\n", trimmed(seconds * 1e6, 9)),
        };
    }
    // Swapping the two states of all spins of a nucleus keeps the same elements. SIMPSON counts rows from 1.
    let downs = Vec::from_iter((0..1 << molecule.spins()).map(|state| molecule.spins_down(state)));
    let mut survivors = String::new();
    for (row, of_row) in (1..).zip(&downs) {
        let columns = (1..).zip(&downs).filter(|(_, of_column)| *of_column == of_row);
        survivors +=
            &format!("   {}\n", String::from_iter(columns.map(|(column, _)| format!(" {{{row} {column}}}"))));
    }
    let (mut readouts, mut scans) = (String::new(), String::new());
    for &(spin, index) in &export.readouts {
        let (number, played) = (spin + 1, &shapes[index][1]);
        readouts += &format!("  if {{$par(spin) == {number}}} {{\n{played}  }}\n");
        // A spin whose states are swapped has its raising and its lowering operator swapped too.
        let detected =
            |other: usize| format!("I{}{}", other + 1, if spinsys.swapped[other] { 'm' } else { 'p' });
        let detected =
            Vec::from_iter(molecule.spins_on(molecule.channel_of(spin)).into_iter().map(detected)).join("+");
        scans += &format!(
            "  set par(spin) {number}\n  set par(detect_operator) {detected}\n  fsave [fsimpson] $par(name)_spin{number}.fid\n"
        );
    }
    let polarisation = |spin: usize| {
        let size = molecule.polarisations()[molecule.channel_of(spin)];
        format!("{}{size}*I{}z", if spinsys.swapped[spin] { '-' } else { '+' }, spin + 1)
    };
    let thermal = String::from_iter((0..molecule.spins()).map(polarisation));
    let width_hz = (SPECTRAL_WIDTH * molecule.fastest_hz()).max(1.0).ceil();
    let detection = format!(
        "  np {POINTS}\n  sw {width_hz}\n  variable spin 0\n  start_operator {}\n  detect_operator I1p\n",
        thermal.trim_start_matches('+')
    );
    let definitions = String::from_iter(shapes.iter().map(|[definitions, _]| definitions.as_str()));
    let printing = spinsys.printing("density");
    format!(
        "{comments}{sections}proc print_density {{}} {{
{printing}}}

proc pulseq {{}} {{
  global par
  reset
{definitions}  # What a gradient leaves.
  matrix set 1 elements {{
{survivors}  }}
{steps}  if {{$par(spin) == 0}} {{
    # A filter brings the density matrix up to date, and this one keeps all of it.
    matrix set 2 notelements {{}}
    filter 2
    print_density
  }}
{readouts}  acq_block {{
    delay [expr {{1e6 / $par(sw)}}]
  }}
}}

proc main {{}} {{
  global par
  fsimpson
{scans}}}
",
        comments = export.subject.comments("#"),
        sections = spinsys.sections(&detection),
    )
}
