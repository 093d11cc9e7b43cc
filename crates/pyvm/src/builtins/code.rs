//! Code objects: the compiler's output, with its constants and names made into values on first use.

mod replace;

use std::cell::OnceCell;
use std::rc::Rc;

use num_bigint::{BigInt, Sign};
use sqpyte_pycompile::bytecode::{self, Body, Constant, Span, VariableKind};
use sqpyte_pycompile::serial;

use crate::builtins::bytes::layout::Bytes;
use crate::builtins::complex::arithmetic::Complex;
use crate::builtins::int::layout::Int;
use crate::builtins::set::FrozenSet;
use crate::builtins::string::layout::{Str, intern, intern_wtf8};
use crate::builtins::tuple::layout::Tuple;
use crate::object::args::Keywords;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Ref, heap_only};
use crate::object::value::{Tag, Value};
use crate::protocol::import::import;
use crate::{getter, method, native_type, raise, static_method, traverse, tuple};

/// The payload of a code object.
pub struct Code {
    pub(crate) source: Rc<bytecode::Code>,
    pub(crate) filename: Ref<Str>,
    /// Added to every line, after `replace(co_firstlineno=...)`.
    line_shift: i64,
    constants: OnceCell<Box<[Value]>>,
    names: OnceCell<Box<[&'static Str]>>,
    variable_names: OnceCell<Box<[&'static Str]>>,
    children: OnceCell<Box<[Ref<Code>]>>,
}

traverse!(Code);
heap_only!(Code);
native_type!(Code, "code", &[METHODS], .weakrefs());

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *fields)", |_: &Value, fields: &[Value]| replace::from_fields(fields)),
    // The instructions, with their lines and handlers, are in a form that only this build reads.
    getter!("co_code", |this: &Code| import("marshal")?.call_method("dumps", &[this.value()])),
    getter!("co_linetable", |_: &Code| Bytes::new(b"")),
    getter!("co_exceptiontable", |_: &Code| Bytes::new(b"")),
    getter!("co_name", |this: &Code| &*this.source.name),
    getter!("co_qualname", |this: &Code| &*this.source.qualname),
    getter!("co_filename", |this: &Code| this.filename.clone()),
    getter!("co_firstlineno", Code::first_line),
    getter!("co_flags", |this: &Code| this.source.flags.0),
    getter!("co_argcount", |this: &Code| this.source.arg_count),
    getter!("co_posonlyargcount", |this: &Code| this.source.positional_only_count),
    getter!("co_kwonlyargcount", |this: &Code| this.source.keyword_only_count),
    getter!("co_nlocals", |this: &Code| this.variables(VariableKind::Local).len()),
    getter!("co_stacksize", |this: &Code| usize::from(this.body().frame_size) - this.body().variables.len()),
    getter!("co_varnames", |this: &Code| this.variables(VariableKind::Local)),
    getter!("co_cellvars", |this: &Code| this.variables(VariableKind::Cell)),
    getter!("co_freevars", |this: &Code| this.variables(VariableKind::Free)),
    getter!("co_names", |this: &Code| Tuple::new(this.names().iter().map(|name| name.value()))),
    getter!("co_consts", Code::all_constants),
    method!("co_positions()", |this: &Code| {
        let position =
            |span: &Span| tuple![this.shifted(span.line), this.shifted(span.end_line), span.column, span.end_column];
        Value::from(this.body().spans.iter().map(position).collect::<Vec<_>>()).iter()
    }),
    method!("co_lines()", |this: &Code| Value::from(this.line_ranges()).iter()),
    method!("co_branches()", |this: &Code| {
        let branch = |(at, instr): (usize, &bytecode::Instr)| {
            let target = instr.target().filter(|_| instr.falls_through())?;
            Some(tuple![at * Code::UNIT, (at + 1) * Code::UNIT, target.index() * Code::UNIT])
        };
        Value::from(this.body().instrs.iter().enumerate().filter_map(branch).collect::<Vec<_>>()).iter()
    }),
    method!("replace(**changes)", |this: &Code, changes: Keywords| this.replace(changes.iter())),
    method!("__replace__(**changes)", |this: &Code, changes: Keywords| this.replace(changes.iter())),
    method!("__eq__(other, /)", |this: &Code, other: &Value| match other.exact::<Code>() {
        Some(other) => this.equals(other).into(),
        None => Value::NOT_IMPLEMENTED,
    }),
    method!("__hash__()", |this: &Code| tuple![&*this.source.qualname, this.first_line()].hash()),
    method!("__repr__()", |this: &Obj<Code>| {
        let (name, file, line) = (&this.source.name, &this.filename, this.first_line());
        format!("<code object {name} at {:#x}, file \"{file}\", line {line}>", this.address())
    }),
];

/// The object for a constant of the compiler's.
pub fn constant(source: &Constant) -> Value {
    match source {
        Constant::None => Value::NONE,
        Constant::Ellipsis => Value::ELLIPSIS,
        &Constant::Bool(flag) => flag.into(),
        &Constant::Int(int) => int.into(),
        &Constant::Float(float) => float.into(),
        Constant::BigInt { negative, digits } => {
            BigInt::from_slice(if *negative { Sign::Minus } else { Sign::Plus }, digits).into()
        }
        &Constant::Complex { real, imag } => Ref::new(Complex { re: real, im: imag }).into(),
        Constant::Str(text) if text.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_') => {
            intern_wtf8(text).value()
        }
        Constant::Str(text) => Str::from_wtf8(text).into(),
        Constant::Bytes(bytes) => Bytes::new(bytes).into(),
        Constant::Tuple(items) => Tuple::new(items.iter().map(constant)).into(),
        Constant::FrozenSet(items) => {
            let items = Tuple::new(items.iter().map(constant)).into();
            FrozenSet::collect(&items).map_or(items, Value::from)
        }
    }
}

/// The compiler's constant for an object, which must be one that a literal could be.
pub fn constant_of(value: &Value) -> PyResult<Constant> {
    nested_constant_of(value, 0)
}

fn nested_constant_of(value: &Value, depth: usize) -> PyResult<Constant> {
    const MAX_DEPTH: usize = 200;
    let items = || match depth {
        MAX_DEPTH => raise!(RecursionError, "maximum recursion depth exceeded during compilation"),
        _ => value.to_vec()?.iter().map(|item| nested_constant_of(item, depth + 1)).collect::<PyResult<_>>(),
    };
    Ok(match (value.tag(), value.as_int(), value.exact::<Complex>()) {
        (Tag::None, ..) => Constant::None,
        (Tag::Bool, ..) => Constant::Bool(value.truth()?),
        (Tag::Int, Some(Int::Small(int)), _) => Constant::Int(int),
        (Tag::BigInt, Some(Int::Big(big)), _) => {
            let (sign, digits) = big.to_u32_digits();
            Constant::BigInt { negative: sign == Sign::Minus, digits }
        }
        (Tag::Float, ..) => Constant::Float(value.extract()?),
        (Tag::Str, ..) => Constant::Str(value.extract::<&Str>()?.as_bytes().to_vec().into()),
        (Tag::Bytes, ..) => Constant::Bytes(value.buffer()?.to_vec().into()),
        (Tag::Tuple, ..) => Constant::Tuple(items()?),
        (.., Some(number)) => Constant::Complex { real: number.re, imag: number.im },
        _ if value.is(&Value::ELLIPSIS) => Constant::Ellipsis,
        _ if value.exact::<FrozenSet>().is_some() => Constant::FrozenSet(items()?),
        _ => raise!(TypeError, "got an invalid type in Constant: {}", value.class().name()),
    })
}

impl Code {
    pub fn disassemble(&self) -> String {
        sqpyte_pycompile::disassemble(&self.source)
    }

    /// What an instruction counts for in `f_lasti` and its kin, which the library halves.
    pub(crate) const UNIT: usize = 2;

    pub fn new(source: Rc<bytecode::Code>, filename: &Str) -> Ref<Code> {
        Code::shifted_by(source, filename, 0)
    }

    fn shifted_by(source: Rc<bytecode::Code>, filename: &Str, line_shift: i64) -> Ref<Code> {
        let (constants, names, variable_names, children) = Default::default();
        Ref::new(Code { source, filename: filename.to_ref(), line_shift, constants, names, variable_names, children })
    }

    /// The compiler's output.
    pub fn source(&self) -> &Rc<bytecode::Code> {
        &self.source
    }

    #[inline]
    pub(crate) fn body(&self) -> &Body {
        &self.source.body
    }

    pub(crate) fn constants(&self) -> &[Value] {
        self.constants.get_or_init(|| self.body().constants.iter().map(constant).collect())
    }

    pub(crate) fn names(&self) -> &[&'static Str] {
        self.names.get_or_init(|| self.body().names.iter().map(|name| intern(name)).collect())
    }

    pub(crate) fn variable_names(&self) -> &[&'static Str] {
        self.variable_names
            .get_or_init(|| self.body().variables.iter().map(|variable| intern(&variable.name)).collect())
    }

    pub(crate) fn children(&self) -> &[Ref<Code>] {
        let child = |child: &bytecode::Child| Code::shifted_by(child.code.clone(), &self.filename, self.line_shift);
        self.children.get_or_init(|| self.body().children.iter().map(child).collect())
    }

    pub(crate) fn docstring(&self) -> Option<Value> {
        self.source.docstring.as_ref().map(|text| Str::from_wtf8(text).into())
    }

    fn shifted(&self, line: u32) -> i64 {
        i64::from(line) + self.line_shift
    }

    pub(crate) fn first_line(&self) -> i64 {
        self.shifted(self.source.first_line)
    }

    /// The line of an instruction.
    pub(crate) fn line(&self, index: usize) -> i64 {
        self.body().spans.get(index).map_or(self.first_line(), |span| self.shifted(span.line))
    }

    /// The names of one kind of variable. Parameters count as local, even if they are cells.
    fn variables(&self, kind: VariableKind) -> Ref<Tuple> {
        Tuple::new(self.variable_indices(kind).map(|index| self.variable_names()[index].value()).collect::<Vec<_>>())
    }

    fn variable_indices(&self, kind: VariableKind) -> impl Iterator<Item = usize> {
        let is_parameter = move |index| kind == VariableKind::Local && index < self.source.parameter_count();
        let variables = &self.body().variables;
        (0..variables.len()).filter(move |&index| variables[index].kind == kind || is_parameter(index))
    }

    /// Whether the two were compiled from the same source at the same place, whatever the file.
    fn equals(&self, other: &Code) -> bool {
        let is_alike = self.source.name == other.source.name && self.first_line() == other.first_line();
        std::ptr::eq(self, other) || (is_alike && serial::encode(&self.source) == serial::encode(&other.source))
    }

    /// `co_consts`.
    fn all_constants(&self) -> Value {
        let children = self.children().iter().map(|child| child.value());
        let all = self.docstring().into_iter().chain(self.constants().iter().cloned()).chain(children);
        Tuple::new(all.collect::<Vec<_>>()).into()
    }

    /// `co_lines`: each run of instructions with one line. Those that only tidy up have none.
    fn line_ranges(&self) -> Vec<Value> {
        let count = self.body().instrs.len();
        let lines: Vec<_> = (0..count).map(|at| (!self.body().is_bookkeeping(at)).then(|| self.line(at))).collect();
        let mut end = 0;
        let range = |run: &[Option<i64>]| {
            end += run.len() * Code::UNIT;
            tuple![end - run.len() * Code::UNIT, end, run[0]]
        };
        lines.chunk_by(PartialEq::eq).map(range).collect()
    }

    /// For each instruction: its name, its text, the name that it is about, and where it may jump.
    pub fn instructions(&self) -> Vec<Value> {
        let body = self.body();
        let describe = |(at, instr): (usize, &bytecode::Instr)| {
            let target = instr.target().map(|target| target.index() * Code::UNIT);
            tuple![instr.name(), body.describe(at), body.subject(at), target]
        };
        body.instrs.iter().enumerate().map(describe).collect()
    }
}
