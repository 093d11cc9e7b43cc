//! `dump`, `dumps` and `Pickler`.

use std::cell::{Cell, RefCell};

use sqpyte_pyvm::prelude::*;

use super::memo::Memo;
use super::save::{self, Hooks, Options};
use super::{InUse, overridden, pickling_error};

pub(super) static FUNCTIONS: &[Def] = &[
    function!("dump(obj, file, protocol=None, *, fix_imports=True, buffer_callback=None)", dump),
    function!("dumps(obj, protocol=None, *, fix_imports=True, buffer_callback=None)", dumps),
];

fn dump(object: &Value, file: &Value, protocol: Option<i64>, fix_imports: bool, callback: Option<Value>) -> PyResult {
    let options = Options::new(protocol, fix_imports, callback)?;
    save::dump(object, Some(&writer_of(file)?), &options, &Hooks::default(), &RefCell::default())
}

fn dumps(object: &Value, protocol: Option<i64>, fix_imports: bool, callback: Option<Value>) -> PyResult {
    save::dump(object, None, &Options::new(protocol, fix_imports, callback)?, &Hooks::default(), &RefCell::default())
}

fn writer_of(file: &Value) -> PyResult {
    file.getattr_opt(name!("write"))?.ok_or_else(|| error!(TypeError, "file must have a 'write' attribute"))
}

#[derive(Default)]
pub(super) struct Pickler {
    /// The file's `write` method and the options, once `__init__` has run.
    setup: RefCell<Option<(Value, Options)>>,
    memo: RefCell<Memo>,
    binary: Cell<i32>,
    fast: Cell<i32>,
    is_in_use: Cell<bool>,
}

traverse!(Pickler: setup, memo);
native_type!(Pickler, "_pickle.Pickler", &[METHODS], .subclassable().with_dict());

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type, _: Args| Ref::with_class(
        class,
        Pickler::default()
    )),
    method!("__init__(file, protocol=None, fix_imports=True, buffer_callback=None)", Pickler::init),
    method!("dump(obj, /)", Pickler::dump),
    method!("persistent_id(obj, /)", |_: &Pickler, _: &Value| ()),
    method!("clear_memo()", |this: &Pickler| drop(this.memo.take())),
    getter!("memo", |this: Ref<Pickler>| Ref::new(MemoProxy(this)), Pickler::set_memo),
    getter!("bin", |this: &Pickler| this.binary.get(), |this: &Pickler, new: Option<i32>| set_number(
        &this.binary,
        new
    )),
    getter!("fast", |this: &Pickler| this.fast.get(), |this: &Pickler, new: Option<i32>| set_number(&this.fast, new)),
];

fn set_number(field: &Cell<i32>, new: Option<i32>) -> PyResult<()> {
    new.map(|new| field.set(new)).ok_or_else(|| error!(TypeError, "can't delete numeric/char attribute"))
}

impl Pickler {
    fn init(&self, file: &Value, protocol: Option<i64>, fix_imports: bool, callback: Option<Value>) -> PyResult<()> {
        let _in_use = InUse::claim(&self.is_in_use, "Pickler")?;
        let options = Options::new(protocol, fix_imports, callback)?;
        self.binary.set((options.protocol > 0).into());
        self.fast.set(0);
        if self.setup.replace(Some((writer_of(file)?, options))).is_some() {
            self.memo.take();
        }
        Ok(())
    }

    fn dump(this: &Obj<Pickler>, object: &Value) -> PyResult {
        let Some((write, options)) = this.setup.borrow().clone() else {
            return Err(pickling_error(format!(
                "Pickler.__init__() was not called by {}.__init__()",
                this.class().name()
            )));
        };
        let (_in_use, pickler) = (InUse::claim(&this.is_in_use, "Pickler")?, this.value());
        let hooks = Hooks {
            persistent_id: overridden(&pickler, name!("persistent_id"), Pickler::class())?,
            reducer_override: pickler.getattr_opt(name!("reducer_override"))?,
            dispatch_table: pickler.getattr_opt(name!("dispatch_table"))?,
            is_fast: this.fast.get() != 0,
            keeps_memo: true,
        };
        save::dump(object, Some(&write), &options, &hooks, &this.memo)
    }

    fn set_memo(&self, new: Option<&Value>) -> PyResult<()> {
        let Some(new) = new else { raise!(TypeError, "attribute deletion is not supported") };
        let mut memo = Memo::default();
        if let Some(proxy) = new.downcast::<MemoProxy>() {
            memo = proxy.0.memo.borrow().clone();
        } else if let Some(dict) = new.downcast::<Dict>() {
            for (_, entry) in dict.iter() {
                let Some([number, object]) = entry.downcast::<Tuple>().map(|entry| entry.as_slice()) else {
                    raise!(TypeError, "'memo' values must be 2-item tuples");
                };
                memo.index(number.extract()?, object.clone())?;
            }
        } else {
            raise!(TypeError, "'memo' attribute must be a PicklerMemoProxy object or dict, not {}", new.type_name());
        }
        self.memo.replace(memo);
        Ok(())
    }
}

struct MemoProxy(Ref<Pickler>);

traverse!(MemoProxy: 0);
native_type!(MemoProxy, "_pickle.PicklerMemoProxy", &[PROXY_METHODS]);

static PROXY_METHODS: &[Def] = &[
    method!("clear()", |this: &MemoProxy| drop(this.0.memo.take())),
    method!("copy()", MemoProxy::copy),
    method!("__reduce__()", |this: &MemoProxy| this.copy().map(|copy| tuple![DICT.class(), tuple![copy]])),
];

impl MemoProxy {
    fn copy(&self) -> PyResult<Ref<Dict>> {
        let copy = Dict::new();
        for (number, object) in self.0.memo.borrow().iter() {
            copy.set(object.id().into(), tuple![*number, object])?;
        }
        Ok(copy)
    }
}
