//! `_types`: the builtin classes that have no builtin name.

use crate::builtins::cell::CellObject;
use crate::builtins::code::Code;
use crate::builtins::generic_alias::GenericAlias;
use crate::builtins::mappingproxy::MappingProxy;
use crate::builtins::method::layout::Method;
use crate::builtins::module::ModuleDef;
use crate::builtins::module::layout::Module;
use crate::builtins::native_function::layout::{
    Builtin, ClassMethodDescriptor, Getter, METHOD_WRAPPER, Member, MethodDescriptor, SLOT_WRAPPER,
};
use crate::builtins::record;
use crate::builtins::union::Union;
use crate::interp::frame::Frame;
use crate::interp::function::Function;
use crate::interp::generator::Generator;
use crate::interp::generator::coroutine::{AsyncGenerator, Coroutine};
use crate::interp::traceback::Traceback;
use crate::object::class::{Flags, Type};
use crate::object::reference::Payload;
use crate::object::typedef::TypeDef;
use crate::object::value::Value;
use crate::{constant, function};

pub static TYPES: ModuleDef = ModuleDef::new(
    "_types",
    &[&[
        constant!("AsyncGeneratorType", AsyncGenerator::class()),
        constant!("BuiltinFunctionType", Builtin::class()),
        constant!("BuiltinMethodType", Builtin::class()),
        constant!("CellType", CellObject::class()),
        constant!("ClassMethodDescriptorType", ClassMethodDescriptor::class()),
        constant!("CodeType", Code::class()),
        constant!("CoroutineType", Coroutine::class()),
        constant!("EllipsisType", Value::ELLIPSIS.class()),
        constant!("FrameType", Frame::class()),
        constant!("FunctionType", Function::class()),
        constant!("GeneratorType", Generator::class()),
        constant!("GenericAlias", GenericAlias::class()),
        constant!("GetSetDescriptorType", Getter::class()),
        constant!("LambdaType", Function::class()),
        constant!("MappingProxyType", MappingProxy::class()),
        constant!("MemberDescriptorType", Member::class()),
        constant!("MethodDescriptorType", MethodDescriptor::class()),
        constant!("MethodType", Method::class()),
        constant!("MethodWrapperType", METHOD_WRAPPER.class()),
        constant!("ModuleType", Module::class()),
        constant!("NoneType", Value::NONE.class()),
        constant!("NotImplementedType", Value::NOT_IMPLEMENTED.class()),
        constant!("SimpleNamespace", record::NAMESPACE.class()),
        constant!("TracebackType", Traceback::class()),
        constant!("UnionType", Union::class()),
        constant!("WrapperDescriptorType", SLOT_WRAPPER.class()),
        constant!("CapsuleType", CAPSULE.class()),
        // For the classes that CPython has natively, and that the library defines in Python.
        function!("_seal(cls, /, *, final)", |class: &Type, is_final: bool| {
            class.set_flag(Flags::MUTABLE, false);
            is_final.then(|| class.set_flag(Flags::SUBCLASSABLE, false));
        }),
    ]],
);

/// Only C extensions make capsules, but the library names their class.
static CAPSULE: TypeDef = TypeDef::plain("PyCapsule");
