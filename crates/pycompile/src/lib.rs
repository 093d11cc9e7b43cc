//! A Python 3.14 compiler to register bytecode.
//!
//! ```text
//! source --syntax--> tree --scope--> bindings --codegen--> instructions --flow--> Code
//! ```
//!
//! Ruff's parser builds the tree. [`bytecode`] defines the output, [`serial`] stores it in the
//! binary, and [`disassemble`] and [`verify`] show and check it.

pub mod bytecode;
mod codegen;
mod disassemble;
mod error;
mod flow;
mod fold;
mod literal;
mod scope;
pub mod serial;
mod source;
mod syntax;
pub mod tree;
mod unparse;
mod verify;

pub use disassemble::disassemble;
pub use error::{ErrorKind, SyntaxError};
pub use source::declared_encoding;
pub use verify::verify;

use bytecode::Code;
use source::Source;

/// What the source is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// A module.
    #[default]
    Exec,
    /// An expression, whose value the code returns.
    Eval,
    /// One interactive statement, which displays the values of its expression statements.
    Single,
    /// Any number of interactive statements, such as a pasted block.
    Interactive,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub mode: Mode,
    /// The code will run with its globals as its namespace, so it can use the global instructions.
    pub locals_are_globals: bool,
    /// Compile as if the source began with `from __future__ import annotations`.
    pub future_annotations: bool,
    /// 1 drops assertions, and 2 docstrings too.
    pub optimize: u8,
}

/// Compiles decoded source text.
pub fn compile(text: &str, options: &Options) -> Result<Code, SyntaxError> {
    let source = Source::new(text);
    syntax::with_tree(&source, options.mode, |tree| {
        let scopes = scope::analyze(tree, options)?;
        codegen::generate(tree, &scopes, &source, options)
    })
    .map_err(|error| error.locate(&source))
}

/// Whether a prompt should ask for another line before running `text`: something in it is still
/// open, or it ends in a compound statement that no blank line has closed.
pub fn awaits_more(text: &str) -> bool {
    let source = Source::new(text);
    let ends_blank = text.rsplit_once('\n').is_some_and(|(_, last)| last.trim().is_empty());
    match syntax::with_tree(&source, Mode::Interactive, |tree| Ok(syntax::ends_in_block(tree))) {
        Ok(in_block) => in_block && !ends_blank,
        Err(error) => error.incomplete && !(ends_blank && error.message.starts_with("expected")),
    }
}
