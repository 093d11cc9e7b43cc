//! Bad programs get CPython's errors. `errors.txt` has each program on one line, with `\n` for its
//! newlines, above the position and message that CPython 3.14 gives.

use sqpyte_pycompile::{Mode, Options, compile};

#[test]
fn errors_match_cpython() {
    let lines: Vec<&str> = include_str!("errors.txt").lines().collect();
    let mut faults = String::new();
    for [program, expected] in lines.as_chunks().0 {
        let source = program.split("\\\\").map(|part| part.replace("\\n", "\n")).collect::<Vec<_>>().join("\\");
        let found = match compile(&source, &Options::default()) {
            Ok(_) => "no error".to_owned(),
            Err(error) => format!("    {}:{} {:?}Error: {}", error.line, error.offset, error.kind, error.message),
        };
        if found != *expected {
            faults += &format!("{program}\n{expected}\n{found}\n");
        }
    }
    assert!(faults.is_empty(), "\n{faults}");
}

#[test]
fn input_that_more_lines_could_complete_is_told_apart() {
    let options = Options { mode: Mode::Interactive, ..Options::default() };
    let is_incomplete = |source| compile(source, &options).unwrap_err().incomplete;
    for source in ["x = (1,", "x = [\n1,\n", "if x:", "def f():\n", "s = '''a\n", "x = 1 + \\", "try:\n  a\n", "@d\n"] {
        assert!(is_incomplete(source), "{source}");
    }
    for source in ["x = 1 +", "x = 'a", "if x", "x = )", "a b", "return", "(a b"] {
        assert!(!is_incomplete(source), "{source}");
    }
}

#[test]
fn deep_nesting_is_an_error_and_not_a_crash() {
    let deep = |open: &str, close: &str| format!("x = {}1{}", open.repeat(50_000), close.repeat(50_000));
    for source in
        [deep("(", ")"), deep("[", "]"), deep("-", ""), deep("", " + a"), deep("lambda: ", ""), deep("", " .a")]
    {
        assert!(compile(&source, &Options::default()).is_err());
    }
    assert!(compile(&format!("x = a{}", " + a".repeat(2500)), &Options::default()).is_ok());
}
