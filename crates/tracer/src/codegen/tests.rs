//! What random traces seldom reach: limits, links between traces, and edge cases of arithmetic.

use std::cell::Cell;

use super::{Backend, MachineState, arena, frame};
use crate::Effects;
use crate::backend::{ARENA_FULL, Code, Outcome};
use crate::ir::{Binary, Ending, Op, Trace, parse};
use crate::machine::call::{Callee, Pair};

fn backend() -> Backend {
    Backend::new().expect("executable memory")
}

fn run(backend: &Backend, code: &Code) -> (Outcome, Vec<i64>) {
    let mut state = MachineState::new();
    // SAFETY: these tests' traces touch only their own variables.
    let outcome = unsafe { backend.run(code.entry, &mut state) };
    let exit = if let Outcome::Exit(number) = outcome { code.exits.get(number as usize) } else { None };
    (outcome, exit.iter().flat_map(|exit| exit.places.iter().map(|&place| state.read(place))).collect())
}

/// A trace in which `x` and `y` start as the two inputs.
fn with_inputs(inputs: &Cell<[i64; 2]>, text: &str) -> Trace {
    let base = inputs.as_ptr() as usize - 48;
    parse(&format!("x = load {base}.x; y = load {base}.y; {text}"))
}

/// The values at the exit that a trace takes.
fn results(text: &str, inputs: [i64; 2]) -> Vec<i64> {
    let (backend, inputs) = (backend(), Cell::new(inputs));
    run(&backend, &backend.compile(&with_inputs(&inputs, text), 0, None).unwrap()).1
}

#[test]
fn an_exit_sees_the_operands_of_arithmetic_that_overflowed() {
    for (op, inputs) in [("add", [i64::MAX, 5]), ("sub", [i64::MIN, 5]), ("mul", [1 << 40, 1 << 41])] {
        let text = format!("o = {op}_overflows x, y; guard_not o, x, y; z = {op} x, y; guard 0, z");
        assert_eq!(results(&text, inputs), inputs);
        assert_eq!(results(&text, [7, 0]), [if op == "mul" { 0 } else { 7 }]);
    }
    assert_eq!(results("o = add_overflows x, x; guard_not o, x; z = add x, x; guard 0, z", [1 << 62, 0]), [1 << 62]);
}

#[test]
fn phis_may_rotate() {
    let text = "loop; n = phi x; a = phi 1; b = phi 2; c = phi y; guard n, a, b, c; m = sub n, 1; repeat m, b, c, a";
    assert_eq!(results(text, [4, 3]), [2, 3, 1]);
}

#[test]
fn a_value_that_feeds_two_phis_shares_its_slot_for_the_whole_loop() {
    // Fifteen phis use up the registers. `late` outlives the common next value, and `early` does not.
    let each = |item: &dyn Fn(usize) -> String| (0..15).map(item).collect::<String>();
    let (phis, steps) = (each(&|i| format!("p{i} = phi 0;")), each(&|i| format!("q{i} = add p{i}, 1;")));
    let (nexts, sums) = (each(&|i| format!("q{i}, ")), each(&|i| format!("t{i} = add x, 10;")));
    let live = each(&|i| format!(", t{i}"));
    let text = format!(
        "loop; {phis} late = phi 1; early = phi 2; {steps} {sums} guard y, early{live}; \
         n = add x, 20; guard 0, late; repeat {nexts} n, n"
    );
    assert_eq!(results(&text, [0, 0])[..2], [2, 10]);
}

#[test]
fn division_by_a_constant_is_exact() {
    let (backend, inputs) = (backend(), Cell::new([0; 2]));
    let edges = (1..64).flat_map(|bits| [-1, 0, 1].map(|step| (1i64 << bits).wrapping_add(step)));
    let divisors = (1..200).chain((1..19).map(|power| 10i64.pow(power))).chain(edges);
    for divisor in divisors.flat_map(|divisor| [divisor, divisor.wrapping_neg()]).filter(|&divisor| divisor != -1) {
        let trace = with_inputs(&inputs, &format!("q = div x, {divisor}; r = rem x, {divisor}; guard 0, q, r"));
        let code = backend.compile(&trace, 0, None).unwrap();
        let multiples = [0, divisor, i64::MAX / divisor * divisor, i64::MIN / divisor * divisor, i64::MIN];
        for dividend in multiples.into_iter().flat_map(|multiple| [-1, 0, 1].map(|step| multiple.wrapping_add(step))) {
            inputs.set([dividend, 0]);
            let expected = [Binary::Div, Binary::Rem].map(|op| op.apply(dividend, divisor));
            assert_eq!(run(&backend, &code).1, expected, "{dividend} by {divisor}");
        }
    }
}

#[test]
fn a_jump_goes_wherever_its_cell_says() {
    let backend = backend();
    let cell = Cell::new(backend.leave_address());
    let jump = Trace { ending: Ending::Jump(cell.as_ptr() as usize), ..Trace::default() };
    let jump = backend.compile(&jump, 0, None).unwrap();
    assert_eq!(run(&backend, &jump).0, Outcome::Unlinked(cell.as_ptr() as usize));
    cell.set(backend.compile(&parse("leave"), 0, None).unwrap().entry);
    assert_eq!(run(&backend, &jump).0, Outcome::Left);
    cell.set(backend.compile(&parse("guard 0"), u32::MAX, None).unwrap().entry);
    assert_eq!(run(&backend, &jump).0, Outcome::Exit(u32::MAX));
}

#[test]
fn a_suspended_trace_may_call_code_that_compiles_and_runs_another() {
    extern "C" fn nest(backend: &Backend) -> Pair {
        Pair(run(backend, &backend.compile(&parse("guard 0, 40"), 0, None).unwrap()).1[0], 0)
    }
    static NEST: Callee = Callee { name: "nest", address: nest as *const (), effects: Effects::ANYTHING };

    let (backend, inputs) = (backend(), Cell::new([2, 0]));
    let text = format!("a = call anything({}); b = add a, x; guard 0, b", &raw const backend as usize);
    let mut trace = with_inputs(&inputs, &text);
    for op in &mut trace.ops {
        if let Op::Call(callee, _) = op {
            *callee = &NEST;
        }
    }
    assert_eq!(run(&backend, &backend.compile(&trace, 0, None).unwrap()).1, [42]);
}

#[test]
fn values_fill_the_frame_and_then_are_refused() {
    let text = |count: usize| {
        let sums: String = (0..count).map(|index| format!("s{index} = add x, {index};")).collect();
        sums + "guard 0" + &(0..count).map(|index| format!(", s{index}")).collect::<String>()
    };
    assert_eq!(results(&text(frame::SLOTS), [0, 0]), (0..frame::SLOTS as i64).collect::<Vec<_>>());
    let trace = with_inputs(&Cell::new([0, 0]), &text(2 * frame::SLOTS));
    assert_eq!(backend().compile(&trace, 0, None).err(), Some("too many values at once"));
}

#[test]
fn a_side_trace_may_be_anywhere_in_the_arena() {
    for distance in [0, 2 << 20, arena::SIZE - (1 << 20)] {
        let (backend, inputs) = (backend(), Cell::new([0, 0]));
        let root = backend.compile(&with_inputs(&inputs, "guard x, y; guard 0"), 0, None).unwrap();
        backend.used.update(|used| used + distance);
        let side = backend.compile(&parse("guard 0"), 10, Some(&root.exits[0])).unwrap();
        backend.patch(&root.exits[0], side.entry).unwrap();
        assert_eq!(run(&backend, &root).0, Outcome::Exit(10));
        inputs.set([1, 0]);
        assert_eq!(run(&backend, &root).0, Outcome::Exit(1));
    }
}

#[test]
fn every_exit_of_a_long_trace_gives_its_own_number() {
    let (backend, inputs) = (backend(), Cell::new([0, 0]));
    let guards: String = (0..300).map(|index| format!("c{index} = ne x, {index}; guard c{index}, x;")).collect();
    let code = backend.compile(&with_inputs(&inputs, &(guards + "leave")), 0, None).unwrap();
    for index in 0..300 {
        inputs.set([index.into(), 0]);
        assert_eq!(run(&backend, &code), (Outcome::Exit(index), vec![index.into()]));
    }
}

#[test]
fn a_full_arena_can_be_cleared() {
    let backend = backend();
    backend.used.set(arena::SIZE - 8);
    assert_eq!(backend.compile(&parse("leave"), 0, None).err(), Some(ARENA_FULL));
    backend.clear();
    assert_eq!(run(&backend, &backend.compile(&parse("leave"), 0, None).unwrap()).0, Outcome::Left);
}

#[test]
#[cfg(target_os = "linux")]
fn code_is_never_left_writable() {
    let backend = backend();
    let code = backend.compile(&parse("guard 0"), 0, None).unwrap();
    backend.patch(&code.exits[0], backend.compile(&parse("leave"), 1, Some(&code.exits[0])).unwrap().entry).unwrap();
    assert_eq!(run(&backend, &code).0, Outcome::Left);
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let ends_later =
        |line: &&str| usize::from_str_radix(line.split([' ', '-']).nth(1).unwrap(), 16).unwrap() > code.entry;
    let mapping = maps.lines().find(ends_later);
    assert_eq!(mapping.and_then(|line| line.split(' ').nth(1)), Some("r-xp"));
}
