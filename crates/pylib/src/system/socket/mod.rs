//! `_socket`: sockets of the IPv4, IPv6, Unix, netlink and packet families, and the look-up of names.

mod address;
mod constants;
mod message;
mod names;
mod object;
mod transfer;

use std::cell::Cell;

pub(super) use object::Socket;
use sqpyte_pyvm::prelude::*;

use super::time::LONGEST_WAIT;

sqpyte_tracer::interpreter_local! {
    static DEFAULT_TIMEOUT: Cell<Timeout> = const { Cell::new(Timeout(None)) };
}

static FUNCTIONS: &[Def] = &[
    class!(Socket),
    constant!("SocketType", Socket::class()),
    constant!("error", exc::OSError.class()),
    constant!("timeout", exc::TimeoutError.class()),
    constant!("has_ipv6", true),
    function!("getdefaulttimeout()", || DEFAULT_TIMEOUT.get().0),
    function!("setdefaulttimeout(timeout, /)", |timeout: Timeout| DEFAULT_TIMEOUT.set(timeout)),
    function!("socketpair(family=1, type=1, proto=0, /)", Socket::pair),
    function!("close(integer, /)", object::close),
    function!("dup(integer, /)", object::duplicate),
    function!("CMSG_LEN(length, /)", |length: isize| message::measure(length, "CMSG_LEN", 0, message::record_length)),
    function!("CMSG_SPACE(length, /)", |length: isize| message::measure(
        length,
        "CMSG_SPACE",
        1,
        message::record_space
    )),
];

pub(super) static MODULE: ModuleDef =
    ModuleDef::new("_socket", &[FUNCTIONS, names::DEFS, address::DEFS, constants::SHARED, constants::LINUX]);

/// How many seconds a call may wait: `None` for ever, and zero not at all.
#[derive(Clone, Copy, Default)]
struct Timeout(Option<f64>);

impl FromValue<'_> for Timeout {
    fn from_value(value: &Value, _: Place) -> PyResult<Timeout> {
        if value.is_none() {
            return Ok(Timeout(None));
        }
        match super::select::seconds(value)? {
            ..0.0 => raise!(ValueError, "Timeout value out of range"),
            seconds @ ..=LONGEST_WAIT => Ok(Timeout(Some(seconds))),
            _ => raise!(OverflowError, "timestamp out of range for C PyTime_t"),
        }
    }
}
