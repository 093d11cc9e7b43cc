//! `select`: waiting for descriptors. `select` itself is built on `poll`, and so has no limit on their numbers.

mod epoll;

use std::cell::{Cell, RefCell};

use libc::{POLLERR, POLLHUP, POLLIN, POLLNVAL, POLLOUT, POLLPRI, pollfd};
use sqpyte_pyvm::prelude::*;

use super::call::Fd;
use super::time::Deadline;

static CONSTANTS: &[Def] = constants!(
    POLLIN POLLPRI POLLOUT POLLERR POLLHUP POLLNVAL POLLRDHUP POLLRDNORM POLLRDBAND POLLWRNORM POLLWRBAND PIPE_BUF
);

static FUNCTIONS: &[Def] = &[
    constant!("POLLMSG", libc::EPOLLMSG),
    constant!("error", exc::OSError.class()),
    function!("select(rlist, wlist, xlist, timeout=None, /)", select),
    function!("poll()", || Ref::new(Poll::default())),
];

pub(super) static MODULE: ModuleDef = ModuleDef::new("select", &[CONSTANTS, FUNCTIONS, epoll::CONSTANTS, epoll::DEFS]);

/// A length of time, which is a `float` or an integer.
pub(super) fn seconds(time: &Value) -> PyResult<f64> {
    if time.downcast::<FloatObject>().is_none() && time.as_float().is_none() && !time.has_index() {
        raise!(TypeError, "'{}' object cannot be interpreted as an integer or float", time.type_name());
    }
    match time.to_f64()? {
        time if time.is_nan() => raise!(ValueError, "Invalid value NaN (not a number)"),
        time => Ok(time),
    }
}

/// A time-out in units of `scale` milliseconds, rounded up. A negative one means for ever.
fn milliseconds(timeout: &Value, scale: f64) -> PyResult<Option<u32>> {
    match seconds(timeout)? * scale {
        time if time.abs() > i32::MAX.into() => raise!(OverflowError, "timeout is too large"),
        time => Ok((time >= 0.0).then_some(time.ceil() as u32)),
    }
}

fn wait(files: &mut [pollfd], seconds: Option<f64>) -> PyResult<()> {
    let deadline =
        seconds.map_or(Ok(Deadline::NEVER), |seconds| Deadline::after(seconds, "timeout must be non-negative"))?;
    while !deadline.wait(files)? && !deadline.has_passed() {}
    Ok(())
}

fn select(readers: &Value, writers: &Value, others: &Value, timeout: Option<&Value>) -> PyResult {
    let timeout = timeout.map(seconds).transpose()?;
    let groups = [
        (readers.to_vec()?, POLLIN, POLLIN | POLLHUP | POLLERR),
        (writers.to_vec()?, POLLOUT, POLLOUT | POLLERR),
        (others.to_vec()?, POLLPRI, POLLPRI),
    ];
    let mut files = Vec::new();
    for (objects, events, _) in &groups {
        for object in objects {
            files.push(pollfd { fd: object.extract::<Fd>()?.0, events: *events, revents: 0 });
        }
    }
    wait(&mut files, timeout)?;
    if files.iter().any(|file| file.revents & POLLNVAL != 0) {
        return Err(PyErr::os(libc::EBADF, None, None));
    }
    let mut outcomes = files.iter().map(|file| file.revents);
    let ready = groups.map(|(mut objects, _, wanted)| {
        objects.retain(|_| outcomes.next().is_some_and(|events| events & wanted != 0));
        Value::from(objects)
    });
    Ok(Tuple::new(ready).into())
}

#[derive(Default)]
struct Poll {
    files: RefCell<Vec<pollfd>>,
    is_waiting: Cell<bool>,
}

traverse!(Poll);
native_type!(Poll, "select.poll", &[POLL_METHODS]);

static POLL_METHODS: &[Def] = &[
    method!("register(fd, eventmask=7, /)", |poll: &Poll, fd: Fd, events: u16| match poll.position(fd) {
        Some(at) => poll.files.borrow_mut()[at].events = events as i16,
        None => poll.files.borrow_mut().push(pollfd { fd: fd.0, events: events as i16, revents: 0 }),
    }),
    method!("modify(fd, eventmask, /)", |poll: &Poll, fd: Fd, events: u16| {
        let at = poll.position(fd).ok_or_else(|| PyErr::os(libc::ENOENT, None, None));
        at.map(|at| poll.files.borrow_mut()[at].events = events as i16)
    }),
    method!("unregister(fd, /)", |poll: &Poll, fd: Fd| {
        poll.position(fd).ok_or_else(|| PyErr::key(&fd.0.into())).map(|at| _ = poll.files.borrow_mut().remove(at))
    }),
    method!("poll(timeout=None, /)", Poll::poll),
];

impl Poll {
    fn position(&self, fd: Fd) -> Option<usize> {
        self.files.borrow().iter().position(|file| file.fd == fd.0)
    }

    fn poll(&self, timeout: Option<&Value>) -> PyResult<Vec<Value>> {
        let timeout = timeout.map(|timeout| milliseconds(timeout, 1.0)).transpose()?.flatten();
        if self.is_waiting.replace(true) {
            raise!(RuntimeError, "concurrent poll() invocation");
        }
        let mut files = self.files.borrow().clone();
        let outcome = wait(&mut files, timeout.map(|time| f64::from(time) / 1000.0));
        self.is_waiting.set(false);
        outcome?;
        Ok(files.iter().filter(|file| file.revents != 0).map(|file| (file.fd, file.revents).into()).collect())
    }
}
