//! The audit events that are no more than a function's arguments. The rest are raised where they happen.

use sqpyte_pyvm::prelude::*;

/// Gives the functions of a new native module their events.
pub(crate) fn attach(name: &str, module: &Module) {
    let events: &[(&str, &str)] = match name {
        "posix" => &[
            ("open", "open(path, None, flags)"),
            ("listdir", "os.listdir(path)"),
            ("scandir", "os.scandir(path)"),
            ("chdir", "os.chdir(path)"),
            ("fchdir", "os.chdir(fd)"),
            ("mkdir", "os.mkdir(path, mode, dir_fd=-1)"),
            ("rmdir", "os.rmdir(path, dir_fd=-1)"),
            ("remove", "os.remove(path, dir_fd=-1)"),
            ("unlink", "os.remove(path, dir_fd=-1)"),
            ("rename", "os.rename(src, dst, src_dir_fd=-1, dst_dir_fd=-1)"),
            ("replace", "os.rename(src, dst, src_dir_fd=-1, dst_dir_fd=-1)"),
            ("link", "os.link(src, dst, src_dir_fd=-1, dst_dir_fd=-1)"),
            ("symlink", "os.symlink(src, dst, dir_fd=-1)"),
            ("chmod", "os.chmod(path, mode, dir_fd=-1)"),
            ("fchmod", "os.chmod(fd, mode, -1)"),
            ("chown", "os.chown(path, uid, gid, dir_fd=-1)"),
            ("fchown", "os.chown(fd, uid, gid, -1)"),
            ("lchown", "os.chown(path, uid, gid, -1)"),
            ("truncate", "os.truncate(path, length)"),
            ("ftruncate", "os.truncate(fd, length)"),
            ("utime", "os.utime(path, times, ns, dir_fd=-1)"),
            ("lockf", "os.lockf(fd, command, length)"),
            ("getxattr", "os.getxattr(path, attribute)"),
            ("listxattr", "os.listxattr(path)"),
            ("setxattr", "os.setxattr(path, attribute, value, flags)"),
            ("removexattr", "os.removexattr(path, attribute)"),
            ("putenv", "os.putenv(name, value)"),
            ("unsetenv", "os.unsetenv(name)"),
            ("kill", "os.kill(pid, signal)"),
            ("killpg", "os.killpg(pgid, signal)"),
            ("system", "os.system(command)"),
            ("execv", "os.exec(path, argv, None)"),
            ("execve", "os.exec(path, argv, env)"),
        ],
        "fcntl" => &[
            ("fcntl", "fcntl.fcntl(fd, cmd, arg)"),
            ("ioctl", "fcntl.ioctl(fd, request, arg)"),
            ("flock", "fcntl.flock(fd, operation)"),
            ("lockf", "fcntl.lockf(fd, cmd, len, start, whence)"),
        ],
        "resource" => &[("setrlimit", "resource.setrlimit(resource, limits)")],
        "time" => &[("sleep", "time.sleep(seconds)")],
        "_signal" => &[("pthread_kill", "signal.pthread_kill(thread_id, signalnum)")],
        _ => &[],
    };
    events.iter().for_each(|(function, event)| module.audit(function, event));
}
