//! CPython and sqpyte use one file at the same time. This needs `python3` on the path.

mod common;

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use common::Folder;

/// Evaluates each line of its input, on a connection that stays open.
const SERVER: &str = "
import sqlite3, sys
conn = sqlite3.connect('shared.db', timeout=0.05)
def write(turn):
    for i in range(turn * 400, turn * 400 + 400):
        conn.execute('INSERT INTO t VALUES (?, ?, ?)', (i, i * 7919 % 1000, 'x' * (i % 300)))
        conn.execute('UPDATE t SET k = k + 1 WHERE id = ?', (i // 2,))
def digest():
    return sum(id * k + len(text) for id, k, text in conn.execute('SELECT * FROM t'))
for line in sys.stdin:
    try:
        print(eval(line), flush=True)
    except sqlite3.Error as error:
        print(error, flush=True)
";

struct Peer(Child, BufReader<ChildStdout>);

impl Peer {
    fn start(program: &str, folder: &Path) -> Peer {
        let mut command = Command::new(program);
        command.args(["-c", SERVER]).current_dir(folder).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
        let output = BufReader::new(child.stdout.take().unwrap());
        Peer(child, output)
    }

    fn ask(&mut self, expression: &str) -> String {
        writeln!(self.0.stdin.as_mut().unwrap(), "{expression}").unwrap();
        let mut answer = String::new();
        self.1.read_line(&mut answer).unwrap();
        answer.trim_end().to_owned()
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it.
        self.0.wait().unwrap();
    }
}

fn take_turns(journal_mode: &str) {
    let folder = Folder::new();
    let [mut writer, mut other] = ["python3", env!("CARGO_BIN_EXE_sqpyte")].map(|it| Peer::start(it, folder.path()));
    assert_eq!(
        writer.ask(&format!("conn.execute('PRAGMA journal_mode = {journal_mode}').fetchone()[0]")),
        journal_mode
    );
    writer.ask("conn.executescript('CREATE TABLE t (id INTEGER PRIMARY KEY, k, text); CREATE INDEX t_k ON t (k)')");
    let mut table: Vec<(usize, usize)> = Vec::new();
    let mut committed = 0;
    for turn in 0..6 {
        assert_eq!(writer.ask(&format!("write({turn})")), "None");
        assert_eq!(other.ask("conn.execute('DELETE FROM t')"), "database is locked");
        assert_eq!(other.ask("conn.rollback() or digest()"), committed.to_string());
        assert_eq!(writer.ask("conn.commit()"), "None");
        for i in turn * 400..turn * 400 + 400 {
            table.push((i * 7919 % 1000, i % 300));
            table[i / 2].0 += 1;
        }
        committed = table.iter().enumerate().map(|(id, (k, len))| id * k + len).sum();
        std::mem::swap(&mut writer, &mut other);
    }
    for peer in [&mut writer, &mut other] {
        assert_eq!(peer.ask("digest()"), committed.to_string());
        assert_eq!(peer.ask("conn.execute('PRAGMA integrity_check').fetchall()"), "[('ok',)]");
    }
}

#[test]
fn with_a_rollback_journal() {
    take_turns("delete");
}

#[test]
fn with_a_write_ahead_log() {
    take_turns("wal");
}
