//! The `_random` module: the Mersenne Twister, seeded and read as CPython does.

use std::cell::RefCell;
use std::hash::{BuildHasher, RandomState};

use num_bigint::{BigInt, Sign};
use sqpyte_pyvm::number::big_index;
use sqpyte_pyvm::prelude::*;

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_random", &[&[class!(Random)]]);

const WORDS: usize = 624;
const LAG: usize = 397;

struct Twister {
    state: [u32; WORDS],
    next: usize,
}

impl Twister {
    /// The reference implementation's `init_by_array`. The key is not empty.
    fn new(key: &[u32]) -> Twister {
        let spread = |word: u32, factor: u32| (word ^ word >> 30).wrapping_mul(factor);
        let mut state = [19_650_218; WORDS];
        for index in 1..WORDS {
            state[index] = spread(state[index - 1], 1_812_433_253).wrapping_add(index as u32);
        }
        let mut index = 1;
        let mut mix = |factor: u32, addend: &dyn Fn(u32) -> u32| {
            state[index] = (state[index] ^ spread(state[index - 1], factor)).wrapping_add(addend(index as u32));
            index += 1;
            if index == WORDS {
                (state[0], index) = (state[WORDS - 1], 1);
            }
        };
        for (place, word) in key.iter().enumerate().cycle().take(key.len().max(WORDS)) {
            mix(1_664_525, &|_| word.wrapping_add(place as u32));
        }
        (1..WORDS).for_each(|_| mix(1_566_083_941, &u32::wrapping_neg));
        state[0] = 1 << 31;
        Twister { state, next: WORDS }
    }

    fn from_entropy() -> Twister {
        // The standard library keys this hash from the operating system. A forked child inherits the key.
        let (hasher, process) = (RandomState::new(), std::process::id());
        let key: Vec<u32> = (0..8).map(|index| hasher.hash_one((index, process)) as u32).collect();
        Twister::new(&key)
    }

    #[cold]
    fn twist(&mut self) {
        for index in 0..WORDS {
            let joined = self.state[index] & 1 << 31 | self.state[(index + 1) % WORDS] & !(1 << 31);
            self.state[index] = self.state[(index + LAG) % WORDS] ^ joined >> 1 ^ ((joined & 1) * 0x9908_b0df);
        }
        self.next = 0;
    }

    #[inline]
    fn word(&mut self) -> u32 {
        if self.next >= WORDS {
            self.twist();
        }
        let mut word = self.state[self.next];
        self.next += 1;
        word ^= word >> 11;
        word ^= word << 7 & 0x9d2c_5680;
        word ^= word << 15 & 0xefc6_0000;
        word ^ word >> 18
    }

    /// The top `count` bits of a word, from 1 to 32.
    fn bits(&mut self, count: u64) -> u32 {
        self.word() >> (32 - count)
    }
}

struct Random(RefCell<Box<Twister>>);

traverse!(Random);
native_type!(Random, "_random.Random", &[METHODS], .subclassable());

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **kwargs)", |class: &Type, _: Args| {
        Ref::with_class(class, Random(RefCell::new(Box::new(Twister::from_entropy()))))
    }),
    method!("__init__(n=None, /)", seed),
    method!("seed(n=None, /)", seed),
    method!("random()", random).leaf(),
    method!("getrandbits(k, /)", getrandbits).leaf(),
    method!("getstate()", getstate),
    method!("setstate(state, /)", setstate),
];

fn seed(this: &Random, seed: Option<&Value>) -> PyResult<()> {
    let twister = match seed {
        None => Twister::from_entropy(),
        Some(seed) => {
            let number = if seed.as_int().is_some() { big_index(seed)? } else { (seed.hash()? as u64).into() };
            let key = number.magnitude().to_u32_digits();
            Twister::new(if key.is_empty() { &[0] } else { &key })
        }
    };
    **this.0.borrow_mut() = twister;
    Ok(())
}

fn random(this: &Random) -> f64 {
    let mut twister = this.0.borrow_mut();
    let (high, low) = (twister.bits(27), twister.bits(26));
    (i64::from(high) << 26 | i64::from(low)) as f64 / (1u64 << 53) as f64
}

fn getrandbits(this: &Random, count: &Value) -> PyResult {
    let count = count.index()?;
    if count.as_int().is_some_and(Int::is_negative) {
        raise!(ValueError, "Cannot convert negative int");
    }
    let count: u64 = count.extract().map_err(|_| error!(OverflowError, "Python int too large for C uint64_t"))?;
    let mut twister = this.0.borrow_mut();
    Ok(match count {
        0 => 0.into(),
        1..=32 => twister.bits(count).into(),
        33..=64 => (u64::from(twister.word()) | u64::from(twister.bits(count - 32)) << 32).into(),
        _ => {
            check_size((count / 8) as usize, 2)?;
            let words = (0..count).step_by(32).map(|taken| twister.bits((count - taken).min(32)));
            BigInt::new(Sign::Plus, words.collect()).into()
        }
    })
}

fn getstate(this: &Random) -> Ref<Tuple> {
    let twister = this.0.borrow();
    Tuple::new((0..WORDS + 1).map(|index| twister.state.get(index).map_or(twister.next as u32, |word| *word).into()))
}

fn setstate(this: &Random, saved: &Value) -> PyResult<()> {
    let Some(saved) = saved.downcast::<Tuple>() else { raise!(TypeError, "state vector must be a tuple") };
    if saved.as_slice().len() != WORDS + 1 {
        raise!(ValueError, "state vector is the wrong size");
    }
    let mut state = [0; WORDS];
    for (word, saved) in state.iter_mut().zip(saved.as_slice()) {
        *word = saved.extract::<u64>()? as u32;
    }
    let next = saved.as_slice()[WORDS].to_isize()? as usize;
    if next > WORDS {
        raise!(ValueError, "invalid state");
    }
    **this.0.borrow_mut() = Twister { state, next };
    Ok(())
}
