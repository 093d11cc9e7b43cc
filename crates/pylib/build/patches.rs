//! Edits to the library's own files. Each must match exactly once, or the build fails.

/// The path, the text to find, and what to put in its place.
const PATCHES: &[(&str, &str, &str)] = &[
    // There is no pool of interpreters, which is said when one is made.
    (
        "concurrent/futures/__init__.py",
        "    if _interpreters and name == 'InterpreterPoolExecutor':\n        from .interpreter import",
        "    if name == 'InterpreterPoolExecutor':\n        from _no_interpreters import",
    ),
    // Most programs issue no warning, and the native importer words the error for a missing module.
    (
        "importlib/_bootstrap_external.py",
        "\nimport _warnings\nimport marshal\n",
        "\nfrom _deferred import warnings as _warnings\nimport marshal\n",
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
        "code = _imp.relocated(code, source_path)",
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
    // Our `ctypes` has no addresses or pointers.
    ("multiprocessing/sharedctypes.py", "\n    ctypes.memset(ctypes.addressof(obj),", "\n    ctypes.memset(obj,"),
    ("multiprocessing/sharedctypes.py", "ctypes.addressof(obj)", "obj"),
    (
        "multiprocessing/sharedctypes.py",
        "ctypes.pointer(new_obj)[0] = obj",
        "ctypes.memmove(new_obj, obj, ctypes.sizeof(obj))",
    ),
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

/// Wrong results and hangs that CPython mended after the embedded release.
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
    ("xml/dom/expatbuilder.py", "not child.data.strip():", r"not child.data.strip(' \t\r\n'):"),
    // A namespace's URI is escaped like any other attribute.
    ("xml/sax/saxutils.py", r#"' xmlns:%s="%s"' % (prefix, uri)"#, "' xmlns:%s=%s' % (prefix, quoteattr(uri))"),
    ("xml/sax/saxutils.py", r#"' xmlns="%s"' % uri"#, "' xmlns=%s' % quoteattr(uri)"),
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
    // A path in an archive that has no name can be printed.
    (
        "zipfile/_path/__init__.py",
        "return posixpath.join(self.root.filename, self.at)",
        "return posixpath.join(':zipfile:' if self.root.filename is None else self.root.filename, *filter(None, [self.at]))",
    ),
    // A line keeps to its limit when it comes in several reads.
    ("_pyio.py", "n = min(n, size)\n", "n = min(n, size - len(res))\n"),
    // Domain names fold case as Unicode 3.2 did, which knew of fewer letters.
    (
        "stringprep.py",
        "    return code.lower()\n",
        "    return code if 'Cn' in map(unicodedata.category, code + code.lower()) else code.lower()\n",
    ),
    // A handler that another thread removes must not make a record skip the next one.
    (
        "logging/__init__.py",
        "self.handlers.remove(hdlr)",
        "rest = list(self.handlers); rest.remove(hdlr); self.handlers = rest",
    ),
    // A worker that retires is replaced while there is work, even after `shutdown`. If none can be, the work fails
    // rather than wait for ever, each future with an exception of its own.
    (
        "concurrent/futures/process.py",
        "\nclass _ExecutorManagerThread(",
        "\nfrom _worker_pool import _spawn_worker, replace_worker\nclass _ExecutorManagerThread(",
    ),
    (
        "concurrent/futures/process.py",
        "                if executor := self.executor_reference():\n                    \
         if process_exited:\n                        \
         with self.shutdown_lock:\n                            \
         executor._adjust_process_count()\n                    \
         else:\n",
        "                if process_exited and (reason := replace_worker(self, _spawn_worker)):\n                    \
         self.reason = reason\n                    \
         return self.terminate_broken(None)\n                \
         if executor := self.executor_reference():\n                    \
         if not process_exited:\n",
    ),
    (
        "concurrent/futures/process.py",
        "work_item.future.set_exception(bpe)",
        "own = BrokenProcessPool(getattr(self, 'reason', str(bpe))); \
         own.__cause__ = bpe.__cause__; \
         work_item.future.set_exception(own)",
    ),
    (
        "concurrent/futures/process.py",
        "\n        processes = {}\n",
        "\n        self._force_shutting_down, processes = True, {}\n",
    ),
    // Waiting for NaN seconds is an error, and `timeout` means nothing to a call that does not block.
    ("threading.py", "if timeout > 0:\n                    gotit", "if not timeout <= 0:\n                    gotit"),
    (
        "queue.py",
        "if timeout is not None and timeout < 0:",
        "timeout = timeout if block else None\n        if timeout is not None and timeout < 0:",
    ),
    // An error can be shown whatever its status is.
    (
        "subprocess.py",
        "if self.returncode and self.returncode < 0:",
        "if isinstance(self.returncode, int) and self.returncode < 0:",
    ),
    ("subprocess.py", "non-zero exit status %d.", "non-zero exit status %s."),
    // A file that cannot be opened for a record is reported as any other failure to write it is.
    (
        "logging/__init__.py",
        "not self._closed:\n                self.stream = self._open()",
        "not self._closed:\n                \
         try: self.stream = self._open()\n                \
         except Exception: return self.handleError(record)",
    ),
    (
        "logging/handlers.py",
        "        self.reopenIfNeeded()\n",
        "        try: self.reopenIfNeeded()\n        except Exception: return self.handleError(record)\n",
    ),
    // A rollover that fails, or finds its file there, is not tried again for each record.
    (
        "logging/handlers.py",
        "\n        if os.path.exists(dfn):\n            # Already",
        "\n        self.rolloverAt = self.computeRollover(currentTime)\n        if os.path.exists(dfn):  # Already",
    ),
    // A host that cannot be found yet is looked up again for each record.
    (
        "logging/handlers.py",
        "self.socket = None\n        self.createSocket()\n\n",
        "self.socket = None\n        try: self.createSocket()\n        except socket.gaierror: pass\n",
    ),
    // A listener that cannot start must not keep its caller waiting.
    (
        "logging/config.py",
        "            server = self.rcvr(port=self.port, handler=self.hdlr,\n                               \
         ready=self.ready,\n                               \
         verify=self.verify)\n",
        "            try: server = self.rcvr(port=self.port, handler=self.hdlr, ready=self.ready, verify=self.verify)\n            \
         except BaseException: self.ready.set(); raise\n\n",
    ),
    // White space that is a delimiter ends an option's name.
    (
        "configparser.py",
        "(?:\\s+(?:(?!{delim})\\S)+)*)    # optionally more words\n        \\s*(?P",
        "(?:(?:(?!{delim})\\s)+(?:(?!{delim})\\S)+)*)    # optionally more words\n        \\s*(?P",
    ),
    (
        "configparser.py",
        "(?:\\s+(?:(?!{delim})\\S)+)*)    # optionally more words\n        \\s*(?:",
        "(?:(?:(?!{delim})\\s)+(?:(?!{delim})\\S)+)*)    # optionally more words\n        \\s*(?:",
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
    for (_, old, new) in
        PATCHES.iter().chain(FIXES).chain(crate::network_fixes::FIXES).filter(|(patched, ..)| *patched == path)
    {
        match text.matches(old).count() {
            1 => text = text.replace(old, new),
            count => return Err(format!("the patch for {old:?} matches {count} times")),
        }
    }
    Ok(text)
}
