//! An interpreter passes from one OS thread to another in the middle of compiled loops.

use sqpyte_pycompile::Mode;
use sqpyte_pyvm::interp::{compile, current_frame, run_code};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread;

/// Neither loop ends unless the other thread gets a turn while it runs.
const PROGRAM: &str = "
class Point:
    def __init__(self, x): self.x = x

turn = [0]
totals = []

def play(side):
    total = 0
    for i in range(20):
        while turn[0] != side:
            Point(i).x + len([i, str(i)])
        total += i
        turn[0] = 1 - side
    totals.append(total)

def main():
    for i in range(5000):
        Point(i)
    start(play)
    play(0)
    while len(totals) < 2:
        pass
    return sum(totals)
";

static START: Def = function!("start(play, /)", |play: Value| {
    let body = move || {
        assert!(current_frame(0).is_none() && !thread::is_main_thread());
        play.call(&[1.into()]).unwrap();
    };
    thread::spawn(8 << 20, body).unwrap()
});

#[test]
fn two_threads_take_turns_in_one_interpreter() {
    let globals = Dict::new();
    globals.set_str("start", START.to_value());
    run_code(&compile(&PROGRAM.into(), &Str::new("test"), Mode::Exec).unwrap(), &globals, None).unwrap();
    let total = globals.get_str("main").unwrap().call(&[]).unwrap();
    assert_eq!(total.as_i64(), Some(2 * (0..20).sum::<i64>()));
}
