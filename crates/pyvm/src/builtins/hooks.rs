//! Every call from the builtin types to a later layer. `src/hooks.rs` has the bodies.

use crate::builtins::dict::layout::Dict;
use crate::builtins::reduce::partial::Op;
use crate::object::hooks::hooks;
use crate::object::reference::Ref;
use crate::object::traced::reply::Reply;
use crate::object::traced::val::Val;
use crate::object::value::Value;

hooks! {
    /// **GE.** Calls a Python function under an activation that deals with its result.
    fn invoke_under<M>(m: M, op: Op, function: Val<M>, args: &[Val<M>]) -> Option<Reply<M>>;
    /// The globals of the running frame, which give a new class its `__module__`.
    fn current_globals() -> Option<Ref<Dict>>;
    /// An instance's `__weakref__`.
    fn first_weak_reference(object: &Value) -> Option<Value>;
    /// Whether the value is a traceback.
    fn is_traceback(value: &Value) -> bool;
}
