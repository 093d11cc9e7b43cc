//! What other crates may use, grouped for their convenience. Nothing in this crate imports from here, though the
//! exported macros expand to these paths.

pub use prelude::*;

pub use crate::algorithm::hash_seed::HashSeed;
pub use crate::object::class_ref::TypeRef;

/// What a file of native functions needs.
pub mod prelude {
    pub use sqpyte_pycompile::bytecode::{BinaryOp, CompareOp, UnaryOp};

    pub use crate::algorithm::hash::{hash_address, hash_big, hash_bytes, hash_f64, hash_i64};
    pub use crate::builtins::bytes::layout::{BYTES, Bytes};
    pub use crate::builtins::class::creation::new_class;
    pub use crate::builtins::class::layout::TYPE;
    pub use crate::builtins::dict::layout::{DICT, Dict};
    pub use crate::builtins::exception::layout::{Exception, hierarchy as exc};
    pub use crate::builtins::float::layout::{FLOAT, FloatObject};
    pub use crate::builtins::generic_alias::CLASS_GETITEM;
    pub use crate::builtins::int::layout::{BOOL, INT, Int, IntObject};
    pub use crate::builtins::iterator::layout::{Enumerate, ListIter, StrIter, TupleIter, Zip};
    pub use crate::builtins::list::layout::{LIST, List};
    pub use crate::builtins::method::BIND_AS_METHOD;
    pub use crate::builtins::module::ModuleDef;
    pub use crate::builtins::module::layout::Module;
    pub use crate::builtins::object::layout::OBJECT;
    pub use crate::builtins::range::layout::{Range, RangeIter};
    pub use crate::builtins::slice::layout::Slice;
    pub use crate::builtins::string::layout::{STR, Str, intern};
    pub use crate::builtins::tuple::layout::{TUPLE, Tuple};
    pub use crate::native::convert::{FromValue, Place};
    pub use crate::native::macros::SELF_ITER;
    pub use crate::object::args::{Args, Keywords};
    pub use crate::object::buffer::Buffer;
    pub use crate::object::class::Type;
    pub use crate::object::def::Def;
    pub use crate::object::error::{PyErr, PyResult};
    pub use crate::object::limits::{check_memory, check_recursion, check_size};
    pub use crate::object::reference::{Obj, Payload, Ref};
    pub use crate::object::safe_point::check_signals;
    pub use crate::object::special::Special;
    pub use crate::object::traverse::{Traverse, Visitor};
    pub use crate::object::typedef::TypeDef;
    pub use crate::object::value::{Slot, Tag, Value};
    pub use crate::protocol::compare::ordering_holds;
    pub use crate::protocol::hash::hash_tuple;
    pub use crate::protocol::import::{import, warn};
    pub use crate::protocol::instance::{isinstance, issubclass};
    pub use crate::protocol::iterate::Items;
    pub use crate::protocol::text::ReprGuard;
    pub use crate::{
        audit, class, class_method, comparisons, constant, error, function, getter, member, method, name, native_type,
        next, ordered, raise, shortcut, static_method, traverse, tuple,
    };
}

/// The cycle collector.
pub mod gc {
    pub use crate::object::gc::{block_count, collect, collect_at_exit};
}

/// Arithmetic and conversions that the numeric classes and the library share.
pub mod number {
    pub use crate::algorithm::number::exact::{
        compare_big_float, compare_int_float, decompose, divide_to_nearest, float_floor_div, float_mod, integer_ratio,
        ldexp, round_to_places, true_divide,
    };
    pub use crate::algorithm::number::parse::{
        ParsedInt, max_str_digits, parse_float, parse_int, parse_short_decimal, set_max_str_digits,
    };
    pub use crate::builtins::complex::arithmetic::Complex;
    pub use crate::protocol::number::convert::{big_index, big_to_decimal, float_to_int, saturating_index};
    pub use crate::protocol::number::long;
}

/// What an interpreter's threads share: its two root modules, its limits and its safe points.
pub mod runtime {
    pub use crate::object::limits::{check_memory, check_recursion, check_size};
    pub use crate::object::manual::add_docstrings;
    pub use crate::object::safe_point::{check_signals, safe_point_flag, set_fault_hook, set_signal_hook};

    pub use crate::protocol::audit::{add_audit_hook, is_audited, raise_event};
    pub use crate::protocol::finalize::write_unraisable;
    pub use crate::protocol::import::{builtin, builtins, import, modules, sys, warn};
    pub use crate::protocol::shadowing::set_script_folder;
}

/// Sorting.
pub mod sort {
    pub use crate::protocol::compare::compare_plain;
    pub use crate::protocol::sort::ranks::{Rank, rank_by};
    pub use crate::protocol::sort::{less_than, sort};
}

/// Text and binary data, formatting and codecs.
pub mod text {
    pub use crate::algorithm::number::digits::{complex_repr, float_repr, write_float};
    pub use crate::algorithm::text::scratch::with_scratch;
    pub use crate::algorithm::text::{chars, escape, wtf8};
    pub use crate::builtins::bytearray::ByteArray;
    pub use crate::builtins::bytes::hex;
    pub use crate::builtins::codec::{self, decode, encode, fs_decode, fs_encode};
    pub use crate::builtins::format::{
        format_builtin, format_builtin as format_float, format_builtin as format_int, format_complex, format_value,
        template, write_formatted, write_str,
    };
    pub use crate::builtins::memoryview::MemoryView;
    pub use crate::builtins::string::layout::build;
    pub use crate::builtins::string::pieces::Pieces;

    /// Positions in sequences and strings.
    pub mod index {
        pub use crate::builtins::string::layout::index::{byte_offset, char_index, slice, substring};
        pub use crate::protocol::container::subscript::{Bounds, Stride, Subscript, position};
    }

    /// C's numeric types, by their letters.
    pub mod item {
        pub use crate::builtins::memoryview::item::Refusal;
        pub use crate::object::buffer::{Item, Kind};
    }
}

/// The threads of a Python program, and the lock that they hold in turn.
pub mod thread {
    pub use crate::object::lock::set_stall_hook;
    pub use crate::object::thread::{set_stack_bottom, with_context};
    pub use crate::object::threads::{
        blocking, can_wait_for, count, fork, hand_over, has_threads, ident, is_main_thread, load_serial, main_ident,
        serial, set_switch_interval, spawn, stop_other_threads, switch_interval,
    };
}

/// Python's objects and operations as traceable code.
pub mod trace {
    pub use crate::builtins::bytes::layout::bytes_bytes;
    pub use crate::builtins::dict::intrinsics::count_items;
    pub use crate::builtins::dict::layout::traced::dict_get;
    pub use crate::builtins::list::layout::traced::{list_append, new_list};
    pub use crate::builtins::sequence::layout::{items, plain_items, tuple_item};
    pub use crate::builtins::string::layout::traced::{is_ascii, str_bytes};
    pub use crate::builtins::tuple::layout::traced::{TUPLE_ITEMS, TUPLE_LEN, build_tuple};
    pub use crate::object::limits::is_memory_short;
    pub use crate::object::safe_point::{is_safe_point_due, is_safe_point_requested};
    pub use crate::object::start::destructor_reads;
    pub use crate::object::traced::fields::{allocate, payload_of};
    pub use crate::object::traced::outcome::{
        Outcome, clear_outcome, deliver, deliver_exhausted, deliver_result, outcome, take_result,
    };
    pub use crate::object::traced::raw::{PayloadWord, TagWord, borrowed};
    pub use crate::object::traced::reply::{Invocation, Reply, Traced, Vals};
    pub use crate::object::traced::restart::{check_signals_or_restart, leave_leaf};
    pub use crate::object::traced::val::{Val, ValueField};
    pub use crate::object::traced::{FIELD, FIXED, HEAP_CLASSES, OUTCOME};
    pub use crate::protocol::attribute::traced::find_method;
    pub use crate::protocol::call::traced::{call, invoke, invoke_spread};
    pub use crate::protocol::iterate::traced::{advance, next_plain};
}

/// The builtin types that the prelude leaves out.
pub mod types {
    pub use crate::builtins::dict::ordered::ORDERED_DICT;
    pub use crate::builtins::generic_alias::GenericAlias;
    pub use crate::builtins::mappingproxy::MappingProxy;
    pub use crate::builtins::record::{Fields, NAMESPACE, new_namespace, new_struct_sequence};
    pub use crate::builtins::sequence;
    pub use crate::builtins::set::{FrozenSet, Set};
    pub use crate::builtins::union::{OPERATORS as UNION_OPERATORS, Union};
}

/// What the exported macros expand to.
#[doc(hidden)]
pub mod __macros {
    pub use sqpyte_tracer::interpreter_local;

    pub use crate::native::convert::{Callable, get, next, set};
    pub use crate::native::shortcut::{result_words, take_shortcut};
    pub use crate::object::def::Body;
}
