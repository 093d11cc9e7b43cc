//! Modules, and the static definitions of native ones.

use crate::prelude::*;

/// The payload of a module. Its attribute block holds the same dict.
pub struct Module {
    dict: Ref<Dict>,
}

traverse!(Module: dict);
heap_only!(Module);
tagged_type!(Module, MODULE = Module, "module", &[METHODS], .subclassable().with_dict().weakrefs());

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", Module::empty),
    method!("__init__(name, doc=None)", Module::init),
    method!("__repr__()", |this: Value| import("importlib._bootstrap")?.call_method("_module_repr", &[this])),
    method!("__dir__()", |this: &Module| match this.dict.get_str("__dir__") {
        Some(hook) => hook.call(&[]),
        None => Ok(this.dict.keys().collect::<Vec<_>>().into()),
    }),
    getter!("__dict__", |this: &Module| this.dict.clone()),
    getter!("__annotate__", |this: &Module| this.dict.get_str("__annotate__"), |this: &Module, annotate: &Value| {
        this.dict.remove_name(name!("__annotations__"));
        this.set("__annotate__", annotate);
    }),
    getter!("__annotations__", Module::annotations, |this: &Module, annotations: Option<Value>| {
        this.dict.remove_name(name!("__annotate__"));
        match annotations {
            Some(annotations) => this.set("__annotations__", annotations),
            None => drop(this.dict.remove_name(name!("__annotations__"))),
        }
    }),
];

impl Module {
    pub fn new(name: &str) -> Ref<Module> {
        let module = Module::empty(Module::class());
        module.init(intern(name), &Value::NONE);
        module
    }

    fn empty(class: &Type) -> Ref<Module> {
        let module = Ref::with_class(class, Module { dict: Dict::new() });
        if let Some(attributes) = module.header.attributes() {
            attributes.set_dict(module.dict.clone());
        }
        module
    }

    fn init(&self, name: &Str, doc: &Value) {
        self.set("__name__", name);
        self.set("__doc__", doc);
        ["__package__", "__loader__", "__spec__"].into_iter().for_each(|key| self.set(key, ()));
    }

    #[inline]
    pub fn dict(&self) -> &Dict {
        &self.dict
    }

    pub fn set(&self, name: &str, value: impl Into<Value>) {
        self.dict.set_str(name, value);
    }

    /// Adds native entries, as members of the module called `name`.
    pub fn add(&self, name: &'static str, defs: &'static [Def]) {
        defs.iter().for_each(|def| self.set(def.name(), def.materialize(None, Some(name))));
    }

    /// Whether the module's body is still running.
    pub(crate) fn is_initializing(&self) -> bool {
        let flag = self.dict.get_str("__spec__").and_then(|spec| spec.getattr_opt("_initializing").ok()?);
        flag.is_some_and(|flag| flag.is(&Value::TRUE))
    }

    pub(crate) fn no_attribute(&self, attribute: &Str) -> PyErr {
        let text = |key| self.dict.get_str(key).and_then(|value| value.as_str().map(Str::to_string));
        match text("__name__") {
            Some(name) if self.is_initializing() => {
                let origin = text("__file__").map(|file| format!(" from '{file}'")).unwrap_or_default();
                error!(
                    AttributeError,
                    "partially initialized module '{name}'{origin} has no attribute '{attribute}' (most likely due to a circular import)"
                )
            }
            Some(name) => error!(AttributeError, "module '{name}' has no attribute '{attribute}'"),
            None => error!(AttributeError, "module has no attribute '{attribute}'"),
        }
    }

    fn annotations(&self) -> PyResult {
        if let Some(annotations) = self.dict.get_str("__annotations__") {
            return Ok(annotations);
        }
        let annotations = super::metaclass::evaluate_annotations(self.dict.get_str("__annotate__"))?;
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
        self.defs.iter().for_each(|defs| module.add(self.name, defs));
        (self.init)(module)
    }
}
