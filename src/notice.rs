//! What a job tells its user on the way.

use std::fmt;
use std::ops::Deref;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    /// How the work is going.
    Info,
    /// A choice that was made for the user, or a limit of the result.
    Note,
    /// Something has gone wrong, and the job goes on.
    Warning,
    /// The pulse may not do on a spectrometer what its figures say, or may harm it.
    Critical,
}

/// Its text may name [settings](crate::options::setting). It displays with its level first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Notice {
    pub level: Level,
    pub text: String,
}

impl Notice {
    pub fn info(text: impl Into<String>) -> Self {
        Self { level: Level::Info, text: text.into() }
    }

    pub fn note(text: impl Into<String>) -> Self {
        Self { level: Level::Note, text: text.into() }
    }

    pub fn warning(text: impl Into<String>) -> Self {
        Self { level: Level::Warning, text: text.into() }
    }

    pub fn critical(text: impl Into<String>) -> Self {
        Self { level: Level::Critical, text: text.into() }
    }

    /// This notice with `name`, which is what it is about, before its text.
    pub fn about(&self, name: &str) -> Self {
        Self { level: self.level, text: format!("{name}: {}", self.text) }
    }

    /// As an item of a list of notes, which need not each say that they are one.
    pub fn listed(&self) -> String {
        if self.level == Level::Note { self.text.clone() } else { self.to_string() }
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let prefix = match self.level {
            Level::Info => "",
            Level::Note => "note: ",
            Level::Warning => "warning: ",
            Level::Critical => "WARNING: ",
        };
        write!(f, "{prefix}{}", self.text)
    }
}

/// Notices in the order in which they arose. Plain text that is added to them is a note.
#[derive(Clone, Debug, Default)]
pub(crate) struct Notices(Vec<Notice>);

impl<T: Into<String>> From<T> for Notice {
    fn from(text: T) -> Self {
        Self::note(text)
    }
}

impl Notices {
    pub fn push(&mut self, notice: impl Into<Notice>) {
        self.0.push(notice.into());
    }

    pub fn extend(&mut self, notices: impl IntoIterator<Item: Into<Notice>>) {
        self.0.extend(notices.into_iter().map(Into::into));
    }
}

impl Deref for Notices {
    type Target = [Notice];

    fn deref(&self) -> &[Notice] {
        &self.0
    }
}

impl IntoIterator for Notices {
    type Item = Notice;
    type IntoIter = std::vec::IntoIter<Notice>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

/// `a`, `a and b`, or `a, b and c`.
pub(crate) fn enumerated(items: impl IntoIterator<Item: ToString>) -> String {
    let mut words = Vec::from_iter(items.into_iter().map(|item| item.to_string()));
    let last = words.pop().unwrap_or_default();
    if words.is_empty() { last } else { format!("{} and {last}", words.join(", ")) }
}
