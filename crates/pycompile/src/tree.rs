//! The syntax tree in the shape that Python's `ast` module has.
//!
//! It is given as the steps of a stack machine, children first, so that whoever builds objects from it needs neither
//! the parser's types nor any recursion.

mod expression;
mod statement;

use ruff_python_ast::{Identifier, Mod};
use ruff_text_size::TextRange;

use crate::bytecode::{Constant, Span};
use crate::source::Source;
use crate::{Mode, SyntaxError, syntax};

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

pub fn parse(text: &str, mode: Mode) -> Result<Vec<Step>, SyntaxError> {
    let source = Source::new(text);
    syntax::with_tree(&source, mode, |tree| {
        let mut out = Writer { source: &source, steps: Vec::new() };
        match tree {
            Mod::Expression(it) => out.node("Expression", None, &[&it.body]),
            Mod::Module(it) if mode == Mode::Exec => out.node("Module", None, &[&list(&it.body), &NO_ITEMS]),
            Mod::Module(it) => out.node("Interactive", None, &[&list(&it.body)]),
        }
        Ok(out.steps)
    })
    .map_err(|error| error.locate(&source))
}

struct Writer<'a> {
    source: &'a Source<'a>,
    steps: Vec<Step>,
}

impl Writer<'_> {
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
const NO_ITEMS: Items<[Constant; 0]> = Items([]);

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
