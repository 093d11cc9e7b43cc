//! The instruction set. A field of type [`Slot`] names a temporary unless its entry says otherwise.

use super::operand::{AsField, Field};
use super::{BinaryOp, CompareOp, Conversion, Dst, Intrinsic, Operand, Slot, Special, Target, UnaryOp};
use crate::serial::{Reader, Wire};

/// Declares [`Instr`], and derives from that one list its serial form and a view of its fields.
macro_rules! instructions {
    ($($(#[$doc:meta])* $name:ident $({ $($field:ident: $kind:ty),* })?,)*) => {
        /// One instruction. The [module documentation](super) has the rules common to all.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Instr {
            $($(#[$doc])* $name $({ $($field: $kind),* })?,)*
        }

        #[derive(Clone, Copy)]
        enum Opcode {
            $($name,)*
        }

        impl Instr {
            pub fn name(&self) -> &'static str {
                match self {
                    $(Instr::$name { .. } => stringify!($name),)*
                }
            }

            /// Shows each field to `visit`, with its name.
            pub(crate) fn for_each_field(&mut self, mut visit: impl FnMut(&'static str, Field<'_>)) {
                match self {
                    $(Instr::$name $({ $($field),* })? => { $($(visit(stringify!($field), $field.as_field());)*)? })*
                }
            }
        }

        impl Wire for Instr {
            fn put(&self, out: &mut Vec<u8>) {
                match self {
                    $(Instr::$name $({ $($field),* })? => {
                        out.push(Opcode::$name as u8);
                        $($($field.put(out);)*)?
                    })*
                }
            }

            fn get(input: &mut Reader) -> Self {
                const OPCODES: &[Opcode] = &[$(Opcode::$name),*];
                match OPCODES[usize::from(input.byte())] {
                    $(Opcode::$name => Instr::$name $({ $($field: Wire::get(input)),* })?,)*
                }
            }
        }
    };
}

const _: () = assert!(size_of::<Instr>() <= 16);

instructions! {
    // Slots and cells.

    /// `dst = src`.
    Move { dst: Dst, src: Operand },
    /// Empties any slot, and releases its value if it has one.
    Clear { slot: Slot },
    /// Raises `UnboundLocalError` if this local is empty.
    CheckBound { slot: Slot },
    /// Replaces this variable's value with a new cell that holds it. An empty slot gets an empty cell.
    MakeCell { slot: Slot },
    /// Copies the cells of the function's closure into the last `Code::free_count` variables. It is
    /// the first instruction of any code with free variables.
    CopyFreeVars,
    /// `dst` = the contents of the cell in variable `cell`. An empty cell raises `NameError` for a
    /// free variable and `UnboundLocalError` for any other.
    LoadCell { dst: Dst, cell: Slot },
    /// Sets the contents of the cell in variable `cell`.
    StoreCell { cell: Slot, src: Operand },
    /// Empties the cell in variable `cell`, or raises as `LoadCell` does.
    DeleteCell { cell: Slot },

    // Names. `site` indexes `Body::global_sites`, and `name` indexes `Body::names`.

    /// `dst` = the global, or else the builtin, or else `NameError`.
    LoadGlobal { dst: Dst, site: u32 },
    StoreGlobal { site: u32, src: Operand },
    /// Raises `NameError` if there is no such global.
    DeleteGlobal { site: u32 },
    /// Looks in the frame's namespace (any mapping: a class body's, or `exec`'s locals), then as
    /// `LoadGlobal` does.
    LoadName { dst: Dst, name: u32 },
    /// `namespace[name] = src`.
    StoreName { name: u32, src: Operand },
    /// `del namespace[name]`, or `NameError`.
    DeleteName { name: u32 },

    // Attributes and items. `site` indexes `Body::attribute_sites`.

    GetAttr { dst: Dst, object: Operand, site: u32 },
    SetAttr { object: Operand, site: u32, src: Operand },
    DeleteAttr { object: Operand, site: u32 },
    /// `dst = object[key]`.
    GetItem { dst: Dst, object: Operand, key: Operand },
    /// `object[key] = src`.
    SetItem { object: Operand, key: Operand, src: Operand },
    DeleteItem { object: Operand, key: Operand },
    /// Temporary `dst = object[start:stop]`. An omitted bound is the constant `None`.
    GetSlice { dst: Slot, object: Operand, start: Operand, stop: Operand },
    /// Temporary `dst = slice(start, stop, step)`.
    BuildSlice { dst: Slot, start: Operand, stop: Operand, step: Operand },

    // Operators.

    Unary { op: UnaryOp, dst: Dst, src: Operand },
    /// `dst = left op right`, trying `__iadd__` and its kin first if `in_place`. `x += y` on a local
    /// has `x` as both `dst` and `left`.
    Binary { op: BinaryOp, in_place: bool, dst: Dst, left: Operand, right: Operand },
    /// `dst = left op right`, which may be any object.
    Compare { op: CompareOp, dst: Dst, left: Operand, right: Operand },
    /// `dst = (left is right) != negate`.
    Is { negate: bool, dst: Dst, left: Operand, right: Operand },
    /// `dst = (item in container) != negate`.
    Contains { negate: bool, dst: Dst, item: Operand, container: Operand },

    // Control. A conditional jump consumes its operands whichever way it goes.

    /// Jumps forwards.
    Jump { target: Target },
    /// Jumps back to the head of a loop. Each loop has one, with its own `index` below
    /// `Body::loop_count`. It is the tracer's loop header, and polls for interrupts.
    Loop { target: Target, index: u32 },
    /// Jumps if `bool(src) == when`.
    JumpIf { when: bool, src: Operand, target: Target },
    /// Jumps if `(src is None) == when`.
    JumpIfNone { when: bool, src: Operand, target: Target },
    /// Jumps if `bool(left op right) == when`.
    JumpIfCompare { op: CompareOp, when: bool, left: Operand, right: Operand, target: Target },
    /// Jumps if `(left is right) == when`.
    JumpIfIs { when: bool, left: Operand, right: Operand, target: Target },
    /// Jumps if `(item in container) == when`.
    JumpIfContains { when: bool, item: Operand, container: Operand, target: Target },
    /// Leaves the frame with `src`, releasing the variables in order. In a generator or coroutine,
    /// finishes it.
    Return { src: Operand },

    // Iteration.

    /// `dst = iter(src)`.
    GetIter { dst: Dst, src: Operand },
    /// `dst = next(iter)`; when there are no more items, jumps to `exit` with `dst` unwritten. The
    /// iterator is borrowed either way, from a temporary or a generator expression's parameter.
    ForIter { dst: Dst, iter: Slot, exit: Target },
    /// Takes exactly `count` items of `src`, or raises; then writes them to `first`, `first.plus(1)`
    /// and so on. These are all temporaries, of which one may be the consumed `src`, or all locals,
    /// of which none is `src`.
    Unpack { first: Dst, count: u16, src: Operand },
    /// Like `Unpack` into temporaries: `before` items, a list of the middle ones, `after` items.
    UnpackStar { first: Slot, before: u16, after: u16, src: Operand },

    // Calls. Each works on a run of temporaries: the callable at `base`, a first argument or
    // nothing at `base + 1`, and the other arguments from `base + 2`.

    /// Looks up an attribute for a `Call`. Either `base` = a plain function or method descriptor and
    /// `base + 1 = object`, or `base` = the attribute and `base + 1` stays empty. `object` may be
    /// the consumed `base`. `site` indexes `Body::attribute_sites`.
    LoadMethod { base: Slot, object: Operand, site: u32 },
    /// `super().name`, given the value of the global `super` at `base`, `__class__` at `base + 1`
    /// and the first parameter at `base + 2`, all consumed. If `base` is not the builtin, it is
    /// called with no arguments, unless the source gave these two, which makes it `explicit`. With `method` the result is as `LoadMethod`'s; without, the
    /// attribute goes to `base`. `site` indexes `Body::attribute_sites`.
    LoadSuper { method: bool, explicit: bool, base: Slot, site: u32 },
    /// Like `LoadMethod`, but looks on the type alone, and raises `with`'s `TypeError`.
    LoadSpecial { which: Special, base: Slot, object: Operand },
    /// Calls `base` with `base + 1` unless that is empty, then `count` more arguments, and consumes
    /// them all. The last `keywords` of those `count` are named by `Body::call_sites[site]`.
    Call { keywords: u8, base: Slot, count: u16, dst: Dst, site: u32 },
    /// `dst = base(*(base + 1), **(base + 2))`, consuming the three. The second is any iterable. The
    /// third is any mapping if there are `keywords`, and otherwise `None`.
    CallSpread { keywords: bool, dst: Dst, base: Slot },
    /// Makes a function of `Body::children[child]`, with this frame's globals and a closure of the
    /// cells in the child's `captures`. Consumes from `first` on, in this order, those that are
    /// flagged: a tuple of `defaults`, a dict of `keyword_defaults`, an `annotate` function.
    MakeFunction { defaults: bool, keyword_defaults: bool, annotate: bool, first: Slot, dst: Dst, child: u32 },
    /// Consumes `count` temporaries from `first` as the arguments of a rare operation.
    Intrinsic { which: Intrinsic, first: Slot, count: u16, dst: Dst },

    // Displays. `Build` instructions consume `count` temporaries from `first`. The others borrow
    // their collection, which is of exactly the builtin type.

    BuildTuple { dst: Dst, first: Slot, count: u16 },
    BuildList { dst: Dst, first: Slot, count: u16 },
    BuildSet { dst: Dst, first: Slot, count: u16 },
    /// Keys and values alternate, so `count` is even.
    BuildDict { dst: Dst, first: Slot, count: u16 },
    /// Joins strings.
    BuildString { dst: Dst, first: Slot, count: u16 },
    /// `dst = format(conversion(src), spec)`. `spec` is a string, or the constant `None` for none.
    Format { conversion: Conversion, dst: Dst, src: Operand, spec: Operand },
    ListAppend { list: Slot, src: Operand },
    /// `*src` in a display or call: "Value after * must be an iterable, not int".
    ListExtend { list: Slot, src: Operand },
    SetAdd { set: Slot, src: Operand },
    SetUpdate { set: Slot, src: Operand },
    DictInsert { dict: Slot, key: Operand, src: Operand },
    /// `**src` in a display: "'int' object is not a mapping".
    DictUpdate { dict: Slot, src: Operand },
    /// `**src` in a call. A repeated key is a `TypeError`, which names the borrowed `callee`.
    DictMerge { dict: Slot, callee: Slot, src: Operand },

    // Exceptions.

    /// `raise exception`, where that is a class or an instance.
    Raise { exception: Operand },
    /// `raise exception from cause`.
    RaiseFrom { exception: Operand, cause: Operand },
    /// A bare `raise`: as `Reraise` of the exception being handled, or `RuntimeError`.
    RaiseCurrent,
    /// Goes on unwinding with an instance, adding neither a traceback entry for this frame nor a context.
    Reraise { exception: Operand },
    /// Moves the exception being handled (or `None`) to temporary `saved`, and makes the borrowed
    /// `exception` the one being handled. As in CPython, each generator has its own such state.
    EnterHandler { saved: Slot, exception: Slot },
    /// Consumes `saved`, making it the exception being handled again.
    LeaveHandler { saved: Slot },
    /// Jumps unless the borrowed `exception` is an instance of `class`. Raises `TypeError` unless
    /// that is an exception class or a tuple of them.
    JumpIfNotCaught { exception: Slot, class: Operand, target: Target },
    /// Sets up the `Call` of an `__exit__`. Moves `exit` and `exit + 1`, as `LoadSpecial` left them,
    /// to `base` and `base + 1`. Writes the type, value and traceback of the borrowed `exception`
    /// to the next three temporaries, or three `None`s if it is `None`. `base` is above `exit + 1`.
    PrepareExit { base: Slot, exit: Slot, exception: Operand },

    // Generators. Calling code that is flagged as a generator, coroutine or asynchronous generator
    // binds the parameters and runs nothing; the first resumption starts at instruction 0. The
    // interpreter turns an escaping `StopIteration` into `RuntimeError`.

    /// Suspends, yielding `src`. The value sent on resumption goes to `dst`; `throw` raises here.
    /// In an asynchronous generator this is the `yield`, and `YieldDelegated` is an `await`.
    Yield { dst: Dst, src: Operand },
    /// Consumes `iter + 1` and sends it to the borrowed `iter` (`None` means `next`). What that
    /// yields goes to `iter + 1`. If it finishes, its result goes there and control goes to `exit`.
    Send { iter: Slot, exit: Target },
    /// Follows a `Send`. Yields the consumed `iter + 1`, and puts the value sent on resumption
    /// there. While suspended here, `throw` and `close` go to `iter` first: what that yields is
    /// yielded, what it raises is raised here, and if it finishes its result goes to `iter + 1` and
    /// control goes to `exit`.
    YieldDelegated { iter: Slot, exit: Target },
}

impl Instr {
    /// Where the instruction may jump.
    pub fn target(mut self) -> Option<Target> {
        let mut found = None;
        self.for_each_field(|_, field| {
            if let Field::Target(target) = field {
                found = Some(*target);
            }
        });
        found
    }

    /// Whether control can pass to the next instruction.
    pub fn falls_through(self) -> bool {
        use Instr::{Jump, Loop, Raise, RaiseCurrent, RaiseFrom, Reraise, Return};
        !matches!(
            self,
            Jump { .. } | Loop { .. } | Return { .. } | Raise { .. } | RaiseFrom { .. } | RaiseCurrent | Reraise { .. }
        )
    }
}
