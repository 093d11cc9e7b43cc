//! `sendmsg` and `recvmsg`: scattered data, and the ancillary records that carry descriptors and the like.

#![allow(unsafe_code)]

use libc::{POLLIN, POLLOUT, iovec, msghdr};
use sqpyte_pyvm::prelude::*;

use super::Socket;
use super::address::Address;
use super::transfer::{Room, Target};

pub(super) static METHODS: &[Def] = &[
    method!("sendmsg(buffers, ancdata=?, flags=0, address=None, /)", Socket::send_message),
    method!("recvmsg(bufsize, ancbufsize=0, flags=0, /)", Socket::receive_message),
    method!("recvmsg_into(buffers, ancbufsize=0, flags=0, /)", Socket::receive_message_into),
];

/// A record is a word of length, an `int` each of level and type, and its data, padded to a whole word.
const WORD: usize = size_of::<usize>();
const HEADER: usize = size_of::<libc::cmsghdr>();
const LONGEST_CONTROL: usize = i32::MAX as usize;

pub(super) fn record_length(data: usize) -> usize {
    HEADER + data
}

pub(super) fn record_space(data: usize) -> usize {
    HEADER + data.next_multiple_of(WORD)
}

/// The data must leave room for a record of `least` bytes.
pub(super) fn measure(data: isize, caller: &str, least: usize, size: fn(usize) -> usize) -> PyResult<usize> {
    let size = usize::try_from(data).ok().filter(|&data| data <= LONGEST_CONTROL - size(least)).map(size);
    size.ok_or_else(|| error!(OverflowError, "{caller}() argument out of range"))
}

/// The items of an argument, or a `TypeError` that says `complaint`.
fn items(argument: &Value, complaint: &str) -> PyResult<Vec<Value>> {
    argument.iter().map_err(|_| error!(TypeError, "{complaint}"))?;
    argument.to_vec()
}

fn encode_records(records: &Value) -> PyResult<Vec<u8>> {
    let mut control = Vec::new();
    for record in items(records, "sendmsg() argument 2 must be an iterable")? {
        let complaint = "[sendmsg ancillary data items]() argument must be a sequence of length 3";
        let [level, kind, data] = &items(&record, complaint)?[..] else { raise!(TypeError, "{complaint}") };
        let (level, kind, data) = (level.extract::<i32>()?, kind.extract::<i32>()?, data.buffer()?);
        let end = control.len() + record_space(data.len());
        if end > LONGEST_CONTROL {
            raise!(OSError, "too much ancillary data");
        }
        control.try_reserve(end - control.len())?;
        for field in [&record_length(data.len()).to_ne_bytes()[..], &level.to_ne_bytes(), &kind.to_ne_bytes(), &data] {
            control.extend_from_slice(field);
        }
        control.resize(end, 0);
    }
    Ok(control)
}

/// The kernel shortens the length of a record that it cuts short.
fn decode_records(mut control: &[u8]) -> Vec<Value> {
    let mut records = Vec::new();
    while let Some((length, rest)) = control.split_first_chunk::<WORD>()
        && let Some((level, rest)) = rest.split_first_chunk()
        && let Some((kind, rest)) = rest.split_first_chunk()
        && let Some(length) = usize::from_ne_bytes(*length).checked_sub(HEADER)
    {
        let data = &rest[..length.min(rest.len())];
        records.push((i32::from_ne_bytes(*level), i32::from_ne_bytes(*kind), Bytes::new(data)).into());
        control = control.get(record_space(data.len())..).unwrap_or_default();
    }
    records
}

fn part(buffer: &Buffer) -> iovec {
    iovec { iov_base: buffer.as_ptr().cast(), iov_len: buffer.len() }
}

fn header(parts: &mut [iovec], control: &mut [u8], address: Option<&mut Address>) -> msghdr {
    // SAFETY: zeros are a valid `msghdr`.
    let mut header: msghdr = unsafe { std::mem::zeroed() };
    (header.msg_iov, header.msg_iovlen) = (parts.as_mut_ptr(), parts.len() as _);
    if !control.is_empty() {
        (header.msg_control, header.msg_controllen) = (control.as_mut_ptr().cast(), control.len() as _);
    }
    if let Some(address) = address {
        (header.msg_namelen, header.msg_name) = (address.len, address.as_mut_ptr().cast());
    }
    header
}

impl Socket {
    fn send_message(
        &self,
        buffers: &Value,
        records: Option<&Value>,
        flags: i32,
        to: Option<&Value>,
    ) -> PyResult<usize> {
        let mut to = to.map(|to| self.address(to, "sendmsg")).transpose()?;
        let buffers = items(buffers, "sendmsg() argument 1 must be an iterable")?;
        let buffers = buffers.iter().map(Value::buffer).collect::<PyResult<Vec<_>>>()?;
        let mut control = records.map_or(Ok(Vec::new()), encode_records)?;
        let mut parts: Vec<iovec> = buffers.iter().map(part).collect();
        let header = header(&mut parts, &mut control, to.as_mut());
        // SAFETY: all that the header points to outlives the call.
        self.when_ready(POLLOUT, self.deadline(), |descriptor| unsafe { libc::sendmsg(descriptor, &header, flags) })
    }

    /// The count of bytes, the records, the flags and the sender. The callers in this file keep `parts` writable.
    fn receive_parts(
        &self,
        parts: &mut [iovec],
        control_size: isize,
        flags: i32,
    ) -> PyResult<(usize, Value, i32, Value)> {
        let Ok(control_size @ ..=LONGEST_CONTROL) = usize::try_from(control_size) else {
            raise!(ValueError, "invalid ancillary data buffer length")
        };
        let (mut control, mut sender) = (vec![0; check_size(control_size, 1)?], Address::blank());
        let mut header = header(parts, &mut control, Some(&mut sender));
        // SAFETY: all that the header points to outlives the call.
        let count = self.when_ready(POLLIN, self.deadline(), |descriptor| unsafe {
            libc::recvmsg(descriptor, &mut header, flags)
        })?;
        sender.len = header.msg_namelen;
        control.truncate(header.msg_controllen as _);
        Ok((count, decode_records(&control).into(), header.msg_flags, sender.to_value()))
    }

    fn receive_message(
        &self,
        size: isize,
        control_size: isize,
        flags: i32,
    ) -> PyResult<(Ref<Bytes>, Value, i32, Value)> {
        let size = usize::try_from(size).map_err(|_| error!(ValueError, "negative buffer size in recvmsg()"))?;
        let mut room = Room::new(size)?.prepare(flags);
        let parts = &mut [iovec { iov_base: room.as_mut_ptr().cast(), iov_len: size }];
        let (count, records, flags, sender) = self.receive_parts(parts, control_size, flags)?;
        // SAFETY: the count is the kernel's.
        Ok((unsafe { room.written(count) }, records, flags, sender))
    }

    fn receive_message_into(
        &self,
        buffers: &Value,
        control_size: isize,
        flags: i32,
    ) -> PyResult<(usize, Value, i32, Value)> {
        let buffers = items(buffers, "recvmsg_into() argument 1 must be an iterable")?;
        let targets = buffers.iter().map(Value::extract).collect::<PyResult<Vec<Target>>>()?;
        self.receive_parts(&mut targets.iter().map(|target| part(&target.0)).collect::<Vec<_>>(), control_size, flags)
    }
}
