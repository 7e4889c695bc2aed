//! What may stand around a product of exponentials: titles, a name, and other products that equal it.

use super::title::{self, Titles};
use super::{CodeLine, Refusal};
use crate::files::read::product::{self, Product, has_spin_operator, looks_like_product};
use crate::files::source::excerpt;

/// The distance within which two sides of an equation are one gate. Their angles may be rounded differently.
const SAME_GATE: f64 = 1e-6;
/// More than a derivation has. Each side costs its matrix.
const MAX_SIDES: usize = 16;
/// On a name, these say that the product is not the gate itself.
const MARKS: [&str; 9] = ["dagger", "†", "'", "^{-", "^-", "^*", "^{*", "^T", "^{T"];

/// Whether the lines are meant as a product. A matrix may have exponentials too, in its entries or its title.
pub(super) fn is_product(lines: &[CodeLine], spins: usize) -> bool {
    let any = |holds: fn(&str) -> bool| lines.iter().any(|line| holds(&line.text));
    let has_rows = |text: &str| {
        title::are_numbers(text) || text.contains("[[") || text.contains('[') && text.contains(';')
    };
    any(looks_like_product) && (any(has_spin_operator) && !any(has_rows) || parse(lines, spins).is_ok())
}

/// A script's `refusal`, with the notation of a product if the lines were more likely meant as one.
pub(super) fn with_notation(refusal: Refusal, lines: &[CodeLine]) -> Refusal {
    let is_factors = |line: &CodeLine| looks_like_product(&line.text) && !line.text.contains(['[', '=']);
    if !lines.iter().all(is_factors) {
        return refusal;
    }
    let cause = refusal.problem.split(';').next().unwrap_or_default();
    let problem = format!(
        "{cause}; a product of exponentials is written with spin operators, which are half the Pauli matrices, so exp(-i 0.3 ZZZ) is exp(-i 2.4 I1z I2z I3z)"
    );
    Refusal { problem, ..refusal }
}

/// The product, and a note of any titles.
pub(super) fn parse(lines: &[CodeLine], spins: usize) -> Result<(Product, Option<String>), Refusal> {
    let is_left_side =
        |text: &str| text.trim_end_matches(['&', ' ', '\t']).ends_with('=') && !text.contains("==");
    let start = lines.iter().position(|line| is_left_side(&line.text) || looks_like_product(&line.text));
    let (above, lines) = lines.split_at(start.unwrap_or(0));
    let mut titles = Titles::default();
    for line in above {
        if !titles.above(line.number, &line.text) {
            let problem =
                format!("{} is no factor and no title; start a comment with #", excerpt(&line.text));
            return Err(Refusal::at(line.number, problem));
        }
    }
    let mut sides = sides(lines);
    if sides.len() > 1 && !looks_like_product(&sides[0].1) {
        let (line, name) = sides.remove(0);
        if title::goes_on(name.trim_end_matches(['&', ' ']))
            || name.trim_start().starts_with('-')
            || MARKS.iter().any(|mark| name.contains(mark))
        {
            let problem =
                format!("{} is not a plain name; write the gate itself, as in U = exp(…)", excerpt(&name));
            return Err(Refusal::at(line, problem));
        }
    }
    let (line, last) = sides.pop().unwrap_or((1, String::new()));
    let gate_of =
        |product: &Product, line| product.gate(spins).map_err(|refusal| Refusal::at(line, refusal.problem));
    let product = product::parse(&last, line, spins)?;
    let gate = gate_of(&product, line)?;
    for (line, side) in sides {
        if gate_of(&product::parse(&side, line, spins)?, line)?.distance(&gate) > SAME_GATE {
            return Err(Refusal::at(line, "the two sides of = are different gates; keep one"));
        }
    }
    Ok((product, titles.note()))
}

/// The text between the equals signs that are outside braces, with the line that each part starts on.
fn sides(lines: &[CodeLine]) -> Vec<(usize, String)> {
    let Some(first) = lines.first() else { return Vec::new() };
    let (mut sides, mut side) = (Vec::new(), (first.number, String::new()));
    let (mut depth, mut number) = (0, first.number);
    for line in lines {
        side.1.extend(std::iter::repeat_n('\n', line.number - number));
        number = line.number;
        for symbol in line.text.chars() {
            depth += i32::from(symbol == '{') - i32::from(symbol == '}');
            // Further signs are left for the product to refuse.
            if symbol == '=' && depth == 0 && sides.len() < MAX_SIDES {
                sides.push(std::mem::replace(&mut side, (number, String::new())));
            } else {
                side.1.push(symbol);
            }
        }
    }
    sides.push(side);
    sides
}
