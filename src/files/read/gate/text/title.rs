//! Telling a title, which cannot change the gate, from a line that was not understood.

use crate::files::read::gate::number;
use crate::files::source::excerpt;
use crate::spin::MOST_DENSE_SPINS;

/// Functions that make another gate of a matrix.
const OPERATIONS: [&str; 14] = [
    "conj",
    "conjugate",
    "transpose",
    "transposed",
    "ctranspose",
    "conjugatetranspose",
    "adjoint",
    "dagger",
    "dag",
    "inv",
    "inverse",
    "expm",
    "matrixexp",
    "sqrtm",
];
const OPERATORS: [char; 9] = ['*', '/', '+', '-', '@', '^', '×', '·', '⊗'];
/// What lies around a title in a row of a spreadsheet.
const PADDING: [char; 6] = [' ', '\t', ',', ';', '|', '"'];

pub(super) fn is_operation(word: &str) -> bool {
    OPERATIONS.iter().any(|operation| word.trim_end_matches(';').eq_ignore_ascii_case(operation))
}

/// Whether a matrix in brackets starts on this line: `[[`, `[0 1;`, or a bracket that stays open.
pub(super) fn opens_matrix(text: &str) -> bool {
    let first_row = text.trim_start().strip_prefix(['[', '{']).and_then(|rest| rest.split([']', '}']).next());
    let opens = |rest: &str| {
        let Some(end) = rest.find(['[', '{', ']', '}']) else { return true };
        let inside = &rest[..end];
        (inside.trim().is_empty() && rest[end..].starts_with(['[', '{']))
            || (inside.contains(';') && inside.contains(|c: char| c.is_ascii_digit()))
    };
    first_row.is_some_and(are_numbers) || text.match_indices(['[', '{']).any(|(at, _)| opens(&text[at + 1..]))
}

/// Whether the text waits for more: a bracket is open, or it ends with an operator or a function.
pub(super) fn goes_on(text: &str) -> bool {
    let step = |depth: usize, c: char| {
        (depth + usize::from("([{".contains(c))).saturating_sub(")]}".contains(c).into())
    };
    let code = text.trim_end_matches([' ', '\t', '.', '\\']);
    let mut ending = code.chars().rev();
    let ends_in_operator = ending.next().is_some_and(|last| {
        // As in `--- title ---`, but not `U = 2**`.
        let is_ornament =
            ending.next() == Some(last) && (code.trim_start().starts_with(last) || !code.contains('='));
        OPERATORS.contains(&last) && !is_ornament
    });
    let last_term = code.rsplit(|c| OPERATORS.contains(&c) || "=.:".contains(c)).next().unwrap_or(code);
    text.chars().fold(0, step) > 0 || ends_in_operator || is_operation(last_term.trim())
}

/// Whether the text has the marks of something done to a matrix, such as `U'`, `-U`, `U.T` or `conj U`.
pub(super) fn has_operation(text: &str) -> bool {
    let ends_word = |mark: &str| {
        text.match_indices(mark).any(|(at, _)| !text[at + mark.len()..].starts_with(char::is_alphanumeric))
    };
    text.trim_start().starts_with(|c| OPERATORS.contains(&c) || ".)]}".contains(c))
        || text.contains(['*', '^', '@', '†', '⊗'])
        || ["'", "’", ".T", ".H"].into_iter().any(ends_word)
        || text.split(|c: char| !c.is_alphabetic()).any(is_operation)
}

/// Whether the text is code that, after a matrix, might change it.
pub(super) fn is_code(text: &str) -> bool {
    let calls = text.match_indices(['(', '[']).any(|(at, _)| text[..at].ends_with(char::is_alphanumeric));
    let is_number = |word: &str| number::literal(word.trim_end_matches(PADDING)).is_some();
    let is_setting = |(name, value): (&str, &str)| {
        !name.ends_with(OPERATORS) && value.split_whitespace().next().is_none_or(is_number)
    };
    calls || has_operation(text) || !text.split_once('=').is_none_or(is_setting)
}

pub(super) fn are_numbers(text: &str) -> bool {
    let words = || text.split(PADDING).filter(|word| !word.is_empty());
    words().nth(1).is_some() && words().all(|word| number::literal(word).is_some())
}

/// Whether the text is a count, a size or a date. As a factor, a positive number could not make one gate of another.
fn is_figure(text: &str) -> bool {
    (1..=MOST_DENSE_SPINS).any(|qubits| text.replace(PADDING, " ") == format!("{0} {0}", 1 << qubits))
        || (text.starts_with(|c: char| c.is_ascii_digit())
            && text.chars().all(|c| c.is_ascii_digit() || "-/.×".contains(c))
            && !goes_on(text))
}

/// Whether the text is part of a branch or a loop, which would decide which lines count.
fn is_control_flow(text: &str) -> bool {
    let first = text.split([' ', ':', '(']).next().unwrap_or(text);
    ["end", "endif", "endfor", "endwhile", "else"].contains(&text)
        || (["if", "elif", "else", "for", "while", "try", "def"].contains(&first) && text.ends_with(':'))
}

/// The lines that were taken for titles.
#[derive(Default)]
pub(super) struct Titles(Vec<(usize, String)>);

impl Titles {
    /// Takes text that comes before the matrix, if it is complete in itself and holds no part of a matrix.
    pub fn above(&mut self, line: usize, text: &str) -> bool {
        self.take(line, text, true)
    }

    /// Takes text that comes after the start of the matrix, which also must not be code.
    pub fn below(&mut self, line: usize, text: &str) -> bool {
        self.take(line, text, false)
    }

    fn take(&mut self, line: usize, text: &str, may_be_code: bool) -> bool {
        let text = text.trim_matches(PADDING);
        let is_rule = text.chars().all(|c| "-=_*+:~#─═".contains(c) || PADDING.contains(&c))
            && text.split(PADDING).any(|part| part.chars().count() >= 3);
        if text.is_empty() || is_rule {
            return true;
        }
        let is_doubtful = || {
            !text.contains(char::is_alphanumeric)
                || goes_on(text)
                || opens_matrix(text)
                || are_numbers(text)
                || number::complex(text).is_some()
                || is_control_flow(text)
        };
        let is_title = is_figure(text) || (!is_doubtful() && (may_be_code || !is_code(text)));
        // MATLAB prints `U =` above a matrix, and Julia `8×8 Matrix{Float64}:`.
        let is_heading = text
            .strip_suffix('=')
            .is_some_and(|name| name.trim().chars().all(|c| c.is_alphanumeric() || c == '_'))
            || (text.ends_with(':') && text.split(' ').next().is_some_and(|size| size.contains('×')));
        if is_title && !is_heading {
            self.0.push((line, excerpt(text)));
        }
        is_title
    }

    pub fn note(&self) -> Option<String> {
        let (line, first) = self.0.first()?;
        Some(match self.0.len() - 1 {
            0 => format!("took {first}, on line {line}, for a title"),
            more => format!("took {first}, on line {line}, and {more} more for titles"),
        })
    }
}
