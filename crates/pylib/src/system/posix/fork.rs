//! `fork`, and the functions that run around one.

#![allow(unsafe_code)]

use std::ptr::{null, null_mut};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::{runtime, thread};

use crate::system::call::errno;
use crate::system::sys::IS_FINALIZING;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Moment {
    Before,
    InChild,
    InParent,
}

sqpyte_tracer::interpreter_local! {
    /// A list for each [`Moment`].
    static HOOKS: [&'static Obj<List>; 3] = [(); 3].map(|()| List::new().leak());
}

pub(super) static DEFS: &[Def] = &[
    function!("fork()", || fork_for_script("fork", || query!(fork()))),
    function!("forkpty()", || {
        let mut master = -1;
        // SAFETY: it writes only the descriptor.
        let pid = fork_for_script("forkpty", || unsafe { libc::forkpty(&mut master, null_mut(), null(), null()) })?;
        if pid != 0 {
            query!(fcntl(master, libc::F_SETFD, libc::FD_CLOEXEC));
        }
        PyResult::Ok((pid, master))
    }),
    function!("register_at_fork(*, before=?, after_in_child=?, after_in_parent=?)", register),
];

fn register(before: Option<&Value>, in_child: Option<&Value>, in_parent: Option<&Value>) -> PyResult<()> {
    let hooks = [before, in_child, in_parent];
    if hooks.iter().all(Option::is_none) {
        raise!(TypeError, "At least one argument is required.");
    }
    for (hook, name) in hooks.iter().zip(["before", "after_in_child", "after_in_parent"]) {
        if let Some(hook) = hook.filter(|hook| !hook.is_callable()) {
            raise!(TypeError, "'{name}' must be callable, not {}", hook.type_name());
        }
    }
    HOOKS.with(|lists| lists.iter().zip(hooks).for_each(|(list, hook)| hook.map_or((), |it| list.push(it.clone()))));
    Ok(())
}

fn run_hooks(moment: Moment) {
    let mut hooks = HOOKS.with(|lists| lists[moment as usize].to_vec());
    if moment == Moment::Before {
        hooks.reverse();
    }
    for hook in hooks {
        if let Err(error) = hook.call(&[]) {
            runtime::write_unraisable(error, "in atfork callback", Some(&hook));
        }
    }
}

/// Forks with `call`, so that the child can go on running Python. Also gives whether it has left threads behind.
pub(in crate::system) fn fork_with_hooks(call: impl FnOnce() -> i32) -> PyResult<(i32, bool)> {
    let imports = import("_imp")?;
    run_hooks(Moment::Before);
    imports.call_method("acquire_lock", &[])?;
    let has_others = crate::system::thread::has_others();
    let (pid, code) = (thread::fork(call), errno());
    if pid == 0 {
        crate::lock::note_fork();
        crate::system::signal::forget_pending();
        crate::system::thread::after_fork_in_child();
    }
    // It fails only if a hook has released the lock.
    let _ = imports.call_method("release_lock", &[]);
    run_hooks(if pid == 0 { Moment::InChild } else { Moment::InParent });
    if pid < 0 { Err(PyErr::os(code, None, None)) } else { Ok((pid, has_others)) }
}

fn fork_for_script(name: &str, call: impl FnOnce() -> i32) -> PyResult<i32> {
    if IS_FINALIZING.get() {
        raise!(PythonFinalizationError, "can't fork at interpreter shutdown");
    }
    audit!(&format!("os.{name}"))?;
    let (pid, has_others) = fork_with_hooks(call)?;
    if pid > 0 && has_others {
        let own = query!(getpid());
        let message =
            format!("This process (pid={own}) is multi-threaded, use of {name}() may lead to deadlocks in the child.");
        // An error here would lose the child.
        let _ = warn(exc::DeprecationWarning.class(), &message);
    }
    Ok(pid)
}
