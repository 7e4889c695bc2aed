//! Real and complex numbers, as NumPy, MATLAB and spreadsheets spell them.

use num_complex::Complex64;

use super::expression;
use crate::files::read::numeral::leading_number;

/// Far more than an entry needs. It bounds the number of an entry's tokens.
const MAX_ENTRY_BYTES: usize = 100_000;

/// One signed term: its value, whether it is imaginary, and the rest.
fn term(text: &str) -> Option<(f64, bool, &str)> {
    // Older NumPy writes `1+-2j`.
    let text = text.strip_prefix('+').unwrap_or(text).trim_start();
    let (sign, text) = text.strip_prefix('-').map_or((1.0, text), |rest| (-1.0, rest.trim_start()));
    let (size, rest) =
        leading_number(text).map_or((None, text), |(size, rest)| (Some(size), rest.trim_start()));
    let unit = rest.strip_prefix('*').filter(|_| size.is_some()).unwrap_or(rest).trim_start();
    match unit.strip_prefix("im").or_else(|| unit.strip_prefix(['i', 'j', 'I', 'J'])) {
        Some(rest) => Some((sign * size.unwrap_or(1.0), true, rest.trim_start())),
        None => Some((sign * size?, false, rest)),
    }
}

/// An entry of a table: a plain number, or an expression such as `1/sqrt(2)`.
pub(super) fn complex(text: &str) -> Option<Complex64> {
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let is_date = || {
        text.split('-').all(is_digits) || (text.split('/').all(is_digits) && text.matches('/').count() > 1)
    };
    literal(text).or_else(|| match text.trim() {
        // Julia prints the zeros of a sparse matrix so.
        "⋅" => Some(Complex64::ZERO),
        // These label a row or a column.
        "e" | "E" => None,
        _ if text.len() > MAX_ENTRY_BYTES || is_date() => None,
        text => expression::scalar(text),
    })
}

/// `0.29 + 0.14i`, `(1e-3-2j)`, `-i`, `0,5` and the like.
pub(super) fn literal(text: &str) -> Option<Complex64> {
    let text = text.trim().replace(',', ".").replace("*1i", "i").replace("*1j", "j");
    let bare = text.strip_prefix('(').and_then(|inner| inner.strip_suffix(')')).unwrap_or(&text).trim();
    let (first, imaginary, rest) = term(bare)?;
    let second = match term(rest) {
        _ if rest.is_empty() => 0.0,
        Some((second, is_imaginary, "")) if rest.starts_with(['+', '-']) && is_imaginary != imaginary => {
            second
        }
        _ => return None,
    };
    Some(if imaginary { Complex64::new(second, first) } else { Complex64::new(first, second) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_usual_spellings_and_nothing_else() {
        let good = [
            ("0.29 + 0.14i", 0.29, 0.14),
            ("(1e-3+-2E+1j)", 1e-3, -20.0),
            ("-i", 0.0, -1.0),
            ("0,5-,25J", 0.5, -0.25),
            ("1.", 1.0, 0.0),
            ("2*I - 1", -1.0, 2.0),
            ("(1 + sqrt(-9))/4", 0.25, 0.75),
        ];
        for (text, re, im) in good {
            assert_eq!(complex(text), Some(Complex64::new(re, im)), "{text}");
        }
        for text in
            ["", "nan", "inf", "1e999", "1/0", "1 2i", "1.234,5", "1.2.3", "1-2", "1/2/2024", "(1", "1e", "e"]
        {
            assert_eq!(complex(text), None, "{text}");
        }
    }
}
