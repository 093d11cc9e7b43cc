//! Entering and leaving frames, in traceable code.

use std::cell::Cell;
use std::mem::offset_of;

use sqpyte_pycompile::bytecode::CodeFlags;
use sqpyte_tracer::{Field, Machine, Width, Word};

use super::frame::{DEPTH, FUNCTION, FrameView};
use super::generator;
use super::program::{Program, Unit};
use crate::classes::function::Function;
use crate::prelude::*;
use crate::trace::objects::{MAX_UNROLLED, Sequence, build_tuple, value_field};
use crate::trace::{Reply, Val, Vals, class, container};

#[repr(C)]
struct Calls {
    depth: Cell<usize>,
    limit: Cell<usize>,
}

thread_local! {
    static CALLS: Calls = const { Calls { depth: Cell::new(0), limit: Cell::new(1000) } };
}

const CALL_DEPTH: Field = Field::new("depth", class::THREAD, offset_of!(Calls, depth), Width::Word);
const CALL_LIMIT: Field = Field::new("limit", class::THREAD, offset_of!(Calls, limit), Width::Word);
const ATTENTION: Field = Field::new("attention", class::ATTENTION, 0, Width::U8).volatile();

/// From this depth on, calls look at the attention flag, so that recursion without loops can be interrupted.
const DEEP: i64 = 16;

pub fn recursion_limit() -> usize {
    CALLS.with(|calls| calls.limit.get())
}

pub fn set_recursion_limit(limit: usize) {
    CALLS.with(|calls| calls.limit.set(limit));
}

#[inline(always)]
fn calls<M: Machine>(m: M) -> Word<M> {
    m.address(CALLS.with(std::ptr::from_ref))
}

/// **G.** Whether something has asked for a safe point.
#[inline(always)]
pub(crate) fn needs_attention<M: Machine>(m: M) -> bool {
    m.branch(m.load(m.address(crate::runtime::attention_flag()), ATTENTION).ne(0))
}

/// **G.** Whether the recursion limit allows another frame.
#[inline(always)]
pub(super) fn has_depth<M: Machine>(m: M) -> bool {
    m.branch(m.load(calls(m), CALL_DEPTH).lt(m.load(calls(m), CALL_LIMIT)))
}

/// **G.** Whether a frame may be pushed with no more ado.
#[inline(always)]
fn may_enter<M: Machine>(m: M) -> bool {
    has_depth(m) && !(m.load(calls(m), CALL_DEPTH).peek() >= DEEP && needs_attention(m))
}

impl<M: Machine> FrameView<M> {
    /// **E.** Makes this the running frame.
    #[inline(always)]
    pub(super) fn push(self, m: M) {
        let depth = m.load(calls(m), CALL_DEPTH);
        self.set(DEPTH, depth);
        m.store(calls(m), CALL_DEPTH, depth + 1);
        m.push_in_family(self.address, self.program.family);
    }

    /// **E.** Takes this frame off the stack, and gives its parent.
    #[inline(always)]
    pub(super) fn pop(self, m: M) -> Word<M> {
        m.store(calls(m), CALL_DEPTH, self.get(DEPTH));
        m.pop_in_family(self.address, self.program.family)
    }

    /// **E.** Releases the variables of a frame that has no temporaries and one reference, and frees it.
    #[inline(always)]
    pub(super) fn free(self, m: M) {
        let program = self.program;
        for index in (0..program.variable_count).chain(program.namespace_slot) {
            self.slot(index).load(self.address).release();
        }
        let (function, layout) = (FUNCTION.load_as(self.address, Tag::Function), program.frame_layout());
        m.free(self.address, layout);
        function.release();
    }
}

/// **G.** Makes the program of a function a constant.
#[inline(always)]
fn promote_program<M: Machine>(m: M, function: Word<M>) -> &'static Program {
    let unit = value_field!(Function.unit).load_as(function, Tag::Object);
    m.promote(unit.payload);
    let unit = unit.peek_as::<Unit>();
    m.keep(|| unit.to_ref());
    m.watch(&unit.watch);
    unit.program()
}

/// **G.** The program of a function that takes just these many arguments, and may be entered.
#[inline(always)]
pub(crate) fn plain_program<M: Machine>(m: M, function: Word<M>, count: usize) -> Option<&'static Program> {
    Some(promote_program(m, function)).filter(|program| program.plain_arity == Some(count) && may_enter(m))
}

/// **E.** Pushes a frame for a [`plain_program`]. The function and what `argument` gives are borrowed.
#[inline(always)]
pub(crate) fn enter_plain<M: Machine>(
    m: M,
    program: &'static Program,
    function: Val<M>,
    argument: impl Fn(usize) -> Val<M>,
) -> Reply<M> {
    let count = program.plain_arity.unwrap_or(0);
    FrameView::allocate(m, program, function.retain(), count, |index| argument(index).retain()).push(m);
    Reply::Pending
}

/// A call of a Python function that its guards have allowed.
pub(crate) struct Entry<'a, M: Machine> {
    function: Val<M>,
    program: &'static Program,
    /// The named parameters, borrowed.
    named: Vals<M>,
    /// What goes to `*args`.
    rest: Vals<M>,
    /// What goes to `**kwargs`.
    keywords: smallvec::SmallVec<[(&'a Value, Val<M>); 2]>,
}

impl<'a, M: Machine> Entry<'a, M> {
    /// **G.** Binds arguments, of which the last are named by `names`. Whatever would raise is declined.
    #[inline(always)]
    pub(crate) fn prepare(m: M, function: Val<M>, args: &[Val<M>], names: &'a [Value]) -> Option<Self> {
        let program = promote_program(m, function.payload);
        let (source, variables) = (program.source(), &program.body().variables);
        let positional = usize::from(source.arg_count);
        let all = positional + usize::from(source.keyword_only_count);
        let (given, keywords) = args.split_at(args.len() - names.len());
        let (given, rest) = given.split_at(given.len().min(positional));
        if (!rest.is_empty() && !source.flags.has(CodeFlags::VARARGS)) || args.len() > MAX_UNROLLED || !may_enter(m) {
            return None;
        }
        let mut entry =
            Entry { function, program, named: given.into(), rest: rest.into(), keywords: Default::default() };
        entry.named.resize(all, Val::empty());
        for (name, &value) in names.iter().zip(keywords) {
            let text = name.as_str()?;
            match (source.positional_only_count.into()..all).find(|&index| text == &*variables[index].name) {
                Some(index) if index < given.len() => return None,
                Some(index) => entry.named[index] = value,
                None if source.flags.has(CodeFlags::VARKEYWORDS) => entry.keywords.push((name, value)),
                None => return None,
            }
        }
        for index in given.len()..all {
            if entry.named[index].peek_tag() != Tag::Empty {
                continue;
            }
            entry.named[index] = if index < positional {
                let defaults =
                    Sequence::tuple(value_field!(Function.defaults).load(function.payload).expect(Tag::Tuple)?);
                defaults.nth((m.promote(defaults.len) as usize + index).checked_sub(positional)?)
            } else {
                let defaults = value_field!(Function.keyword_defaults).load(function.payload).expect(Tag::Dict)?;
                container::dict_get(m, defaults, Val::constant(&program.unit().code.variable_names()[index].value()))??
            };
        }
        Some(entry)
    }

    /// Whether the call pushes a frame whose first parameter is the first argument.
    pub(crate) fn is_plain_method(&self) -> bool {
        self.program.source().arg_count > 0 && self.program.generator_slot.is_none()
    }

    pub(crate) fn set_receiver(&mut self, receiver: Val<M>) {
        self.named[0] = receiver;
    }

    /// **E.** Pushes the frame, or makes the generator.
    pub(crate) fn start(&mut self, m: M) -> Reply<M> {
        let (program, named) = (self.program, &mut self.named);
        named.iter().for_each(|value| _ = value.retain());
        if program.flags.has(CodeFlags::VARARGS) {
            named.push(build_tuple(m, self.rest.len(), |index| self.rest[index].retain()));
        }
        if program.flags.has(CodeFlags::VARKEYWORDS) {
            let dict = container::dict_new(m, m.word(self.keywords.len() as i64));
            for (name, value) in &self.keywords {
                let value = value.retain();
                container::dict_put(m, dict, m.word(name.bits()), value.tag, value.payload);
            }
            named.push(Val::of(Tag::Dict, dict));
        }
        let frame = FrameView::allocate(m, program, self.function.retain(), named.len(), |index| named[index]);
        if program.generator_slot.is_some() {
            return Reply::Value(generator::wrap(m, frame, self.function));
        }
        frame.push(m);
        Reply::Pending
    }
}
