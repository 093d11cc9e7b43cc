//! `_hashlib`, `_blake2` and `_sha2`: message digests, HMAC and PBKDF2.

use std::cell::RefCell;

use digest::{Digest, ExtendableOutput};
use sqpyte_pyvm::prelude::*;

/// A hash that is part of the way through its message.
trait State {
    fn absorb(&mut self, data: &[u8]);
    /// Fills `digest` with the digest of the message so far.
    fn finish(&self, digest: &mut [u8]);
    fn duplicate(&self) -> Box<dyn State>;
}

macro_rules! states {
    ($($type:ty),* => |$state:ident, $digest:ident| $finish:expr, $absorb:expr) => {$(
        impl State for $type {
            fn absorb(&mut self, data: &[u8]) {
                $absorb(self, data);
            }

            fn finish(&self, $digest: &mut [u8]) {
                let $state = self.clone();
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

struct Hasher {
    name: &'static str,
    /// Zero if the caller chooses.
    digest_size: usize,
    block_size: usize,
    state: Box<dyn State>,
}

const NAMES: &str = "md5 sha1 sha224 sha256 sha384 sha512 sha512_224 sha512_256 sha3_224 sha3_256 sha3_384 sha3_512 \
                     shake_128 shake_256 blake2b blake2s";

impl Hasher {
    /// By any of an algorithm's spellings: `sha256`, `SHA-256`.
    fn named(spelling: &str) -> PyResult<Hasher> {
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

    fn fed(mut self, data: &[u8]) -> Hasher {
        self.state.absorb(data);
        self
    }

    fn digest(&self) -> Vec<u8> {
        let mut digest = vec![0; self.digest_size];
        self.state.finish(&mut digest);
        digest
    }

    /// This algorithm as an HMAC (RFC 2104).
    fn keyed(self, key: &[u8]) -> PyResult<Hasher> {
        if self.digest_size == 0 {
            return Err(PyErr::new(UNSUPPORTED.class(), format!("unsupported hash type {}", self.name)));
        }
        let mut block = if key.len() > self.block_size { self.clone().fed(key).digest() } else { key.to_vec() };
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

states!(Hmac => |hmac, digest| hmac.outer.fed(&hmac.inner.digest()).state.finish(digest),
    |hmac: &mut Hmac, data| hmac.inner.state.absorb(data));

struct Hash(RefCell<Hasher>);

traverse!(Hash);
native_type!(HASH = Hash, "_hashlib.HASH", &[HASH_METHODS]);

static HASH_METHODS: &[Def] = &[
    getter!("name", |hash: &Hash| hash.0.borrow().name),
    getter!("digest_size", |hash: &Hash| hash.0.borrow().digest_size),
    getter!("block_size", |hash: &Hash| hash.0.borrow().block_size),
    method!("update(obj, /)", Hash::update).leaf(),
    method!("digest()", |hash: &Hash| Bytes::new(&hash.0.borrow().digest())).leaf(),
    method!("hexdigest()", |hash: &Hash| hex(&hash.0.borrow().digest())).leaf(),
    method!("copy()", |hash: &Obj<Hash>| Ref::with_class(hash.class(), Hash(hash.0.clone()))),
    method!("__repr__()", |hash: &Obj<Hash>| {
        format!("<{} {} object @ {:#x}>", hash.0.borrow().name, hash.class().full_name(), hash.address())
    }),
];

static EXTENDABLE: TypeDef = TypeDef::derived("_hashlib.HASHXOF", &HASH).defs(&[&[
    method!("digest(length)", |hash: &Hash, length: isize| hash.squeeze(length).map(|digest| Bytes::new(&digest))),
    method!("hexdigest(length)", |hash: &Hash, length: isize| hash.squeeze(length).and_then(|digest| hex(&digest))),
]]);

static KEYED: TypeDef = TypeDef::derived("_hashlib.HMAC", &HASH)
    .defs(&[&[getter!("name", |hash: &Hash| format!("hmac-{}", hash.0.borrow().name))]]);

static UNSUPPORTED: TypeDef = TypeDef::exception("_hashlib.UnsupportedDigestmodError", &exc::ValueError);

impl Hash {
    fn start(class: &'static TypeDef, hasher: Hasher, data: Option<&Value>) -> PyResult<Ref<Hash>> {
        let hash = Ref::with_class(class.class(), Hash(RefCell::new(hasher)));
        data.map_or(Ok(()), |data| hash.update(data)).map(|()| hash)
    }

    fn update(&self, data: &Value) -> PyResult<()> {
        if data.as_str().is_some() {
            raise!(TypeError, "Strings must be encoded before hashing");
        } else if !data.has_buffer() {
            raise!(TypeError, "object supporting the buffer API required");
        }
        let data = data.buffer()?;
        self.0.borrow_mut().state.absorb(&data);
        Ok(())
    }

    fn squeeze(&self, length: isize) -> PyResult<Vec<u8>> {
        let length = usize::try_from(length).map_err(|_| error!(ValueError, "negative digest length"))?;
        let mut digest = vec![0; check_size(length, 1)?];
        self.0.borrow().state.finish(&mut digest);
        Ok(digest)
    }
}

fn hex(bytes: &[u8]) -> PyResult<Ref<Str>> {
    sqpyte_pyvm::text::hex(bytes, None, 0)
}

fn new(name: &str, data: Option<&Value>, _for_security: bool, string: Option<&Value>) -> PyResult<Ref<Hash>> {
    let hasher = Hasher::named(name)?;
    Hash::start(if hasher.digest_size == 0 { &EXTENDABLE } else { &HASH }, hasher, data.or(string))
}

macro_rules! constructors {
    ($prefix:literal: $($name:ident)*) => {
        &[$(function!(
            concat!($prefix, stringify!($name), "(data=?, *, usedforsecurity=True, string=?)"),
            |data: Option<&Value>, secure: bool, string: Option<&Value>| new(stringify!($name), data, secure, string)
        ).leaf()),*]
    };
}

static FUNCTIONS: &[Def] = &[
    class!(Hash),
    class!(&EXTENDABLE),
    class!(&KEYED),
    class!(&UNSUPPORTED),
    constant!("openssl_md_meth_names", Tuple::new(NAMES.split(' ').map(Value::from).collect::<Vec<_>>())),
    function!("new(name, data=?, *, usedforsecurity=True, string=?)", new),
    function!("hmac_new(key, msg=None, digestmod=None)", |key: Buffer, message: Option<&Value>, algorithm: &Value| {
        Hash::start(&KEYED, hmac(algorithm, &key)?, message)
    }),
    function!("hmac_digest(key, msg, digest)", |key: Buffer, message: Buffer, algorithm: &Value| {
        hmac(algorithm, &key).map(|hasher| Bytes::new(&hasher.fed(&message).digest()))
    }),
    function!("pbkdf2_hmac(hash_name, password, salt, iterations, dklen=None)", pbkdf2),
    function!("compare_digest(a, b, /)", compare_digest),
];

/// `hashlib` looks for the constructors under these names.
pub(crate) static HASHLIB: ModuleDef = ModuleDef::new(
    "_hashlib",
    &[
        FUNCTIONS,
        constructors!("openssl_": md5 sha1 sha224 sha256 sha384 sha512 sha3_224 sha3_256 sha3_384 sha3_512 shake_128 shake_256),
    ],
);

/// Spares `random` the import of `hashlib`.
pub(crate) static SHA2: ModuleDef = ModuleDef::new("_sha2", &[constructors!("": sha224 sha256 sha384 sha512)]);

/// `algorithm` is a name or one of this module's constructors.
fn hmac(algorithm: &Value, key: &[u8]) -> PyResult<Hasher> {
    let name = algorithm.getattr_opt("__name__")?.unwrap_or_else(|| algorithm.clone());
    Hasher::named(name.extract::<&str>()?.trim_start_matches("openssl_"))?.keyed(key)
}

/// RFC 8018, section 5.2.
fn pbkdf2(name: &str, password: Buffer, salt: Buffer, iterations: i32, length: Option<i32>) -> PyResult<Ref<Bytes>> {
    let keyed = Hasher::named(name)?.keyed(&password)?;
    let length = length.map_or(keyed.digest_size, |length| length.max(0) as usize);
    if iterations < 1 {
        raise!(ValueError, "iteration value must be greater than 0.");
    } else if length == 0 {
        raise!(ValueError, "key length must be greater than 0.");
    }
    let mut key = vec![0; check_size(length, 1)?];
    for (block, number) in key.chunks_mut(keyed.digest_size).zip(1u32..) {
        let mut link = [&salt[..], &number.to_be_bytes()].concat();
        for _ in 0..iterations {
            link = keyed.clone().fed(&link).digest();
            block.iter_mut().zip(&link).for_each(|(byte, next)| *byte ^= next);
            check_signals()?;
        }
    }
    Ok(Bytes::new(&key))
}

fn compare_digest(left: &Value, right: &Value) -> PyResult {
    import("_operator")?.call_method("_compare_digest", &[left.clone(), right.clone()])
}

/// Checks that an optional parameter of BLAKE2 is short enough.
fn at_most(limit: usize, what: &str, bytes: Option<&Value>) -> PyResult<Vec<u8>> {
    let bytes = bytes.map(Value::buffer).transpose()?.map_or(Vec::new(), |bytes| bytes.to_vec());
    if bytes.len() > limit { raise!(ValueError, "maximum {what} length is {limit} bytes") } else { Ok(bytes) }
}

fn within(
    allowed: std::ops::RangeInclusive<u64>,
    name: &str,
    unit: &str,
    default: u64,
    options: Keywords,
) -> PyResult<u64> {
    let number = options.get(name).map(Value::extract::<i64>).transpose()?.map_or(Ok(default), u64::try_from);
    let (least, most) = (allowed.start(), allowed.end());
    number
        .ok()
        .filter(|number| allowed.contains(number))
        .ok_or_else(|| error!(ValueError, "{name} must be between {least} and {most}{unit}"))
}

const BLAKE2_OPTIONS: &str = "digest_size key salt person fanout depth leaf_size node_offset node_depth inner_size last_node usedforsecurity string";

macro_rules! blake2 {
    ($def:ident, $name:literal, $library:ident, $last_offset:expr) => {
        static $def: TypeDef = TypeDef::derived(concat!("_blake2.", $name), &HASH).defs(&[&[
            constant!("MAX_DIGEST_SIZE", $library::OUTBYTES),
            constant!("MAX_KEY_SIZE", $library::KEYBYTES),
            constant!("SALT_SIZE", $library::SALTBYTES),
            constant!("PERSON_SIZE", $library::PERSONALBYTES),
            static_method!(
                "__new__(cls, /, data=?, **options)",
                |_: &Value, data: Option<&Value>, options: Keywords| {
                    let is_known = |name: &Str| BLAKE2_OPTIONS.split(' ').any(|known| *name == *known);
                    if let Some((unknown, _)) = options.iter().find(|(name, _)| !is_known(name)) {
                        raise!(TypeError, "{}() got an unexpected keyword argument '{unknown}'", $name);
                    }
                    let longest = $library::OUTBYTES as u64;
                    let digest_size = within(1..=longest, "digest_size", " bytes", longest, options)? as usize;
                    let state = $library::Params::new()
                        .hash_length(digest_size)
                        .key(&at_most($library::KEYBYTES, "key", options.get("key"))?)
                        .salt(&at_most($library::SALTBYTES, "salt", options.get("salt"))?)
                        .personal(&at_most($library::PERSONALBYTES, "person", options.get("person"))?)
                        .fanout(within(0..=255, "fanout", "", 1, options)? as u8)
                        .max_depth(within(1..=255, "depth", "", 1, options)? as u8)
                        .max_leaf_length(within(0..=u32::MAX.into(), "leaf_size", "", 0, options)? as u32)
                        .node_offset(within(0..=$last_offset, "node_offset", "", 0, options)?)
                        .node_depth(within(0..=255, "node_depth", "", 0, options)? as u8)
                        .inner_hash_length(within(0..=longest, "inner_size", "", 0, options)? as usize)
                        .last_node(options.get("last_node").map_or(Ok(false), Value::truth)?)
                        .to_state();
                    let hasher =
                        Hasher { name: $name, digest_size, block_size: $library::BLOCKBYTES, state: Box::new(state) };
                    Hash::start(&$def, hasher, data.or(options.get("string")))
                }
            ),
        ]]);
    };
}
blake2!(BLAKE2B, "blake2b", blake2b_simd, u64::MAX);
blake2!(BLAKE2S, "blake2s", blake2s_simd, (1 << 48) - 1);

pub(crate) static BLAKE2: ModuleDef = ModuleDef::new("_blake2", &[&[class!(&BLAKE2B), class!(&BLAKE2S)]]);
