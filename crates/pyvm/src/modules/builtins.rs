//! The `builtins` module, and its functions that deal in classes, attributes and frames.

use sqpyte_tracer::dual;

use crate::builtins::bytes::layout::Bytes;
use crate::builtins::cell::CellObject;
use crate::builtins::class::creation::most_derived;
use crate::builtins::class::layout::TYPE;
use crate::builtins::complex::arithmetic::Complex;
use crate::builtins::descriptor::layout::{ClassMethod, Property, StaticMethod};
use crate::builtins::dict::layout::Dict;
use crate::builtins::exception::group::exception_group;
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::float::layout::FloatObject;
use crate::builtins::functions::{self, text};
use crate::builtins::int::layout::{BOOL, IntObject};
use crate::builtins::iterator::layout::{Enumerate, Zip};
use crate::builtins::iterator::{Filter, Map, reversed};
use crate::builtins::list::layout::List;
use crate::builtins::module::layout::Module;
use crate::builtins::object::attribute_name;
use crate::builtins::object::layout::OBJECT;
use crate::builtins::range::layout::Range;
use crate::builtins::set::{FrozenSet, Set};
use crate::builtins::slice::layout::Slice;
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::interp::binding::call_function;
use crate::interp::frame::Frame;
use crate::interp::function::Function;
use crate::interp::generator::asynchronous;
use crate::interp::super_object::Super;
use crate::modules::evaluation;
use crate::object::args::Args;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Ref};
use crate::object::special::Special;
use crate::object::value::Value;
use crate::protocol::instance::{isinstance, issubclass};
use crate::{audit, class, constant, error, function, name, raise};

/// The `builtins` module, but for what the library adds.
pub(crate) fn create() -> Ref<Module> {
    let module = Module::new("builtins");
    module.set("__doc__", "The functions, classes and exceptions that every module can name.");
    module.add("builtins", ENTRIES);
    exc::CLASSES.iter().for_each(|def| module.set(def.name, def.class()));
    module.set("ExceptionGroup", exception_group());
    module.set("EnvironmentError", exc::OSError.class());
    module.set("IOError", exc::OSError.class());
    BUILTINS.iter().for_each(|defs| module.add("builtins", defs));
    module
}

static ENTRIES: &[Def] = &[
    class!(&OBJECT),
    class!(&TYPE),
    class!(ClassMethod),
    class!(Property),
    class!(StaticMethod),
    class!(Super),
    constant!("None", ()),
    constant!("True", true),
    constant!("False", false),
    constant!("Ellipsis", Value::ELLIPSIS),
    constant!("NotImplemented", Value::NOT_IMPLEMENTED),
    constant!("__debug__", true),
    function!("__build_class__(func, name, /, *bases, **keywords)", build_class),
    function!("aiter(async_iterable, /)", asynchronous::aiter),
    function!("anext(aiterator, default=?, /)", asynchronous::anext),
    function!("callable(obj, /)", Value::is_callable).traced(dual!(functions::intrinsics::callable)),
    function!("delattr(obj, name, /)", |object: &Value, name: &Value| object.delattr(attribute_name(name)?)),
    function!("dir(object=?, /)", dir),
    function!("getattr(object, name, default=?, /)", |object: &Value, name: &Value, default: Option<Value>| {
        match default {
            Some(default) => object.getattr_opt(attribute_name(name)?).map(|found| found.unwrap_or(default)),
            None => object.getattr(attribute_name(name)?),
        }
    })
    .traced(dual!(functions::intrinsics::getattr)),
    function!("globals()", || running().map(|frame| frame.program().unit().globals.clone())),
    function!("hasattr(obj, name, /)", |object: &Value, name: &Value| {
        object.getattr_opt(attribute_name(name)?).map(|found| found.is_some())
    })
    .traced(dual!(functions::intrinsics::hasattr)),
    function!("id(obj, /)", |object: &Value| audit!("builtins.id", object.id()).map(|()| object.id())),
    function!("isinstance(obj, class_or_tuple, /)", isinstance).traced(dual!(functions::intrinsics::isinstance)),
    function!("issubclass(cls, class_or_tuple, /)", issubclass).traced(dual!(functions::intrinsics::issubclass)),
    function!("locals()", || running()?.locals()),
    function!("repr(obj, /)", Value::repr).leaf(),
    function!("setattr(obj, name, value, /)", |object: &Value, name: &Value, value: Value| object
        .setattr(attribute_name(name)?, value))
    .traced(dual!(functions::intrinsics::setattr)),
    function!("vars(object=?, /)", |object: Option<&Value>| match object {
        Some(object) => object
            .getattr_opt("__dict__")?
            .ok_or_else(|| error!(TypeError, "vars() argument must have __dict__ attribute")),
        None => running()?.locals(),
    }),
];

pub(super) fn running<'a>() -> PyResult<&'a Obj<Frame>> {
    Frame::stack().next().ok_or_else(|| error!(SystemError, "no Python code is running"))
}

fn dir(object: Option<&Value>) -> PyResult {
    let names = match object {
        Some(object) => object.lookup_special("__dir__")?.unwrap_or_default().call(&[])?,
        None => running()?.locals()?.call_method("keys", &[])?,
    };
    let names = Value::from(names.to_vec()?);
    names.call_method("sort", &[]).map(|_| names)
}

/// Replaces each base that is not a class with its `__mro_entries__`.
fn resolve_bases(written: &Tuple) -> PyResult<Option<Ref<Tuple>>> {
    let (mut bases, mut changed) = (Vec::new(), false);
    for base in written.as_slice() {
        match if base.as_type().is_some() { None } else { base.getattr_opt("__mro_entries__")? } {
            Some(method) => {
                let entries = method.call(&[written.value()])?;
                let entries = entries
                    .downcast::<Tuple>()
                    .ok_or_else(|| error!(TypeError, "__mro_entries__ must return a tuple"))?;
                bases.extend_from_slice(entries.as_slice());
                changed = true;
            }
            None => bases.push(base.clone()),
        }
    }
    Ok(changed.then(|| Tuple::new(bases)))
}

fn build_class(body: &Obj<Function>, name: &Str, args: Args) -> PyResult {
    let written = Tuple::from_slice(args.positional);
    let resolved = resolve_bases(&written)?;
    let bases = resolved.as_ref().unwrap_or(&written);
    let keywords = args.keywords.to_dict();
    let mut metaclass = keywords
        .remove_name(name!("metaclass"))
        .unwrap_or_else(|| bases.as_slice().first().map_or(TYPE.class(), Value::class).value());
    if let Some(class) = metaclass.as_type() {
        metaclass = most_derived(class, bases.as_slice())?.value();
    }
    let namespace = match metaclass.getattr_opt(name!("__prepare__"))? {
        Some(prepare) => Args::spread(&[name.value(), bases.value()], &keywords, |args| prepare.call_with(args))?,
        None => Dict::new().into(),
    };
    if namespace.class().special(Special::GetItem).is_none() {
        let owner = metaclass.as_type().map_or("<metaclass>".to_owned(), Type::name);
        raise!(TypeError, "{owner}.__prepare__() must return a mapping, not {}", namespace.type_name());
    }
    let cell = call_function(body, Args::default(), Some(&namespace))?;
    if resolved.is_some() {
        namespace.set_item(&name!("__orig_bases__").value(), written.value())?;
    }
    let class = Args::spread(&[name.value(), bases.value(), namespace], &keywords, |args| metaclass.call_with(args))?;
    match cell.exact::<CellObject>().filter(|_| class.as_type().is_some()).map(|cell| cell.0.get()) {
        Some(set) if set.is_empty() => raise!(
            RuntimeError,
            "__class__ not set defining '{name}' as {}. Was __classcell__ propagated to type.__new__?",
            class.repr()?
        ),
        Some(set) if !set.is(&class) => {
            raise!(TypeError, "__class__ set to {} defining '{name}' as {}", set.repr()?, class.repr()?)
        }
        _ => Ok(class),
    }
}

/// The data types, and the functions on them.
pub(crate) static BUILTINS: &[&[Def]] = &[
    text::BUILTINS,
    evaluation::FUNCTIONS,
    functions::FUNCTIONS,
    &[
        class!(Complex),
        class!(Filter),
        class!(FrozenSet),
        class!(Map),
        class!(reversed::Reversed),
        class!(Set),
        class!(&BOOL),
        class!(Bytes),
        class!(Dict),
        class!(Enumerate),
        class!(FloatObject),
        class!(IntObject),
        class!(List),
        class!(Range),
        class!(Slice),
        class!(Str),
        class!(Tuple),
        class!(Zip),
    ],
];
