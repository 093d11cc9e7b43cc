//! An interpreter passes from one OS thread to another in the middle of a compiled loop.

use sqpyte_pycompile::Mode;
use sqpyte_pyvm::interp::{compile, current_frame, run_code};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread::Parked;
use sqpyte_tracer::{Interpreter, driver};

const PROGRAM: &str = "
class Point:
    def __init__(self, x): self.x = x

def work(count, pause):
    total = 0
    for i in range(count):
        total += Point(i).x + len([i, str(i)])
        if i == pause:
            total += hand_over(work)
    return total
";

sqpyte_tracer::interpreter_local! {
    /// The function for the second thread to call, and then its result.
    static MESSAGE: Slot = const { Slot::empty() };
}

static HAND_OVER: Def = function!("hand_over(work, /)", |work: Value| {
    MESSAGE.with(|message| message.set(work));
    let (interpreter, mut parked) = (Interpreter::current(), Parked::start());
    // SAFETY: this is a native function, which swaps back before it returns.
    unsafe { parked.swap() };
    std::thread::spawn(move || second_thread(interpreter)).join().unwrap();
    // SAFETY: as above.
    unsafe { parked.swap() };
    MESSAGE.with(Slot::take)
});

fn second_thread(interpreter: Interpreter) {
    let (own, mut parked) = (Interpreter::current(), Parked::start());
    // SAFETY: the first thread waits for this one, which undoes both steps before it ends.
    unsafe {
        interpreter.enter();
        parked.swap();
    }
    assert!(current_frame(0).is_none());
    let traces = driver::live_traces();
    assert!(traces > 0);
    MESSAGE.with(|message| message.set(message.take().call(&[300.into(), (-1).into()]).unwrap()));
    assert_eq!(driver::live_traces(), traces);
    // SAFETY: as above.
    unsafe {
        parked.swap();
        own.enter();
    }
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "it needs machine code")]
fn two_threads_take_turns_in_one_interpreter() {
    let globals = Dict::new();
    globals.set_str("hand_over", HAND_OVER.to_value());
    run_code(&compile(&PROGRAM.into(), &Str::new("test"), Mode::Exec).unwrap(), &globals, None).unwrap();
    let total = globals.get_str("work").unwrap().call(&[5000.into(), 3000.into()]).unwrap();
    assert_eq!(total.as_i64(), Some((0..5000).chain(0..300).map(|i| i + 2).sum()));
}
