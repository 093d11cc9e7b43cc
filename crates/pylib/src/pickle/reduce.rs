//! Pickling any other object: by its name, or as the call that its reducer describes.

use std::slice;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::runtime::builtin;

use super::save::{Saver, annotate};
use super::{names, op, pickling_error};

fn wrong_type(what: &str, expected: &str, given: &Value) -> PyErr {
    pickling_error(format!("{what} must be {expected}, not {}", given.qualified_type_name()))
}

fn wrong_item(position: &str, expected: &str, given: &Value) -> PyErr {
    wrong_type(&format!("{position} item of the tuple returned by __reduce__"), expected, given)
}

/// The unbound reducer of the object's class, if that is a native method, and whether it takes the protocol.
fn native_reducer(object: &Value) -> Option<(Value, bool)> {
    let class = Some(object.class()).filter(|class| class.inherits(Special::GetAttribute, &OBJECT))?;
    let [plain, extended] = [name!("__reduce__"), name!("__reduce_ex__")];
    let is_native = |method: &Value| method.tag() == Tag::MethodDescriptor;
    let reducer = class.lookup(extended).filter(|it| is_native(it) && object.own_attribute(extended).is_none())?;
    // `object.__reduce_ex__` would only call a `__reduce__` that is not its own.
    let is_inherited = |name, method: &Value| OBJECT.class().lookup(name).is_some_and(|old| old.is(method));
    if !class.is_heap()
        && is_inherited(extended, &reducer)
        && let Some(own) = class.lookup(plain).filter(|it| is_native(it) && !is_inherited(plain, it))
        && object.own_attribute(plain).is_none()
    {
        return Some((own, false));
    }
    Some((reducer, true))
}

impl Saver<'_> {
    pub(super) fn instance(&mut self, object: &Value, is_unshared: bool) -> PyResult<()> {
        if self.is_plain(object)? {
            return self.plain_instance(object, is_unshared).map_err(|error| annotate(error, object, "object"));
        }
        if object.tag() != Tag::Function && !object.class().is_native(&TYPE) {
            self.plain_class = Value::NONE;
            self.memo.borrow_mut().index_all()?;
        }
        let Some(recipe) = self.recipe(object)? else { return self.class_or_function(object) };
        if let Some(name) = recipe.as_str() {
            return self.global(object, name);
        }
        let written = match recipe.downcast::<Tuple>() {
            Some(recipe) => self.reduced(object, recipe.as_slice()),
            None => Err(pickling_error(format!(
                "__reduce__ must return a string or tuple, not {}",
                recipe.qualified_type_name()
            ))),
        };
        written.map_err(|error| annotate(error, object, "object"))
    }

    /// Whether the object's reducer would give only its class and its `__dict__`.
    #[inline]
    fn is_plain(&mut self, object: &Value) -> PyResult<bool> {
        let hooks = self.hooks;
        if object.tag() != Tag::Instance
            || self.protocol < 2
            || hooks.reducer_override.is_some()
            || hooks.persistent_id.is_some()
            || hooks.dispatch_table.is_some()
        {
            return Ok(false);
        }
        let class = object.class().value();
        if !class.is(&self.plain_class) {
            let table = names::dispatch_table()?;
            let Some(table) = table.exact::<Dict>().filter(|_| object.class().reduces_to_dict()) else {
                return Ok(false);
            };
            if table.contains(&class)? {
                return Ok(false);
            }
            self.plain_class = class;
        }
        Ok([name!("__reduce_ex__"), name!("__getstate__")].iter().all(|name| object.own_attribute(name).is_none()))
    }

    /// Writes what [`Saver::reduced`] would for such an object.
    fn plain_instance(&mut self, object: &Value, is_unshared: bool) -> PyResult<()> {
        self.part(object, "class", &object.class().value())?;
        self.out.boundary()?;
        self.out.write(op::EMPTY_TUPLE, &[op::NEWOBJ]);
        self.remember_as(object, is_unshared)?;
        if let Some(state) = object.instance_dict().filter(|dict| !dict.is_empty()) {
            self.save_part(&state.into(), 2).map_err(|error| annotate(error, object, "state"))?;
            self.out.op(op::BUILD);
        }
        Ok(())
    }

    /// What the object's reducer returns, or `None` for a class or function that has none.
    fn recipe(&self, object: &Value) -> PyResult<Option<Value>> {
        if let Some(hook) = &self.hooks.reducer_override {
            let recipe = hook.call(slice::from_ref(object))?;
            if !recipe.is_not_implemented() {
                return Ok(Some(recipe));
            }
        }
        let class = object.class().value();
        if object.tag() == Tag::Function || object.class().is_native(&TYPE) {
            return Ok(None);
        }
        let table = self.hooks.dispatch_table.clone().map_or_else(names::dispatch_table, Ok)?;
        let reducer = match table.exact::<Dict>() {
            Some(table) => table.get(&class)?,
            None => match table.get_item(&class) {
                Err(error) if error.matches(&exc::KeyError) => None,
                found => Some(found?),
            },
        };
        if let Some(reducer) = reducer {
            reducer.call(slice::from_ref(object)).map(Some)
        } else if object.as_type().is_some() {
            Ok(None)
        } else if let Some((reducer, takes_protocol)) = native_reducer(object) {
            reducer
                .call(&[object.clone(), i64::from(self.protocol).into()][..1 + usize::from(takes_protocol)])
                .map(Some)
        } else if let Some(reducer) = object.getattr_opt(name!("__reduce_ex__"))? {
            reducer.call(&[i64::from(self.protocol).into()]).map(Some)
        } else if let Some(reducer) = object.getattr_opt(name!("__reduce__"))? {
            reducer.call(&[]).map(Some)
        } else {
            Err(pickling_error(format!("Can't pickle {} object", object.qualified_type_name())))
        }
    }

    fn class_or_function(&mut self, object: &Value) -> PyResult<()> {
        let singletons = [Value::NONE, Value::ELLIPSIS, Value::NOT_IMPLEMENTED];
        if let Some(singleton) = singletons.iter().find(|singleton| singleton.class().value().is(object)) {
            return self.reduced(object, &[TYPE.class().value(), tuple![singleton]]);
        }
        let name = object.getattr_opt(name!("__qualname__"))?.map_or_else(|| object.getattr(name!("__name__")), Ok)?;
        self.global(object, name.extract()?)
    }

    fn global(&mut self, object: &Value, name: &Str) -> PyResult<()> {
        let module = names::home_of(object, name)?;
        if self.protocol >= 2 && self.extension(&module, name)? {
            return Ok(());
        }
        if self.protocol >= 4 {
            self.save(&module)?;
            self.save(&name.value())?;
            self.out.op(op::STACK_GLOBAL);
            return self.remember(object);
        }
        // Older protocols name only the top level of a module, and reach the rest by calls of `getattr`.
        let mut parts = names::parts(name);
        let top = Value::from(parts.next());
        for _ in parts.clone() {
            self.save(&builtin("getattr")?)?;
            self.out.raw(if self.protocol < 2 { &[op::MARK] } else { &[] });
        }
        let (module, top) =
            if self.options.fixes_imports { names::translate("REVERSE_", &module, &top)? } else { (module, top) };
        self.out.op(op::GLOBAL);
        self.identifier("module", &module)?;
        self.identifier("global", &top)?;
        for part in parts {
            self.save(&part.into())?;
            self.out.write(if self.protocol < 2 { op::TUPLE } else { op::TUPLE2 }, &[op::REDUCE]);
        }
        self.remember(object)
    }

    fn identifier(&mut self, kind: &str, name: &Value) -> PyResult<()> {
        let encoding = if self.protocol == 3 { "utf-8" } else { "ascii" };
        match sqpyte_pyvm::text::encode(name.extract()?, encoding, "strict") {
            Ok(bytes) => self.out.raw(bytes.as_bytes()),
            Err(error) => {
                let (name, protocol) = (name.repr()?, self.protocol);
                let message = format!("can't pickle {kind} identifier {name} using pickle protocol {protocol}");
                return Err(pickling_error(message).with_context(error));
            }
        }
        self.out.raw(b"\n");
        Ok(())
    }

    /// Writes the code that `copyreg` has for a name, and says whether there is one.
    fn extension(&mut self, module: &Value, name: &Str) -> PyResult<bool> {
        let registry = names::copyreg(name!("_extension_registry"))?;
        let registry = registry.extract::<&Dict>()?;
        let code = if registry.is_empty() { None } else { registry.get(&tuple![module, name])? };
        let Some(code) = code else { return Ok(false) };
        match code.extract::<i64>()? {
            code @ 1..=0xFF => self.out.write(op::EXT1, &[code as u8]),
            code @ 0x100..=0xFFFF => self.out.write(op::EXT2, &(code as u16).to_le_bytes()),
            code @ 0x10000..=0x7FFF_FFFF => self.out.write(op::EXT4, &(code as i32).to_le_bytes()),
            code => raise!(RuntimeError, "extension code {code} is out of range"),
        }
        Ok(true)
    }

    /// Writes a part of a recipe, which the caller has borrowed.
    fn part(&mut self, object: &Value, name: &str, part: &Value) -> PyResult<()> {
        self.save_part(part, 1).map_err(|error| annotate(error, object, name))
    }

    /// Writes `object` by the items of the tuple that a reducer gave for it.
    pub(super) fn reduced(&mut self, object: &Value, recipe: &[Value]) -> PyResult<()> {
        if !(2..=6).contains(&recipe.len()) {
            return Err(pickling_error("tuple returned by __reduce__ must contain 2 through 6 elements"));
        }
        let (callable, arguments) = (&recipe[0], &recipe[1]);
        let [state, items, pairs, setter] = [2, 3, 4, 5].map(|at| recipe.get(at).filter(|item| !item.is_none()));
        if !callable.is_callable() {
            return Err(wrong_item("first", "callable", callable));
        }
        let arguments = arguments.downcast::<Tuple>().ok_or_else(|| wrong_item("second", "a tuple", arguments))?;
        for (position, iterator) in [("fourth", items), ("fifth", pairs)] {
            if let Some(wrong) = iterator.filter(|iterator| !iterator.is_iterator()) {
                return Err(wrong_item(position, "an iterator", wrong));
            }
        }
        if let Some(wrong) = setter.filter(|setter| !setter.is_callable()) {
            return Err(wrong_item("sixth", "callable", wrong));
        }

        self.construct(object, callable, &recipe[1], arguments)?;
        match self.number_of(object) {
            // The arguments led back to the object, so it has been written meanwhile.
            Some(number) => {
                self.out.op(op::POP);
                self.get(number);
            }
            None => self.remember(object)?,
        }
        if items.or(pairs).is_some() {
            self.memo.borrow_mut().index_all()?;
        }
        if let Some(items) = items {
            self.appends(object, std::iter::from_fn(|| items.next().transpose()))?;
        }
        if let Some(pairs) = pairs {
            self.set_items(object, std::iter::from_fn(|| pairs.next().transpose()))?;
        }
        let Some(state) = state else { return Ok(()) };
        if let Some(setter) = setter {
            self.part(object, "state setter", setter)?;
            self.save(object)?;
        }
        self.part(object, "state", state)?;
        self.out.raw(if setter.is_some() { &[op::TUPLE2, op::REDUCE, op::POP] } else { &[op::BUILD] });
        Ok(())
    }

    fn construct(&mut self, object: &Value, callable: &Value, original: &Value, arguments: &Tuple) -> PyResult<()> {
        let is_native_class = callable.as_type().is_some_and(|class| !class.is_heap());
        let name = if self.protocol >= 2 && !is_native_class { callable.getattr_opt(name!("__name__"))? } else { None };
        match name.as_ref().and_then(Value::as_str).map(Str::as_bytes) {
            Some(b"__newobj__") => self.new_object(object, arguments.as_slice()),
            Some(b"__newobj_ex__") => self.new_object_with_keywords(object, arguments.as_slice()),
            _ => self.call(object, callable, original),
        }
    }

    fn call(&mut self, object: &Value, callable: &Value, arguments: &Value) -> PyResult<()> {
        self.part(object, "reconstructor", callable)?;
        self.part(object, "reconstructor arguments", arguments)?;
        self.out.op(op::REDUCE);
        Ok(())
    }

    fn new_object(&mut self, object: &Value, arguments: &[Value]) -> PyResult<()> {
        let [class, arguments @ ..] = arguments else {
            return Err(pickling_error("__newobj__ expected at least 1 argument, got 0"));
        };
        if class.as_type().is_none() {
            return Err(wrong_type("first argument to __newobj__()", "a class", class));
        }
        let own = object.getattr_opt(name!("__class__"))?.unwrap_or_else(|| object.class().value());
        if !own.is(class) {
            let (own, class) = (own.repr()?, class.repr()?);
            return Err(pickling_error(format!("first argument to __newobj__() must be {own}, not {class}")));
        }
        self.part(object, "class", class)?;
        self.part(object, "__new__ arguments", &Tuple::from_slice(arguments).into())?;
        self.out.op(op::NEWOBJ);
        Ok(())
    }

    fn new_object_with_keywords(&mut self, object: &Value, arguments: &[Value]) -> PyResult<()> {
        let [class, positional, keywords] = arguments else {
            return Err(pickling_error(format!("__newobj_ex__ expected 3 arguments, got {}", arguments.len())));
        };
        let wrong =
            |position, expected, given| wrong_type(&format!("{position} argument to __newobj_ex__()"), expected, given);
        class.as_type().ok_or_else(|| wrong("first", "a class", class))?;
        let items = positional.downcast::<Tuple>().ok_or_else(|| wrong("second", "a tuple", positional))?;
        let dict = keywords.downcast::<Dict>().ok_or_else(|| wrong("third", "a dict", keywords))?;
        if self.protocol < 4 {
            let partial = import("functools")?.getattr("partial")?;
            let all = [&[class.getattr(name!("__new__"))?, class.clone()], items.as_slice()].concat();
            let callable = Args::spread(&all, dict, |arguments| partial.call_with(arguments))?;
            return self.call(object, &callable, &Tuple::empty().into());
        }
        self.part(object, "class", class)?;
        self.part(object, "__new__ arguments", positional)?;
        self.part(object, "__new__ arguments", keywords)?;
        self.out.op(op::NEWOBJ_EX);
        Ok(())
    }
}
