//! The builtins that `site` would add.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::runtime;

static DEFS: &[Def] = &[
    function!("exit(code=None)", exit),
    function!("quit(code=None)", exit),
    function!("help(*request)", |request: &[Value]| import("pydoc")?.call_method("help", request)),
    constant!("copyright", Ref::new(Notice("copyright"))),
    constant!("credits", Ref::new(Notice("credits"))),
    constant!("license", Ref::new(Notice("license"))),
];

pub(super) fn add() {
    runtime::builtins().add("builtins", DEFS);
}

fn exit(code: &Value) -> PyResult<()> {
    Err(PyErr::new(exc::SystemExit.class(), code))
}

/// Stands for the builtin of this name until it is used.
struct Notice(&'static str);

traverse!(Notice);
native_type!(Notice, "_sitebuiltins._Printer", &[METHODS]);

static METHODS: &[Def] = &[
    method!("__repr__()", |this: &Notice| this.real()?.repr()),
    method!("__call__()", |this: &Notice| this.real()?.call(&[])),
];

impl Notice {
    fn real(&self) -> PyResult {
        import("site")?.call_method("setcopyright", &[])?;
        runtime::builtin(self.0)
    }
}
