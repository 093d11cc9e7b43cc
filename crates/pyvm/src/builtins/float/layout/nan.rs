//! The identity of a NaN.
//!
//! A float is immediate, so two with the same bits are one object. That shows only in a NaN, which containers find by
//! identity and never by equality. So each new NaN gets a serial number in its fraction, and [`plain`] gives the
//! original bits back to whatever reads the number.
//!
//! ```text
//! | sign | exponent | 1 | 0 | serial number: 50                         |   the usual NaN, which has no payload
//! | sign | exponent | 1 | 1 | index of payload: 24 | serial number: 26 |   any other
//! ```

use std::cell::{Cell, RefCell};

use hashbrown::HashMap;
use sqpyte_tracer::interpreter_local;

const SIGN: u64 = 1 << 63;
const USUAL: u64 = 0x7FF8 << 48;
const HAS_PAYLOAD: u64 = 1 << 50;
const SHORT_SERIAL_BITS: u32 = 26;
/// Further payloads are lost.
const MAX_PAYLOADS: usize = 1 << 24;

/// The unusual NaNs that have been seen, without their signs.
#[derive(Default)]
struct Payloads {
    bits: Vec<u64>,
    indices: HashMap<u64, usize>,
}

interpreter_local! {
    /// The latest serial number.
    pub(crate) static SERIAL: Cell<u64> = const { Cell::new(0) };
    static PAYLOADS: RefCell<Payloads> = RefCell::default();
}

impl Payloads {
    fn index(&mut self, bits: u64) -> Option<usize> {
        if self.bits.len() == MAX_PAYLOADS {
            return self.indices.get(&bits).copied();
        }
        Some(*self.indices.entry(bits).or_insert_with(|| {
            self.bits.push(bits);
            self.bits.len() - 1
        }))
    }
}

/// The bits of a new object for this NaN.
#[cold]
pub(crate) fn identify(nan: f64) -> u64 {
    let (sign, magnitude, serial) = (nan.to_bits() & SIGN, nan.to_bits() & !SIGN, SERIAL.get() + 1);
    SERIAL.set(serial);
    let index = if magnitude == USUAL { None } else { PAYLOADS.with_borrow_mut(|payloads| payloads.index(magnitude)) };
    let fraction = match index {
        None => serial % HAS_PAYLOAD,
        Some(index) => HAS_PAYLOAD | (index as u64) << SHORT_SERIAL_BITS | (serial % (1 << SHORT_SERIAL_BITS)),
    };
    sign | USUAL | fraction
}

/// The NaN that an object with these bits stands for.
#[cold]
pub(crate) fn plain(bits: u64) -> f64 {
    let index = (bits & HAS_PAYLOAD != 0).then_some(((bits % HAS_PAYLOAD) >> SHORT_SERIAL_BITS) as usize);
    let magnitude = index.and_then(|index| PAYLOADS.with_borrow(|payloads| payloads.bits.get(index).copied()));
    f64::from_bits(bits & SIGN | magnitude.unwrap_or(USUAL))
}
