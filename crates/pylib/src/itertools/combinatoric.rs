//! Products, combinations and permutations. Each steps a vector of indices into saved items.

use std::cell::{Cell, RefCell};

use sqpyte_pyvm::prelude::*;

pub(super) static EXPORTS: &[Def] =
    &[class!(Product), class!(Combinations), class!(CombinationsWithReplacement), class!(Permutations)];

struct Odometer {
    /// `None` after the last selection.
    indices: RefCell<Option<Vec<usize>>>,
    started: Cell<bool>,
}

impl Odometer {
    /// Starts at `first(0), first(1)...` unless there is nothing to select.
    fn new(len: usize, possible: bool, first: fn(usize) -> usize) -> PyResult<Odometer> {
        check_size(len, size_of::<Value>())?;
        Ok(Odometer { indices: possible.then(|| (0..len).map(first).collect()).into(), started: false.into() })
    }

    /// Steps with `advance`, which gives `None` at the end, and makes a tuple from the first `len` indices.
    fn next(
        &self,
        len: usize,
        advance: impl FnOnce(&mut [usize]) -> Option<()>,
        item: impl Fn(usize, usize) -> Value,
    ) -> Option<Value> {
        let mut indices = self.indices.borrow_mut();
        if self.started.replace(true) && advance(indices.as_mut()?).is_none() {
            *indices = None;
        }
        Some(Tuple::new(indices.as_ref()?[..len].iter().enumerate().map(|(place, &index)| item(place, index))).into())
    }
}

fn selection_size(size: isize) -> PyResult<usize> {
    size.try_into().map_err(|_| error!(ValueError, "r must be non-negative"))
}

struct Product {
    pools: Vec<Vec<Value>>,
    len: usize,
    odometer: Odometer,
}

traverse!(Product: pools);
iterator_type!(Product, "product", "(cls, /, *iterables, repeat=1)", |pools: &[Value], repeat: isize| Product::new(
    pools, repeat
)?);

impl Product {
    fn new(pools: &[Value], repeat: isize) -> PyResult<Product> {
        let Ok(repeat) = usize::try_from(repeat) else { raise!(ValueError, "repeat argument cannot be negative") };
        let Some(len) = pools.len().checked_mul(repeat).filter(|&len| len <= isize::MAX as usize / 8) else {
            raise!(OverflowError, "repeat argument too large")
        };
        let pools: Vec<_> = pools.iter().take(len).map(Value::to_vec).collect::<PyResult<_>>()?;
        let odometer = Odometer::new(len, pools.iter().all(|pool| !pool.is_empty()), |_| 0)?;
        Ok(Product { pools, len, odometer })
    }

    fn next(&self) -> PyResult<Option<Value>> {
        let pool = |place: usize| &self.pools[place % self.pools.len()];
        let advance = |indices: &mut [usize]| {
            let place = (0..self.len).rfind(|&place| indices[place] + 1 < pool(place).len())?;
            indices[place] += 1;
            indices[place + 1..].fill(0);
            Some(())
        };
        Ok(self.odometer.next(self.len, advance, |place, index| pool(place)[index].clone()))
    }
}

/// Selections whose indices rise by at least `GAP`.
struct Rising<const GAP: usize> {
    pool: Vec<Value>,
    len: usize,
    odometer: Odometer,
}

type Combinations = Rising<1>;
type CombinationsWithReplacement = Rising<0>;

traverse!(Combinations: pool);
traverse!(CombinationsWithReplacement: pool);
iterator_type!(Combinations, "combinations", "(cls, /, iterable, r)", |items: &Value, len: isize| Combinations::new(
    items, len
)?);
iterator_type!(
    CombinationsWithReplacement,
    "combinations_with_replacement",
    "(cls, /, iterable, r)",
    |items: &Value, len: isize| CombinationsWithReplacement::new(items, len)?
);

impl<const GAP: usize> Rising<GAP> {
    fn new(items: &Value, len: isize) -> PyResult<Self> {
        let (pool, len) = (items.to_vec()?, selection_size(len)?);
        let odometer = Odometer::new(len, len == 0 || (len - 1) * GAP < pool.len(), |place| place * GAP)?;
        Ok(Rising { pool, len, odometer })
    }

    fn next(&self) -> PyResult<Option<Value>> {
        let advance = |indices: &mut [usize]| {
            let has_room = |&place: &usize| indices[place] + (self.len - 1 - place) * GAP + 1 < self.pool.len();
            let place = (0..self.len).rfind(has_room)?;
            indices[place] += 1;
            (place + 1..self.len).for_each(|later| indices[later] = indices[later - 1] + GAP);
            Some(())
        };
        Ok(self.odometer.next(self.len, advance, |_, index| self.pool[index].clone()))
    }
}

struct Permutations {
    pool: Vec<Value>,
    len: usize,
    odometer: Odometer,
}

traverse!(Permutations: pool);
iterator_type!(Permutations, "permutations", "(cls, /, iterable, r=None)", |items: &Value, len: Option<&Value>| {
    Permutations::new(items, len)?
});

impl Permutations {
    fn new(items: &Value, len: Option<&Value>) -> PyResult<Permutations> {
        let pool = items.to_vec()?;
        let len = match len {
            None => pool.len(),
            Some(len) if len.as_int().is_some() => selection_size(len.to_isize()?)?,
            Some(_) => raise!(TypeError, "Expected int as r"),
        };
        let odometer = Odometer::new(pool.len(), len <= pool.len(), |place| place)?;
        Ok(Permutations { pool, len, odometer })
    }

    fn next(&self) -> PyResult<Option<Value>> {
        // With the unused indices in descending order, the next full permutation changes the used ones.
        let advance = |indices: &mut [usize]| {
            indices[self.len..].reverse();
            let pivot = indices.windows(2).rposition(|pair| pair[0] < pair[1])?;
            let successor = indices.iter().rposition(|&index| index > indices[pivot])?;
            indices.swap(pivot, successor);
            indices[pivot + 1..].reverse();
            Some(())
        };
        Ok(self.odometer.next(self.len, advance, |_, index| self.pool[index].clone()))
    }
}
