//! `compile` of a tree: reads its objects, checking each against the grammar.

use std::rc::Rc;

use sqpyte_pycompile::Mode;
use sqpyte_pycompile::bytecode::{Constant, Span};
use sqpyte_pycompile::tree::{self, Item, MAX_DEPTH, Malformed, Node};
use sqpyte_pyvm::interp::{self, Code};
use sqpyte_pyvm::modules::CompileRequest;
use sqpyte_pyvm::prelude::*;

use super::grammar::{Class, Count, Field, Grammar, grammar, position_names};

pub(super) fn compile(root: &Value, filename: &Value, mode: &str, flags: u32, optimize: i32) -> PyResult<Ref<Code>> {
    let CompileRequest { filename, options, .. } = CompileRequest::new(filename, mode, flags, optimize, -1)?;
    let expected = match options.mode {
        Mode::Exec => "Module",
        Mode::Eval => "Expression",
        Mode::Single | Mode::Interactive => "Interactive",
    };
    let mut reader = Reader { grammar: grammar()?, deepest: 0 };
    let Some(class) = reader.grammar.class_of(root).filter(|class| class.name == expected) else {
        raise!(TypeError, "expected {expected} node, got {}", root.class().name());
    };
    let (root, mut warnings) = (reader.node(root, class, Span { line: 1, end_line: 1, ..Span::default() }, 0)?, vec![]);
    match tree::compile(root, reader.deepest, &options, &mut warnings) {
        Ok(result) => Ok(Code::new(Rc::new(interp::conclude(result, warnings, &filename)?), &filename)),
        Err(Malformed::Value(message)) => raise!(ValueError, "{message}"),
        Err(Malformed::Type(message)) => raise!(TypeError, "{message}"),
    }
}

struct Reader {
    grammar: &'static Grammar,
    deepest: usize,
}

fn missing(field: &Str, owner: &str) -> PyErr {
    error!(TypeError, "required field \"{field}\" missing from {owner}")
}

fn int(value: &Value) -> PyResult<i32> {
    if value.as_int().is_none() {
        raise!(ValueError, "invalid integer value: {}", value.repr()?);
    }
    value.extract()
}

fn span(node: &Value, family: &str) -> PyResult<Span> {
    let [line, column, end_line, end_column] = position_names();
    let required = |name| int(&node.getattr_opt(name)?.ok_or_else(|| missing(name, family))?);
    let optional = |name, start| node.getattr_opt(name)?.filter(|it| !it.is_none()).map_or(Ok(start), |it| int(&it));
    let (line, column) = (required(line)?, required(column)?);
    let (end_line, end_column) = (optional(end_line, line)?, optional(end_column, column)?);
    if line > end_line {
        raise!(ValueError, "AST node line range ({line}, {end_line}) is not valid");
    }
    if (line < 0 && end_line != line) || (column < 0 && column != end_column) {
        let lines = format!("line range ({line}, {end_line})");
        raise!(ValueError, "AST node column range ({column}, {end_column}) for {lines} is not valid");
    }
    if line == end_line && column > end_column {
        raise!(ValueError, "line {line}, column {column}-{end_column} is not a valid range");
    }
    let [line, end_line, column, end_column] = [line, end_line, column, end_column].map(|it| it.max(0).cast_unsigned());
    Ok(Span { line, end_line, column, end_column })
}

impl Reader {
    fn descend(&mut self, depth: usize) -> PyResult<usize> {
        if depth == MAX_DEPTH {
            raise!(RecursionError, "maximum recursion depth exceeded during compilation");
        }
        self.deepest = self.deepest.max(depth + 1);
        check_recursion(" during compilation").map(|()| depth + 1)
    }

    /// A node of a class that has no place takes that of the node `around` it.
    fn node(&mut self, object: &Value, class: &Class, around: Span, depth: usize) -> PyResult<Node> {
        let depth = self.descend(depth)?;
        let span = if class.is_located { span(object, class.family)? } else { around };
        let (mut fields, owner) = (Vec::with_capacity(class.fields.len()), class.name);
        for field @ Field { name, .. } in &class.fields {
            fields.push(match (object.getattr_opt(*name)?, field.count) {
                (None, Count::One) => return Err(missing(name, owner)),
                (None, Count::List) => Item::List(Vec::new()),
                (Some(list), Count::List) => {
                    let Some(list) = list.downcast::<List>() else {
                        raise!(TypeError, "{owner} field \"{name}\" must be a list, not a {}", list.class().name());
                    };
                    let items = list.to_vec().into_iter().map(|item| self.item(&item, field, span, depth));
                    Item::List(items.collect::<PyResult<_>>()?)
                }
                (Some(value), Count::One) if value.is_none() && !matches!(field.kind, "object" | "int") => {
                    raise!(ValueError, "field '{name}' is required for {owner}")
                }
                (value, _) => self.item(&value.into(), field, span, depth)?,
            });
        }
        Ok(Node { class: owner, fields, span })
    }

    fn item(&mut self, value: &Value, field: &Field, around: Span, depth: usize) -> PyResult<Item> {
        let may_be_absent = field.count == Count::Optional || matches!(field.kind, "expr" | "stmt" | "pattern");
        Ok(Item::Constant(match field.kind {
            _ if value.is_none() && may_be_absent => Constant::None,
            "object" => interp::constant_of(value)?,
            "int" => Constant::Int(int(value)?.into()),
            "str" => match value.exact::<Str>() {
                Some(text) => Constant::Str(text.as_bytes().to_vec().into()),
                None => raise!(TypeError, "AST identifier must be of type str"),
            },
            family => match self.grammar.class_of(value).filter(|class| class.family == family) {
                Some(class) => return Ok(Item::Node(Box::new(self.node(value, class, around, depth)?))),
                None => raise!(TypeError, "expected some sort of {family}, but got {}", value.repr()?),
            },
        }))
    }
}
