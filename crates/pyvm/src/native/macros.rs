//! The macros that write the entries of a native class or module.

use crate::method;
use crate::object::def::Def;
use crate::object::value::Value;

/// `__iter__` for an iterator.
pub const SELF_ITER: Def = Def { returns_receiver: true, ..method!("__iter__()", Value::clone) };

#[doc(hidden)]
#[macro_export]
macro_rules! callable {
    ($kind:ident, $signature:expr, $function:expr) => {
        $crate::Def::new(
            $signature,
            $crate::__macros::Body::$kind(|call| $crate::__macros::Callable::invoke($function, call)),
        )
    };
}

/// A function of a module: `function!("hypot(x, y, /)", hypot)`.
///
/// The signature is Python's, with `/`, `*`, `*args` and `**keywords`. A default is a literal, or `?` for none.
/// The Rust function takes the named parameters in order, and anywhere among them `&[Value]`, `Keywords` or `Args`
/// for the starred ones. An `Option` is `None` if the argument is absent, or is `None` and defaults to `None`.
#[macro_export]
macro_rules! function {
    ($signature:expr, $function:expr $(,)?) => {
        $crate::callable!(Function, $signature, $function)
    };
}

/// A static method. `__new__` is one, and names its first parameter.
#[macro_export]
macro_rules! static_method {
    ($signature:expr, $function:expr $(,)?) => {
        $crate::callable!(Function, $signature, $function)
    };
}

/// A method. The Rust function takes the receiver first; the signature leaves it out.
#[macro_export]
macro_rules! method {
    ($signature:expr, $function:expr $(,)?) => {
        $crate::callable!(Method, $signature, $function)
    };
}

/// A class method. The Rust function takes the class first; the signature leaves it out.
#[macro_export]
macro_rules! class_method {
    ($signature:expr, $function:expr $(,)?) => {
        $crate::callable!(ClassMethod, $signature, $function)
    };
}

/// `__next__`, from a function that gives `Ok(None)` at the end.
#[macro_export]
macro_rules! next {
    ($function:expr $(,)?) => {
        $crate::Def::new("__next__()", $crate::__macros::Body::Next(|this| $crate::__macros::next($function, this)))
    };
}

/// A computed attribute. A setter takes the new value, or `Option<&Value>` if it also deletes.
#[macro_export]
macro_rules! getter {
    ($name:expr, $get:expr $(,)?) => {
        $crate::Def::new($name, $crate::__macros::Body::Getter(|this| $crate::__macros::get($get, this), None))
    };
    ($name:expr, $get:expr, $set:expr $(,)?) => {
        $crate::Def::new(
            $name,
            $crate::__macros::Body::Getter(
                |this| $crate::__macros::get($get, this),
                Some(|this, value| $crate::__macros::set($set, $name, this, value)),
            ),
        )
    };
}

/// A writable attribute kept in one of the class's [slots](crate::TypeDef::slots). Empty reads as `None`.
#[macro_export]
macro_rules! member {
    ($name:expr, $index:expr $(,)?) => {
        $crate::Def::new($name, $crate::__macros::Body::Member($index))
    };
}

/// A value, computed when its class or module is first used.
#[macro_export]
macro_rules! constant {
    ($name:expr, $value:expr $(,)?) => {
        $crate::Def::new($name, $crate::__macros::Body::Constant(|| $crate::Value::from($value)))
    };
}

/// A class under its own name: `class!(Deque)` for a payload, or `class!(&ERROR)` for a definition.
#[macro_export]
macro_rules! class {
    (&$def:expr) => {
        $crate::Def::new("", $crate::__macros::Body::Class(|| $def.class()))
    };
    ($payload:ty) => {
        $crate::Def::new("", $crate::__macros::Body::Class(<$payload as $crate::Payload>::class))
    };
}

/// A table of binary operators and their reflections, from a function of the operator and both operands.
macro_rules! operators {
    ($operate:expr, $($name:literal $op:ident)*) => {
        &[$(
            $crate::method!(concat!("__", $name, "__(value, /)"), |a: &$crate::object::value::Value, b: &$crate::object::value::Value| $operate(sqpyte_pycompile::bytecode::BinaryOp::$op, a, b)),
            $crate::method!(concat!("__r", $name, "__(value, /)"), |b: &$crate::object::value::Value, a: &$crate::object::value::Value| $operate(sqpyte_pycompile::bytecode::BinaryOp::$op, a, b)),
        )*]
    };
}
pub(crate) use operators;

/// The six comparison methods, from a function that takes the receiver, the other value and a `CompareOp`.
/// It expands to a table of its own.
#[macro_export]
macro_rules! comparisons {
    ($receiver:ty, $compare:expr) => {
        $crate::comparisons!(@table $receiver, $compare, "__lt__" Lt "__le__" Le "__eq__" Eq "__ne__" Ne "__gt__" Gt "__ge__" Ge)
    };
    ($receiver:ty, $compare:expr, traced by $intrinsic:path) => {
        $crate::comparisons!(@traced $receiver, $compare, $intrinsic, "__lt__" Lt "__le__" Le "__eq__" Eq "__ne__" Ne "__gt__" Gt "__ge__" Ge)
    };
    (@table $receiver:ty, $compare:expr, $($name:literal $op:ident)*) => {
        &[$($crate::method!(concat!($name, "(other, /)"), |this: $receiver, other: &$crate::Value| {
            $compare(this, other, $crate::CompareOp::$op)
        })),*]
    };
    (@traced $receiver:ty, $compare:expr, $intrinsic:path, $($name:literal $op:ident)*) => {
        &[$({
            use $crate::trace::{Invocation, Reply};

            fn intrinsic<M: sqpyte_tracer::Machine>(m: M, call: Invocation<M>) -> Reply<M> {
                $intrinsic(m, $crate::CompareOp::$op, call).into()
            }
            let [method] = *$crate::comparisons!(@table $receiver, $compare, $name $op);
            method.traced(sqpyte_tracer::dual!(intrinsic))
        }),*]
    };
}
