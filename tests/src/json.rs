//! Reading what the command line prints as JSON. Each function panics on a value of another type.

use serde_json::Value;

/// The text of a string.
#[track_caller]
pub fn string(value: &Value) -> String {
    value.as_str().unwrap().to_owned()
}

/// The items of an array.
#[track_caller]
pub fn items(array: &Value) -> &[Value] {
    array.as_array().unwrap()
}

/// The texts in an array of strings.
#[track_caller]
pub fn strings(array: &Value) -> Vec<String> {
    items(array).iter().map(string).collect()
}

/// An array that holds one field of each object in an array.
#[track_caller]
pub fn pluck(array: &Value, field: &str) -> Value {
    items(array)
        .iter()
        .map(|item| item[field].clone())
        .collect()
}
