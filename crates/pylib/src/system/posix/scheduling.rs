//! Priorities, scheduling policies and processors.

#![allow(unsafe_code)]

use std::ffi::c_ulong;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::types::new_struct_sequence;

const WORD_BITS: usize = c_ulong::BITS as usize;

static PARAMETERS: TypeDef = TypeDef::derived("posix.sched_param", &TUPLE).defs(&[&[
    static_method!("__new__(cls, /, sched_priority)", |_: &Type, priority: Value| parameters(priority)),
    getter!("sched_priority", |this: &Value| this.get_item(&0.into())),
    method!("__reduce__()", |this: &Obj<Tuple>| (this.class().value(), Tuple::from_slice(this.as_slice()))),
    method!("__repr__()", |this: &Value| -> PyResult<String> {
        Ok(format!("posix.sched_param(sched_priority={})", this.get_item(&0.into())?.repr()?))
    }),
]]);

pub(super) static CONSTANTS: &[Def] = constants!(
    PRIO_PROCESS PRIO_PGRP PRIO_USER SCHED_OTHER SCHED_NORMAL SCHED_FIFO SCHED_RR SCHED_BATCH SCHED_IDLE SCHED_DEADLINE
    SCHED_RESET_ON_FORK
);

pub(super) static DEFS: &[Def] = &[
    class!(&PARAMETERS),
    // The system call gives 20 less the priority, so that no result is -1.
    function!("getpriority(which, who)", |which: i32, who: i32| {
        syscall!(syscall(libc::SYS_getpriority, which, who)).map(|inverted| 20 - inverted)
    }),
    function!("setpriority(which, who, priority)", |which: i32, who: i32, priority: i32| {
        command!(setpriority(which as _, who as _, priority))
    }),
    function!("sched_yield()", || command!(sched_yield())),
    function!("sched_get_priority_min(policy)", |policy: i32| syscall!(sched_get_priority_min(policy))),
    function!("sched_get_priority_max(policy)", |policy: i32| syscall!(sched_get_priority_max(policy))),
    function!("sched_getscheduler(pid, /)", |pid: i32| syscall!(sched_getscheduler(pid))),
    function!("sched_setscheduler(pid, policy, param, /)", |pid: i32, policy: i32, given: &Value| {
        priority_of(given).and_then(|given| command!(sched_setscheduler(pid, policy, &given)))
    }),
    function!("sched_getparam(pid, /)", |pid: i32| {
        let mut found = libc::sched_param { sched_priority: 0 };
        syscall!(sched_getparam(pid, &mut found)).map(|_| parameters(found.sched_priority.into()))
    }),
    function!("sched_setparam(pid, param, /)", |pid: i32, given: &Value| {
        priority_of(given).and_then(|given| command!(sched_setparam(pid, &given)))
    }),
    function!("sched_rr_get_interval(pid, /)", |pid: i32| {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        syscall!(sched_rr_get_interval(pid, &mut time)).map(|_| time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9)
    }),
    function!("sched_setaffinity(pid, mask, /)", set_affinity),
];

fn parameters(priority: Value) -> Value {
    new_struct_sequence(&PARAMETERS, [priority])
}

pub(super) fn priority_of(parameters: &Value) -> PyResult<libc::sched_param> {
    if !parameters.class().is_native(&PARAMETERS) {
        raise!(TypeError, "must have a sched_param object");
    }
    Ok(libc::sched_param { sched_priority: parameters.get_item(&0.into())?.extract()? })
}

fn set_affinity(pid: i32, processors: &Value) -> PyResult<()> {
    let mut mask: Vec<c_ulong> = vec![0];
    for processor in processors.to_vec()? {
        if processor.as_int().is_none() {
            let class = processor.class().value().repr()?;
            raise!(TypeError, "expected an iterator of ints, but iterator yielded {class}");
        }
        let number =
            usize::try_from(processor.extract::<i32>()?).map_err(|_| error!(ValueError, "negative CPU number"))?;
        mask.resize(mask.len().max(number / WORD_BITS + 1), 0);
        mask[number / WORD_BITS] |= 1 << (number % WORD_BITS);
    }
    command!(sched_setaffinity(pid, size_of_val(&mask[..]), mask.as_ptr().cast()))
}
