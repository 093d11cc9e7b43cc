//! The process's one handler for `SIGBUS`. **Internal to sqpyte: this API may change in any release.**
//!
//! Touching a mapped page that has been cut from its file, or that the disk cannot read, raises `SIGBUS`. It may come
//! at any access, in C or in machine code, so there is nowhere to unwind to. Instead the mapping's owner puts zeros in
//! its place, notes the damage where it will soon be seen, and lets the access go on.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{io, ptr};

/// Sends the faults in a range of addresses to a function, until it is dropped. Drop it before the mapping.
pub struct Guard {
    start: usize,
}

struct Entry {
    end: usize,
    recover: Box<dyn Fn(usize) -> bool + Send>,
}

struct Registry {
    by_start: BTreeMap<usize, Entry>,
    /// What handled the signal before we did.
    previous: Option<libc::sigaction>,
}

/// The handler may lock this, since no thread touches a mapped page while it holds the lock.
fn registry() -> MutexGuard<'static, Registry> {
    static REGISTRY: Mutex<Registry> = Mutex::new(Registry { by_start: BTreeMap::new(), previous: None });
    REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Guard {
    /// `recover` is given the address, inside the signal handler and on the thread that touched it, so it must not
    /// allocate. It says whether the access can now go on.
    pub fn new(range: Range<usize>, recover: impl Fn(usize) -> bool + Send + 'static) -> io::Result<Guard> {
        let mut registry = registry();
        registry.install_handler()?;
        registry.by_start.insert(range.start, Entry { end: range.end, recover: Box::new(recover) });
        Ok(Guard { start: range.start })
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        registry().by_start.remove(&self.start);
    }
}

/// Replaces pages with private ones of zeros, and says whether it could.
///
/// # Safety
/// The range must be part of a mapping that the caller owns, whose readers can bear the change.
pub unsafe fn cover_with_zeros(range: Range<usize>, protection: c_int) -> bool {
    let flags = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: the caller says so.
    unsafe { libc::mmap(range.start as *mut c_void, range.len(), protection, flags, -1, 0) != libc::MAP_FAILED }
}

impl Registry {
    /// Done for each mapping, in case the program has set a handler of its own since the last.
    fn install_handler(&mut self) -> io::Result<()> {
        // SAFETY: zeros are an action with an empty mask, and the handler has the form that `SA_SIGINFO` asks for.
        unsafe {
            let (mut ours, mut found): (libc::sigaction, libc::sigaction) = std::mem::zeroed();
            (ours.sa_sigaction, ours.sa_flags) = (handle as *const () as usize, libc::SA_SIGINFO | libc::SA_ONSTACK);
            libc::sigfillset(&mut ours.sa_mask);
            if libc::sigaction(libc::SIGBUS, &ours, &mut found) != 0 {
                return Err(io::Error::last_os_error());
            }
            if found.sa_sigaction != ours.sa_sigaction {
                self.previous = Some(found);
            }
        }
        Ok(())
    }

    fn recover(&self, address: usize) -> bool {
        self.by_start
            .range(..=address)
            .next_back()
            .is_some_and(|(_, entry)| address < entry.end && (entry.recover)(address))
    }
}

extern "C" fn handle(signal: c_int, info: &libc::siginfo_t, _context: *mut c_void) {
    // SAFETY: a signal that the kernel raised, as its positive code shows, comes with an address.
    let address = (info.si_code > 0).then(|| unsafe { info.si_addr() } as usize);
    if !address.is_some_and(|address| registry().recover(address)) {
        pass_on(signal, address.is_some());
    }
}

/// Hands the signal back to whoever had it. A fault will be raised again, and any other must be sent again.
fn pass_on(signal: c_int, is_fault: bool) {
    // SAFETY: the action is one that the kernel gave us, or the default.
    unsafe {
        libc::sigaction(signal, &registry().previous.unwrap_or(std::mem::zeroed()), ptr::null_mut());
        if !is_fault {
            libc::raise(signal);
        }
    }
}
