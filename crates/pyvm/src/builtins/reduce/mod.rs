//! The builtins that wait for guest code, as activations.
//!
//! `sum`, `max`, `list`, `set`, `join` and their kin are *reductions* over an iterator that may be a generator or a
//! query. Each call site gives the loop its own header, so that each gets its own trace. `next` with a default,
//! `enumerate`, `map` and a class call wait for just one result. The rules are in [`partial`] and [`sum`]. This file
//! has the loop, and its fast path for the items that need no method called.

pub(crate) mod partial;
mod sum;
mod view;

use sqpyte_tracer::{Direct, Effects, Kind, Machine, Site, Word, dual, external};

use crate::builtins::dict::layout::traced::dict_get;
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::list::layout::List;
use crate::builtins::list::layout::traced::{LIST_CLASSES, append_with, new_list};
use crate::builtins::reduce::partial::Op;
use crate::builtins::reduce::view::Reduction;
use crate::builtins::sequence::layout::items;
use crate::builtins::set::intrinsics::set_insert;
use crate::builtins::string::layout::traced as strings;
use crate::builtins::tuple::layout::Tuple;
use crate::builtins::tuple::layout::traced::TUPLE_LEN;
use crate::object::limits::is_memory_short;
use crate::object::reference::Obj;
use crate::object::safe_point::{check_signals, wants_safe_point};
use crate::object::traced::fields::MAX_UNROLLED;
use crate::object::traced::outcome::{Outcome, clear_outcome, deliver, deliver_result, outcome, take_result};
use crate::object::traced::reply::{Invocation, Reply};
use crate::object::traced::val::Val;
use crate::object::value::Tag;
use crate::protocol::call::traced::{call, invoke};
use crate::protocol::compare::traced::{compare, truth};
use crate::protocol::container::traced::set_item;
use crate::protocol::iterate::traced::{Iterable, Numbering, advance};

static KIND: Kind = Kind { language: "python", run: dual!(run) };

/// **E.** Starts an activation, which takes over an iterator, a helper and a total. One that loops needs a `site`.
#[inline]
pub(crate) fn start<M: Machine>(m: M, op: Op, values: [Val<M>; 3], site: Option<&Site>) -> Reply<M> {
    Reduction::push(m, &KIND, op, values, site);
    Reply::Pending
}

/// **E.** Arranges for the owned `instance` to replace the result of the frame that is pushed next.
#[inline]
pub(crate) fn await_init<M: Machine>(m: M, instance: Val<M>) {
    start(m, Op::Init, [Val::empty(), Val::empty(), instance], None);
}

/// **E.** Arranges for the result of the frame that is pushed next to be initialised with a tuple of arguments. The last of
/// those is a tuple of the keywords' names.
pub(crate) fn await_new<M: Machine>(m: M, class: Val<M>, arguments: Val<M>) {
    start(m, Op::New, [Val::empty(), class, arguments], None);
}

fn run<M: Machine>(m: M, address: Word<M>) {
    let this = Reduction(address);
    loop {
        let (op, is_waiting) = this.state();
        if !is_waiting {
            let reply = if op == Op::Apply { call(this.helper(), &[this.total()]) } else { advance(this.iterator()) };
            this.set_state(op, true);
            match reply {
                Reply::Value(item) => deliver(item),
                Reply::Pending => return m.checkpoint(),
                Reply::Exhausted | Reply::Declined => {}
            }
            m.checkpoint();
        }
        let site = this.site();
        let step = match outcome(m) {
            Outcome::Value(item) if !(m.keeps_failing() || site.is_some() && must_pause(m, this, op)) => {
                absorb(m, this, op, item)
            }
            Outcome::Exhausted => conclude(m, this, op),
            _ => None,
        };
        match step {
            Some(Step::Continue) => this.set_state(op.following(), false),
            Some(Step::Done) => return this.leave(),
            Some(Step::Waiting) => return m.checkpoint(),
            None => {
                let is_done = general_step(m, address);
                m.checkpoint();
                if m.branch(is_done) {
                    return;
                }
            }
        }
        if site.is_none_or(|site| m.loop_header(site)) {
            return;
        }
    }
}

/// **G.** Whether a loop must take its general step, which may raise. One that gathers is ended by a lack of memory.
/// Any other could run for ever, so it needs a safe point unless a generator passes one for it.
#[inline(always)]
fn must_pause<M: Machine>(m: M, this: Reduction<M>, op: Op) -> bool {
    if op.gathers() {
        is_memory_short(m)
    } else {
        this.iterator().expect(Tag::Generator).is_none() && wants_safe_point(m)
    }
}

enum Step {
    Continue,
    /// The result is delivered.
    Done,
    /// It has made a call, and waits for the result.
    Waiting,
}

/// **E.** Delivers an owned result in place of the item.
#[inline]
fn answer<M: Machine>(m: M, result: Val<M>) -> Option<Step> {
    clear_outcome(m);
    deliver(result);
    Some(Step::Done)
}

/// **GE.** The fast path of `Partial::absorb`.
#[inline]
fn absorb<M: Machine>(m: M, this: Reduction<M>, op: Op, item: Val<M>) -> Option<Step> {
    let total = this.total();
    match op {
        Op::Sum => {
            let (total, error) = sum::add(m, total, || this.tally(), item)?;
            this.set_total(total);
            error.into_iter().for_each(|error| this.set_tally(error));
        }
        Op::ComplexSum | Op::PlainSum => return None,
        Op::Min | Op::Max => {
            if total.is(Tag::Empty) || m.branch(compare(m, op.order(), item, total)?) {
                this.set_total(item);
                total.release();
            } else {
                item.release();
            }
        }
        Op::Any | Op::All => {
            let is_decisive = m.branch(truth(m, item)?) == op.decisive_truth();
            item.release();
            if is_decisive {
                return answer(m, Val::bool(op.decisive_truth()));
            }
        }
        Op::List | Op::Extend | Op::Tuple | Op::Sorted | Op::Join => append_with(m, total.payload, || item),
        Op::Set => set_insert(m, total.payload, item.tag, item.payload).map(|()| item.release())?,
        Op::Dict => {
            let &[key, value] = &items(item, 2)?[..] else { return None };
            set_item(m, Val::of(Tag::Dict, total.payload), key, value)?;
            this.set_tally(this.tally() + 1);
            item.release();
        }
        Op::Count => {
            let before = dict_get(m, total.payload, item)?.map_or(Some(m.word(0)), |count| count.expect(Tag::Int))?;
            let count = Val::int(m.checked_add(before, 1.into())?);
            set_item(m, Val::of(Tag::Dict, total.payload), item, count)?;
            item.release();
        }
        Op::Map => this.set_total(item),
        Op::Next | Op::Apply => return Some(Step::Done),
        Op::New => {
            let class = item.class();
            let Some(init) = class.watch(m).then(|| class.initializer())? else { return Some(Step::Done) };
            let mut args = items(total, MAX_UNROLLED + 1)?;
            let has_names = m.branch(m.load(args.pop()?.payload, TUPLE_LEN).ne(0));
            (!has_names && init.tag() == Tag::Function && class.is_subclass(this.helper().promote_type()?))
                .then_some(())?;
            args.insert(0, item);
            let reply = Some(invoke(Val::constant(&init), &args)).filter(|reply| !matches!(reply, Reply::Declined))?;
            clear_outcome(m);
            reply.deliver();
            this.set_state(Op::Init, true);
            this.set_total(item);
            total.release();
            return Some(Step::Waiting);
        }
        Op::Enumerate => return answer(m, Numbering::of(m, total.payload)?.pair(m, item)),
        Op::Length => return m.branch(item.expect(Tag::Int)?.ge(0)).then_some(Step::Done),
        Op::Bool | Op::Verdict => return item.expect(Tag::Bool).map(|_| Step::Done),
        Op::Discard => {
            item.release();
            return answer(m, Val::none());
        }
        Op::Init => {
            item.expect(Tag::None)?;
            return answer(m, this.take_total());
        }
    }
    clear_outcome(m);
    Some(Step::Continue)
}

/// **GE.** The fast path of `Partial::conclude`.
#[inline]
fn conclude<M: Machine>(m: M, this: Reduction<M>, op: Op) -> Option<Step> {
    let total = this.total();
    match op {
        Op::Enumerate | Op::Map | Op::Apply => Some(Step::Done),
        Op::Extend | Op::Count => answer(m, Val::none()),
        Op::Join => answer(m, strings::join(m, this.helper().payload, total)?),
        Op::Tuple => answer(m, Val::of(Tag::Tuple, list_to_tuple(m, total.payload))),
        Op::Sorted | Op::ComplexSum => None,
        Op::Any | Op::All => answer(m, Val::bool(!op.decisive_truth())),
        Op::Sum => answer(m, sum::result(total, this.tally())),
        _ if total.is(Tag::Empty) => None,
        _ => answer(m, this.take_total()),
    }
}

external! {
    fn list_to_tuple(list: &Obj<List>) -> *mut Obj<Tuple> where Effects::ACTS.writing(LIST_CLASSES) => {
        Tuple::new(list.take()).into_raw()
    }

    /// Deals with any outcome, and gives whether the activation has ended.
    fn general_step(address: i64) -> bool where Effects::ANYTHING => {
        let this = Reduction::<Direct>(address.into());
        let (op, _) = this.state();
        let item = match take_result() {
            Err(error) if error.matches(&exc::StopIteration) && !op.awaits_call() => Ok(None),
            item => item,
        };
        if matches!(item, Ok(None)) && conclude(Direct, this, op).is_some() {
            this.leave();
            return true;
        }
        let result = this.with_partial(|partial| {
            let Some(item) = item? else { return partial.conclude().map(Some) };
            if !op.gathers() {
                check_signals()?;
            }
            partial.absorb(item)
        });
        match result {
            Ok(None) => this.set_state(this.state().0.following(), false),
            result => {
                deliver_result(result);
                this.leave();
                return true;
            }
        }
        false
    }
}

/// **G.** The iterator for a looping builtin. Over a sequence, the interpreter does better with the native loop.
#[inline]
fn looped<M: Machine>(call: Invocation<M>, items: Val<M>) -> Option<Iterable<M>> {
    call.site.and_then(|_| Iterable::of(items)).filter(|iterable| matches!(iterable, Iterable::Iterator(_)))
}

/// **GE.** Starts a looping builtin.
#[inline]
pub(crate) fn start_loop<M: Machine>(
    m: M,
    call: Invocation<M>,
    op: Op,
    items: Val<M>,
    total: impl FnOnce() -> Val<M>,
) -> Option<Reply<M>> {
    Some(start(m, op, [looped(call, items)?.start(m), Val::empty(), total()], call.site))
}

/// **GE.** Starts a builtin that first makes a list of its items. It borrows the `helper`.
#[inline]
pub(crate) fn gather<M: Machine>(m: M, call: Invocation<M>, op: Op, items: Val<M>, helper: Val<M>) -> Option<Reply<M>> {
    Some(start(m, op, [looped(call, items)?.start(m), helper.retain(), new_list(m, &[])], call.site))
}
