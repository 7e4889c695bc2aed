//! A call's keyword arguments, which fill the same options as the commands' flags do.

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde::de::DeserializeOwned;

use crate::notice::Notice;
use crate::options::setting::{Setting, spell};
use crate::options::{self, Given};

/// A keyword that is missing or `None` leaves the default.
#[derive(FromPyObject)]
pub struct Keywords<'py>(Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    fn value(&self, name: &str) -> Option<Bound<'py, PyAny>> {
        self.0.get_item(keyword(name)).ok()?.filter(|value| !value.is_none())
    }

    /// The options `T`. Keywords that it has no field for are left alone.
    pub fn fill<T: DeserializeOwned>(&self) -> PyResult<T> {
        options::fill(|name| self.value(name).as_ref().map(given)).map_err(|refusal| {
            let value = self.value(refusal.name).map(|value| format!("{value:?}")).unwrap_or_default();
            let message = format!("invalid value {value} for {}: {refusal}", refusal.name);
            if refusal.is_wrong_type { PyTypeError::new_err(message) } else { PyValueError::new_err(message) }
        })
    }

    /// A keyword that is an input and no option, such as a system or a path.
    pub fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<T>> {
        self.value(name).map(|value| value.extract::<T>().map_err(Into::into)).transpose()
    }
}

fn given(value: &Bound<PyAny>) -> Given {
    if let Ok(on) = value.extract() {
        Given::Switch(on)
    } else if let Ok(text) = value.extract() {
        Given::Text(text)
    } else if let Ok(items) = value.extract::<Vec<Bound<PyAny>>>() {
        Given::List(items.iter().map(given).collect())
    } else if let Ok(number) = value.extract() {
        Given::Whole(number)
    } else {
        value.extract().map_or_else(|_| Given::Text(value.to_string()), Given::Number)
    }
}

/// `text` with its settings spelt as keyword arguments.
pub fn with_keywords(text: &str) -> String {
    spell(text, |Setting { job, name, value }| {
        let is_number_or_placeholder = value.chars().all(|c| c.is_ascii_digit() || c.is_ascii_uppercase());
        let argument = match name {
            // A solution is an item of a result here, and no keyword.
            "solution" => return format!("solution {value}").trim_end().into(),
            "output" => format!("path={value}"),
            "spins" if !value.is_empty() => format!("spins=[{value}]"),
            _ if is_number_or_placeholder => format!("{}={value}", keyword(name)),
            _ => format!("{}=\"{}\"", keyword(name), value.trim_matches('\'')),
        };
        match job {
            Some(job) if value.is_empty() => format!("{job}({argument}...)"),
            Some(job) => format!("{job}({argument})"),
            None => argument,
        }
    })
}

/// Python reserves the word `from`.
fn keyword(name: &str) -> &str {
    if name == "from" { "from_" } else { name }
}

pub fn listed(notices: &[Notice]) -> Vec<String> {
    notices.iter().map(|notice| with_keywords(&notice.listed())).collect()
}
