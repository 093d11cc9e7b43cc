//! The `_operator` module.

use std::slice;

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::runtime::builtin;
use sqpyte_pyvm::types::sequence::{join_reprs, length_hint};

pub(crate) static MODULE: ModuleDef =
    ModuleDef::new("_operator", &[ARITHMETIC, COMPARISONS, FUNCTIONS]).init(|module| {
        module.set("__doc__", "Functions that do what Python's operators do.");
        Ok(())
    });

macro_rules! arithmetic {
    ($($name:literal $in_place:literal $op:ident)*) => {
        &[$(
            function!(concat!($name, "(a, b, /)"), |a: &Value, b: &Value| a.binary(BinaryOp::$op, b)),
            function!(concat!($in_place, "(a, b, /)"), |a: &Value, b: &Value| a.in_place(BinaryOp::$op, b)),
        )*]
    };
}

macro_rules! comparing {
    ($($name:literal $op:ident)*) => {
        &[$(function!(concat!($name, "(a, b, /)"), |a: &Value, b: &Value| a.compare(CompareOp::$op, b))),*]
    };
}

static ARITHMETIC: &[Def] = arithmetic! {
    "add" "iadd" Add "sub" "isub" Sub "mul" "imul" Mul "matmul" "imatmul" MatMul "truediv" "itruediv" TrueDiv
    "floordiv" "ifloordiv" FloorDiv "mod" "imod" Mod "pow" "ipow" Pow "lshift" "ilshift" LShift
    "rshift" "irshift" RShift "and_" "iand" And "or_" "ior" Or "xor" "ixor" Xor
};

static COMPARISONS: &[Def] = comparing!("lt" Lt "le" Le "eq" Eq "ne" Ne "gt" Gt "ge" Ge);

static FUNCTIONS: &[Def] = &[
    function!("neg(a, /)", |a: &Value| a.unary(UnaryOp::Neg)),
    function!("pos(a, /)", |a: &Value| a.unary(UnaryOp::Pos)),
    function!("inv(a, /)", |a: &Value| a.unary(UnaryOp::Invert)),
    function!("invert(a, /)", |a: &Value| a.unary(UnaryOp::Invert)),
    function!("not_(a, /)", |a: bool| !a),
    function!("truth(a, /)", |a: bool| a),
    function!("abs(a, /)", |a: Value| builtin("abs")?.call(&[a])),
    function!("index(a, /)", Value::index).leaf(),
    function!("is_(a, b, /)", Value::is),
    function!("is_not(a, b, /)", |a: &Value, b: &Value| !a.is(b)),
    function!("is_none(a, /)", Value::is_none),
    function!("is_not_none(a, /)", |a: &Value| !a.is_none()),
    function!("concat(a, b, /)", |a: &Value, b: &Value| sequence(a)?.binary(BinaryOp::Add, b)),
    function!("iconcat(a, b, /)", |a: &Value, b: &Value| sequence(a)?.in_place(BinaryOp::Add, b)),
    function!("contains(a, b, /)", Value::contains),
    function!("countOf(a, b, /)", |items: &Value, wanted: &Value| {
        items.iterate()?.try_fold(0, |count, item| PyResult::Ok(count + usize::from(item?.equals(wanted)?)))
    }),
    function!("indexOf(a, b, /)", index_of),
    function!("getitem(a, b, /)", Value::get_item),
    function!("setitem(a, b, c, /)", Value::set_item),
    function!("delitem(a, b, /)", Value::del_item),
    function!("length_hint(obj, default=0, /)", |object: &Value, default: isize| {
        length_hint(object).map(|hint| hint.map_or(default, |hint| hint as isize))
    }),
    function!("call(obj, /, *args, **kwargs)", Value::call_with),
    function!("_compare_digest(a, b, /)", compare_digest),
    class!(ItemGetter),
    class!(AttrGetter),
    class!(MethodCaller),
];

fn sequence(value: &Value) -> PyResult<&Value> {
    if value.class().special(Special::GetItem).is_none() || value.downcast::<Dict>().is_some() {
        raise!(TypeError, "'{}' object can't be concatenated", value.type_name());
    }
    Ok(value)
}

fn index_of(items: &Value, wanted: &Value) -> PyResult<usize> {
    for (index, item) in items.iterate()?.enumerate() {
        if item?.equals(wanted)? {
            return Ok(index);
        }
    }
    raise!(ValueError, "sequence.index(x): x not in sequence")
}

/// Equality in a time that does not depend on where the two differ.
fn compare_digest(a: &Value, b: &Value) -> PyResult<bool> {
    let equal = |a: &[u8], b: &[u8]| {
        let difference = a.iter().zip(b).fold(0, |seen, (a, b)| std::hint::black_box(seen | (a ^ b)));
        a.len() == b.len() && difference == 0
    };
    match a.as_str().zip(b.as_str()) {
        Some((a, b)) if a.is_ascii() && b.is_ascii() => Ok(equal(a.as_bytes(), b.as_bytes())),
        Some(_) => raise!(TypeError, "comparing strings with non-ASCII characters is not supported"),
        None if a.has_buffer() || b.has_buffer() => Ok(equal(a.buffer()?.as_bytes(), b.buffer()?.as_bytes())),
        None => raise!(
            TypeError,
            "unsupported operand types(s) or combination of types: '{}' and '{}'",
            a.type_name(),
            b.type_name()
        ),
    }
}

/// The result of `get` for one key, or a tuple of them for several.
#[inline]
fn one_or_many<K>(keys: &[K], get: impl Fn(&K) -> PyResult) -> PyResult {
    match keys {
        [only] => get(only),
        _ => Ok(Tuple::new(keys.iter().map(get).collect::<PyResult<SmallVec<[_; 4]>>>()?).into()),
    }
}

fn repr(this: &Value, args: &Tuple, close: impl FnOnce() -> PyResult<String>) -> PyResult<Ref<Str>> {
    let Some(_guard) = ReprGuard::enter(this) else { return Ok(Str::new(&format!("{}(...)", this.type_name()))) };
    join_reprs(&format!("{}(", this.type_name()), args.as_slice().iter().cloned(), &close()?)
}

fn at_least_one(keys: &[Value], name: &str) -> PyResult<Ref<Tuple>> {
    if keys.is_empty() {
        raise!(TypeError, "{name} expected 1 argument, got 0");
    }
    Ok(Tuple::from_slice(keys))
}

struct ItemGetter(Ref<Tuple>);

traverse!(ItemGetter: 0);
native_type!(
    ItemGetter,
    "operator.itemgetter",
    &[&[
        static_method!("__new__(cls, /, *items)", |_: &Value, keys: &[Value]| at_least_one(keys, "itemgetter")
            .map(|keys| Ref::new(ItemGetter(keys)))),
        method!("__call__(obj, /)", |this: &ItemGetter, object: &Value| one_or_many(this.0.as_slice(), |key| object
            .get_item(key))),
        method!("__repr__()", |this: &Obj<ItemGetter>| repr(&this.value(), &this.0, || Ok(")".into()))),
        method!("__reduce__()", |this: &ItemGetter| (ItemGetter::class(), this.0.clone())),
    ]]
);

struct AttrGetter {
    names: Ref<Tuple>,
    /// Each name, split at its dots.
    paths: Vec<Vec<&'static Str>>,
}

traverse!(AttrGetter: names);
native_type!(
    AttrGetter,
    "operator.attrgetter",
    &[&[
        static_method!("__new__(cls, /, *attrs)", AttrGetter::new),
        method!("__call__(obj, /)", |this: &AttrGetter, object: &Value| {
            one_or_many(&this.paths, |path| path.iter().try_fold(object.clone(), |holder, name| holder.getattr(*name)))
        }),
        method!("__repr__()", |this: &Obj<AttrGetter>| repr(&this.value(), &this.names, || Ok(")".into()))),
        method!("__reduce__()", |this: &AttrGetter| (AttrGetter::class(), this.names.clone())),
    ]]
);

impl AttrGetter {
    fn new(_: &Value, names: &[Value]) -> PyResult<Ref<AttrGetter>> {
        let split = |name: &Value| match name.as_str() {
            Some(name) => {
                Ok(name.as_bytes().split(|&byte| byte == b'.').map(|part| Str::from_wtf8(part).intern()).collect())
            }
            None => raise!(TypeError, "attribute name must be a string"),
        };
        Ok(Ref::new(AttrGetter {
            names: at_least_one(names, "attrgetter")?,
            paths: names.iter().map(split).collect::<PyResult<_>>()?,
        }))
    }
}

struct MethodCaller {
    /// The method's name, and then its arguments.
    args: Ref<Tuple>,
    keywords: Ref<Dict>,
}

traverse!(MethodCaller: args, keywords);
native_type!(
    MethodCaller,
    "operator.methodcaller",
    &[&[
        static_method!("__new__(cls, /, *args, **kwargs)", |_: &Value, args: Args| match args
            .positional
            .first()
            .map(Value::as_str)
        {
            None => Err(error!(TypeError, "methodcaller needs at least one argument, the method name")),
            Some(None) => Err(error!(TypeError, "method name must be a string")),
            Some(_) => Ok(Ref::new(MethodCaller {
                args: Tuple::from_slice(args.positional),
                keywords: args.keywords.to_dict()
            })),
        }),
        method!("__call__(obj, /)", |this: &MethodCaller, object: &Value| {
            let method = object.getattr(this.args.as_slice()[0].extract::<&Str>()?)?;
            Args::spread(&this.args.as_slice()[1..], &this.keywords, |args| method.call_with(args))
        }),
        method!("__repr__()", |this: &Obj<MethodCaller>| repr(&this.value(), &this.args, || {
            let named = this.keywords.iter().map(|(name, value)| Ok(format!(", {}={}", name.str()?, value.repr()?)));
            Ok(named.collect::<PyResult<String>>()? + ")")
        })),
        method!("__reduce__()", MethodCaller::reduce),
    ]]
);

impl MethodCaller {
    fn reduce(&self) -> PyResult {
        let class = MethodCaller::class().value();
        if self.keywords.is_empty() {
            return Ok(tuple![class, &self.args]);
        }
        let partial = import("functools")?.getattr("partial")?;
        Ok(tuple![Args::spread(slice::from_ref(&class), &self.keywords, |args| partial.call_with(args))?, &self.args])
    }
}
