//! `_posixsubprocess`: starts a child for `subprocess`.
//!
//! Everything is converted before the fork, so that the child makes nothing but system calls. It reports a failure
//! through a pipe that a successful `exec` closes, as `OSError:<errno in hex>:<stage>`.

#![allow(unsafe_code)]

use std::convert::Infallible;
use std::ffi::CString;
use std::io::Write;

use sqpyte_pyvm::prelude::*;

use super::call::{CStrings, errno};
use super::path::encode_path;
use super::posix::{Id, fork_with_hooks};
use super::sys::IS_FINALIZING;

pub(super) static MODULE: ModuleDef =
    ModuleDef::new("_posixsubprocess", &[&[function!("fork_exec(*arguments)", fork_exec)]]);

struct Child {
    programs: Vec<CString>,
    arguments: CStrings,
    environment: Option<CStrings>,
    directory: Option<CString>,
    /// What become descriptors 0, 1 and 2, or -1.
    streams: [i32; 3],
    parent_ends: [i32; 4],
    /// In ascending order.
    kept: Vec<i32>,
    close_others: bool,
    report: i32,
    restore_signals: bool,
    new_session: bool,
    process_group: i32,
    groups: Option<Vec<u32>>,
    gid: Option<u32>,
    uid: Option<u32>,
    umask: i32,
    prepare: Option<Value>,
}

enum Failure {
    Exec(i32),
    Chdir(i32),
    SetUp(i32),
    Prepare,
}

fn optional<T>(value: &Value, convert: impl FnOnce(&Value) -> PyResult<T>) -> PyResult<Option<T>> {
    (!value.is_none()).then(|| convert(value)).transpose()
}

fn each<T>(values: &Value, convert: impl Fn(&Value) -> PyResult<T>) -> PyResult<Vec<T>> {
    values.to_vec()?.iter().map(convert).collect()
}

fn group_id(value: &Value) -> PyResult<u32> {
    if value.as_int().is_none() {
        raise!(TypeError, "extra_groups must be integers");
    }
    value.extract().map(|Id(id)| id).map_err(|_| error!(ValueError, "invalid group id"))
}

fn fork_exec(arguments: &[Value]) -> PyResult<i32> {
    #[rustfmt::skip]
    let [
        arguments, programs, close_others, kept, directory, environment,
        stdin, stdin_parent, stdout_parent, stdout, stderr_parent, stderr, report_parent, report,
        restore_signals, new_session, process_group, gid, groups, uid, umask, prepare,
    ] = arguments else {
        raise!(TypeError, "fork_exec expected 22 arguments, got {}", arguments.len());
    };
    let id = |value: &Value| value.extract().map(|Id(id)| id);
    let child = Child {
        programs: each(programs, encode_path)?,
        arguments: CStrings::new(each(arguments, encode_path)?),
        environment: optional(environment, |variables| each(variables, encode_path).map(CStrings::new))?,
        directory: optional(directory, encode_path)?,
        streams: [stdin.extract()?, stdout.extract()?, stderr.extract()?],
        parent_ends: [
            stdin_parent.extract()?,
            stdout_parent.extract()?,
            stderr_parent.extract()?,
            report_parent.extract()?,
        ],
        kept: each(kept, |fd| fd.extract())?,
        close_others: close_others.truth()?,
        report: report.extract()?,
        restore_signals: restore_signals.truth()?,
        new_session: new_session.truth()?,
        process_group: process_group.extract()?,
        groups: optional(groups, |groups| each(groups, group_id))?,
        gid: optional(gid, id)?,
        uid: optional(uid, id)?,
        umask: umask.extract()?,
        prepare: optional(prepare, |function| Ok(function.clone()))?,
    };
    if !child.kept.is_sorted_by(|a, b| a < b) || child.kept.first().is_some_and(|&fd| fd < 0) {
        raise!(ValueError, "bad value(s) in fds_to_keep");
    }
    let pid = match child.prepare {
        None => sqpyte_pyvm::thread::fork(|| query!(fork())),
        Some(_) if IS_FINALIZING.get() => {
            raise!(PythonFinalizationError, "preexec_fn not supported at interpreter shutdown")
        }
        Some(_) => fork_with_hooks(|| query!(fork()))?.0,
    };
    match pid {
        -1 => Err(PyErr::os(errno(), None, None)),
        0 => child.run(),
        pid => Ok(pid),
    }
}

/// Makes a system call in the child, and returns from the function if it fails.
macro_rules! set_up {
    ($failure:ident, $function:ident($($argument:expr),*)) => {
        // SAFETY: each pointer is into the `Child`, which outlives the call.
        match unsafe { libc::$function($($argument),*) } {
            -1 => return Err(Failure::$failure(errno())),
            result => result,
        }
    };
}

impl Child {
    fn run(&self) -> ! {
        let Err(failure) = self.connect_files().and_then(|()| self.take_attributes()).and_then(|()| self.execute());
        let mut message = [0u8; 64];
        let mut rest = &mut message[..];
        let _ = match failure {
            Failure::Exec(code) => write!(rest, "OSError:{code:x}:"),
            Failure::Chdir(code) => write!(rest, "OSError:{code:x}:noexec:chdir"),
            Failure::SetUp(code) => write!(rest, "OSError:{code:x}:noexec"),
            Failure::Prepare => write!(rest, "SubprocessError:0:Exception occurred in preexec_fn."),
        };
        let unused = rest.len();
        // SAFETY: the length is within the message.
        unsafe {
            libc::write(self.report, message.as_ptr().cast(), message.len() - unused);
            libc::_exit(255)
        }
    }

    fn connect_files(&self) -> Result<(), Failure> {
        for &fd in self.kept.iter().filter(|&&fd| fd != self.report) {
            set_up!(SetUp, fcntl(fd, libc::F_SETFD, 0));
        }
        for &fd in self.parent_ends.iter().filter(|&&fd| fd >= 0) {
            set_up!(SetUp, close(fd));
        }
        let mut streams = self.streams;
        for (target, source) in (0..).zip(&mut streams) {
            // A source below its target would be overwritten first. `stderr=STDOUT` names the pipe, not descriptor 1.
            if (0..target).contains(source) {
                *source = set_up!(SetUp, fcntl(*source, libc::F_DUPFD_CLOEXEC, 3));
            }
        }
        for (target, source) in (0..).zip(streams).filter(|&(_, source)| source >= 0) {
            set_up!(SetUp, dup2(source, target));
            set_up!(SetUp, fcntl(target, libc::F_SETFD, 0));
        }
        Ok(())
    }

    fn take_attributes(&self) -> Result<(), Failure> {
        if let Some(directory) = &self.directory {
            set_up!(Chdir, chdir(directory.as_ptr()));
        }
        if let Ok(mask) = self.umask.try_into() {
            query!(umask(mask));
        }
        if self.restore_signals {
            query!(signal(libc::SIGPIPE, libc::SIG_DFL));
            query!(signal(libc::SIGXFSZ, libc::SIG_DFL));
        }
        if self.new_session {
            set_up!(SetUp, setsid());
        }
        if self.process_group >= 0 {
            set_up!(SetUp, setpgid(0, self.process_group));
        }
        if let Some(groups) = &self.groups {
            set_up!(SetUp, setgroups(groups.len(), groups.as_ptr()));
        }
        if let Some(gid) = self.gid {
            set_up!(SetUp, setregid(gid, gid));
        }
        if let Some(uid) = self.uid {
            set_up!(SetUp, setreuid(uid, uid));
        }
        self.prepare.iter().try_for_each(|function| function.call(&[]).map(drop).map_err(|_| Failure::Prepare))
    }

    fn close_other_files(&self) {
        let mut first = 3;
        for end in self.kept.iter().copied().filter(|&fd| fd >= 3).chain([i32::MAX]) {
            if first < end && query!(syscall(libc::SYS_close_range, first, end - 1, 0)) != 0 {
                for fd in first..end.min(query!(getdtablesize())) {
                    query!(close(fd));
                }
            }
            first = end.saturating_add(1);
        }
    }

    /// Tries each place on the search path. The first error that is not "no such file" is the one to report.
    fn execute(&self) -> Result<Infallible, Failure> {
        if self.close_others {
            self.close_other_files();
        }
        let mut reason = libc::ENOENT;
        for program in &self.programs {
            // SAFETY: the strings and arrays are terminated, and outlive the call.
            unsafe {
                match &self.environment {
                    Some(environment) => libc::execve(program.as_ptr(), self.arguments.as_ptr(), environment.as_ptr()),
                    None => libc::execv(program.as_ptr(), self.arguments.as_ptr()),
                }
            };
            if matches!(reason, libc::ENOENT | libc::ENOTDIR) {
                reason = errno();
            }
        }
        Err(Failure::Exec(reason))
    }
}
