//! A toy language on the framework: `cargo run -p sqpyte-tracer --example toy` prints its optimised traces.
//!
//! It is deliberately naive. Every number is a counted box, every call allocates a frame, and a rarely changed
//! `scale` is read from memory. The traces show none of that.

#[cfg(test)]
mod tests;

use std::cell::Cell;

use sqpyte_tracer::{
    Activation, Class, Classes, Effects, Field, Kind, Layout, Location, Machine, Options, Site, Watch, Width, Word,
    driver, dual, external, heap,
};

/// Operands are register numbers, with the destination first.
#[derive(Clone, Copy, Debug)]
enum Instr {
    Set(i32, i64),
    Add(i32, i32, i32),
    /// Multiplies a register by the program's scale.
    Scale(i32),
    SetScale(i32),
    /// Jumps if the first register is less than the second.
    IfLess(i32, i32, usize),
    /// Calls the code at an address, with an argument for its register 0. `Receive` must follow.
    Call(usize, i32),
    Receive(i32),
    Return(i32),
}

struct Program {
    code: Vec<(Instr, Site)>,
    scale: Cell<i64>,
    scale_watch: Watch,
    /// What the last `Return` gave.
    result: Cell<i64>,
}

const REGISTERS: i32 = 6;
const FRAMES: Class = Class(Class::FIRST_FREE);
const RESULTS: Class = Class(Class::FIRST_FREE + 1);

const NUMBER: Layout = Layout::new(16, 16);
const VALUE: Field = Field::new("value", RESULTS, 8, Width::Word).immutable();
const RESULT: Field = Field::new("result", RESULTS, 0, Width::Word);

/// An activation, then these fields. Every register holds a number.
const FRAME: Layout = Layout::new(96, 96).in_classes(Classes::of(&[FRAMES, Class::ACTIVATION]));
const PROGRAM: Field = Field::new("program", FRAMES, 32, Width::Word).immutable();
const PC: Field = Field::new("pc", FRAMES, 40, Width::Word);

fn register(index: i32) -> Field {
    Field::new("register", FRAMES, 48, Width::Word).shifted(8 * index)
}

static TOY: Kind = Kind { language: "toy", run: dual!(run) };

unsafe extern "C" fn destroy(number: *mut u8) {
    // SAFETY: frames are freed by `Return`, so only numbers get here.
    unsafe { heap::free(number, 16) }
}

external! {
    fn set_scale(program: *const Program, scale: i64) where Effects::ACTS.writing(Classes::of(&[Class::WATCHES])) => {
        // SAFETY: programs are never freed.
        let program = unsafe { &*program };
        program.scale.set(scale);
        program.scale_watch.invalidate();
    }
}

fn number<M: Machine>(m: M, value: Word<M>) -> Word<M> {
    let number = m.alloc(NUMBER);
    m.store(number, VALUE, value);
    number
}

fn call<M: Machine>(m: M, program: &Program, address: usize, argument: Word<M>) {
    let (frame, argument) = (m.alloc(FRAME), number(m, argument));
    m.store(frame, Activation::KIND, m.address(&TOY));
    m.store(frame, PROGRAM, m.address(program));
    m.store(frame, PC, address as i64);
    for index in 0..REGISTERS {
        m.retain(1, argument);
        m.store(frame, register(index), argument);
    }
    m.release(1, argument);
    m.push(frame);
}

/// The whole interpreter, and so the whole compiler.
fn run<M: Machine>(m: M, frame: Word<M>) {
    // SAFETY: programs are never freed.
    let program = unsafe { &*(m.promote(m.load(frame, PROGRAM)) as *const Program) };
    let mut pc = m.promote(m.load(frame, PC)) as usize;
    let result = m.address(program.result.as_ptr());
    let get = |index| m.load(m.load(frame, register(index)), VALUE);
    let set = |index, value| {
        let old = m.load(frame, register(index));
        m.store(frame, register(index), number(m, value));
        m.release(1, old);
    };
    loop {
        let (instr, site) = &program.code[pc];
        m.locate(|| Location { language: "toy", instruction: format!("{pc}: {instr:?}"), ..Location::default() });
        let mut next = pc + 1;
        match *instr {
            Instr::Set(to, value) => set(to, m.word(value)),
            Instr::Add(to, a, b) => set(to, get(a) + get(b)),
            Instr::Scale(to) => {
                m.watch(&program.scale_watch);
                set(to, get(to) * program.scale.get());
            }
            Instr::SetScale(from) => set_scale(m, m.address(program), get(from)),
            Instr::IfLess(a, b, target) if m.branch(get(a).lt(get(b))) => next = target,
            Instr::IfLess(..) => {}
            Instr::Call(address, argument) => {
                m.store(frame, PC, next as i64);
                call(m, program, address, get(argument));
                let _ = m.entry_point(&program.code[address].1);
                return;
            }
            Instr::Receive(to) => set(to, m.load(result, RESULT)),
            Instr::Return(from) => {
                m.store(result, RESULT, get(from));
                (0..REGISTERS).for_each(|index| m.release(1, m.load(frame, register(index))));
                m.pop(frame);
                return m.free(frame, FRAME);
            }
        }
        m.store(frame, PC, next as i64);
        m.checkpoint();
        if next <= pc && m.loop_header(site) || matches!(instr, Instr::Receive(_)) && m.entry_point(site) {
            return;
        }
        pc = next;
    }
}

fn execute(code: &[Instr], argument: i64) -> i64 {
    heap::set_destructor(destroy, Effects::ACTS);
    let code = code.iter().map(|&instr| (instr, Site::new())).collect();
    let program = Program { code, scale: Cell::new(1), scale_watch: Watch::new(), result: Cell::new(0) };
    let program = Box::leak(Box::new(program));
    driver::run(|m| call(m, program, 0, m.word(argument)));
    program.result.get()
}

/// Sums `double(i) * scale` for each `i` below the argument, and makes the scale 3 when `i` reaches 5000.
const SUM: &[Instr] = &[
    Instr::Set(1, 0),
    Instr::Set(2, 0),
    Instr::Call(15, 1),
    Instr::Receive(3),
    Instr::Scale(3),
    Instr::Add(2, 2, 3),
    Instr::Set(3, 1),
    Instr::Add(1, 1, 3),
    Instr::Set(3, 5000),
    Instr::IfLess(1, 3, 13),
    Instr::IfLess(3, 1, 13),
    Instr::Set(3, 3),
    Instr::SetScale(3),
    Instr::IfLess(1, 0, 2),
    Instr::Return(2),
    Instr::Add(0, 0, 0),
    Instr::Return(0),
];

fn main() {
    driver::configure(Options { listings: true, ..Options::default() });
    let sum = execute(SUM, 1_000_000);
    for trace in driver::traces() {
        println!("{:?}: {} operations of {}\n{}", trace.kind, trace.ops_optimized, trace.ops_recorded, trace.listing);
    }
    println!("{sum}");
}
