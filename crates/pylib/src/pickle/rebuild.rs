//! The unpickler's opcodes that name classes, call them and restore the state of their instances.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{self, MemoryView};

use super::load::Loader;
use super::{names, op, unpickling_error};

/// What `Unpickler.find_class` does unless it is overridden.
pub(super) fn find_class(module: &Value, name: &Value, protocol: u8, fixes_imports: bool) -> PyResult {
    let (home, name) = match protocol < 3 && fixes_imports {
        true => names::translate("", module, name)?,
        false => (module.clone(), name.clone()),
    };
    let (module, path) = (names::import_named(&home)?, name.extract::<&Str>()?);
    if protocol < 4 || !path.as_bytes().contains(&b'.') {
        return names::attribute(&module, path);
    }
    match names::follow(&module, path) {
        Err(error) if error.matches(&exc::AttributeError) => {
            let (name, home) = (name.repr()?, home.repr()?);
            Err(error!(AttributeError, "Can't resolve path {name} on module {home}").with_context(error))
        }
        found => found,
    }
}

pub(super) fn no_persistent_load() -> PyErr {
    unpickling_error("A load persistent id instruction was encountered, but no persistent_load function was specified.")
}

impl Loader<'_> {
    /// Runs any other opcode that pushes a value.
    pub(super) fn object(&mut self, code: u8) -> PyResult {
        match code {
            op::GLOBAL => self.global("utf-8"),
            op::STACK_GLOBAL => match (self.pop()?, self.pop()?) {
                (name, module) if name.tag() == Tag::Str && module.tag() == Tag::Str => self.find_class(module, name),
                _ => Err(unpickling_error("STACK_GLOBAL requires str")),
            },
            op::EXT1 => self.input.number::<1>().and_then(|code| self.extension(code as i32)),
            op::EXT2 => self.input.number::<2>().and_then(|code| self.extension(code as i32)),
            op::EXT4 => self.input.number::<4>().and_then(|code| self.extension(code as i32)),
            op::REDUCE => {
                let (arguments, callable) = (self.pop()?, self.pop()?);
                let Some(arguments) = arguments.downcast::<Tuple>() else {
                    raise!(TypeError, "argument list must be a tuple")
                };
                callable.call(arguments.as_slice())
            }
            op::NEWOBJ => self.new_object("NEWOBJ", None),
            op::NEWOBJ_EX => self.pop().and_then(|keywords| self.new_object("NEWOBJ_EX", Some(keywords))),
            op::INST => {
                let start = self.pop_mark()?;
                instantiate(&self.global("ascii")?, &self.stack.split_off(start))
            }
            op::OBJ => {
                let start = self.pop_mark()?;
                match self.stack.split_off(start).split_first() {
                    Some((class, arguments)) => instantiate(class, arguments),
                    None => Err(self.underflow()),
                }
            }
            op::PERSID => match Str::from_utf8(self.input.line()?).filter(|id| id.is_ascii()) {
                Some(id) => self.persistent(id.into()),
                None => Err(unpickling_error("persistent IDs in protocol 0 must be ASCII strings")),
            },
            op::BINPERSID => self.pop().and_then(|id| self.persistent(id)),
            op::NEXT_BUFFER => {
                let absent = "pickle stream refers to out-of-band data but no *buffers* argument was given";
                let buffers = self.options.buffers.as_ref().ok_or_else(|| unpickling_error(absent))?;
                buffers.next()?.ok_or_else(|| unpickling_error("not enough out-of-band buffers"))
            }
            op::READONLY_BUFFER => {
                let object = self.pop()?;
                let view = MemoryView::new(&object)?.value();
                if view.getattr("readonly")?.truth()? { Ok(object) } else { view.call_method("toreadonly", &[]) }
            }
            b' '..=b'~' if !b"'\\".contains(&code) => {
                Err(unpickling_error(format!("invalid load key, '{}'.", char::from(code))))
            }
            _ => Err(unpickling_error(format!("invalid load key, '\\x{code:02x}'."))),
        }
    }

    fn find_class(&self, module: Value, name: Value) -> PyResult {
        match &self.hooks.find_class {
            Some(hook) => hook.call(&[module, name]),
            None => find_class(&module, &name, self.shared.protocol.get(), self.options.fixes_imports),
        }
    }

    fn global(&mut self, encoding: &str) -> PyResult {
        let module = text::decode(self.full_line()?, encoding, "strict")?;
        let name = text::decode(self.full_line()?, encoding, "strict")?;
        self.find_class(module.into(), name.into())
    }

    fn extension(&self, code: i32) -> PyResult {
        if code <= 0 {
            return Err(unpickling_error("EXT specifies code <= 0"));
        }
        let (key, cache) = (Value::from(code), names::copyreg(name!("_extension_cache"))?);
        if let Some(object) = cache.extract::<&Dict>()?.get(&key)? {
            return Ok(object);
        }
        let Some(pair) = names::copyreg(name!("_inverted_registry"))?.extract::<&Dict>()?.get(&key)? else {
            raise!(ValueError, "unregistered extension code {code}");
        };
        let Some((module, name)) = names::string_pair(&pair) else {
            raise!(ValueError, "_inverted_registry[{code}] isn't a 2-tuple of strings");
        };
        let object = self.find_class(module, name)?;
        cache.set_item(&key, object.clone()).map(|()| object)
    }

    fn persistent(&self, id: Value) -> PyResult {
        self.hooks.persistent_load.as_ref().ok_or_else(no_persistent_load)?.call(&[id])
    }

    fn new_object(&mut self, opcode: &str, keywords: Option<Value>) -> PyResult {
        let wrong = |what, expected, given: &Value| {
            unpickling_error(format!("{opcode} {what} argument must be a {expected}, not {}", given.type_name()))
        };
        let (arguments, class) = (self.pop()?, self.pop()?);
        class.as_type().ok_or_else(|| wrong("class", "type", &class))?;
        let arguments = arguments.downcast::<Tuple>().ok_or_else(|| wrong("args", "tuple", &arguments))?.as_slice();
        let new = class.getattr(name!("__new__"))?;
        let call = |arguments: Args| arguments.with_first(&class, |arguments| new.call_with(arguments));
        match &keywords {
            None => call(Args::new(arguments)),
            Some(keywords) => {
                let keywords = keywords.downcast::<Dict>().ok_or_else(|| wrong("kwargs", "dict", keywords))?;
                Args::spread(arguments, keywords, call)
            }
        }
    }

    pub(super) fn build(&mut self) -> PyResult<()> {
        let at = self.last(2)?;
        let (state, object) = (self.pop()?, &self.stack[at]);
        if let Some(method) = object.getattr_opt(name!("__setstate__"))? {
            return method.call(&[state]).map(drop);
        }
        let (attributes, slots) = match state.downcast::<Tuple>().map(|pair| pair.as_slice()) {
            Some([attributes, slots]) => (attributes, Some(slots)),
            _ => (&state, None),
        };
        if !attributes.is_none() {
            restore(
                object,
                attributes.downcast::<Dict>().ok_or_else(|| unpickling_error("state is not a dictionary"))?,
            )?;
        }
        let Some(slots) = slots else { return Ok(()) };
        let slots = slots.downcast::<Dict>().ok_or_else(|| unpickling_error("slot state is not a dictionary"))?;
        slots.iter().try_for_each(|(name, value)| match name.as_str() {
            Some(name) => object.setattr(name, value),
            None => raise!(TypeError, "attribute name must be string, not '{}'", name.type_name()),
        })
    }
}

/// Updates the object's `__dict__`. Where it can, it does so without making one, so that the attributes stay inline.
fn restore(object: &Value, attributes: &Dict) -> PyResult<()> {
    let class = object.class();
    let is_plain = object.tag() == Tag::Instance
        && class.inherits(Special::GetAttribute, &OBJECT)
        && class.lookup(name!("__dict__")).is_some_and(|found| found.tag() == Tag::Getter);
    let mut dict = if is_plain { None } else { Some(object.getattr(name!("__dict__"))?) };
    for (key, value) in attributes.iter() {
        match (&dict, key.exact::<Str>()) {
            (None, Some(name)) if object.set_own_attribute(name, value.clone()) => {}
            (None, _) => dict.insert(object.getattr(name!("__dict__"))?).set_item(&key, value)?,
            (Some(dict), _) => dict.set_item(&key, value)?,
        }
    }
    Ok(())
}

/// Makes an instance as Python 2 did for its classic classes.
fn instantiate(class: &Value, arguments: &[Value]) -> PyResult {
    if arguments.is_empty() && class.as_type().is_some() && class.getattr_opt(name!("__getinitargs__"))?.is_none() {
        return class.call_method(name!("__new__"), std::slice::from_ref(class));
    }
    class.call(arguments)
}
