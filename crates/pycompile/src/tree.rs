//! The syntax tree in the shape that Python's `ast` module has.
//!
//! It is given as the steps of a stack machine, children first, so that whoever builds objects from it needs neither
//! the parser's types nor any recursion. [`compile`] takes one back, as [`Node`]s.

mod build;
mod expression;
mod statement;

use ruff_python_ast::token::{Token, TokenKind};
use ruff_python_ast::{Identifier, Mod};
use ruff_text_size::{Ranged, TextRange, TextSize};

pub use crate::syntax::MAX_DEPTH;
pub use build::{Item, Malformed, Node};

use crate::bytecode::{Code, Constant, Span};
use crate::source::Source;
use crate::{Mode, Options, SyntaxError, syntax};

pub enum Step {
    Constant(Constant),
    /// A list of the last so many values.
    List(usize),
    /// An instance of `ast.<class>`, whose fields are the last so many values.
    Node {
        class: &'static str,
        fields: usize,
        span: Option<Span>,
    },
}

pub fn parse(text: &str, options: &Options, warnings: &mut Vec<SyntaxError>) -> Result<Vec<Step>, SyntaxError> {
    let source = Source::new(text);
    let steps = syntax::with_tree(&source, options, |tree, tokens| {
        let mut out =
            Writer { source: &source, tokens: if options.type_comments { tokens } else { &[] }, steps: vec![] };
        match tree {
            Mod::Expression(it) => out.node("Expression", None, &[&it.body]),
            Mod::Module(it) if options.mode == Mode::Exec => out.node("Module", None, &[&list(&it.body), &TypeIgnores]),
            Mod::Module(it) => out.node("Interactive", None, &[&list(&it.body)]),
        }
        Ok(out.steps)
    });
    source.conclude(steps, warnings)
}

/// Compiles a tree whose nodes are nested `depth` deep, which is at most [`MAX_DEPTH`].
pub fn compile(
    root: Node,
    depth: usize,
    options: &Options,
    warnings: &mut Vec<SyntaxError>,
) -> Result<Result<Code, SyntaxError>, Malformed> {
    syntax::with_stack(2 * depth, move || {
        let (tree, places) = build::build(&root)?;
        let source = Source::without_text(places);
        Ok(source.conclude(crate::generate(&tree, &source, options), warnings))
    })
    .unwrap_or_else(|error| Ok(Err(error.locate(&Source::new("")))))
}

struct Writer<'a> {
    source: &'a Source<'a>,
    /// Empty unless type comments are wanted.
    tokens: &'a [Token],
    steps: Vec<Step>,
}

/// What follows `# type:`, if the token is such a comment.
fn type_comment<'a>(token: &Token, source: &'a Source) -> Option<&'a str> {
    let comment = (token.kind() == TokenKind::Comment).then(|| source.slice(token.range()))?;
    Some(comment.strip_prefix('#')?.trim_start().strip_prefix("type:")?.trim_start())
}

/// What follows the word `ignore` in a type comment that starts with it.
fn ignored(comment: &str) -> Option<&str> {
    comment.strip_prefix("ignore").filter(|tag| !tag.starts_with(char::is_alphanumeric))
}

/// The list of `# type: ignore` comments.
struct TypeIgnores;

impl Field for TypeIgnores {
    fn write(&self, out: &mut Writer) {
        let (source, mut count) = (out.source, 0);
        for token in out.tokens {
            let Some(tag) = type_comment(token, source).and_then(ignored) else { continue };
            out.node("TypeIgnore", None, &[&Constant::Int(source.line(token.start()).into()), &Constant::text(tag)]);
            count += 1;
        }
        out.steps.push(Step::List(count));
    }
}

impl Writer<'_> {
    fn first_type_comment<'t>(&self, tokens: impl Iterator<Item = &'t Token>) -> Option<Constant> {
        let mut comments = tokens.filter_map(|token| type_comment(token, self.source));
        comments.find(|comment| ignored(comment).is_none()).map(Constant::text)
    }

    /// The type comment that follows an assignment or a parameter.
    fn type_comment_after(&self, end: TextSize) -> Option<Constant> {
        let later = &self.tokens[self.tokens.partition_point(|token| token.start() < end)..];
        self.first_type_comment(
            later.iter().take_while(|it| matches!(it.kind(), TokenKind::Comma | TokenKind::Comment)),
        )
    }

    /// The type comment between a block and its colon.
    fn type_comment_before(&self, block: &[ruff_python_ast::Stmt]) -> Option<Constant> {
        let start = block.first()?.start();
        let earlier = &self.tokens[..self.tokens.partition_point(|token| token.start() < start)];
        self.first_type_comment(earlier.iter().rev().take_while(|token| token.kind() != TokenKind::Colon))
    }

    fn node(&mut self, class: &'static str, range: Option<TextRange>, fields: &[&dyn Field]) {
        fields.iter().for_each(|field| field.write(self));
        self.finish_node(class, range, fields.len());
    }

    fn finish_node(&mut self, class: &'static str, range: Option<TextRange>, fields: usize) {
        self.steps.push(Step::Node { class, fields, span: range.map(|range| self.source.span(range)) });
    }
}

/// Something that makes one value.
trait Field {
    fn write(&self, out: &mut Writer);
}

const NONE: Constant = Constant::None;

impl Field for Constant {
    fn write(&self, out: &mut Writer) {
        out.steps.push(Step::Constant(self.clone()));
    }
}

impl Field for Identifier {
    fn write(&self, out: &mut Writer) {
        Constant::text(self.as_str()).write(out);
    }
}

impl<T: Field> Field for &T {
    fn write(&self, out: &mut Writer) {
        T::write(self, out);
    }
}

impl<T: Field> Field for Box<T> {
    fn write(&self, out: &mut Writer) {
        T::write(self, out);
    }
}

impl<T: Field> Field for Option<T> {
    fn write(&self, out: &mut Writer) {
        match self {
            Some(field) => field.write(out),
            None => NONE.write(out),
        }
    }
}

/// A node with no fields and no place, such as an operator.
struct Mark(&'static str);

impl Field for Mark {
    fn write(&self, out: &mut Writer) {
        out.node(self.0, None, &[]);
    }
}

struct Items<I>(I);

fn list<T>(items: &[T]) -> Items<&[T]> {
    Items(items)
}

impl<I: IntoIterator<Item: Field> + Clone> Field for Items<I> {
    fn write(&self, out: &mut Writer) {
        let mut count = 0;
        for item in self.0.clone() {
            item.write(out);
            count += 1;
        }
        out.steps.push(Step::List(count));
    }
}

/// Implements [`Field`] for each type.
macro_rules! fields {
    ($($type:ty => |$it:ident, $out:ident| $body:expr;)*) => {$(
        impl Field for $type {
            fn write(&self, $out: &mut Writer) {
                let $it = self;
                $body
            }
        }
    )*};
}
use fields;
