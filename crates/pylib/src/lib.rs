//! Python's standard library. **Internal to sqpyte: this API may change in any release.**
//!
//! The pure-Python modules are CPython's own, compiled at build time and embedded, beside ours from
//! `python/`. The native modules under them are listed in `registry`, and `import` finds both.

#![deny(unsafe_code)]

mod array;
mod asyncio;
mod audit_events;
mod binascii;
mod bisect;
mod boot;
mod codecs;
mod collections;
mod compression;
mod csv;
mod datetime;
mod decimal;
mod elementtree;
mod environment;
mod expat;
mod fields;
mod functools;
mod hashes;
mod heapq;
mod import;
mod io;
mod itertools;
mod json;
mod library;
mod line_editor;
mod lock;
mod marshal;
mod math;
mod mmap;
mod operator;
mod pickle;
mod random;
mod recent;
mod registry;
mod settings;
mod sre;
mod string;
mod structs;
mod syntax_tree;
mod system;
mod tokenize;
mod unicodedata;
mod warnings;
mod xml;

pub use system::{
    handles_signals, is_keyboard_interrupt_due, print_exception, run_exit_callbacks, set_interrupt_hooks,
};

pub use boot::{Boot, boot};
pub use import::machinery::without_import_frames;
pub use import::{compile_module, module_loader, script_code};
pub use io::flush_all;
pub use recent::shared as shared_str;
pub use settings::Settings;
