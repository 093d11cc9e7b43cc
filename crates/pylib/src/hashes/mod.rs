//! `_hashlib`, and the modules of single algorithms that `hashlib` falls back on: message digests, HMAC and keys.

mod algorithms;
pub(crate) mod blake2;
mod keys;

use std::cell::{Cell, RefCell};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread::{blocking, has_threads};
use sqpyte_pyvm::types::FrozenSet;

use self::algorithms::{Hasher, NAMES};

/// Other threads run while this many bytes, or more, are hashed.
const LONG_MESSAGE: usize = 16 << 10;

struct Hash {
    hasher: RefCell<Hasher>,
    updates: Cell<u64>,
}

traverse!(Hash);
native_type!(HASH = Hash, "_hashlib.HASH", &[HASH_METHODS]);

static HASH_METHODS: &[Def] = &[
    getter!("name", |hash: &Hash| hash.hasher.borrow().name),
    getter!("digest_size", |hash: &Hash| hash.hasher.borrow().digest_size),
    getter!("block_size", |hash: &Hash| hash.hasher.borrow().block_size),
    getter!("_rate_bits", Hash::sponge_rate),
    getter!("_capacity_bits", |hash: &Hash| hash.sponge_rate().map(|rate| 1600 - rate)),
    method!("update(obj, /)", Hash::update).leaf(),
    method!("digest()", |hash: &Hash| Bytes::new(&hash.hasher.borrow().digest(&[]))).leaf(),
    method!("hexdigest()", |hash: &Hash| hex(&hash.hasher.borrow().digest(&[]))).leaf(),
    method!("copy()", |hash: &Obj<Hash>| Ref::with_class(hash.class(), Hash::new(hash.hasher.borrow().clone()))),
    method!("__repr__()", |hash: &Obj<Hash>| {
        format!("<{} {} object @ {:#x}>", hash.hasher.borrow().name, hash.class().full_name(), hash.address())
    }),
];

static EXTENDABLE: TypeDef = TypeDef::derived("_hashlib.HASHXOF", &HASH).defs(&[&[
    method!("digest(length)", |hash: &Hash, length: isize| hash.squeeze(length).map(|digest| Bytes::new(&digest))),
    method!("hexdigest(length)", |hash: &Hash, length: isize| hash.squeeze(length).and_then(|digest| hex(&digest))),
]]);

static KEYED: TypeDef = TypeDef::derived("_hashlib.HMAC", &HASH)
    .defs(&[&[getter!("name", |hash: &Hash| format!("hmac-{}", hash.hasher.borrow().name))]]);

static UNSUPPORTED: TypeDef = TypeDef::exception("_hashlib.UnsupportedDigestmodError", &exc::ValueError);

impl Hash {
    fn new(hasher: Hasher) -> Hash {
        Hash { hasher: RefCell::new(hasher), updates: Cell::new(0) }
    }

    fn start(class: &'static TypeDef, hasher: Hasher, data: Option<&Value>) -> PyResult<Ref<Hash>> {
        let hash = Ref::with_class(class.class(), Hash::new(hasher));
        data.map_or(Ok(()), |data| hash.update(data)).map(|()| hash)
    }

    fn update(&self, data: &Value) -> PyResult<()> {
        if data.as_str().is_some() {
            raise!(TypeError, "Strings must be encoded before hashing");
        } else if !data.has_buffer() {
            raise!(TypeError, "object supporting the buffer API required");
        }
        let data = data.buffer()?;
        // The work is done on a copy, which needs no lock. It is done again if another thread has got in first.
        let before = self.updates.get();
        let copy = (data.len() >= LONG_MESSAGE && has_threads()).then(|| self.hasher.borrow().clone());
        match copy.map(|copy| blocking(|| copy.fed(&data))) {
            Some(fed) if self.updates.get() == before => *self.hasher.borrow_mut() = fed,
            _ => self.hasher.borrow_mut().state.absorb(&data),
        }
        self.updates.update(|count| count + 1);
        Ok(())
    }

    /// How many of the 1,600 bits of SHA-3's state take input.
    fn sponge_rate(&self) -> PyResult<usize> {
        let Hasher { name, block_size, .. } = *self.hasher.borrow();
        if !name.starts_with("sha3_") && !name.starts_with("shake") {
            raise!(AttributeError, "{name} is not a sponge");
        }
        Ok(8 * block_size)
    }

    fn squeeze(&self, length: isize) -> PyResult<Vec<u8>> {
        let length = usize::try_from(length).map_err(|_| error!(ValueError, "negative digest length"))?;
        let mut digest = vec![0; check_size(length, 1)?];
        self.hasher.borrow().state.finish(&[], &mut digest);
        Ok(digest)
    }
}

fn hex(bytes: &[u8]) -> PyResult<Ref<Str>> {
    sqpyte_pyvm::text::hex(bytes, None, 0)
}

/// The first part of the message, which has two names.
fn message<'a>(data: Option<&'a Value>, string: Option<&'a Value>) -> PyResult<Option<&'a Value>> {
    if data.is_some() && string.is_some() {
        raise!(
            TypeError,
            "'data' and 'string' are mutually exclusive and support for 'string' keyword parameter is slated for removal \
             in a future version."
        );
    }
    Ok(data.or(string))
}

fn new(name: &str, data: Option<&Value>, _for_security: bool, string: Option<&Value>) -> PyResult<Ref<Hash>> {
    let hasher = Hasher::named(name)?;
    Hash::start(if hasher.digest_size == 0 { &EXTENDABLE } else { &HASH }, hasher, message(data, string)?)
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
    function!("get_fips_mode()", || 0),
    function!("new(name, data=?, *, usedforsecurity=True, string=?)", new),
    function!("hmac_new(key, msg=None, digestmod=None)", |key: Buffer, message: Option<&Value>, algorithm: &Value| {
        Hash::start(&KEYED, hmac(algorithm, &key)?, message)
    }),
    function!("hmac_digest(key, msg, digest)", |key: Buffer, message: Buffer, algorithm: &Value| {
        hmac(algorithm, &key).map(|hasher| Bytes::new(&hasher.digest(&message)))
    }),
    function!("pbkdf2_hmac(hash_name, password, salt, iterations, dklen=None)", keys::pbkdf2),
    function!("scrypt(password, *, salt, n, r, p, maxmem=0, dklen=64)", keys::scrypt),
    function!("compare_digest(a, b, /)", compare_digest),
];

/// `hashlib` looks for the constructors under these names.
pub(crate) static HASHLIB: ModuleDef = ModuleDef::new(
    "_hashlib",
    &[
        FUNCTIONS,
        constructors!("openssl_": md5 sha1 sha224 sha256 sha384 sha512 sha3_224 sha3_256 sha3_384 sha3_512 shake_128 shake_256),
    ],
)
.init(list_algorithms);

fn list_algorithms(module: &Module) -> PyResult<()> {
    let (names, constructors) = (NAMES.split(' ').map(Value::from).collect::<Vec<_>>(), Dict::new());
    module.set("openssl_md_meth_names", FrozenSet::collect(&names.into())?);
    for name in NAMES.split(' ') {
        module
            .dict()
            .get_str(&format!("openssl_{name}"))
            .map_or(Ok(()), |found| constructors.set(found, name.into()))?;
    }
    module.set("_constructors", constructors);
    Ok(())
}

pub(crate) static MD5: ModuleDef = ModuleDef::new("_md5", &[constructors!("": md5)]);
pub(crate) static SHA1: ModuleDef = ModuleDef::new("_sha1", &[constructors!("": sha1)]);
pub(crate) static SHA3: ModuleDef =
    ModuleDef::new("_sha3", &[constructors!("": sha3_224 sha3_256 sha3_384 sha3_512 shake_128 shake_256)]);

/// Spares `random` the import of `hashlib`.
pub(crate) static SHA2: ModuleDef = ModuleDef::new("_sha2", &[constructors!("": sha224 sha256 sha384 sha512)]);

/// `algorithm` is a name or one of this module's constructors.
fn hmac(algorithm: &Value, key: &[u8]) -> PyResult<Hasher> {
    let name = algorithm.getattr_opt("__name__")?.unwrap_or_else(|| algorithm.clone());
    Hasher::named(name.extract::<&str>()?.trim_start_matches("openssl_"))?.keyed(key)
}

fn compare_digest(left: &Value, right: &Value) -> PyResult {
    import("_operator")?.call_method("_compare_digest", &[left.clone(), right.clone()])
}
