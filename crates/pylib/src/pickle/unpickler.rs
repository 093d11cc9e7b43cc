//! `load`, `loads` and `Unpickler`.

use std::cell::{Cell, RefCell};

use sqpyte_pyvm::prelude::*;

use super::input::Input;
use super::load::{self, Hooks, Memo, Options, Shared};
use super::{InUse, overridden, rebuild, unpickling_error};

pub(super) static FUNCTIONS: &[Def] =
    &[
        function!(
            "load(file, *, fix_imports=True, encoding='ASCII', errors='strict', buffers=?)",
            |file: &Value, fix_imports: bool, encoding: Ref<Str>, errors: Ref<Str>, buffers: Option<&Value>| {
                load_once(Input::of_file(file)?, &options(fix_imports, encoding, errors, buffers)?)
            }
        ),
        function!(
            "loads(data, /, *, fix_imports=True, encoding='ASCII', errors='strict', buffers=?)",
            |data: &Value, fix_imports: bool, encoding: Ref<Str>, errors: Ref<Str>, buffers: Option<&Value>| {
                load_once(Input::of_data(data)?, &options(fix_imports, encoding, errors, buffers)?)
            }
        ),
    ];

fn options(fixes_imports: bool, encoding: Ref<Str>, errors: Ref<Str>, buffers: Option<&Value>) -> PyResult<Options> {
    let buffers = buffers.filter(|buffers| !buffers.is_none()).map(Value::iter).transpose()?;
    Ok(Options { fixes_imports, encoding, errors, buffers })
}

fn load_once(mut input: Input, options: &Options) -> PyResult {
    load::load(&mut input, options, &Hooks::default(), &Shared::default())
}

#[derive(Default)]
pub(super) struct Unpickler {
    /// Absent until `__init__` has run, and while `load` has it.
    setup: RefCell<Option<(Input, Options)>>,
    shared: Shared,
    fixes_imports: Cell<bool>,
    is_in_use: Cell<bool>,
}

traverse!(Unpickler: setup, shared);
native_type!(Unpickler, "_pickle.Unpickler", &[METHODS], .subclassable().with_dict());

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type, _: Args| Ref::with_class(
        class,
        Unpickler::default()
    )),
    method!("__init__(file, *, fix_imports=True, encoding='ASCII', errors='strict', buffers=?)", Unpickler::init),
    method!("load()", Unpickler::load),
    method!("find_class(module_name, global_name, /)", |this: &Unpickler, module: &Value, name: &Value| {
        rebuild::find_class(module, name, this.shared.protocol.get(), this.fixes_imports.get())
    }),
    method!("persistent_load(pid, /)", |_: &Unpickler, _: &Value| -> PyResult { Err(rebuild::no_persistent_load()) }),
    getter!("memo", |this: Ref<Unpickler>| Ref::new(MemoProxy(this)), Unpickler::set_memo),
];

impl Unpickler {
    fn init(
        &self,
        file: &Value,
        fix_imports: bool,
        encoding: Ref<Str>,
        errors: Ref<Str>,
        buffers: Option<&Value>,
    ) -> PyResult<()> {
        let _in_use = InUse::claim(&self.is_in_use, "Unpickler")?;
        self.setup.replace(Some((Input::of_file(file)?, options(fix_imports, encoding, errors, buffers)?)));
        self.fixes_imports.set(fix_imports);
        self.shared.memo.take();
        Ok(())
    }

    fn load(this: &Obj<Unpickler>) -> PyResult {
        let (_in_use, unpickler) = (InUse::claim(&this.is_in_use, "Unpickler")?, this.value());
        let hooks = Hooks {
            find_class: overridden(&unpickler, name!("find_class"), Unpickler::class())?,
            persistent_load: overridden(&unpickler, name!("persistent_load"), Unpickler::class())?,
        };
        let Some((mut input, options)) = this.setup.take() else {
            let class = this.class().name();
            return Err(unpickling_error(format!("Unpickler.__init__() was not called by {class}.__init__()")));
        };
        let result = load::load(&mut input, &options, &hooks, &this.shared);
        this.setup.replace(Some((input, options)));
        result
    }

    fn set_memo(&self, new: Option<&Value>) -> PyResult<()> {
        let Some(new) = new else { raise!(TypeError, "attribute deletion is not supported") };
        let mut memo = Memo::default();
        if let Some(proxy) = new.downcast::<MemoProxy>() {
            memo = proxy.0.shared.memo.borrow().clone();
        } else if let Some(dict) = new.downcast::<Dict>() {
            for (number, object) in dict.iter() {
                match number.as_int() {
                    None => raise!(TypeError, "memo key must be integers"),
                    Some(number) if number.is_negative() => raise!(ValueError, "memo key must be positive integers."),
                    Some(_) => memo.put(Some(number.extract()?), object)?,
                }
            }
        } else {
            raise!(TypeError, "'memo' attribute must be an UnpicklerMemoProxy object or dict, not {}", new.type_name());
        }
        self.shared.memo.replace(memo);
        Ok(())
    }
}

struct MemoProxy(Ref<Unpickler>);

traverse!(MemoProxy: 0);
native_type!(MemoProxy, "_pickle.UnpicklerMemoProxy", &[PROXY_METHODS]);

static PROXY_METHODS: &[Def] = &[
    method!("clear()", |this: &MemoProxy| drop(this.0.shared.memo.take())),
    method!("copy()", MemoProxy::copy),
    method!("__reduce__()", |this: &MemoProxy| this.copy().map(|copy| tuple![DICT.class(), tuple![copy]])),
];

impl MemoProxy {
    fn copy(&self) -> PyResult<Ref<Dict>> {
        let copy = Dict::new();
        self.0.shared.memo.borrow().iter().try_for_each(|(number, object)| copy.set(number.into(), object.clone()))?;
        Ok(copy)
    }
}
