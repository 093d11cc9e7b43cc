//! The native modules.

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;

/// One module a line, in any order.
#[rustfmt::skip]
static MODULES: &[&ModuleDef] = &[
    &crate::import::machinery::MODULE,
    &crate::environment::MODULE,
    &sqpyte_pyvm::modules::ABC,
    &sqpyte_pyvm::modules::GC,
    &sqpyte_pyvm::modules::TYPES,
    &sqpyte_pyvm::modules::WEAKREF,
    &crate::warnings::MODULE,
    &crate::line_editor::MODULE,
    &crate::asyncio::MODULE,
    &crate::bisect::MODULE,
    &crate::collections::MODULE,
    &crate::datetime::MODULE,
    &crate::datetime::zoneinfo::MODULE,
    &crate::decimal::MODULE,
    &crate::functools::MODULE,
    &crate::heapq::MODULE,
    &crate::itertools::MODULE,
    &crate::math::CMATH,
    &crate::math::MODULE,
    &crate::math::STATISTICS,
    &crate::operator::MODULE,
    &crate::random::MODULE,
    &crate::array::MODULE,
    &crate::binascii::MODULE,
    &crate::codecs::MODULE,
    &crate::codecs::multibyte::CHINESE,
    &crate::codecs::multibyte::HONG_KONG,
    &crate::codecs::multibyte::ISO_2022,
    &crate::codecs::multibyte::JAPANESE,
    &crate::codecs::multibyte::KOREAN,
    &crate::codecs::multibyte::TAIWANESE,
    &crate::csv::MODULE,
    &crate::elementtree::MODULE,
    &crate::expat::MODULE,
    &crate::string::MODULE,
    &crate::structs::MODULE,
    &crate::unicodedata::MODULE,
    &crate::io::MODULE,
    &crate::json::MODULE,
    &crate::marshal::MODULE,
    &crate::pickle::MODULE,
    &crate::sre::MODULE,
    &crate::hashes::blake2::MODULE,
    &crate::hashes::HASHLIB,
    &crate::hashes::MD5,
    &crate::hashes::SHA1,
    &crate::hashes::SHA2,
    &crate::hashes::SHA3,
    &crate::syntax_tree::MODULE,
    &crate::tokenize::MODULE,
    &crate::compression::bz2::MODULE,
    &crate::compression::lzma::MODULE,
    &crate::compression::zlib::MODULE,
    &crate::compression::zstd::MODULE,
    &crate::mmap::MODULE,
];

sqpyte_tracer::interpreter_local! {
    static HOST_MODULES: Cell<&'static [&'static ModuleDef]> = const { Cell::new(&[]) };
}

/// Adds the modules of the program that embeds the library.
pub(crate) fn set_host_modules(modules: &'static [&'static ModuleDef]) {
    HOST_MODULES.set(modules);
}

pub(crate) fn all() -> impl Iterator<Item = &'static ModuleDef> {
    HOST_MODULES.get().iter().chain(MODULES).chain(crate::system::MODULES).copied()
}

pub(crate) fn find(name: &str) -> Option<&'static ModuleDef> {
    all().find(|module| module.name == name)
}

/// Puts a native module's entries in it.
pub(crate) fn fill(definition: &ModuleDef, module: &Module) -> PyResult<()> {
    definition.fill(module).map(|()| crate::audit_events::attach(definition.name, module))
}

/// Whether the name belongs in `sys.builtin_module_names`.
pub(crate) fn is_builtin(name: &str) -> bool {
    matches!(name, "sys" | "builtins") || find(name).is_some()
}
