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
pub mod scanner;
mod scope;
pub mod serial;
mod source;
mod syntax;
pub mod tree;
mod unparse;
mod verify;
mod warn;

pub use disassemble::disassemble;
pub use error::{ErrorKind, SyntaxError};
pub use scope::SymbolTable;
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
    /// A module may use `await`, and is then a coroutine.
    pub top_level_await: bool,
    /// Refuse the syntax that came after Python 3 of this minor version.
    pub feature_version: Option<u8>,
    /// Put `# type:` comments in the [`tree`].
    pub type_comments: bool,
}

/// Compiles decoded source text.
pub fn compile(text: &str, options: &Options) -> Result<Code, SyntaxError> {
    compile_and_warn(text, options, &mut Vec::new())
}

/// As [`compile`], adding to `warnings` whatever deserves a `SyntaxWarning`.
pub fn compile_and_warn(text: &str, options: &Options, warnings: &mut Vec<SyntaxError>) -> Result<Code, SyntaxError> {
    let source = Source::new(text);
    source.conclude(
        syntax::with_tree(&source, options, |tree, _| {
            generate(tree, &source, options).map_err(error::Error::after_parsing)
        }),
        warnings,
    )
}

fn generate(tree: &ruff_python_ast::Mod, source: &Source, options: &Options) -> Result<Code, error::Error> {
    let scopes = scope::analyze(tree, options)?;
    warn::check_tree(tree, fold::Folder { source, debug: options.optimize == 0 });
    codegen::generate(tree, &scopes, source, options)
}

/// The scopes of a program, the module's first.
pub fn symbol_tables(
    text: &str,
    options: &Options,
    warnings: &mut Vec<SyntaxError>,
) -> Result<Vec<SymbolTable>, SyntaxError> {
    let source = Source::new(text);
    let tables = syntax::with_tree(&source, options, |tree, _| Ok(scope::analyze(tree, options)?.tables(&source)));
    source.conclude(tables, warnings)
}

/// Whether a prompt should ask for another line before running `text`: something in it is still
/// open, or it ends in a compound statement that no blank line has closed.
pub fn awaits_more(text: &str) -> bool {
    let source = Source::new(text);
    let ends_blank = text.rsplit_once('\n').is_some_and(|(_, last)| last.trim().is_empty());
    let options = Options { mode: Mode::Interactive, ..Options::default() };
    match syntax::with_tree(&source, &options, |tree, _| Ok(syntax::ends_in_block(tree))) {
        Ok(in_block) => in_block && !ends_blank,
        Err(error) => error.incomplete && !(ends_blank && error.message.starts_with("expected")),
    }
}
