//! `_multiprocessing` and `_posixshmem`: the semaphores and the memory that processes share by name.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::time::{Duration, SystemTime};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread::ident;

use super::call::{c_string, errno};
use super::path::OsPath;
use super::time::LONGEST_WAIT;

/// The kind that its holder may acquire again.
const RECURSIVE: i32 = 0;

pub(super) static MODULE: ModuleDef = ModuleDef::new(
    "_multiprocessing",
    &[&[
        class!(Semaphore),
        constant!("flags", Dict::new()),
        function!("sem_unlink(name, /)", |name: &Obj<Str>| {
            c_string(&name.value()).and_then(|name| command!(sem_unlink(name.as_ptr())))
        }),
    ]],
);

pub(super) static SHARED_MEMORY: ModuleDef = ModuleDef::new(
    "_posixshmem",
    &[&[
        function!("shm_open(path, flags, mode=511)", |path: &Obj<Str>, flags: i32, mode: u32| {
            path.value().extract().and_then(|path: OsPath| syscall!(shm_open(path.as_ptr(), flags, mode), path))
        }),
        function!("shm_unlink(path, /)", |path: &Obj<Str>| {
            path.value().extract().and_then(|path: OsPath| command!(shm_unlink(path.as_ptr()), path))
        }),
    ]],
);

struct Semaphore {
    /// Open for as long as this lives.
    raw: *mut libc::sem_t,
    kind: i32,
    limit: i32,
    /// `None` if it was unlinked at once.
    name: Option<Ref<Str>>,
    /// This process's acquisitions less its releases, and the thread that made the last.
    count: Cell<i64>,
    last_thread: Cell<u64>,
}

impl Drop for Semaphore {
    fn drop(&mut self) {
        // SAFETY: it is open.
        unsafe { libc::sem_close(self.raw) };
    }
}

traverse!(Semaphore: name);
native_type!(Semaphore, "_multiprocessing.SemLock", &[METHODS], .subclassable().doc("Semaphore/Mutex type"));

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, kind, value, maxvalue, name, unlink)", Semaphore::create),
    class_method!("_rebuild(handle, kind, maxvalue, name, /)", Semaphore::rebuild),
    constant!("SEM_VALUE_MAX", i32::MAX),
    getter!("handle", |this: &Semaphore| this.raw.addr()),
    getter!("kind", |this: &Semaphore| this.kind),
    getter!("maxvalue", |this: &Semaphore| this.limit),
    getter!("name", |this: &Semaphore| this.name.clone()),
    method!("acquire(block=True, timeout=None)", Semaphore::acquire),
    method!("release()", Semaphore::release),
    method!("__enter__()", |this: &Semaphore| this.acquire(true, None)),
    method!("__exit__(*exception)", Semaphore::release),
    method!("_count()", |this: &Semaphore| this.count.get()),
    method!("_is_mine()", Semaphore::is_mine),
    method!("_get_value()", Semaphore::value),
    method!("_is_zero()", |this: &Semaphore| this.value().map(|value| value == 0)),
    method!("_after_fork()", |this: &Semaphore| this.count.set(0)),
];

impl Semaphore {
    fn open(name: Ref<Str>, flags: i32, value: i32, kind: i32, limit: i32) -> PyResult<Semaphore> {
        let path = c_string(&name.value())?;
        // SAFETY: the name is a C string.
        let raw = unsafe { libc::sem_open(path.as_ptr(), flags, 0o600, value) };
        if raw == libc::SEM_FAILED {
            return Err(PyErr::os(errno(), None, None));
        }
        Ok(Semaphore { raw, kind, limit, name: Some(name), count: Cell::new(0), last_thread: Cell::new(0) })
    }

    fn create(class: &Type, kind: i32, value: i32, limit: i32, name: Ref<Str>, unlink: bool) -> PyResult<Ref<Self>> {
        if !(0..=1).contains(&kind) {
            raise!(ValueError, "unrecognized kind");
        }
        let mut semaphore = Semaphore::open(name, libc::O_CREAT | libc::O_EXCL, value, kind, limit)?;
        if let Some(name) = semaphore.name.take_if(|_| unlink) {
            let path = c_string(&name.value())?;
            syscall!(sem_unlink(path.as_ptr()))?;
        }
        Ok(Ref::with_class(class, semaphore))
    }

    /// A handle means nothing in another process, so only the name counts.
    fn rebuild(class: &Type, _: &Value, kind: i32, limit: i32, name: &Value) -> PyResult<Ref<Self>> {
        if name.is_none() {
            raise!(ValueError, "a semaphore that has no name cannot be opened again");
        }
        Ok(Ref::with_class(class, Semaphore::open(name.extract()?, 0, 0, kind, limit)?))
    }

    fn is_mine(&self) -> bool {
        self.count.get() > 0 && self.last_thread.get() == ident()
    }

    fn value(&self) -> PyResult<i32> {
        let mut value = 0;
        // SAFETY: it is open.
        unsafe { libc::sem_getvalue(self.raw, &mut value) };
        Ok(value.max(0))
    }

    fn acquire(&self, block: bool, timeout: Option<f64>) -> PyResult<bool> {
        // SAFETY: it is open.
        let is_taken = self.kind == RECURSIVE && self.is_mine()
            || unsafe { libc::sem_trywait(self.raw) } == 0
            || block && self.wait(timeout)?;
        if is_taken {
            self.count.update(|count| count + 1);
            self.last_thread.set(ident());
        }
        Ok(is_taken)
    }

    fn wait(&self, timeout: Option<f64>) -> PyResult<bool> {
        let raw = self.raw;
        let Some(seconds) = timeout else { return syscall!(sem_wait(raw)).map(|_| true) };
        let end = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
            + Duration::try_from_secs_f64(seconds.min(LONGEST_WAIT)).unwrap_or_default();
        let end = libc::timespec { tv_sec: end.as_secs() as i64, tv_nsec: end.subsec_nanos().into() };
        // SAFETY: it is open, and the time outlives the call.
        let wait = || match unsafe { libc::sem_timedwait(raw, &end) } {
            -1 if errno() == libc::ETIMEDOUT => 1,
            result => result,
        };
        super::call::retry(&[], wait).map(|result| result == 0)
    }

    fn release(&self) -> PyResult<()> {
        if self.kind == RECURSIVE && !self.is_mine() {
            raise!(AssertionError, "attempt to release recursive lock not owned by thread");
        } else if self.kind != RECURSIVE && self.value()? >= self.limit {
            raise!(ValueError, "semaphore or lock released too many times");
        }
        // SAFETY: it is open.
        if (self.kind != RECURSIVE || self.count.get() == 1) && unsafe { libc::sem_post(self.raw) } != 0 {
            return Err(PyErr::os(errno(), None, None));
        }
        self.count.update(|count| count - 1);
        Ok(())
    }
}
