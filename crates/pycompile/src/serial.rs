//! A compact form of [`Code`] for embedding in the binary.
//!
//! Numbers are variable-length. A body, and within it the table of spans, is prefixed with its
//! length, so decoding skips it until it is needed; strings are borrowed in place. The decoder
//! trusts its input, which only ever comes from [`encode`] in the same build.

use std::borrow::Cow;
use std::rc::Rc;

use crate::bytecode::{
    Body, CallSite, Child, Code, CodeFlags, Constant, Dst, Handler, Lazy, Operand, Slot, Span, Target, Variable,
    VariableKind,
};

pub fn encode(code: &Code) -> Vec<u8> {
    to_bytes(code)
}

/// Decodes what [`encode`] wrote, leaving the bodies for later.
pub fn decode(bytes: &'static [u8]) -> Code {
    Code::get(&mut Reader(bytes))
}

pub(crate) fn to_bytes(value: &impl Wire) -> Vec<u8> {
    let mut out = Vec::new();
    value.put(&mut out);
    out
}

pub(crate) struct Reader(&'static [u8]);

impl Reader {
    #[inline]
    pub(crate) fn byte(&mut self) -> u8 {
        let byte = self.0[0];
        self.0 = &self.0[1..];
        byte
    }

    fn bytes(&mut self) -> &'static [u8] {
        let length = u64::get(self) as usize;
        let (bytes, rest) = self.0.split_at(length);
        self.0 = rest;
        bytes
    }
}

fn put_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    (bytes.len() as u64).put(out);
    out.extend_from_slice(bytes);
}

/// A type with a serial form.
pub(crate) trait Wire {
    fn put(&self, out: &mut Vec<u8>);
    fn get(input: &mut Reader) -> Self;
}

impl Wire for u64 {
    fn put(&self, out: &mut Vec<u8>) {
        let mut rest = *self;
        while rest >= 0x80 {
            out.push(rest as u8 | 0x80);
            rest >>= 7;
        }
        out.push(rest as u8);
    }

    #[inline]
    fn get(input: &mut Reader) -> Self {
        let (mut value, mut shift) = (0, 0);
        loop {
            let byte = input.byte();
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return value;
            }
            shift += 7;
        }
    }
}

/// Stores each type as a number, given the conversions to and from one.
macro_rules! as_number {
    ($($kind:ty: |$value:ident| $to:expr, |$number:ident| $from:expr;)*) => {$(
        impl Wire for $kind {
            fn put(&self, out: &mut Vec<u8>) {
                let $value = *self;
                u64::put(&$to, out);
            }

            #[inline]
            fn get(input: &mut Reader) -> Self {
                let $number = u64::get(input);
                $from
            }
        }
    )*};
}

as_number! {
    bool: |v| v.into(), |n| n != 0;
    u8: |v| v.into(), |n| n as u8;
    u16: |v| v.into(), |n| n as u16;
    u32: |v| v.into(), |n| n as u32;
    i64: |v| (v << 1 ^ v >> 63).cast_unsigned(), |n| (n >> 1).cast_signed() ^ -(n & 1).cast_signed();
    f64: |v| v.to_bits().swap_bytes(), |n| f64::from_bits(n.swap_bytes());
    Slot: |v| v.0.into(), |n| Slot(n as u16);
    Target: |v| v.0.into(), |n| Target(n as u32);
    Operand: |v| (v.0 >> 2 | v.0 & 3).into(), |n| Operand((n >> 2 << 4 | n & 3) as u32);
    Dst: |v| (v.0 >> 3 | v.0 & 1).into(), |n| Dst((n >> 1 << 4 | n & 1) as u32);
    CodeFlags: |v| v.0.into(), |n| CodeFlags(n as u32);
    VariableKind: |v| (v as u64), |n| [VariableKind::Local, VariableKind::Cell, VariableKind::Free][n as usize];
}

/// Stores each struct as its fields, in order.
macro_rules! as_fields {
    ($($kind:ident { $($field:ident),* })*) => {$(
        impl Wire for $kind {
            fn put(&self, out: &mut Vec<u8>) {
                $(self.$field.put(out);)*
            }

            fn get(input: &mut Reader) -> Self {
                $kind { $($field: Wire::get(input)),* }
            }
        }
    )*};
}

as_fields! {
    Code { name, qualname, docstring, flags, arg_count, positional_only_count, keyword_only_count, free_count, first_line, body }
    Body { instrs, constants, names, variables, frame_size, loop_count, global_sites, attribute_sites, call_sites, handlers, children, spans }
    Variable { name, kind, hidden }
    CallSite { keywords }
    Handler { start, end, target, slot }
    Child { code, captures }
}

impl<T: Wire> Wire for Vec<T> {
    fn put(&self, out: &mut Vec<u8>) {
        (self.len() as u64).put(out);
        self.iter().for_each(|item| item.put(out));
    }

    fn get(input: &mut Reader) -> Self {
        (0..u32::get(input)).map(|_| T::get(input)).collect()
    }
}

impl<T: Wire> Wire for Option<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.is_some().put(out);
        self.iter().for_each(|value| value.put(out));
    }

    fn get(input: &mut Reader) -> Self {
        bool::get(input).then(|| T::get(input))
    }
}

impl<T: Wire> Wire for Rc<T> {
    fn put(&self, out: &mut Vec<u8>) {
        T::put(self, out);
    }

    fn get(input: &mut Reader) -> Self {
        Rc::new(T::get(input))
    }
}

impl Wire for Cow<'static, [u8]> {
    fn put(&self, out: &mut Vec<u8>) {
        put_bytes(self, out);
    }

    fn get(input: &mut Reader) -> Self {
        Cow::Borrowed(input.bytes())
    }
}

impl Wire for Cow<'static, str> {
    fn put(&self, out: &mut Vec<u8>) {
        put_bytes(self.as_bytes(), out);
    }

    fn get(input: &mut Reader) -> Self {
        Cow::Borrowed(str::from_utf8(input.bytes()).expect("names are encoded from strings"))
    }
}

impl Wire for Lazy<Body> {
    fn put(&self, out: &mut Vec<u8>) {
        put_bytes(&to_bytes(&**self), out);
    }

    fn get(input: &mut Reader) -> Self {
        Lazy::encoded(input.bytes(), |bytes| Body::get(&mut Reader(bytes)))
    }
}

/// A span is a zero if it repeats the last. Otherwise its lines are stored as differences.
impl Wire for Lazy<Vec<Span>> {
    fn put(&self, out: &mut Vec<u8>) {
        let mut bytes = Vec::new();
        let mut last = Span::default();
        for &span in self.iter() {
            if span == last {
                bytes.push(0);
                continue;
            }
            (span.column + 1).put(&mut bytes);
            span.end_column.put(&mut bytes);
            (i64::from(span.line) - i64::from(last.line)).put(&mut bytes);
            (span.end_line - span.line).put(&mut bytes);
            last = span;
        }
        put_bytes(&bytes, out);
    }

    fn get(input: &mut Reader) -> Self {
        Lazy::encoded(input.bytes(), |bytes| {
            let input = &mut Reader(bytes);
            let mut spans = Vec::new();
            let mut span = Span::default();
            while !input.0.is_empty() {
                if let Some(column) = u32::get(input).checked_sub(1) {
                    let end_column = u32::get(input);
                    let line = (i64::from(span.line) + i64::get(input)) as u32;
                    span = Span { line, end_line: line + u32::get(input), column, end_column };
                }
                spans.push(span);
            }
            spans
        })
    }
}

impl Wire for Constant {
    fn put(&self, out: &mut Vec<u8>) {
        fn tagged(tag: u8, value: &impl Wire, out: &mut Vec<u8>) {
            out.push(tag);
            value.put(out);
        }
        match self {
            Constant::None => out.push(0),
            Constant::Ellipsis => out.push(1),
            Constant::Bool(value) => tagged(2, value, out),
            Constant::Int(value) => tagged(3, value, out),
            Constant::BigInt { negative, digits } => {
                tagged(4, negative, out);
                digits.put(out);
            }
            Constant::Float(value) => tagged(5, value, out),
            Constant::Complex { real, imag } => {
                tagged(6, real, out);
                imag.put(out);
            }
            Constant::Str(text) => tagged(7, text, out),
            Constant::Bytes(bytes) => tagged(8, bytes, out),
            Constant::Tuple(items) => tagged(9, items, out),
            Constant::FrozenSet(items) => tagged(10, items, out),
        }
    }

    fn get(input: &mut Reader) -> Self {
        match input.byte() {
            0 => Constant::None,
            1 => Constant::Ellipsis,
            2 => Constant::Bool(Wire::get(input)),
            3 => Constant::Int(Wire::get(input)),
            4 => Constant::BigInt { negative: Wire::get(input), digits: Wire::get(input) },
            5 => Constant::Float(Wire::get(input)),
            6 => Constant::Complex { real: Wire::get(input), imag: Wire::get(input) },
            7 => Constant::Str(Wire::get(input)),
            8 => Constant::Bytes(Wire::get(input)),
            9 => Constant::Tuple(Wire::get(input)),
            _ => Constant::FrozenSet(Wire::get(input)),
        }
    }
}
