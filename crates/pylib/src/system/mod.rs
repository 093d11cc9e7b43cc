//! The native modules that face the operating system, and `sys`.

#[macro_use]
mod call;

mod about;
mod accounts;
mod atexit;
mod calendar;
mod contextvars;
mod errno;
mod faults;
mod fcntl;
mod hooks;
mod late;
mod locale;
mod multiprocessing;
mod path;
mod posix;
mod resource;
mod select;
mod signal;
mod socket;
mod subprocess;
mod sys;
mod sysconfig;
mod termios;
mod thread;
mod time;
mod tls;

pub(crate) use about::is_privileged;
pub use atexit::run_exit_callbacks;
pub(crate) use calendar::{has_english_dates, new_struct_time};
pub(crate) use contextvars::context_value;
pub(crate) use faults::report_faults;
pub use hooks::print_exception;
pub(crate) use signal::handle_signals;
pub use signal::{handles_signals, is_keyboard_interrupt_due, set_interrupt_hooks};
use sqpyte_pyvm::ModuleDef;
pub(crate) use sys::{fill_sys, open_streams};

pub(crate) static MODULES: &[&ModuleDef] = &[
    &sysconfig::MODULE,
    &sysconfig::DATA,
    &faults::MODULE,
    &accounts::GROUPS,
    &accounts::USERS,
    &atexit::MODULE,
    &contextvars::MODULE,
    &errno::MODULE,
    &fcntl::MODULE,
    &locale::MODULE,
    &multiprocessing::MODULE,
    &multiprocessing::SHARED_MEMORY,
    &posix::MODULE,
    &resource::MODULE,
    &select::MODULE,
    &signal::MODULE,
    &socket::MODULE,
    &subprocess::MODULE,
    &termios::MODULE,
    &thread::MODULE,
    &thread::QUEUE,
    &time::MODULE,
    &tls::MODULE,
];
