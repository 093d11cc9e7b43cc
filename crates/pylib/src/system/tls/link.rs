//! What carries the encrypted bytes: a socket, or two buffers in memory. Nothing here waits or gives up the global lock.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::io::{self, ErrorKind, IoSlice, Read, Write};

use sqpyte_pyvm::prelude::*;

use super::failure::Failure;
use crate::system::socket::Socket;

#[derive(Default)]
pub(super) struct MemoryBio {
    bytes: RefCell<VecDeque<u8>>,
    is_ended: Cell<bool>,
}

traverse!(MemoryBio);
native_type!(MemoryBio, "_ssl.MemoryBIO", &[METHODS]);

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /)", |_: &Type| Ref::new(MemoryBio::default())),
    method!("read(size=-1, /)", |this: &MemoryBio, size: isize| {
        let mut bytes = this.bytes.borrow_mut();
        let size = bytes.len().min(size as usize);
        let taken = Bytes::new(&bytes.make_contiguous()[..size]);
        bytes.drain(..size);
        taken
    }),
    method!("write(b, /)", |this: &MemoryBio, data: Buffer| -> PyResult<usize> {
        if this.is_ended.get() {
            return Err(Failure::new("WRITE_AFTER_EOF", "cannot write() after write_eof()").into());
        }
        let outcome = this.append(&[IoSlice::new(&data)]);
        outcome.map_err(|_| PyErr::no_memory())
    }),
    method!("write_eof()", |this: &MemoryBio| this.is_ended.set(true)),
    getter!("pending", |this: &MemoryBio| this.bytes.borrow().len()),
    getter!("eof", |this: &MemoryBio| this.is_ended.get() && this.bytes.borrow().is_empty()),
];

impl MemoryBio {
    fn append(&self, parts: &[IoSlice]) -> io::Result<usize> {
        let (mut bytes, size) = (self.bytes.borrow_mut(), parts.iter().map(|part| part.len()).sum());
        bytes.try_reserve(size).map_err(|_| io::Error::from_raw_os_error(libc::ENOMEM))?;
        parts.iter().for_each(|part| bytes.extend(&**part));
        Ok(size)
    }
}

/// As an argument, a socket or the pair of incoming and outgoing buffers.
#[derive(Clone, Copy)]
pub(super) enum Link<'a> {
    Socket(&'a Socket),
    Memory(&'a MemoryBio, &'a MemoryBio),
}

impl<'a> FromValue<'a> for Link<'a> {
    fn from_value(value: &'a Value, _: Place) -> PyResult<Link<'a>> {
        match value.downcast::<Tuple>().map(|pair| pair.as_slice()) {
            Some([incoming, outgoing]) => Ok(Link::Memory(incoming.extract()?, outgoing.extract()?)),
            _ if value.is_none() => Err(Failure::new("NO_SOCKET", "Underlying socket connection gone").into()),
            _ => value.extract().map(Link::Socket),
        }
    }
}

fn count(result: isize) -> io::Result<usize> {
    usize::try_from(result).map_err(|_| io::Error::last_os_error())
}

impl Read for Link<'_> {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        match self {
            // SAFETY: the room is given with its length.
            Link::Socket(socket) => count(unsafe {
                libc::recv(socket.descriptor(), room.as_mut_ptr().cast(), room.len(), libc::MSG_DONTWAIT)
            }),
            Link::Memory(incoming, _) => match incoming.bytes.borrow_mut().read(room)? {
                0 if !incoming.is_ended.get() => Err(ErrorKind::WouldBlock.into()),
                count => Ok(count),
            },
        }
    }
}

impl Write for Link<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, parts: &[IoSlice]) -> io::Result<usize> {
        match self {
            // SAFETY: zeros are a valid `msghdr`, an `IoSlice` is an `iovec`, and the call only reads them.
            Link::Socket(socket) => count(unsafe {
                let mut message: libc::msghdr = std::mem::zeroed();
                (message.msg_iov, message.msg_iovlen) = (parts.as_ptr().cast_mut().cast(), parts.len() as _);
                libc::sendmsg(socket.descriptor(), &message, libc::MSG_DONTWAIT | libc::MSG_NOSIGNAL)
            }),
            Link::Memory(_, outgoing) => outgoing.append(parts),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The record that is arriving. Nothing past its end is taken from the link, so that `select` on the socket tells the
/// truth, and plain text may follow the last one.
#[derive(Default)]
pub(super) struct Record {
    bytes: Vec<u8>,
    filled: usize,
}

impl Record {
    const HEADER: usize = 5;
    const LONGEST_BODY: usize = (1 << 14) + 2048;

    /// Reads the rest of it, and starts afresh at the next call.
    pub(super) fn complete(&mut self, mut link: Link) -> Result<&[u8], Failure> {
        loop {
            let size = match self.bytes[..self.filled] {
                [20..=23, 3, _, high, low, ..] => Record::HEADER + usize::from(u16::from_be_bytes([high, low])),
                [b'G', b'E', b'T', b' ', _] | [b'P', b'O', b'S', b'T', _] => {
                    return Err(Failure::named("HTTP_REQUEST"));
                }
                [_, _, _, _, _, ..] => return Err(Failure::named("WRONG_VERSION_NUMBER")),
                _ => Record::HEADER,
            };
            if size > Record::HEADER + Record::LONGEST_BODY {
                return Err(Failure::named("PACKET_LENGTH_TOO_LONG"));
            }
            if self.filled == size {
                return Ok(&self.bytes[..std::mem::take(&mut self.filled)]);
            }
            self.bytes.resize(size.max(self.bytes.len()), 0);
            match link.read(&mut self.bytes[self.filled..size]) {
                Ok(0) => return Err(Failure::Cut),
                Ok(count) => self.filled += count,
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Err(Failure::WantRead),
                Err(error) => return Err(error.into()),
            }
        }
    }
}
