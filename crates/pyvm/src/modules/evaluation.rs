//! `compile`, `eval` and `exec`.

use sqpyte_pycompile::bytecode::CodeFlags;
use sqpyte_pycompile::{Mode, Options, awaits_more};

use crate::builtins::bytes::layout::Bytes;
use crate::builtins::cell::CellObject;
use crate::builtins::code::Code;
use crate::builtins::codec::fs_decode;
use crate::builtins::dict::layout::Dict;
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::interp::compile::{compile_with, optimization_level};
use crate::modules::builtins::running;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::Ref;
use crate::object::special::Special;
use crate::object::value::Value;
use crate::protocol::import::import;
use crate::{audit, error, function, interp, name, raise};

pub(super) static FUNCTIONS: &[Def] = &[
    function!(
        "compile(source, filename, mode, flags=0, dont_inherit=False, optimize=-1, *, _feature_version=-1)",
        compile
    ),
    function!("eval(source, /, globals=None, locals=None)", |source, globals, locals| {
        run(Mode::Eval, source, globals, locals, None)
    }),
    function!("exec(source, /, globals=None, locals=None, *, closure=None)", |source, globals, locals, closure| {
        run(Mode::Exec, source, globals, locals, closure).map(drop)
    }),
];

const DONT_IMPLY_DEDENT: u32 = 0x200;
const ONLY_AST: u32 = 0x400;
const TYPE_COMMENTS: u32 = 0x1000;
const TOP_LEVEL_AWAIT: u32 = 0x2000;
const ALLOW_INCOMPLETE: u32 = 0x4000;
const OPTIMIZED_AST: u32 = 0x8000;
/// The flags of `__future__`, of which only `annotations` still means anything.
const FUTURES: u32 = 0x1fe_0010;

/// A call of `compile`, with its arguments checked.
pub struct Request {
    pub filename: Ref<Str>,
    pub options: Options,
    pub allow_incomplete: bool,
}

impl Request {
    pub fn new(filename: &Value, mode: &str, flags: u32, optimize: i32, feature_version: i32) -> PyResult<Request> {
        let path =
            filename.lookup_special("__fspath__")?.map_or_else(|| Ok(filename.clone()), |method| method.call(&[]))?;
        let filename = match (path.downcast::<Bytes>(), path.as_str()) {
            (Some(bytes), _) => fs_decode(bytes.as_bytes()),
            (_, Some(text)) => text.to_ref(),
            _ => raise!(TypeError, "expected str, bytes or os.PathLike object, not {}", path.type_name()),
        };
        if filename.as_bytes().contains(&0) {
            raise!(ValueError, "embedded null character");
        }
        let known = DONT_IMPLY_DEDENT | ONLY_AST | TYPE_COMMENTS | TOP_LEVEL_AWAIT | ALLOW_INCOMPLETE | OPTIMIZED_AST;
        if flags & !(known | FUTURES) != 0 {
            raise!(ValueError, "compile(): unrecognised flags");
        }
        if !(-1..=2).contains(&optimize) {
            raise!(ValueError, "compile(): invalid optimize value");
        }
        let mode = match (mode, flags & ONLY_AST != 0) {
            ("exec", _) => Mode::Exec,
            ("eval", _) | ("func_type", true) => Mode::Eval,
            ("single", _) => Mode::Single,
            ("func_type", false) => raise!(ValueError, "compile() mode 'func_type' requires flag PyCF_ONLY_AST"),
            (_, true) => raise!(ValueError, "compile() mode must be 'exec', 'eval', 'single' or 'func_type'"),
            (_, false) => raise!(ValueError, "compile() mode must be 'exec', 'eval' or 'single'"),
        };
        let options = Options {
            mode,
            future_annotations: flags & CodeFlags::FUTURE_ANNOTATIONS != 0,
            optimize: u8::try_from(optimize).unwrap_or_else(|_| optimization_level()),
            top_level_await: flags & TOP_LEVEL_AWAIT != 0,
            type_comments: flags & TYPE_COMMENTS != 0,
            feature_version: u8::try_from(feature_version).ok().filter(|_| flags & ONLY_AST != 0),
            ..Options::default()
        };
        Ok(Request { filename, options, allow_incomplete: flags & ALLOW_INCOMPLETE != 0 })
    }
}

fn inherited_flags() -> u32 {
    running().map_or(0, |frame| frame.program().flags.0 & CodeFlags::FUTURE_ANNOTATIONS)
}

fn compile(
    source: Value,
    filename: &Value,
    mode: &str,
    flags: i32,
    dont_inherit: bool,
    optimize: i32,
    feature_version: i32,
) -> PyResult {
    let flags = flags.cast_unsigned() | if dont_inherit { 0 } else { inherited_flags() };
    let Request { filename, options, allow_incomplete } =
        Request::new(filename, mode, flags, optimize, feature_version)?;
    let is_text = source.as_str().is_some() || source.has_buffer();
    audit_source(&source, is_text.then(|| filename.value()))?;
    if flags & ONLY_AST != 0 || !is_text {
        let level = options.optimize.into();
        let args = [source, filename.into(), mode.into(), flags.into(), level, feature_version.into()];
        return import("_ast")?.call_method("_compile", &args);
    }
    let code = compile_with(&source, &filename, &options, allow_incomplete)?;
    // At a prompt, only a blank line ends a block.
    let is_prompt = allow_incomplete && flags & DONT_IMPLY_DEDENT != 0 && options.mode == Mode::Single;
    let is_open = |text: &str| !text.ends_with('\n') && awaits_more(text.trim_end());
    if is_prompt && source.as_str().and_then(Str::as_str).is_some_and(is_open) {
        raise!(_IncompleteInputError, "incomplete input");
    }
    Ok(code.into())
}

/// Raises the audit event of compiling, which gives text as bytes.
fn audit_source(source: &Value, filename: Option<Value>) -> PyResult<()> {
    audit!(
        "compile",
        source.as_str().map_or_else(|| source.clone(), |text| Bytes::new(text.as_bytes()).into()),
        filename
    )
}

/// `exec` or `eval`.
fn run(
    mode: Mode,
    source: &Value,
    globals: Option<&Value>,
    locals: Option<Value>,
    closure: Option<&Value>,
) -> PyResult {
    let function = if mode == Mode::Eval { "eval" } else { "exec" };
    let is_mapping = |value: &Value| value.class().special(Special::GetItem).is_some();
    let (globals, locals) = match globals {
        Some(globals) => match globals.downcast::<Dict>() {
            Some(dict) => (dict.to_ref(), locals),
            None if mode == Mode::Exec => {
                raise!(TypeError, "exec() globals must be a dict, not {}", globals.type_name())
            }
            None if is_mapping(globals) => {
                raise!(TypeError, "globals must be a real dict; try eval(expr, {{}}, mapping)")
            }
            None => raise!(TypeError, "globals must be a dict"),
        },
        None => (running()?.program().unit().globals.clone(), Some(locals.map_or_else(|| running()?.locals(), Ok)?)),
    };
    match locals.as_ref().filter(|locals| !is_mapping(locals)) {
        Some(_) if mode == Mode::Eval => raise!(TypeError, "locals must be a mapping"),
        Some(locals) => raise!(TypeError, "locals must be a mapping or None, not {}", locals.type_name()),
        None => {}
    }
    let code = match source.exact::<Code>() {
        Some(code) => code.to_ref(),
        None if closure.is_some() => raise!(TypeError, "closure can only be used when source is a code object"),
        None if source.as_str().is_some() || source.has_buffer() => {
            let options = Options {
                mode,
                future_annotations: inherited_flags() != 0,
                optimize: optimization_level(),
                ..Options::default()
            };
            let source = if mode == Mode::Eval { unindented(source)? } else { source.clone() };
            audit_source(&source, Some(name!("<string>").value()))?;
            compile_with(&source, name!("<string>"), &options, false)?
        }
        None => raise!(TypeError, "{function}() arg 1 must be a string, bytes or code object"),
    };
    let closure = match (usize::from(code.source.free_count), closure) {
        (0, None) => Value::NONE,
        (0, Some(_)) => raise!(TypeError, "cannot use a closure with this code object"),
        _ if mode == Mode::Eval => raise!(TypeError, "code object passed to eval() may not contain free variables"),
        (count, _) => {
            let is_cell = |cell: &Value| cell.exact::<CellObject>().is_some();
            let fits = |cells: &Tuple| cells.len() == count && cells.as_slice().iter().all(is_cell);
            let closure = closure.filter(|cells| cells.exact::<Tuple>().is_some_and(|cells| fits(cells))).cloned();
            closure.ok_or_else(|| error!(TypeError, "code object requires a closure of exactly length {count}"))?
        }
    };

    interp::run_closure(&code, &globals, locals.as_ref(), closure)
}

/// A string or bytes without the blanks at its start.
fn unindented(source: &Value) -> PyResult {
    fn trim(text: &[u8]) -> &[u8] {
        &text[text.iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count()..]
    }
    Ok(match source.as_str() {
        Some(text) => Str::from_wtf8(trim(text.as_bytes())).into(),
        None => Bytes::new(trim(&source.buffer()?)).into(),
    })
}
