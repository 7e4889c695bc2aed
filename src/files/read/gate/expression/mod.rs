//! Expressions of numbers and small matrices, as people type them in Python, MATLAB, Mathematica or Julia.
//!
//! One grammar covers these languages. It refuses what they would evaluate differently.
//!
//! ```text
//! expression = sum {"//" function}
//! sum        = product {("+" | "-") product}
//! product    = signed {["*" | "/" | "@" | "."] signed}
//! signed     = ("+" | "-") signed | postfix ["^" signed]
//! postfix    = primary {"'" | ".'" | "." method [arguments]}
//! primary    = number | name | function arguments | "(" expression ")" | "√" primary | [type] brackets
//! ```

mod brackets;
mod functions;
mod lexer;
mod names;
mod value;

use std::cell::Cell;
use std::collections::HashMap;

pub(super) use lexer::{Kind, Token, scan};
use num_complex::Complex64;
pub(super) use value::{StarMeaning, Value};

use crate::files::source::{MAX_NESTING, Refusal, excerpt};

type Parsed = Result<Value, Refusal>;

/// The value of `text`, if it is an expression with no matrix in it.
pub(super) fn scalar(text: &str) -> Option<Complex64> {
    let mut tokens = Vec::new();
    scan(text, 1, &mut tokens);
    tokens.pop_if(|last| last.kind == Kind::Newline)?;
    let mut parser = Parser { only_scalars: true, ..Parser::new(tokens) };
    parser.expression().ok().filter(|_| parser.peek().kind == Kind::End)?.scalar()
}

/// What white space means at a place.
#[derive(Clone, Copy, Default)]
struct Spacing {
    /// A space can end an entry, as in `[1 -1]`.
    spaces_divide: bool,
    /// A new line is only a space.
    ignores_lines: bool,
    /// A bracket opened here holds one row, however many lines that takes.
    holds_rows: bool,
}

#[derive(Default)]
pub(super) struct Parser<'a> {
    /// The last token is [`Kind::End`].
    pub tokens: Vec<Token<'a>>,
    pub position: usize,
    /// A variable that was set on a line which could not be read holds the reason.
    pub variables: HashMap<&'a str, Parsed>,
    spacing: Spacing,
    depth: usize,
    /// In Mathematica a dot is a matrix product, and `1/2 I` is `I/2`.
    is_mathematica: bool,
    /// In Julia `5//8` is a fraction, which Python would round down.
    is_julia: bool,
    only_scalars: bool,
    /// The multiplications that operations on matrices have taken so far.
    work: Cell<usize>,
}

impl<'a> Parser<'a> {
    pub fn new(mut tokens: Vec<Token<'a>>) -> Self {
        let code = || tokens.iter().filter(|token| token.kind != Kind::Newline);
        let is_mathematica = code().zip(code().skip(1)).any(|(first, second)| match first.kind {
            Kind::Word(word) if second.is("[") && !second.spaced => {
                word.starts_with(char::is_uppercase) && names::is_function(word)
            }
            _ => first.is("{") && second.is("{"),
        });
        let is_julia = tokens.iter().any(|token| token.kind == Kind::Word("im"));
        let line = tokens.last().map_or(1, |last| last.line);
        tokens.push(Token { kind: Kind::End, line, spaced: true, text: "" });
        Self { tokens, is_mathematica, is_julia, ..Self::default() }
    }

    /// The last token that was taken, other than the end of a line.
    fn previous(&self) -> Option<Token<'a>> {
        self.tokens[..self.position].iter().rfind(|token| token.kind != Kind::Newline).copied()
    }

    /// The token `count` places after the next.
    pub fn ahead(&self, count: usize) -> Token<'a> {
        self.tokens[(self.position + count).min(self.tokens.len() - 1)]
    }

    fn skip_lines(&mut self) {
        while self.ahead(0).kind == Kind::Newline {
            self.position += 1;
        }
    }

    pub fn peek(&mut self) -> Token<'a> {
        if self.spacing.ignores_lines {
            self.skip_lines();
        }
        self.ahead(0)
    }

    fn next(&mut self) -> Token<'a> {
        let token = self.peek();
        self.position += usize::from(token.kind != Kind::End);
        token
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let is_next = self.peek().is(symbol);
        self.position += usize::from(is_next);
        is_next
    }

    pub fn expected(&mut self, what: &str) -> Refusal {
        let token = self.peek();
        let found = if token.text.is_empty() { "the end of the line".into() } else { excerpt(token.text) };
        Refusal::at(token.line, format!("expected {what}, found {found}"))
    }

    /// Takes the bracket that closes `opener`.
    fn close(&mut self, opener: Token) -> Result<(), Refusal> {
        let closer = closer_of(opener);
        match self.eat(closer) {
            true => Ok(()),
            false if self.peek().kind == Kind::End => Err(never_closed(opener)),
            false => Err(self.expected(&format!("an operator or '{closer}'"))),
        }
    }

    /// Runs `parse` one level deeper.
    fn within<T>(
        &mut self,
        spacing: Spacing,
        parse: impl FnOnce(&mut Self) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        if self.depth == MAX_NESTING {
            let problem = format!("an expression nests deeper than the limit of {MAX_NESTING}");
            return Err(Refusal::at(self.peek().line, problem));
        }
        let outer = std::mem::replace(&mut self.spacing, spacing);
        self.depth += 1;
        let result = parse(self);
        (self.spacing, self.depth) = (outer, self.depth - 1);
        result
    }

    /// The `outcome` of the operation at `token`, if it is finite and within the limit of work.
    pub fn checked(&self, token: Token, outcome: Result<Value, String>) -> Parsed {
        /// A hundred operations on the largest matrices. It keeps any script to seconds and megabytes.
        const MAX_WORK: usize = 100 * value::MAX_SIZE.pow(3);
        self.work.set(self.work.get() + outcome.as_ref().map_or(0, Value::work));
        let problem = match outcome {
            Ok(_) if self.work.get() > MAX_WORK => {
                "the arithmetic on large matrices is beyond the limit; save the gate as .npy or .mat".into()
            }
            Ok(value) if self.only_scalars && value.scalar().is_none() => "expected a number".into(),
            Ok(value) if value.entries().iter().all(|z| z.is_finite()) => return Ok(value),
            Ok(_) => "a value is infinite or not a number; check for a division by zero".into(),
            Err(problem) => problem,
        };
        Err(Refusal::at(token.line, problem))
    }

    pub fn expression(&mut self) -> Parsed {
        let mut value = self.sum()?;
        while self.peek().is("//") {
            value = self.applied(value)?;
        }
        Ok(value)
    }

    fn sum(&mut self) -> Parsed {
        let mut sum = self.product()?;
        loop {
            let token = self.peek();
            let Kind::Symbol(symbol @ ("+" | "-")) = token.kind else { return Ok(sum) };
            if self.spacing.spaces_divide && token.spaced && !self.ahead(1).spaced {
                return Ok(sum);
            }
            self.next();
            let term = self.product()?;
            sum = self.checked(token, sum.combine(symbol, term))?;
        }
    }

    fn product(&mut self) -> Parsed {
        // After `/` or `^`, a factor with no operator belongs to the divisor or the exponent in Julia alone.
        let (mut product, mut is_open) = self.signed()?;
        loop {
            let token = self.peek();
            let symbol = match token.kind {
                Kind::Symbol(symbol @ ("*" | ".*" | "/" | "@")) => Some(symbol),
                Kind::Symbol(".") if self.is_mathematica => Some("@"),
                _ if product.scalar().is_some() && self.is_at_bare_factor() => None,
                _ => return Ok(product),
            };
            if symbol.is_some() {
                self.next();
            }
            // The languages divide by `2i`, but on paper and in MATLAB's `format rat`, `1/2i` is `i/2`.
            if symbol == Some("/") && matches!(self.peek().kind, Kind::Imaginary(size) if size != 1.0) {
                let problem = "it is ambiguous whether the i in 1/2i divides; write i/2 or 1/(2i)";
                return Err(Refusal::at(token.line, problem));
            }
            let (factor, is_power) = self.signed()?;
            if symbol.is_none() && is_open && factor.scalar().is_some() && !self.is_mathematica {
                let problem = format!(
                    "it is ambiguous what {} multiplies; write * or add brackets",
                    excerpt(token.text)
                );
                return Err(Refusal::at(token.line, problem));
            }
            is_open = is_power || symbol == Some("/");
            product = self.checked(token, product.combine(symbol.unwrap_or("*"), factor))?;
        }
    }

    /// Whether a factor follows with no operator, as in `2pi` or `I Pi`.
    fn is_at_bare_factor(&mut self) -> bool {
        let token = self.peek();
        let follows_number =
            matches!(self.previous().map(|last| last.kind), Some(Kind::Number(_) | Kind::Imaginary(_)));
        !(self.spacing.spaces_divide && token.spaced)
            && match token.kind {
                Kind::Number(_) | Kind::Imaginary(_) => !follows_number,
                // `1e` is a number that was cut short.
                Kind::Word("e" | "E") => token.spaced || !follows_number || self.ahead(1).is("^"),
                Kind::Word(_) | Kind::Symbol("(" | "[" | "{" | "√") => true,
                _ => false,
            }
    }

    /// The value, and whether it ends in a power.
    fn signed(&mut self) -> Result<(Value, bool), Refusal> {
        if !self.spacing.spaces_divide {
            self.skip_lines();
        }
        if let Kind::Symbol(sign @ ("+" | "-")) = self.peek().kind {
            self.next();
            let (value, is_power) = self.within(self.spacing, Self::signed)?;
            return Ok((if sign == "-" { value.map(|z| Complex64::ZERO - z) } else { value }, is_power));
        }
        let (start, base, token) = (self.peek(), self.postfix()?, self.peek());
        let Kind::Symbol(symbol @ ("^" | ".^")) = token.kind else { return Ok((base, false)) };
        self.next();
        let (exponent, is_chain) = self.within(self.spacing, Self::signed)?;
        // MATLAB takes `a^b^c` from the left, and `A^2'` for `(A^2)'`. Julia takes `2im^2` for `2 im^2`.
        let is_doubtful = is_chain
            || matches!(self.tokens[self.position - 1].kind, Kind::Symbol("'" | ".'"))
            || matches!(start.kind, Kind::Imaginary(size) if size != 1.0);
        if is_doubtful {
            return Err(Refusal::at(token.line, "the languages group this power differently; add brackets"));
        }
        Ok((self.checked(token, base.combine(symbol, exponent))?, true))
    }

    fn postfix(&mut self) -> Parsed {
        let mut value = self.primary()?;
        loop {
            let token = self.peek();
            value = match token.kind {
                _ if self.spacing.spaces_divide && token.spaced => return Ok(value),
                Kind::Symbol("'") => self.checked(token, value.adjoint())?,
                Kind::Symbol(".'") => self.checked(token, value.transpose())?,
                Kind::Symbol(".") if !self.is_mathematica => {
                    value = self.method(value)?;
                    continue;
                }
                _ => return Ok(value),
            };
            self.next();
        }
    }

    fn primary(&mut self) -> Parsed {
        let token = self.peek();
        let value = match token.kind {
            Kind::Number(size) => Complex64::new(size / self.denominator().unwrap_or(1.0), 0.0),
            Kind::Imaginary(size) => Complex64::new(0.0, size),
            Kind::Word(_) => return self.named(),
            Kind::Symbol("(") => return self.parenthesised(),
            Kind::Symbol("[" | "{") if !self.only_scalars => return self.brackets(),
            Kind::Symbol("√") => {
                self.next();
                let radicand = self.within(self.spacing, Self::primary)?.scalar();
                let root = radicand.map(|z| Value::Scalar(value::above_cut(z).sqrt()));
                return self.checked(token, root.ok_or("√ is read only of a number".into()));
            }
            _ => return Err(self.expected("a number or a matrix")),
        };
        self.next();
        self.checked(token, Ok(Value::Scalar(value)))
    }

    /// Goes to the denominator of a fraction of Julia that starts here, unless a power binds a part of it.
    fn denominator(&mut self) -> Option<f64> {
        let Kind::Number(below) = self.ahead(2).kind else { return None };
        let is_power = |token: &Token| token.is("^") || token.is(".^");
        let before = self.tokens[..self.position].iter().rfind(|token| !token.is("-") && !token.is("+"));
        let is_split = is_power(&self.ahead(3)) || before.is_some_and(is_power);
        if !self.is_julia || !self.ahead(1).is("//") || is_split {
            return None;
        }
        self.position += 2;
        Some(below)
    }

    /// An expression, Octave's `(re,im)`, or a tuple.
    fn parenthesised(&mut self) -> Parsed {
        let (opener, mut items) = (self.peek(), self.arguments(self.spacing.holds_rows)?);
        let numbers: Option<Vec<_>> = items.iter().map(Value::scalar).collect();
        let outcome = match numbers.as_deref() {
            _ if items.len() == 1 => Ok(items.remove(0)),
            Some([re, im]) if re.im == 0.0 && im.im == 0.0 => Ok(Value::Scalar(Complex64::new(re.re, im.re))),
            Some(list @ [_, _, _, ..]) => Ok(Value::List(list.into())),
            _ => Err("these parentheses hold neither one value nor (re,im); write rows in square brackets"),
        };
        self.checked(opener, outcome.map_err(String::from))
    }
}

fn closer_of(opener: Token) -> &'static str {
    match opener.kind {
        Kind::Symbol("[") => "]",
        Kind::Symbol("{") => "}",
        _ => ")",
    }
}

fn never_closed(opener: Token) -> Refusal {
    Refusal::at(opener.line, "this bracket is never closed; is the file complete?")
}
