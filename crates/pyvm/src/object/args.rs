//! The arguments of a call, borrowed from the caller.

#![allow(unsafe_code)]

use std::mem::{ManuallyDrop, MaybeUninit};

use smallvec::SmallVec;

use crate::builtins::dict::layout::Dict;
use crate::builtins::string::layout::Str;
use crate::object::error::PyResult;
use crate::object::reference::Ref;
use crate::object::value::Value;
use crate::raise;

/// Keyword arguments: strings, and as many values.
#[derive(Clone, Copy, Default)]
pub struct Keywords<'a> {
    pub names: &'a [Value],
    pub values: &'a [Value],
}

impl<'a> Keywords<'a> {
    pub const NONE: Keywords<'static> = Keywords { names: &[], values: &[] };

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'a Str, &'a Value)> + use<'a> {
        self.names.iter().zip(self.values).filter_map(|(name, value)| Some((name.as_str()?, value)))
    }

    pub fn get(&self, name: &str) -> Option<&'a Value> {
        self.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    pub fn to_dict(&self) -> Ref<Dict> {
        let dict = Dict::with_capacity(self.names.len());
        self.iter().for_each(|(name, value)| dict.set_name(name, value.clone()));
        dict
    }
}

/// All the arguments of a call.
#[derive(Clone, Copy, Default)]
pub struct Args<'a> {
    pub positional: &'a [Value],
    pub keywords: Keywords<'a>,
}

impl<'a> Args<'a> {
    #[inline]
    pub fn new(positional: &'a [Value]) -> Args<'a> {
        Args { positional, keywords: Keywords::NONE }
    }

    /// Arguments whose last values are named by `names`.
    #[inline]
    pub fn split(values: &'a [Value], names: &'a [Value]) -> Args<'a> {
        let (positional, values) = values.split_at(values.len() - names.len());
        Args { positional, keywords: Keywords { names, values } }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.positional.is_empty() && self.keywords.is_empty()
    }

    /// Runs `call` on these arguments with one more in front.
    #[inline]
    pub fn with_first<R>(self, first: &Value, call: impl FnOnce(Args) -> R) -> R {
        const FEW: usize = 4;
        let (mut few, many);
        let positional = if self.positional.len() < FEW {
            // SAFETY: the copies are never dropped, and do not outlive the originals. `ManuallyDrop` is transparent.
            unsafe {
                few = [const { MaybeUninit::uninit() }; FEW];
                few[0].write(first.alias());
                few[1..].iter_mut().zip(self.positional).for_each(|(copy, value)| _ = copy.write(value.alias()));
                std::slice::from_raw_parts(few.as_ptr().cast(), 1 + self.positional.len())
            }
        } else {
            many = Borrowed::joined(first, self.positional);
            many.as_slice()
        };
        call(Args { positional, ..self })
    }

    /// Runs `call` on `positional` and the items of `keywords`, as `f(*positional, **keywords)` would.
    pub fn spread<R>(positional: &[Value], keywords: &Dict, call: impl FnOnce(Args) -> PyResult<R>) -> PyResult<R> {
        let (mut names, mut values) = (SmallVec::<[Value; 8]>::new(), SmallVec::<[Value; 8]>::new());
        for (name, value) in keywords.iter() {
            names.push(name);
            values.push(value);
        }
        if names.iter().any(|name| name.as_str().is_none()) {
            raise!(TypeError, "keywords must be strings");
        }
        call(Args { positional, keywords: Keywords { names: &names, values: &values } })
    }
}

/// Borrowed values side by side, with no counting.
#[derive(Default)]
pub(crate) struct Borrowed<'a>(SmallVec<[ManuallyDrop<Value>; 8]>, std::marker::PhantomData<&'a Value>);

impl<'a> Borrowed<'a> {
    #[inline(never)]
    fn joined(first: &'a Value, rest: &'a [Value]) -> Borrowed<'a> {
        let mut all = Borrowed::default();
        [first].into_iter().chain(rest).for_each(|value| all.push(value));
        all
    }

    #[inline]
    pub(crate) fn push(&mut self, value: &'a Value) {
        // SAFETY: the copy does not outlive `'a`.
        self.0.push(unsafe { value.alias() });
    }

    #[inline]
    pub(crate) fn set(&mut self, index: usize, value: &'a Value) {
        // SAFETY: as above.
        self.0[index] = unsafe { value.alias() };
    }

    pub(crate) fn pad(&mut self, len: usize) {
        self.0.resize_with(len, || ManuallyDrop::new(Value::EMPTY));
    }

    #[inline]
    pub(crate) fn as_slice(&self) -> &[Value] {
        // SAFETY: `ManuallyDrop` is transparent.
        unsafe { std::slice::from_raw_parts(self.0.as_ptr().cast(), self.0.len()) }
    }
}
