//! Every call from the object core to a later layer. `src/hooks.rs` has the bodies.

use crate::builtins::string::layout::Str;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::Header;
use crate::object::signature::Signature;
use crate::object::typedef::TypeDef;
use crate::object::value::Value;

/// The later layers. Each `Hooks` trait is implemented for this type alone, so the calls are direct and can be inlined.
pub(crate) struct Above;

/// Declares a layer's hooks: a `Hooks` trait, and for each method a function that calls it. `<M>` is a machine.
macro_rules! hooks {
    ($($(#[$doc:meta])* fn $name:ident $(<$m:ident>)? ($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {
        pub(crate) trait Hooks {
            $(fn $name $(<$m: sqpyte_tracer::Machine>)? ($($argument: $type),*) $(-> $result)?;)*
        }
        $(
            $(#[$doc])*
            #[inline(always)]
            pub(crate) fn $name $(<$m: sqpyte_tracer::Machine>)? ($($argument: $type),*) $(-> $result)? {
                <$crate::object::hooks::Above as Hooks>::$name($($argument),*)
            }
        )*
    };
}
pub(crate) use hooks;

hooks! {
    /// The methods of a class that is defined in a `layout` module. It gives none for any other.
    fn methods(def: &TypeDef) -> &'static [&'static [Def]];
    /// The `__dict__` attribute of instances.
    fn instance_dict() -> &'static Def;
    /// `__buffer__` and `__release_buffer__`, for a native class that exports its bytes.
fn buffer_methods() -> &'static [Def];
    /// Raises the audit event of a native function, whose arguments have been bound.
    fn audit_call(event: &str, signature: &Signature, arguments: &[Value]) -> PyResult<()>;
    /// Calls an exception class that may have a constructor of its own.
    fn call_class(class: &Type, args: &[Value]) -> PyResult;
    /// The `AttributeError` for a slot that is empty.
    fn no_attribute(object: &Value, name: &Str) -> PyErr;
    /// The hash of a dict's key, which may run guest code.
    fn hash_key(key: &Value) -> PyResult<i64>;
    /// Whether two keys are equal, which may run guest code.
    fn equals(left: &Value, right: &Value) -> PyResult<bool>;
    /// Whether two keys are equal, or `None` if only guest code can tell.
    fn plain_equals(left: &Value, right: &Value) -> Option<bool>;
    /// Runs an object's `__del__` or native finalizer.
    fn finalize(object: Value);
    /// Clears the weak references to a dying object, and queues the callbacks of those that `is_live`.
    fn clear_weak_references(object: &Header, is_live: impl Fn(&Header) -> bool);
    /// Runs one queued callback, and gives whether there was one.
    fn run_weak_callback() -> bool;
    /// The frames on every thread's stack, which are roots for the cycle collector.
    fn running_frames() -> Vec<*const Header>;
}
