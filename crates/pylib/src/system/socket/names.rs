//! The names of hosts, services, protocols and interfaces, from the C library's resolver.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::net::{IpAddr, Ipv4Addr};
use std::ptr::{null, null_mut};

use libc::{AF_INET, AF_INET6, AF_UNSPEC, hostent};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::encode;
use sqpyte_pyvm::thread::blocking;

use super::address::{Address, flow_label, host_name, ip_text, unsigned};
use crate::system::call::{c_string, errno, from_c_array, from_c_string};
use crate::system::path::encode_path;

static HOST_ERROR: TypeDef = TypeDef::exception("socket.herror", &exc::OSError);
static ADDRESS_ERROR: TypeDef = TypeDef::exception("socket.gaierror", &exc::OSError);

pub(super) static DEFS: &[Def] = &[
    class!(&HOST_ERROR),
    class!(&ADDRESS_ERROR),
    function!("getaddrinfo(host, port, family=0, type=0, proto=0, flags=0)", address_info),
    function!("getnameinfo(sockaddr, flags, /)", name_info),
    function!("gethostbyname(host, /)", |host: &Value| -> PyResult<String> {
        Ok(ip_text(resolve(&idna(host)?, AF_INET)?.ip()))
    }),
    function!("gethostbyname_ex(host, /)", host_by_name),
    function!("gethostbyaddr(host, /)", host_by_address),
    function!("gethostname()", || {
        let mut name = [0; 1024];
        syscall!(gethostname(name.as_mut_ptr(), name.len() - 1)).map(|_| from_c_array(&name))
    }),
    function!("sethostname(name, /)", |name: &Value| -> PyResult<()> {
        let name = encode_path(name)?;
        command!(sethostname(name.as_ptr(), name.count_bytes()))
    }),
    function!("getservbyname(servicename, protocolname=?, /)", service_by_name),
    function!("getservbyport(port, protocolname=?, /)", service_by_port),
    function!("getprotobyname(name, /)", protocol_by_name),
    function!("inet_aton(ip_addr, /)", pack_loosely),
    function!("if_nameindex()", interfaces),
    function!("if_nametoindex(oname, /)", |name: &Value| interface_index(&encode_path(name)?)),
    function!("if_indextoname(if_index, /)", |index: &Value| interface_name(unsigned(index)?)),
];

unsafe extern "C" {
    fn inet_aton(text: *const c_char, address: *mut [u8; 4]) -> c_int;
    fn gethostbyname_r(
        name: *const c_char,
        entry: *mut hostent,
        room: *mut c_char,
        size: usize,
        found: *mut *mut hostent,
        error: *mut c_int,
    ) -> c_int;
    fn gethostbyaddr_r(
        address: *const c_void,
        length: libc::socklen_t,
        family: c_int,
        entry: *mut hostent,
        room: *mut c_char,
        size: usize,
        found: *mut *mut hostent,
        error: *mut c_int,
    ) -> c_int;
}

fn c_text(text: &str) -> PyResult<CString> {
    CString::new(text).map_err(|_| error!(ValueError, "embedded null character"))
}

fn or_null(text: Option<&CStr>) -> *const c_char {
    text.map_or(null(), CStr::as_ptr)
}

/// Unlike a socket's methods, the look-up functions also refuse ASCII names that are not valid in the DNS.
fn idna(host: &Value) -> PyResult<CString> {
    let is_valid = |name: &[u8]| name.split(|&byte| byte == b'.').all(|label| (1..64).contains(&label.len()));
    match host.as_str() {
        Some(text) if !(text.is_ascii() && is_valid(text.as_bytes())) => {
            host_name(&encode(text, "idna", "strict")?.into())
        }
        _ => host_name(host),
    }
}

/// Makes a call of the `getaddrinfo` family, which may wait for a name server.
fn ask_resolver(call: impl FnOnce() -> c_int) -> PyResult<()> {
    let code = match blocking(call) {
        0 => return Ok(()),
        libc::EAI_SYSTEM => return Err(PyErr::os(errno(), None, None)),
        code => code,
    };
    // SAFETY: the message is a static C string.
    Err(PyErr::with_args(ADDRESS_ERROR.class(), &[code.into(), unsafe { from_c_string(libc::gai_strerror(code)) }]))
}

/// What to look for, or what was found: a family, a type of socket and a protocol.
type Kind = (i32, i32, i32);

fn look_up(
    host: Option<&CStr>,
    service: Option<&CStr>,
    kind: Kind,
    flags: i32,
) -> PyResult<Vec<(Kind, Value, Address)>> {
    let (ai_family, ai_socktype, ai_protocol) = kind;
    // SAFETY: zeros are a valid `addrinfo`. The list that the call makes is read, and then freed once.
    unsafe {
        let hints = libc::addrinfo { ai_family, ai_socktype, ai_protocol, ai_flags: flags, ..std::mem::zeroed() };
        let mut first = null_mut();
        ask_resolver(|| libc::getaddrinfo(or_null(host), or_null(service), &hints, &mut first))?;
        let found = std::iter::successors(first.as_ref(), |entry| entry.ai_next.as_ref()).map(|entry| {
            let name = if entry.ai_canonname.is_null() { "".into() } else { from_c_string(entry.ai_canonname) };
            let address = std::slice::from_raw_parts(entry.ai_addr.cast(), entry.ai_addrlen as usize);
            ((entry.ai_family, entry.ai_socktype, entry.ai_protocol), name, Address::from_bytes(address))
        });
        let found = found.collect();
        libc::freeaddrinfo(first);
        Ok(found)
    }
}

/// The first address of a host. The empty name is the wildcard.
pub(super) fn resolve(host: &CStr, family: i32) -> PyResult<Address> {
    let number = match host.to_bytes() {
        b"" if family == AF_INET6 => Some(IpAddr::from([0_u8; 16])),
        b"" if family == AF_INET => Some(Ipv4Addr::UNSPECIFIED.into()),
        b"" => raise!(OSError, "wildcard resolved to multiple address"),
        b"<broadcast>" | b"255.255.255.255" if family == AF_INET6 => raise!(OSError, "address family mismatched"),
        b"<broadcast>" => Some(Ipv4Addr::BROADCAST.into()),
        _ => host.to_str().ok().and_then(|text| text.parse().ok()),
    };
    match number.map(Address::from_ip) {
        Some(address) if family == AF_UNSPEC || family == address.family() => Ok(address),
        _ => match look_up(Some(host), None, (family, 0, 0), 0)?.into_iter().next() {
            Some((.., address)) => Ok(address),
            None => raise!(OSError, "unknown address family"),
        },
    }
}

fn address_info(host: &Value, port: &Value, family: i32, kind: i32, protocol: i32, flags: i32) -> PyResult<Vec<Value>> {
    let host = match host {
        _ if host.is_none() => None,
        _ if host.as_str().is_some() || host.downcast::<Bytes>().is_some() => Some(idna(host)?),
        _ => raise!(TypeError, "getaddrinfo() argument 1 must be string or None"),
    };
    let service = match port.as_str() {
        _ if port.is_none() => None,
        _ if port.has_index() => Some(c_string(&INT.class().value().call(&[port.index()?])?.str()?.into())?),
        Some(name) => Some(c_text(name.to_str()?)?),
        None if port.downcast::<Bytes>().is_some() => Some(c_string(port)?),
        None => raise!(OSError, "Int or String expected"),
    };
    let found = look_up(host.as_deref(), service.as_deref(), (family, kind, protocol), flags)?;
    let entry = |((family, kind, protocol), name, address): (Kind, Value, Address)| {
        Value::from((family, kind, protocol, name, address.to_value()))
    };
    Ok(found.into_iter().map(entry).collect())
}

fn name_info(address: &Value, flags: i32) -> PyResult<(Value, Value)> {
    let Some(fields) = address.downcast::<Tuple>() else {
        raise!(TypeError, "getnameinfo() argument 1 must be a tuple")
    };
    let (host, port, route) = match fields.as_slice() {
        [host, port, route @ ..] if host.as_str().is_some() && route.len() <= 2 => (host, port, route),
        _ => raise!(TypeError, "getnameinfo(): illegal sockaddr argument"),
    };
    let (host, port) = (c_text(host.extract()?)?, c_text(&port.extract::<i32>()?.to_string())?);
    let (flow, scope) = (flow_label(route.first(), "getnameinfo")?, route.get(1).map_or(Ok(0), Value::extract)?);
    let mut found = look_up(Some(&host), Some(&port), (AF_UNSPEC, libc::SOCK_DGRAM, 0), libc::AI_NUMERICHOST)?;
    let [(.., address)] = found.as_mut_slice() else { raise!(OSError, "sockaddr resolved to multiple addresses") };
    match address.family() {
        AF_INET6 => address.set_route(flow, scope),
        _ if !route.is_empty() => raise!(OSError, "IPv4 sockaddr must be 2 tuple"),
        _ => {}
    }
    let (mut host, mut service) = ([0; 1025], [0; 32]);
    // SAFETY: each buffer is given with its length.
    ask_resolver(|| unsafe {
        let (host_room, service_room) = (host.len() as _, service.len() as _);
        libc::getnameinfo(
            address.as_ptr(),
            address.len,
            host.as_mut_ptr(),
            host_room,
            service.as_mut_ptr(),
            service_room,
            flags,
        )
    })?;
    Ok((from_c_array(&host), from_c_array(&service)))
}

fn host_by_name(host: &Value) -> PyResult {
    let name = idna(host)?;
    resolve(&name, AF_INET)?;
    // SAFETY: `host_entry` passes live memory, with its size.
    host_entry(|entry, room, found, error| unsafe {
        gethostbyname_r(name.as_ptr(), entry, room.as_mut_ptr(), room.len(), found, error)
    })
}

fn host_by_address(host: &Value) -> PyResult {
    let (octets, family) = match resolve(&idna(host)?, AF_UNSPEC)?.ip() {
        IpAddr::V4(ip) => (ip.octets().to_vec(), AF_INET),
        IpAddr::V6(ip) => (ip.octets().to_vec(), AF_INET6),
    };
    // SAFETY: as above.
    host_entry(|entry, room, found, error| unsafe {
        gethostbyaddr_r(
            octets.as_ptr().cast(),
            octets.len() as _,
            family,
            entry,
            room.as_mut_ptr(),
            room.len(),
            found,
            error,
        )
    })
}

/// A host's name, its aliases and its addresses.
fn host_entry(call: impl FnOnce(&mut hostent, &mut [c_char], &mut *mut hostent, &mut c_int) -> c_int) -> PyResult {
    // SAFETY: zeros are a valid `hostent`. If one is found, its two lists end with null, and lie in `room`.
    unsafe {
        let (mut entry, mut room, mut found, mut code) = (std::mem::zeroed(), vec![0; 1 << 16], null_mut(), 0);
        blocking(|| call(&mut entry, &mut room, &mut found, &mut code));
        if found.is_null() {
            return Err(PyErr::with_args(HOST_ERROR.class(), &[code.into(), from_c_string(libc::hstrerror(code))]));
        }
        let list = |start: *mut *mut c_char| {
            (0..).map_while(move |at| start.as_ref().map(|_| *start.add(at)).filter(|item| !item.is_null()))
        };
        let aliases: Vec<Value> = list(entry.h_aliases).map(|alias| from_c_string(alias)).collect();
        let addresses = list(entry.h_addr_list).map(|octets| match entry.h_addrtype {
            AF_INET => IpAddr::from(*octets.cast::<[u8; 4]>()),
            _ => IpAddr::from(*octets.cast::<[u8; 16]>()),
        });
        Ok((from_c_string(entry.h_name), aliases, addresses.map(|ip| ip_text(ip).into()).collect::<Vec<Value>>())
            .into())
    }
}

fn service_by_name(name: &str, protocol: Option<&str>) -> PyResult<u16> {
    let (name, protocol) = (c_text(name)?, protocol.map(c_text).transpose()?);
    // SAFETY: the arguments are C strings or null, and the entry is read at once, under the global lock.
    let entry = unsafe { libc::getservbyname(name.as_ptr(), or_null(protocol.as_deref())).as_ref() };
    entry.map(|entry| u16::from_be(entry.s_port as u16)).ok_or_else(|| error!(OSError, "service/proto not found"))
}

fn service_by_port(port: i32, protocol: Option<&str>) -> PyResult {
    let port = u16::try_from(port).map_err(|_| error!(OverflowError, "getservbyport: port must be 0-65535."))?;
    let protocol = protocol.map(c_text).transpose()?;
    // SAFETY: as above.
    let name = unsafe {
        libc::getservbyport(port.to_be().into(), or_null(protocol.as_deref()))
            .as_ref()
            .map(|entry| from_c_string(entry.s_name))
    };
    name.ok_or_else(|| error!(OSError, "port/proto not found"))
}

fn protocol_by_name(name: &str) -> PyResult<i32> {
    let name = c_text(name)?;
    // SAFETY: as above.
    let entry = unsafe { libc::getprotobyname(name.as_ptr()).as_ref() };
    entry.map(|entry| entry.p_proto).ok_or_else(|| error!(OSError, "protocol not found"))
}

/// Also takes the short, octal and hexadecimal forms.
fn pack_loosely(text: &str) -> PyResult<Ref<Bytes>> {
    let (text, mut octets) = (c_text(text)?, [0; 4]);
    // SAFETY: the text is a C string, and an `in_addr` is four bytes.
    match unsafe { inet_aton(text.as_ptr(), &mut octets) } {
        0 => raise!(OSError, "illegal IP address string passed to inet_aton"),
        _ => Ok(Bytes::new(&octets)),
    }
}

fn interfaces() -> PyResult<Vec<Value>> {
    // SAFETY: the list ends with an index of zero. It is read, and then freed once.
    unsafe {
        let first = libc::if_nameindex();
        if first.is_null() {
            return Err(PyErr::os(errno(), None, None));
        }
        let entries = (0..).map(|at| &*first.add(at)).take_while(|entry| entry.if_index != 0);
        let found = entries.map(|entry| (entry.if_index, from_c_string(entry.if_name)).into()).collect();
        libc::if_freenameindex(first);
        Ok(found)
    }
}

pub(super) fn interface_index(name: &CStr) -> PyResult<u32> {
    // SAFETY: the name is a C string.
    match unsafe { libc::if_nametoindex(name.as_ptr()) } {
        0 => Err(PyErr::os(errno(), None, None)),
        index => Ok(index),
    }
}

pub(super) fn interface_name(index: u32) -> PyResult {
    let mut name = [0; libc::IF_NAMESIZE + 1];
    // SAFETY: the buffer has room for any name.
    match unsafe { libc::if_indextoname(index, name.as_mut_ptr()) }.is_null() {
        true => Err(PyErr::os(errno(), None, None)),
        false => Ok(from_c_array(&name)),
    }
}
