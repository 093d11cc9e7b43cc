//! Zstandard's dictionaries: `ZstdDict`, and training one on samples.

#![allow(unsafe_code)]

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::rc::Rc;

use sqpyte_pyvm::prelude::*;
use zstd_sys as zstd;

use super::context::{ERROR, Owned, checked};
use sqpyte_pyvm::thread::blocking;

pub(super) static FUNCTIONS: &[Def] = &[
    function!("train_dict(samples_bytes, samples_sizes, dict_size, /)", train),
    function!(
        "finalize_dict(custom_dict_bytes, samples_bytes, samples_sizes, dict_size, compression_level, /)",
        finalize
    ),
];

pub(super) struct Dictionary {
    shared: Rc<Shared>,
    id: u32,
}

/// What contexts point into. Nothing that has been digested is freed before the whole.
pub(super) struct Shared {
    pub(super) content: Vec<u8>,
    by_level: RefCell<BTreeMap<i32, Owned<zstd::ZSTD_CDict>>>,
    for_decompression: OnceCell<Option<Owned<zstd::ZSTD_DDict>>>,
}

traverse!(Dictionary);
native_type!(Dictionary, "compression.zstd.ZstdDict", &[METHODS]);

static METHODS: &[Def] = &[
    static_method!("__new__(cls, dict_content, /, *, is_raw=False)", Dictionary::create),
    method!("__len__()", |this: &Dictionary| this.shared.content.len()),
    method!("__repr__()", |this: &Dictionary| {
        format!("<ZstdDict dict_id={} dict_size={}>", this.id, this.shared.content.len())
    }),
    getter!("dict_id", |this: &Dictionary| this.id),
    getter!("dict_content", |this: &Dictionary| Bytes::new(&this.shared.content)),
    getter!("as_digested_dict", |this: &Obj<Dictionary>| (this.value(), Form::Digested as i32)),
    getter!("as_undigested_dict", |this: &Obj<Dictionary>| (this.value(), Form::Undigested as i32)),
    getter!("as_prefix", |this: &Obj<Dictionary>| (this.value(), Form::Prefix as i32)),
];

impl Dictionary {
    fn create(_: &Type, content: Buffer, is_raw: bool) -> PyResult<Ref<Dictionary>> {
        if content.len() < 8 {
            raise!(ValueError, "Zstandard dictionary content too short (must have at least eight bytes)");
        }
        // SAFETY: the length is the buffer's.
        let id = unsafe { zstd::ZSTD_getDictID_fromDict(content.as_ptr().cast(), content.len()) };
        if id == 0 && !is_raw {
            raise!(ValueError, "invalid Zstandard dictionary");
        }
        check_size(content.len(), 1)?;
        let shared =
            Shared { content: content.to_vec(), by_level: RefCell::default(), for_decompression: OnceCell::new() };
        Ok(Ref::new(Dictionary { shared: Rc::new(shared), id }))
    }
}

fn indigestible(name: &str) -> PyErr {
    PyErr::new(ERROR.class(), format!("Failed to create a {name} instance from Zstandard dictionary content."))
}

impl Shared {
    pub(super) fn for_compression(&self, level: i32) -> PyResult<*const zstd::ZSTD_CDict> {
        let (start, len) = (self.content.as_ptr().cast(), self.content.len());
        match self.by_level.borrow_mut().entry(level) {
            Entry::Occupied(known) => Ok(known.get().as_ptr()),
            Entry::Vacant(place) => {
                // SAFETY: the length is the content's, and the two functions belong together.
                let made = unsafe { Owned::new(zstd::ZSTD_createCDict(start, len, level), zstd::ZSTD_freeCDict) };
                Ok(place.insert(made.ok_or_else(|| indigestible("ZSTD_CDict"))?).as_ptr())
            }
        }
    }

    pub(super) fn for_decompression(&self) -> PyResult<*const zstd::ZSTD_DDict> {
        let (start, len) = (self.content.as_ptr().cast(), self.content.len());
        // SAFETY: as above.
        let make = || unsafe { Owned::new(zstd::ZSTD_createDDict(start, len), zstd::ZSTD_freeDDict) };
        Ok(self.for_decompression.get_or_init(make).as_ref().ok_or_else(|| indigestible("ZSTD_DDict"))?.as_ptr())
    }
}

#[derive(Clone, Copy)]
pub(super) enum Form {
    Digested,
    Undigested,
    Prefix,
}

/// A `zstd_dict` argument: a dictionary, alone or with the form in which to use it.
pub(super) struct Use {
    pub(super) shared: Rc<Shared>,
    pub(super) form: Option<Form>,
}

impl FromValue<'_> for Use {
    fn from_value(value: &Value, _: Place) -> PyResult<Use> {
        let wrong = || error!(TypeError, "zstd_dict argument should be a ZstdDict object.");
        let (dictionary, form) = match value.downcast::<Tuple>().map(|pair| pair.as_slice()) {
            Some([dictionary, form]) if form.as_int().is_some() => {
                let forms = [Form::Digested, Form::Undigested, Form::Prefix];
                (dictionary, Some(*forms.get(form.extract::<i32>()? as usize).ok_or_else(wrong)?))
            }
            _ => (value, None),
        };
        Ok(Use { shared: dictionary.downcast::<Dictionary>().ok_or_else(wrong)?.shared.clone(), form })
    }
}

/// Has `fill` make a dictionary in a room of `capacity` bytes, given the sizes of the samples and their number.
fn build(
    samples: &[u8],
    sizes: &Tuple,
    capacity: isize,
    complaint: &str,
    fill: impl FnOnce(&mut [u8], &[usize], u32) -> usize,
) -> PyResult<Ref<Bytes>> {
    if capacity <= 0 {
        raise!(ValueError, "dict_size argument should be positive number.");
    }
    let size_of = |size: &Value| Ok(size.index()?.extract().unwrap_or(usize::MAX));
    let sizes = sizes.as_slice().iter().map(size_of).collect::<PyResult<Vec<usize>>>()?;
    let total = sizes.iter().try_fold(0usize, |total, &size| total.checked_add(size));
    let Some(count) = sizes.len().try_into().ok().filter(|_| total == Some(samples.len())) else {
        raise!(ValueError, "The samples size tuple doesn't match the concatenation's size.");
    };
    let mut room = vec![0; check_size(capacity as usize, 1)?];
    let length = checked(blocking(|| fill(&mut room, &sizes, count)), complaint)?;
    Ok(Bytes::new(&room[..length]))
}

fn train(samples: &Bytes, sizes: &Tuple, capacity: isize) -> PyResult<Ref<Bytes>> {
    let samples = samples.as_bytes();
    // SAFETY: the sizes add up to the samples' length.
    build(samples, sizes, capacity, "Unable to train the Zstandard dictionary", |room, sizes, count| unsafe {
        zstd::ZDICT_trainFromBuffer(
            room.as_mut_ptr().cast(),
            room.len(),
            samples.as_ptr().cast(),
            sizes.as_ptr(),
            count,
        )
    })
}

fn finalize(basis: &Bytes, samples: &Bytes, sizes: &Tuple, capacity: isize, level: i32) -> PyResult<Ref<Bytes>> {
    let (basis, samples) = (basis.as_bytes(), samples.as_bytes());
    let options = zstd::ZDICT_params_t { compressionLevel: level, notificationLevel: 0, dictID: 0 };
    // SAFETY: as above.
    build(samples, sizes, capacity, "Unable to finalize the Zstandard dictionary", |room, sizes, count| unsafe {
        let (start, words, samples) = (room.as_mut_ptr().cast(), basis.as_ptr().cast(), samples.as_ptr().cast());
        zstd::ZDICT_finalizeDictionary(start, room.len(), words, basis.len(), samples, sizes.as_ptr(), count, options)
    })
}
