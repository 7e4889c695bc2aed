//! A call's keyword arguments, which fill the same options as the commands' flags do.

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde::de::DeserializeOwned;

use crate::notice::Notice;
use crate::options::setting::spell;
use crate::options::{self, Given};

/// A keyword that is missing or `None` leaves the default.
#[derive(FromPyObject)]
pub struct Keywords<'py>(Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    fn value(&self, name: &str) -> Option<Bound<'py, PyAny>> {
        let name = if name == "from" { "from_" } else { name };
        self.0.get_item(name).ok()?.filter(|value| !value.is_none())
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
    spell(text, |name, value| {
        let keyword = match name {
            "from" => "from_",
            "output" => "path",
            other => other,
        };
        match value {
            _ if value.is_empty() || value.chars().all(|c| c.is_ascii_digit() || c == '.') => {
                format!("{keyword}={value}")
            }
            _ => format!("{keyword}=\"{}\"", value.trim_matches('\'')),
        }
    })
}

pub fn listed(notices: &[Notice]) -> Vec<String> {
    notices.iter().map(|notice| with_keywords(&notice.listed())).collect()
}
