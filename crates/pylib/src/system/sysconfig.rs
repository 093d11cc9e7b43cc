//! What `sysconfig` says about this build. pip takes its wheel tags from here.

use sqpyte_pyvm::prelude::*;

use crate::environment::{base_prefix, decode};

pub(super) static MODULE: ModuleDef = ModuleDef::new("_sysconfig", &[&[function!("config_vars()", variables)]]);

/// Under the name that `sysconfig` makes from `sys.abiflags` and `sys.platform`.
pub(super) static DATA: ModuleDef =
    ModuleDef::new("_sysconfigdata__linux_", &[&[constant!("build_time_vars", variables())]]);

/// A package's build reads these even for an optional extension. That fails to compile, for want of `Python.h`, and
/// the build goes on without it.
const TOOLS: &[(&str, &str)] = &[
    ("CC", "cc"),
    ("CXX", "c++"),
    ("CFLAGS", ""),
    ("CCSHARED", "-fPIC"),
    ("LDFLAGS", ""),
    ("LDSHARED", "cc -shared"),
    ("LDCXXSHARED", "c++ -shared"),
    ("AR", "ar"),
    ("ARFLAGS", "rcs"),
    ("SHLIB_SUFFIX", ".so"),
];

fn variables() -> Ref<Dict> {
    let variables = Dict::new();
    // No wheel with compiled code is made for this ABI, so pip chooses a pure one, or the source.
    let abi = format!("{}-{}-linux-gnu", crate::import::CACHE_TAG, std::env::consts::ARCH);
    variables.set_str("EXT_SUFFIX", format!(".{abi}.so"));
    variables.set_str("SOABI", abi);
    TOOLS.iter().for_each(|&(name, value)| variables.set_str(name, value));
    ["prefix", "exec_prefix"].into_iter().for_each(|name| variables.set_str(name, decode(base_prefix())));
    for (name, folder) in
        [("BINDIR", "bin"), ("LIBDIR", "lib"), ("LIBDEST", "lib/python3.14"), ("INCLUDEPY", "include/python3.14")]
    {
        variables.set_str(name, decode(base_prefix().join(folder)));
    }
    ["VERSION", "LDVERSION"].into_iter().for_each(|name| variables.set_str(name, "3.14"));
    ["ABIFLAGS", "EXE"].into_iter().for_each(|name| variables.set_str(name, ""));
    ["Py_DEBUG", "Py_GIL_DISABLED", "Py_ENABLE_SHARED"].into_iter().for_each(|name| variables.set_str(name, 0));
    variables.set_str("TZPATH", "/usr/share/zoneinfo:/usr/lib/zoneinfo:/usr/share/lib/zoneinfo:/etc/zoneinfo");
    variables.set_str("SIZEOF_VOID_P", size_of::<usize>());
    variables
}
