//! The `_bisect` module. `RIGHT` says on which side of its equals an item goes.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::sort::less_than;

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_bisect", &[FUNCTIONS]);

static FUNCTIONS: &[Def] = &[
    function!("bisect_left(a, x, lo=0, hi=None, *, key=None)", bisect::<false>),
    function!("bisect_right(a, x, lo=0, hi=None, *, key=None)", bisect::<true>),
    function!("insort_left(a, x, lo=0, hi=None, *, key=None)", insort::<false>),
    function!("insort_right(a, x, lo=0, hi=None, *, key=None)", insort::<true>),
];

fn apply(key: Option<&Value>, item: Value) -> PyResult {
    match key {
        Some(key) => key.call(&[item]),
        None => Ok(item),
    }
}

fn bisect<const RIGHT: bool>(
    items: &Value,
    target: &Value,
    mut low: isize,
    high: Option<isize>,
    key: Option<&Value>,
) -> PyResult<isize> {
    if low < 0 {
        raise!(ValueError, "lo must be non-negative");
    }
    let mut high = match high {
        None | Some(-1) => items.len()? as isize,
        Some(high) => high,
    };
    while low < high {
        let middle = low.midpoint(high);
        let item = match items.exact::<List>().and_then(|list| list.get(middle as usize)) {
            Some(item) => apply(key, item)?,
            None => apply(key, items.get_item(&middle.into())?)?,
        };
        let goes_before = if RIGHT { less_than(target, &item)? } else { !less_than(&item, target)? };
        if goes_before { high = middle } else { low = middle + 1 }
    }
    Ok(low)
}

fn insort<const RIGHT: bool>(
    items: &Value,
    item: Value,
    low: isize,
    high: Option<isize>,
    key: Option<&Value>,
) -> PyResult<()> {
    let place = bisect::<RIGHT>(items, &apply(key, item.clone())?, low, high, key)?;
    match items.exact::<List>() {
        Some(list) => list.with_vec(|items| items.insert(items.len().min(place as usize), item)),
        None => drop(items.call_method("insert", &[place.into(), item])?),
    }
    Ok(())
}
