//! The wrapper behind `lru_cache`. Its dict is in order of use, so the first entry is the one to evict.

use std::cell::Cell;

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{Invocation, PayloadWord, Reply, TagWord, Val, borrowed, payload_of};
use sqpyte_tracer::{Effects, Machine, dual, external};

pub(super) struct Cache {
    function: Value,
    results: Ref<Dict>,
    max_size: Option<usize>,
    typed: bool,
    info_class: Value,
    /// Stands before the keyword arguments in a key.
    separator: Value,
    hits: Cell<u64>,
    misses: Cell<u64>,
}

traverse!(Cache: function, results, info_class, separator);
native_type!(Cache, "functools._lru_cache_wrapper", &[METHODS], .with_dict().weakrefs());

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, user_function, maxsize, typed, cache_info_type)", new),
    method!("__call__(*args, **keywords)", call).traced(dual!(call_traced)),
    BIND_AS_METHOD,
    method!("cache_info()", |this: &Cache| {
        this.info_class.call(&[
            this.hits.get().into(),
            this.misses.get().into(),
            this.max_size.into(),
            this.results.len().into(),
        ])
    }),
    method!("cache_clear()", |this: &Cache| {
        this.results.clear();
        this.hits.set(0);
        this.misses.set(0);
    }),
    method!("__reduce__()", |this: &Value| this.getattr("__qualname__")),
    method!("__copy__()", Value::clone),
    method!("__deepcopy__(memo, /)", Value::clone),
];

fn new(_: &Value, function: Value, max_size: &Value, typed: bool, info_class: Value) -> PyResult<Ref<Cache>> {
    if !function.is_callable() {
        raise!(TypeError, "the first argument must be callable");
    }
    let max_size = match max_size {
        none if none.is_none() => None,
        size if size.has_index() => Some(size.to_isize()?.max(0) as usize),
        _ => raise!(TypeError, "maxsize should be integer or None"),
    };
    let (results, separator) = (Dict::new(), OBJECT.class().call(&[])?);
    Ok(Ref::new(Cache { function, results, max_size, typed, info_class, separator, hits: 0.into(), misses: 0.into() }))
}

fn key(this: &Cache, Args { positional, keywords }: Args) -> Value {
    match positional {
        _ if this.typed || !keywords.is_empty() => {
            let mut parts: SmallVec<[Value; 8]> = positional.iter().cloned().collect();
            parts.push(this.separator.clone());
            parts.extend(keywords.iter().flat_map(|(name, value)| [name.value(), value.clone()]));
            if this.typed {
                parts.extend(positional.iter().chain(keywords.values).map(|value| value.class().value()));
            }
            Tuple::new(parts).into()
        }
        [only] if matches!(only.tag(), Tag::Int | Tag::BigInt | Tag::Str) => only.clone(),
        _ => Tuple::from_slice(positional).into(),
    }
}

/// The result under a key, which counts as a hit.
fn recall(this: &Cache, key: &Value, hash: i64) -> PyResult<Option<Value>> {
    let known = match this.max_size {
        None => this.results.get_hashed(key, hash)?,
        Some(_) => this.results.move_to_end(key, hash)?,
    };
    Ok(known.inspect(|_| this.hits.set(this.hits.get() + 1)))
}

external! {
    /// A hit, for one argument or two that take no guest code to hash or compare. The second may be empty.
    fn cache_hit(this: &Obj<Cache>, tag: TagWord, first: PayloadWord, other_tag: TagWord, other: PayloadWord) -> Option<(i64, i64)>
        where Effects::ACTS.releasing() =>
    {
        let args = [Value::clone(&borrowed(tag, first)), Value::clone(&borrowed(other_tag, other))];
        let key = key(this, Args::new(&args[..2 - usize::from(args[1].is_empty())]));
        (this.results.contains_plain(&key) == Some(true)).then_some(())?;
        recall(this, &key, key.hash().ok()?).ok()?.map(Value::into_words)
    }
}

fn call_traced<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    let (this, first, other) = match *call.args {
        [this, first] if M::RECORDING => (this, first, Val::empty()),
        [this, first, other] if M::RECORDING => (this, first, other),
        _ => return Reply::Declined,
    };
    let hit = |this| cache_hit(m, this, first.tag, first.payload, other.tag, other.payload);
    payload_of::<M, Cache>(this).and_then(hit).map(Val::from).into()
}

fn call(this: &Cache, args: Args) -> PyResult {
    let compute = || {
        this.misses.set(this.misses.get() + 1);
        this.function.call_with(args)
    };
    if this.max_size == Some(0) {
        return compute();
    }
    let key = key(this, args);
    let hash = key.hash()?;
    if let Some(result) = recall(this, &key, hash)? {
        return Ok(result);
    }
    let result = compute()?;
    this.results.set_hashed(key, hash, result.clone())?;
    if this.max_size.is_some_and(|size| this.results.len() > size) {
        this.results.pop_first();
    }
    Ok(result)
}
