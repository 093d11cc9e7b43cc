use sqpyte_tracer::driver::{TraceInfo, TraceKind};

use super::Instr::*;
use super::*;

/// Checks the result in every mode, and that nothing leaks. Gives the traces of the default mode.
fn check(code: &'static [Instr], argument: i64, expected: i64) -> Vec<TraceInfo> {
    let eager = Options::default().with_threshold(2);
    let stressed = (0..8).map(|seed| Options { stress: Some(seed), ..eager.clone() });
    let modes = stressed.chain([Options { enabled: false, ..Options::default() }, eager.clone(), Options::default()]);
    let run = |options: Options| {
        let on_its_own_heap = std::thread::spawn(move || {
            driver::configure(options.clone());
            assert_eq!(execute(code, argument), expected, "with {options:?}");
            heap::for_each(|_| panic!("an object is left with {options:?}"));
            driver::traces()
        });
        on_its_own_heap.join().unwrap()
    };
    modes.map(run).collect::<Vec<_>>().pop().unwrap()
}

#[test]
fn boxes_and_frames_vanish_and_a_changed_constant_is_noticed() {
    let traces = check(SUM, 20_000, (0..20_000).map(|i| 2 * i * if i < 5000 { 1 } else { 3 }).sum());
    let loops: Vec<_> = traces.iter().filter(|trace| trace.kind == TraceKind::Loop).collect();
    assert_eq!(loops.len(), 2, "one for each scale");
    assert!(loops.iter().all(|trace| trace.allocations == 0 && trace.calls.is_empty() && trace.languages == ["toy"]));
}

#[test]
fn an_inner_loop_grows_the_way_round_the_outer_one() {
    const TRIANGLE: &[Instr] = &[
        Set(1, 0),
        Set(3, 0),
        Set(4, 1),
        Set(2, 0),
        Add(3, 3, 2),
        Add(2, 2, 4),
        IfLess(2, 1, 4),
        Add(1, 1, 4),
        IfLess(1, 0, 3),
        Return(3),
    ];
    let traces = check(TRIANGLE, 400, (0..400).flat_map(|i| 0..i).sum());
    assert_eq!(traces.iter().map(|trace| trace.kind).collect::<Vec<_>>(), [TraceKind::Loop, TraceKind::Side]);
}

#[test]
fn recursion_gets_function_traces_of_bounded_number() {
    const FIBONACCI: &[Instr] = &[
        Set(1, 2),
        IfLess(0, 1, 10),
        Set(1, -1),
        Add(0, 0, 1),
        Call(0, 0),
        Receive(2),
        Add(0, 0, 1),
        Call(0, 0),
        Receive(3),
        Add(0, 2, 3),
        Return(0),
    ];
    let traces = check(FIBONACCI, 22, 17_711);
    assert!(traces.iter().any(|trace| trace.kind == TraceKind::Function));
    assert!(traces.len() < 20, "{} traces", traces.len());
}
