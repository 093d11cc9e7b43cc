//! `resource`: what the process has used, and its limits.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::struct_sequence;
use sqpyte_pyvm::types::new_struct_sequence;

use super::call::Plain;

struct_sequence!(
    USAGE = "resource.struct_rusage",
    [
        ru_utime,
        ru_stime,
        ru_maxrss,
        ru_ixrss,
        ru_idrss,
        ru_isrss,
        ru_minflt,
        ru_majflt,
        ru_nswap,
        ru_inblock,
        ru_oublock,
        ru_msgsnd,
        ru_msgrcv,
        ru_nsignals,
        ru_nvcsw,
        ru_nivcsw
    ],
    []
);

static CONSTANTS: &[Def] = constants!(
    RUSAGE_SELF RUSAGE_CHILDREN RUSAGE_THREAD RLIMIT_AS RLIMIT_CORE RLIMIT_CPU RLIMIT_DATA RLIMIT_FSIZE RLIMIT_MEMLOCK
    RLIMIT_NOFILE RLIMIT_NPROC RLIMIT_RSS RLIMIT_STACK
);

static FUNCTIONS: &[Def] = &[
    class!(&USAGE),
    constant!("error", exc::OSError.class()),
    constant!("RLIM_INFINITY", libc::RLIM_INFINITY as i64),
    function!("getrusage(who, /)", |who: i32| usage(who).map(|usage| usage_result(&usage))),
    function!("getrlimit(resource, /)", limits),
    function!("setrlimit(resource, limits, /)", set_limits),
    function!("getpagesize()", || query!(sysconf(libc::_SC_PAGESIZE))),
];

pub(super) static MODULE: ModuleDef = ModuleDef::new("resource", &[CONSTANTS, FUNCTIONS]);

pub(super) fn seconds(time: libc::timeval) -> f64 {
    time.tv_sec as f64 + time.tv_usec as f64 * 1e-6
}

pub(super) fn usage(who: i32) -> PyResult<libc::rusage> {
    let mut usage = libc::rusage::zeroed();
    syscall!(getrusage(who, &mut usage)).map_err(|_| error!(ValueError, "invalid who parameter"))?;
    Ok(usage)
}

pub(super) fn usage_result(u: &libc::rusage) -> Value {
    let counts = [
        u.ru_maxrss,
        u.ru_ixrss,
        u.ru_idrss,
        u.ru_isrss,
        u.ru_minflt,
        u.ru_majflt,
        u.ru_nswap,
        u.ru_inblock,
        u.ru_oublock,
        u.ru_msgsnd,
        u.ru_msgrcv,
        u.ru_nsignals,
        u.ru_nvcsw,
        u.ru_nivcsw,
    ];
    let mut fields = vec![seconds(u.ru_utime).into(), seconds(u.ru_stime).into()];
    fields.extend(counts.map(Value::from));
    new_struct_sequence(&USAGE, fields)
}

fn limits(resource: i32) -> PyResult<(i64, i64)> {
    let mut limits = libc::rlimit::zeroed();
    syscall!(getrlimit(resource as _, &mut limits)).map_err(|_| error!(ValueError, "invalid resource specified"))?;
    Ok((limits.rlim_cur as i64, limits.rlim_max as i64))
}

fn set_limits(resource: i32, new: &Value) -> PyResult<()> {
    limits(resource)?;
    let [soft, hard] = &new.to_vec()?[..] else { raise!(ValueError, "expected a tuple of 2 integers") };
    let new = libc::rlimit { rlim_cur: soft.extract::<i64>()? as u64, rlim_max: hard.extract::<i64>()? as u64 };
    if new.rlim_cur > new.rlim_max {
        raise!(ValueError, "current limit exceeds maximum limit");
    }
    command!(setrlimit(resource as _, &new)).map_err(|_| error!(ValueError, "not allowed to raise maximum limit"))
}
