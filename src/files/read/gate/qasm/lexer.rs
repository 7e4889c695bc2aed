//! OpenQASM's tokens, one at a time, with their lines.

use crate::files::read::numeral::leading_numeral;
use crate::files::source::{Refusal, excerpt};

/// An editor shows a new line after each of these, so each ends a comment.
const LINE_ENDS: [char; 4] = ['\n', '\u{85}', '\u{2028}', '\u{2029}'];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Word(&'a str),
    Number(f64),
    /// `$n`, a qubit of a device.
    Physical(usize),
    Text(&'a str),
    Symbol(char),
    End,
}

#[derive(Clone, Default)]
pub(super) struct Lexer<'a> {
    /// The text from the start of the next token.
    rest: &'a str,
    pub line: usize,
    /// The line of the token before.
    last_line: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut lexer = Self { rest: text, line: 1, last_line: 1 };
        lexer.move_to(text);
        lexer
    }

    /// Goes to the first token of `rest`, past spaces and comments.
    fn move_to(&mut self, mut rest: &'a str) {
        loop {
            rest = rest.trim_start();
            if let Some(comment) = rest.strip_prefix("//") {
                rest = comment.trim_start_matches(|c| !LINE_ENDS.contains(&c));
            } else if let Some(comment) = rest.strip_prefix("/*") {
                let Some((_, after)) = comment.split_once("*/") else { break };
                rest = after;
            } else {
                break;
            }
        }
        self.last_line = self.line;
        self.line += self.rest[..self.rest.len() - rest.len()].matches('\n').count();
        self.rest = rest;
    }

    fn scan(&self) -> (Token<'a>, &'a str) {
        let Some(first) = self.rest.chars().next() else { return (Token::End, self.rest) };
        let after = &self.rest[first.len_utf8()..];
        if first.is_alphabetic() || first == '_' {
            let rest = after.trim_start_matches(|c: char| c.is_alphanumeric() || c == '_');
            return (Token::Word(&self.rest[..self.rest.len() - rest.len()]), rest);
        }
        let token = match first {
            '"' | '\'' => after.split_once(first).map(|(text, rest)| (Token::Text(text), rest)),
            // A comment that is still here is never closed.
            '/' if after.starts_with('*') => Some((Token::Symbol(first), "")),
            '$' => {
                let (digits, rest) = after.split_at(after.bytes().take_while(u8::is_ascii_digit).count());
                digits.parse().ok().map(|number| (Token::Physical(number), rest))
            }
            _ => leading_numeral(self.rest).map(|(number, rest)| (Token::Number(number), rest)),
        };
        token.unwrap_or((Token::Symbol(first), after))
    }

    pub fn peek(&self) -> Token<'a> {
        self.scan().0
    }

    pub fn next(&mut self) -> Token<'a> {
        let (token, rest) = self.scan();
        self.move_to(rest);
        token
    }

    pub fn is_at(&self, symbols: &str) -> bool {
        self.rest.starts_with(symbols)
    }

    /// Whether the next token is a number with neither a point nor an exponent.
    pub fn is_at_integer(&self) -> bool {
        let length = self.rest.len() - self.scan().1.len();
        length > 0 && self.rest.bytes().take(length).all(|byte| byte.is_ascii_digit())
    }

    pub fn eat(&mut self, symbols: &str) -> bool {
        let Some(rest) = self.rest.strip_prefix(symbols) else { return false };
        self.move_to(rest);
        true
    }

    pub fn expected(&self, what: &str) -> Refusal {
        if self.is_at("/*") {
            return Refusal::at(self.line, "this comment is never closed; end it with */");
        }
        let found = self.rest.lines().next().map_or("the end of the file".into(), excerpt);
        Refusal::at(self.line, format!("expected {what}, found {found}"))
    }

    pub fn expect(&mut self, symbol: &str) -> Result<(), Refusal> {
        if self.eat(symbol) {
            return Ok(());
        }
        // A missing symbol belongs on the line of the token before it.
        Err(Refusal { line: Some(self.last_line), ..self.expected(&format!("'{symbol}'")) })
    }

    pub fn word(&mut self, what: &str) -> Result<&'a str, Refusal> {
        let (Token::Word(word), rest) = self.scan() else { return Err(self.expected(what)) };
        self.move_to(rest);
        Ok(word)
    }
}
