//! Every call from the builtin types to a later layer. `src/hooks.rs` has the bodies.

use crate::builtins::dict::layout::Dict;
use crate::object::hooks::hooks;
use crate::object::reference::Ref;
use crate::object::value::Value;

hooks! {
    /// The globals of the running frame, which give a new class its `__module__`.
    fn current_globals() -> Option<Ref<Dict>>;
    /// An instance's `__weakref__`.
    fn first_weak_reference(object: &Value) -> Option<Value>;
    /// Whether the value is a traceback.
    fn is_traceback(value: &Value) -> bool;
}
