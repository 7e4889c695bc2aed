//! Products of exponentials, as `search` prints them and as the paper's LaTeX writes them.
//!
//! Each exponent is evaluated as algebra, so the order of `i`, the angle and the operators is free.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use num_complex::Complex64;

use super::numeral::leading_number;
use crate::files::source::{MAX_NESTING, Refusal, excerpt};
use crate::ideal::sequence::{Decomposition, Operator, Row, tidy};
use crate::spin::{Axis, Dense, Gate, Observable, Pair, Pauli, PauliString};

/// Whether an exponential starts anywhere in `text`.
pub(super) fn looks_like_product(text: &str) -> bool {
    text.contains("e^")
        || text.split("exp").skip(1).any(|rest| rest.trim_start().starts_with(['(', '[', '{', '\\']))
}

/// Whether `text` names an operator such as `I1z`, even with a spin that does not exist.
pub(super) fn has_spin_operator(text: &str) -> bool {
    text.split('I').skip(1).any(|rest| {
        let mut letters = rest.trim_start_matches(['_', '{']).chars();
        letters.next().is_some_and(char::is_numeric)
            && letters.find(|letter| !letter.is_numeric()).is_some_and(|axis| "xyzXYZ".contains(axis))
    })
}

/// The exponents of a product, in time order. Each is `−i` times a real sum of commuting strings.
pub(super) struct Product(Vec<Sum>);

/// Reads all of `text`, which starts on `line`, as a product on `spins` spins.
pub(super) fn parse(text: &str, line: usize, spins: usize) -> Result<Product, Refusal> {
    let mut parser = Parser { rest: text, depth: 0, spins, example: "factors such as exp(-i π/2 I1z I2x)" };
    factors(&mut parser).map_err(|refusal| {
        let read = &text[..text.len() - parser.rest.len()];
        Refusal::at(line + read.matches('\n').count(), refusal.problem)
    })
}

/// Reads a sum of products such as `I1z - 2 I1x I2z`, on `spins` spins.
pub(super) fn observable(text: &str, spins: usize) -> Result<Observable, Refusal> {
    let bracketed = format!("({text})");
    let mut parser = Parser { rest: &bracketed, depth: 0, spins, example: "a sum such as I1z + 2 I1x I2z" };
    let mut sum = parser.bracketed()?;
    if !parser.rest.is_empty() {
        return Err(parser.expected("the end"));
    }
    sum.retain(|_, coefficient| *coefficient != Complex64::ZERO);
    if sum.contains_key(&PauliString::IDENTITY) || sum.is_empty() {
        return Err(Refusal::new("each term needs a spin operator; write a sum such as I1z + 2 I1x I2z"));
    }
    if sum.values().any(|z| !z.is_finite() || z.im.abs() > 1e-12 * z.re.abs()) {
        return Err(Refusal::new(
            "the operator is not Hermitian; give real coefficients, and one factor for each spin",
        ));
    }
    Ok(Observable(sum.into_iter().map(|(string, z)| (string, z.re)).collect()))
}

fn factors(parser: &mut Parser) -> Result<Product, Refusal> {
    let (mut exponents, mut rows) = (Vec::new(), 0);
    while rows == 0 || !parser.skip_noise().trim_end_matches(['.', ',', ';', ' ', '\n', '$']).is_empty() {
        parser.eat(&TIMES);
        if !parser.eat(&["\\exp", "exp", "e^"]) {
            return Err(parser.expected("exp(…)"));
        }
        let exponent = parser.bracketed()?;
        check(&exponent)?;
        // Two terms may make one row.
        rows += exponent.len().div_ceil(2);
        if rows > Decomposition::MAX_ROWS {
            let problem = format!("the product has too many rows: the limit is {}", Decomposition::MAX_ROWS);
            return Err(Refusal::new(problem));
        }
        exponents.push(exponent);
    }
    exponents.reverse();
    Ok(Product(exponents))
}

impl Product {
    pub fn gate(&self, spins: usize) -> Result<Gate, Refusal> {
        if spins == 3 {
            let matrix = self.decomposition()?.matrix();
            return Ok(Gate::of(Dense::from_column_slice(8, 8, matrix.as_slice())));
        }
        let mut gate = Gate::identity(spins);
        for (&string, z) in self.0.iter().flatten() {
            if z.im.abs() > MAX_RADIANS {
                let problem = format!("an exponent holds {:e} radians; give less than {MAX_RADIANS:e}", z.im);
                return Err(Refusal::new(problem));
            }
            gate.append_rotation(string, -z.im);
            gate.check_length().map_err(Refusal::new)?;
        }
        Ok(gate)
    }

    /// The rows of a product on three spins.
    pub fn decomposition(&self) -> Result<Decomposition, Refusal> {
        let rows = self.0.iter().flat_map(|exponent| rows_of(exponent).into_iter().rev());
        let product = Decomposition::new(rows.collect());
        product.check().map(|()| product).map_err(Refusal::new)
    }
}

/// A linear combination of Pauli strings.
type Sum = BTreeMap<PauliString, Complex64>;

fn scalar(value: impl Into<Complex64>) -> Sum {
    Sum::from([(PauliString::IDENTITY, value.into())])
}

fn as_scalar(sum: &Sum) -> Option<&Complex64> {
    sum.get(&PauliString::IDENTITY).filter(|_| sum.len() == 1)
}

fn multiply(a: &Sum, b: &Sum) -> Sum {
    let mut product = Sum::new();
    for (&p, x) in a {
        for (&q, y) in b {
            let (phase, pauli) = p.times(q);
            *product.entry(pauli).or_default() += phase * x * y;
        }
    }
    product
}

fn check(exponent: &Sum) -> Result<(), Refusal> {
    if exponent.values().any(|z| !z.is_finite() || z.re.abs() > 1e-12 * z.im.abs()) {
        return Err(Refusal::new(
            "an exponent is not i times a real angle, so the factor is not unitary; write it as exp(-i θ B)",
        ));
    }
    if !exponent.keys().all(|p| exponent.keys().all(|&q| p.commutes_with(q))) {
        return Err(Refusal::new(
            "the terms of an exponent do not commute; give each its own exp(…), or give the matrix",
        ));
    }
    Ok(())
}

/// A row for each term of `exponent`, or one row if two terms of the same angle make a combined operator.
fn rows_of(exponent: &Sum) -> Vec<Row> {
    let on_three =
        |string: &PauliString| Pauli::on(&Vec::from_iter(string.spins().map(|k| (k, string.axis(k)))));
    let exponent: BTreeMap<_, _> = exponent.iter().map(|(string, z)| (on_three(string), z)).collect();
    let rows: Vec<_> = exponent
        .iter()
        .map(|(&pauli, z)| Row::from_phi(pauli.into(), -z.im))
        .map(|row| Row::new(row.operator, tidy(row.angle_deg)))
        .collect();
    let is_whole = |combined: &Operator| {
        rows.len() == 2
            && rows[0].angle_deg == rows[1].angle_deg
            && combined.terms().all(|term| exponent.contains_key(&term))
    };
    match Pair::ALL.map(Operator::combined).into_iter().find(is_whole) {
        Some(combined) => vec![Row::new(combined, rows[0].angle_deg)],
        None => rows,
    }
}

const TIMES: [&str; 6] = ["*", "·", "⋅", "×", "\\times", "\\cdot"];
const MINUS: [&str; 3] = ["-", "−", "–"];
const OPENERS: [&str; 3] = ["(", "[", "{"];
const CLOSERS: [&str; 3] = [")", "]", "}"];
/// LaTeX that only lays out.
const NOISE: [&str; 11] =
    ["\\left", "\\right", "\\nonumber", "\\mathbf", "\\bf", "\\\\", "\\,", "\\;", "\\!", "&", "$"];
/// More than any exponent has, and few enough that multiplying sums stays quick.
const MAX_FACTORS: usize = 200;
/// Enough for every shift and coupling of the largest molecule, and few enough that multiplying sums stays quick.
const MAX_TERMS: usize = 256;
/// Beyond this, rounding would show in the gate.
const MAX_RADIANS: f64 = 1e4;

struct Parser<'a> {
    rest: &'a str,
    depth: usize,
    spins: usize,
    /// What to write, for a message.
    example: &'a str,
}

impl<'a> Parser<'a> {
    fn skip_noise(&mut self) -> &'a str {
        self.rest = self.rest.trim_start();
        while let Some(rest) = NOISE.iter().find_map(|noise| self.rest.strip_prefix(noise)) {
            self.rest = rest.trim_start();
        }
        self.rest
    }

    fn eat(&mut self, spellings: &[&str]) -> bool {
        let rest = self.skip_noise();
        let after = spellings.iter().find_map(|word| rest.strip_prefix(word));
        self.rest = after.unwrap_or(rest);
        after.is_some()
    }

    fn expected(&self, what: &str) -> Refusal {
        let found = if self.rest.is_empty() { "the end".into() } else { excerpt(self.rest) };
        Refusal::new(format!("expected {what} at {found}; write {}", self.example))
    }

    fn bracketed(&mut self) -> Result<Sum, Refusal> {
        if !self.eat(&OPENERS) {
            return Err(self.expected("an opening bracket"));
        }
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(Refusal::new(format!("brackets nest deeper than the limit of {MAX_NESTING}")));
        }
        let mut sum = Sum::new();
        while sum.is_empty() || !self.eat(&CLOSERS) {
            for (pauli, coefficient) in self.term()? {
                *sum.entry(pauli).or_default() += coefficient;
            }
            check_terms(&sum)?;
        }
        self.depth -= 1;
        Ok(sum)
    }

    /// A signed product. A slash divides by the next factor alone, so `π/2 I1z` is `(π/2) I1z`.
    fn term(&mut self) -> Result<Sum, Refusal> {
        self.eat(&["+"]);
        let mut product = scalar(if self.eat(&MINUS) { -1.0 } else { 1.0 });
        for _ in 0..MAX_FACTORS {
            let divides = self.eat(&["/"]);
            let factor = self.factor()?;
            product = multiply(&product, &if divides { reciprocal(&factor)? } else { factor });
            check_terms(&product)?;
            let next = self.skip_noise();
            if next.starts_with('+') || MINUS.iter().chain(&CLOSERS).any(|end| next.starts_with(end)) {
                return Ok(product);
            }
            self.eat(&TIMES);
        }
        Err(Refusal::new(format!("a term has more than {MAX_FACTORS} factors, the limit")))
    }

    fn factor(&mut self) -> Result<Sum, Refusal> {
        if self.eat(&["\\frac"]) {
            return Ok(multiply(&self.bracketed()?, &reciprocal(&self.bracketed()?)?));
        }
        if self.eat(&["\\sqrt", "sqrt", "√"]) {
            return self.root();
        }
        let constants: [(&[&str], Complex64); 4] = [
            (&["π", "\\pi", "pi"], PI.into()),
            (&["°", "^\\circ", "^{\\circ}", "deg"], (PI / 180.0).into()),
            (&["i", "j"], Complex64::I),
            (&["𝟙"], Complex64::ONE),
        ];
        if let Some((_, value)) = constants.into_iter().find(|(spellings, _)| self.eat(spellings)) {
            return Ok(scalar(value));
        }
        if self.rest.starts_with('I') {
            return self.spin_operator();
        }
        if OPENERS.iter().any(|opener| self.rest.starts_with(opener)) {
            return self.bracketed();
        }
        let (number, rest) = leading_number(self.rest)
            .filter(|(_, rest)| !rest.starts_with('.'))
            .ok_or_else(|| self.expected("a number, π, i, an operator or a closing bracket"))?;
        self.rest = rest;
        Ok(scalar(number))
    }

    /// The square root of the number that follows, bare or in round or curly brackets.
    fn root(&mut self) -> Result<Sum, Refusal> {
        let radicand = match leading_number(self.skip_noise()) {
            Some((number, rest)) => {
                self.rest = rest;
                scalar(number)
            }
            // `\sqrt[3]{2}` is a cube root.
            None if self.rest.starts_with('[') => return Err(self.expected("( or { after a square root")),
            None => self.bracketed()?,
        };
        match as_scalar(&radicand) {
            Some(z) if z.im == 0.0 && z.re >= 0.0 => Ok(scalar(z.re.sqrt())),
            _ => Err(Refusal::new("a square root needs a positive number")),
        }
    }

    /// `I1z`, `I_1z` or `I_{1z}`.
    fn spin_operator(&mut self) -> Result<Sum, Refusal> {
        let subscript = self.rest[1..].trim_start_matches('_');
        let (braced, subscript) = (subscript.starts_with('{'), subscript.trim_start_matches('{'));
        let digit = |symbol: char| "0123456789₀₁₂₃₄₅₆₇₈₉".chars().position(|known| known == symbol);
        let digits = subscript.chars().map_while(digit).take(2);
        let (number, mut letters) =
            (digits.clone().fold(0, |number, digit| 10 * number + digit % 10), subscript.chars());
        let axis =
            letters.nth(digits.count()).and_then(|letter| Axis::from_letter(letter.to_ascii_lowercase()));
        let is_whole = (1..=self.spins).contains(&number) && (!braced || letters.next() == Some('}'));
        let (Some(axis), true) = (axis, is_whole) else {
            return Err(self.expected(&format!("an operator from I1x to I{}z", self.spins)));
        };
        self.rest = letters.as_str();
        Ok(Sum::from([(PauliString::on(number - 1, axis), 0.5.into())]))
    }
}

fn check_terms(sum: &Sum) -> Result<(), Refusal> {
    if sum.len() > MAX_TERMS {
        return Err(Refusal::new(format!("a sum has more than {MAX_TERMS} terms, the limit")));
    }
    Ok(())
}

fn reciprocal(divisor: &Sum) -> Result<Sum, Refusal> {
    match as_scalar(divisor) {
        Some(z) if z.norm() > 0.0 => Ok(scalar(z.inv())),
        _ => Err(Refusal::new("an exponent divides by zero or by an operator")),
    }
}
