//! `_abc`: the registries and caches of abstract base classes. They keep no class alive.

use std::cell::{Cell, RefCell};
use std::slice;

use hashbrown::HashMap;
use sqpyte_tracer::{Effects, dual, external};

use crate::builtins::list::layout::List;
use crate::builtins::module::ModuleDef;
use crate::builtins::set::FrozenSet;
use crate::builtins::string::layout::Str;
use crate::object::class::{Flags, Type};
use crate::object::class_ref::{TypeRef, WeakType};
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Ref};
use crate::object::traced::HEAP_CLASSES;
use crate::object::traced::raw::{PayloadWord, TagWord, borrowed};
use crate::object::traced::reply::intrinsics;
use crate::object::traced::val::Val;
use crate::object::value::Value;
use crate::protocol::instance::issubclass;
use crate::{error, function, name, native_type, raise, traverse, tuple};

#[derive(Default)]
struct Data {
    registry: RefCell<Vec<WeakType>>,
    cache: RefCell<HashMap<*const Type, Answer>>,
}

/// Whether a class is a subclass.
struct Answer {
    class: WeakType,
    is_subclass: bool,
    /// The token at the time. A refusal holds only until the next registration.
    token: u64,
}

traverse!(Data);
native_type!(Data, "_abc._abc_data", &[]);

sqpyte_tracer::interpreter_local! {
    static TOKEN: Cell<u64> = const { Cell::new(0) };
}

pub static ABC: ModuleDef = ModuleDef::new(
    "_abc",
    &[&[
        function!("get_cache_token()", || TOKEN.get()),
        function!("_abc_init(cls, /)", init),
        function!("_abc_register(cls, subclass, /)", register),
        function!("_abc_instancecheck(cls, instance, /)", instance_check).traced(dual!(instance_check_traced)),
        function!("_abc_subclasscheck(cls, subclass, /)", subclass_check),
        function!("_reset_registry(cls, /)", |class: &Type| data(class).map(|data| data.registry.borrow_mut().clear())),
        function!("_reset_caches(cls, /)", |class: &Type| data(class).map(|data| data.cache.borrow_mut().clear())),
        function!("_get_dump(cls, /)", dump),
    ]],
);

fn data(class: &Type) -> PyResult<Ref<Data>> {
    let data = class.lookup(name!("_abc_impl")).ok_or_else(|| class.value().no_attribute(name!("_abc_impl")))?;
    data.exact().map(Obj::to_ref).ok_or_else(|| error!(TypeError, "_abc_impl is set to a wrong type"))
}

fn is_abstract(attribute: &Value) -> PyResult<bool> {
    attribute.getattr_opt(name!("__isabstractmethod__"))?.map_or(Ok(false), |flag| flag.truth())
}

fn init(class: &Type) -> PyResult<()> {
    let (object, mut names) = (class.value(), Vec::new());
    for (name, attribute) in class.dict().iter().collect::<Vec<_>>() {
        names.extend(is_abstract(&attribute)?.then_some(name));
    }
    for base in class.bases() {
        for name in base
            .dict()
            .get_str("__abstractmethods__")
            .filter(|_| base.is_heap())
            .map_or(Ok(Vec::new()), |names| names.to_vec())?
        {
            if is_abstract(&object.getattr_opt(name.extract::<&Str>()?)?.unwrap_or_default())? {
                names.push(name);
            }
        }
    }
    object.setattr(name!("__abstractmethods__"), FrozenSet::collect(&names.into())?)?;
    object.setattr(name!("_abc_impl"), Ref::new(Data::default()))?;
    if let Some(bits) = class.dict().get_name(name!("__abc_tpflags__")).and_then(|bits| bits.as_i64()) {
        class.set(name!("__abc_tpflags__"), None);
        set_collection_flag(class, if bits & 1 << 5 != 0 { Flags::SEQUENCE } else { Flags::MAPPING });
    }
    Ok(())
}

/// Makes sequence patterns, or mapping patterns, match a class and its subclasses.
fn set_collection_flag(class: &Type, flag: Flags) {
    if class.has(Flags::MUTABLE) && !class.has(flag) {
        class.set_flag(Flags::SEQUENCE.with(Flags::MAPPING), false);
        class.set_flag(flag, true);
        class.subclasses().into_iter().for_each(|subclass| set_collection_flag(&subclass, flag));
    }
}

fn register(class: &Type, object: &Value) -> PyResult {
    let Some(subclass) = object.as_type() else { raise!(TypeError, "Can only register classes") };
    if !issubclass(object, &class.value())? {
        if issubclass(&class.value(), object)? {
            raise!(RuntimeError, "Refusing to create an inheritance cycle");
        }
        data(class)?.register(subclass);
        TOKEN.set(TOKEN.get() + 1);
    }
    [Flags::SEQUENCE, Flags::MAPPING]
        .into_iter()
        .filter(|&flag| class.has(flag))
        .for_each(|flag| set_collection_flag(subclass, flag));
    Ok(object.clone())
}

impl Data {
    fn register(&self, class: &Type) {
        let mut registry = self.registry.borrow_mut();
        registry.retain(WeakType::is_alive);
        registry.push(class.downgrade());
    }

    fn registered(&self) -> Vec<TypeRef> {
        self.registry.borrow().iter().filter_map(WeakType::upgrade).collect()
    }

    fn cached(&self, class: &Type) -> Option<bool> {
        let cache = self.cache.borrow();
        let answer = cache.get(&std::ptr::from_ref(class)).filter(|answer| answer.class.is_alive())?;
        (answer.is_subclass || answer.token == TOKEN.get()).then_some(answer.is_subclass)
    }

    fn remember(&self, class: &Type, is_subclass: bool) {
        let mut cache = self.cache.borrow_mut();
        if cache.len() == cache.capacity() {
            cache.retain(|_, answer| answer.class.is_alive());
            // Room for as many again, so that the next sweep is as far off as this one was long.
            let survivors = cache.len();
            cache.reserve(survivors);
        }
        cache.insert(class, Answer { class: class.downgrade(), is_subclass, token: TOKEN.get() });
    }
}

external! {
    /// 1 or 0 if the answer is in the cache, and otherwise -1. Only a call that may do anything changes an answer.
    fn cached_answer(tag: TagWord, class: PayloadWord, object_tag: TagWord, object: PayloadWord) -> i64 where Effects::PURE.reading(HEAP_CLASSES) => {
        let (class, object) = (borrowed(tag, class), borrowed(object_tag, object));
        let data = class.as_type().filter(|_| object.class().is_honest()).and_then(|class| class.lookup(name!("_abc_impl")));
        data.and_then(|data| data.exact::<Data>()?.cached(object.class())).map_or(-1, i64::from)
    }
}

intrinsics! {
    fn instance_check_traced(m, call) {
        let &[class, object] = call.args else { return None };
        let answer = cached_answer(m, class.tag, class.payload, object.tag, object.payload);
        m.branch(answer.ge(0)).then(|| Val::bool(answer.ne(0)))
    }
}

fn instance_check(class: &Type, instance: &Value) -> PyResult<bool> {
    let actual = instance.class().value();
    let claimed = instance.getattr_opt(name!("__class__"))?.unwrap_or_else(|| actual.clone());
    let check = |subclass: &Value| match subclass.as_type().and_then(|subclass| data(class).ok()?.cached(subclass)) {
        Some(answer) => Ok(answer),
        None => class.value().call_method(name!("__subclasscheck__"), slice::from_ref(subclass))?.truth(),
    };
    Ok(check(&claimed)? || (!claimed.is(&actual) && check(&actual)?))
}

fn subclass_check(class: &Type, object: &Value) -> PyResult<bool> {
    let Some(subclass) = object.as_type() else { raise!(TypeError, "issubclass() arg 1 must be a class") };
    let data = data(class)?;
    if let Some(answer) = data.cached(subclass) {
        return Ok(answer);
    }
    let hook = class.value().call_method(name!("__subclasshook__"), slice::from_ref(object))?;
    let answer = match hook.as_bool() {
        Some(answer) => answer,
        None if !hook.is_not_implemented() => {
            raise!(AssertionError, "__subclasshook__ must return either False, True, or NotImplemented")
        }
        None => {
            subclass.is_subclass(class)
                || derives_from_any(object, data.registered().into_iter().map(Value::from))?
                || match class.value().call_method(name!("__subclasses__"), &[])?.downcast::<List>() {
                    Some(subclasses) => derives_from_any(object, subclasses.iter())?,
                    None => raise!(TypeError, "__subclasses__() must return a list"),
                }
        }
    };
    data.remember(subclass, answer);
    Ok(answer)
}

fn derives_from_any(class: &Value, others: impl Iterator<Item = Value>) -> PyResult<bool> {
    others.map(|other| issubclass(class, &other)).find(|verdict| !matches!(verdict, Ok(false))).unwrap_or(Ok(false))
}

/// The registry, the classes known to be subclasses, those known not to be, and the token.
fn dump(class: &Type) -> PyResult {
    let data = data(class)?;
    let set = |classes: Vec<Value>| FrozenSet::collect(&classes.into());
    let cached = |wanted: bool| {
        let cache = data.cache.borrow();
        let answers = cache.values().filter(|answer| answer.is_subclass == wanted);
        answers.filter_map(|answer| answer.class.upgrade()).map(Value::from).collect()
    };
    let registry = data.registered().into_iter().map(Value::from).collect();
    Ok(tuple![set(registry)?, set(cached(true))?, set(cached(false))?, TOKEN.get()])
}
