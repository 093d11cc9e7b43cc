//! `pwd` and `grp`: the system's users and groups.

#![allow(unsafe_code)]

use std::sync::{Mutex, PoisonError};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::struct_sequence;
use sqpyte_pyvm::types::new_struct_sequence;

use super::call::{c_string, from_c_string};
use super::posix::Id;

struct_sequence!(USER = "pwd.struct_passwd", [pw_name, pw_passwd, pw_uid, pw_gid, pw_gecos, pw_dir, pw_shell], []);
struct_sequence!(GROUP = "grp.struct_group", [gr_name, gr_passwd, gr_gid, gr_mem], []);

/// The C library answers from static storage, which one interpreter at a time may use.
static STORAGE: Mutex<()> = Mutex::new(());

trait Record {
    /// # Safety
    /// The record must be as the C library filled it in.
    unsafe fn to_value(&self) -> Value;
}

impl Record for libc::passwd {
    unsafe fn to_value(&self) -> Value {
        let texts = [self.pw_name, self.pw_passwd, self.pw_gecos, self.pw_dir, self.pw_shell];
        // SAFETY: each is null or a C string.
        let [name, password, comment, home, shell] = texts.map(|text| unsafe { from_c_string(text) });
        new_struct_sequence(&USER, [name, password, self.pw_uid.into(), self.pw_gid.into(), comment, home, shell])
    }
}

impl Record for libc::group {
    unsafe fn to_value(&self) -> Value {
        // SAFETY: the texts are null or C strings, and the members end with a null.
        unsafe {
            let members = (0..).map(|i| from_c_string(self.gr_mem.add(i).read_unaligned()));
            let members: Vec<Value> = members.take_while(|name| !name.is_none()).collect();
            let fields =
                [from_c_string(self.gr_name), from_c_string(self.gr_passwd), self.gr_gid.into(), members.into()];
            new_struct_sequence(&GROUP, fields)
        }
    }
}

/// The record that a look-up finds, or `KeyError`.
macro_rules! look_up {
    ($function:ident($argument:expr), $($missing:tt)*) => {{
        let _storage = STORAGE.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the argument outlives the call, and the record is read while the lock is held.
        let found = unsafe { libc::$function($argument).as_ref().map(|record| record.to_value()) };
        found.ok_or_else(|| error!(KeyError, $($missing)*))
    }};
}

macro_rules! all_records {
    ($start:ident, $next:ident, $end:ident) => {{
        let _storage = STORAGE.lock().unwrap_or_else(PoisonError::into_inner);
        query!($start());
        // SAFETY: each record is read before the next, while the lock is held.
        let all: Vec<Value> = std::iter::from_fn(|| unsafe { Some(libc::$next().as_ref()?.to_value()) }).collect();
        query!($end());
        all
    }};
}

static USER_FUNCTIONS: &[Def] = &[
    class!(&USER),
    function!("getpwuid(uid, /)", |id: Id| look_up!(getpwuid(id.0), "getpwuid(): uid not found: {}", id.0)),
    function!("getpwnam(name, /)", |name: &Str| {
        let (encoded, shown) = (c_string(&name.value())?, name.value().repr()?);
        look_up!(getpwnam(encoded.as_ptr()), "getpwnam(): name not found: {shown}")
    }),
    function!("getpwall()", || all_records!(setpwent, getpwent, endpwent)),
];

static GROUP_FUNCTIONS: &[Def] = &[
    class!(&GROUP),
    function!("getgrgid(id)", |id: Id| look_up!(getgrgid(id.0), "getgrgid(): gid not found: {}", id.0)),
    function!("getgrnam(name)", |name: &Str| {
        let (encoded, shown) = (c_string(&name.value())?, name.value().repr()?);
        look_up!(getgrnam(encoded.as_ptr()), "getgrnam(): name not found: {shown}")
    }),
    function!("getgrall()", || all_records!(setgrent, getgrent, endgrent)),
];

pub(super) static USERS: ModuleDef = ModuleDef::new("pwd", &[USER_FUNCTIONS]);
pub(super) static GROUPS: ModuleDef = ModuleDef::new("grp", &[GROUP_FUNCTIONS]);
