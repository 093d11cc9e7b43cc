//! Parsing. Ruff's parser recovers from errors and words them in its own way, so when it finds one,
//! [`tokens`] and [`message`] work out which error CPython would report.

mod message;
mod slips;
mod tokens;

use std::mem::ManuallyDrop;

use ruff_python_ast::visitor::source_order::{SourceOrderVisitor, TraversalSignal};
use ruff_python_ast::{AnyNodeRef, Mod, PythonVersion, Stmt};
use ruff_python_parser::{ParseOptions, Parsed};
use ruff_text_size::{Ranged, TextRange, TextSize};

use crate::error::Error;
use crate::source::Source;
use crate::{Mode, Options, warn};
use ruff_python_ast::token::Token;

/// The deepest tree that is compiled.
pub const MAX_DEPTH: usize = 4000;
/// The most native stack that any pass needs for one level of the tree.
const STACK_PER_LEVEL: usize = 16 << 10;

/// Parses the source, and runs `pass` on the tree with enough stack to recurse over it.
pub(crate) fn with_tree<T>(
    source: &Source,
    options: &Options,
    pass: impl FnOnce(&Mod, &[Token]) -> Result<T, Error>,
) -> Result<T, Error> {
    if u32::try_from(source.text.len()).is_err() {
        return Err(Error::new(TextRange::default(), "source code is too long"));
    }
    if let Some(offset) = source.text.find('\0') {
        return Err(Error::new(
            TextRange::empty(TextSize::new(offset as u32)),
            "source code cannot contain null bytes",
        ));
    }
    let (mode, version) =
        (options.mode, PythonVersion { major: 3, minor: options.feature_version.unwrap_or(14).min(14) });
    let grammar =
        if mode == Mode::Eval { ruff_python_parser::Mode::Expression } else { ruff_python_parser::Mode::Module };
    let options = ParseOptions::from(grammar).with_target_version(version);
    // Dropping the tree recurses through all of it, so it is leaked unless there is stack enough.
    let parsed = ManuallyDrop::new(ruff_python_parser::parse_unchecked(&source.text, options));

    let mut depth = Depth::default();
    depth.visit_mod(parsed.syntax());
    if let Some(range) = depth.too_deep {
        let error = tokens::scan(source).fault.map(|fault| fault.error);
        return Err(error.unwrap_or_else(|| too_deep(range)));
    }
    with_stack(depth.deepest, move || {
        let parsed = ManuallyDrop::into_inner(parsed);
        let checked = check(&parsed, source, mode);
        let end = checked.as_ref().err().map_or(TextSize::of(&*source.text), |error| error.range.start());
        warn::check_tokens(&parsed.tokens()[..parsed.tokens().partition_point(|token| token.end() <= end)], source);
        checked?;
        pass(parsed.syntax(), parsed.tokens())
    })?
}

/// Runs `pass` with enough stack to recurse over a tree of this depth.
pub(crate) fn with_stack<T>(depth: usize, pass: impl FnOnce() -> T) -> Result<T, Error> {
    let stack = (depth + 8) * STACK_PER_LEVEL;
    try_grow(stack, stack, pass).ok_or_else(|| too_deep(TextRange::default()))
}

/// Runs `pass` on a new stack of `size` bytes if fewer than `needed` are left, unless a limit on memory refuses it.
fn try_grow<T>(needed: usize, size: usize, pass: impl FnOnce() -> T) -> Option<T> {
    if stacker::remaining_stack().is_some_and(|left| left >= needed) {
        return Some(pass());
    }
    // `stacker` would panic at a refusal, so a mapping with room for its guard pages is tried first.
    drop(memmap2::MmapMut::map_anon(size + (128 << 10)).ok()?);
    Some(stacker::grow(size, pass))
}

fn too_deep(range: TextRange) -> Error {
    Error::new(range, "source code is too deeply nested to compile")
}

fn check(parsed: &Parsed<Mod>, source: &Source, mode: Mode) -> Result<(), Error> {
    if let Some(error) = message::first_error(parsed, source) {
        return Err(error);
    }
    if let Some(error) = parsed.unsupported_syntax_errors().first() {
        return Err(message::newer_syntax(error, source));
    }
    if let (Mode::Single, Mod::Module(module)) = (mode, parsed.syntax()) {
        let on_a_new_line = |pair: &&[_; 2]| {
            let [first, second]: &[Stmt; 2] = pair;
            source.line(first.end()) != source.line(second.start())
        };
        if let Some([first, _]) = module.body.array_windows().find(on_a_new_line) {
            let message = "multiple statements found while compiling a single statement";
            return Err(Error::new(TextRange::empty(first.end()), message));
        }
    }
    Ok(())
}

/// Whether the last statement is a compound one.
pub(crate) fn ends_in_block(tree: &Mod) -> bool {
    use Stmt::{ClassDef, For, FunctionDef, If, Match, Try, While, With};
    let last = tree.as_module().and_then(|module| module.body.last());
    matches!(last, Some(FunctionDef(_) | ClassDef(_) | If(_) | For(_) | While(_) | Try(_) | With(_) | Match(_)))
}

/// Measures a tree without descending past the limit.
#[derive(Default)]
struct Depth {
    current: usize,
    deepest: usize,
    too_deep: Option<TextRange>,
}

impl<'a> SourceOrderVisitor<'a> for Depth {
    fn enter_node(&mut self, node: AnyNodeRef<'a>) -> TraversalSignal {
        self.current += 1;
        self.deepest = self.deepest.max(self.current);
        if self.current <= MAX_DEPTH {
            return TraversalSignal::Traverse;
        }
        self.too_deep.get_or_insert(node.range());
        TraversalSignal::Skip
    }

    fn leave_node(&mut self, _: AnyNodeRef<'a>) {
        self.current -= 1;
    }

    fn visit_expr(&mut self, expr: &'a ruff_python_ast::Expr) {
        let walk = || ruff_python_ast::visitor::source_order::walk_expr(self, expr);
        if try_grow(4 * STACK_PER_LEVEL, 64 * STACK_PER_LEVEL, walk).is_none() {
            self.too_deep.get_or_insert(expr.range());
        }
    }
}
