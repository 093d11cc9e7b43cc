//! `posix_spawn`.

#![allow(unsafe_code)]

use std::ffi::{c_int, c_short};

use sqpyte_pyvm::prelude::*;

use super::process::{environment, environment_strings};
use super::scheduling::priority_of;
use crate::system::call::{CStrings, Plain};
use crate::system::path::{OsPath, encode_path};

const OPEN: i64 = 0;
const CLOSE: i64 = 1;
const DUP2: i64 = 2;

macro_rules! spawner {
    ($name:ident) => {
        function!(
            concat!(
                stringify!($name),
                "(path, argv, env, /, *, file_actions=None, setpgroup=None, resetids=False, setsid=False, \
                 setsigmask=None, setsigdef=None, scheduler=None)"
            ),
            |path: OsPath,
             arguments: &Value,
             variables: &Value,
             actions: Option<&Value>,
             group: Option<i32>,
             resets_ids: bool,
             starts_session: bool,
             blocked: Option<&Value>,
             defaulted: Option<&Value>,
             scheduler: Option<&Value>| {
                let settings = Settings { group, resets_ids, starts_session, blocked, defaulted, scheduler };
                spawn((stringify!($name), libc::$name), &path, [arguments, variables], actions, &settings)
            }
        )
    };
}

pub(super) static DEFS: &[Def] = &[
    constant!("POSIX_SPAWN_OPEN", OPEN),
    constant!("POSIX_SPAWN_CLOSE", CLOSE),
    constant!("POSIX_SPAWN_DUP2", DUP2),
    spawner!(posix_spawn),
    spawner!(posix_spawnp),
];

type Spawn = unsafe extern "C" fn(
    *mut libc::pid_t,
    *const libc::c_char,
    *const libc::posix_spawn_file_actions_t,
    *const libc::posix_spawnattr_t,
    *const *mut libc::c_char,
    *const *mut libc::c_char,
) -> c_int;

/// These functions give their error, and leave `errno` alone.
fn check(code: c_int, path: Option<&Value>) -> PyResult<()> {
    if code == 0 { Ok(()) } else { Err(PyErr::os(code, path, None)) }
}

struct Actions(libc::posix_spawn_file_actions_t);

impl Drop for Actions {
    fn drop(&mut self) {
        // SAFETY: it has been initialised.
        unsafe { libc::posix_spawn_file_actions_destroy(&mut self.0) };
    }
}

impl Actions {
    fn parse(list: Option<&Value>) -> PyResult<Actions> {
        // SAFETY: the struct is plain data, which the call sets up.
        let mut actions = unsafe {
            let mut raw = std::mem::zeroed();
            check(libc::posix_spawn_file_actions_init(&mut raw), None)?;
            Actions(raw)
        };
        let complain = |_| error!(TypeError, "file_actions must be a sequence or None");
        for action in list.map(Value::to_vec).transpose().map_err(complain)?.unwrap_or_default() {
            actions.add(action.downcast::<Tuple>().map_or(&[], |action| action.as_slice()))?;
        }
        Ok(actions)
    }

    fn add(&mut self, action: &[Value]) -> PyResult<()> {
        let [kind, arguments @ ..] = action else {
            raise!(TypeError, "Each file_actions element must be a non-empty tuple");
        };
        // SAFETY: the actions are initialised, and copy the path.
        let code = unsafe {
            match (kind.extract()?, arguments) {
                (OPEN, [fd, path, flags, mode]) => {
                    let (fd, path, flags, mode) =
                        (fd.extract()?, encode_path(path)?, flags.extract()?, mode.extract()?);
                    libc::posix_spawn_file_actions_addopen(&mut self.0, fd, path.as_ptr(), flags, mode)
                }
                (CLOSE, [fd]) => libc::posix_spawn_file_actions_addclose(&mut self.0, fd.extract()?),
                (DUP2, [fd, new]) => libc::posix_spawn_file_actions_adddup2(&mut self.0, fd.extract()?, new.extract()?),
                (OPEN, _) => raise!(TypeError, "An open file_action tuple must have 5 elements"),
                (CLOSE, _) => raise!(TypeError, "A close file_action tuple must have 2 elements"),
                (DUP2, _) => raise!(TypeError, "A dup2 file_action tuple must have 3 elements"),
                _ => raise!(TypeError, "Unknown file_actions identifier"),
            }
        };
        check(code, None)
    }
}

struct Settings<'a> {
    group: Option<i32>,
    resets_ids: bool,
    starts_session: bool,
    blocked: Option<&'a Value>,
    defaulted: Option<&'a Value>,
    scheduler: Option<&'a Value>,
}

fn signal_set(signals: &Value) -> PyResult<libc::sigset_t> {
    let mut set = libc::sigset_t::zeroed();
    for signal in signals.to_vec()? {
        match signal.index()?.as_i64() {
            Some(number @ 1..=64) => _ = syscall!(sigaddset(&mut set, number as c_int)),
            _ => raise!(ValueError, "signal number {} out of range [1; 64]", signal.repr()?),
        }
    }
    Ok(set)
}

impl Settings<'_> {
    /// The result owns no memory, and needs no destructor.
    fn attributes(&self) -> PyResult<libc::posix_spawnattr_t> {
        let flag = |is_set: bool, flag: c_int| if is_set { flag } else { 0 };
        let mut flags = flag(self.resets_ids, libc::POSIX_SPAWN_RESETIDS)
            | flag(self.starts_session, libc::POSIX_SPAWN_SETSID.into())
            | flag(self.group.is_some(), libc::POSIX_SPAWN_SETPGROUP)
            | flag(self.blocked.is_some(), libc::POSIX_SPAWN_SETSIGMASK)
            | flag(self.defaulted.is_some(), libc::POSIX_SPAWN_SETSIGDEF)
            | flag(self.scheduler.is_some(), libc::POSIX_SPAWN_SETSCHEDPARAM);
        // SAFETY: the struct is plain data, which the first call sets up. The others copy what they are given.
        unsafe {
            let mut raw = std::mem::zeroed();
            check(libc::posix_spawnattr_init(&mut raw), None)?;
            check(libc::posix_spawnattr_setpgroup(&mut raw, self.group.unwrap_or(0)), None)?;
            if let Some(signals) = self.blocked {
                check(libc::posix_spawnattr_setsigmask(&mut raw, &signal_set(signals)?), None)?;
            }
            if let Some(signals) = self.defaulted {
                check(libc::posix_spawnattr_setsigdefault(&mut raw, &signal_set(signals)?), None)?;
            }
            if let Some(scheduler) = self.scheduler {
                let Some([policy, parameters]) = scheduler.downcast::<Tuple>().map(|pair| pair.as_slice()) else {
                    raise!(TypeError, "scheduler must be a tuple of a policy and its parameters, or None");
                };
                check(libc::posix_spawnattr_setschedparam(&mut raw, &priority_of(parameters)?), None)?;
                if !policy.is_none() {
                    check(libc::posix_spawnattr_setschedpolicy(&mut raw, policy.extract()?), None)?;
                    flags |= libc::POSIX_SPAWN_SETSCHEDULER;
                }
            }
            check(libc::posix_spawnattr_setflags(&mut raw, flags as c_short), None).map(|()| raw)
        }
    }
}

fn spawn(
    (name, function): (&str, Spawn),
    path: &OsPath,
    [arguments, variables]: [&Value; 2],
    actions: Option<&Value>,
    settings: &Settings,
) -> PyResult<i32> {
    if arguments.downcast::<List>().is_none() && arguments.downcast::<Tuple>().is_none() {
        raise!(TypeError, "{name}: argv must be a tuple or list");
    }
    let words = arguments.to_vec()?.iter().map(encode_path).collect::<PyResult<Vec<_>>>()?;
    match words.first() {
        None => raise!(ValueError, "{name}: argv must not be empty"),
        Some(first) if first.is_empty() => raise!(ValueError, "{name}: argv first element cannot be empty"),
        Some(_) => {}
    }
    let assignments = match variables {
        _ if variables.is_none() => environment_strings(&environment()?.into())?,
        _ if variables.getattr_opt("keys")?.is_some() => environment_strings(variables)?,
        _ => raise!(TypeError, "{name}: environment must be a mapping object or None"),
    };
    let (words, actions, attributes, mut pid) =
        (CStrings::new(words), Actions::parse(actions)?, settings.attributes()?, 0);
    audit!("os.posix_spawn", path.name(), arguments, variables)?;
    // SAFETY: everything is initialised or terminated, and outlives the call.
    let code = unsafe {
        function(&mut pid, path.as_ptr(), &actions.0, &attributes, words.as_ptr().cast(), assignments.as_ptr().cast())
    };
    check(code, Some(path.name())).map(|()| pid)
}
