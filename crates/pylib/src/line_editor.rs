//! `_line_editor`: reads one line from the terminal for `readline`, on rustyline.
//!
//! The editor runs on a thread of its own, and sends each request for completions back. So the interpreter's other
//! threads run while the user types, and the completer runs where `input` was called.

use std::sync::mpsc::{Sender, channel};

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Context, EditMode, Editor};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread::blocking;

pub(crate) static MODULE: ModuleDef =
    ModuleDef::new("_line_editor", &[&[function!("read(prompt, initial, history, complete, vi_mode, /)", read)]]);

/// The text before and after the cursor, and where to send the start of the word and its completions.
struct Request(String, String, Sender<(usize, Vec<String>)>);

struct Helper(Sender<Request>);

impl Completer for Helper {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        let ((before, after), (sender, answer)) = (line.split_at(cursor), channel());
        let asked = self.0.send(Request(before.into(), after.into(), sender));
        Ok(asked.ok().and_then(|()| answer.recv().ok()).unwrap_or((cursor, Vec::new())))
    }
}

impl rustyline::Helper for Helper {}
impl rustyline::highlight::Highlighter for Helper {}
impl rustyline::validate::Validator for Helper {}
impl rustyline::hint::Hinter for Helper {
    type Hint = String;
}

fn edit(prompt: &str, initial: &str, history: &[String], vi_mode: bool, helper: Helper) -> rustyline::Result<String> {
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .edit_mode(if vi_mode { EditMode::Vi } else { EditMode::Emacs })
        .max_history_size(history.len())?;
    let mut editor = Editor::<Helper, FileHistory>::with_config(config.build())?;
    editor.set_helper(Some(helper));
    history.iter().try_for_each(|line| editor.add_history_entry(line).map(drop))?;
    editor.readline_with_initial(prompt, (initial, ""))
}

fn lines(list: &Value) -> PyResult<Vec<String>> {
    list.iterate()?.map(|line| Ok(line?.extract::<&Str>()?.to_string())).collect()
}

fn completions(complete: &Value, before: &str, after: &str) -> PyResult<(usize, Vec<String>)> {
    let found = complete.call(&[before.into(), after.into()])?;
    let word: String = found.get_item(&0.into())?.extract()?;
    Ok((before.strip_suffix(&word).unwrap_or(before).len(), lines(&found.get_item(&1.into())?)?))
}

fn read(prompt: &Str, initial: &Str, history: &Value, complete: &Value, vi_mode: bool) -> PyResult<String> {
    let (prompt, initial, history) = (prompt.to_string(), initial.to_string(), lines(history)?);
    loop {
        let line = std::thread::scope(|scope| {
            let (sender, requests) = channel();
            let editor = std::thread::Builder::new()
                .spawn_scoped(scope, || edit(&prompt, &initial, &history, vi_mode, Helper(sender)))?;
            while let Ok(Request(before, after, answer)) = blocking(|| requests.recv()) {
                // A request that is dropped has no completions, as when `complete` is `None`.
                let _ = completions(complete, &before, &after).map(|found| answer.send(found));
            }
            editor.join().map_err(|_| error!(SystemError, "the line editor failed"))
        })?;
        match line {
            Ok(line) => return Ok(line),
            // The terminal was raw, so Ctrl-C sent no signal.
            Err(ReadlineError::Interrupted) => {
                drop(import("_signal")?.call_method("raise_signal", &[libc::SIGINT.into()])?)
            }
            Err(ReadlineError::Eof) => raise!(EOFError, ""),
            Err(error) => raise!(OSError, "{error}"),
        }
        check_signals()?;
    }
}
