//! The methods of a module, and the static definitions of native ones.

pub(crate) mod layout;

use crate::builtins::class::{check_annotate, evaluate_annotations};
use crate::builtins::dict::layout::Dict;
use crate::builtins::module::layout::Module;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::manual;
use crate::object::reference::Ref;
use crate::object::value::Value;
use crate::protocol::import::import;
use crate::{getter, method, name, raise, static_method};

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", Module::empty),
    method!("__init__(name, doc=None)", Module::init),
    method!("__repr__()", |this: Value| import("importlib._bootstrap")?.call_method("_module_repr", &[this])),
    method!("__dir__()", |this: &Value| {
        let dict = this.getattr("__dict__")?;
        let Some(dict) = dict.downcast::<Dict>() else { raise!(TypeError, "<module>.__dict__ is not a dictionary") };
        dict.get_str("__dir__").map_or_else(|| Ok(dict.keys().collect::<Vec<_>>().into()), |hook| hook.call(&[]))
    }),
    getter!("__dict__", |this: &Module| this.dict.clone()),
    getter!(
        "__annotate__",
        |this: &Module| this.dict.get_str("__annotate__"),
        |this: &Module, annotate: Option<&Value>| {
            let annotate = check_annotate(annotate)?;
            if !annotate.is_none() {
                this.dict.remove_name(name!("__annotations__"));
            }
            this.set("__annotate__", annotate);
            PyResult::Ok(())
        }
    ),
    getter!("__annotations__", Module::annotations, |this: &Module, annotations: Option<Value>| {
        match annotations {
            Some(annotations) => this.set("__annotations__", annotations),
            None if this.dict.remove_name(name!("__annotations__")).is_none() => {
                raise!(AttributeError, "__annotations__")
            }
            None => {}
        }
        this.dict.remove_name(name!("__annotate__"));
        Ok(())
    }),
];

impl Module {
    fn annotations(&self) -> PyResult {
        if let Some(annotations) = self.dict.get_str("__annotations__") {
            return Ok(annotations);
        }
        let annotations = evaluate_annotations(self.dict.get_str("__annotate__"))?;
        if !self.is_initializing() {
            self.set("__annotations__", &annotations);
        }
        Ok(annotations)
    }
}

/// The definition of a native module.
pub struct ModuleDef {
    pub name: &'static str,
    defs: &'static [&'static [Def]],
    init: fn(&Module) -> PyResult<()>,
}

impl ModuleDef {
    pub const fn new(name: &'static str, defs: &'static [&'static [Def]]) -> ModuleDef {
        ModuleDef { name, defs, init: |_| Ok(()) }
    }

    /// Runs `init` on the module once its entries are in.
    pub const fn init(self, init: fn(&Module) -> PyResult<()>) -> ModuleDef {
        ModuleDef { init, ..self }
    }

    pub fn create(&self) -> PyResult<Ref<Module>> {
        let module = Module::new(self.name);

        self.fill(&module).map(|()| module)
    }

    /// Puts the definition's entries in a module that exists already.
    pub fn fill(&self, module: &Module) -> PyResult<()> {
        if module.dict.get_name(name!("__doc__")).is_none_or(|doc| doc.is_none()) {
            module.set("__doc__", manual::of_owner(self.name).and_then(|entry| entry.doc()));
        }
        self.defs.iter().for_each(|defs| module.add(self.name, defs));
        (self.init)(module)
    }
}

pub(crate) static DEFS: &[&[Def]] = &[METHODS];
