//! From a tree in the shape of Python's `ast` module to the parser's own, refusing what no source could give.
//!
//! The passes know a node's place as a range of offsets. Here there is no text, so each offset is an index into a list
//! of the lines and columns that the nodes name. They are handed out on the way into and out of each node, so a
//! node's range contains its children's, as it does in text.

/// One of the parser's nodes. It ends where the tree's `$node` does, once its fields have been built.
macro_rules! located {
    ($this:ident, $start:expr, $node:expr, $type:ident { $($field:ident: $value:expr),* $(,)? }) => {
        ruff_python_ast::$type { $($field: $value,)* range: $this.close($start, $node), node_index: Default::default() }
    };
}

mod expression;
mod pattern;
mod statement;

use ruff_python_ast::{self as ast, ExprContext, Identifier, Mod};
use ruff_text_size::{TextRange, TextSize};

use crate::bytecode::{Constant, Span};
use crate::source::Places;

/// A field's value. An absent one is the constant `None`.
pub enum Item {
    Constant(Constant),
    List(Vec<Item>),
    Node(Box<Node>),
}

/// An instance of `ast.<class>`, with its fields in the grammar's order and of the grammar's types.
pub struct Node {
    pub class: &'static str,
    pub fields: Vec<Item>,
    pub span: Span,
}

/// Why a tree is not a program: the message of a `ValueError` or of a `TypeError`.
#[derive(Debug)]
pub enum Malformed {
    Value(String),
    Type(String),
}

type Built<T> = Result<T, Malformed>;

fn require(holds: bool, complaint: &str) -> Built<()> {
    if holds { Ok(()) } else { Err(Malformed::Value(complaint.to_owned())) }
}

static ABSENT: Item = Item::Constant(Constant::None);

impl Item {
    fn is_absent(&self) -> bool {
        matches!(self, Item::Constant(Constant::None))
    }

    fn node(&self, what: &str) -> Built<&Node> {
        match self {
            Item::Node(node) => Ok(node),
            _ => Err(Malformed::Value(format!("None disallowed in {what} list"))),
        }
    }

    fn items(&self) -> &[Item] {
        if let Item::List(items) = self { items } else { &[] }
    }

    /// The class of a node, such as an operator.
    fn class(&self) -> &'static str {
        if let Item::Node(node) = self { node.class } else { "" }
    }

    fn constant(&self) -> &Constant {
        if let Item::Constant(constant) = self { constant } else { &Constant::None }
    }

    fn int(&self) -> i64 {
        if let Constant::Int(int) = self.constant() { *int } else { 0 }
    }

    fn text(&self) -> std::borrow::Cow<'_, str> {
        if let Constant::Str(text) = self.constant() { String::from_utf8_lossy(text) } else { "".into() }
    }
}

impl Node {
    fn fields<const N: usize>(&self) -> [&Item; N] {
        std::array::from_fn(|index| self.fields.get(index).unwrap_or(&ABSENT))
    }

    /// The items of a list that must have some.
    fn filled<'a>(&self, item: &'a Item, field: &str) -> Built<&'a [Item]> {
        match item.items() {
            [] => Err(Malformed::Value(format!("empty {field} on {}", self.class))),
            items => Ok(items),
        }
    }

    fn unexpected<T>(&self) -> Built<T> {
        Err(Malformed::Value(format!("unexpected {} node", self.class)))
    }
}

pub(crate) fn build(root: &Node) -> Built<(Mod, Places)> {
    let mut this = Builder { places: Places::default() };
    let (start, [body]) = (this.point(1, 0), root.fields());
    let tree = match root.class {
        "Expression" => Mod::Expression(located!(this, start, root, ModExpression { body: this.boxed(body)? })),
        _ => Mod::Module(located!(this, start, root, ModModule { body: this.block(body.items())? })),
    };
    Ok((tree, this.places))
}

struct Builder {
    places: Places,
}

impl Builder {
    fn point(&mut self, line: u32, column: u32) -> TextSize {
        self.places.points.push((line, column));
        TextSize::new(self.places.points.len() as u32 - 1)
    }

    fn open(&mut self, node: &Node) -> TextSize {
        self.point(node.span.line, node.span.column)
    }

    fn close(&mut self, start: TextSize, node: &Node) -> TextRange {
        TextRange::new(start, self.point(node.span.end_line, node.span.end_column))
    }

    /// A name that has no place of its own, and so takes that of `node`.
    fn identifier(&mut self, name: &Item, node: &Node) -> Identifier {
        let start = self.open(node);
        Identifier::new(&*name.text(), self.close(start, node))
    }

    fn optional_identifier(&mut self, name: &Item, node: &Node) -> Option<Identifier> {
        (!name.is_absent()).then(|| self.identifier(name, node))
    }

    /// Builds each node of a list.
    fn each<T, C: FromIterator<T>>(
        &mut self,
        items: &[Item],
        what: &str,
        mut build: impl FnMut(&mut Self, &Node, TextSize) -> Built<T>,
    ) -> Built<C> {
        let mut build = |node| {
            let start = self.open(node);
            build(self, node, start)
        };
        items.iter().map(|item| build(item.node(what)?)).collect()
    }

    fn boxed(&mut self, item: &Item) -> Built<Box<ast::Expr>> {
        self.expression(item, ExprContext::Load).map(Box::new)
    }

    fn optional(&mut self, item: &Item) -> Built<Option<Box<ast::Expr>>> {
        (!item.is_absent()).then(|| self.boxed(item)).transpose()
    }
}

fn check_name(name: &Item) -> Built<()> {
    match &*name.text() {
        word @ ("None" | "True" | "False") => {
            Err(Malformed::Value(format!("identifier field can't represent '{word}' constant")))
        }
        _ => Ok(()),
    }
}
