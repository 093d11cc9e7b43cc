//! What `dict.keys`, `dict.values` and `dict.items` return.

use sqpyte_pycompile::bytecode::{BinaryOp, CompareOp};

use crate::builtins::dict::layout::Dict;
use crate::builtins::dict::{backwards, forwards, intrinsics};
use crate::builtins::mappingproxy;
use crate::builtins::sequence::join_reprs;
use crate::builtins::set::{AnySet, Set};
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::native::macros::operators;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Payload, Ref};
use crate::object::value::{Tag, Value};
use crate::protocol::compare::ordering_holds;
use crate::protocol::text::ReprGuard;
use crate::{comparisons, constant, getter, method, native_type, traverse, tuple};

pub(crate) const KEYS: usize = 0;
pub(crate) const VALUES: usize = 1;
pub(crate) const ITEMS: usize = 2;

/// It holds a dict, as a value so that a trace can remove the view.
#[repr(C)]
pub(crate) struct View<const PART: usize>(Value);

impl<const PART: usize> View<PART> {
    #[inline]
    fn dict(&self) -> &Dict {
        self.0.downcast::<Dict>().expect("a view is of a dict")
    }
}

impl<const PART: usize> View<PART>
where
    Self: Payload,
{
    pub(crate) fn new(dict: &Dict) -> Ref<Self> {
        View::with_class(Self::class(), dict)
    }

    pub(crate) fn with_class(class: &Type, dict: &Dict) -> Ref<Self> {
        Ref::with_class(class, View(dict.value()))
    }
}

macro_rules! view_type {
    ($def:ident, $part:ident, $name:literal $(, $more:expr)*) => {
        traverse!(View<$part>: 0);
        native_type!(pub(super) $def = View<$part>, $name, &[&[
            method!("__len__()", |this: &View<$part>| this.dict().len()).leaf(),
            method!("__iter__()", |this: &View<$part>| forwards::<$part>(this.dict())).traced(sqpyte_tracer::dual!(intrinsics::view_iter)),
            method!("__reversed__()", |this: &View<$part>| backwards::<$part>(this.dict())),
            method!("__repr__()", repr),
            getter!("mapping", |this: &View<$part>| mappingproxy::new(this.dict().value())),
        ] $(, $more)*]);
    };
}

view_type!(VALUES_VIEW, VALUES, "dict_values");
view_type!(
    KEYS_VIEW,
    KEYS,
    "dict_keys",
    SET_METHODS,
    SET_OPERATORS,
    SET_COMPARISONS,
    &[method!("__contains__(key, /)", |this: &View<KEYS>, key: &Value| this.dict().contains(key))]
);
view_type!(
    ITEMS_VIEW,
    ITEMS,
    "dict_items",
    SET_METHODS,
    SET_OPERATORS,
    SET_COMPARISONS,
    &[method!("__contains__(key, /)", has_item)]
);

static SET_METHODS: &[Def] = &[method!("isdisjoint(other, /)", is_disjoint), constant!("__hash__", ())];
static SET_OPERATORS: &[Def] = operators!(operate, "sub" Sub "and" And "or" Or "xor" Xor);
static SET_COMPARISONS: &[Def] = comparisons!(&Value, compare);

fn repr(this: &Value) -> PyResult<Ref<Str>> {
    let Some(_guard) = ReprGuard::enter(this) else { return Ok(Str::new("...")) };
    join_reprs(&format!("{}([", this.type_name()), this.to_vec()?.into_iter(), "])")
}

fn has_item(this: &View<ITEMS>, item: &Value) -> PyResult<bool> {
    let Some([key, value]) = item.downcast::<Tuple>().map(|pair| pair.as_slice()) else { return Ok(false) };
    this.dict().get(key)?.map_or(Ok(false), |found| found.equals(value))
}

fn is_view(value: &Value) -> bool {
    value.downcast::<View<KEYS>>().is_some() || value.downcast::<View<ITEMS>>().is_some()
}

/// Whether some item's presence in `container` is as `wanted`.
fn any_item(items: &Value, container: &Value, wanted: bool) -> PyResult<bool> {
    for item in items.iterate()? {
        if container.contains(&item?)? == wanted {
            return Ok(true);
        }
    }
    Ok(false)
}

fn is_disjoint(this: &Value, other: &Value) -> PyResult<bool> {
    let other_is_larger = (is_view(other) || AnySet::of(other).is_some()) && other.len()? > this.len()?;
    Ok(!if other_is_larger { any_item(this, other, true)? } else { any_item(other, this, true)? })
}

fn compare(this: &Value, other: &Value, op: CompareOp) -> PyResult {
    if !is_view(other) && AnySet::of(other).is_none() {
        return Ok(Value::NOT_IMPLEMENTED);
    }
    let (part, whole) = if matches!(op, CompareOp::Gt | CompareOp::Ge) { (other, this) } else { (this, other) };
    let positive = if op == CompareOp::Ne { CompareOp::Eq } else { op };
    let holds = ordering_holds(positive, Some(this.len()?.cmp(&other.len()?))) && !any_item(part, whole, false)?;
    Ok((holds == (op == positive)).into())
}

fn intersection(a: &Value, b: &Value) -> PyResult {
    let (view, other) = if is_view(a) { (a, b) } else { (b, a) };
    if other.tag() == Tag::Set && view.len()? <= other.len()? {
        return other.call_method("intersection", std::slice::from_ref(view));
    }
    let (view, other) = if is_view(other) && other.len()? > view.len()? { (other, view) } else { (view, other) };
    let result = Set::new();
    for item in other.iterate()? {
        let item = item?;
        if view.contains(&item)? {
            result.add(item)?;
        }
    }
    Ok(result.into())
}

/// Items that both dicts have need not be hashable.
fn differing_items(a: &Dict, b: &Dict) -> PyResult {
    let (unmatched, result) = (a.copy(), Set::new());
    for (key, value) in b.iter() {
        match unmatched.get(&key)? {
            Some(ours) if ours.equals(&value)? => drop(unmatched.remove(&key)?),
            _ => result.add(tuple![key, value])?,
        }
    }
    unmatched.iter().try_for_each(|item| result.add(item.into()))?;
    Ok(result.into())
}

fn operate(op: BinaryOp, a: &Value, b: &Value) -> PyResult {
    let method = match (op, a.downcast::<View<ITEMS>>().zip(b.downcast::<View<ITEMS>>())) {
        (BinaryOp::And, _) => return intersection(a, b),
        (BinaryOp::Xor, Some((a, b))) => return differing_items(a.dict(), b.dict()),
        (BinaryOp::Xor, None) => "symmetric_difference_update",
        (BinaryOp::Sub, _) => "difference_update",
        _ => "update",
    };
    let result = Set::new();
    let dict = a.downcast::<View<KEYS>>().map(|keys| keys.dict().value()).filter(|dict| dict.tag() == Tag::Dict);
    result.update(dict.as_ref().unwrap_or(a))?;
    result.value().call_method(method, std::slice::from_ref(b))?;
    Ok(result.into())
}
