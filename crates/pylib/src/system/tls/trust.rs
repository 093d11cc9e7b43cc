//! The certificates that are trusted, and the lists of those that are revoked.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use rustls::pki_types::pem::{PemObject, SectionKind};
use sqpyte_pyvm::prelude::*;

use super::certificate::{self, elements};
use super::failure::Failure;
use super::to_list;

#[derive(Debug, Default)]
pub(super) struct Collection {
    pub(super) certificates: Vec<Vec<u8>>,
    pub(super) revocations: Vec<Vec<u8>>,
}

impl Collection {
    fn add_certificate(&mut self, der: Vec<u8>) -> Result<(), Failure> {
        certificate::parse(&der)?;
        if !self.certificates.contains(&der) {
            self.certificates.push(der);
        }
        Ok(())
    }

    /// Says whether there was anything to add.
    fn add_pem(&mut self, text: &[u8]) -> Result<bool, Failure> {
        let mut has_added = false;
        for section in <(SectionKind, Vec<u8>)>::pem_slice_iter(text) {
            match section.map_err(|error| Failure::new("PEM_LIB", format!("PEM lib: {error}")))? {
                (SectionKind::Certificate, der) => self.add_certificate(der)?,
                (SectionKind::Crl, der) => self.revocations.push(der),
                _ => continue,
            }
            has_added = true;
        }
        Ok(has_added)
    }
}

/// A folder of files that are named by hashes, as `openssl rehash` leaves it. It is read when it is first needed.
#[derive(Debug)]
pub(super) struct Folder(PathBuf, OnceLock<Collection>);

impl Folder {
    pub(super) fn contents(&self) -> &Collection {
        let is_hash = |name: &[u8]| name.get(8) == Some(&b'.') && name[..8].iter().all(u8::is_ascii_hexdigit);
        let is_number = |end: &[u8]| end.strip_prefix(b"r").unwrap_or(end).iter().all(u8::is_ascii_digit);
        self.1.get_or_init(|| {
            let mut contents = Collection::default();
            for entry in std::fs::read_dir(&self.0).into_iter().flatten().flatten() {
                let name = entry.file_name();
                if is_hash(name.as_bytes()) && is_number(&name.as_bytes()[9..]) {
                    // A damaged file vouches for nothing, and spoils no other.
                    _ = contents.add_pem(&std::fs::read(entry.path()).unwrap_or_default());
                }
            }
            contents
        })
    }
}

#[derive(Debug, Default)]
pub(super) struct Trusted {
    pub(super) loaded: Collection,
    pub(super) folders: Vec<Folder>,
}

/// A handle that a context and its connections share. rustls asks for the lock; the global one makes it idle.
#[derive(Clone, Debug, Default)]
pub(super) struct TrustStore(Arc<Mutex<Trusted>>);

traverse!(TrustStore);
native_type!(TrustStore, "_tls.TrustStore", &[METHODS]);

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /)", |_: &Type| Ref::new(TrustStore::default())),
    method!("add_pem(text, /)", |this: &TrustStore, text: Buffer| -> PyResult<bool> {
        let outcome = this.lock().loaded.add_pem(&text);
        Ok(outcome?)
    }),
    method!("add_der(certificates, /)", TrustStore::add_der),
    method!("add_folder(path, /)", |this: &TrustStore, path: Buffer| {
        let (path, mut trusted) = (PathBuf::from(OsStr::from_bytes(&path)), this.lock());
        if trusted.folders.iter().all(|folder| folder.0 != path) {
            trusted.folders.push(Folder(path, OnceLock::new()));
        }
    }),
    method!("certificates()", |this: &TrustStore| to_list(&this.lock().loaded.certificates)),
    method!("count_revocation_lists()", |this: &TrustStore| this.lock().loaded.revocations.len()),
];

impl TrustStore {
    pub(super) fn lock(&self) -> MutexGuard<'_, Trusted> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Says whether the bytes were certificates and nothing else.
    fn add_der(&self, bytes: Buffer) -> bool {
        let added = elements(&bytes)
            .map_while(|der| self.lock().loaded.add_certificate(der.whole.to_vec()).ok().map(|()| der.whole.len()));
        added.sum::<usize>() == bytes.len()
    }
}
