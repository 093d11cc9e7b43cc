//! A socket's life: making it, connecting it, its options and its time-out.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::Relaxed;

use libc::{POLLIN, POLLOUT, SOCK_CLOEXEC, SOCK_NONBLOCK, SOL_SOCKET, socklen_t};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread::blocking;

use super::address::Address;
use super::{DEFAULT_TIMEOUT, Timeout, message, transfer};
use crate::system::call::errno;
use crate::system::time::Deadline;

const CLOSED: i32 = -1;

pub(in crate::system) struct Socket {
    /// Read while other threads run, as the argument of a call.
    descriptor: AtomicI32,
    family: Cell<i32>,
    kind: Cell<i32>,
    protocol: Cell<i32>,
    timeout: Cell<Timeout>,
}

traverse!(Socket);
native_type!(Socket, "_socket.socket", &[METHODS, transfer::METHODS, message::METHODS], .subclassable()
    .finalizer(Socket::finalize)
    .finalize_if(|this| this.downcast::<Socket>().is_some_and(|socket| socket.descriptor() != CLOSED)));

static METHODS: &[Def] = &[
    static_method!("__new__(cls, *args, **kwargs)", |class: &Type| Ref::with_class(class, Socket::closed())),
    method!("__init__(family=-1, type=-1, proto=-1, fileno=None)", Socket::init),
    method!("__repr__()", |this: &Socket| {
        let [family, kind, protocol] = [&this.family, &this.kind, &this.protocol].map(Cell::get);
        format!("<socket object, fd={}, family={family}, type={kind}, proto={protocol}>", this.descriptor())
    }),
    method!("fileno()", Socket::descriptor).leaf(),
    method!("detach()", |this: &Socket| this.descriptor.swap(CLOSED, Relaxed)),
    method!("close()", Socket::close),
    method!("bind(address, /)", |this: &Socket, address: &Value| -> PyResult<()> {
        let address = this.address(address, "bind")?;
        command!(bind(this.descriptor(), address.as_ptr(), address.len))
    }),
    method!("listen(backlog=128, /)", |this: &Socket, backlog: i32| command!(listen(
        this.descriptor(),
        backlog.max(0)
    ))),
    method!("_accept()", Socket::accept),
    method!("connect(address, /)", |this: &Socket, address: &Value| match this.connect(address, "connect")? {
        Some(0) => Ok(()),
        Some(code) => Err(PyErr::os(code, None, None)),
        None => Err(timed_out()),
    }),
    method!("connect_ex(address, /)", |this: &Socket, address: &Value| {
        this.connect(address, "connect_ex").map(|code| code.unwrap_or(libc::EAGAIN))
    }),
    method!("shutdown(how, /)", |this: &Socket, how: i32| command!(shutdown(this.descriptor(), how))),
    method!("getsockname()", |this: &Socket| own_address(this.descriptor()).map(|address| address.to_value())),
    method!("getpeername()", |this: &Socket| {
        let mut address = Address::blank();
        syscall!(getpeername(this.descriptor(), address.as_mut_ptr(), &mut address.len)).map(|_| address.to_value())
    }),
    method!("getsockopt(level, option, buffersize=0, /)", Socket::option),
    method!("setsockopt(level, option, value, length=?, /)", Socket::set_option),
    method!("gettimeout()", Socket::timeout),
    method!("settimeout(timeout, /)", Socket::set_timeout),
    method!("getblocking()", |this: &Socket| this.timeout() != Some(0.0)),
    method!("setblocking(flag, /)", |this: &Socket, blocks: bool| this.set_timeout(Timeout((!blocks).then_some(0.0)))),
    getter!("family", |this: &Socket| this.family.get()),
    getter!("type", |this: &Socket| this.kind.get()),
    getter!("proto", |this: &Socket| this.protocol.get()),
    getter!("timeout", Socket::timeout),
];

fn timed_out() -> PyErr {
    error!(TimeoutError, "timed out")
}

pub(super) fn close(descriptor: i32) -> PyResult<()> {
    // The descriptor is gone whatever the call says, so it is never made again. A peer that has left is no failure.
    match (blocking(|| query!(close(descriptor))), errno()) {
        (0, _) | (_, libc::EINTR | libc::ECONNRESET) => Ok(()),
        (_, code) => Err(PyErr::os(code, None, None)),
    }
}

pub(super) fn duplicate(descriptor: i32) -> PyResult<i32> {
    syscall!(fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 0))
}

fn own_address(descriptor: i32) -> PyResult<Address> {
    let mut address = Address::blank();
    syscall!(getsockname(descriptor, address.as_mut_ptr(), &mut address.len))?;
    Ok(address)
}

fn number_option(descriptor: i32, level: i32, option: i32) -> PyResult<i32> {
    let (mut value, mut length) = (0, size_of::<i32>() as socklen_t);
    syscall!(getsockopt(descriptor, level, option, (&raw mut value).cast(), &mut length))?;
    Ok(value)
}

impl Socket {
    fn closed() -> Socket {
        let zero = Cell::default;
        Socket { descriptor: CLOSED.into(), family: zero(), kind: zero(), protocol: zero(), timeout: Cell::default() }
    }

    /// An argument of -1 is read from the given descriptor, or else is the usual one.
    fn init(&self, family: i32, kind: i32, protocol: i32, descriptor: Option<i32>) -> PyResult<()> {
        let given = |number| Some(number).filter(|&number| number != -1);
        let (descriptor, family, kind, protocol) = match descriptor {
            Some(..0) => raise!(ValueError, "negative file descriptor"),
            Some(descriptor) => {
                let ask = |option| number_option(descriptor, SOL_SOCKET, option);
                let (own_family, own_kind) = (ask(libc::SO_DOMAIN)?, ask(libc::SO_TYPE)?);
                let protocol = given(protocol).map_or_else(|| ask(libc::SO_PROTOCOL), Ok)?;
                (descriptor, given(family).unwrap_or(own_family), given(kind).unwrap_or(own_kind), protocol)
            }
            None => {
                let (family, kind) = (given(family).unwrap_or(libc::AF_INET), given(kind).unwrap_or(libc::SOCK_STREAM));
                let protocol = given(protocol).unwrap_or(0);
                (syscall!(socket(family, kind | SOCK_CLOEXEC, protocol))?, family, kind, protocol)
            }
        };
        self.adopt(descriptor, family, kind, protocol)
    }

    fn adopt(&self, descriptor: i32, family: i32, kind: i32, protocol: i32) -> PyResult<()> {
        self.descriptor.store(descriptor, Relaxed);
        self.family.set(family);
        self.kind.set(kind & !(SOCK_NONBLOCK | SOCK_CLOEXEC));
        self.protocol.set(protocol);
        let timeout = if kind & SOCK_NONBLOCK == 0 { DEFAULT_TIMEOUT.get() } else { Timeout(Some(0.0)) };
        self.timeout.set(timeout);
        timeout.0.map_or(Ok(()), |_| self.set_timeout(timeout))
    }

    pub(super) fn pair(family: i32, kind: i32, protocol: i32) -> PyResult<(Ref<Socket>, Ref<Socket>)> {
        let mut descriptors = [CLOSED; 2];
        syscall!(socketpair(family, kind | SOCK_CLOEXEC, protocol, descriptors.as_mut_ptr()))?;
        let [first, second] = descriptors.map(|descriptor| {
            let socket = Ref::new(Socket::closed());
            socket.adopt(descriptor, family, kind, protocol).map(|()| socket)
        });
        Ok((first?, second?))
    }

    pub(in crate::system) fn descriptor(&self) -> i32 {
        self.descriptor.load(Relaxed)
    }

    fn close(&self) -> PyResult<()> {
        match self.descriptor.swap(CLOSED, Relaxed) {
            CLOSED => Ok(()),
            descriptor => close(descriptor),
        }
    }

    fn finalize(this: &Value) -> PyResult<()> {
        let socket: &Socket = this.extract()?;
        if socket.descriptor() == CLOSED {
            return Ok(());
        }
        let warned = this.repr().and_then(|repr| warn(exc::ResourceWarning.class(), &format!("unclosed {repr}")));
        socket.close().and(warned)
    }

    pub(in crate::system) fn timeout(&self) -> Option<f64> {
        self.timeout.get().0
    }

    /// With any time-out the descriptor never blocks, and the waiting is done by `poll`.
    fn set_timeout(&self, timeout: Timeout) -> PyResult<()> {
        self.timeout.set(timeout);
        command!(ioctl(self.descriptor(), libc::FIONBIO, &i32::from(timeout.0.is_some())))
    }

    /// When a call that starts now must end, or `None` if all waiting is left to the kernel.
    pub(in crate::system) fn deadline(&self) -> Option<Deadline> {
        self.timeout().filter(|&seconds| seconds > 0.0).and_then(|seconds| Deadline::after(seconds, "").ok())
    }

    /// Waits for `events`, and says whether they came in time. A closed socket is ready to give its error.
    pub(in crate::system) fn wait(&self, events: i16, deadline: Deadline) -> PyResult<bool> {
        while self.descriptor() != CLOSED
            && !deadline.wait(&mut [libc::pollfd { fd: self.descriptor(), events, revents: 0 }])?
        {
            if deadline.has_passed() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Makes a system call on the descriptor once the socket is ready for it.
    pub(super) fn when_ready(
        &self,
        events: i16,
        deadline: Option<Deadline>,
        mut call: impl FnMut(i32) -> isize,
    ) -> PyResult<usize> {
        loop {
            if let Some(deadline) = deadline
                && !self.wait(events, deadline)?
            {
                return Err(timed_out());
            }
            // The descriptor is read each time, since a signal's handler may have closed the socket.
            if let Ok(count) = usize::try_from(blocking(|| call(self.descriptor()))) {
                return Ok(count);
            }
            match errno() {
                libc::EINTR => check_signals()?,
                libc::EAGAIN if deadline.is_some() => {}
                code => return Err(PyErr::os(code, None, None)),
            }
        }
    }

    pub(super) fn address(&self, value: &Value, caller: &str) -> PyResult<Address> {
        Address::parse(self.family.get(), value, caller)
    }

    fn accept(&self) -> PyResult<(usize, Value)> {
        let mut peer = Address::blank();
        // SAFETY: the address is given with its length.
        let accepted = self.when_ready(POLLIN, self.deadline(), |descriptor| unsafe {
            libc::accept4(descriptor, peer.as_mut_ptr(), &mut peer.len, SOCK_CLOEXEC) as isize
        })?;
        Ok((accepted, peer.to_value()))
    }

    /// Gives the error number, which is zero for success, or `None` if the time ran out.
    fn connect(&self, address: &Value, caller: &str) -> PyResult<Option<i32>> {
        let address = self.address(address, caller)?;
        // SAFETY: the address is given with its length.
        let result = blocking(|| unsafe { libc::connect(self.descriptor(), address.as_ptr(), address.len) });
        let code = if result == 0 { 0 } else { errno() };
        let deadline = self.deadline();
        // An interrupted attempt goes on in the kernel, and must not be made again.
        let is_pending = match code {
            libc::EINTR => check_signals().map(|()| self.timeout() != Some(0.0))?,
            code => code == libc::EINPROGRESS && deadline.is_some(),
        };
        match is_pending {
            false => Ok(Some(code)),
            true if !self.wait(POLLOUT, deadline.unwrap_or(Deadline::NEVER))? => Ok(None),
            true => number_option(self.descriptor(), SOL_SOCKET, libc::SO_ERROR).map(Some),
        }
    }

    fn option(&self, level: i32, option: i32, size: i32) -> PyResult {
        match size {
            0 => number_option(self.descriptor(), level, option).map(Value::from),
            1..=1024 => {
                let (mut value, mut length) = ([0; 1024], size as socklen_t);
                syscall!(getsockopt(self.descriptor(), level, option, value.as_mut_ptr().cast(), &mut length))?;
                Ok(Bytes::new(&value[..length.min(size as socklen_t) as usize]).into())
            }
            _ => raise!(OSError, "getsockopt buflen out of range"),
        }
    }

    fn set_option(&self, level: i32, option: i32, value: &Value, length: Option<socklen_t>) -> PyResult<()> {
        let bytes = match length {
            Some(length) if value.is_none() => {
                return command!(setsockopt(self.descriptor(), level, option, std::ptr::null(), length));
            }
            Some(_) => raise!(TypeError, "setsockopt() takes exactly 3 arguments (4 given)"),
            None => match value.has_index().then(|| value.extract::<i32>()) {
                Some(Ok(number)) => number.to_ne_bytes().to_vec(),
                _ => value.buffer()?.to_vec(),
            },
        };
        command!(setsockopt(self.descriptor(), level, option, bytes.as_ptr().cast(), bytes.len() as socklen_t))
    }
}

/// A subclass's `__del__` replaces the finalizer, and may leave the descriptor open.
impl Drop for Socket {
    fn drop(&mut self) {
        if self.descriptor() != CLOSED {
            query!(close(self.descriptor()));
        }
    }
}
