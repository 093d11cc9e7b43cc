//! `_thread._local`, whose attributes are in a dict for each thread.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::{Rc, Weak};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread::serial;

/// One object's dicts, by the serial numbers of their threads.
type Dicts = RefCell<BTreeMap<u64, Ref<Dict>>>;

sqpyte_tracer::interpreter_local! {
    /// Where each thread has a dict, so that they can end with it.
    static USED: RefCell<BTreeMap<u64, Vec<Weak<Dicts>>>> = const { RefCell::new(BTreeMap::new()) };
}

pub(super) fn has_any(thread: u64) -> bool {
    USED.with_borrow(|used| used.contains_key(&thread))
}

/// Drops a thread's dicts.
pub(super) fn release(thread: u64) {
    let used = USED.with_borrow_mut(|used| used.remove(&thread)).unwrap_or_default();
    for dicts in used.iter().filter_map(Weak::upgrade) {
        let own = dicts.borrow_mut().remove(&thread);
        drop(own);
    }
}

pub(super) fn release_others() {
    let threads: Vec<u64> = USED.with_borrow(|used| used.keys().copied().collect());
    threads.into_iter().filter(|&thread| thread != serial()).for_each(release);
}

pub(super) struct Local {
    dicts: Rc<Dicts>,
    /// What `__init__` is called with in each new thread.
    positional: Vec<Value>,
    named: Ref<Dict>,
}

impl Traverse for Local {
    fn traverse(&self, visitor: &mut Visitor) {
        if let Ok(dicts) = self.dicts.try_borrow() {
            dicts.values().for_each(|dict| dict.traverse(visitor));
        }
        self.positional.traverse(visitor);
        self.named.traverse(visitor);
    }
}

native_type!(Local, "_thread._local", &[METHODS], .subclassable().weakrefs().doc("Thread-local data"));

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *arguments, **keywords)", Local::new),
    method!("__getattribute__(name, /)", get),
    method!("__setattr__(name, value, /)", |this: &Obj<Local>, name: &Str, value: &Value| set(this, name, Some(value))),
    method!("__delattr__(name, /)", |this: &Obj<Local>, name: &Str| set(this, name, None)),
];

impl Local {
    fn new(class: &Type, arguments: Args) -> PyResult<Ref<Local>> {
        if !arguments.is_empty() && class.inherits(Special::Init, &OBJECT) {
            raise!(TypeError, "Initialization arguments are not supported");
        }
        let (positional, named) = (arguments.positional.to_vec(), arguments.keywords.to_dict());
        let local = Local { dicts: Rc::default(), positional, named };
        local.add_dict();
        Ok(Ref::with_class(class, local))
    }

    fn add_dict(&self) -> Ref<Dict> {
        let dict = Dict::new();
        self.dicts.borrow_mut().insert(serial(), dict.clone());
        USED.with_borrow_mut(|used| {
            let used = used.entry(serial()).or_default();
            if used.len() == used.capacity() {
                used.retain(|dicts| dicts.strong_count() > 0);
                used.reserve(used.len());
            }
            used.push(Rc::downgrade(&self.dicts));
        });
        dict
    }
}

/// The running thread's dict. At its first use, `__init__` fills it.
fn own_dict(this: &Obj<Local>) -> PyResult<Ref<Dict>> {
    if let Some(dict) = this.dicts.borrow().get(&serial()) {
        return Ok(dict.clone());
    }
    let dict = this.add_dict();
    if !this.class().inherits(Special::Init, &OBJECT)
        && let Some(init) = this.value().lookup_special("__init__")?
    {
        Args::spread(&this.positional, &this.named, |arguments| init.call_with(arguments))
            .inspect_err(|_| drop(this.dicts.borrow_mut().remove(&serial())))?;
    }
    Ok(dict)
}

/// Whether the class has a data descriptor of this name, which comes before the dict.
fn is_described(this: &Obj<Local>, name: &Str) -> bool {
    let defines = |found: &Value, method| found.class().lookup(method).is_some();
    this.class().lookup(name).is_some_and(|it| defines(&it, name!("__set__")) || defines(&it, name!("__delete__")))
}

fn get(this: &Obj<Local>, name: &Str) -> PyResult {
    let (dict, object) = (own_dict(this)?, this.value());
    if name.as_bytes() == b"__dict__" {
        return Ok(dict.into());
    }
    match dict.get(&name.value())? {
        Some(own) if !is_described(this, name) => Ok(own),
        _ => object.generic_getattr(name)?.ok_or_else(|| object.no_attribute(name)),
    }
}

fn set(this: &Obj<Local>, name: &Str, value: Option<&Value>) -> PyResult<()> {
    let (dict, object) = (own_dict(this)?, this.value());
    match value {
        _ if name.as_bytes() == b"__dict__" => {
            raise!(AttributeError, "'{}' object attribute '__dict__' is read-only", object.type_name())
        }
        _ if is_described(this, name) => object.generic_setattr(name, value),
        Some(value) => dict.set(name.value(), value.clone()),
        None => dict.remove(&name.value())?.map(drop).ok_or_else(|| object.no_attribute(name)),
    }
}
