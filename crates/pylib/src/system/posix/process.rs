//! This process, its environment and its children.

#![allow(unsafe_code)]

use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::struct_sequence;
use sqpyte_pyvm::types::new_struct_sequence;

use crate::system::call::{CStrings, Plain, errno, from_c_array, from_c_string, retry};
use crate::system::path::{OsPath, encode_path};
use crate::system::resource::{seconds, usage, usage_result};

struct_sequence!(UNAME_RESULT = "posix.uname_result", [sysname, nodename, release, version, machine], []);
struct_sequence!(TIMES_RESULT = "posix.times_result", [user, system, children_user, children_system, elapsed], []);
struct_sequence!(WAITID_RESULT = "posix.waitid_result", [si_pid, si_uid, si_signo, si_status, si_code], []);

pub(super) static CONSTANTS: &[Def] = constants!(
    WNOHANG WUNTRACED WCONTINUED WEXITED WSTOPPED WNOWAIT P_ALL P_PID P_PGID P_PIDFD CLD_EXITED CLD_KILLED CLD_DUMPED
    CLD_TRAPPED CLD_STOPPED CLD_CONTINUED
);

const EXIT_CODES: &str = "USAGE DATAERR NOINPUT NOUSER NOHOST UNAVAILABLE SOFTWARE OSERR OSFILE CANTCREAT IOERR TEMPFAIL \
                          PROTOCOL NOPERM CONFIG";

/// Adds the exit codes of `sysexits.h`, which count up from 64.
pub(super) fn add_exit_codes(module: &Module) -> PyResult<()> {
    module.set("EX_OK", 0);
    EXIT_CODES.split(' ').zip(64..).for_each(|(name, code)| module.set(&format!("EX_{name}"), code));
    Ok(())
}

pub(super) static DEFS: &[Def] = &[
    class!(&UNAME_RESULT),
    class!(&TIMES_RESULT),
    class!(&WAITID_RESULT),
    constant!("environ", environment().ok()),
    function!("_create_environ()", environment),
    function!("putenv(name, value, /)", put_environment),
    function!("unsetenv(name, /)", |name: &Value| {
        encode_path(name).and_then(|name| command!(unsetenv(name.as_ptr())))
    }),
    function!("getpid()", || query!(getpid())),
    function!("getppid()", || query!(getppid())),
    function!("getuid()", || query!(getuid())),
    function!("geteuid()", || query!(geteuid())),
    function!("getgid()", || query!(getgid())),
    function!("getegid()", || query!(getegid())),
    function!("getgroups()", groups),
    function!("getlogin()", login),
    function!("getpgrp()", || query!(getpgrp())),
    function!("getpgid(pid)", |pid: i32| syscall!(getpgid(pid))),
    function!("setpgid(pid, pgrp, /)", |pid: i32, group: i32| command!(setpgid(pid, group))),
    function!("setpgrp()", || command!(setpgid(0, 0))),
    function!("getsid(pid, /)", |pid: i32| syscall!(getsid(pid))),
    function!("setsid()", || command!(setsid())),
    function!("nice(increment, /)", |increment: i32| query!(nice(increment))),
    function!("kill(pid, signal, /)", |pid: i32, signal: i32| command!(kill(pid, signal))
        .and_then(|()| check_signals())),
    function!("killpg(pgid, signal, /)", |group: i32, signal: i32| command!(killpg(group, signal))),
    function!("_exit(status)", |status: i32| -> () { query!(_exit(status)) }),
    function!("abort()", || -> () { std::process::abort() }),
    function!("system(command)", |line: &Value| encode_path(line).map(|line| run_shell(&line))),
    function!("execv(path, argv, /)", |path: OsPath, arguments: &Value| execute(path, arguments, None)),
    function!("execve(path, argv, env)", execute),
    function!("wait()", || wait(-1, 0).map(|(pid, status, _)| (pid, status))),
    function!("waitpid(pid, options, /)", |pid: i32, options: i32| wait(pid, options)
        .map(|(pid, status, _)| (pid, status))),
    function!("wait4(pid, options)", |pid: i32, options: i32| {
        wait(pid, options).map(|(pid, status, usage)| (pid, status, usage_result(&usage)))
    }),
    function!("wait3(options)", |options: i32| {
        wait(-1, options).map(|(pid, status, usage)| (pid, status, usage_result(&usage)))
    }),
    function!("waitid(idtype, id, options, /)", wait_for_change),
    constant!("PIDFD_NONBLOCK", libc::O_NONBLOCK),
    function!("pidfd_open(pid, flags=0)", |pid: i32, flags: u32| syscall!(syscall(libc::SYS_pidfd_open, pid, flags))),
    function!("waitstatus_to_exitcode(status)", exit_code),
    function!("WIFEXITED(status)", |status: i32| libc::WIFEXITED(status)),
    function!("WEXITSTATUS(status)", |status: i32| libc::WEXITSTATUS(status)),
    function!("WIFSIGNALED(status)", |status: i32| libc::WIFSIGNALED(status)),
    function!("WTERMSIG(status)", |status: i32| libc::WTERMSIG(status)),
    function!("WIFSTOPPED(status)", |status: i32| libc::WIFSTOPPED(status)),
    function!("WSTOPSIG(status)", |status: i32| libc::WSTOPSIG(status)),
    function!("WIFCONTINUED(status)", |status: i32| libc::WIFCONTINUED(status)),
    function!("WCOREDUMP(status, /)", |status: i32| libc::WCOREDUMP(status)),
    function!("times()", times),
    function!("uname()", uname),
    function!("cpu_count()", || crate::Settings::current()
        .cpu_count
        .map_or_else(|| query!(sysconf(libc::_SC_NPROCESSORS_ONLN)), i64::from)),
    function!("sched_getaffinity(pid, /)", affinity),
    function!("getloadavg()", load_average),
    function!("sysconf(name, /)", system_limit),
    function!("strerror(code, /)", |code: i32| PyErr::os(code, None, None).value().getattr("strerror")),
    function!("urandom(size, /)", random_bytes),
];

pub(super) fn environment() -> PyResult<Ref<Dict>> {
    let variables = Dict::new();
    for (name, value) in std::env::vars_os() {
        variables.set_default(&Bytes::new(name.as_bytes()).into(), &Bytes::new(value.as_bytes()).into())?;
    }
    Ok(variables)
}

fn variable_name(name: &Value) -> PyResult<CString> {
    let name = encode_path(name)?;
    if name.as_bytes().contains(&b'=') {
        raise!(ValueError, "illegal environment variable name");
    }
    Ok(name)
}

fn put_environment(name: &Value, value: &Value) -> PyResult<()> {
    let (name, value) = (variable_name(name)?, encode_path(value)?);
    command!(setenv(name.as_ptr(), value.as_ptr(), 1))
}

fn groups() -> PyResult<Vec<Value>> {
    let mut groups = vec![0; syscall!(getgroups(0, std::ptr::null_mut()))? as usize];
    let count = syscall!(getgroups(groups.len() as i32, groups.as_mut_ptr()))?;
    Ok(groups.into_iter().take(count as usize).map(Value::from).collect())
}

fn login() -> PyResult {
    // SAFETY: the result is null or a C string, and is copied at once.
    let name = unsafe { from_c_string(libc::getlogin()) };
    if name.is_none() { Err(PyErr::os(errno(), None, None)) } else { Ok(name) }
}

fn run_shell(line: &CString) -> i32 {
    syscall!(system(line.as_ptr())).unwrap_or(-1)
}

fn execute(path: OsPath, arguments: &Value, environment: Option<&Value>) -> PyResult<()> {
    if arguments.downcast::<List>().is_none() && arguments.downcast::<Tuple>().is_none() {
        raise!(TypeError, "execv() arg 2 must be a tuple or list");
    }
    let arguments = arguments.to_vec()?.iter().map(encode_path).collect::<PyResult<Vec<_>>>()?;
    if arguments.is_empty() {
        raise!(ValueError, "execv() arg 2 must not be empty");
    } else if arguments[0].is_empty() {
        raise!(ValueError, "execv() arg 2 first element cannot be empty");
    }
    let arguments = CStrings::new(arguments);
    let Some(environment) = environment else { return command!(execv(path.as_ptr(), arguments.as_ptr())) };
    let variables = environment_strings(environment)?;
    command!(execve(path.as_ptr(), arguments.as_ptr(), variables.as_ptr()), path)
}

/// A mapping, as `NAME=value` for each of its items.
pub(super) fn environment_strings(environment: &Value) -> PyResult<CStrings> {
    let assignment = |name: &Value| {
        let (name, value) = (variable_name(name)?, encode_path(&environment.get_item(name)?)?);
        encode_path(&Bytes::new(&[name.as_bytes(), value.as_bytes()].join(&b'=')).into())
    };
    let names = environment.call_method("keys", &[])?.to_vec()?;
    Ok(CStrings::new(names.iter().map(assignment).collect::<PyResult<_>>()?))
}

fn wait(pid: i32, options: i32) -> PyResult<(i32, i32, libc::rusage)> {
    let (mut status, mut usage) = (0, libc::rusage::zeroed());
    Ok((syscall!(wait4(pid, &mut status, options, &mut usage))?, status, usage))
}

fn wait_for_change(kind: u32, id: i32, options: i32) -> PyResult<Option<Value>> {
    // SAFETY: zeros are a valid report, and one about a child has these fields.
    let fields = unsafe {
        let mut info: libc::siginfo_t = std::mem::zeroed();
        retry(&[], || libc::waitid(kind, id as libc::id_t, &mut info, options))?;
        [info.si_pid().into(), info.si_uid().into(), info.si_signo.into(), info.si_status().into(), info.si_code.into()]
    };
    Ok((fields[0] != 0).then(|| new_struct_sequence(&WAITID_RESULT, fields.map(<Value as From<i64>>::from))))
}

fn exit_code(status: i32) -> PyResult<i32> {
    match status {
        _ if libc::WIFEXITED(status) => Ok(libc::WEXITSTATUS(status)),
        _ if libc::WIFSIGNALED(status) => Ok(-libc::WTERMSIG(status)),
        _ if libc::WIFSTOPPED(status) => {
            raise!(ValueError, "process stopped by delivery of signal {}", libc::WSTOPSIG(status))
        }
        _ => raise!(ValueError, "unknown wait status: {status}"),
    }
}

fn times() -> PyResult {
    let (own, children) = (usage(libc::RUSAGE_SELF)?, usage(libc::RUSAGE_CHILDREN)?);
    let used = [own.ru_utime, own.ru_stime, children.ru_utime, children.ru_stime].map(seconds);
    let elapsed = crate::system::time::seconds(libc::CLOCK_MONOTONIC)?;
    Ok(new_struct_sequence(&TIMES_RESULT, [used[0], used[1], used[2], used[3], elapsed].map(Value::from)))
}

fn uname() -> PyResult {
    let mut names = libc::utsname::zeroed();
    syscall!(uname(&mut names))?;
    let fields = [names.sysname, names.nodename, names.release, names.version, names.machine];
    Ok(new_struct_sequence(&UNAME_RESULT, fields.map(|field| from_c_array(&field))))
}

fn affinity(pid: i32) -> PyResult {
    let mut allowed = libc::cpu_set_t::zeroed();
    syscall!(sched_getaffinity(pid, size_of_val(&allowed), &mut allowed))?;
    // SAFETY: each number is within the set.
    let processors = (0..libc::CPU_SETSIZE as usize).filter(|&number| unsafe { libc::CPU_ISSET(number, &allowed) });
    sqpyte_pyvm::runtime::builtin("set")?.call(&[processors.map(Value::from).collect::<Vec<_>>().into()])
}

fn load_average() -> PyResult<(f64, f64, f64)> {
    let mut loads = [0.0; 3];
    syscall!(getloadavg(loads.as_mut_ptr(), 3))?;
    Ok(loads.into())
}

fn system_limit(name: &Value) -> PyResult<i64> {
    let number = match name.as_str().and_then(Str::as_str) {
        None => name.extract()?,
        Some("SC_ARG_MAX") => libc::_SC_ARG_MAX,
        Some("SC_AVPHYS_PAGES") => libc::_SC_AVPHYS_PAGES,
        Some("SC_CLK_TCK") => libc::_SC_CLK_TCK,
        Some("SC_IOV_MAX") => libc::_SC_IOV_MAX,
        Some("SC_NPROCESSORS_CONF") => libc::_SC_NPROCESSORS_CONF,
        Some("SC_NPROCESSORS_ONLN") => libc::_SC_NPROCESSORS_ONLN,
        Some("SC_OPEN_MAX") => libc::_SC_OPEN_MAX,
        Some("SC_PAGESIZE" | "SC_PAGE_SIZE") => libc::_SC_PAGESIZE,
        Some("SC_PHYS_PAGES") => libc::_SC_PHYS_PAGES,
        Some(_) => raise!(ValueError, "unrecognized configuration name"),
    };
    Ok(query!(sysconf(number)))
}

fn random_bytes(size: isize) -> PyResult<Ref<Bytes>> {
    let size = usize::try_from(size).map_err(|_| error!(ValueError, "negative argument not allowed"))?;
    let mut bytes = vec![0u8; check_size(size, 1)?];
    let mut rest = &mut bytes[..];
    while !rest.is_empty() {
        let count = syscall!(getrandom(rest.as_mut_ptr().cast(), rest.len(), 0))?;
        rest = &mut rest[count as usize..];
    }
    Ok(Bytes::new(&bytes))
}
