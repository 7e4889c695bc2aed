//! Decimal numerals, which every reader of text spells alike.

/// The unsigned decimal number that `text` starts with, and the rest.
pub(super) fn leading_number(text: &str) -> Option<(f64, &str)> {
    leading_numeral(text).filter(|(number, _)| number.is_finite())
}

/// As [`leading_number`], but a numeral that is too large is infinite, since a lexer must get past it in one step.
pub(super) fn leading_numeral(text: &str) -> Option<(f64, &str)> {
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let mut end = digits(text);
    if text[end..].starts_with('.') {
        end += 1 + digits(&text[end + 1..]);
    }
    if let Some(exponent) = text[end..].strip_prefix(['e', 'E']) {
        let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
        if digits(unsigned) > 0 {
            end = text.len() - unsigned.len() + digits(unsigned);
        }
    }
    Some((text[..end].parse().ok()?, &text[end..]))
}
