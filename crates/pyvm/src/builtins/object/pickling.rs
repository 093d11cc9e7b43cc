//! What `copy` and `pickle` ask of any object. `copyreg` does the rest.

use crate::builtins::dict::layout::Dict;
use crate::builtins::list::layout::List;
use crate::builtins::object::layout::OBJECT;
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::Ref;
use crate::object::special::Special;
use crate::object::value::{Tag, Value};
use crate::protocol::import::import;
use crate::{error, method, name, raise, tuple};

pub(super) static METHODS: &[Def] = &[
    method!("__reduce__()", |this: &Value| reduce(this, 0)),
    method!("__reduce_ex__(protocol, /)", |this: &Value, protocol: i64| {
        if overrides(this, name!("__reduce__")) {
            this.call_method(name!("__reduce__"), &[])
        } else {
            reduce(this, protocol)
        }
    }),
    method!("__getstate__()", state),
];

fn overrides(this: &Value, name: &Str) -> bool {
    this.class().overrides(name)
}

impl Type {
    fn overrides(&self, name: &Str) -> bool {
        self.lookup(name).is_some_and(|ours| !OBJECT.class().lookup(name).is_some_and(|default| ours.is(&default)))
    }

    /// Whether `__reduce_ex__(2)` of an instance gives just its class and its `__dict__`, unless that dict has a reducer.
    pub fn reduces_to_dict(&self) -> bool {
        let hooks = [
            name!("__reduce_ex__"),
            name!("__reduce__"),
            name!("__getstate__"),
            name!("__getnewargs__"),
            name!("__getnewargs_ex__"),
            name!("__slotnames__"),
            name!("__class__"),
        ];
        self.tag == Tag::Instance
            && self.slot_count == 0
            && self.inherits(Special::GetAttribute, &OBJECT)
            && !hooks.iter().any(|hook| self.overrides(hook))
    }
}

impl Value {
    /// `self.__dict__.get(name)`, without making the dict.
    #[inline]
    pub fn own_attribute(&self, name: &Str) -> Option<Value> {
        self.attributes()?.get(name)
    }

    /// `self.__dict__[name] = value`, without making the dict. Gives whether the object has such attributes.
    #[inline]
    pub fn set_own_attribute(&self, name: &Str, value: Value) -> bool {
        self.attributes().map(|attributes| attributes.set(name, value)).is_some()
    }
}

fn state(this: &Value) -> PyResult {
    let dict = this.instance_dict().filter(|dict| !dict.is_empty());
    if this.class().slot_count == 0 && this.class().dict().get_name(name!("__slotnames__")).is_none() {
        return Ok(dict.into());
    }
    let slots = Dict::new();
    let known = this.class().dict().get_name(name!("__slotnames__")).filter(|names| !names.is_none());
    let ask = || import("copyreg")?.call_method(name!("_slotnames"), &[this.class().value()]);
    for name in known.map_or_else(ask, Ok)?.iterate()? {
        let name = name?;
        if let Some(value) = this.getattr_opt(name.extract::<&Str>()?)? {
            slots.set(name, value)?;
        }
    }
    Ok(if slots.is_empty() { dict.into() } else { tuple![Value::from(dict.map(|dict| dict.copy())), slots] })
}

/// The positional arguments, and any keywords.
type Arguments = (Ref<Tuple>, Option<Ref<Dict>>);

/// The positional and keyword arguments for `__new__`, if the object names any.
fn new_arguments(this: &Value) -> PyResult<Option<Arguments>> {
    if let Some(method) = this.lookup_special(name!("__getnewargs_ex__"))? {
        let pair = method.call(&[])?;
        let wrong = |item, kind, given: &Value| {
            error!(
                TypeError,
                "{item} item of the tuple returned by __getnewargs_ex__ must be a {kind}, not '{}'",
                given.type_name()
            )
        };
        return match pair.downcast::<Tuple>().map(|pair| pair.as_slice()) {
            Some([args, keywords]) => Ok(Some((
                args.extract().map_err(|_| wrong("first", "tuple", args))?,
                Some(keywords.extract().map_err(|_| wrong("second", "dict", keywords))?),
            ))),
            Some(items) => raise!(ValueError, "__getnewargs_ex__ should return a tuple of len 2, not {}", items.len()),
            None => raise!(TypeError, "__getnewargs_ex__ should return a tuple, not '{}'", pair.type_name()),
        };
    }
    let Some(method) = this.lookup_special(name!("__getnewargs__"))? else { return Ok(None) };
    let args = method.call(&[])?;
    match args.downcast::<Tuple>() {
        Some(args) => Ok(Some((args.to_ref(), None))),
        None => raise!(TypeError, "__getnewargs__ should return a tuple, not '{}'", args.type_name()),
    }
}

fn reduce(this: &Value, protocol: i64) -> PyResult {
    let (copyreg, class) = (import("copyreg")?, this.class());
    if protocol < 2 {
        return copyreg.call_method("_reduce_ex", &[this.clone(), protocol.into()]);
    }
    let arguments = new_arguments(this)?;
    let (is_list, is_dict) = (this.downcast::<List>().is_some(), this.downcast::<Dict>().is_some());
    let has_native_data = !class.has_payload(&OBJECT) && !is_list && !is_dict;
    let has_own_state = overrides(this, name!("__getstate__"));
    if has_native_data && arguments.is_none() && !has_own_state {
        raise!(TypeError, "cannot pickle '{}' object", class.full_name());
    }
    let (args, keywords) = arguments.unwrap_or_else(|| (Tuple::empty(), None));
    let (constructor, args) = match keywords.filter(|keywords| !keywords.is_empty()) {
        Some(keywords) => (name!("__newobj_ex__"), tuple![class, args, keywords]),
        None => {
            let item = |at: usize| at.checked_sub(1).map_or_else(|| class.value(), |at| args.as_slice()[at].clone());
            (name!("__newobj__"), Tuple::new((0..args.len() + 1).map(item)).into())
        }
    };
    let is_usual = !has_own_state
        && class.inherits(Special::GetAttribute, &OBJECT)
        && this.as_type().is_none()
        && this.own_attribute(name!("__getstate__")).is_none();
    let state = if is_usual { state(this)? } else { this.call_method(name!("__getstate__"), &[])? };
    let items = is_list.then(|| this.iter()).transpose()?;
    let pairs = is_dict.then(|| this.call_method(name!("items"), &[])?.iter()).transpose()?;
    Ok(tuple![copyreg.getattr(constructor)?, args, state, items, pairs])
}
