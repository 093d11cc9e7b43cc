//! Sending and receiving plain bytes.

#![allow(unsafe_code)]

use std::ptr::{null, null_mut};

use libc::{POLLIN, POLLOUT};
use sqpyte_pyvm::prelude::*;

use super::Socket;
use super::address::Address;
use crate::system::time::Deadline;

pub(super) static METHODS: &[Def] = &[
    method!("recv(buffersize, flags=0, /)", |this: &Socket, size: isize, flags: i32| {
        this.receive(length(size, "recv")?, flags, None)
    }),
    method!("recvfrom(buffersize, flags=0, /)", |this: &Socket, size: isize, flags: i32| {
        let mut sender = Address::blank();
        this.receive(length(size, "recvfrom")?, flags, Some(&mut sender)).map(|data| (data, sender.to_value()))
    }),
    method!("recv_into(buffer, nbytes=0, flags=0)", |this: &Socket, target: Target, size: isize, flags: i32| {
        let size = target.limit(length(size, "recv_into")?, "buffer too small for requested bytes")?;
        this.receive_at(target.0.as_ptr(), size, flags, None)
    }),
    method!("recvfrom_into(buffer, nbytes=0, flags=0)", |this: &Socket, target: Target, size: isize, flags: i32| {
        let size = target.limit(length(size, "recvfrom_into")?, "nbytes is greater than the length of the buffer")?;
        let mut sender = Address::blank();
        this.receive_at(target.0.as_ptr(), size, flags, Some(&mut sender)).map(|count| (count, sender.to_value()))
    }),
    method!("send(data, flags=0, /)", |this: &Socket, data: Buffer, flags: i32| {
        this.send(&data, 0, flags, None, this.deadline())
    }),
    method!("sendall(data, flags=0, /)", Socket::send_all),
    method!("sendto(*args)", Socket::send_to),
];

fn length(size: isize, caller: &str) -> PyResult<usize> {
    usize::try_from(size).map_err(|_| error!(ValueError, "negative buffersize in {caller}"))
}

/// A buffer to receive into.
pub(super) struct Target(pub(super) Buffer);

impl FromValue<'_> for Target {
    fn from_value(value: &Value, place: Place) -> PyResult<Target> {
        let buffer = value.buffer().ok().filter(Buffer::is_writable);
        buffer.map(Target).ok_or_else(|| place.mismatch("read-write bytes-like object", value))
    }
}

impl Target {
    /// How many bytes to take, when zero asks for as many as fit.
    fn limit(&self, size: usize, complaint: &str) -> PyResult<usize> {
        match size {
            0 => Ok(self.0.len()),
            size if size <= self.0.len() => Ok(size),
            _ => raise!(ValueError, "{complaint}"),
        }
    }
}

/// Room for `size` bytes that the kernel will write. It is not cleared, as programs ask for far more than they get.
pub(super) struct Room(Vec<u8>, usize);

impl Room {
    pub(super) fn new(size: usize) -> PyResult<Room> {
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(check_size(size, 1)?)?;
        Ok(Room(bytes, size))
    }

    pub(super) fn as_mut_ptr(&mut self) -> *mut u8 {
        self.0.as_mut_ptr()
    }

    /// Clears the room if the kernel may count bytes that it has discarded, as TCP does for `MSG_TRUNC`.
    pub(super) fn prepare(mut self, flags: i32) -> Room {
        if flags & libc::MSG_TRUNC != 0 {
            self.0.resize(self.1, 0);
        }
        self
    }

    /// # Safety
    /// The kernel must have reported `count` bytes, with the flags that the room was prepared for.
    pub(super) unsafe fn written(mut self, count: usize) -> Ref<Bytes> {
        // SAFETY: the caller says that they are written.
        unsafe { self.0.set_len(count.min(self.1)) };
        Bytes::new(&self.0)
    }
}

impl Socket {
    fn receive(&self, size: usize, flags: i32, sender: Option<&mut Address>) -> PyResult<Ref<Bytes>> {
        let mut room = Room::new(size)?.prepare(flags);
        let count = self.receive_at(room.as_mut_ptr(), size, flags, sender)?;
        // SAFETY: the count is the kernel's.
        Ok(unsafe { room.written(count) })
    }

    /// The callers in this file keep `size` writable bytes at `start`.
    fn receive_at(&self, start: *mut u8, size: usize, flags: i32, sender: Option<&mut Address>) -> PyResult<usize> {
        let (address, length) = match sender {
            None if size == 0 => return Ok(0),
            None => (null_mut(), null_mut()),
            Some(sender) => (sender.as_mut_ptr(), &raw mut sender.len),
        };
        // SAFETY: the bytes and the address are given with their lengths.
        self.when_ready(POLLIN, self.deadline(), |descriptor| unsafe {
            libc::recvfrom(descriptor, start.cast(), size, flags, address, length)
        })
    }

    /// Sends what it can of the data after the first `skip` bytes.
    fn send(
        &self,
        data: &Buffer,
        skip: usize,
        flags: i32,
        to: Option<&Address>,
        deadline: Option<Deadline>,
    ) -> PyResult<usize> {
        let (start, size) = (data[skip..].as_ptr(), data.len() - skip);
        let (address, length) = to.map_or((null(), 0), |to| (to.as_ptr(), to.len));
        // SAFETY: the loan keeps the bytes in place, and the address is given with its length.
        self.when_ready(POLLOUT, deadline, |descriptor| unsafe {
            libc::sendto(descriptor, start.cast(), size, flags, address, length)
        })
    }

    /// The time-out is for the whole of it.
    fn send_all(&self, data: Buffer, flags: i32) -> PyResult<()> {
        let (deadline, mut sent) = (self.deadline(), 0);
        loop {
            sent += self.send(&data, sent, flags, None, deadline)?;
            // A signal may cut a call short without making it fail.
            check_signals()?;
            if sent >= data.len() {
                return Ok(());
            }
            if deadline.is_some_and(Deadline::has_passed) {
                raise!(TimeoutError, "timed out");
            }
        }
    }

    fn send_to(&self, arguments: &[Value]) -> PyResult<usize> {
        let (data, flags, address) = match arguments {
            [data, address] => (data.buffer()?, 0, address),
            [data, flags, address] => (data.buffer()?, flags.extract()?, address),
            _ => raise!(TypeError, "sendto() takes 2 or 3 arguments ({} given)", arguments.len()),
        };
        self.send(&data, 0, flags, Some(&self.address(address, "sendto")?), self.deadline())
    }
}
