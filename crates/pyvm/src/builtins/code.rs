//! Code objects: the compiler's output, with its constants and names made into values on first use.

use std::cell::OnceCell;
use std::rc::Rc;

use num_bigint::{BigInt, Sign};
use sqpyte_pycompile::bytecode::{self, Body, Constant, Span, VariableKind};

use crate::builtins::bytes::layout::Bytes;
use crate::builtins::complex::arithmetic::Complex;
use crate::builtins::set::FrozenSet;
use crate::builtins::string::layout::{Str, intern, intern_wtf8};
use crate::builtins::tuple::layout::Tuple;
use crate::object::args::Keywords;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Ref, heap_only};
use crate::object::value::Value;
use crate::{getter, method, native_type, raise, traverse, tuple};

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
    getter!("co_consts", |this: &Code| {
        let children = this.children().iter().map(|child| child.value());
        Tuple::new(
            this.docstring().into_iter().chain(this.constants().iter().cloned()).chain(children).collect::<Vec<_>>(),
        )
    }),
    method!("co_positions()", |this: &Code| {
        let position =
            |span: &Span| tuple![this.shifted(span.line), this.shifted(span.end_line), span.column, span.end_column];
        Value::from(this.body().spans.iter().map(position).collect::<Vec<_>>()).iter()
    }),
    method!("co_lines()", |this: &Code| {
        let range = |at| tuple![at * Code::UNIT, (at + 1) * Code::UNIT, this.line(at)];
        Value::from((0..this.body().instrs.len()).map(range).collect::<Vec<_>>()).iter()
    }),
    method!("replace(**changes)", Code::replace),
    method!("__replace__(**changes)", Code::replace),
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

    fn first_line(&self) -> i64 {
        self.shifted(self.source.first_line)
    }

    /// The line of an instruction.
    pub(crate) fn line(&self, index: usize) -> i64 {
        self.body().spans.get(index).map_or(self.first_line(), |span| self.shifted(span.line))
    }

    /// The names of one kind of variable. Parameters count as local, even if they are cells.
    fn variables(&self, kind: VariableKind) -> Ref<Tuple> {
        let is_parameter = |index| kind == VariableKind::Local && index < self.source.parameter_count();
        let indices = (0..self.body().variables.len())
            .filter(|&index| self.body().variables[index].kind == kind || is_parameter(index));
        Tuple::new(indices.map(|index| self.variable_names()[index].value()).collect::<Vec<_>>())
    }

    fn replace(&self, changes: Keywords) -> PyResult<Ref<Code>> {
        use bytecode::CodeFlags as F;
        const STRUCTURAL: u32 =
            F::OPTIMIZED | F::VARARGS | F::VARKEYWORDS | F::GENERATOR | F::COROUTINE | F::ASYNC_GENERATOR;
        let (mut source, mut filename, mut line_shift) =
            ((*self.source).clone(), &*self.filename as &Str, self.line_shift);
        for (name, value) in changes.iter() {
            match name.to_str()? {
                "co_name" => source.name = value.extract::<String>()?.into(),
                "co_qualname" => source.qualname = value.extract::<String>()?.into(),
                "co_filename" => filename = value.extract()?,
                "co_firstlineno" => line_shift = i64::from(value.extract::<i32>()?) - i64::from(source.first_line),
                "co_flags" if (value.extract::<u32>()? ^ source.flags.0) & STRUCTURAL == 0 => {
                    source.flags.0 = value.extract()?
                }
                name if name.starts_with("co_") => {
                    raise!(NotImplementedError, "sqpyte cannot replace a code object's {name}")
                }
                name => raise!(TypeError, "replace() got an unexpected keyword argument '{name}'"),
            }
        }
        Ok(Code::shifted_by(Rc::new(source), filename, line_shift))
    }
}
