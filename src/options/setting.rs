//! Settings in messages.
//!
//! A message does not know which front will show it. So it names a setting in backticks, with an equals sign and any
//! value: `` `max_pulses=` `` or `` `method=ga` ``. Each front then spells that in its own way.

/// `text` with each setting as `spelling` writes it from its name and its value, which may be empty.
pub(crate) fn spell(text: &str, spelling: fn(&str, &str) -> String) -> String {
    let (mut spelt, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once('`') {
        spelt += before;
        match after.split_once('`').and_then(|(quoted, later)| Some((setting(quoted)?, later))) {
            Some(((name, value), later)) => {
                spelt += &spelling(name, value);
                rest = later;
            }
            None => {
                spelt.push('`');
                rest = after;
            }
        }
    }
    spelt + rest
}

fn setting(quoted: &str) -> Option<(&str, &str)> {
    let is_name = |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_lowercase() || c == '_');
    quoted.split_once('=').filter(|(name, _)| is_name(name))
}

/// `text` as the command spells it. So do exported files, a library's list, and the Rust API.
pub(crate) fn with_flags(text: &str) -> String {
    spell(text, |name, value| {
        let flag = if name == "output" { "-o".into() } else { format!("--{}", name.replace('_', "-")) };
        if value.is_empty() { flag } else { format!("{flag} {value}") }
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_settings_are_respelt() {
        let text = "`search` with `max_rf_hz=` or `method=ga`, `a b=` `output=FILE` `";
        assert_eq!(super::with_flags(text), "`search` with --max-rf-hz or --method ga, `a b=` -o FILE `");
    }
}
