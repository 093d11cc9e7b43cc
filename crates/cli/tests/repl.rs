//! Drives the REPL through a pseudo-terminal.

mod common;

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;
use std::{ptr, thread};

use common::Folder;

/// Only a session that hangs keeps a test waiting this long.
const PATIENCE: Duration = Duration::from_secs(120);
/// The editor turns bracketed paste on when it starts to read a line, and off when it has one.
const READING: &str = "\x1b[?2004h";
const ACCEPTED: &str = "\x1b[?2004l";

struct Session {
    child: Child,
    keyboard: File,
    screen: Receiver<Vec<u8>>,
    unread: String,
}

fn open_terminal() -> (File, OwnedFd) {
    let (mut outer, mut inner) = (0, 0);
    let mut size = libc::winsize { ws_row: 40, ws_col: 200, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: the pointers are valid or null, and on success both descriptors are new and ours.
    unsafe {
        assert_eq!(libc::openpty(&raw mut outer, &raw mut inner, ptr::null_mut(), ptr::null_mut(), &raw mut size), 0);
        libc::fcntl(outer, libc::F_SETFD, libc::FD_CLOEXEC);
        libc::fcntl(inner, libc::F_SETFD, libc::FD_CLOEXEC);
        (File::from_raw_fd(outer), OwnedFd::from_raw_fd(inner))
    }
}

impl Session {
    fn start(home: &Path, no_color: &str) -> Session {
        let (keyboard, terminal) = open_terminal();
        let mut command = Command::new(env!("CARGO_BIN_EXE_sqpyte"));
        command.env_clear().env("HOME", home).env("TERM", "xterm").env("NO_COLOR", no_color).current_dir(home);
        command.stdin(terminal.try_clone().unwrap()).stdout(terminal.try_clone().unwrap()).stderr(terminal);
        // SAFETY: both calls are safe after a fork. They make Ctrl-C on this terminal reach the child alone.
        unsafe {
            command.pre_exec(|| {
                libc::setsid();
                libc::ioctl(0, libc::TIOCSCTTY as _, 0);
                Ok(())
            });
        }
        let (sender, screen) = mpsc::channel();
        let mut output = keyboard.try_clone().unwrap();
        thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = output.read(&mut buffer) {
                let _ = sender.send(buffer[..count].to_vec());
            }
        });
        let mut session = Session { child: command.spawn().unwrap(), keyboard, screen, unread: String::new() };
        assert!(session.until(READING).contains("Python 3.14"));
        session
    }

    fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    /// Waits for `marker`, and returns what came before it.
    #[track_caller]
    fn until(&mut self, marker: &str) -> String {
        loop {
            if let Some((before, after)) = self.unread.split_once(marker) {
                let before = before.replace('\r', "");
                self.unread = after.to_owned();
                return before;
            }
            match self.screen.recv_timeout(PATIENCE) {
                Ok(bytes) => self.unread += &String::from_utf8_lossy(&bytes),
                Err(_) => panic!("no {marker:?} in {:?}", self.unread),
            }
        }
    }

    /// Types keys and Enter, and returns what is printed before the next prompt.
    #[track_caller]
    fn enter(&mut self, keys: &str) -> String {
        self.press(&format!("{keys}\r"));
        self.until(ACCEPTED);
        self.until(READING).trim().to_owned()
    }

    fn finish(mut self, keys: &str) -> Option<i32> {
        self.press(keys);
        self.child.wait().unwrap().code()
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn with_session(test: impl FnOnce(Session)) {
    let home = Folder::new();
    test(Session::start(home.path(), "1"));
}

fn open_database(session: &mut Session) {
    session.enter("import sqlite3; db = sqlite3.connect(':memory:')");
    session.enter("_c = db.executescript(\"CREATE TABLE stock(item, price); INSERT INTO stock VALUES ('bolt', 0.25), (NULL, 12)\")");
}

#[test]
fn values_errors_and_exit() {
    with_session(|mut session| {
        assert_eq!(session.enter("6 * 7"), "42");
        assert_eq!(session.enter("None"), "");
        let traceback = session.enter("_ / 0");
        assert!(traceback.ends_with("    _ / 0\n    ~~^~~\nZeroDivisionError: division by zero"), "{traceback}");
        assert!(session.enter("1 +").ends_with("SyntaxError: invalid syntax"));
        assert_eq!(session.enter("_"), "42");
        assert_eq!(session.finish("exit(3)\r"), Some(3));
    });
}

#[test]
fn blocks_are_indented_as_they_are_typed() {
    with_session(|mut session| {
        for line in ["def sign(x):", "if x < 0:  # negative", "return -1", "\x7freturn 1", ""] {
            assert_eq!(session.enter(line), "");
        }
        session.enter("[sign(-5),");
        assert_eq!(session.enter("sign(5)]"), "[-1, 1]");
        assert_eq!(session.finish("exit\r"), Some(0));
    });
}

#[test]
fn a_pasted_block_keeps_its_own_indentation_and_blank_lines() {
    with_session(|mut session| {
        assert_eq!(session.enter("\x1b[200~def f():\r    x = 1\r\r    return x\rf()\rf() + 1\x1b[201~"), "1\n2");
    });
}

#[test]
fn history_outlasts_the_session() {
    let home = Folder::new();
    let mut first = Session::start(home.path(), "1");
    first.enter("for c in 'ab':");
    first.enter("print(c)");
    assert_eq!(first.enter(""), "a\nb");
    assert_eq!(first.finish("\x04"), Some(0));
    assert_eq!(Session::start(home.path(), "1").enter("\x1b[A\r"), "a\nb");
}

#[test]
fn syntax_is_coloured_unless_that_is_turned_off() {
    let home = Folder::new();
    for (no_color, coloured) in [("", true), ("1", false)] {
        let mut session = Session::start(home.path(), no_color);
        session.press("not 1\r");
        assert_eq!(session.until(ACCEPTED).contains("\x1b[1;34mnot\x1b[0m"), coloured);
    }
}

#[test]
fn tab_completes_names_attributes_tables_and_columns() {
    with_session(|mut session| {
        open_database(&mut session);
        session.enter("greeting = 'hello'");
        assert_eq!(session.enter("gree\t.upp\t()"), "'HELLO'");
        assert_eq!(
            session.enter("db.execute('select pri\t from sto\t where stock.it\t is null').fetchall()"),
            "[(12,)]"
        );
    });
}

#[test]
fn a_cursor_shows_its_columns_and_keeps_its_rows() {
    with_session(|mut session| {
        open_database(&mut session);
        assert!(session.enter("db.execute('SELECT * FROM stock')").starts_with("<cursor with columns item, price;"));
        assert_eq!(session.enter("table(_)"), "item  price\n----  -----\nbolt   0.25\nNULL     12\n(2 rows)");
        assert_eq!(session.enter("table(db, 'SELECT ? AS x', ['a'])"), "x\n-\na\n(1 row)");
    });
}

#[test]
fn ctrl_c_stops_a_hot_loop_or_a_query_and_leaves_the_session_usable() {
    with_session(|mut session| {
        open_database(&mut session);
        session.enter("db.create_function('announce', 1, print)");
        let endless_loop = "any(n == 50_000 and print('running') for n in range(10**18))";
        let endless_query = "db.execute(\"WITH n(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM n) \
                             SELECT count(*) FROM n WHERE x = 50000 AND announce('running')\")";
        for endless in [endless_loop, endless_query] {
            session.press(&format!("{endless}\r"));
            session.until("running\r\n");
            session.press("\x03");
            assert!(session.until(READING).trim_end().ends_with("KeyboardInterrupt"));
        }
        session.press("half a line\x03");
        assert!(session.until(READING).trim_end().ends_with("KeyboardInterrupt"));
        assert_eq!(session.enter("db.execute('SELECT count(*) FROM stock').fetchone()"), "(2,)");
    });
}
