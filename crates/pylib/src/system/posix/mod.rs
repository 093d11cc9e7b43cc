//! `posix`, the system calls under `os`.

mod attributes;
mod descriptors;
mod directory;
mod files;
mod fork;
mod identity;
mod process;
mod scheduling;
mod spawn;
mod stat;
mod transfer;

pub(super) use files::Id;
pub(super) use fork::fork_with_hooks;
use sqpyte_pyvm::prelude::*;

/// Tells `os` which functions take a descriptor, a `dir_fd` or `follow_symlinks`.
const ABILITIES: &str = "FACCESSAT FCHDIR FCHMOD FCHMODAT FCHOWN FCHOWNAT FDOPENDIR FPATHCONF FSTATAT FSTATVFS \
                         FTRUNCATE FUTIMENS LCHOWN LINKAT LSTAT MKDIRAT MEMFD_CREATE MKFIFOAT MKNODAT OPENAT \
                         READLINKAT RENAMEAT SYMLINKAT UNLINKAT UTIMENSAT";

static GENERAL: &[Def] = &[
    constant!("error", exc::OSError.class()),
    constant!(
        "_have_functions",
        ABILITIES.split(' ').map(|name| format!("HAVE_{name}").into()).collect::<Vec<Value>>()
    ),
    function!("fspath(path)", super::path::fspath),
];

pub(super) static MODULE: ModuleDef = ModuleDef::new(
    "posix",
    &[
        GENERAL,
        attributes::DEFS,
        attributes::CONSTANTS,
        descriptors::DEFS,
        descriptors::CONSTANTS,
        directory::DEFS,
        files::DEFS,
        files::CONSTANTS,
        fork::DEFS,
        identity::DEFS,
        identity::CONSTANTS,
        process::DEFS,
        process::CONSTANTS,
        scheduling::DEFS,
        scheduling::CONSTANTS,
        spawn::DEFS,
        stat::DEFS,
        transfer::DEFS,
        transfer::CONSTANTS,
    ],
)
.init(process::add_exit_codes);
