//! Python's objects and interpreter. **Internal to sqpyte: this API may change in any release.**
//!
//! `object` has values, references and classes, `layout` the builtin data types and `ops` the
//! operations on any value. `native` turns Rust functions into Python ones, which `classes`,
//! `exceptions` and `types` use for the builtin classes' methods. `interp` runs bytecode, on the
//! traceable operations in `trace`.

mod classes;
mod error;
mod exceptions;
pub mod gc;
pub mod interp;
mod layout;
pub mod modules;
mod native;
pub mod number;
mod object;
mod ops;
pub mod runtime;
pub mod sort;
pub mod text;
pub mod thread;
pub mod trace;
pub mod types;

pub use object::class_ref::TypeRef;
pub use ops::hash_seed::HashSeed;
pub use prelude::*;

/// What a file of native functions needs.
pub mod prelude {
    pub use sqpyte_pycompile::bytecode::{BinaryOp, CompareOp, UnaryOp};

    pub use crate::classes::creation::new_class;
    pub use crate::classes::module::{Module, ModuleDef};
    pub use crate::classes::{BIND_AS_METHOD, CLASS_GETITEM, OBJECT, TYPE};
    pub use crate::error::{PyErr, PyResult};
    pub use crate::exceptions::{Exception, hierarchy as exc};
    pub use crate::layout::dict::{DICT, Dict};
    pub use crate::layout::iterators::{Enumerate, ListIter, Range, RangeIter, Slice, StrIter, TupleIter, Zip};
    pub use crate::layout::list::{LIST, List};
    pub use crate::layout::number::{BOOL, FLOAT, FloatObject, INT, Int, IntObject};
    pub use crate::layout::string::{BYTES, Bytes, STR, Str, intern};
    pub use crate::layout::tuple::{TUPLE, Tuple};
    pub use crate::native::args::{Args, Keywords};
    pub use crate::native::convert::{FromValue, Place};
    pub use crate::native::def::{Def, SELF_ITER};
    pub use crate::object::class::Type;
    pub(crate) use crate::object::reference::heap_only;
    pub use crate::object::reference::{Obj, Payload, Ref};
    pub use crate::object::special::Special;
    pub use crate::object::traverse::{Traverse, Visitor};
    pub use crate::object::typedef::TypeDef;
    pub(crate) use crate::object::typedef::tagged_type;
    pub use crate::object::value::{Slot, Tag, Value};
    pub use crate::ops::buffer::Buffer;
    pub use crate::ops::compare::ordering_holds;
    pub use crate::ops::container::Items;
    pub use crate::ops::hash::{hash_address, hash_big, hash_bytes, hash_f64, hash_i64, hash_tuple};
    pub use crate::ops::instance::{isinstance, issubclass};
    pub use crate::ops::text::ReprGuard;
    pub use crate::runtime::{check_memory, check_recursion, check_signals, check_size, import, warn};
    pub use crate::{
        class, class_method, comparisons, constant, error, function, getter, member, method, name, native_type, next,
        raise, static_method, traverse, tuple,
    };
}

/// What the exported macros expand to.
#[doc(hidden)]
pub mod __macros {
    pub use sqpyte_tracer::interpreter_local;

    pub use crate::native::convert::{Callable, get, next, set};
    pub use crate::native::def::Body;
}
