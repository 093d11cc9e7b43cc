//! The classes of `_ast` and the types of their fields, read from it once.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use sqpyte_pyvm::TypeRef;
use sqpyte_pyvm::prelude::*;

pub(super) struct Grammar {
    classes: Vec<Class>,
    by_name: BTreeMap<&'static str, usize>,
    by_address: BTreeMap<*const Type, usize>,
}

/// A class that the grammar has instances of.
pub(super) struct Class {
    class: TypeRef,
    pub(super) name: &'static str,
    /// What a field that can hold it is declared as: `expr` for `BinOp`.
    pub(super) family: &'static str,
    pub(super) fields: Vec<Field>,
    pub(super) is_located: bool,
    /// The instance that all trees share, for an operator or a context.
    shared: Option<Value>,
    new: Value,
}

pub(super) struct Field {
    pub(super) name: &'static Str,
    /// `str`, `int`, `object` or a family.
    pub(super) kind: &'static str,
    pub(super) count: Count,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Count {
    One,
    Optional,
    List,
}

pub(super) fn position_names() -> [&'static Str; 4] {
    [name!("lineno"), name!("col_offset"), name!("end_lineno"), name!("end_col_offset")]
}

pub(super) fn grammar() -> PyResult<&'static Grammar> {
    sqpyte_tracer::interpreter_local! {
        static GRAMMAR: OnceCell<&'static Grammar> = const { OnceCell::new() };
    }
    if let Some(grammar) = GRAMMAR.with(|known| known.get().copied()) {
        return Ok(grammar);
    }
    let classes =
        import("_ast")?.getattr("_CLASSES")?.to_vec()?.iter().map(Class::new).collect::<PyResult<Vec<_>>>()?;
    let by_name = classes.iter().map(|it| it.name).zip(0..).collect();
    let by_address = classes.iter().map(|it| &raw const *it.class).zip(0..).collect();
    Ok(GRAMMAR.with(|known| *known.get_or_init(|| Box::leak(Box::new(Grammar { classes, by_name, by_address })))))
}

fn lasting(text: &str) -> &'static str {
    intern(text).as_str().unwrap_or_default()
}

impl Grammar {
    pub(super) fn named(&self, name: &str) -> PyResult<&Class> {
        let index = self.by_name.get(name).ok_or_else(|| error!(SystemError, "ast has no class {name}"))?;
        Ok(&self.classes[*index])
    }

    pub(super) fn exactly(&self, class: &Type) -> Option<&Class> {
        self.by_address.get(&std::ptr::from_ref(class)).map(|&index| &self.classes[index])
    }

    pub(super) fn class_of(&self, node: &Value) -> Option<&Class> {
        node.class().mro().iter().find_map(|class| self.exactly(class))
    }
}

impl Class {
    fn new(value: &Value) -> PyResult<Class> {
        let class: &Type = value.extract()?;
        let field = |(name, spelling): (Value, Value)| {
            let spelling: &str = spelling.extract()?;
            let (kind, count) = match (spelling.strip_suffix('*'), spelling.strip_suffix('?')) {
                (Some(kind), _) => (kind, Count::List),
                (_, Some(kind)) => (kind, Count::Optional),
                _ => (spelling, Count::One),
            };
            Ok(Field { name: name.extract::<&Str>()?.intern(), kind: lasting(kind), count })
        };
        let fields =
            value.getattr("_spellings")?.extract::<&Dict>()?.iter().map(field).collect::<PyResult<Vec<_>>>()?;
        let (is_located, new) = (value.getattr("_attributes")?.truth()?, value.getattr("__new__")?);
        let shared = (fields.is_empty() && !is_located).then(|| new.call(std::slice::from_ref(value))).transpose()?;
        let (name, family) = (lasting(&class.name()), lasting(value.getattr("_family")?.extract()?));
        Ok(Class { class: class.to_ref(), name, family, fields, is_located, shared, new })
    }

    /// An instance with no fields yet.
    pub(super) fn instantiate(&self) -> PyResult {
        self.shared.clone().map_or_else(|| self.new.call(&[self.class.value()]), Ok)
    }
}

impl Field {
    /// What a new node gets if the field is left out.
    pub(super) fn default(&self) -> Option<Value> {
        match (self.count, self.kind) {
            (Count::List, _) => Some(List::new().into()),
            (_, "expr_context") => grammar().ok()?.named("Load").ok()?.shared.clone(),
            _ => None,
        }
    }
}
