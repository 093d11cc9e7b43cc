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
    // Traces inline a call with keywords, but not one with `**`.
    (
        "json/__init__.py",
        "    if cls is None:\n        cls = JSONEncoder\n",
        "    if cls is None: cls = JSONEncoder\n    \
         if not kw: return cls(skipkeys=skipkeys, ensure_ascii=ensure_ascii, check_circular=check_circular, \
         allow_nan=allow_nan, indent=indent, separators=separators, default=default, sort_keys=sort_keys).encode(obj)\n",
    ),
    // Few documents have white space around them.
    ("json/decoder.py", "idx=_w(s, 0).end())", "idx=0 if type(s) is str and s[:1] > ' ' else _w(s, 0).end())"),
    (
        "json/decoder.py",
        "end = _w(s, end).end()\n        if end != len(s):",
        "\n        if end != len(s) and (end := _w(s, end).end()) != len(s):",
    ),
    // Our own short cuts, for plain data and everyday arithmetic.
    ("pickle.py", "\nimport _compat_pickle\n", "\nimport _compat_pickle, _plain_pickle\n"),
    (
        "pickle.py",
        "\n    f = io.BytesIO()\n",
        "\n    if buffer_callback is None and (data := _plain_pickle.dumps(obj, protocol)): return data\n    f = io.BytesIO()\n",
    ),
    (
        "pickle.py",
        "\n    file = io.BytesIO(s)\n",
        "\n    if buffers is None and (found := _plain_pickle.loads(s)): return found[0]\n    file = io.BytesIO(s)\n",
    ),
    ("_pydecimal.py", "__slots__ = ('_exp','_int',", "__slots__ = ('_exp','_digits','_coefficient',"),
    ("_pydecimal.py", "\n# Reusable defaults\n", "\nimport _quick_decimal\n"),
    (
        "csv.py",
        "\n\n    def _dict_to_list(self, rowdict):",
        "\n    def _dict_to_list(self, rowdict):\n        \
         if type(rowdict) is dict and list(rowdict) == self.fieldnames: return list(rowdict.values())",
    ),
    // Traces test a length inline, and compare lists by a call.
    ("csv.py", "while row == []:", "while not row and row == []:"),
    // Data that is cut short gives the error of CPython's native module, which is the one that programs catch.
    (
        "pickle.py",
        "\n\n    def load_frame(self, frame_size):",
        "\n    def read_whole(self, n):\n        if len(data := self.read(n)) == n: return data\n        \
         raise UnpicklingError('pickle data was truncated')\n    def load_frame(self, frame_size):",
    ),
    ("pickle.py", "self.read = self._unframer.read\n", "self.read = self._unframer.read_whole\n"),
    ("pickle.py", "  read = self.read\n", "  read = self._unframer.read\n"),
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
