//! `_types`: the builtin classes that have no builtin name.

use crate::classes::builtin::{Builtin, ClassMethodDescriptor, Getter, Member, MethodDescriptor};
use crate::classes::cell::CellObject;
use crate::classes::coroutine::{AsyncGenerator, Coroutine};
use crate::classes::function::{Function, Method};
use crate::classes::generator::Generator;
use crate::classes::traceback::Traceback;
use crate::interp::Code;
use crate::interp::frame::Frame;
use crate::prelude::*;
use crate::types;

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
        constant!("GenericAlias", types::GenericAlias::class()),
        constant!("GetSetDescriptorType", Getter::class()),
        constant!("LambdaType", Function::class()),
        constant!("MappingProxyType", types::MappingProxy::class()),
        constant!("MemberDescriptorType", Member::class()),
        constant!("MethodDescriptorType", MethodDescriptor::class()),
        constant!("MethodType", Method::class()),
        constant!("MethodWrapperType", Builtin::class()),
        constant!("ModuleType", Module::class()),
        constant!("NoneType", Value::NONE.class()),
        constant!("NotImplementedType", Value::NOT_IMPLEMENTED.class()),
        constant!("SimpleNamespace", types::NAMESPACE.class()),
        constant!("TracebackType", Traceback::class()),
        constant!("UnionType", types::Union::class()),
        constant!("WrapperDescriptorType", MethodDescriptor::class()),
        constant!("CapsuleType", CAPSULE.class()),
    ]],
);

/// Only C extensions make capsules, but the library names their class.
static CAPSULE: TypeDef = TypeDef::plain("PyCapsule");
