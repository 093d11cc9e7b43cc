//! The embedded files, which look to `sys.path` like a folder called `<stdlib>`.

use std::ops::Range;

use sqpyte_pycompile::bytecode::Code;
use sqpyte_pycompile::serial;

pub(crate) const ROOT: &str = "<stdlib>";

static INDEX: &[Entry] = &include!(concat!(env!("OUT_DIR"), "/index.rs"));
static CODE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/code.bin"));
static SOURCES: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/sources.bin"));

pub(crate) struct Entry {
    /// Below the root: `json/decoder.py`.
    pub(crate) path: &'static str,
    code: Range<u32>,
    source: Range<u32>,
}

impl Entry {
    /// A file of data has none.
    pub(crate) fn code(&self) -> Option<Code> {
        (!self.code.is_empty()).then(|| serial::decode(&CODE[self.code.start as usize..self.code.end as usize]))
    }

    pub(crate) fn source(&self) -> Vec<u8> {
        let compressed = &SOURCES[self.source.start as usize..self.source.end as usize];
        miniz_oxide::inflate::decompress_to_vec(compressed).unwrap_or_default()
    }
}

/// The file at a path that starts with the root.
pub(crate) fn find(path: &[u8]) -> Option<&'static Entry> {
    let path = path.strip_prefix(ROOT.as_bytes())?.strip_prefix(b"/")?;
    INDEX.binary_search_by(|entry| entry.path.as_bytes().cmp(path)).ok().map(|index| &INDEX[index])
}

pub(crate) fn entries() -> &'static [Entry] {
    INDEX
}
