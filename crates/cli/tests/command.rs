//! The command behaves as `python` does.

mod common;

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

use common::Folder;

const SQPYTE: &str = env!("CARGO_BIN_EXE_sqpyte");

/// A folder to run the command in.
struct Place(Folder);

#[derive(Debug)]
struct Outcome {
    status: Option<i32>,
    out: String,
    /// With the folder's path taken out.
    err: String,
}

impl Place {
    fn with(files: &[(&str, &str)]) -> Place {
        let folder = Folder::new();
        for (name, contents) in files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, contents).unwrap();
        }
        Place(folder)
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(SQPYTE);
        command.args(arguments).env_clear().current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn finish(&self, command: &mut Command, input: &str) -> Outcome {
        let mut child = command.spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        let output = child.wait_with_output().unwrap();
        let folder = format!("{}/", self.0.path().display());
        let text = |bytes| String::from_utf8(bytes).unwrap().replace(&folder, "");
        Outcome { status: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }

    fn run(&self, arguments: &[&str]) -> Outcome {
        self.finish(&mut self.command(arguments), "")
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }
}

impl Outcome {
    #[track_caller]
    fn is(&self, status: i32, out: &str, err: &str) {
        assert_eq!((self.status, self.out.as_str(), self.err.as_str()), (Some(status), out, err));
    }
}

fn run(arguments: &[&str]) -> Outcome {
    Place::with(&[]).run(arguments)
}

const SHOW: &str = "import sys; print(__name__, sys.argv, repr(sys.path[0]))";

#[test]
fn each_kind_of_program_gets_its_arguments_and_path() {
    let place = Place::with(&[("tools/show.py", SHOW), ("app/__main__.py", SHOW)]);
    place.run(&["tools/show.py", "-c", "--jit"]).is(0, "__main__ ['tools/show.py', '-c', '--jit'] 'tools'\n", "");
    place.run(&["-uc", SHOW, "-V"]).is(0, "__main__ ['-c', '-V'] ''\n", "");
    place.run(&["app", "x"]).is(0, "__main__ ['app', 'x'] 'app'\n", "");
    assert!(place.run(&["-mtools.show", "x"]).out.starts_with("__main__ ['tools/show.py', 'x']"));
    place.finish(&mut place.command(&["-", "x"]), SHOW).is(0, "__main__ ['-', 'x'] ''\n", "");
    place.finish(&mut place.command(&[]), SHOW).is(0, "__main__ [''] ''\n", "");
}

#[test]
fn a_shebang_line_runs_a_script() {
    let place = Place::with(&[("tool", &format!("#!{SQPYTE}\nimport sys\nprint(sys.argv[1:])"))]);
    fs::set_permissions(place.0.path().join("tool"), fs::Permissions::from_mode(0o755)).unwrap();
    place.run(&["-c", "import subprocess; subprocess.run(['./tool', 'a'])"]).is(0, "['a']\n", "");
}

#[test]
fn pythonpath_is_searched_unless_the_environment_is_ignored() {
    let place = Place::with(&[("lib/extra.py", "print('found')")]);
    place.finish(place.command(&["-c", "import extra"]).env("PYTHONPATH", "missing:lib"), "").is(0, "found\n", "");
    assert_eq!(place.finish(place.command(&["-Ec", "import extra"]).env("PYTHONPATH", "lib"), "").status, Some(1));
}

#[test]
fn exit_statuses() {
    run(&["-c", "raise SystemExit"]).is(0, "", "");
    run(&["-c", "\n  print(1)\n  exit(3)"]).is(3, "1\n", "");
    run(&["-c", "import sys; sys.exit('bad input')"]).is(1, "", "bad input\n");
    run(&["missing.py"]).is(2, "", "sqpyte: can't open file 'missing.py': [Errno 2] No such file or directory\n");
    let missing = run(&["-m", "missing"]);
    assert!(missing.status == Some(1) && missing.err.ends_with(": No module named missing\n"), "{missing:?}");
}

#[test]
fn mistakes_on_the_command_line_are_explained() {
    for (arguments, complaint) in [
        (&["--jit", "of"][..], "unknown JIT option 'of'; the valid ones are: off, no-inline, no-flags, stock-sql"),
        (&["--jit=threshold=x"], "needs a positive whole number"),
        (&["-c"], "the -c option needs an argument"),
        (&["-z"], "unknown option -z"),
        (&["--jit-log", "no/such/folder", "-c", "print(1)"], "can't open file 'no/such/folder'"),
    ] {
        let outcome = run(arguments);
        assert!(outcome.status == Some(2) && outcome.out.is_empty() && outcome.err.contains(complaint), "{outcome:?}");
    }
    assert!(run(&["--help"]).out.starts_with("usage: sqpyte"));
    assert!(run(&["-V"]).out.contains("Python 3.14"));
}

#[test]
fn a_traceback_has_source_lines_and_carets_and_no_import_machinery() {
    let place = Place::with(&[
        ("main.py", "import spread.part\n"),
        ("spread/part.py", "def f(x):\n    return 1 + 2 / x\nf(0)\n"),
    ]);
    let expected = r#"Traceback (most recent call last):
  File "main.py", line 1, in <module>
    import spread.part
  File "spread/part.py", line 3, in <module>
    f(0)
    ~^^^
  File "spread/part.py", line 2, in f
    return 1 + 2 / x
               ~~^~~
ZeroDivisionError: division by zero
"#;
    place.run(&["main.py"]).is(1, "", expected);
    place.run(&["-m", "main"]).is(1, "", expected);
}

#[test]
fn tracebacks_quote_code_that_is_in_no_file() {
    let outcome = run(&["-c", "import json; json.loads('')"]);
    assert!(outcome.err.contains("    import json; json.loads('')\n"), "{outcome:?}");
    assert!(outcome.err.contains("    return _default_decoder.decode(s)\n"), "{outcome:?}");
}

#[test]
fn a_syntax_error_shows_its_place() {
    let expected = "  File \"bad.py\", line 2\n    x = (1,\n        ^\nSyntaxError: '(' was never closed\n";
    Place::with(&[("bad.py", "print('unreached')\nx = (1,\n")]).run(&["bad.py"]).is(1, "", expected);
}

#[test]
fn a_script_that_is_not_in_its_encoding_is_a_syntax_error() {
    let place = Place::with(&[("odd.py", "# coding: nonsense\n")]);
    fs::write(place.0.path().join("latin.py"), b"x = 1\ny = '\xe9'\n").unwrap();
    for (script, complaint) in [("latin.py", "line 2"), ("odd.py", "nonsense")] {
        let outcome = place.run(&[script]);
        assert!(
            outcome.status == Some(1) && outcome.err.contains("SyntaxError") && outcome.err.contains(complaint),
            "{outcome:?}"
        );
    }
}

#[test]
fn unsupported_modules_say_what_is_missing() {
    for (module, need) in
        [("concurrent.interpreters", "several interpreters in one process"), ("numpy", "C extensions")]
    {
        let outcome = run(&["-c", &format!("import {module}")]);
        assert!(
            outcome.status == Some(1) && outcome.err.contains(need) && outcome.err.contains("use CPython"),
            "{outcome:?}"
        );
    }
    run(&["-c", "import doctest, logging.config, logging.handlers, unittest.mock, urllib.request, xml.sax.saxutils"])
        .is(0, "", "");
}

/// CPython refuses these documents, so no script with its output can hold them. Expat's code 4 is an invalid token.
#[test]
fn xml_may_be_in_a_multibyte_encoding() {
    let script = "
import xml.etree.ElementTree as ET, xml.dom.minidom as dom
for name in 'Shift_JIS', 'EUC-JP', 'ISO-2022-JP', 'GBK', 'Big5', 'EUC-KR', 'utf8':
    data = f'<?xml version=\"1.0\" encoding=\"{name}\"?><a b=\"表\">日本</a>'.encode(name)
    parser = ET.XMLParser()
    for byte in data: parser.feed(bytes([byte]))
    named = ET.fromstring(data[data.index(b'<a'):], ET.XMLParser(encoding=name))
    for root in ET.fromstring(data), parser.close(), named:
        assert (root.get('b'), root.text) == ('表', '日本'), name
    assert dom.parseString(data).firstChild.firstChild.data == '日本'
for bad in b'<a>\\x81</a>', b'<a/>\\x81':
    try: ET.fromstring(b'<?xml version=\"1.0\" encoding=\"Shift_JIS\"?>' + bad)
    except ET.ParseError as error: print(error.code)
";
    run(&["-c", script]).is(0, "4\n4\n", "");
}

#[test]
fn the_end_of_a_script_flushes_closes_and_finalises() {
    let script = "
import atexit, sqlite3
words = ['finalised']
class Last:
    def __del__(self): print(*words)
last, files = Last(), [open('out.txt', 'w')]
files[0].write('kept')
db = sqlite3.connect('data.db')
db.executescript('PRAGMA journal_mode = WAL; CREATE TABLE t(x)')
atexit.register(print, 'at exit')";
    let place = Place::with(&[]);
    place.run(&["-c", script]).is(0, "at exit\nfinalised\n", "");
    assert_eq!(place.read("out.txt"), "kept");
    assert!(!place.0.path().join("data.db-wal").exists());
}

#[test]
fn a_closed_pipe_ends_the_script_quietly() {
    let place = Place::with(&[]);
    let mut child = place.command(&["-c", "while True: print('line')"]).spawn().unwrap();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.as_slice()), (Some(141), &b""[..]));
}

#[test]
fn an_uncaught_interrupt_ends_the_process_by_its_signal() {
    let place = Place::with(&[]);
    let output = place.command(&["-c", "import signal; signal.raise_signal(signal.SIGINT)"]).output().unwrap();
    assert_eq!(output.status.signal(), Some(libc::SIGINT));
    assert!(output.stderr.ends_with(b"KeyboardInterrupt\n"));
}

#[test]
fn warnings_filters_apply() {
    let outcome = run(&["-W", "error", "-c", "import warnings; warnings.warn('now fatal')"]);
    assert!(outcome.status == Some(1) && outcome.err.ends_with("UserWarning: now fatal\n"), "{outcome:?}");
}

#[test]
fn dash_i_goes_on_to_a_prompt() {
    let place = Place::with(&[]);
    let outcome = place.finish(&mut place.command(&["-ic", "x = 20"]), "if x:\n  x + 1\n\n_ * 2\n");
    outcome.is(0, "21\n42\n", ">>> ... ... >>> >>> \n");
}

#[test]
fn the_sqlite3_module_is_a_shell() {
    let place = Place::with(&[]);
    place.run(&["-m", "sqlite3", "data.db", "CREATE TABLE t AS SELECT 1, 'a'"]).is(0, "", "");
    let outcome = place.finish(&mut place.command(&["-m", "sqlite3", "data.db"]), "SELECT *\nFROM t;\n");
    assert!(outcome.status == Some(0) && outcome.out.contains("(1, 'a')\n"), "{outcome:?}");
}

#[test]
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
fn reports_name_the_loop_and_its_query() {
    let script = "import sqlite3
db = sqlite3.connect(':memory:')
db.execute('CREATE TABLE t AS WITH n(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM n LIMIT 5000) SELECT x FROM n')
total = 0
for x, in db.execute('SELECT x FROM t'):
    total += x
";
    let place = Place::with(&[("sum.py", script)]);
    let outcome = place.run(&["--jit-report", "--jit-log", "log", "--jit-stats=stats", "sum.py"]);
    assert!(outcome.err.contains("loop at sum.py:5\n        fused SQL: SELECT x FROM t\n"), "{outcome:?}");
    assert!(place.read("log").contains("sum.py:6") && place.read("log").contains("Column"));
    let check =
        "import json; print(any(t['languages'] == ['python', 'sql'] for t in json.load(open('stats'))['traces']))";
    place.run(&["-c", check]).is(0, "True\n", "");
    assert!(place.run(&["--jit=off", "--jit-report", "sum.py"]).err.contains("Nothing ran often enough"));
    assert!(place.run(&["--jit-stats", "sum.py"]).err.contains("'sum.py' is a script"));
    assert_eq!(place.read("sum.py"), script);
}
