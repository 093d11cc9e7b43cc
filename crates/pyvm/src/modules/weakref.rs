//! `_weakref`. Objects carry nothing for weak references: a table finds them by the object's
//! address, and the destructor looks there only for classes that have had one.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ptr::{self, NonNull};

use hashbrown::HashMap;
use smallvec::SmallVec;
use sqpyte_pycompile::bytecode::{BinaryOp, CompareOp, UnaryOp};

use crate::builtins::dict::layout::Dict;
use crate::builtins::generic_alias::CLASS_GETITEM;
use crate::builtins::module::ModuleDef;
use crate::builtins::string::layout::Str;
use crate::object::args::Args;
use crate::object::class::{Flags, Type};
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Header, Obj, Payload, Ref};
use crate::object::safe_point::request_safe_point;
use crate::object::typedef::TypeDef;
use crate::object::value::{Slot, Tag, Value};
use crate::protocol::finalize::write_unraisable;
use crate::protocol::import;
use crate::{
    class, comparisons, constant, error, function, getter, method, native_type, raise, static_method, traverse,
};

/// The payload of a weak reference or a proxy.
pub(crate) struct Weak {
    target: Cell<Option<NonNull<Header>>>,
    callback: Slot,
    hash: Cell<Option<i64>>,
}

#[repr(transparent)]
struct Proxy(Weak);

#[derive(Default)]
struct Tables {
    /// The references to each object, oldest first. They are not counted.
    references: RefCell<HashMap<NonNull<Header>, SmallVec<[*const Weak; 1]>>>,
    /// Callbacks that are due, each with its reference.
    due: RefCell<VecDeque<(Value, Value)>>,
}

sqpyte_tracer::interpreter_local! {
    static TABLES: Tables = Tables::default();
}

/// Shows `find`, which runs no guest code, the live references to an object, until it has an answer.
#[inline]
fn find_reference<T>(target: NonNull<Header>, find: impl FnMut(&Obj<Weak>) -> Option<T>) -> Option<T> {
    TABLES.with(|tables| {
        let references = tables.references.borrow();
        // SAFETY: a reference leaves the table before its block is freed. One with no count is being destroyed.
        let objects = references.get(&target)?.iter().map(|&weak| unsafe { Obj::containing(&*weak) });
        objects.filter(|weak| weak.header.count.get() > 0).find_map(find)
    })
}

/// Clears the references to a dying object, and queues the callbacks of those that are `alive` themselves.
pub(crate) fn clear(target: &Header, alive: impl Fn(&Header) -> bool) {
    let known = TABLES.with(|tables| tables.references.borrow_mut().remove(&NonNull::from(target)));
    for weak in known.into_iter().flatten().rev() {
        // SAFETY: as above.
        let weak = unsafe { Obj::containing(&*weak) };
        weak.target.set(None);
        if weak.callback.tag() != Tag::None && weak.header.count.get() > 0 && alive(&weak.header) {
            TABLES.with(|tables| tables.due.borrow_mut().push_back((weak.callback.take(), weak.value())));
            request_safe_point();
        }
    }
}

/// Runs guest code that must not be interrupted by the callbacks that are due already.
pub(crate) fn without_due_callbacks<T>(work: impl FnOnce() -> T) -> T {
    let mut waiting = TABLES.with(|tables| tables.due.take());
    let result = work();
    TABLES.with(|tables| {
        waiting.extend(tables.due.take());
        tables.due.replace(waiting);
    });
    result
}

/// Runs one callback, and gives whether any was due.
pub(crate) fn run_callback() -> bool {
    let Some((callback, weak)) = TABLES.with(|tables| tables.due.borrow_mut().pop_front()) else { return false };
    if let Err(error) = without_due_callbacks(|| callback.call(&[weak])) {
        write_unraisable(error, "while calling weakref callback", Some(&callback));
    }
    true
}

impl Drop for Weak {
    fn drop(&mut self) {
        let Some(target) = self.target.get() else { return };
        TABLES.with(|tables| {
            if let hashbrown::hash_map::Entry::Occupied(mut entry) = tables.references.borrow_mut().entry(target) {
                entry.get_mut().retain(|weak| !ptr::eq(*weak, self));
                if entry.get().is_empty() {
                    entry.remove();
                }
            }
        });
    }
}

impl Weak {
    /// A reference of `class`, which `wrap` makes. One without a callback is shared.
    fn create(class: &Type, object: &Value, callback: Value, wrap: fn(&Type, Weak) -> Value) -> PyResult {
        let Some(header) = object.header().filter(|_| object.class().has(Flags::WEAKREFS)) else {
            raise!(TypeError, "cannot create weak reference to '{}' object", object.type_name());
        };
        let is_plain = |weak: &Obj<Weak>| weak.class().is(class) && weak.callback.tag() == Tag::None;
        if callback.is_none()
            && !class.is_heap()
            && object.class().has(Flags::WEAKLY_REFERENCED)
            && let Some(shared) = find_reference(header.into(), |weak| is_plain(weak).then(|| weak.value()))
        {
            return Ok(shared);
        }
        object.class().set_flag(Flags::WEAKLY_REFERENCED, true);
        let weak = wrap(
            class,
            Weak { target: Cell::new(Some(header.into())), callback: callback.into(), hash: Cell::new(None) },
        );
        // SAFETY: both payloads are a `Weak`.
        let payload: *const Weak = &**unsafe { weak.cast::<Weak>() };
        TABLES.with(|tables| tables.references.borrow_mut().entry(header.into()).or_default().push(payload));
        Ok(weak)
    }

    fn reference(class: &Type, object: &Value, callback: Value) -> PyResult {
        Weak::create(class, object, callback, |class, weak| Ref::with_class(class, weak).into())
    }

    fn get(&self) -> Option<Value> {
        // SAFETY: the target is cleared before the object is freed.
        self.target.get().map(|target| unsafe { target.as_ref() }.value())
    }

    fn describe(&self, kind: &str, is_named: bool) -> PyResult<String> {
        let address = ptr::from_ref(self) as usize - size_of::<Header>();
        let Some(target) = self.get() else { return Ok(format!("<{kind} at {address:#x}; dead>")) };
        let name = if is_named { target.lookup_special("__name__")? } else { None };
        let name = name.as_ref().and_then(Value::as_str).map(|name| format!(" ({name})")).unwrap_or_default();
        Ok(format!("<{kind} at {address:#x}; to '{}' at {:#x}{name}>", target.qualified_type_name(), target.id()))
    }

    fn hash(&self) -> PyResult<i64> {
        let compute = || self.get().ok_or_else(|| error!(TypeError, "weak object has gone away"))?.hash();
        self.hash.get().map_or_else(compute, Ok).inspect(|&hash| self.hash.set(Some(hash)))
    }

    fn compare(&self, other: &Value, op: CompareOp) -> PyResult {
        let Some(other) = other.downcast::<Weak>() else { return Ok(Value::NOT_IMPLEMENTED) };
        match self.get().zip(other.get()) {
            Some((a, b)) => a.compare(op, &b),
            None => Ok((ptr::eq(self, &**other) == (op == CompareOp::Eq)).into()),
        }
    }
}

traverse!(Weak: callback);
native_type!(Weak, "weakref.ReferenceType", &[&[
    static_method!("__new__(cls, object, callback=None, /, **keywords)", Weak::reference),
    method!("__init__(object, callback=None, /)", |_: &Value| ()),
    method!("__call__()", Weak::get).leaf(),
    method!("__hash__()", Weak::hash),
    method!("__eq__(other, /)", |this: &Weak, other: &Value| this.compare(other, CompareOp::Eq)),
    method!("__ne__(other, /)", |this: &Weak, other: &Value| this.compare(other, CompareOp::Ne)),
    method!("__repr__()", |this: &Weak| this.describe("weakref", true)),
    getter!("__callback__", |this: &Weak| this.callback.get()).read_only(),
    CLASS_GETITEM,
]], .subclassable().constructor(|args| match args {
    [object] | [object, _] => Some(Weak::reference(Weak::class(), object, args.get(1).into())),
    _ => None,
}).plain_key(|this| this.exact::<Weak>()?.hash.get(), |_, _| None));

/// The target of a proxy, or any other value as it is.
fn unwrap(value: &Value) -> PyResult {
    match value.downcast::<Proxy>() {
        Some(proxy) => proxy.0.get().ok_or_else(|| error!(ReferenceError, "weakly-referenced object no longer exists")),
        None => Ok(value.clone()),
    }
}

/// Calls a builtin function on the targets of any proxies.
fn forward<const N: usize>(function: &str, args: [Value; N]) -> PyResult {
    import::builtin(function)?.call(&args.iter().map(unwrap).collect::<PyResult<Vec<_>>>()?)
}

macro_rules! forwarded_operators {
    ($($name:literal $op:ident)*) => {
        &[$(
            method!(concat!("__", $name, "__(other, /)"), |a: &Value, b: &Value| unwrap(a)?.binary(BinaryOp::$op, &unwrap(b)?)),
            method!(concat!("__r", $name, "__(other, /)"), |a: &Value, b: &Value| unwrap(b)?.binary(BinaryOp::$op, &unwrap(a)?)),
            method!(concat!("__i", $name, "__(other, /)"), |a: &Value, b: &Value| unwrap(a)?.in_place(BinaryOp::$op, &unwrap(b)?)),
        )*]
    };
}

macro_rules! forwarded_to_builtins {
    ($($name:literal)*) => {
        &[$(method!(concat!("__", $name, "__()"), |this: &Value| import::builtin($name)?.call(&[unwrap(this)?]))),*]
    };
}

static PROXY_METHODS: &[Def] = &[
    method!("__repr__()", |this: &Proxy| this.0.describe("weakproxy", false)),
    method!("__getattribute__(name, /)", |this: &Value, name: &Str| unwrap(this)?.getattr(name)),
    method!("__setattr__(name, value, /)", |this: &Value, name: &Str, value: Value| unwrap(this)?.setattr(name, value)),
    method!("__delattr__(name, /)", |this: &Value, name: &Str| unwrap(this)?.delattr(name)),
    method!("__getitem__(key, /)", |this: &Value, key: &Value| unwrap(this)?.get_item(key)),
    method!("__setitem__(key, value, /)", |this: &Value, key: &Value, value: Value| unwrap(this)?.set_item(key, value)),
    method!("__delitem__(key, /)", |this: &Value, key: &Value| unwrap(this)?.del_item(key)),
    method!("__contains__(item, /)", |this: &Value, item: &Value| unwrap(this)?.contains(item)),
    method!("__next__()", |this: &Value| match unwrap(this)? {
        target if target.is_iterator() => import::builtin("next")?.call(&[target]),
        target => raise!(TypeError, "Weakref proxy referenced a non-iterator '{}' object", target.type_name()),
    }),
    method!("__pow__(value, mod=None, /)", |a: Value, b: Value, modulus: Value| forward("pow", [a, b, modulus])),
    method!("__rpow__(value, mod=None, /)", |b: Value, a: Value, modulus: Value| forward("pow", [a, b, modulus])),
    method!("__ipow__(value, /)", |a: &Value, b: &Value| unwrap(a)?.in_place(BinaryOp::Pow, &unwrap(b)?)),
    method!("__divmod__(value, /)", |a: Value, b: Value| forward("divmod", [a, b])),
    method!("__rdivmod__(value, /)", |b: Value, a: Value| forward("divmod", [a, b])),
    method!("__index__()", |this: &Value| unwrap(this)?.index()),
    method!("__neg__()", |this: &Value| unwrap(this)?.unary(UnaryOp::Neg)),
    method!("__pos__()", |this: &Value| unwrap(this)?.unary(UnaryOp::Pos)),
    method!("__invert__()", |this: &Value| unwrap(this)?.unary(UnaryOp::Invert)),
];

traverse!(Proxy: 0);
native_type!(PROXY = Proxy, "weakref.ProxyType", &[PROXY_METHODS, COMPARISONS, CONVERSIONS, OPERATORS]);

static COMPARISONS: &[Def] = comparisons!(&Value, |a, b, op| unwrap(a)?.compare(op, &unwrap(b)?));
static CONVERSIONS: &[Def] = forwarded_to_builtins!("abs" "bool" "bytes" "float" "int" "iter" "len" "reversed" "str");
static OPERATORS: &[Def] = forwarded_operators!("add" Add "sub" Sub "mul" Mul "matmul" MatMul "truediv" TrueDiv "floordiv" FloorDiv "mod" Mod
        "lshift" LShift "rshift" RShift "and" And "or" Or "xor" Xor);

static CALLABLE_PROXY: TypeDef = TypeDef::twin("weakref.CallableProxyType", &PROXY, Tag::Object).defs(&[
    PROXY_METHODS,
    COMPARISONS,
    CONVERSIONS,
    OPERATORS,
    &[method!("__call__(*args, **keywords)", |this: &Value, args: Args| unwrap(this)?.call_with(args))],
]);

/// The shared reference, then the shared proxy, then the rest from the newest.
pub(crate) fn all_references(object: &Value) -> Vec<Value> {
    let mut all = Vec::new();
    if let Some(header) = object.header() {
        find_reference(header.into(), |weak| {
            all.push(weak.to_ref());
            None::<()>
        });
    }
    all.reverse();
    all.sort_by_key(|weak| match weak.callback.tag() == Tag::None && !weak.class().is_heap() {
        true => u8::from(!weak.class().is(Weak::class())),
        false => 2,
    });
    all.into_iter().map(Value::from).collect()
}

pub static WEAKREF: ModuleDef = ModuleDef::new(
    "_weakref",
    &[&[
        class!(Weak),
        class!(Proxy),
        class!(&CALLABLE_PROXY),
        constant!("ref", Weak::class()),
        function!("proxy(object, callback=None, /)", |object: &Value, callback: Value| {
            let class = if object.is_callable() { &CALLABLE_PROXY } else { &PROXY }.class();
            Weak::create(class, object, callback, |class, weak| Ref::with_class(class, Proxy(weak)).into())
        }),
        function!("getweakrefcount(object, /)", |object: &Value| all_references(object).len()),
        function!("getweakrefs(object, /)", all_references),
        function!("_remove_dead_weakref(dict, key, /)", |dict: &Dict, key: &Value| {
            let is_dead = dict
                .get(key)?
                .is_some_and(|value| value.downcast::<Weak>().is_some_and(|weak| weak.target.get().is_none()));
            if is_dead { dict.remove(key).map(drop) } else { Ok(()) }
        }),
    ]],
);
