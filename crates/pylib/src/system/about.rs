//! What `sys` says about the language's version, this build, this machine and the command's settings.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::struct_sequence;
use sqpyte_pyvm::types::{new_namespace, new_struct_sequence};

use crate::environment::decode;
use crate::settings::Settings;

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
    constant!(
        "float_info",
        record!(FLOAT_INFO: f64::MAX, f64::MAX_EXP, f64::MAX_10_EXP, f64::MIN_POSITIVE, f64::MIN_EXP, f64::MIN_10_EXP,
            f64::DIGITS, f64::MANTISSA_DIGITS, f64::EPSILON, f64::RADIX, 1)
    ),
    constant!("int_info", record!(INT_INFO: 64, 8, 4300, 640)),
    constant!("hash_info", record!(HASH_INFO: 64, (1i64 << 61) - 1, 314159, 0, 1000003, "sqpyte", 64, 126, 0)),
    constant!("thread_info", record!(THREAD_INFO: "pthread", (), ())),
    constant!("flags", flags(Settings::current())),
    constant!("orig_argv", std::env::args_os().map(decode).collect::<Vec<_>>()),
    constant!("_xoptions", x_options(Settings::current())),
    constant!("dont_write_bytecode", Settings::current().dont_write_bytecode),
    constant!("pycache_prefix", Settings::current().pycache_prefix.as_ref().map(decode)),
    function!("_get_cpu_count_config()", || Settings::current().cpu_count.map_or(-1, i64::from)),
];

fn flags(it: &Settings) -> Value {
    let is_salted = sqpyte_pyvm::HashSeed::current() != sqpyte_pyvm::HashSeed::Fixed(0);
    let int = u8::from;
    record!(FLAGS: it.debug, it.inspect, it.interactive, it.optimize, int(it.dont_write_bytecode), int(it.no_user_site),
        int(it.no_site), int(it.ignore_environment), it.verbose, it.bytes_warning, it.quiet, int(is_salted),
        int(it.isolated), it.dev_mode, int(it.is_utf8_mode()), int(it.warn_default_encoding), it.safe_path,
        it.int_max_str_digits.unwrap_or(4300), (), int(it.thread_inherit_context), int(it.context_aware_warnings))
}

fn x_options(settings: &Settings) -> Ref<Dict> {
    let options = Dict::new();
    for option in &settings.x_options {
        match option.split_once('=') {
            Some((name, value)) => options.set_str(name, value),
            None => options.set_str(option, true),
        }
    }
    options
}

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
        ("cache_tag", crate::import::CACHE_TAG.into()),
        ("version", version_info(version)),
        ("hexversion", hex_version(version).into()),
        ("supports_isolated_interpreters", Value::FALSE),
    ])
}

/// Whether the process has rights that the user who started it has not.
pub(crate) fn is_privileged() -> bool {
    query!(getauxval(libc::AT_SECURE)) != 0
}
