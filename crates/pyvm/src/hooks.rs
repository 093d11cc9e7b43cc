//! The bodies of the hooks through which a layer calls a later one.

use sqpyte_tracer::{Machine, Word};

use crate::builtins::dict::intrinsics::advance_dict;
use crate::builtins::dict::layout::Dict;
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::exception::{details, group};
use crate::builtins::iterator::indexed::SequenceIter;
use crate::builtins::memoryview::MemoryView;
use crate::builtins::module::layout::Module;
use crate::builtins::reduce::partial::Op;
use crate::builtins::string::layout::Str;
use crate::builtins::{
    bytes, class, descriptor, dict, exception, float, generic_alias, int, iterator, list, memoryview, method, module,
    native_function, object, range, reduce, singleton, slice, string, tuple,
};
use crate::interp::binding::{call_function, invoke_function, invoke_under};
use crate::interp::frame::Frame;
use crate::interp::function::Function;
use crate::interp::traceback::{Traceback, format_exception};
use crate::interp::{construct, current_globals, generator};
use crate::modules::weakref::{self, run_callback, without_due_callbacks};
use crate::object::args::Args;
use crate::object::buffer::Buffer;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::hooks;
use crate::object::reference::{Header, Ref};
use crate::object::signature::Signature;
use crate::object::traced::reply::{Invocation, Reply};
use crate::object::traced::val::Val;
use crate::object::typedef::TypeDef;
use crate::object::value::Value;
use crate::protocol::audit::{is_audited, raise_for_call};
use crate::protocol::compare::plain_equals;
use crate::protocol::finalize;
use crate::{builtins, modules};

/// The classes that are defined in a `layout` module, each with its methods.
static METHODS: &[(&TypeDef, &[&[Def]])] = &[
    (&native_function::layout::BUILTIN, native_function::BUILTIN_DEFS),
    (&native_function::layout::METHOD_DESCRIPTOR, native_function::METHOD_DESCRIPTOR_DEFS),
    (&native_function::layout::CLASS_METHOD_DESCRIPTOR, native_function::CLASS_METHOD_DESCRIPTOR_DEFS),
    (&native_function::layout::SLOT_WRAPPER, native_function::METHOD_DESCRIPTOR_DEFS),
    (&native_function::layout::METHOD_WRAPPER, native_function::METHOD_WRAPPER_DEFS),
    (&native_function::layout::GETTER, native_function::GETTER_DEFS),
    (&native_function::layout::MEMBER, native_function::MEMBER_DEFS),
    (&descriptor::layout::PROPERTY, descriptor::PROPERTY_DEFS),
    (&descriptor::layout::CLASS_METHOD, descriptor::CLASS_METHOD_DEFS),
    (&descriptor::layout::STATIC_METHOD, descriptor::STATIC_METHOD_DEFS),
    (&method::layout::METHOD, method::METHOD_DEFS),
    (&module::layout::MODULE, module::DEFS),
    (&object::layout::OBJECT, object::DEFS),
    (&exc::BaseException, exception::DEFS),
    (&class::layout::TYPE, class::DEFS),
    (&singleton::layout::NONE, singleton::NONE_DEFS),
    (&singleton::layout::NOT_IMPLEMENTED, singleton::NOT_IMPLEMENTED_DEFS),
    (&singleton::layout::ELLIPSIS, singleton::ELLIPSIS_DEFS),
    (&dict::layout::DICT, dict::DEFS),
    (&list::layout::LIST, list::DEFS),
    (&tuple::layout::TUPLE, tuple::DEFS),
    (&int::layout::INT, int::DEFS),
    (&float::layout::FLOAT, float::DEFS),
    (&int::layout::BOOL, builtins::bool::DEFS),
    (&string::layout::STR, string::DEFS),
    (&bytes::layout::BYTES, bytes::DEFS),
    (&slice::layout::SLICE, slice::DEFS),
    (&range::layout::RANGE, range::DEFS),
    (&iterator::layout::ENUMERATE, iterator::ENUMERATE_DEFS),
    (&iterator::layout::ZIP, iterator::ZIP_DEFS),
    (&range::layout::RANGE_ITER, range::RANGE_ITER_DEFS),
    (&iterator::layout::LIST_ITER, iterator::LIST_ITER_DEFS),
    (&iterator::layout::TUPLE_ITER, iterator::TUPLE_ITER_DEFS),
    (&iterator::layout::STR_ITER, iterator::STR_ITER_DEFS),
    (&exc::BaseExceptionGroup, &[group::METHODS]),
    (&exc::SystemExit, &[details::SYSTEM_EXIT]),
    (&exc::AttributeError, &[details::ATTRIBUTE_ERROR]),
    (&exc::ImportError, &[details::IMPORT_ERROR]),
    (&exc::KeyError, &[details::KEY_ERROR]),
    (&exc::NameError, &[details::NAME_ERROR]),
    (&exc::OSError, &[details::OS_ERROR]),
    (&exc::StopIteration, &[details::STOP_ITERATION]),
    (&exc::SyntaxError, &[details::SYNTAX_ERROR]),
    (&exc::UnicodeDecodeError, &[details::UNICODE_MEMBERS, details::DECODE_ERROR]),
    (&exc::UnicodeEncodeError, &[details::UNICODE_MEMBERS, details::ENCODE_ERROR]),
    (&exc::UnicodeTranslateError, &[details::UNICODE_MEMBERS, details::TRANSLATE_ERROR]),
];

impl crate::object::hooks::Hooks for hooks::Above {
    fn methods(def: &TypeDef) -> &'static [&'static [Def]] {
        METHODS.iter().find(|(class, _)| std::ptr::eq(*class, def)).map_or(&[], |(_, methods)| methods)
    }

    fn instance_dict() -> &'static Def {
        &object::INSTANCE_DICT
    }

    fn buffer_methods() -> &'static [Def] {
        memoryview::EXPORTER_METHODS
    }

    fn audit_call(event: &str, signature: &Signature, arguments: &[Value]) -> PyResult<()> {
        if is_audited() { raise_for_call(event, signature, arguments) } else { Ok(()) }
    }

    fn call_class(class: &Type, args: &[Value]) -> PyResult {
        class.call(args)
    }

    fn no_attribute(object: &Value, name: &Str) -> PyErr {
        let message = format!("'{}' object has no attribute '{name}'", object.qualified_type_name());
        PyErr::new(exc::AttributeError.class(), message).about_attribute(object, name)
    }

    #[inline(always)]
    fn hash_key(key: &Value) -> PyResult<i64> {
        key.hash_as("dict key")
    }

    #[inline(always)]
    fn equals(left: &Value, right: &Value) -> PyResult<bool> {
        left.equals(right)
    }

    #[inline(always)]
    fn plain_equals(left: &Value, right: &Value) -> Option<bool> {
        plain_equals(left, right)
    }

    fn finalize(object: Value) {
        without_due_callbacks(|| finalize::finalize(object));
    }

    fn clear_weak_references(object: &Header, is_live: impl Fn(&Header) -> bool) {
        weakref::clear(object, is_live);
    }

    fn run_weak_callback() -> bool {
        run_callback()
    }

    fn running_frames() -> Vec<*const Header> {
        Frame::stacks().flat_map(|(_, frames)| frames).map(|frame| &raw const frame.header).collect()
    }
}

impl crate::protocol::hooks::Hooks for hooks::Above {
    #[inline(always)]
    fn call_function(function: &Value, args: Args) -> PyResult {
        call_function(function.exact::<Function>().expect("the caller has seen the tag"), args, None)
    }

    #[inline(always)]
    fn invoke_function<M: Machine>(m: M, function: Val<M>, args: &[Val<M>], names: &[Value]) -> Reply<M> {
        invoke_function(m, function, args, names)
    }

    #[inline(always)]
    fn invoke_class<M: Machine>(m: M, class: &Type, call: Invocation<M>, names: &[Value]) -> Option<Reply<M>> {
        construct::call(m, class, call, names)
    }

    #[inline(always)]
    fn advance_generator<M: Machine>(m: M, generator: Val<M>) -> Option<Reply<M>> {
        generator::traced::resume(m, generator, Val::none())
    }

    #[inline(always)]
    fn advance_enumerate<M: Machine>(m: M, enumerate: Val<M>, source: Val<M>) -> Reply<M> {
        reduce::start(m, Op::Enumerate, [source.retain(), Val::empty(), enumerate.retain()], None)
    }

    #[inline(always)]
    fn advance_dict<M: Machine>(m: M, iterator: Word<M>) -> Option<Reply<M>> {
        advance_dict(m, iterator)
    }

    fn iterate_by_index(sequence: &Value) -> Value {
        SequenceIter::new(sequence).into()
    }

    fn generic_alias(origin: Value, item: &Value) -> Value {
        generic_alias::new(origin, item)
    }

    fn view_of(buffer: Buffer) -> Value {
        MemoryView::of(buffer).into()
    }

    fn release_view_of(view: &Value, owner: &Value) {
        drop(memoryview::release_export(owner, view));
    }

    fn create_builtins() -> Ref<Module> {
        modules::builtins::create()
    }

    fn format_exception(error: &PyErr) -> String {
        format_exception(error)
    }
}

impl crate::builtins::hooks::Hooks for hooks::Above {
    #[inline(always)]
    fn invoke_under<M: Machine>(m: M, op: Op, function: Val<M>, args: &[Val<M>]) -> Option<Reply<M>> {
        invoke_under(m, op, function, args)
    }

    fn current_globals() -> Option<Ref<Dict>> {
        current_globals()
    }

    fn first_weak_reference(object: &Value) -> Option<Value> {
        weakref::all_references(object).into_iter().next()
    }

    fn is_traceback(value: &Value) -> bool {
        value.exact::<Traceback>().is_some()
    }
}
