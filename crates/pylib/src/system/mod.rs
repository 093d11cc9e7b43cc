//! The native modules that face the operating system, and `sys`.

#[macro_use]
mod call;

mod about;
mod accounts;
mod atexit;
mod calendar;
mod contextvars;
mod errno;
mod fcntl;
mod hooks;
mod locale;
mod path;
mod posix;
mod resource;
mod select;
mod signal;
mod socket;
mod subprocess;
mod sys;
mod termios;
mod thread;
mod time;

pub use atexit::run_exit_callbacks;
pub use hooks::print_exception;
pub(crate) use signal::handle_signals;
pub use signal::{handles_signals, is_keyboard_interrupt_due, set_interrupt_hooks};
use sqpyte_pyvm::ModuleDef;
pub(crate) use sys::{fill_sys, open_streams};

pub(crate) static MODULES: &[&ModuleDef] = &[
    &about::SYSCONFIG,
    &about::SYSCONFIG_DATA,
    &accounts::GROUPS,
    &accounts::USERS,
    &atexit::MODULE,
    &contextvars::MODULE,
    &errno::MODULE,
    &fcntl::MODULE,
    &hooks::WARNINGS,
    &locale::MODULE,
    &posix::MODULE,
    &resource::MODULE,
    &select::MODULE,
    &signal::MODULE,
    &socket::MODULE,
    &subprocess::MODULE,
    &termios::MODULE,
    &thread::MODULE,
    &time::MODULE,
];
