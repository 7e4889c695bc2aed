//! JSON that people can read.

use serde::Serialize;
use serde_json::Value;

/// JSON in which only the outer levels are spread over lines.
pub(crate) fn to_json(value: &impl Serialize) -> String {
    fn spread(value: &Value, indent: usize, text: &mut String) {
        let is_flat =
            |item: &Value| !item.is_object() && item.as_array().is_none_or(|cells| cells.len() <= 2);
        let (brackets, items): (_, Vec<_>) = match value {
            Value::Array(items) if !items.iter().all(is_flat) => {
                (['[', ']'], items.iter().map(|item| (None, item)).collect())
            }
            Value::Object(map)
                if !map.contains_key("type")
                    && map.values().any(|item| item.is_array() || item.is_object()) =>
            {
                (['{', '}'], map.iter().map(|(key, item)| (Some(key), item)).collect())
            }
            _ => return text.push_str(&value.to_string()),
        };
        text.push(brackets[0]);
        for (position, (key, item)) in items.into_iter().enumerate() {
            text.push_str(if position == 0 { "\n" } else { ",\n" });
            text.push_str(&"  ".repeat(indent + 1));
            if let Some(key) = key {
                text.push_str(&format!("{}: ", Value::from(key.as_str())));
            }
            spread(item, indent + 1, text);
        }
        text.push_str(&format!("\n{}{}", "  ".repeat(indent), brackets[1]));
    }
    let mut text = String::new();
    spread(&serde_json::to_value(value).expect("the crate's types have only string keys"), 0, &mut text);
    text + "\n"
}
