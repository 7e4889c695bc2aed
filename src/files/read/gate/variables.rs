//! Choosing the gate among the variables of a file.

use super::{Refusal, SHAPES, Wanted, is_gate_shape, is_ket_shape};
use crate::files::source::excerpt;
use crate::spin::MOST_SPINS;

/// As many names as fit in a message.
const MAX_LISTED: usize = 20;

pub(super) struct Variable {
    pub name: String,
    /// Its size or its type, for messages.
    description: String,
    /// Its rows and columns, or zeros if it has no such shape.
    shape: [usize; 2],
}

impl Variable {
    pub fn array(name: &str, shape: &[usize]) -> Self {
        let sizes: Vec<_> = shape.iter().take(MAX_LISTED).map(usize::to_string).collect();
        Self {
            name: name.into(),
            description: if shape.is_empty() { "one value".into() } else { sizes.join("×") },
            shape: match *shape {
                [rows, columns] => [rows, columns],
                [length] => [length, 1],
                _ => [0; 2],
            },
        }
    }

    pub fn other(name: &str, description: &str) -> Self {
        Self { name: name.into(), description: description.into(), shape: [0; 2] }
    }

    /// Whether it could be a gate, or with `as_ket` a ket, on at most `spins` spins.
    fn fits(&self, spins: usize, as_ket: bool) -> bool {
        let [rows, columns] = self.shape;
        rows.max(columns) <= 1 << spins
            && if as_ket { is_ket_shape(rows, columns) } else { is_gate_shape(rows, columns) }
    }
}

/// The index of the variable that is `wanted`, or else of the only variable that could be a gate, with a note of that.
pub(super) fn choose(all: &[Variable], wanted: Wanted) -> Result<(usize, Option<String>), Refusal> {
    let Wanted { variable: wanted, spins, takes_kets, .. } = wanted;
    // Lists of all kinds stand beside a gate, so a list is taken for a ket only where there is no gate.
    let as_ket = takes_kets && !all.iter().any(|variable| variable.fits(spins, false));
    let is_meant =
        |variable: &Variable| wanted.map_or(variable.fits(spins, as_ket), |name| variable.name == name);
    let is_usable =
        |variable: &Variable| variable.fits(MOST_SPINS, false) || takes_kets && variable.fits(spins, true);
    // A lone gate that is too large is better refused later, by its size.
    let is_alone = wanted.is_none() && all.len() == 1 && is_usable(&all[0]);
    let meant: Vec<_> = (0..all.len()).filter(|&index| is_alone || is_meant(&all[index])).collect();
    let advice = format!("{SHAPES}, for up to {spins} spins, in a variable of its own");
    let problem = match (&meant[..], wanted) {
        (&[only], _) if is_usable(&all[only]) => {
            let note = format!("read {}, the only variable with a gate's shape", list([&all[only]]));
            return Ok((only, (wanted.is_none() && all.len() > 1).then_some(note)));
        }
        _ if all.is_empty() => "it holds no variables; save the gate's matrix in it".into(),
        (&[only], _) => format!("the variable {} is no gate; {advice}", list([&all[only]])),
        ([], Some(name)) => {
            format!("it has no variable {}; give `variable=` one of {}", excerpt(name), list(all))
        }
        ([], None) => format!("it holds only {}; {advice}", list(all)),
        (_, Some(name)) => format!("it holds {} twice; save it again", excerpt(name)),
        (several, None) => format!(
            "it holds several matrices: {}; choose one with `variable=NAME`",
            list(several.iter().map(|&index| &all[index]))
        ),
    };
    Err(Refusal::new(problem))
}

fn list<'a>(variables: impl IntoIterator<Item = &'a Variable>) -> String {
    let mut rest = variables.into_iter();
    let entry = |variable: &Variable| format!("{} ({})", excerpt(&variable.name), variable.description);
    let mut entries: Vec<_> = rest.by_ref().take(MAX_LISTED).map(entry).collect();
    entries.extend(Some(rest.count()).filter(|&more| more > 0).map(|more| format!("and {more} more")));
    entries.join(", ")
}
