//! Compiled code as plain data. What making a function needs is in [`Code`]; what running it needs
//! is in [`Body`], which embedded code decodes on first use. The file name is the loader's to keep.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::ops::Deref;
use std::rc::Rc;

use super::{Instr, Slot, Target};

/// An identifier, borrowed from the binary if the code is embedded.
pub type Name = Cow<'static, str>;

/// A module, class body, function or annotation scope.
#[derive(Clone, Debug)]
pub struct Code {
    pub name: Name,
    pub qualname: Name,
    /// A function's docstring, in WTF-8. Modules and classes store `__doc__` themselves.
    pub docstring: Option<Cow<'static, [u8]>>,
    pub flags: CodeFlags,
    /// The positional parameters, positional-only ones included. The frame starts with these, then
    /// the keyword-only ones, then `*args`, then `**kwargs`.
    pub arg_count: u16,
    pub positional_only_count: u16,
    pub keyword_only_count: u16,
    /// The length of the closure.
    pub free_count: u16,
    pub first_line: u32,
    pub body: Lazy<Body>,
}

impl Code {
    /// The number of slots that a call fills.
    pub fn parameter_count(&self) -> usize {
        usize::from(self.arg_count)
            + usize::from(self.keyword_only_count)
            + usize::from(self.flags.has(CodeFlags::VARARGS))
            + usize::from(self.flags.has(CodeFlags::VARKEYWORDS))
    }
}

/// CPython's `co_flags`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CodeFlags(pub u32);

impl CodeFlags {
    /// A function: its locals are slots, and it has no namespace.
    pub const OPTIMIZED: u32 = 0x1;
    pub const NEWLOCALS: u32 = 0x2;
    pub const VARARGS: u32 = 0x4;
    pub const VARKEYWORDS: u32 = 0x8;
    pub const NESTED: u32 = 0x10;
    pub const GENERATOR: u32 = 0x20;
    pub const COROUTINE: u32 = 0x80;
    /// Set by `types.coroutine`, never by the compiler.
    pub const ITERABLE_COROUTINE: u32 = 0x100;
    pub const ASYNC_GENERATOR: u32 = 0x200;
    pub const FUTURE_ANNOTATIONS: u32 = 0x100_0000;
    pub const HAS_DOCSTRING: u32 = 0x400_0000;
    pub const METHOD: u32 = 0x800_0000;

    /// Whether any of `flags` is set.
    #[inline]
    pub const fn has(self, flags: u32) -> bool {
        self.0 & flags != 0
    }
}

/// The instructions of a [`Code`], and the tables that they index.
#[derive(Clone, Debug, Default)]
pub struct Body {
    pub instrs: Vec<Instr>,
    pub constants: Vec<Constant>,
    /// Names of globals and attributes: `co_names`.
    pub names: Vec<Name>,
    /// One for each slot below the temporaries.
    pub variables: Vec<Variable>,
    /// The number of slots, temporaries included.
    pub frame_size: u16,
    pub loop_count: u32,
    /// For each distinct global that the code uses, its index in `names`.
    pub global_sites: Vec<u32>,
    /// For each attribute instruction, the index of its name in `names`.
    pub attribute_sites: Vec<u32>,
    /// One for each `Call`.
    pub call_sites: Vec<CallSite>,
    /// Sorted, and not overlapping.
    pub handlers: Vec<Handler>,
    pub children: Vec<Child>,
    /// The source of each instruction.
    pub spans: Lazy<Vec<Span>>,
}

impl Body {
    /// Whether the instruction at `pc` only tidies up, so that reaching it is not reaching its line.
    pub fn is_bookkeeping(&self, pc: usize) -> bool {
        use Instr::*;
        let Span { line, end_line, column, end_column } = self.spans[pc];
        match self.instrs[pc] {
            Loop { .. }
            | MakeCell { .. }
            | CopyFreeVars
            | EnterHandler { .. }
            | LeaveHandler { .. }
            | Reraise { .. } => true,
            Clear { slot } if self.variables.get(slot.index()).is_none_or(|variable| variable.hidden) => true,
            Clear { .. }
            | Jump { .. }
            | Return { .. }
            | StoreName { .. }
            | StoreGlobal { .. }
            | StoreCell { .. }
            | DeleteName { .. }
            | DeleteGlobal { .. }
            | DeleteCell { .. } => (line, column) == (end_line, end_column),
            _ => false,
        }
    }

    /// The handler for an exception raised by the instruction at `pc`.
    pub fn handler_at(&self, pc: usize) -> Option<&Handler> {
        let index = self.handlers.partition_point(|handler| handler.end as usize <= pc);
        self.handlers.get(index).filter(|handler| handler.start as usize <= pc)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    None,
    Ellipsis,
    Bool(bool),
    Int(i64),
    /// An integer outside `i64`, in base 2³² with the least significant digit first.
    BigInt {
        negative: bool,
        digits: Vec<u32>,
    },
    Float(f64),
    Complex {
        real: f64,
        imag: f64,
    },
    /// WTF-8: UTF-8 that may hold surrogates, each as three bytes.
    Str(Cow<'static, [u8]>),
    Bytes(Cow<'static, [u8]>),
    Tuple(Vec<Constant>),
    FrozenSet(Vec<Constant>),
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: Name,
    pub kind: VariableKind,
    /// Belongs to an inlined comprehension, and is empty outside it. While it is bound, it hides
    /// any other variable of its name from `locals()`.
    pub hidden: bool,
}

/// `co_varnames` is the parameters and the other `Local`s; `co_cellvars` and `co_freevars` are the
/// other two kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VariableKind {
    Local,
    /// Holds a cell once its `MakeCell` has run. A parameter can be one.
    Cell,
    /// Holds a cell of the closure once `CopyFreeVars` has run.
    Free,
}

#[derive(Clone, Copy, Debug)]
pub struct CallSite {
    /// The index among the constants of the tuple of keyword names, if the call has any.
    pub keywords: Option<u32>,
}

/// When an instruction in `start..end` raises, the unwinder clears every temporary from `slot` on
/// (last first), puts the exception in `slot` and jumps to `target`. With no handler it clears the
/// whole frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handler {
    pub start: u32,
    pub end: u32,
    pub target: Target,
    pub slot: Slot,
}

/// Code nested in other code.
#[derive(Clone, Debug)]
pub struct Child {
    pub code: Rc<Code>,
    /// For each of its free variables, the parent's variable that holds the cell.
    pub captures: Vec<Slot>,
}

/// A range of source. Lines count from 1, and columns are UTF-8 offsets from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub line: u32,
    pub end_line: u32,
    pub column: u32,
    pub end_column: u32,
}

/// A value that may still be in its serialised form. Dereferencing decodes it, once.
#[derive(Clone, Debug)]
pub struct Lazy<T> {
    value: OnceCell<T>,
    encoded: &'static [u8],
    decode: fn(&'static [u8]) -> T,
}

impl<T> Lazy<T> {
    pub fn encoded(encoded: &'static [u8], decode: fn(&'static [u8]) -> T) -> Self {
        Lazy { value: OnceCell::new(), encoded, decode }
    }
}

impl<T: Default> From<T> for Lazy<T> {
    fn from(value: T) -> Self {
        Lazy { value: OnceCell::from(value), encoded: &[], decode: |_| T::default() }
    }
}

impl<T: Default> Default for Lazy<T> {
    fn default() -> Self {
        T::default().into()
    }
}

impl<T> Deref for Lazy<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.value.get_or_init(|| (self.decode)(self.encoded))
    }
}
