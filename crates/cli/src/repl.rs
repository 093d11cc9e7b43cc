//! The REPL. On a terminal, [`editor`] reads each entry. What needs Python's help, which is
//! completion and the display of cursors, is in `repl/support.py`.

mod colour;
mod editor;

use std::io::{self, IsTerminal, Write};

use editor::Editor;
use sqpyte_bridge::{Error, Exit, Object, Runtime, Value};
use sqpyte_pycompile::awaits_more;

use crate::arguments::VERSION;

/// What came of asking for a line, or for a whole entry.
enum Input {
    Text(String),
    Interrupted,
    End,
}

pub(crate) fn run(runtime: &Runtime, greet: bool) -> Exit {
    let support = match runtime.define_module("_repl", include_str!("repl/support.py")) {
        Ok(support) => support,
        Err(error) => return error.report(),
    };
    if greet {
        say(&format!("{VERSION}\nTab completes names and SQL, table(cursor) prints a query, and Ctrl-D exits."));
    }
    let on_terminal = io::stdin().is_terminal() && io::stdout().is_terminal();
    let mut editor = on_terminal.then(|| Editor::new(support.clone())).flatten();
    for number in 0.. {
        match read_entry(&support, editor.as_mut()) {
            Input::End => break,
            Input::Interrupted => say("KeyboardInterrupt"),
            Input::Text(entry) if matches!(entry.trim(), "exit" | "quit") && !is_defined(runtime, entry.trim()) => {
                break;
            }
            Input::Text(entry) => {
                if let Err(error) = runtime.run_interactive(&entry, &format!("<python-input-{number}>")) {
                    let is_exit = error.is_exit();
                    let exit = error.report();
                    if is_exit {
                        return exit;
                    }
                }
            }
        }
    }
    Exit::Status(0)
}

fn is_defined(runtime: &Runtime, name: &str) -> bool {
    runtime.main().get(name).is_ok()
}

fn say(message: &str) {
    // With standard error gone, there is nobody to tell.
    let _ = writeln!(io::stderr(), "{message}");
}

/// Reads lines until they make a whole statement.
fn read_entry(support: &Object, mut editor: Option<&mut Editor>) -> Input {
    let mut entry = String::new();
    loop {
        let line = match prompt(support, !entry.is_empty()) {
            Ok(prompt) => match &mut editor {
                Some(editor) => editor.read_line(&prompt, &entry),
                None => read_plain_line(support, &prompt),
            },
            Err(error) => interruption(&error),
        };
        match line {
            Input::Text(line) => entry += &line,
            Input::End if !entry.is_empty() => break,
            other => return other,
        }
        if !awaits_more(&entry) {
            break;
        }
        entry.push('\n');
    }
    if let Some(editor) = editor {
        editor.remember(entry.trim_end());
    }
    Input::Text(entry)
}

fn prompt(support: &Object, continues: bool) -> Result<String, Error> {
    Ok(match support.call_method("prompt", &[continues.into()])? {
        Value::Str(prompt) => prompt,
        _ => String::new(),
    })
}

/// Reads through `sys.stdin`, whose buffer the program shares.
fn read_plain_line(support: &Object, prompt: &str) -> Input {
    match support.call_method("read_line", &[prompt.into()]) {
        Ok(Value::Str(line)) => Input::Text(line),
        Ok(_) => Input::End,
        Err(error) => interruption(&error),
    }
}

fn interruption(error: &Error) -> Input {
    if error.class() == "KeyboardInterrupt" {
        return Input::Interrupted;
    }
    error.report();
    Input::End
}
