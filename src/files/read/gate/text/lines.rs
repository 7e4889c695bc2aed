//! The lines of a text, without comments, prompts and a word processor's characters.

use std::collections::HashSet;

use super::{Refusal, title};
use crate::files::read::gate::expression;

/// Far more than a matrix needs, with any title.
const MAX_LINES: usize = 10_000;
const MAX_LINE_BYTES: usize = 100_000;

/// A line that is not blank once its prompt and comments are gone.
pub(super) struct CodeLine {
    pub number: usize,
    pub text: String,
    /// Whether it was typed at a prompt.
    is_command: bool,
}

pub(super) fn read(text: &str) -> Result<Vec<CodeLine>, Refusal> {
    let has_remainders =
        ["np.", "numpy", "import ", "1j", "1im", "using Lin"].iter().any(|mark| text.contains(mark));
    let mut comments = Comments { has_remainders, ..Comments::default() };
    let (mut lines, mut in_python) = (Vec::new(), false);
    let filled = text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty());
    for (count, (line, number)) in filled.enumerate() {
        if count == MAX_LINES || line.len() > MAX_LINE_BYTES {
            let problem = format!(
                "a matrix in text is limited to {MAX_LINES} lines of {MAX_LINE_BYTES} bytes; is it the right file?"
            );
            return Err(Refusal::at(number, problem));
        }
        let line = line
            .replace(['−', '–'], "-")
            .replace(['\u{a0}', '\u{202f}'], " ")
            .replace(['\u{200b}', '\u{feff}'], "");
        in_python |= line.starts_with(">>>") || line.starts_with("In [");
        let (typed, is_command) = without_prompt(&line, in_python);
        let text = comments.strip(typed, number);
        if !text.trim().is_empty() && !is_fence(&text) && !is_qutip_heading(&text, number)? {
            lines.push(CodeLine { number, text, is_command });
        }
    }
    match comments.open {
        Some(BlockComment { line, close, .. }) => {
            Err(Refusal::at(line, format!("this comment is never closed; end it with {close}")))
        }
        None => Ok(lines),
    }
}

/// In a copy of a session, what its last command printed.
pub(super) fn last_output(lines: &[CodeLine]) -> Option<&[CodeLine]> {
    let last = lines.iter().rposition(|line| line.is_command)?;
    Some(&lines[last + 1..]).filter(|output| !output.is_empty() && !title::goes_on(&lines[last].text))
}

/// The line after any prompt, and whether that prompt asks for input.
fn without_prompt(line: &str, in_python: bool) -> (&str, bool) {
    let counted = |start: &str, ends: &[&str]| {
        let rest = line.strip_prefix(start)?.trim_start_matches(|c: char| c.is_ascii_digit());
        ends.iter().find_map(|end| rest.strip_prefix(end))
    };
    let continued = || ["...:", "..."].iter().find_map(|prompt| line.trim_start().strip_prefix(prompt));
    let typed = ([">>>", ">>", "julia>"].iter().find_map(|prompt| line.strip_prefix(prompt)))
        .or_else(|| counted("octave:", &[">"]))
        .or_else(|| counted("In [", &["]:"]))
        .or_else(|| counted("In[", &["]:="]))
        .or_else(|| continued().filter(|_| in_python));
    (typed.or_else(|| counted("Out[", &["]:", "]="])).unwrap_or(line), typed.is_some())
}

/// Whether the line opens or closes a block of code in Markdown.
fn is_fence(line: &str) -> bool {
    line.trim().strip_prefix("```").is_some_and(|language| language.chars().all(char::is_alphabetic))
}

fn is_qutip_heading(line: &str, number: usize) -> Result<bool, Refusal> {
    let is_first =
        line.starts_with("Quantum object:") && line.contains("dims") && !line.contains("Qobj data");
    // The superoperator of a gate is unitary too, and would pass for a gate on twice the qubits.
    if is_first && line.contains("super") {
        return Err(Refusal::at(number, "this is a superoperator; print the gate's own operator"));
    }
    Ok(is_first || line.trim() == "Qobj data =")
}

/// A comment that may span lines.
struct BlockComment {
    line: usize,
    open: &'static str,
    close: &'static str,
    depth: usize,
}

#[derive(Default)]
struct Comments {
    open: Option<BlockComment>,
    /// The names that have been given a value so far.
    variables: HashSet<String>,
    /// Whether the text looks like Python or Julia, where `%` starts no comment.
    has_remainders: bool,
}

impl Comments {
    /// `line` without its comments. While `is_first`, only spaces and comments have come before on the line.
    fn strip(&mut self, line: &str, number: usize) -> String {
        let (mut code, mut rest, mut is_first) = (String::new(), line, true);
        while let Some(symbol) = rest.chars().next() {
            let mut taken = symbol.len_utf8();
            if let Some(BlockComment { open, close, depth, .. }) = &mut self.open {
                if rest.starts_with(*close) {
                    (taken, *depth) = (close.len(), *depth - 1);
                } else if rest.starts_with(*open) {
                    (taken, *depth) = (open.len(), *depth + 1);
                }
                self.open.take_if(|comment| comment.depth == 0);
            } else if let Some((open, close)) = block_at(rest, is_first) {
                (taken, self.open) = (open.len(), Some(BlockComment { line: number, open, close, depth: 1 }));
                code.push(' ');
            } else if self.is_line_comment(&code, rest, is_first) {
                break;
            } else {
                code.push(symbol);
                is_first &= symbol.is_whitespace();
            }
            rest = &rest[taken..];
        }
        self.variables.extend(code.split_once('=').map(|(name, _)| name.trim().into()));
        code
    }

    fn is_line_comment(&self, code: &str, rest: &str, is_first: bool) -> bool {
        let Some(after) = rest.strip_prefix(['#', '%']) else {
            // Mathematica applies a function with `//`.
            return is_first
                && rest.strip_prefix("//").is_some_and(|after| !title::is_operation(after.trim()));
        };
        // A spreadsheet's errors, such as #REF! and #N/A, are cells.
        let error = after.trim_start_matches(|c: char| c.is_uppercase() || c == '/' || c == '0');
        let name = &after[..after.len() - error.len()];
        if rest.starts_with('#')
            && (["N/A", "NV", "N/D"].contains(&name) || (name.len() > 1 && error.starts_with(['!', '?'])))
        {
            return false;
        }
        let is_apart = code.ends_with([' ', '\t', ';', ',', ']', ')', '}']);
        let is_remark = after.is_empty()
            || after.starts_with(|c: char| c.is_whitespace() || c.is_alphabetic() || "#%".contains(c));
        let is_remainder = || rest.starts_with('%') && self.is_remainder(code, after);
        is_first || code.trim_end().ends_with("];") || (is_apart && is_remark && !is_remainder())
    }

    /// Whether a `%` between `code` and `after` may be the remainder of Python or Julia, and not MATLAB's comment.
    fn is_remainder(&self, code: &str, after: &str) -> bool {
        let is_value =
            |text: &str| self.variables.contains(text.trim()) || expression::scalar(text).is_some();
        let is_whole =
            |text: &str| self.variables.contains(text.trim()) || text.trim().parse::<u64>().is_ok();
        let right = after.split('#').next().unwrap_or_default();
        if self.has_remainders || code.contains("]]") {
            is_value(right) || right.split([')', ']', ',', '+', '*', '/']).next().is_some_and(is_value)
        } else {
            code.split_once('=').is_some_and(|(_, left)| is_whole(left)) && is_whole(right)
        }
    }
}

/// The marks of a comment of MATLAB, Octave, Julia, Mathematica, C or Python that `rest` opens.
fn block_at(rest: &str, is_first: bool) -> Option<(&'static str, &'static str)> {
    Some(match rest.as_bytes() {
        [b'%', b'{', ..] if is_first && rest.trim_end().len() == 2 => ("%{", "%}"),
        [b'#', b'{', ..] if is_first && rest.trim_end().len() == 2 => ("#{", "#}"),
        [b'#', b'=', b'=', ..] | [b'(', b'*', b')', ..] => return None,
        [b'#', b'=', ..] => ("#=", "=#"),
        [b'(', b'*', ..] => ("(*", "*)"),
        [b'/', b'*', ..] if is_first => ("/*", "*/"),
        // CSV doubles the quotes inside a quoted cell.
        [b'"', b'"', b'"', ..]
            if is_first
                && (rest.trim_end().len() == 3
                    || rest.contains(' ') && !rest.contains([';', '\t']) && !rest.contains("\",")) =>
        {
            ("\"\"\"", "\"\"\"")
        }
        [b'\'', b'\'', b'\'', ..] if is_first => ("'''", "'''"),
        _ => return None,
    })
}
