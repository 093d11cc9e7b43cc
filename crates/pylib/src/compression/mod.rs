//! `zlib`, `_bz2`, `_lzma` and `_zstd`. Each library is an [`engine::Engine`], and `objects` has what their
//! compressors and decompressors share. The library's Python modules join streams that lie end to end.

pub(crate) mod bz2;
mod engine;
pub(crate) mod lzma;
mod objects;
pub(crate) mod zlib;
pub(crate) mod zstd;
