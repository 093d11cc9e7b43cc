//! What `sys` and `sysconfig` say about the language's version, this build and this machine.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::struct_sequence;
use sqpyte_pyvm::types::{new_namespace, new_struct_sequence};

const PYTHON_VERSION: [u32; 3] = [3, 14, 0];
const OWN_VERSION: &str = env!("CARGO_PKG_VERSION");

struct_sequence!(VERSION_INFO = "sys.version_info", [major, minor, micro, releaselevel, serial], []);
struct_sequence!(
    FLOAT_INFO = "sys.float_info",
    [max, max_exp, max_10_exp, min, min_exp, min_10_exp, dig, mant_dig, epsilon, radix, rounds],
    []
);
struct_sequence!(
    INT_INFO = "sys.int_info",
    [bits_per_digit, sizeof_digit, default_max_str_digits, str_digits_check_threshold],
    []
);
struct_sequence!(
    HASH_INFO = "sys.hash_info",
    [width, modulus, inf, nan, imag, algorithm, hash_bits, seed_bits, cutoff],
    []
);
struct_sequence!(THREAD_INFO = "sys.thread_info", [name, lock, version], []);
struct_sequence!(
    FLAGS = "sys.flags",
    [
        debug,
        inspect,
        interactive,
        optimize,
        dont_write_bytecode,
        no_user_site,
        no_site,
        ignore_environment,
        verbose,
        bytes_warning,
        quiet,
        hash_randomization,
        isolated,
        dev_mode,
        utf8_mode,
        warn_default_encoding,
        safe_path,
        int_max_str_digits
    ],
    [gil, thread_inherit_context, context_aware_warnings]
);

macro_rules! record {
    ($def:ident: $($field:expr),*) => {
        new_struct_sequence(&$def, [$(Value::from($field)),*])
    };
}

pub(super) static DEFS: &[Def] = &[
    constant!("version", {
        let [major, minor, micro] = PYTHON_VERSION;
        format!("{major}.{minor}.{micro} (main) [sqpyte {OWN_VERSION}]")
    }),
    constant!("version_info", version_info(PYTHON_VERSION)),
    constant!("hexversion", hex_version(PYTHON_VERSION)),
    constant!("implementation", implementation()),
    constant!(
        "copyright",
        "sqpyte is under the MIT or the Apache 2.0 licence.\n\nIts Python library is Copyright (c) 2001 Python Software Foundation."
    ),
    constant!("platform", std::env::consts::OS),
    constant!("byteorder", if cfg!(target_endian = "little") { "little" } else { "big" }),
    constant!("maxsize", isize::MAX),
    constant!("maxunicode", u32::from(char::MAX)),
    constant!("float_repr_style", "short"),
    constant!("abiflags", ""),
    constant!("platlibdir", "lib"),
    constant!("_framework", ""),
    constant!("_home", ()),
    constant!(
        "float_info",
        record!(FLOAT_INFO: f64::MAX, f64::MAX_EXP, f64::MAX_10_EXP, f64::MIN_POSITIVE, f64::MIN_EXP, f64::MIN_10_EXP,
            f64::DIGITS, f64::MANTISSA_DIGITS, f64::EPSILON, f64::RADIX, 1)
    ),
    constant!("int_info", record!(INT_INFO: 64, 8, 4300, 640)),
    constant!("hash_info", record!(HASH_INFO: 64, (1i64 << 61) - 1, 314159, 0, 1000003, "sqpyte", 64, 126, 0)),
    constant!("thread_info", record!(THREAD_INFO: "pthread", (), ())),
    constant!("flags", {
        let is_salted = i64::from(sqpyte_pyvm::HashSeed::current() != sqpyte_pyvm::HashSeed::Fixed(0));
        record!(FLAGS: 0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0, is_salted, 0, false, 1, 0, false, 4300, (), 0, 0)
    }),
];

fn version_info([major, minor, micro]: [u32; 3]) -> Value {
    record!(VERSION_INFO: major, minor, micro, "final", 0)
}

fn hex_version([major, minor, micro]: [u32; 3]) -> u32 {
    major << 24 | minor << 16 | micro << 8 | 0xf0
}

fn implementation() -> Value {
    let version = [env!("CARGO_PKG_VERSION_MAJOR"), env!("CARGO_PKG_VERSION_MINOR"), env!("CARGO_PKG_VERSION_PATCH")]
        .map(|part| part.parse().unwrap_or(0));
    new_namespace(&[
        ("name", "sqpyte".into()),
        ("cache_tag", Value::NONE),
        ("version", version_info(version)),
        ("hexversion", hex_version(version).into()),
        ("supports_isolated_interpreters", Value::FALSE),
    ])
}

pub(super) fn decode(name: impl AsRef<OsStr>) -> Value {
    sqpyte_pyvm::text::fs_decode(name.as_ref().as_bytes()).into()
}

/// Sets `executable`, and the prefixes to the folder above its `bin`.
pub(super) fn add_locations(sys: &Module) -> PyResult<()> {
    let executable = std::env::current_exe().unwrap_or_default();
    let prefix = decode(executable.ancestors().nth(2).unwrap_or(Path::new("/")));
    ["executable", "_base_executable"].into_iter().for_each(|name| sys.set(name, decode(&executable)));
    ["prefix", "exec_prefix", "base_prefix", "base_exec_prefix"].into_iter().for_each(|name| sys.set(name, &prefix));
    Ok(())
}

pub(super) static SYSCONFIG: ModuleDef =
    ModuleDef::new("_sysconfig", &[&[function!("config_vars()", build_variables)]]);

/// Under the name that `sysconfig` makes from `sys.abiflags` and `sys.platform`.
pub(super) static SYSCONFIG_DATA: ModuleDef =
    ModuleDef::new("_sysconfigdata__linux_", &[&[constant!("build_time_vars", build_variables())]]);

fn build_variables() -> Ref<Dict> {
    let variables = Dict::new();
    variables.set_str("TZPATH", "/usr/share/zoneinfo:/usr/lib/zoneinfo:/usr/share/lib/zoneinfo:/etc/zoneinfo");
    variables.set_str("SIZEOF_VOID_P", size_of::<usize>());
    variables.set_str("EXE", "");
    variables.set_str("Py_DEBUG", 0);
    variables.set_str("Py_GIL_DISABLED", 0);
    variables
}
