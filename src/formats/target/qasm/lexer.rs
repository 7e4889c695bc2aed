//! OpenQASM's tokens, one at a time, with their lines.

use crate::formats::source::{Refusal, excerpt};
use crate::formats::target::leading_number;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Word(&'a str),
    Number(f64),
    Text(&'a str),
    Symbol(char),
    End,
}

pub(super) struct Lexer<'a> {
    /// From the start of the next token.
    rest: &'a str,
    line: usize,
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
        while let Some(comment) = rest.trim_start().strip_prefix("//") {
            rest = comment.trim_start_matches(|c| c != '\n');
        }
        rest = rest.trim_start();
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
        let text = (first == '"')
            .then(|| after.split_once('"'))
            .flatten()
            .map(|(text, rest)| (Token::Text(text), rest));
        let number = || leading_number(self.rest).map(|(number, rest)| (Token::Number(number), rest));
        text.or_else(number).unwrap_or((Token::Symbol(first), after))
    }

    pub fn line(&self) -> usize {
        self.line
    }

    pub fn peek(&self) -> Token<'a> {
        self.scan().0
    }

    pub fn next(&mut self) -> Token<'a> {
        let (token, rest) = self.scan();
        self.move_to(rest);
        token
    }

    pub fn eat(&mut self, symbol: char) -> bool {
        self.rest.strip_prefix(symbol).map(|rest| self.move_to(rest)).is_some()
    }

    pub fn expected(&self, what: &str) -> Refusal {
        let found = self.rest.lines().next().map_or("the end of the file".into(), excerpt);
        Refusal::at(self.line, format!("expected {what}, found {found}"))
    }

    pub fn expect(&mut self, symbol: char) -> Result<(), Refusal> {
        // What is missing belongs to the line before.
        if self.eat(symbol) {
            Ok(())
        } else {
            Err(Refusal { line: Some(self.last_line), ..self.expected(&format!("'{symbol}'")) })
        }
    }

    pub fn word(&mut self, what: &str) -> Result<&'a str, Refusal> {
        let (Token::Word(word), rest) = self.scan() else { return Err(self.expected(what)) };
        self.move_to(rest);
        Ok(word)
    }

    /// `[n]`.
    pub fn subscript(&mut self) -> Result<usize, Refusal> {
        self.expect('[')?;
        match self.peek() {
            Token::Number(number) if number.fract() == 0.0 => {
                self.next();
                self.expect(']').map(|()| number as usize)
            }
            _ => Err(self.expected("a whole number")),
        }
    }

    /// Passes over a statement that changes no matrix. Two operands with nothing between them show
    /// a missing semicolon, which would otherwise swallow the next gate.
    pub fn skip_statement(&mut self) -> Result<(), Refusal> {
        let mut after_operand = true;
        loop {
            match self.peek() {
                Token::Symbol(';') | Token::End => return self.expect(';'),
                Token::Word(_) if after_operand && self.line > self.last_line => return self.expect(';'),
                token => after_operand = matches!(token, Token::Word(_) | Token::Symbol(']')),
            }
            self.next();
        }
    }
}
