//! The `builtins` module, and its functions that deal in classes, attributes and frames.

use sqpyte_pycompile::bytecode::CodeFlags;
use sqpyte_pycompile::{Mode, Options};
use sqpyte_tracer::dual;

use crate::builtins::bytes::layout::Bytes;
use crate::builtins::cell::CellObject;
use crate::builtins::class::creation::most_derived;
use crate::builtins::class::layout::TYPE;
use crate::builtins::code::Code;
use crate::builtins::codec::fs_decode;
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
use crate::interp::compile::{compile_with, optimization_level};
use crate::interp::frame::Frame;
use crate::interp::function::Function;
use crate::interp::generator::coroutine::{self, NextOr};
use crate::interp::super_object::Super;
use crate::object::args::Args;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Ref};
use crate::object::special::Special;
use crate::object::value::Value;
use crate::protocol::import::import;
use crate::protocol::instance::{isinstance, issubclass};
use crate::{class, constant, error, function, interp, name, raise};

/// The `builtins` module, but for what the library adds.
pub(crate) fn create() -> Ref<Module> {
    let module = Module::new("builtins");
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
    function!("aiter(async_iterable, /)", coroutine::async_iter),
    function!("anext(aiterator, default=?, /)", anext),
    function!("callable(obj, /)", Value::is_callable),
    function!(
        "compile(source, filename, mode, flags=0, dont_inherit=False, optimize=-1, *, _feature_version=-1)",
        compile
    ),
    function!("delattr(obj, name, /)", |object: &Value, name: &Value| object.delattr(attribute_name(name)?)),
    function!("dir(object=?, /)", dir),
    function!("eval(source, /, globals=None, locals=None)", |source, globals, locals| run(
        Mode::Eval,
        source,
        globals,
        locals,
        None
    )),
    function!("exec(source, /, globals=None, locals=None, *, closure=None)", |source, globals, locals, closure| {
        run(Mode::Exec, source, globals, locals, closure).map(drop)
    }),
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
    function!("id(obj, /)", Value::id),
    function!("isinstance(obj, class_or_tuple, /)", isinstance).traced(dual!(functions::intrinsics::isinstance)),
    function!("issubclass(cls, class_or_tuple, /)", issubclass),
    function!("locals()", || running()?.locals()),
    function!("repr(obj, /)", Value::repr).leaf(),
    function!("setattr(obj, name, value, /)", |object: &Value, name: &Value, value: Value| object
        .setattr(attribute_name(name)?, value)),
    function!("vars(object=?, /)", |object: Option<&Value>| match object {
        Some(object) => object
            .getattr_opt("__dict__")?
            .ok_or_else(|| error!(TypeError, "vars() argument must have __dict__ attribute")),
        None => running()?.locals(),
    }),
];

fn running<'a>() -> PyResult<&'a Obj<Frame>> {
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

fn anext(iterator: &Value, default: Option<Value>) -> PyResult {
    let Some(method) = iterator.lookup_special("__anext__")? else {
        raise!(TypeError, "'{}' object is not an async iterator", iterator.type_name());
    };
    let step = method.call(&[])?;
    default
        .map_or(Ok(step.clone()), |default| Ok(Ref::new(NextOr { step: coroutine::awaitable(&step)?, default }).into()))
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

fn inherits_future_annotations() -> bool {
    running().is_ok_and(|frame| frame.program().flags.has(CodeFlags::FUTURE_ANNOTATIONS))
}

fn compile(source: &Value, filename: &Value, mode: &str, flags: u32, dont_inherit: bool, optimize: i32) -> PyResult {
    const ONLY_AST: u32 = 0x400;
    const ALLOW_INCOMPLETE: u32 = 0x4000;
    let path =
        filename.lookup_special("__fspath__")?.map_or_else(|| Ok(filename.clone()), |method| method.call(&[]))?;
    let filename = match path.downcast::<Bytes>() {
        Some(bytes) => fs_decode(bytes.as_bytes()),
        None => (path.as_str().map(Str::to_ref))
            .ok_or_else(|| error!(TypeError, "expected str, bytes or os.PathLike object, not {}", path.type_name()))?,
    };
    let modes = [("exec", Mode::Exec), ("eval", Mode::Eval), ("single", Mode::Single)];
    let Some((_, kind)) = modes.into_iter().find(|(name, _)| *name == mode) else {
        raise!(ValueError, "compile() mode must be 'exec', 'eval' or 'single'");
    };
    if !(-1..=2).contains(&optimize) {
        raise!(ValueError, "compile(): invalid optimize value");
    }
    let is_text = source.as_str().is_some() || source.has_buffer();
    if !is_text && !isinstance(source, &import("_ast")?.getattr("AST")?)? {
        raise!(TypeError, "compile() arg 1 must be a string, bytes or AST object");
    }
    if flags & ONLY_AST != 0 {
        return if is_text {
            import("_ast")?.call_method("_parse", &[source.clone(), filename.into(), mode.into()])
        } else {
            Ok(source.clone())
        };
    }
    let source =
        if is_text { source.clone() } else { import("ast")?.call_method("unparse", std::slice::from_ref(source))? };
    let future_annotations =
        flags & CodeFlags::FUTURE_ANNOTATIONS != 0 || (!dont_inherit && inherits_future_annotations());
    let optimize = u8::try_from(optimize).unwrap_or_else(|_| optimization_level());
    let options = Options { mode: kind, future_annotations, optimize, ..Options::default() };
    compile_with(&source, &filename, &options, flags & ALLOW_INCOMPLETE != 0).map(Value::from)
}

/// `exec` or `eval`.
fn run(
    mode: Mode,
    source: &Value,
    globals: Option<&Value>,
    locals: Option<Value>,
    closure: Option<&Tuple>,
) -> PyResult {
    let function = if mode == Mode::Eval { "eval" } else { "exec" };
    let (globals, locals) = match globals {
        Some(globals) => match globals.downcast::<Dict>() {
            Some(dict) => (dict.to_ref(), locals),
            None if mode == Mode::Eval => raise!(TypeError, "globals must be a dict"),
            None => raise!(TypeError, "exec() globals must be a dict, not {}", globals.type_name()),
        },
        None => (running()?.program().unit().globals.clone(), Some(locals.map_or_else(|| running()?.locals(), Ok)?)),
    };
    if let Some(locals) = locals.as_ref().filter(|locals| locals.class().special(Special::GetItem).is_none()) {
        raise!(TypeError, "locals must be a mapping or None, not {}", locals.type_name());
    }
    let code = match source.exact::<Code>() {
        Some(code) => code.to_ref(),
        None if source.as_str().is_some() || source.has_buffer() => {
            let is_indented = mode == Mode::Eval && source.class().lookup(name!("lstrip")).is_some();
            let source = if is_indented { source.call_method("lstrip", &[])? } else { source.clone() };
            let options = Options {
                mode,
                future_annotations: inherits_future_annotations(),
                optimize: optimization_level(),
                ..Options::default()
            };
            compile_with(&source, name!("<string>"), &options, false)?
        }
        None => raise!(TypeError, "{function}() arg 1 must be a string, bytes or code object"),
    };
    if code.source.free_count > 0 && closure.is_none() {
        raise!(TypeError, "code object passed to {function}() may not contain free variables");
    }
    interp::run_closure(
        &code,
        &globals,
        locals.as_ref(),
        closure.map(|cells| Tuple::from_slice(cells.as_slice())).into(),
    )
}

/// The data types, and the functions on them.
pub(crate) static BUILTINS: &[&[Def]] = &[
    text::BUILTINS,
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
