//! Choosing the gate among the variables of a file.

use super::Refusal;
use crate::read::source::excerpt;

/// As many names as fit in a message.
const MAX_LISTED: usize = 20;

pub(super) struct Variable {
    pub name: String,
    /// Its size or its type, for the list.
    pub what: String,
    /// Whether it has a gate's shape.
    pub fits: bool,
}

impl Variable {
    pub fn array(name: &str, shape: &[usize]) -> Self {
        let sizes: Vec<_> = shape.iter().take(MAX_LISTED).map(usize::to_string).collect();
        Self {
            name: name.into(),
            what: if shape.is_empty() { "one value".into() } else { sizes.join("×") },
            fits: matches!(*shape, [rows, columns] if super::is_gate_shape(rows, columns)),
        }
    }

    pub fn other(name: &str, what: &str) -> Self {
        Self { name: name.into(), what: what.into(), fits: false }
    }
}

/// The index of the variable that is `wanted`, or else of the only one that could be a gate.
pub(super) fn choose(
    all: &[Variable],
    wanted: Option<&str>,
    notes: &mut Vec<String>,
) -> Result<usize, Refusal> {
    let is_meant = |variable: &Variable| wanted.map_or(variable.fits, |name| variable.name == name);
    let meant: Vec<_> = (0..all.len()).filter(|&index| is_meant(&all[index])).collect();
    let advice = "a gate is a matrix of 8×8, 4×4 or 2×2 numbers, in a variable of its own";
    let problem = match (&meant[..], wanted) {
        (&[only], _) if all[only].fits => {
            if wanted.is_none() && all.len() > 1 {
                notes.push(format!("read {}, the only variable with a gate's shape", list([&all[only]])));
            }
            return Ok(only);
        }
        _ if all.is_empty() => "it holds no variables; save the gate's matrix in it".into(),
        (&[only], _) => format!("the variable {} is no gate; {advice}", list([&all[only]])),
        ([], Some(name)) => {
            format!("it has no variable {}; give --variable one of {}", excerpt(name), list(all))
        }
        ([], None) => format!("it holds only {}; {advice}", list(all)),
        (_, Some(name)) => format!("it holds {} twice; save it again", excerpt(name)),
        (several, None) => format!(
            "it holds several matrices: {}; choose one with --variable NAME",
            list(several.iter().map(|&index| &all[index]))
        ),
    };
    Err(Refusal::new(problem))
}

fn list<'a>(variables: impl IntoIterator<Item = &'a Variable>) -> String {
    let mut rest = variables.into_iter();
    let entry = |variable: &Variable| format!("{} ({})", excerpt(&variable.name), variable.what);
    let mut entries: Vec<_> = rest.by_ref().take(MAX_LISTED).map(entry).collect();
    entries.extend(Some(rest.count()).filter(|&more| more > 0).map(|more| format!("and {more} more")));
    entries.join(", ")
}
