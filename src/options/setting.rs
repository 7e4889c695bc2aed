//! Settings in messages.
//!
//! A message does not know which front will show it. So it names a setting in backticks, with an equals sign and any
//! value: `` `max_pulses=` `` or `` `method=ga` ``. The setting of another job follows that job's name, as in
//! `` `shape start=` ``. Each front then spells that in its own way.

/// The jobs whose settings the messages of other jobs name.
const JOBS: [&str; 2] = ["shape", "solve"];

pub(crate) struct Setting<'a> {
    pub job: Option<&'a str>,
    pub name: &'a str,
    /// It may be empty.
    pub value: &'a str,
}

impl<'a> Setting<'a> {
    fn parse(quoted: &'a str) -> Option<Self> {
        let (left, value) = quoted.split_once('=')?;
        let (job, name) = match left.split_once(' ') {
            Some((job, name)) if JOBS.contains(&job) => (Some(job), name),
            _ => (None, left),
        };
        let is_name = !name.is_empty() && name.chars().all(|c| c.is_ascii_lowercase() || c == '_');
        is_name.then_some(Self { job, name, value })
    }
}

/// `text` with each setting as `spelling` writes it.
pub(crate) fn spell(text: &str, spelling: fn(Setting) -> String) -> String {
    let (mut spelt, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once('`') {
        spelt += before;
        if let Some((quoted, later)) = after.split_once('`')
            && let Some(setting) = Setting::parse(quoted)
        {
            spelt += &spelling(setting);
            rest = later;
        } else {
            spelt.push('`');
            rest = after;
        }
    }
    spelt + rest
}

/// `text` as the command spells it. So do exported files, a library's list, and the Rust API.
pub(crate) fn with_flags(text: &str) -> String {
    spell(text, |Setting { job, name, value }| {
        let words = if value.is_empty() { flag(name) } else { format!("{} {value}", flag(name)) };
        job.map_or(words.clone(), |job| format!("`{job} {words}`"))
    })
}

pub(crate) fn flag(name: &str) -> String {
    if name == "output" { "-o".into() } else { format!("--{}", name.replace('_', "-")) }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_settings_are_respelt() {
        let text = "`search` with `max_rf_hz=` or `method=ga`, `a b=` `output=FILE` `shape start=` `";
        let spelt = "`search` with --max-rf-hz or --method ga, `a b=` -o FILE `shape --start` `";
        assert_eq!(super::with_flags(text), spelt);
    }
}
