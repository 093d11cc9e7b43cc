//! Lengths and items of `bytes` and `bytearray` in traces. Those of `bytes` are inline.

use sqpyte_tracer::{Effects, Field, Width, external};

use crate::builtins::bytearray::ByteArray;
use crate::builtins::bytes::layout::bytes_bytes;
use crate::object::reference::Obj;
use crate::object::traced::class;
use crate::object::traced::reply::intrinsics;
use crate::object::traced::val::Val;
use crate::object::value::Tag;
use crate::protocol::container::subscript::position;

const BYTE: Field = Field::new("Bytes.byte", class::FIXED, 0, Width::U8).immutable();

// No trace loads or stores an array's bytes itself, so these calls need only stay in order.
external! {
    fn array_len(object: &Obj<()>) -> Option<usize> where Effects::ACTS => {
        Some(object.as_value().exact::<ByteArray>()?.contents().len())
    }

    fn array_item(object: &Obj<()>, index: i64) -> Option<i64> where Effects::ACTS => {
        let object = object.as_value();
        let bytes = object.exact::<ByteArray>()?.contents();
        Some(bytes[position(index as isize, bytes.len())?].into())
    }
}

intrinsics! {
    fn len(m, call) {
        let &[this] = call.args else { return None };
        match this.promote_tag() {
            Tag::Bytes => Some(Val::int(bytes_bytes(this).1)),
            Tag::Object => array_len(m, this.payload).map(Val::int),
            _ => None,
        }
    }

    fn get_item(m, call) {
        let &[this, key] = call.args else { return None };
        let index = key.expect(Tag::Int)?;
        match this.promote_tag() {
            Tag::Bytes => {
                let (start, len) = bytes_bytes(this);
                let at = if index.peek() < 0 && m.branch(index.lt(0)) { index + len } else { index };
                m.branch(at.below(len)).then(|| Val::int(m.load(start + at, BYTE)))
            }
            Tag::Object => array_item(m, this.payload, index).map(Val::int),
            _ => None,
        }
    }
}
