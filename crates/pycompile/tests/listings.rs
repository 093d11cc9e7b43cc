//! Source in, bytecode out.

use sqpyte_pycompile::{Options, compile, disassemble, verify};

/// Compares the listing of the first function in `source`, ignoring layout.
#[track_caller]
fn assert_compiles(source: &str, expected: &str) {
    let module = compile(source, &Options::default()).unwrap();
    verify(&module).unwrap();
    let listing = disassemble(&module.body.children[0].code);
    let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    assert_eq!(words(listing.split_once('\n').unwrap().1), words(expected), "\n{listing}");
}

#[test]
fn a_loop_over_rows_works_on_its_locals_directly() {
    assert_compiles(
        "def f(rows):\n total = 0\n for a, b in rows:\n  if a < b: total += a * b\n return total",
        "0 Move total = 0
         1 GetIter t0 = rows
         2 ForIter t1 = t0 @8
         3 Unpack a = count=2 t1
         4 JumpIfCompare Lt false a b @7
         5 Binary Mul t1 = a b
         6 Binary Add in_place total = total t1
         7 Loop @2 index=0
         8 Clear t0
         9 Return total",
    );
}

#[test]
fn a_local_is_checked_only_where_it_may_be_unbound() {
    assert_compiles(
        "def f(c):\n if c: x = 1\n return x + x",
        "0 JumpIf false c @2
         1 Move x = 1
         2 CheckBound x
         3 Binary Add t0 = x x
         4 Return t0",
    );
}

#[test]
fn a_local_is_copied_before_a_walrus_can_change_it() {
    assert_compiles(
        "def f(x): return x + (x := 2)",
        "0 Move t0 = x
         1 Move t1 = 2
         2 Move x = &t1
         3 Binary Add t0 = t0 t1
         4 Return t0",
    );
}

#[test]
fn a_method_call_has_its_arguments_in_a_run() {
    assert_compiles(
        "def f(s): return s[1:].split(',', maxsplit=2 ** 3)",
        "0 GetSlice t0 s 1 None
         1 LoadMethod t0 t0 .split
         2 Move t2 = ','
         3 Move t3 = 8
         4 Call t0 count=2 t0 = ('maxsplit',)
         5 Return t0",
    );
}

#[test]
fn a_return_inside_try_runs_its_own_copy_of_finally() {
    assert_compiles(
        "def f(a):\n try: return a.b\n finally: a = None",
        "0 GetAttr t0 = a .b
         1 Move a = None
         2 Return t0
         3 EnterHandler t1 t0
         4 Move a = None
         5 Reraise &t0
         6 LeaveHandler t1
         7 Reraise t2
         0..1 raise to @3 t0
         4..6 raise to @6 t2",
    );
}
