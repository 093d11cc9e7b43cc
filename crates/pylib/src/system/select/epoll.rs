//! `select.epoll`.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::time::{Duration, Instant};

use libc::{EPOLL_CTL_ADD, EPOLL_CTL_DEL, EPOLL_CTL_MOD, epoll_event};
use sqpyte_pyvm::prelude::*;

use super::milliseconds;
use crate::system::call::Fd;

pub(super) static CONSTANTS: &[Def] = constants!(
    EPOLLIN EPOLLOUT EPOLLPRI EPOLLERR EPOLLHUP EPOLLRDHUP EPOLLONESHOT EPOLLEXCLUSIVE EPOLLWAKEUP EPOLLRDNORM EPOLLRDBAND
    EPOLLWRNORM EPOLLWRBAND EPOLLMSG EPOLL_CLOEXEC
);

pub(super) static DEFS: &[Def] = &[class!(Epoll), constant!("EPOLLET", libc::EPOLLET as u32)];

struct Epoll(Cell<Option<i32>>);

traverse!(Epoll);
native_type!(Epoll, "select.epoll", &[METHODS]);

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, sizehint=-1, flags=0)", Epoll::create),
    class_method!("fromfd(fd, /)", |_: &Type, descriptor: i32| Ref::new(Epoll(Some(descriptor).into()))),
    method!("fileno()", Epoll::descriptor),
    method!("close()", Epoll::close),
    getter!("closed", |this: &Epoll| this.0.get().is_none()),
    method!("register(fd, eventmask=7)", |this: &Epoll, fd: Fd, events: i64| this.control(EPOLL_CTL_ADD, fd, events)),
    method!("modify(fd, eventmask)", |this: &Epoll, fd: Fd, events: i64| this.control(EPOLL_CTL_MOD, fd, events)),
    method!("unregister(fd)", |this: &Epoll, fd: Fd| this.control(EPOLL_CTL_DEL, fd, 0)),
    method!("poll(timeout=None, maxevents=-1)", Epoll::poll),
    method!("__enter__()", |this: &Obj<Epoll>| this.descriptor().map(|_| this.value())),
    method!("__exit__(exc_type=None, exc_value=None, exc_tb=None, /)", Epoll::close),
];

impl Epoll {
    fn create(_: &Type, size_hint: i32, flags: i32) -> PyResult<Ref<Epoll>> {
        if size_hint != -1 && size_hint <= 0 {
            raise!(ValueError, "negative sizehint");
        }
        if flags != 0 && flags != libc::EPOLL_CLOEXEC {
            raise!(OSError, "invalid flags");
        }
        Ok(Ref::new(Epoll(Some(syscall!(epoll_create1(libc::EPOLL_CLOEXEC))?).into())))
    }

    fn descriptor(&self) -> PyResult<i32> {
        self.0.get().ok_or_else(|| error!(ValueError, "I/O operation on closed epoll object"))
    }

    fn close(&self) {
        if let Some(descriptor) = self.0.take() {
            query!(close(descriptor));
        }
    }

    fn control(&self, operation: i32, fd: Fd, events: i64) -> PyResult<()> {
        let (descriptor, mut event) = (self.descriptor()?, epoll_event { events: events as u32, u64: fd.0 as u64 });
        command!(epoll_ctl(descriptor, operation, fd.0, &mut event))
    }

    fn poll(&self, timeout: Option<&Value>, most: i32) -> PyResult<Vec<Value>> {
        let descriptor = self.descriptor()?;
        let timeout = timeout.map(|timeout| milliseconds(timeout, 1000.0)).transpose()?.flatten();
        let most = match most {
            -1 => libc::FD_SETSIZE - 1,
            1.. => most as usize,
            _ => raise!(ValueError, "maxevents must be greater than 0, got {most}"),
        };
        let mut events = Vec::<epoll_event>::new();
        events.try_reserve_exact(most)?;
        let end = timeout.map(|timeout| Instant::now() + Duration::from_millis(timeout.into()));
        let left = || {
            end.map_or(-1, |end| end.saturating_duration_since(Instant::now()).as_nanos().div_ceil(1_000_000) as i32)
        };
        let count = syscall!(epoll_wait(descriptor, events.as_mut_ptr(), most as i32, left()))?;
        // SAFETY: the kernel has written so many.
        unsafe { events.set_len(count as usize) };
        Ok(events.iter().map(|&epoll_event { events, u64: fd }| (fd as i32, events).into()).collect())
    }
}

impl Drop for Epoll {
    fn drop(&mut self) {
        self.close();
    }
}
