//! `_pickle`: every protocol, with the bytes that CPython's native module writes.
//!
//! `save` and `reduce` walk objects into an `output`, and `load` and `rebuild` run the opcodes of an `input`. The
//! functions use them directly. The classes add only a lasting memo and the hooks that a subclass may define.

mod buffer;
mod input;
mod load;
mod memo;
mod names;
mod op;
mod output;
mod pickler;
mod rebuild;
mod reduce;
mod save;
mod unpickler;

use sqpyte_pyvm::prelude::*;

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_pickle", &[CLASSES, pickler::FUNCTIONS, unpickler::FUNCTIONS]);

static CLASSES: &[Def] = &[
    class!(&PICKLE_ERROR),
    class!(&PICKLING_ERROR),
    class!(&UNPICKLING_ERROR),
    class!(buffer::PickleBuffer),
    class!(pickler::Pickler),
    class!(unpickler::Unpickler),
];

static PICKLE_ERROR: TypeDef = TypeDef::exception("_pickle.PickleError", &exc::Exception);
static PICKLING_ERROR: TypeDef = TypeDef::exception("_pickle.PicklingError", &PICKLE_ERROR);
static UNPICKLING_ERROR: TypeDef = TypeDef::exception("_pickle.UnpicklingError", &PICKLE_ERROR);

const HIGHEST_PROTOCOL: u8 = 5;

#[cold]
fn pickling_error(message: impl AsRef<str>) -> PyErr {
    PyErr::new(PICKLING_ERROR.class(), message.as_ref())
}

#[cold]
fn unpickling_error(message: impl AsRef<str>) -> PyErr {
    PyErr::new(UNPICKLING_ERROR.class(), message.as_ref())
}

/// Marks a pickler or an unpickler as in use, until this is dropped.
struct InUse<'a>(&'a std::cell::Cell<bool>);

impl<'a> InUse<'a> {
    fn claim(flag: &'a std::cell::Cell<bool>, class: &str) -> PyResult<InUse<'a>> {
        if flag.replace(true) {
            raise!(RuntimeError, "{class} object is already used");
        }
        Ok(InUse(flag))
    }
}

impl Drop for InUse<'_> {
    fn drop(&mut self) {
        self.0.set(false);
    }
}

/// The bound method, unless it is still the native class's own, which need not be called.
fn overridden(object: &Value, name: &Str, native: &Type) -> PyResult<Option<Value>> {
    let method = object.getattr(name)?;
    let own = native.lookup(name).map(|own| own.bind(Some(object), native)).transpose()?;
    let is_own = method.tag() == Tag::Builtin && own.map_or(Ok(false), |own| own.equals(&method))?;
    Ok((!is_own).then_some(method))
}
