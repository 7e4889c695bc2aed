//! One channel of a shaped pulse as a Bruker shape, which is in JCAMP-DX.

use num_complex::Complex64;

use super::super::inert;
use super::ShapeExport;
use super::rounding::RoundedWave;

/// The most characters that JCAMP-DX allows in a line.
const LONGEST_LINE: usize = 80;

/// A channel's shape file. `setting` gives the length, the field at 100 and the sense, for `import` and for people.
pub(super) fn jcamp(
    export: &ShapeExport,
    title: &str,
    nucleus: &str,
    setting: &str,
    wave: &RoundedWave,
) -> String {
    let carrier = export.molecule.description().carrier_of(nucleus);
    let RoundedWave { levels, phases_deg, .. } = wave;
    let range = |values: &[f64]| {
        values.iter().fold((f64::MAX, 0.0_f64), |(low, high), &value| (low.min(value), high.max(value)))
    };
    let ((min_x, max_x), (min_y, max_y)) = (range(levels), range(phases_deg));
    let points: String =
        levels.iter().zip(phases_deg).map(|(level, phase)| format!("{level:.5}, {phase:.4}\n")).collect();
    let fields =
        levels.iter().zip(phases_deg).map(|(&level, phase)| Complex64::from_polar(level, phase.to_radians()));
    // The date is left out, so that one result always gives one file.
    format!(
        "##TITLE= {title}
##JCAMP-DX= 5.00 Bruker JCAMP library
##DATA TYPE= Shape Data
##ORIGIN= spinsmith
##OWNER= {owner}
##DATE=
##TIME=
##MINX= {min_x:.5}
##MAXX= {max_x:.5}
##MINY= {min_y:.4}
##MAXY= {max_y:.4}
##$SHAPE_EXMODE= None
##$SHAPE_TOTROT= 0
##$SHAPE_USER_DEF= {setting}
{carrier}##$SHAPE_BWFAC= 0
##$SHAPE_INTEGFAC= {mean:.6}
##$SHAPE_MODE= 1
##NPOINTS= {count}
##XYPOINTS= (XY..XY)
{points}##END=
",
        carrier = carrier.map(|text| format!("$$ {text}\n")).unwrap_or_default(),
        title = inert(&format!("{nucleus}: {title}"), LONGEST_LINE - "##TITLE= ".len()),
        owner = export.subject.companions.mark(),
        mean = fields.sum::<Complex64>().norm() / (100.0 * levels.len() as f64),
        count = levels.len(),
    )
}
