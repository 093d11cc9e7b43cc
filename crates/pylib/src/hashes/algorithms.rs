//! The hash functions behind one interface, and HMAC over any of them.

use digest::{Digest, ExtendableOutput};
use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;

use super::UNSUPPORTED;

/// A hash that is part of the way through its message.
pub(super) trait State {
    fn absorb(&mut self, data: &[u8]);
    /// Fills `digest` with the digest of the message so far, followed by `last`.
    fn finish(&self, last: &[u8], digest: &mut [u8]);
    fn duplicate(&self) -> Box<dyn State>;
}

macro_rules! states {
    ($($type:ty),* => |$state:ident, $digest:ident| $finish:expr, $absorb:expr) => {$(
        impl State for $type {
            fn absorb(&mut self, data: &[u8]) {
                $absorb(self, data);
            }

            fn finish(&self, last: &[u8], $digest: &mut [u8]) {
                let mut $state = self.clone();
                $absorb(&mut $state, last);
                $finish
            }

            fn duplicate(&self) -> Box<dyn State> {
                Box::new(self.clone())
            }
        }
    )*};
}
states!(
    md5::Md5, sha1::Sha1, sha2::Sha224, sha2::Sha256, sha2::Sha384, sha2::Sha512, sha2::Sha512_224, sha2::Sha512_256,
    sha3::Sha3_224, sha3::Sha3_256, sha3::Sha3_384, sha3::Sha3_512
    => |state, digest| digest.copy_from_slice(&state.finalize()), Digest::update
);
states!(shake::Shake128, shake::Shake256 => |state, digest| state.finalize_xof_into(digest), digest::Update::update);
states!(blake2b_simd::State, blake2s_simd::State => |state, digest| digest.copy_from_slice(state.finalize().as_bytes()), Self::update);

/// No digest of a fixed size is longer.
pub(super) const LONGEST: usize = 64;

pub(super) struct Hasher {
    pub(super) name: &'static str,
    /// Zero if the caller chooses.
    pub(super) digest_size: usize,
    pub(super) block_size: usize,
    pub(super) state: Box<dyn State>,
}

pub(super) const NAMES: &str = "md5 sha1 sha224 sha256 sha384 sha512 sha512_224 sha512_256 sha3_224 sha3_256 sha3_384 sha3_512 \
                     shake_128 shake_256 blake2b blake2s";

impl Hasher {
    /// By any of an algorithm's spellings: `sha256`, `SHA-256`.
    pub(super) fn named(spelling: &str) -> PyResult<Hasher> {
        fn start<S: State + Default + 'static>(
            digest_size: usize,
            block_size: usize,
        ) -> (usize, usize, Box<dyn State>) {
            (digest_size, block_size, Box::new(S::default()))
        }
        let letters = |name: &str| name.replace(['_', '-'], "").to_ascii_lowercase();
        let mut names = NAMES.split(' ');
        let name = names
            .clone()
            .find(|&name| name == spelling)
            .or_else(|| names.find(|name| letters(name) == letters(spelling)));
        let (digest_size, block_size, state) = match name.unwrap_or_default() {
            "md5" => start::<md5::Md5>(16, 64),
            "sha1" => start::<sha1::Sha1>(20, 64),
            "sha224" => start::<sha2::Sha224>(28, 64),
            "sha256" => start::<sha2::Sha256>(32, 64),
            "sha384" => start::<sha2::Sha384>(48, 128),
            "sha512" => start::<sha2::Sha512>(64, 128),
            "sha512_224" => start::<sha2::Sha512_224>(28, 128),
            "sha512_256" => start::<sha2::Sha512_256>(32, 128),
            "sha3_224" => start::<sha3::Sha3_224>(28, 144),
            "sha3_256" => start::<sha3::Sha3_256>(32, 136),
            "sha3_384" => start::<sha3::Sha3_384>(48, 104),
            "sha3_512" => start::<sha3::Sha3_512>(64, 72),
            "shake_128" => start::<shake::Shake128>(0, 168),
            "shake_256" => start::<shake::Shake256>(0, 136),
            "blake2b" => start::<blake2b_simd::State>(64, 128),
            "blake2s" => start::<blake2s_simd::State>(32, 64),
            _ => return Err(PyErr::new(UNSUPPORTED.class(), format!("unsupported hash type {spelling}"))),
        };
        Ok(Hasher { name: name.unwrap_or_default(), digest_size, block_size, state })
    }

    pub(super) fn fed(mut self, data: &[u8]) -> Hasher {
        self.state.absorb(data);
        self
    }

    /// The digest of the message so far, followed by `last`.
    pub(super) fn digest(&self, last: &[u8]) -> SmallVec<[u8; LONGEST]> {
        let mut digest = SmallVec::from_buf_and_len([0; LONGEST], self.digest_size);
        self.state.finish(last, &mut digest);
        digest
    }

    /// This algorithm as an HMAC (RFC 2104).
    pub(super) fn keyed(self, key: &[u8]) -> PyResult<Hasher> {
        if self.digest_size == 0 {
            return Err(PyErr::new(UNSUPPORTED.class(), format!("unsupported hash type {}", self.name)));
        }
        let mut block = if key.len() > self.block_size { self.digest(key).to_vec() } else { key.to_vec() };
        block.resize(self.block_size, 0);
        let padded = |pad: u8| self.clone().fed(&block.iter().map(|byte| byte ^ pad).collect::<Vec<_>>());
        Ok(Hasher { state: Box::new(Hmac { inner: padded(0x36), outer: padded(0x5c) }), ..self })
    }
}

impl Clone for Hasher {
    fn clone(&self) -> Hasher {
        Hasher { state: self.state.duplicate(), ..*self }
    }
}

#[derive(Clone)]
struct Hmac {
    inner: Hasher,
    outer: Hasher,
}

impl State for Hmac {
    fn absorb(&mut self, data: &[u8]) {
        self.inner.state.absorb(data);
    }

    fn finish(&self, last: &[u8], digest: &mut [u8]) {
        self.outer.state.finish(&self.inner.digest(last), digest);
    }

    fn duplicate(&self) -> Box<dyn State> {
        Box::new(self.clone())
    }
}
