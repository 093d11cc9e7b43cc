//! Hangs, leaks and lost results in the network modules, which CPython mended after the embedded release.

const TASKS: &str = "asyncio/tasks.py";
const SELECTOR: &str = "asyncio/selector_events.py";
const PROCESS: &str = "asyncio/base_subprocess.py";

/// The path, the text to find, and what to put in its place. Line numbers stay as they are.
pub(crate) const FIXES: &[(&str, &str, &str)] = &[
    // A wait for the next result that is cancelled has used none up.
    (
        TASKS,
        "        # Wait for the next future to be done and return it unless resolve is\n",
        "        try: f = await self._done.get()\n",
    ),
    (
        TASKS,
        "        # set, in which case return either the result of the future or raise\n",
        "        except BaseException:\n",
    ),
    (
        TASKS,
        "        # an exception.\n        f = await self._done.get()\n",
        "            self._todo_left += 1\n            raise\n",
    ),
    // A shielded future's exception is not lost when the shield is cancelled: someone may still await it.
    (
        TASKS,
        "            # Keep only one callback to log on cancel\n            inner.remove_done_callback(_log_on_exception)\n            \
         inner.add_done_callback(_log_on_exception)\n",
        "            if cur_task is not None:\n                _clear_awaited_by_callback(inner)\n                \
         inner.remove_done_callback(_clear_awaited_by_callback)\n",
    ),
    // A future keeps no task alive that has stopped waiting for it.
    (
        TASKS,
        "            f.remove_done_callback(_on_completion)\n",
        "            f.remove_done_callback(_on_completion); futures.future_discard_from_awaited_by(f, cur_task)\n",
    ),
    (
        TASKS,
        "                # instead of returning it.\n                exc = fut._make_cancelled_error()\n",
        "                for child in children: futures.future_discard_from_awaited_by(child, cur_task)\n                \
         exc = fut._make_cancelled_error()\n",
    ),
    (
        TASKS,
        "                    outer.set_exception(exc)\n                    return\n\n",
        "                    for child in children: futures.future_discard_from_awaited_by(child, cur_task)\n                    \
         outer.set_exception(exc)\n                    return\n",
    ),
    // A finished task has no frame to show.
    (
        "asyncio/graph.py",
        "st.append(FrameCallGraphEntry(coro.cr_frame))\n            coro = coro.cr_await",
        "if coro.cr_frame: st.append(FrameCallGraphEntry(coro.cr_frame))\n            coro = coro.cr_await",
    ),
    // After `start_tls`, a reader pauses and resumes the new transport.
    (
        "asyncio/streams.py",
        "is not None\n\n    def connection_made(",
        "is not None\n        if (reader := self._stream_reader) is not None: reader._transport = transport\n    def connection_made(",
    ),
    // A server that is cancelled does not wait for its clients to leave.
    (
        "asyncio/base_events.py",
        "self.close()\n                await self.wait_closed()",
        "self.close(); self.close_clients()\n                await self.wait_closed()",
    ),
    // An `accept` that was cancelled takes no connection.
    (
        SELECTOR,
        "\n\n    def _sock_accept(self, fut, sock):\n",
        "\n    def _sock_accept(self, fut, sock):\n        if fut.done(): return\n",
    ),
    // An empty piece would never leave the buffer.
    (
        SELECTOR,
        "\n\n        self._buffer.extend([memoryview(data) for data in list_of_data])\n",
        "\n        self._buffer.extend([memoryview(data) for data in list_of_data if data])\n        if not self._buffer: return\n",
    ),
    // A protocol that closes its transport as writing resumes hears only once that the connection is lost.
    (
        SELECTOR,
        "_closing:\n                    self._call_connection_lost(None)\n                elif self._eof:\n                    \
         self._sock.shutdown(socket.SHUT_WR)\n\n    def _adjust_leftover_buffer(",
        "_closing:\n                    if not self._conn_lost: self._conn_lost = 1; self._call_connection_lost(None)\n                \
         elif self._eof:\n                    self._sock.shutdown(socket.SHUT_WR)\n\n    def _adjust_leftover_buffer(",
    ),
    (
        SELECTOR,
        "_closing:\n                    self._call_connection_lost(None)\n                elif self._eof:\n                    \
         self._sock.shutdown(socket.SHUT_WR)\n\n    def write_eof(",
        "_closing:\n                    if not self._conn_lost: self._conn_lost = 1; self._call_connection_lost(None)\n                \
         elif self._eof:\n                    self._sock.shutdown(socket.SHUT_WR)\n\n    def write_eof(",
    ),
    // A peer that does not read cannot put off the end of a TLS connection for ever.
    (
        "asyncio/sslproto.py",
        "self._loop.call_soon(self._transport.close)\n\n    def _abort(",
        "self._loop.call_soon(self._transport.close)\n            self._shutdown_timeout_handle = \
         self._loop.call_later(self._ssl_shutdown_timeout, self._check_shutdown_timeout)\n    def _abort(",
    ),
    // Waiting for a process ends when it does, even if a child of its own still holds its pipes.
    (
        PROCESS,
        "        self._try_finish()\n\n    async def _wait(",
        "        self._try_finish()\n        \
         for waiter in self._exit_waiters or (): waiter.done() or waiter.set_result(returncode)\n    async def _wait(",
    ),
    // The number of a process that has ended may be another's by now.
    (PROCESS, "os.kill(self._proc.pid, signal)", "if self._returncode is None: os.kill(self._proc.pid, signal)"),
    // No server can keep a client reading interim responses or trailers for ever.
    (
        "http/client.py",
        "non-100 response\n        while True:",
        "non-100 response\n        for _ in range(_MAXINTERIMRESPONSES):",
    ),
    ("http/client.py", "\n_MAXHEADERS = 100", "\n_MAXHEADERS = _MAXINTERIMRESPONSES = 100"),
    (
        "http/client.py",
        "del skipped_headers\n\n",
        "del skipped_headers\n        else: raise HTTPException(f'got more than {_MAXINTERIMRESPONSES} interim responses')\n",
    ),
    ("http/client.py", "any trailers!\n        while True:", "any trailers!\n        for _ in range(_MAXHEADERS + 1):"),
    (
        "http/client.py",
        "                break\n\n    def _get_chunk_left(",
        "                break\n        else: raise HTTPException(f'got more than {_MAXHEADERS} trailers')\n    def _get_chunk_left(",
    ),
    // The headers for a proxy may be numbers, as others may.
    ("http/client.py", "value_bytes = value.encode(", "value_bytes = str(value).encode("),
    // A cookie of a negative version would escape every check of its domain.
    (
        "http/cookiejar.py",
        "            except ValueError:\n                return None  # invalid version, ignore cookie\n",
        "            except ValueError: return None\n            if version < 0: return None\n",
    ),
    // A malformed request gets an error with a status line, which HTTP/0.9 has not.
    (
        "http/server.py",
        "except (ValueError, IndexError):\n                self.send_error(",
        "except (ValueError, IndexError):\n                self.request_version = ''; self.send_error(",
    ),
    (
        "http/server.py",
        ">= (2, 0):\n                self.send_error(",
        ">= (2, 0):\n                self.request_version = version; self.send_error(",
    ),
    (
        "http/server.py",
        "<= 3:\n            self.send_error(",
        "<= 3:\n            self.request_version = ''; self.send_error(",
    ),
    (
        "http/server.py",
        "!= 'GET':\n                self.send_error(",
        "!= 'GET':\n                self.request_version = ''; self.send_error(",
    ),
];
