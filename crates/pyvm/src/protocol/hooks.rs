//! Every call from the protocols to a later layer. `src/hooks.rs` has the bodies.

use sqpyte_tracer::Word;

use crate::builtins::module::layout::Module;
use crate::object::args::Args;
use crate::object::buffer::Buffer;
use crate::object::class::Type;
use crate::object::error::{PyErr, PyResult};
use crate::object::hooks::hooks;
use crate::object::reference::Ref;
use crate::object::traced::reply::{Invocation, Reply};
use crate::object::traced::val::Val;
use crate::object::value::Value;

hooks! {
    /// Runs a value whose tag is `Function`.
    fn call_function(function: &Value, args: Args) -> PyResult;
    /// **GE.** Pushes the frame of a Python function.
    fn invoke_function<M>(m: M, function: Val<M>, args: &[Val<M>], names: &[Value]) -> Reply<M>;
    /// **GE.** Makes an instance.
    fn invoke_class<M>(m: M, class: &Type, call: Invocation<M>, names: &[Value]) -> Option<Reply<M>>;
    /// **GE.** Pushes the frame of a generator.
    fn advance_generator<M>(m: M, generator: Val<M>) -> Option<Reply<M>>;
    /// **GE.** Steps an `enumerate` whose source may run guest code.
    fn advance_enumerate<M>(m: M, enumerate: Val<M>, source: Val<M>) -> Reply<M>;
    /// **GE.** The next item of a dict iterator, unless it has ended or failed.
    fn advance_dict<M>(m: M, iterator: Word<M>) -> Option<Reply<M>>;
    /// An iterator over an object that has only `__getitem__`.
    fn iterate_by_index(sequence: &Value) -> Value;
    /// `origin[item]`, as a `types.GenericAlias`.
    fn generic_alias(origin: Value, item: &Value) -> Value;
    /// A `memoryview` of a loan.
    fn view_of(buffer: Buffer) -> Value;
    /// Releases a `memoryview`, if it shows the bytes of `owner` and nothing is borrowing them.
    fn release_view_of(view: &Value, owner: &Value);
    /// Makes the `builtins` module.
    fn create_builtins() -> Ref<Module>;
    /// An exception with its traceback, as plain text.
    fn format_exception(error: &PyErr) -> String;
}
