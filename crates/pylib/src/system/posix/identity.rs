//! The users, groups, terminal and namespaces that this process belongs to.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::*;

use super::Id;
use crate::system::call::Fd;
use crate::system::path::encode_path;

const MAX_GROUPS: usize = 65536;

pub(super) static CONSTANTS: &[Def] = constants!(
    CLONE_FILES CLONE_FS CLONE_NEWCGROUP CLONE_NEWIPC CLONE_NEWNET CLONE_NEWNS CLONE_NEWPID CLONE_NEWUSER CLONE_NEWUTS
    CLONE_SIGHAND CLONE_SYSVSEM CLONE_THREAD CLONE_VM
);

pub(super) static DEFS: &[Def] = &[
    constant!("NGROUPS_MAX", MAX_GROUPS),
    function!("setuid(uid, /)", |id: Id| command!(setuid(id.0))),
    function!("seteuid(euid, /)", |id: Id| command!(seteuid(id.0))),
    function!("setgid(gid, /)", |id: Id| command!(setgid(id.0))),
    function!("setegid(egid, /)", |id: Id| command!(setegid(id.0))),
    function!("setreuid(ruid, euid, /)", |real: Id, effective: Id| command!(setreuid(real.0, effective.0))),
    function!("setregid(rgid, egid, /)", |real: Id, effective: Id| command!(setregid(real.0, effective.0))),
    function!("setresuid(ruid, euid, suid, /)", |real: Id, effective: Id, saved: Id| {
        command!(setresuid(real.0, effective.0, saved.0))
    }),
    function!("setresgid(rgid, egid, sgid, /)", |real: Id, effective: Id, saved: Id| {
        command!(setresgid(real.0, effective.0, saved.0))
    }),
    function!("getresuid()", || {
        let (mut real, mut effective, mut saved) = (0, 0, 0);
        syscall!(getresuid(&mut real, &mut effective, &mut saved)).map(|_| (real, effective, saved))
    }),
    function!("getresgid()", || {
        let (mut real, mut effective, mut saved) = (0, 0, 0);
        syscall!(getresgid(&mut real, &mut effective, &mut saved)).map(|_| (real, effective, saved))
    }),
    function!("setgroups(groups, /)", set_groups),
    function!("initgroups(username, gid, /)", |user: &Value, group: Id| {
        encode_path(user).and_then(|user| command!(initgroups(user.as_ptr(), group.0)))
    }),
    function!("getgrouplist(user, group, /)", groups_of),
    function!("ctermid()", || "/dev/tty"),
    function!("login_tty(fd, /)", |fd: Fd| command!(login_tty(fd.0))),
    function!("tcgetpgrp(fd, /)", |fd: i32| syscall!(tcgetpgrp(fd))),
    function!("tcsetpgrp(fd, pgid, /)", |fd: i32, group: i32| command!(tcsetpgrp(fd, group))),
    function!("unshare(flags)", |flags: i32| command!(unshare(flags))),
    function!("setns(fd, nstype=0)", |fd: Fd, kind: i32| command!(setns(fd.0, kind))),
];

fn set_groups(groups: &Value) -> PyResult<()> {
    let groups = groups.to_vec().map_err(|_| error!(TypeError, "setgroups argument must be a sequence"))?;
    if groups.len() > MAX_GROUPS {
        raise!(ValueError, "too many groups");
    } else if groups.iter().any(|group| group.as_int().is_none()) {
        raise!(TypeError, "groups must be integers");
    }
    let groups = groups.iter().map(|group| group.extract().map(|Id(id)| id)).collect::<PyResult<Vec<_>>>()?;
    command!(setgroups(groups.len(), groups.as_ptr()))
}

fn groups_of(user: &Obj<Str>, first: Id) -> PyResult<Vec<Value>> {
    let (user, mut groups, mut count) = (encode_path(&user.value())?, vec![0; MAX_GROUPS + 1], MAX_GROUPS as i32 + 1);
    syscall!(getgrouplist(user.as_ptr(), first.0, groups.as_mut_ptr(), &mut count))?;
    Ok(groups.into_iter().take(count as usize).map(Value::from).collect())
}
