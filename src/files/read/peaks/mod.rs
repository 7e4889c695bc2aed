//! Peak lists, as people type them and as TopSpin and Mnova save them. Their content decides the format.

mod heading;
mod section;

use heading::Heading;
use section::Section;

use super::{decimals, text};
use crate::error::Result;
use crate::files::source::Refusal;
use crate::notice::Notices;

/// Eight spins have fewer lines than this, so a longer list is something else.
const MOST_PEAKS: usize = 5000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PeakUnit {
    Hz,
    Ppm,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Peak {
    pub position: f64,
    pub height: Option<f64>,
}

/// The peaks of one nucleus, with as much as the text says of them.
#[derive(Clone, Debug, Default)]
pub(crate) struct PeakList {
    pub nucleus: Option<&'static str>,
    pub unit: Option<PeakUnit>,
    /// The nucleus's frequency in MHz, where the text has each peak in Hz and in ppm. The Hz then count from 0 ppm.
    pub mhz: Option<f64>,
    pub peaks: Vec<Peak>,
}

/// The lists in `text`, of which none is empty.
pub(crate) fn parse(text: &str, origin: &str, notes: &mut Notices) -> Result<Vec<PeakList>> {
    let lists = if text.trim_start().starts_with('<') { from_xml(text) } else { from_lines(text, notes) };
    let mut lists = lists.map_err(|refusal| refusal.of(origin))?;
    lists.retain(|list| !list.peaks.is_empty());
    let problem = match lists.iter().map(|list| list.peaks.len()).sum() {
        0 => "it has no peaks; give the position of each on a line, in Hz or ppm".into(),
        count @ MOST_PEAKS.. => {
            format!(
                "it has {count} peaks, which looks like a whole spectrum; pick its peaks, and save their list"
            )
        }
        _ => return Ok(lists),
    };
    Err(Refusal::new(problem).of(origin))
}

/// TopSpin's `peaklist.xml`.
fn from_xml(text: &str) -> Result<Vec<PeakList>, Refusal> {
    let document = roxmltree::Document::parse(text.trim_start()).map_err(|cause| {
        Refusal::new(format!("it is not valid XML: {cause}; give TopSpin's peaklist.xml"))
    })?;
    let mut list = PeakList { unit: Some(PeakUnit::Ppm), ..PeakList::default() };
    for node in document.descendants().filter(|node| node.has_tag_name("Peak1D")) {
        let number = |key| decimals::read(node.attribute(key).unwrap_or_default(), '.', 0).ok();
        let line = || document.text_pos_at(node.range().start).row as usize;
        let position = number("F1").ok_or_else(|| Refusal::at(line(), "this peak needs its ppm as F1"))?;
        list.peaks.push(Peak { position, height: number("intensity") });
    }
    if list.peaks.is_empty() {
        return Err(Refusal::new("it has no Peak1D; give the peaklist.xml of a spectrum of one dimension"));
    }
    Ok(vec![list])
}

fn from_lines(text: &str, notes: &mut Notices) -> Result<Vec<PeakList>, Refusal> {
    let text = text.replace(['−', '–'], "-");
    let mut sections = vec![Section::default()];
    for (line, number) in text.lines().zip(1..).filter(|(line, _)| line.chars().any(char::is_alphanumeric)) {
        let current = sections.len() - 1;
        // A journal's form, as in `13C NMR (101 MHz, CDCl3) δ 170.1, 77.2`, has its heading and its row on one line.
        if let Some((before, row)) = line.split_once('δ').filter(|(before, _)| before.contains("NMR ")) {
            let heading = Heading::of_report(before);
            sections.push(Section { heading, rows: vec![(number, row.trim_matches([' ', ':', '=', '.']))] });
        } else if let Some(heading) = Heading::parse(line) {
            // What stands before the first table is its title, unless it is a list itself.
            if current == 0
                && heading.columns.is_some()
                && sections[0].lists(&mut Notices::default()).is_err()
            {
                sections[0].rows.clear();
            }
            let earlier = &sections[current];
            let heading = heading.after(&earlier.heading, earlier.rows.is_empty());
            sections.push(Section { heading, rows: Vec::new() });
        } else {
            // A spreadsheet's `#N/A` is no comment.
            let has_error = text::rows(line, "#").any(|(_, row)| row.contains('#'));
            let row = if has_error { Some(line) } else { line.split('#').next() };
            let row = row.filter(|row| !row.trim().is_empty());
            sections[current].rows.extend(row.map(|row| (number, row)));
        }
    }
    let mut lists = Vec::new();
    for section in &sections {
        lists.extend(section.lists(notes)?);
    }
    Ok(lists)
}
