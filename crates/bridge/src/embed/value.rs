//! Python values as Rust sees them: plain data is copied, and anything else is held by reference.

use std::fmt;

use sqpyte_pyvm::{self as py, Bytes, Dict, List, PyResult, Str, Tag, Tuple};

use super::Error;

/// Containers nested deeper than this stay in Python.
const MAX_DEPTH: usize = 64;

/// A value passed to or from Python. Only instances of exactly the builtin types are copied.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    None,
    Bool(bool),
    Int(i64),
    Float(f64),
    Str(String),
    Bytes(Vec<u8>),
    Tuple(Vec<Value>),
    List(Vec<Value>),
    Dict(Vec<(Value, Value)>),
    /// Anything else, such as an integer beyond 64 bits, a string with a lone surrogate, or a
    /// container where it appears inside itself.
    Object(Object),
}

/// A reference to a Python object. Two are equal if they are the same object.
#[derive(Clone)]
pub struct Object(pub(super) py::Value);

impl Object {
    pub fn get(&self, attribute: &str) -> Result<Value, Error> {
        Ok(Value::from_python(&self.0.getattr(attribute)?))
    }

    pub fn set(&self, attribute: &str, value: impl Into<Value>) -> Result<(), Error> {
        Ok(self.0.setattr(attribute, value.into().to_python()?)?)
    }

    pub fn call(&self, arguments: &[Value]) -> Result<Value, Error> {
        Ok(Value::from_python(&self.0.call(&all_to_python(arguments)?)?))
    }

    pub fn call_method(&self, name: &str, arguments: &[Value]) -> Result<Value, Error> {
        Object(self.0.getattr(name)?).call(arguments)
    }
}

impl PartialEq for Object {
    fn eq(&self, other: &Object) -> bool {
        self.0.is(&other.0)
    }
}

/// Shows the object's `repr`.
impl fmt::Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.repr() {
            Ok(repr) => write!(f, "{repr}"),
            Err(_) => write!(f, "<{} object>", self.0.type_name()),
        }
    }
}

fn all_to_python(values: &[Value]) -> PyResult<Vec<py::Value>> {
    values.iter().map(Value::to_python).collect()
}

impl Value {
    pub(super) fn from_python(value: &py::Value) -> Value {
        Value::copy(value, &mut Vec::new())
    }

    fn copy(value: &py::Value, enclosing: &mut Vec<py::Value>) -> Value {
        let by_reference = || Value::Object(Object(value.clone()));
        if enclosing.len() == MAX_DEPTH || enclosing.iter().any(|outer| outer.is(value)) {
            return by_reference();
        }
        enclosing.push(value.clone());
        let mut copy = |item: &py::Value| Value::copy(item, enclosing);
        let copied = if let Some(tuple) = value.exact::<Tuple>() {
            Some(Value::Tuple(tuple.as_slice().iter().map(copy).collect()))
        } else if let Some(list) = value.exact::<List>() {
            Some(Value::List(list.iter().map(|item| copy(&item)).collect()))
        } else if let Some(dict) = value.exact::<Dict>() {
            Some(Value::Dict(dict.iter().map(|(key, item)| (copy(&key), copy(&item))).collect()))
        } else {
            Value::scalar(value)
        };
        enclosing.pop();
        copied.unwrap_or_else(by_reference)
    }

    fn scalar(value: &py::Value) -> Option<Value> {
        Some(match value.tag() {
            Tag::None => Value::None,
            Tag::Bool => Value::Bool(value.is(&py::Value::TRUE)),
            Tag::Int => Value::Int(value.as_i64()?),
            Tag::Float => Value::Float(value.as_float()?),
            Tag::Str => Value::Str(value.exact::<Str>()?.as_str()?.to_owned()),
            _ => Value::Bytes(value.exact::<Bytes>()?.as_bytes().to_vec()),
        })
    }

    fn to_python(&self) -> PyResult {
        py::check_recursion(" while converting a value")?;
        Ok(match self {
            Value::None => py::Value::NONE,
            Value::Bool(value) => (*value).into(),
            Value::Int(value) => (*value).into(),
            Value::Float(value) => (*value).into(),
            Value::Str(text) => text.as_str().into(),
            Value::Bytes(bytes) => Bytes::new(bytes).into(),
            Value::Tuple(items) => Tuple::from_slice(&all_to_python(items)?).into(),
            Value::List(items) => all_to_python(items)?.into(),
            Value::Dict(entries) => {
                let dict = Dict::new();
                for (key, value) in entries {
                    dict.set(key.to_python()?, value.to_python()?)?;
                }
                dict.into()
            }
            Value::Object(object) => object.0.clone(),
        })
    }
}

macro_rules! conversions {
    ($($kind:ty => $variant:ident),*) => {$(
        impl From<$kind> for Value {
            fn from(value: $kind) -> Value {
                Value::$variant(value.into())
            }
        }
    )*};
}

conversions!(bool => Bool, i32 => Int, i64 => Int, f64 => Float, &str => Str, String => Str, &[u8] => Bytes);
conversions!(Vec<Value> => List, Object => Object);
