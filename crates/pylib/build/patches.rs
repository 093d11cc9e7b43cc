//! Edits to the library's own files. Each must match exactly once, or the build fails.

/// The path, the text to find, and what to put in its place.
const PATCHES: &[(&str, &str, &str)] = &[
    // Most programs load no `marshal` data, and the native importer words the error for a missing module.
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
    // A damaged cache is passed over like a stale one, and a code object cannot be changed in place.
    (
        "importlib/_bootstrap_external.py",
        "bytes_data = memoryview(data)[16:]",
        "_imp.check_cache(data); bytes_data = memoryview(data)[16:]",
    ),
    (
        "importlib/_bootstrap_external.py",
        "_imp._fix_co_filename(code, source_path)",
        "code = code.replace(co_filename=source_path)",
    ),
    // The library is in no folder, and the start has often done the work of `site`.
    ("site.py", "dir = os.path.abspath(dir)", "dir = dir if dir == sys._stdlib_dir else os.path.abspath(dir)"),
    ("site.py", "\nif not sys.flags.no_site:\n    main()\n", "\nimport _site_setup\n_site_setup.finish(globals())\n"),
    (
        "venv/__init__.py",
        "path = os.path.abspath(os.path.dirname(__file__))\n        path = os.path.join(path, 'scripts')\n        self.install_scripts(context, path)",
        "from importlib.resources import as_file, files\n        with as_file(files('venv') / 'scripts') as path:\n            \
         self.install_scripts(context, str(path))",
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
    (
        "platform.py",
        "\"RustPython\" in sys_version:\n            name = \"RustPython\"",
        "'[sqpyte ' in sys_version:\n            name = 'sqpyte'",
    ),
    ("site.py", "return 'RustPython'", "return 'Python'"),
    ("site.py", "/lib/rustpython{", "/lib/python{"),
];

/// Wrong results that CPython mended after the embedded release, in modules that data passes through.
const FIXES: &[(&str, &str, &str)] = &[
    // The table's name goes inside an SQL string, so its single quotes must be doubled there.
    (
        "sqlite3/dump.py",
        "SELECT 'INSERT INTO {0} VALUES('{1}')' FROM {0};\".format(",
        "SELECT {1} || ' VALUES('{2}')' FROM {0};\".format(",
    ),
    (
        "sqlite3/dump.py",
        "\n            table_name_ident,\n",
        "\n            table_name_ident, _quote_value('INSERT INTO ' + table_name_ident),\n",
    ),
    // Only XML's own white space may be dropped. A no-break space is content.
    ("xml/etree/ElementTree.py", "not elem.text.strip():", r"not elem.text.strip(' \t\r\n'):"),
    ("xml/etree/ElementTree.py", "or not child.tail.strip():", r"or not child.tail.strip(' \t\r\n'):"),
    ("xml/etree/ElementTree.py", "if not child.tail.strip():", r"if not child.tail.strip(' \t\r\n'):"),
    ("xml/etree/ElementTree.py", "data = data.strip()", r"data = data.strip(' \t\r\n')"),
    ("xml/dom/minidom.py", "if self.data.strip():", r"if self.data.strip(' \t\r\n'):"),
    // A path such as `row[2]` lists each parent's children once, not once for each child.
    (
        "xml/etree/ElementPath.py",
        "\n            parent_map = get_parent_map(context)\n",
        "\n            parent_map, listed = get_parent_map(context), {}\n",
    ),
    (
        "xml/etree/ElementPath.py",
        "elems = list(parent.findall(elem.tag))",
        "elems = listed[parent, elem.tag] = listed.get((parent, elem.tag)) or parent.findall(elem.tag)",
    ),
    // A time that the header cannot hold is written as unknown.
    (
        "gzip.py",
        "write32u(self.fileobj, int(mtime))",
        "write32u(self.fileobj, int(mtime) if 0 <= mtime < 1 << 32 else 0)",
    ),
    ("gzip.py", "gzip_data, int(mtime),", "gzip_data, int(mtime) if 0 <= mtime < 1 << 32 else 0,"),
    ("tarfile.py", "\"<L\", int(time.time()))", "\"<L\", int(now) if 0 <= (now := time.time()) < 1 << 32 else 0)"),
    // A member must not make folders outside the destination on its way back in, nor put a link in the destination's
    // place, whichever filter is used.
    (
        "tarfile.py",
        "    # Ensure we stay in the destination\n",
        "    if os.pardir in name.split('/') and (plain := os.path.normpath(name)) != name: name = new_attrs['name'] = plain\n",
    ),
    (
        "tarfile.py",
        "    if os.path.commonpath([target_path, dest_path]) != dest_path:\n        raise OutsideDestinationError",
        "    if os.path.commonpath([target_path, dest_path]) != dest_path or \
         (os.path.normpath(name) == os.curdir and (member.issym() or member.islnk())):\n        raise OutsideDestinationError",
    ),
    (
        "tarfile.py",
        "            if target_path == dest_path:\n                raise OutsideDestinationError(member, target_path)\n",
        "\n\n",
    ),
    // A hard link to a symbolic link would be a copy of it, which may lead out of the destination from its new place.
    ("tarfile.py", "os.link(tarinfo._link_target,", "os.link(os.path.realpath(tarinfo._link_target),"),
    // A filter that skips the copy that stands in for a link is obeyed.
    (
        "tarfile.py",
        "filter_function(\n                    unfiltered.replace(name=tarinfo.name, deep=False),\n                    extraction_root)",
        "if filter_function(\n                    unfiltered.replace(name=tarinfo.name, deep=False),\n                    \
         extraction_root) is None: return",
    ),
    // The next header lies after the stored data. A sparse file's own size is another, and its map is part of that data.
    (
        "tarfile.py",
        "tarfile.errors)\n            next.offset = self.offset\n",
        "tarfile.errors)\n            header, next.offset = next.offset, self.offset\n",
    ),
    ("tarfile.py", "offset = next.offset_data\n", "offset = header + BLOCKSIZE\n"),
    (
        "tarfile.py",
        "offset += next._block(next.size)\n                tarfile.offset = offset\n",
        "try: offset += next._block(int(pax_headers['size']))\n                    except ValueError: pass\n                \
         tarfile.offset = offset",
    ),
    // A member's name may itself end with a slash.
    ("tarfile.py", "self._getmember(name.rstrip('/'))", "self._getmember(name) or self._getmember(name.rstrip('/'))"),
    // One read of a zip's member gives a bounded amount, however well bzip2, LZMA or Zstandard has packed it.
    (
        "zipfile/__init__.py",
        "\n\n    def decompress(self, data):",
        "\n    needs_input = property(lambda self: self._decomp is None or self._decomp.needs_input)\n    \
         def decompress(self, data, max_length=-1):",
    ),
    ("zipfile/__init__.py", "self._decomp.decompress(data)", "self._decomp.decompress(data, max_length)"),
    (
        "zipfile/__init__.py",
        "            data = self._read2(n)\n",
        "            data = self._read2(n) if getattr(self._decompressor, 'needs_input', True) else b''\n",
    ),
    (
        "zipfile/__init__.py",
        "self._decompressor.decompress(data)\n            self._eof = self._decompressor.eof or self._compress_left <= 0",
        "(it := self._decompressor).decompress(data, *[max(n, self.MIN_READ_SIZE)] * hasattr(it, 'needs_input'))\n            \
         self._eof = it.eof or self._compress_left <= 0 and getattr(it, 'needs_input', True)",
    ),
    // A folder's header must not land in the middle of a member that is being written.
    (
        "zipfile/__init__.py",
        "\"Expected type str or ZipInfo\")\n\n",
        "\"Expected type str or ZipInfo\")\n        if self._writing or not self.fp: raise ValueError(\
         \"Can't write to ZIP archive while an open writing handle exists.\" if self.fp else \
         'Attempt to write to ZIP archive that was already closed')\n",
    ),
    // A line keeps to its limit when it comes in several reads.
    ("_pyio.py", "n = min(n, size)\n", "n = min(n, size - len(res))\n"),
    // Domain names fold case as Unicode 3.2 did, which knew of fewer letters.
    (
        "stringprep.py",
        "    return code.lower()\n",
        "    return code if 'Cn' in map(unicodedata.category, code + code.lower()) else code.lower()\n",
    ),
    // Each level of a message is judged by its own type.
    ("email/message.py", "!= 'multipart' or not self.is_multipart():", "!= 'multipart' or not part.is_multipart():"),
    // Keys that are to be skipped or refused must not be sorted with the strings.
    ("plistlib.py", "sorted(d.items())", "_sorted_items(d)"),
    ("plistlib.py", "items = sorted(items)", "items = _sorted_items(value)"),
    ("plistlib.py", "sorted(value.items())", "_sorted_items(value)"),
    (
        "plistlib.py",
        "\n\ndef _escape(text):",
        "\ndef _sorted_items(d): return sorted(d.items(), key=lambda it: it[0] if isinstance(it[0], str) else '')\n\
         def _escape(text):",
    ),
];

pub(crate) fn apply(path: &str, mut text: String) -> Result<String, String> {
    for (_, old, new) in PATCHES.iter().chain(FIXES).filter(|(patched, ..)| *patched == path) {
        match text.matches(old).count() {
            1 => text = text.replace(old, new),
            count => return Err(format!("the patch for {old:?} matches {count} times")),
        }
    }
    Ok(text)
}
