//! Addresses, as Python writes them and as the kernel does.

use std::ffi::CString;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use libc::{AF_INET, AF_INET6, AF_NETLINK, AF_PACKET, AF_UNIX};
use sqpyte_pyvm::number::saturating_index;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{ByteArray, encode, fs_decode, fs_encode};

use super::names;
use crate::system::call::c_string;

pub(super) static DEFS: &[Def] = &[
    function!("htons(integer, /)", |number: &Value| unsigned::<u16>(number).map(u16::to_be)),
    function!("ntohs(integer, /)", |number: &Value| unsigned::<u16>(number).map(u16::from_be)),
    function!("htonl(integer, /)", |number: &Value| unsigned::<u32>(number).map(u32::to_be)),
    function!("ntohl(integer, /)", |number: &Value| unsigned::<u32>(number).map(u32::from_be)),
    function!("inet_pton(af, ip, /)", pack),
    function!("inet_ntop(af, packed_ip, /)", unpack),
    function!("inet_ntoa(packed_ip, /)", |packed: Buffer| match <[u8; 4]>::try_from(&*packed) {
        Ok(octets) => Ok(Ipv4Addr::from(octets).to_string()),
        Err(_) => Err(error!(OSError, "packed IP wrong length")),
    }),
];

pub(super) fn unsigned<T: for<'a> FromValue<'a>>(number: &Value) -> PyResult<T> {
    let number = number.index()?;
    if saturating_index(&number)? < 0 {
        raise!(ValueError, "Cannot convert negative int");
    }
    number.extract()
}

fn pack(family: i32, text: &str) -> PyResult<Ref<Bytes>> {
    if text.contains('\0') {
        raise!(ValueError, "embedded null character");
    }
    let packed = match family {
        AF_INET => text.parse().map(|ip: Ipv4Addr| Bytes::new(&ip.octets())),
        AF_INET6 => text.parse().map(|ip: Ipv6Addr| Bytes::new(&ip.octets())),
        _ => return Err(PyErr::os(libc::EAFNOSUPPORT, None, None)),
    };
    packed.map_err(|_| error!(OSError, "illegal IP address string passed to inet_pton"))
}

fn unpack(family: i32, packed: Buffer) -> PyResult<String> {
    let ip = match family {
        AF_INET => <[u8; 4]>::try_from(&*packed).map(IpAddr::from),
        AF_INET6 => <[u8; 16]>::try_from(&*packed).map(IpAddr::from),
        _ => raise!(ValueError, "unknown address family {family}"),
    };
    ip.map(ip_text).map_err(|_| error!(ValueError, "invalid length of packed IP address string"))
}

/// As `inet_ntop` writes it: unlike Rust, it has a dotted form for the old IPv4-compatible addresses.
pub(super) fn ip_text(ip: IpAddr) -> String {
    match ip {
        IpAddr::V6(ip) if matches!(ip.segments(), [0, 0, 0, 0, 0, 0, (1..), _]) => {
            format!("::{}", Ipv4Addr::from(ip.to_bits() as u32))
        }
        ip => ip.to_string(),
    }
}

/// A `sockaddr` of any family, and its length.
#[repr(C, align(8))]
#[derive(Clone)]
pub(super) struct Address {
    bytes: [u8; size_of::<libc::sockaddr_storage>()],
    pub(super) len: libc::socklen_t,
}

impl Address {
    /// Room for the kernel to write one.
    pub(super) fn blank() -> Address {
        Address { bytes: [0; _], len: size_of::<libc::sockaddr_storage>() as _ }
    }

    /// The fields that follow the family, which must fit.
    fn new(family: i32, fields: &[&[u8]]) -> Address {
        let mut address = Address { len: 0, ..Address::blank() };
        for field in [&(family as u16).to_ne_bytes()[..]].iter().chain(fields) {
            address.bytes[address.len as usize..][..field.len()].copy_from_slice(field);
            address.len += field.len() as u32;
        }
        address
    }

    pub(super) fn from_bytes(bytes: &[u8]) -> Address {
        let mut address = Address::blank();
        let len = bytes.len().min(address.bytes.len());
        address.bytes[..len].copy_from_slice(&bytes[..len]);
        Address { len: len as _, ..address }
    }

    pub(super) fn from_ip(ip: IpAddr) -> Address {
        match ip {
            IpAddr::V4(ip) => Address::new(AF_INET, &[&[0; 2], &ip.octets(), &[0; 8]]),
            IpAddr::V6(ip) => Address::new(AF_INET6, &[&[0; 6], &ip.octets(), &[0; 4]]),
        }
    }

    pub(super) fn as_ptr(&self) -> *const libc::sockaddr {
        self.bytes.as_ptr().cast()
    }

    pub(super) fn as_mut_ptr(&mut self) -> *mut libc::sockaddr {
        self.bytes.as_mut_ptr().cast()
    }

    fn field<const N: usize>(&self, at: usize) -> [u8; N] {
        std::array::from_fn(|index| self.bytes[at + index])
    }

    pub(super) fn family(&self) -> i32 {
        u16::from_ne_bytes(self.field(0)).into()
    }

    /// The host of an IPv4 or IPv6 address.
    pub(super) fn ip(&self) -> IpAddr {
        if self.family() == AF_INET { self.field::<4>(4).into() } else { self.field::<16>(8).into() }
    }

    /// Sets the flow label and the scope of an IPv6 address.
    pub(super) fn set_route(&mut self, flow: u32, scope: u32) {
        self.bytes[4..8].copy_from_slice(&flow.to_be_bytes());
        self.bytes[24..28].copy_from_slice(&scope.to_ne_bytes());
    }

    /// Reads the argument of the method `caller` of a socket of this family.
    pub(super) fn parse(family: i32, value: &Value, caller: &str) -> PyResult<Address> {
        let fields = |name: &str, shape: &str, counts: std::ops::RangeInclusive<usize>| match value.downcast::<Tuple>()
        {
            Some(tuple) if counts.contains(&tuple.len()) => Ok(tuple.as_slice()),
            Some(_) => Err(error!(TypeError, "{name} address must be {shape}")),
            None => Err(error!(TypeError, "{caller}(): {name} address must be tuple, not {}", value.type_name())),
        };
        let number = |fields: &[Value], at: usize| fields.get(at).map_or(Ok(0), Value::extract::<u32>);
        match family {
            AF_UNIX => Address::parse_path(value),
            AF_INET => Address::parse_ip(family, fields("AF_INET", "a pair (host, port)", 2..=2)?, caller),
            AF_INET6 => {
                let fields = fields("AF_INET6", "a tuple (host, port[, flowinfo[, scopeid]])", 2..=4)?;
                let mut address = Address::parse_ip(family, fields, caller)?;
                address.set_route(flow_label(fields.get(2), caller)?, number(fields, 3)?);
                Ok(address)
            }
            AF_NETLINK => {
                let fields = fields("AF_NETLINK", "a pair (pid, groups)", 2..=2)?;
                let (process, groups) = (number(fields, 0)?, number(fields, 1)?);
                Ok(Address::new(family, &[&[0; 2], &process.to_ne_bytes(), &groups.to_ne_bytes()]))
            }
            AF_PACKET => Address::parse_link(fields("AF_PACKET", "a tuple of two to five elements", 2..=5)?),
            _ => raise!(OSError, "{caller}(): bad family: sqpyte has no addresses of family {family}"),
        }
    }

    fn parse_path(value: &Value) -> PyResult<Address> {
        const LONGEST_PATH: usize = 108;
        let mut path = value.as_str().map_or_else(|| Ok(value.buffer()?.to_vec()), fs_encode)?;
        // An abstract name starts with a NUL, and needs none at its end.
        if path.first().is_some_and(|&first| first != 0) {
            path.push(0);
        }
        if path.len() > LONGEST_PATH {
            raise!(OSError, "AF_UNIX path too long");
        }
        Ok(Address::new(AF_UNIX, &[&path]))
    }

    fn parse_ip(family: i32, fields: &[Value], caller: &str) -> PyResult<Address> {
        let host = host_name(&fields[0])?;
        let port = u16::try_from(saturating_index(&fields[1])?);
        let port = port.map_err(|_| error!(OverflowError, "{caller}(): port must be 0-65535."))?;
        let mut address = names::resolve(&host, family)?;
        address.bytes[2..4].copy_from_slice(&port.to_be_bytes());
        Ok(address)
    }

    /// An interface, a protocol, and perhaps a packet type, a hardware type and a hardware address.
    fn parse_link(fields: &[Value]) -> PyResult<Address> {
        let interface = names::interface_index(&c_string(&fields[0])?)?;
        let protocol = fields[1].extract::<u16>()?;
        let packet_type = fields.get(2).map_or(Ok(0), Value::extract::<u8>)?;
        let hardware_type = fields.get(3).map_or(Ok(0), Value::extract::<u16>)?;
        let mut hardware = fields.get(4).map(Value::buffer).transpose()?.map_or_else(Vec::new, |bytes| bytes.to_vec());
        let length @ 0..=8 = hardware.len() else { raise!(ValueError, "Hardware address must be 8 bytes or less") };
        hardware.resize(8, 0);
        let head = [&protocol.to_be_bytes()[..], &interface.to_ne_bytes(), &hardware_type.to_ne_bytes()].concat();
        Ok(Address::new(AF_PACKET, &[&head, &[packet_type, length as u8], &hardware]))
    }

    pub(super) fn to_value(&self) -> Value {
        let port = u16::from_be_bytes(self.field(2));
        let number = |at| u32::from_ne_bytes(self.field(at));
        match self.family() {
            _ if self.len == 0 => Value::NONE,
            AF_INET => (ip_text(self.ip()), port).into(),
            AF_INET6 => (ip_text(self.ip()), port, u32::from_be(number(4)), number(24)).into(),
            AF_UNIX => match &self.bytes[2..(self.len as usize).clamp(2, self.bytes.len())] {
                name @ [0, ..] => Bytes::new(name).into(),
                path => fs_decode(path.split(|&byte| byte == 0).next().unwrap_or(path)).into(),
            },
            AF_NETLINK => (number(4), number(8)).into(),
            AF_PACKET => {
                let interface = names::interface_name(number(4)).unwrap_or_else(|_| "".into());
                let hardware = Bytes::new(&self.bytes[12..][..self.bytes[11].min(8).into()]);
                (interface, port, self.bytes[10], u16::from_ne_bytes(self.field(8)), hardware).into()
            }
            family => (family, Bytes::new(&self.field::<14>(2))).into(),
        }
    }
}

pub(super) fn flow_label(value: Option<&Value>, caller: &str) -> PyResult<u32> {
    match value.map_or(Ok(0), saturating_index)? {
        label @ 0..=0xF_FFFF => Ok(label as u32),
        _ => raise!(OverflowError, "{caller}(): flowinfo must be 0-1048575."),
    }
}

/// A host's name or number as the resolver takes it.
pub(super) fn host_name(host: &Value) -> PyResult<CString> {
    let bytes = match host.as_str() {
        Some(text) if text.is_ascii() => text.as_bytes().to_vec(),
        Some(text) => encode(text, "idna", "strict")
            .map_err(|_| error!(TypeError, "encoding of hostname failed"))?
            .as_bytes()
            .to_vec(),
        None if host.downcast::<Bytes>().is_some() || host.downcast::<ByteArray>().is_some() => host.buffer()?.to_vec(),
        None => raise!(TypeError, "str, bytes or bytearray expected, not {}", host.type_name()),
    };
    CString::new(bytes).map_err(|_| error!(TypeError, "host name must not contain null character"))
}
