//! `select`: waiting for descriptors. `select` itself is built on `poll`, and so has no limit on their numbers.

use std::cell::RefCell;

use libc::{POLLERR, POLLHUP, POLLIN, POLLNVAL, POLLOUT, POLLPRI, pollfd};
use sqpyte_pyvm::prelude::*;

use super::call::Fd;
use super::time::Deadline;

static CONSTANTS: &[Def] = constants!(POLLIN POLLPRI POLLOUT POLLERR POLLHUP POLLNVAL PIPE_BUF);

static FUNCTIONS: &[Def] = &[
    constant!("error", exc::OSError.class()),
    function!("select(rlist, wlist, xlist, timeout=None, /)", select),
    function!("poll()", || Ref::new(Poll::default())),
];

pub(super) static MODULE: ModuleDef = ModuleDef::new("select", &[CONSTANTS, FUNCTIONS]);

fn wait(files: &mut [pollfd], seconds: Option<f64>) -> PyResult<()> {
    let deadline =
        seconds.map_or(Ok(Deadline::NEVER), |seconds| Deadline::after(seconds, "timeout must be non-negative"))?;
    while !deadline.wait(files)? && !deadline.has_passed() {}
    Ok(())
}

fn select(readers: &Value, writers: &Value, others: &Value, timeout: Option<f64>) -> PyResult {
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
struct Poll(RefCell<Vec<pollfd>>);

traverse!(Poll);
native_type!(Poll, "select.poll", &[POLL_METHODS]);

static POLL_METHODS: &[Def] = &[
    method!("register(fd, eventmask=7, /)", |poll: &Poll, fd: Fd, events: u16| match poll.position(fd) {
        Some(at) => poll.0.borrow_mut()[at].events = events as i16,
        None => poll.0.borrow_mut().push(pollfd { fd: fd.0, events: events as i16, revents: 0 }),
    }),
    method!("modify(fd, eventmask, /)", |poll: &Poll, fd: Fd, events: u16| {
        let at = poll.position(fd).ok_or_else(|| PyErr::os(libc::ENOENT, None, None));
        at.map(|at| poll.0.borrow_mut()[at].events = events as i16)
    }),
    method!("unregister(fd, /)", |poll: &Poll, fd: Fd| {
        poll.position(fd).ok_or_else(|| PyErr::key(&fd.0.into())).map(|at| _ = poll.0.borrow_mut().remove(at))
    }),
    method!("poll(timeout=None, /)", Poll::poll),
];

impl Poll {
    fn position(&self, fd: Fd) -> Option<usize> {
        self.0.borrow().iter().position(|file| file.fd == fd.0)
    }

    fn poll(&self, milliseconds: Option<f64>) -> PyResult<Vec<Value>> {
        let mut files = self.0.borrow().clone();
        wait(&mut files, milliseconds.filter(|time| *time >= 0.0).map(|time| time / 1000.0))?;
        Ok(files.iter().filter(|file| file.revents != 0).map(|file| (file.fd, file.revents).into()).collect())
    }
}
