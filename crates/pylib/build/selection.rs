//! Which of the library's files are embedded.

/// Modules and packages, by path, that could never work here or that nothing would import.
const LEFT_OUT: &str = "
    __hello__ __phello__ antigravity
    _aix_support _android_support _apple_support _ios_support _osx_support _dummy_os _dummy_thread dummy_threading
    encodings/_win_cp_codecs encodings/oem _pycodecs _pyrepl
    idlelib tkinter turtle turtledemo pydoc_data
    concurrent/futures/interpreter concurrent/interpreters
    ctypes
    tracemalloc modulefinder";

/// What `pydoc` and `pdb` need of a package that is left out.
const KEPT: [&str; 5] =
    ["_pyrepl/__init__.py", "_pyrepl/pager.py", "_pyrepl/trace.py", "_pyrepl/types.py", "_pyrepl/utils.py"];

pub(crate) fn is_wanted(path: &str) -> bool {
    let covers = |name: &str| path.strip_prefix(name).is_some_and(|rest| rest == ".py" || rest.starts_with('/'));
    KEPT.contains(&path) || !LEFT_OUT.split_whitespace().any(covers)
}

/// Whether the file is one of those that making a virtual environment needs.
pub(crate) fn is_data(path: &str) -> bool {
    ["ensurepip/_bundled/", "venv/scripts/common/", "venv/scripts/posix/"].iter().any(|folder| path.starts_with(folder))
}
