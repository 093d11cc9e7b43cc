//! A frame's variables by name: `locals()`, and the write-through proxy of `f_locals` (PEP 667).

use sqpyte_pycompile::bytecode::{BinaryOp, CompareOp, Instr, VariableKind};

use crate::builtins::cell::CellObject;
use crate::builtins::dict::layout::Dict;
use crate::builtins::tuple::layout::Tuple;
use crate::interp::frame::Frame;
use crate::interp::function::Function;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::{Obj, Ref};
use crate::object::value::Value;
use crate::protocol::text::ReprGuard;
use crate::{constant, error, method, native_type, raise, static_method, traverse, tuple};

impl Frame {
    /// The cell that a variable lives in. Until the code's first instructions have run, it is not in the slot.
    fn cell(&self, index: usize) -> Option<Ref<CellObject>> {
        let program = self.program();
        let is_to_be_made = || {
            let mut prologue = program.instrs[..program.prologue_len()].iter().skip(self.index());
            prologue.any(|instr| matches!(instr, Instr::MakeCell { slot } if slot.index() == index))
        };
        let cell = match program.body().variables[index].kind {
            VariableKind::Local => return None,
            VariableKind::Cell if is_to_be_made() => return None,
            VariableKind::Free if self.index() == 0 => {
                let cells = self.function.exact::<Function>()?.closure.exact::<Tuple>()?.as_slice();
                cells[index + cells.len() - program.variable_count].clone()
            }
            _ => self.slots()[index].get(),
        };
        cell.exact::<CellObject>().map(Obj::to_ref)
    }

    pub(crate) fn variable(&self, index: usize) -> Option<Value> {
        self.cell(index).map_or_else(|| self.slots()[index].get(), |cell| cell.0.get()).present()
    }

    /// The variable of this name. That of a running comprehension hides any other.
    fn find_variable(&self, name: &Value) -> PyResult<Option<usize>> {
        let (variables, hash) = (&self.program().body().variables, name.hash()?);
        let mut found = None;
        for (index, known) in self.code().variable_names().iter().enumerate() {
            let is_hidden = variables[index].hidden;
            if (if is_hidden { self.variable(index).is_some() } else { found.is_none() })
                && known.hash() == hash
                && name.equals(&known.value())?
            {
                found = Some(index);
            }
        }
        Ok(found)
    }
}

impl Obj<Frame> {
    /// The bound variables. In a module or class body, those are only a comprehension's.
    fn snapshot(&self) -> PyResult<Ref<Dict>> {
        let (variables, names) = (&self.program().body().variables, self.code().variable_names());
        let snapshot = Dict::new();
        for hidden in [false, true].into_iter().skip(self.program().namespace_slot.is_some().into()) {
            for index in (0..variables.len()).filter(|&index| variables[index].hidden == hidden) {
                self.variable(index).into_iter().for_each(|value| snapshot.set_name(names[index], value));
            }
        }
        self.extra_locals().map_or(Ok(()), |extra| snapshot.merge_dict(&extra))?;
        Ok(snapshot)
    }

    /// `locals()`: the namespace itself, or a snapshot of a function's variables.
    pub(crate) fn locals(&self) -> PyResult {
        let snapshot = self.snapshot()?;
        if self.program().namespace_slot.is_none() {
            return Ok(snapshot.into());
        }
        if snapshot.is_empty() {
            return Ok(self.namespace());
        }
        // A comprehension is running in a module or a class body.
        let merged = Dict::new();
        merged.merge(&self.namespace())?;
        merged.merge(&snapshot.into())?;
        Ok(merged.into())
    }

    /// `f_locals`.
    pub(super) fn live_locals(&self) -> PyResult {
        if self.program().namespace_slot.is_some() && self.snapshot()?.is_empty() {
            return Ok(self.namespace());
        }
        Ok(Ref::new(Proxy(self.to_ref())).into())
    }
}

struct Proxy(Ref<Frame>);

traverse!(Proxy: 0);
native_type!(Proxy, "FrameLocalsProxy", &[METHODS], .mapping());

static METHODS: &[Def] = &[
    static_method!("__new__(cls, frame, /)", |_: &Value, frame: Ref<Frame>| Ref::new(Proxy(frame))),
    method!("__getitem__(key, /)", |this: &Proxy, key: &Value| this.get(key)?.ok_or_else(|| PyErr::key(key))),
    method!("__setitem__(key, value, /)", Proxy::set),
    method!("__delitem__(key, /)", |this: &Proxy, key: &Value| this.pop(key, None).map(drop)),
    method!("__contains__(key, /)", |this: &Proxy, key: &Value| this.get(key).map(|found| found.is_some())),
    method!("__len__()", |this: &Proxy| this.0.snapshot().map(|all| all.len())),
    method!("__iter__()", |this: &Proxy| Value::from(this.list(|(key, _)| key)?).iter()),
    method!("__reversed__()", |this: &Proxy| {
        this.list(|(key, _)| key).map(|keys| keys.into_iter().rev().collect::<Vec<_>>())
    }),
    method!("__repr__()", |this: &Proxy| match ReprGuard::enter(&this.0.value()) {
        Some(_guard) => this.0.snapshot()?.value().repr().map(Value::from),
        None => Ok("{...}".into()),
    }),
    method!("__eq__(other, /)", |this: &Proxy, other: &Value| match other.exact::<Proxy>() {
        Some(other) => Ok(this.0.is(&other.0).into()),
        None => this.with_dict(other, |own, other| own.compare(CompareOp::Eq, other)),
    }),
    method!("__or__(other, /)", |this: &Proxy, other: &Value| {
        this.with_dict(other, |own, other| own.binary(BinaryOp::Or, other))
    }),
    method!("__ror__(other, /)", |this: &Proxy, other: &Value| {
        this.with_dict(other, |own, other| other.binary(BinaryOp::Or, own))
    }),
    method!("__ior__(other, /)", |this: &Obj<Proxy>, other: &Value| {
        this.with_dict(other, |_, other| this.update(other).map(|()| this.value()))
    }),
    constant!("__hash__", ()),
    method!("keys()", |this: &Proxy| this.list(|(key, _)| key)),
    method!("values()", |this: &Proxy| this.list(|(_, value)| value)),
    method!("items()", |this: &Proxy| this.list(|(key, value)| tuple![key, value])),
    method!("copy()", |this: &Proxy| this.0.snapshot()),
    method!("get(key, default=None, /)", |this: &Proxy, key: &Value, default: Value| {
        this.get(key).map(|found| found.unwrap_or(default))
    }),
    method!("pop(key, default=?, /)", Proxy::pop),
    method!("setdefault(key, default=None, /)", |this: &Proxy, key: &Value, default: Value| match this.get(key)? {
        Some(found) => Ok(found),
        None => this.set(key, default.clone()).map(|()| default),
    }),
    method!("update(other, /)", |this: &Proxy, other: &Value| {
        let result = this.with_dict(other, |_, other| this.update(other).map(Value::from))?;
        let complaint = || error!(TypeError, "update() argument must be dict or another FrameLocalsProxy");
        result.is_none().then_some(()).ok_or_else(complaint)
    }),
];

impl Proxy {
    fn get(&self, key: &Value) -> PyResult<Option<Value>> {
        match self.0.find_variable(key)? {
            Some(index) => Ok(self.0.variable(index)),
            None => self.0.extra_locals().map_or(Ok(None), |extra| extra.get(key)),
        }
    }

    fn set(&self, key: &Value, value: Value) -> PyResult<()> {
        let Some(index) = self.0.find_variable(key)? else { return self.0.make_extra_locals().set(key.clone(), value) };
        match self.0.cell(index) {
            Some(cell) => cell.0.set(value),
            None => self.0.slots()[index].set(value),
        }
        Ok(())
    }

    fn pop(&self, key: &Value, default: Option<Value>) -> PyResult {
        if self.0.find_variable(key)?.is_some() {
            raise!(ValueError, "cannot remove local variables from FrameLocalsProxy");
        }
        let removed = self.0.extra_locals().map_or(Ok(None), |extra| extra.remove(key))?;
        removed.or(default).ok_or_else(|| PyErr::key(key))
    }

    fn list(&self, pick: fn((Value, Value)) -> Value) -> PyResult<Vec<Value>> {
        Ok(self.0.snapshot()?.iter().map(pick).collect())
    }

    fn update(&self, other: &Value) -> PyResult<()> {
        other.extract::<&Dict>()?.copy().iter().try_for_each(|(key, value)| self.set(&key, value))
    }

    /// Applies `operate` to a snapshot and to `other` as a dict, or gives `NotImplemented`.
    fn with_dict(&self, other: &Value, operate: impl FnOnce(&Value, &Value) -> PyResult) -> PyResult {
        let other = match other.exact::<Proxy>() {
            Some(proxy) => proxy.0.snapshot()?.into(),
            None if other.downcast::<Dict>().is_some() => other.clone(),
            None => return Ok(Value::NOT_IMPLEMENTED),
        };
        operate(&self.0.snapshot()?.into(), &other)
    }
}
