//! Line editing, on rustyline. A block is typed a line at a time, with its indentation supplied. One
//! that is pasted, or recalled from the history, is edited whole.

use std::borrow::Cow;
use std::path::PathBuf;

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::Validator;
use rustyline::{
    Cmd, CompletionType, ConditionalEventHandler, Config, Context, Event, EventContext, EventHandler, KeyCode,
    KeyEvent, Modifiers, Movement, RepeatCount,
};
use sqpyte_bridge::{Object, Value};
use sqpyte_pycompile::awaits_more;

use super::{Input, colour};

const INDENT: &str = "    ";

pub(super) struct Editor {
    lines: rustyline::Editor<Helper, FileHistory>,
    history: Option<PathBuf>,
}

impl Editor {
    pub(super) fn new(support: Object) -> Option<Editor> {
        let config = Config::builder()
            .indent_size(INDENT.len() as u8)
            .completion_type(CompletionType::List)
            .max_history_size(5000)
            .ok()?
            .build();
        let mut lines = rustyline::Editor::with_config(config).ok()?;
        let coloured = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        lines.set_helper(Some(Helper { support, coloured, earlier: String::new() }));
        let keys: [(KeyCode, Key); 3] =
            [(KeyCode::Tab, Key(tab)), (KeyCode::Backspace, Key(backspace)), (KeyCode::Enter, Key(enter))];
        for (code, key) in keys {
            lines.bind_sequence(KeyEvent(code, Modifiers::NONE), EventHandler::Conditional(Box::new(key)));
        }
        let default_history = || Some(std::env::home_dir()?.join(".sqpyte_history"));
        let history = std::env::var_os("SQPYTE_HISTORY").map(PathBuf::from).or_else(default_history);
        if let Some(history) = &history {
            // There is no file before the first session.
            let _ = lines.load_history(history);
        }
        Some(Editor { lines, history })
    }

    /// Reads the line that follows `earlier`, the entry so far.
    pub(super) fn read_line(&mut self, prompt: &str, earlier: &str) -> Input {
        if let Some(helper) = self.lines.helper_mut() {
            earlier.clone_into(&mut helper.earlier);
        }
        match self.lines.readline_with_initial(prompt, (&next_indent(earlier.strip_suffix('\n').unwrap_or("")), "")) {
            Ok(line) => Input::Text(line),
            Err(ReadlineError::Interrupted) => Input::Interrupted,
            Err(ReadlineError::Io(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                super::say("the input is not valid UTF-8");
                Input::Interrupted
            }
            Err(_) => Input::End,
        }
    }

    /// Adds an entry to the history, and saves that at once. A history that cannot be saved lasts for the session.
    pub(super) fn remember(&mut self, entry: &str) {
        if let (Ok(true), Some(history)) = (self.lines.add_history_entry(entry), &self.history) {
            let _ = self.lines.append_history(history);
        }
    }
}

fn last_line(text: &str) -> &str {
    text.rsplit('\n').next().unwrap_or(text)
}

/// The indentation for the line after `text`.
fn next_indent(text: &str) -> String {
    if colour::open_string(text).is_some() {
        return String::new();
    }
    let line = last_line(text);
    let indent = &line[..line.len() - line.trim_start().len()];
    if colour::without_comment(line).trim_end().ends_with(':') {
        format!("{indent}{INDENT}")
    } else {
        indent.to_owned()
    }
}

/// A key's action, given the text before and after the cursor. `None` is its usual one.
struct Key(fn(&str, &str) -> Option<Cmd>);

impl ConditionalEventHandler for Key {
    fn handle(&self, _: &Event, _: RepeatCount, _: bool, context: &EventContext) -> Option<Cmd> {
        let (before, after) = context.line().split_at(context.pos());
        self.0(before, after)
    }
}

fn tab(before: &str, _: &str) -> Option<Cmd> {
    last_line(before).trim().is_empty().then(|| Cmd::Insert(1, INDENT.into()))
}

fn backspace(before: &str, _: &str) -> Option<Cmd> {
    let line = last_line(before);
    let in_indent = !line.is_empty() && line.bytes().all(|byte| byte == b' ');
    in_indent.then_some(Cmd::Dedent(Movement::WholeLine))
}

/// In a block of several lines, Enter opens a new line unless it can end the block.
fn enter(before: &str, after: &str) -> Option<Cmd> {
    let continues = after.contains('\n') || before.contains('\n') && awaits_more(&format!("{before}{after}"));
    continues.then(|| Cmd::Insert(1, format!("\n{}", next_indent(before))))
}

struct Helper {
    support: Object,
    coloured: bool,
    /// The lines of this entry that were read before.
    earlier: String,
}

impl rustyline::Helper for Helper {}

impl Validator for Helper {}

impl Hinter for Helper {
    type Hint = String;
}

impl Highlighter for Helper {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        if self.coloured { colour::paint(&self.earlier, line).into() } else { line.into() }
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        self.coloured && kind != CmdKind::MoveCursor
    }
}

impl Completer for Helper {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        let before = &line[..cursor];
        let start = before.trim_end_matches(|c: char| c.is_alphanumeric() || c == '_').len();
        let (context, prefix) = (format!("{}{}", self.earlier, &before[..start]), &before[start..]);
        let (function, context) = match colour::open_string(&context) {
            Some(string) => ("complete_sql", string),
            None => ("complete_python", context.as_str()),
        };
        let Ok(Value::List(found)) = self.support.call_method(function, &[context.into(), prefix.into()]) else {
            return Ok((start, Vec::new()));
        };
        let names = found.into_iter().filter_map(|name| if let Value::Str(name) = name { Some(name) } else { None });
        Ok((start, names.collect()))
    }
}
