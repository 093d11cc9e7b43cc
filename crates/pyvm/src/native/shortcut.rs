//! Shortcuts: a native function's common case, called with no binding of arguments and with narrow effects.
//!
//! A leaf call takes only numbers and text. A shortcut looks at its arguments itself, so it suits the immutable values
//! of any native class, and it may decline. Traces do not see through it.

use sqpyte_tracer::{Machine, Word};

use crate::object::traced::reply::{Invocation, Reply};
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};

/// An intrinsic made of plain Rust: `.traced(shortcut!(|a, b| ..))`, or `shortcut!(Str, |a| ..)` if the result always
/// has that tag.
///
/// It takes up to three `&Value`, the receiver first, of any type. Those that the call lacks are empty. It gives `None`
/// to leave the call to the function, which is how errors are raised. It must run no guest code, reach no safe point,
/// and neither read nor change a list, a dict or an attribute that Python code can change.
#[macro_export]
macro_rules! shortcut {
    (|$($parameter:ident),+| $body:expr) => {
        $crate::shortcut!(@define None, [$($parameter)+] $body)
    };
    ($tag:ident, |$($parameter:ident),+| $body:expr) => {
        $crate::shortcut!(@define Some($crate::Tag::$tag), [$($parameter)+] $body)
    };
    (@define $tag:expr, [$($parameter:ident)+] $body:expr) => {{
        use $crate::trace::{Invocation, PayloadWord, Reply, TagWord, borrowed};

        #[inline(always)]
        fn common_case($($parameter: &$crate::Value),+) -> Option<impl Into<$crate::Value> + use<>> {
            $body
        }

        sqpyte_tracer::external! {
            fn shortcut(s: TagWord, a: PayloadWord, t: TagWord, b: PayloadWord, u: TagWord, c: PayloadWord)
                -> Option<(i64, i64)> where sqpyte_tracer::Effects::ACTS =>
            {
                let [$($parameter,)+ ..] = [&*borrowed(s, a), &*borrowed(t, b), &*borrowed(u, c)];
                $crate::__macros::result_words(common_case($($parameter),+)?.into(), $tag)
            }
        }

        fn intrinsic<M: sqpyte_tracer::Machine>(m: M, call: Invocation<M>) -> Reply<M> {
            $crate::__macros::take_shortcut(call, [$(stringify!($parameter)),+].len(), $tag, |[a, b, c]| {
                shortcut(m, a.tag, a.payload, b.tag, b.payload, c.tag, c.payload)
            })
        }

        sqpyte_tracer::dual!(intrinsic)
    }};
}

#[inline(always)]
pub fn result_words(result: Value, tag: Option<Tag>) -> Option<(i64, i64)> {
    tag.is_none_or(|tag| result.tag() == tag).then(|| result.into_words())
}

/// **GE.**
#[inline(always)]
pub fn take_shortcut<M: Machine>(
    call: Invocation<M>,
    most: usize,
    tag: Option<Tag>,
    attempt: impl FnOnce([Val<M>; 3]) -> Option<(Word<M>, Word<M>)>,
) -> Reply<M> {
    if !(1..=most).contains(&call.args.len()) {
        return Reply::Declined;
    }
    let words = attempt(std::array::from_fn(|at| call.args.get(at).copied().unwrap_or_else(Val::empty)));
    words.map(|words| tag.map_or(words.into(), |tag| Val::of(tag, words.1))).into()
}

/// As [`comparisons!`](crate::comparisons), with a shortcut from a function that may know the order of two values.
#[macro_export]
macro_rules! ordered {
    ($receiver:ty, $compare:expr, $order:expr) => {
        $crate::ordered!(@table $receiver, $compare, $order, "__lt__" Lt "__le__" Le "__eq__" Eq "__ne__" Ne "__gt__" Gt "__ge__" Ge)
    };
    (@table $receiver:ty, $compare:expr, $order:expr, $($name:literal $op:ident)*) => {
        &[$($crate::method!(concat!($name, "(other, /)"), |this: $receiver, other: &$crate::Value| {
            $compare(this, other, $crate::CompareOp::$op)
        })
        .traced($crate::shortcut!(Bool, |a, b| Some($crate::ordering_holds($crate::CompareOp::$op, Some($order(a, b)?)))))),*]
    };
}
