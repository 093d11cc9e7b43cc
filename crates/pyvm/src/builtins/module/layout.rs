//! A module: a dict, which is also its `__dict__`.

use crate::builtins::dict::layout::Dict;
use crate::builtins::string::layout::{Str, intern};
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::reference::{Payload, Ref, heap_only};
use crate::object::typedef::tagged_type;
use crate::object::value::Value;
use crate::traverse;

/// The payload of a module. Its attribute block holds the same dict.
pub struct Module {
    pub(crate) dict: Ref<Dict>,
}

traverse!(Module: dict);
heap_only!(Module);
tagged_type!(Module, pub(crate) MODULE = Module, "module", &[], .subclassable().with_dict().weakrefs());

impl Module {
    pub fn new(name: &str) -> Ref<Module> {
        let module = Module::empty(Module::class());
        module.init(intern(name), &Value::NONE);
        module
    }

    pub(super) fn empty(class: &Type) -> Ref<Module> {
        let module = Ref::with_class(class, Module { dict: Dict::unshared() });
        if let Some(attributes) = module.header.attributes() {
            attributes.set_dict(module.dict.clone());
        }
        module
    }

    pub(super) fn init(&self, name: &Str, doc: &Value) {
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
}
