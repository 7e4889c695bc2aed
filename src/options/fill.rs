//! Filling a struct of options, through serde, from values that a front holds by name.

use std::fmt::Display;

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, DeserializeOwned, Deserializer, Expected, IntoDeserializer, Unexpected, Visitor};
use serde::forward_to_deserialize_any;

use super::values;

/// A value as a front hands it over. Text may stand for a number.
pub(crate) enum Given {
    Switch(bool),
    Whole(u64),
    Number(f64),
    Text(String),
    List(Vec<Given>),
}

/// Why a value was refused.
#[derive(Debug, thiserror::Error)]
#[error("{advice}")]
pub(crate) struct BadValue {
    /// The option's name, with underscores.
    pub name: &'static str,
    pub advice: String,
    pub is_wrong_type: bool,
}

/// The options for which `given` has a value, and the defaults of the others. It is asked for each by its name.
pub(crate) fn fill<T: DeserializeOwned>(
    mut given: impl FnMut(&'static str) -> Option<Given>,
) -> Result<T, BadValue> {
    let mut last_asked = "";
    let filled = T::deserialize(Fields(|name| {
        last_asked = name;
        given(name)
    }));
    filled.map_err(|refusal| BadValue { name: last_asked, ..refusal })
}

impl de::Error for BadValue {
    fn custom<T: Display>(advice: T) -> Self {
        Self { name: "", advice: advice.to_string(), is_wrong_type: false }
    }

    fn invalid_type(_: Unexpected, expected: &dyn Expected) -> Self {
        Self { is_wrong_type: true, ..Self::custom(format!("give {expected}")) }
    }

    fn unknown_variant(_: &str, expected: &'static [&'static str]) -> Self {
        Self::custom(format!("give one of {}", expected.join(", ")))
    }
}

/// Looks up the fields that a struct asks for, and no other name.
struct Fields<F>(F);

impl<'de, F: FnMut(&'static str) -> Option<Given>> Deserializer<'de> for Fields<F> {
    type Error = BadValue;

    fn deserialize_struct<V: Visitor<'de>>(
        mut self,
        _: &'static str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, BadValue> {
        visitor.visit_map(MapDeserializer::new(names.iter().filter_map(|&name| Some((name, self.0(name)?)))))
    }

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, BadValue> {
        Err(de::Error::custom("options are a struct with named fields"))
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}

impl IntoDeserializer<'_, BadValue> for Given {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> Deserializer<'de> for Given {
    type Error = BadValue;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, BadValue> {
        match self {
            Self::Switch(on) => visitor.visit_bool(on),
            Self::Whole(number) => visitor.visit_u64(number),
            Self::Number(number) => visitor.visit_f64(number),
            Self::Text(text) => visitor.visit_string(text),
            Self::List(items) => SeqDeserializer::new(items.into_iter()).deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, BadValue> {
        visitor.visit_some(self)
    }

    fn deserialize_u64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, BadValue> {
        let count = match self {
            Self::Whole(number) => return visitor.visit_u64(number),
            Self::Number(number) => values::whole(number),
            Self::Text(text) => values::count(&text),
            _ => return Err(de::Error::invalid_type(Unexpected::Unit, &"a whole number")),
        };
        visitor.visit_u64(count.map_err(de::Error::custom)? as u64)
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, BadValue> {
        let number = match self {
            Self::Whole(number) => Some(number as f64),
            Self::Number(number) => Some(number),
            Self::Text(text) => text.parse().ok(),
            _ => None,
        };
        visitor.visit_f64(number.ok_or_else(|| de::Error::invalid_type(Unexpected::Unit, &"a number"))?)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, BadValue> {
        match self {
            Self::Text(name) => visitor.visit_enum(name.to_lowercase().into_deserializer()),
            _ => Err(de::Error::unknown_variant("", names)),
        }
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 f32 char str string bytes byte_buf unit unit_struct newtype_struct seq
        tuple tuple_struct map struct identifier ignored_any
    }
}
