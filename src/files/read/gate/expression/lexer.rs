//! The tokens of a typed expression.

use crate::files::read::numeral::leading_numeral;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in super::super) enum Kind<'a> {
    Number(f64),
    /// `2i`, `2j` or `2im`.
    Imaginary(f64),
    Word(&'a str),
    Symbol(&'a str),
    Newline,
    End,
}

#[derive(Clone, Copy)]
pub(in super::super) struct Token<'a> {
    pub kind: Kind<'a>,
    pub line: usize,
    /// Whether a space or a new line comes before it, which in brackets can divide entries.
    pub spaced: bool,
    /// The line from this token on.
    pub text: &'a str,
}

impl Token<'_> {
    pub fn is(&self, symbol: &str) -> bool {
        self.kind == Kind::Symbol(symbol)
    }

    /// How it changes the depth of brackets.
    pub fn nesting(&self) -> isize {
        match self.kind {
            Kind::Symbol("(" | "[" | "{") => 1,
            Kind::Symbol(")" | "]" | "}") => -1,
            _ => 0,
        }
    }
}

/// The symbols of more than one character, and the spellings that stand for another symbol or word.
const SPELLINGS: [(&str, Kind); 19] = [
    ("**", Kind::Symbol("^")),
    (".^", Kind::Symbol(".^")),
    (".*", Kind::Symbol(".*")),
    ("./", Kind::Symbol("/")),
    (".'", Kind::Symbol(".'")),
    ("//", Kind::Symbol("//")),
    (":=", Kind::Symbol("=")),
    ("×", Kind::Symbol("*")),
    ("·", Kind::Symbol("*")),
    ("⋅", Kind::Symbol("*")),
    ("†", Kind::Symbol("'")),
    ("’", Kind::Symbol("'")),
    ("π", Kind::Word("π")),
    ("ⅈ", Kind::Word("ⅈ")),
    ("ℯ", Kind::Word("ℯ")),
    ("\\[Pi]", Kind::Word("π")),
    ("\\[ImaginaryI]", Kind::Word("ⅈ")),
    ("\\[ExponentialE]", Kind::Word("ℯ")),
    ("\\[Degree]", Kind::Word("Degree")),
];

/// Adds the tokens of one line, and its end unless the line says that it goes on.
pub(in super::super) fn scan<'a>(whole: &'a str, line: usize, tokens: &mut Vec<Token<'a>>) {
    // What follows MATLAB's three dots is a comment.
    let code = whole.split_once("...").map(|(code, _)| code).or_else(|| whole.trim_end().strip_suffix('\\'));
    let (mut rest, mut spaced) = (code.unwrap_or(whole), true);
    loop {
        let text = rest.trim_start();
        spaced |= text.len() < rest.len();
        let Some((kind, after)) = first(text) else { break };
        let start = code.unwrap_or(whole).len() - text.len();
        tokens.push(Token { kind, line, spaced, text: &whole[start..] });
        (rest, spaced) = (after, false);
    }
    if code.is_none() {
        tokens.push(Token { kind: Kind::Newline, line, spaced: true, text: "" });
    }
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The token that `text` starts with, and the rest.
fn first(text: &str) -> Option<(Kind<'_>, &str)> {
    let start = text.chars().next()?;
    if let Some((value, rest)) = number(text) {
        let unit = rest.strip_prefix("im").or_else(|| rest.strip_prefix(['i', 'j', 'J']));
        return Some(match unit.filter(|after| !after.starts_with(is_in_word)) {
            Some(after) => (Kind::Imaginary(value), after),
            None => (Kind::Number(value), rest),
        });
    }
    for &(spelling, kind) in &SPELLINGS {
        if let Some(rest) = text.strip_prefix(spelling) {
            return Some((kind, rest));
        }
    }
    if start.is_alphabetic() || start == '_' {
        let (word, rest) = text.split_at(text.find(|c| !is_in_word(c) || c == 'π').unwrap_or(text.len()));
        return Some((Kind::Word(word), rest));
    }
    let (symbol, rest) = text.split_at(start.len_utf8());
    Some((Kind::Symbol(symbol), rest))
}

/// A number, with Mathematica's mark of precision and exponent, as in ``6.1`16.*^-17``.
fn number(text: &str) -> Option<(f64, &str)> {
    let (value, mut rest) = leading_numeral(text)?;
    if rest.starts_with('`') {
        rest = rest.trim_start_matches('`').trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    }
    let Some(exponent) = rest.strip_prefix("*^") else { return Some((value, rest)) };
    let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
    let after = unsigned.trim_start_matches(|c: char| c.is_ascii_digit());
    let scaled = format!("{value}e{}", &exponent[..exponent.len() - after.len()]).parse().ok();
    Some(scaled.filter(|scaled: &f64| scaled.is_finite()).map_or((value, rest), |scaled| (scaled, after)))
}
