//! Edits to the library's own files. Each must match exactly once, or the build fails.

const DEFERRED_SOCKET: &str = "\nfrom _deferred import socket\n";

/// The path, the text to find, and what to put in its place.
const PATCHES: &[(&str, &str, &str)] = &[
    // Modules that are mostly useful without what they import, which then fails only if it is used.
    ("logging/handlers.py", "\nimport socket\n", DEFERRED_SOCKET),
    ("logging/config.py", "\nfrom socketserver import ThreadingTCPServer, StreamRequestHandler\n", "\n\n"),
    (
        "logging/config.py",
        "\n    class ConfigStreamHandler(",
        "\n    from socketserver import ThreadingTCPServer, StreamRequestHandler\n    class ConfigStreamHandler(",
    ),
    ("http/client.py", "\nimport socket\n", DEFERRED_SOCKET),
    ("urllib/request.py", "\nimport socket\n", DEFERRED_SOCKET),
    ("mailbox.py", "\nimport socket\n", DEFERRED_SOCKET),
    ("unittest/mock.py", "\nimport asyncio\n", "\n_is_coroutine = object()\n"),
    ("unittest/mock.py", "mock._is_coroutine = asyncio.coroutines.", "mock._is_coroutine = "),
    ("unittest/mock.py", "['_is_coroutine'] = asyncio.coroutines.", "['_is_coroutine'] = "),
    ("doctest.py", "\nimport pdb\n", "\nimport _no_debugger as pdb\n"),
    // There are no `.pyc` files, and the native importer words the error for a missing module.
    ("zipimport.py", "\nimport marshal ", "\nfrom _deferred import marshal "),
    (
        "importlib/_bootstrap_external.py",
        "\nimport _warnings\nimport marshal\n",
        "\nfrom _deferred import warnings as _warnings\nfrom _deferred import marshal\n",
    ),
    (
        "importlib/_bootstrap.py",
        "raise ModuleNotFoundError(f'{_ERR_MSG_PREFIX}{name!r}', name=name)",
        "raise _imp.not_found(name, path)",
    ),
    // Setting up an encoder costs more than writing a small document, so the usual case does without.
    (
        "json/encoder.py",
        "import make_encoder as c_make_encoder\n",
        "import make_encoder as c_make_encoder, encode as _encode\n",
    ),
    (
        "json/encoder.py",
        "\n\ndef _make_iterencode(",
        "\n_stock_iterencode = JSONEncoder.iterencode\ndef _make_iterencode(",
    ),
    (
        "json/encoder.py",
        "# This is for extremely simple cases and benchmarks.",
        "if self.indent is None and type(self).iterencode is _stock_iterencode and c_make_encoder is not None: \
         return _encode(o, self, self.ensure_ascii, self.check_circular, self.key_separator, self.item_separator, \
         self.skipkeys, self.sort_keys, self.allow_nan)",
    ),
    // Traces test a length inline, and compare lists by a call.
    ("csv.py", "while row == []:", "while not row and row == []:"),
    // The engine knows only the C locale, and matches it best as plain ASCII.
    ("re/_compiler.py", "flags = p.state.flags | flags", "flags = (p.state.flags | flags) & ~SRE_FLAG_LOCALE"),
    (
        "re/_compiler.py",
        "return (flags | add_flags) & ~del_flags",
        "return (flags | add_flags) & ~del_flags & ~SRE_FLAG_LOCALE",
    ),
    // The library comes by way of RustPython, which put its own name in.
    ("sysconfig/__init__.py", "return 'RustPython'", "return 'Python'"),
    ("site.py", "return 'RustPython'", "return 'Python'"),
    ("site.py", "/lib/rustpython{", "/lib/python{"),
];

pub(crate) fn apply(path: &str, mut text: String) -> Result<String, String> {
    for (_, old, new) in PATCHES.iter().filter(|(patched, ..)| *patched == path) {
        match text.matches(old).count() {
            1 => text = text.replace(old, new),
            count => return Err(format!("the patch for {old:?} matches {count} times")),
        }
    }
    Ok(text)
}
