//! The secret keys of the hash of `str` and `bytes`. A process has one pair, fixed when it first hashes.

use std::ffi::OsStr;
use std::hash::{BuildHasher, RandomState};
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

/// Where the keys come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum HashSeed {
    #[default]
    Random,
    /// The same keys in every run.
    Fixed(u32),
}

static SEED: OnceLock<HashSeed> = OnceLock::new();
/// Both are odd once they are set, and the second is set last.
static KEYS: [AtomicU64; 2] = [const { AtomicU64::new(0) }; 2];

impl HashSeed {
    /// Reads a value of `PYTHONHASHSEED`.
    pub fn parse(text: &OsStr) -> Option<HashSeed> {
        match text.to_str()? {
            "" | "random" => Some(HashSeed::Random),
            number => number.trim_ascii_start().parse().ok().map(HashSeed::Fixed),
        }
    }

    /// Makes this the seed of the process, unless it has one already. Gives the one that it has.
    pub fn install(self) -> HashSeed {
        *SEED.get_or_init(|| {
            let random = RandomState::new();
            for (index, key) in (0u64..).zip(&KEYS) {
                let bits = match self {
                    HashSeed::Random => random.hash_one(index),
                    HashSeed::Fixed(seed) => scramble(u64::from(seed) << 1 | index),
                };
                key.store(bits | 1, Release);
            }
            self
        })
    }

    /// The seed of the process. If none was installed, a valid `PYTHONHASHSEED` decides.
    #[cold]
    pub fn current() -> HashSeed {
        let from_environment = || std::env::var_os("PYTHONHASHSEED").and_then(|text| HashSeed::parse(&text));
        SEED.get().copied().unwrap_or_else(|| from_environment().unwrap_or_default().install())
    }
}

/// One output of SplitMix64.
fn scramble(index: u64) -> u64 {
    let bits = (index + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ bits >> 31
}

/// The keys, unless the process has no seed yet.
#[inline(always)]
pub(super) fn keys() -> Option<[u64; 2]> {
    let second = KEYS[1].load(Acquire);
    (second != 0).then(|| [KEYS[0].load(Acquire), second])
}
