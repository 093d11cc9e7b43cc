//! Each pass, as text in and text out. A guard is followed by what its exit must do, if anything.

use super::{Input, Optimized, optimize};
use crate::ir::parse::OBJECT;
use crate::ir::{Ending, Op, Printer, Trace, parse};
use crate::{Classes, Effects, heap};

fn optimized(inherited: Option<&Trace>, text: &str) -> Optimized {
    heap::set_destructor(heap::destructor().0, Effects::ACTS.reading(Classes::of(&[OBJECT])));
    optimize(Input { inherited, recorded: &parse(text), observed: &[] }, Ending::Jump(0)).expect("it compiles")
}

fn show(Optimized { trace, snapshots }: &Optimized) -> String {
    let mut shown = trace.clone();
    // Bits that only an exit takes make no code.
    for (at, op) in trace.iter() {
        let mut used = matches!(&trace.ending, Ending::Loop(next) if next.iter().any(|pair| pair.1 == at));
        trace.ops.iter().for_each(|user| user.for_each_operand(|operand| used |= operand == at));
        if matches!(op, Op::Unary(..)) && !used && !trace.exits.iter().any(|exit| exit.live.contains(&at)) {
            shown.ops[at.index()] = Op::Nop;
        }
    }
    let printer = Printer::new(&shown);
    let lines = shown.iter().filter_map(|(at, op)| {
        let line = printer.line(at)?;
        let &Op::Guard { exit, .. } = op else { return Some(line) };
        let (recovery, live) = (snapshots.recovery(trace, exit as usize), &trace.exits[exit as usize].live);
        let inner = Printer::naming(&recovery, 'e', |index| Some(printer.name(live[index]).to_owned()));
        let delayed = recovery.iter().filter(|(_, op)| !matches!(op, Op::Param(..) | Op::Assume(..)));
        let delayed: Vec<String> = delayed.filter_map(|(at, _)| inner.line(at)).collect();
        Some(if delayed.is_empty() { line } else { format!("{line} else {{ {} }}", delayed.join(" | ")) })
    });
    lines.chain([printer.ending()]).collect::<Vec<_>>().join("; ")
}

/// `v0` and `v1` are parameters, on both sides. Unused ones drop out of the result, which is then renumbered.
#[track_caller]
pub(super) fn assert_optimizes(input: &str, expected: &str) {
    let shown = show(&optimized(None, &format!("v0 = param; v1 = param; {input}")));
    let lines = |text: &str| text.split([';', '\n']).map(|line| line.trim().to_owned()).collect::<Vec<_>>();
    let mut shown = lines(&shown);
    shown.retain(|line| !line.ends_with("= param") && line != "leave");
    assert_eq!(shown.join("; "), lines(expected).join("; "));
}

mod fold {
    use super::assert_optimizes;

    #[test]
    fn constants_fold_and_gather() {
        assert_optimizes("a = mul 6, 7; b = add a, v1; c = sub b, 2; store v0.x, c", "v2 = add v1, 40; store v0.x, v2");
    }

    #[test]
    fn a_repeated_operation_is_shared_whichever_way_round() {
        assert_optimizes(
            "a = mul v0, v1; b = mul v1, v0; c = add a, b; store v0.x, c",
            "v2 = mul v0, v1; v3 = add v2, v2; store v0.x, v3",
        );
    }

    #[test]
    fn float_arithmetic_is_not_rearranged() {
        assert_optimizes(
            "f = from_bits v1; g = fadd f, 0.0; b = to_bits g; store v0.x, b",
            "v2 = from_bits v1; v3 = fadd v2, 0.0; v4 = to_bits v3; store v0.x, v4",
        );
    }

    #[test]
    fn a_test_of_a_selected_constant_is_a_test_of_the_condition() {
        assert_optimizes("c = lt v0, v1; t = select c, 4, 8; e = eq t, 8; guard e", "v2 = le v1, v0; guard v2");
    }
}

mod facts {
    use super::assert_optimizes;

    #[test]
    fn a_guard_settles_its_repetition_and_its_opposite() {
        assert_optimizes("a = lt v0, v1; guard a; guard a; b = le v1, v0; guard_not b", "v2 = lt v0, v1; guard v2");
    }

    #[test]
    fn an_index_below_a_bound_cannot_overflow() {
        assert_optimizes("a = lt v0, v1; guard a; o = add_overflows v0, 1; guard_not o", "v2 = lt v0, v1; guard v2");
    }

    #[test]
    fn known_bits_survive_masking() {
        assert_optimizes(
            "f = load v0.flags; m = and f, 5; e = eq m, 4; guard e; n = and f, 1; guard_not n; i = and f, 4; guard i",
            "v1 = load v0.flags; v2 = and v1, 5; v3 = eq v2, 4; guard v3",
        );
    }

    #[test]
    fn a_promoted_value_is_a_constant() {
        assert_optimizes(
            "e = eq v1, 3; guard e; a = mul v1, v1; store v0.x, a",
            "v2 = eq v1, 3; guard v2; store v0.x, 9",
        );
    }
}

mod memory {
    use super::assert_optimizes;

    #[test]
    fn a_stored_field_is_not_loaded_again() {
        assert_optimizes("store v0.flags, 4; f = load v0.flags; e = eq f, 4; guard e", "store v0.flags, 4");
    }

    #[test]
    fn a_store_waits_in_exits_until_it_is_overwritten() {
        assert_optimizes("store v0.x, 1; guard v1; store v0.x, 2", "guard v1 else { store v0.x, 1 }; store v0.x, 2");
    }

    #[test]
    fn putting_back_what_memory_holds_is_free() {
        assert_optimizes("assume v0.x, 0; store v0.x, 7; guard v1; store v0.x, 0", "guard v1 else { store v0.x, 7 }");
    }

    #[test]
    fn an_access_that_may_overlap_makes_the_store_happen() {
        assert_optimizes("store v0.x, 1; a = load v1.x; guard a", "store v0.x, 1; v2 = load v1.x; guard v2");
    }

    #[test]
    fn other_fields_and_alias_sets_do_not_overlap() {
        assert_optimizes(
            "store v0.x@1, 1; a = load v1.x@2; b = load v1.y; store v0.x@1, a; store v0.a, b",
            "v2 = load v1.x@2; v3 = load v1.y; store v0.a, v3; store v0.x@1, v2",
        );
    }

    #[test]
    fn a_call_sees_and_changes_only_what_it_declares() {
        assert_optimizes(
            "store v0.x, 1; store v0.a, 2; call writes_object(0); x = load v0.x; a = load v0.a; s = add a, x; store v0.x, s",
            "store v0.a, 2; v1 = call writes_object(0); v2 = load v0.a; v3 = add v2, 1; store v0.x, v3",
        );
    }

    #[test]
    fn a_query_is_shared_until_what_it_reads_changes() {
        assert_optimizes(
            "a = call reads_frame(0); guard a; store v0.a, 1; b = call reads_frame(0); guard b
             store v0.x, 2; c = call reads_frame(0); guard c",
            "v1 = call reads_frame(0); guard v1
             store v0.x, 2; v2 = call reads_frame(0); guard v2 else { store v0.a, 1 }; store v0.a, 1",
        );
    }

    #[test]
    fn a_narrow_field_gives_back_a_narrow_value() {
        assert_optimizes("store v0.flags, 65540; f = load v0.flags; store v0.x, f", "store v0.flags, 4; store v0.x, 4");
    }

    #[test]
    fn raw_bytes_overlap_at_any_width_and_volatile_loads_stay() {
        assert_optimizes(
            "a = load v0.bytes; guard a; store v0.byte+3, 1; b = load v0.bytes; guard b
             c = load v0.signal; guard_not c; d = load v0.signal; guard_not d",
            "v1 = load v0.bytes; guard v1; store v0.byte+3, 1; v2 = load v0.bytes; guard v2
             v3 = load v0.signal; guard_not v3; v4 = load v0.signal; guard_not v4",
        );
    }
}

mod virtuals {
    use super::assert_optimizes;

    #[test]
    fn an_object_that_dies_unseen_exists_only_in_exits() {
        assert_optimizes(
            "o = alloc 32; store o.a, v1; guard v0; a = load o.a; release 1, o; store v0.x, a",
            "guard v0 else { e0 = alloc 32 | store e0.a, v1 }; store v0.x, v1",
        );
    }

    #[test]
    fn an_argument_is_made_real_with_all_that_it_points_to() {
        assert_optimizes(
            "o = alloc 32; p = alloc 32; store o.a, p; i = add o, 16; store p.a, i; call acts(o)",
            "v0 = alloc 32; v1 = add v0, 16; v2 = alloc 32; store v2.a, v1; store v0.a, v2; v3 = call acts(v0)",
        );
    }

    #[test]
    fn what_a_removed_object_owned_is_released_for_it() {
        assert_optimizes("o = alloc 48; store o.tag, 1; store o.payload, v0; release 1, o", "release 1, v0");
    }

    #[test]
    fn a_destructor_that_matters_is_not_skipped() {
        assert_optimizes("o = alloc_finalized 32; release 1, o", "v0 = alloc_finalized 32; release 1, v0");
    }
}

mod counts {
    use super::assert_optimizes;

    #[test]
    fn a_retain_and_a_release_cancel_whatever_the_tag() {
        assert_optimizes("retain v1, v0; guard v0; release v1, v0", "guard v0 else { retain v1, v0 }");
    }

    #[test]
    fn a_safe_point_hurries_only_the_releases_that_could_be_noticed() {
        assert_optimizes("release 1, v1; safe_point; guard v0", "release 1, v1; guard v0");
        assert_optimizes("release 3, v1; safe_point; guard v0", "guard v0 else { release 3, v1 }; release 1, v1");
    }

    #[test]
    fn retains_and_the_stores_that_a_destructor_reads_come_before_releases() {
        assert_optimizes(
            "release 1, v1; retain 1, v0; store v0.a, 1; store v0.x, 2",
            "retain 1, v0; store v0.a, 1; release 1, v1; store v0.x, 2",
        );
    }
}

mod dead {
    use super::assert_optimizes;

    #[test]
    fn unused_loads_and_queries_go_but_actions_stay() {
        assert_optimizes("a = load v0.x; call pure(a); call reads_frame(v1); call acts(1)", "v0 = call acts(1)");
    }
}

mod peel {
    use super::assert_optimizes;

    #[test]
    fn invariants_leave_the_body_and_a_counter_lives_in_a_phi() {
        assert_optimizes(
            "n = load v0.y; guard n; i = load v0.x; c = lt i, n; guard c; j = add i, 1; store v0.x, j; repeat",
            "v1 = load v0.y; guard v1; v2 = load v0.x; v3 = lt v2, v1; guard v3; v4 = add v2, 1
             loop; v5 = phi v4; v6 = lt v5, v1; guard v6 else { store v0.x, v5 }; v7 = add v5, 1; repeat v7",
        );
    }

    #[test]
    fn a_boxed_float_goes_round_unboxed() {
        assert_optimizes(
            "o = load v0.x; b = load o.a; f = from_bits b; c = flt f, 9.0; guard c; g = fadd f, 0.5; h = to_bits g
             p = alloc 32; store p.a, h; store v0.x, p; release 1, o; repeat",
            "v1 = load v0.x; v2 = load v1.a; v3 = from_bits v2; v4 = flt v3, 9.0; guard v4; v5 = fadd v3, 0.5; release 1, v1
             loop; v6 = phi_float v5; v7 = flt v6, 9.0
             guard v7 else { e0 = alloc 32 | e1 = to_bits v6 | store e0.a, e1 | store v0.x, e0 }
             v8 = fadd v6, 0.5; repeat v8",
        );
    }

    #[test]
    fn what_a_call_may_change_is_loaded_each_time() {
        assert_optimizes(
            "a = load v0.a; guard a; call writes_object(0); repeat",
            "v1 = load v0.a; guard v1; v2 = call writes_object(0)
             loop; v3 = load v0.a; guard v3; v4 = call writes_object(0); repeat",
        );
    }

    #[test]
    fn a_path_that_cannot_repeat_is_not_peeled() {
        assert_optimizes(
            "a = load v0.x; guard a; store v0.x, 0; repeat",
            "v1 = load v0.x; guard v1; store v0.x, 0; jump",
        );
    }
}

#[test]
fn a_side_trace_inherits_virtual_objects_and_known_pointers() {
    let parent = optimized(None, "f = load 4096.y; o = alloc 32; store f.x, o; s = load f.signal; guard s; repeat");
    let recovery = parent.snapshots.recovery(&parent.trace, 0);
    let side = optimized(Some(&recovery), "f = load 4096.y; o = load f.x; store f.x, 0; release 1, o");
    assert_eq!(show(&side), "v0 = param; store v0.x, 0; leave");
}
