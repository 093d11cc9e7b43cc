//! Expressions, with parameters, arguments and the parts of strings.

use ruff_python_ast::ExprContext::{Del, Load, Store};
use ruff_python_ast::str_prefix::StringLiteralPrefix;
use ruff_python_ast::{self as ast, ConversionFlag, Expr, ExprContext, InterpolatedStringElement as Element};
use ruff_text_size::{TextRange, TextSize};

use super::{ABSENT, Builder, Built, Item, Malformed, Node, check_name, require};
use crate::bytecode::Constant;

/// The variant of one of the parser's enums that is named as the class of `$item` is.
macro_rules! variant {
    ($item:expr, $type:ident: $last:ident $($variant:ident)*) => {
        match $item.class() {
            $(stringify!($variant) => ast::$type::$variant,)*
            _ => ast::$type::$last,
        }
    };
}

pub(super) fn operator(item: &Item) -> ast::Operator {
    variant!(item, Operator: Add Sub Mult MatMult Div Mod Pow LShift RShift BitOr BitXor BitAnd FloorDiv)
}

fn check_context(node: &Node, ctx: ExprContext) -> Built<()> {
    let own = match (node.class, node.fields.last()) {
        ("Attribute" | "Subscript" | "Starred" | "Name" | "List" | "Tuple", Some(own)) => own,
        _ if ctx == Load => return Ok(()),
        _ => return Err(Malformed::Value(format!("expression which can't be assigned to in {ctx:?} context"))),
    };
    match (own.class(), ctx) {
        ("Load", Load) | ("Store", Store) | ("Del", Del) => Ok(()),
        (own, _) => Err(Malformed::Value(format!("expression must have {ctx:?} context but has {own} instead"))),
    }
}

impl Builder {
    pub(super) fn expressions<C: FromIterator<Expr>>(&mut self, items: &[Item], ctx: ExprContext) -> Built<C> {
        items.iter().map(|item| self.expression(item, ctx)).collect()
    }

    pub(super) fn target(&mut self, item: &Item) -> Built<Box<Expr>> {
        self.expression(item, Store).map(Box::new)
    }

    pub(super) fn expression(&mut self, item: &Item, ctx: ExprContext) -> Built<Expr> {
        let node = item.node("expression")?;
        check_context(node, ctx)?;
        let (start, [a, b, c]) = (self.open(node), node.fields());
        macro_rules! make {
            ($($node:tt)*) => { located!(self, start, node, $($node)*).into() };
        }
        Ok(match node.class {
            "Name" => {
                check_name(a)?;
                make!(ExprName { id: (*a.text()).into(), ctx: ctx })
            }
            "Constant" => self.constant(a.constant(), node, start),
            "Attribute" => {
                let (value, name) = (self.boxed(a)?, b.text());
                let column = node.span.end_column.saturating_sub(name.len() as u32);
                let attr = ast::Identifier::new(&*name, TextRange::empty(self.point(node.span.end_line, column)));
                make!(ExprAttribute { value: value, attr: attr, ctx: ctx })
            }
            "Call" => {
                let (func, arguments) = (self.boxed(a)?, self.arguments(b, c, node)?);
                ast::ExprCall { func, arguments, range_start: start, node_index: Default::default() }.into()
            }
            "BoolOp" => {
                require(b.items().len() >= 2, "BoolOp with less than 2 values")?;
                make!(ExprBoolOp { op: variant!(a, BoolOp: And Or), values: self.expressions(b.items(), Load)? })
            }
            "NamedExpr" if a.class() != "Name" => return Err(Malformed::Type("NamedExpr target isn't a Name".into())),
            "NamedExpr" => make!(ExprNamed { target: self.target(a)?, value: self.boxed(b)? }),
            "BinOp" => make!(ExprBinOp { left: self.boxed(a)?, op: operator(b), right: self.boxed(c)? }),
            "UnaryOp" => make!(ExprUnaryOp { op: variant!(a, UnaryOp: Invert Not UAdd USub), operand: self.boxed(b)? }),
            "Lambda" => make!(ExprLambda { parameters: Some(self.parameters(a)?), body: self.boxed(b)? }),
            "IfExp" => make!(ExprIf { test: self.boxed(a)?, body: self.boxed(b)?, orelse: self.boxed(c)? }),
            "Dict" => {
                require(a.items().len() == b.items().len(), "Dict doesn't have the same number of keys as values")?;
                let items = a.items().iter().zip(b.items()).map(|(key, value)| {
                    Ok(ast::DictItem { key: self.optional(key)?.map(|key| *key), value: self.expression(value, Load)? })
                });
                make!(ExprDict { items: items.collect::<Built<_>>()? })
            }
            "Set" => make!(ExprSet { elts: self.expressions(a.items(), Load)? }),
            "ListComp" => make!(ExprListComp { generators: self.clauses(b)?, elt: self.boxed(a)? }),
            "SetComp" => make!(ExprSetComp { generators: self.clauses(b)?, elt: self.boxed(a)? }),
            "DictComp" => {
                make!(ExprDictComp { generators: self.clauses(c)?, key: Some(self.boxed(a)?), value: self.boxed(b)? })
            }
            "GeneratorExp" => {
                make!(ExprGenerator { generators: self.clauses(b)?, elt: self.boxed(a)?, parenthesized: true })
            }
            "Await" => make!(ExprAwait { value: self.boxed(a)? }),
            "Yield" => make!(ExprYield { value: self.optional(a)? }),
            "YieldFrom" => make!(ExprYieldFrom { value: self.boxed(a)? }),
            "Compare" => {
                require(!c.items().is_empty(), "Compare with no comparators")?;
                let complaint = "Compare has a different number of comparators and operands";
                require(b.items().len() == c.items().len(), complaint)?;
                let ops = b.items().iter().map(|op| variant!(op, CmpOp: Eq NotEq Lt LtE Gt GtE Is IsNot In NotIn));
                make!(ExprCompare {
                    left: self.boxed(a)?,
                    ops: ops.collect(),
                    comparators: self.expressions(c.items(), Load)?
                })
            }
            "JoinedStr" | "FormattedValue" => {
                let (elements, flags) = (self.elements(item)?, ast::FStringFlags::empty());
                let part = located!(self, start, node, FString { elements: elements, flags: flags });
                make!(ExprFString { value: ast::FStringValue::single(part) })
            }
            "TemplateStr" => {
                let (elements, flags) = (self.elements(item)?, ast::TStringFlags::empty());
                let part = located!(self, start, node, TString { elements: elements, flags: flags });
                make!(ExprTString { value: ast::TStringValue::single(part) })
            }
            "Subscript" => make!(ExprSubscript { value: self.boxed(a)?, slice: self.boxed(b)?, ctx: ctx }),
            "Starred" => make!(ExprStarred { value: Box::new(self.expression(a, ctx)?), ctx: ctx }),
            "List" => make!(ExprList { elts: self.expressions(a.items(), ctx)?, ctx: ctx }),
            "Tuple" => make!(ExprTuple { elts: self.expressions(a.items(), ctx)?, ctx: ctx, parenthesized: true }),
            "Slice" => make!(ExprSlice { lower: self.optional(a)?, upper: self.optional(b)?, step: self.optional(c)? }),
            _ => return node.unexpected(),
        })
    }

    /// A literal. Where the parser's node cannot hold the value, that is noted under its range.
    fn constant(&mut self, constant: &Constant, node: &Node, start: TextSize) -> Expr {
        let (range, node_index) = (self.close(start, node), ast::AtomicNodeIndex::default);
        match constant {
            Constant::None => ast::ExprNoneLiteral { range, node_index: node_index() }.into(),
            Constant::Ellipsis => ast::ExprEllipsisLiteral { range, node_index: node_index() }.into(),
            &Constant::Bool(value) => ast::ExprBooleanLiteral { range, node_index: node_index(), value }.into(),
            Constant::Str(text) => {
                let flags = ast::StringLiteralFlags::empty().with_prefix(StringLiteralPrefix::Empty);
                let part = ast::StringLiteral { range, node_index: node_index(), value: self.text(text, range), flags };
                let value = ast::StringLiteralValue::single(part);
                ast::ExprStringLiteral { range, node_index: node_index(), value }.into()
            }
            _ => {
                self.places.constants.insert(range, constant.clone());
                ast::ExprNumberLiteral { range, node_index: node_index(), value: ast::Number::Float(0.0) }.into()
            }
        }
    }

    /// Text as the parser reads it, with U+FFFD for each surrogate.
    fn text(&mut self, text: &[u8], range: TextRange) -> Box<str> {
        let value = String::from_utf8_lossy(text);
        if value.contains(char::REPLACEMENT_CHARACTER) {
            self.places.constants.insert(range, Constant::Str(text.to_vec().into()));
        }
        value.into()
    }

    /// The parts of a formatted or template string, or of a format specification.
    fn elements(&mut self, whole: &Item) -> Built<ast::InterpolatedStringElements> {
        let parts = match whole {
            Item::Node(node) if matches!(node.class, "JoinedStr" | "TemplateStr") => node.fields::<1>()[0].items(),
            _ => std::slice::from_ref(whole),
        };
        let is_template = whole.class() == "TemplateStr";
        Ok(parts.iter().map(|part| self.element(part, is_template)).collect::<Built<Vec<_>>>()?.into())
    }

    fn element(&mut self, part: &Item, is_template: bool) -> Built<Element> {
        let node = part.node("expression")?;
        let (start, [a, b, c, d]) = (self.open(node), node.fields());
        let (value, conversion, spec) = match (node.class, a.constant(), is_template) {
            ("Constant", Constant::Str(text), _) => {
                let range = self.close(start, node);
                let (value, node_index) = (self.text(text, range), Default::default());
                return Ok(Element::Literal(ast::InterpolatedStringLiteralElement { range, node_index, value }));
            }
            ("Interpolation", _, true) => (a, c.int(), d),
            (_, _, true) => return node.unexpected(),
            ("FormattedValue", ..) => (a, b.int(), c),
            _ => (part, -1, &ABSENT),
        };
        let conversion = match u8::try_from(conversion) {
            Ok(b's') => ConversionFlag::Str,
            Ok(b'r') => ConversionFlag::Repr,
            Ok(b'a') => ConversionFlag::Ascii,
            _ if conversion == -1 => ConversionFlag::None,
            _ => return Err(Malformed::Value(format!("Unrecognized conversion character {conversion}"))),
        };
        let expression = self.boxed(value)?;
        let format_spec = match spec {
            Item::Node(_) => {
                Some(located!(self, start, node, InterpolatedStringFormatSpec { elements: self.elements(spec)? }))
            }
            _ => None,
        };
        let field = located!(
            self,
            start,
            node,
            InterpolatedElement {
                expression: expression,
                debug_text: None,
                conversion: conversion,
                format_spec: format_spec.map(Box::new),
            }
        );
        if is_template {
            self.places.constants.insert(field.range, Constant::text(&b.text()));
        }
        Ok(Element::Interpolation(field))
    }

    fn clauses(&mut self, clauses: &Item) -> Built<Vec<ast::Comprehension>> {
        require(!clauses.items().is_empty(), "comprehension with no generators")?;
        self.each(clauses.items(), "comprehension", |this, node, start| {
            let [target, iter, ifs, is_async] = node.fields();
            Ok(located!(
                this,
                start,
                node,
                Comprehension {
                    target: this.expression(target, Store)?,
                    iter: this.expression(iter, Load)?,
                    ifs: this.expressions(ifs.items(), Load)?,
                    is_async: is_async.int() != 0,
                }
            ))
        })
    }

    pub(super) fn arguments(&mut self, positional: &Item, keywords: &Item, owner: &Node) -> Built<ast::Arguments> {
        let start = self.open(owner);
        let args = self.expressions(positional.items(), Load)?;
        let keywords = self.each(keywords.items(), "keyword", |this, node, start| {
            let [name, value] = node.fields();
            let (arg, value) = (this.optional_identifier(name, node), this.expression(value, Load)?);
            Ok(located!(this, start, node, Keyword { arg: arg, value: value }))
        })?;
        Ok(located!(self, start, owner, Arguments { args: args, keywords: keywords }))
    }

    fn parameter(&mut self, item: &Item) -> Built<ast::Parameter> {
        let node = item.node("arg")?;
        let (start, [name, annotation]) = (self.open(node), node.fields());
        let name = self.identifier(name, node);
        Ok(located!(self, start, node, Parameter { name: name, annotation: self.optional(annotation)? }))
    }

    pub(super) fn parameters(&mut self, item: &Item) -> Built<Box<ast::Parameters>> {
        let node = item.node("arguments")?;
        let start = self.open(node);
        let [only, ordinary, star, named, named_defaults, double_star, defaults] = node.fields();
        let required = (only.items().len() + ordinary.items().len()).checked_sub(defaults.items().len());
        require(required.is_some(), "more positional defaults than args on arguments")?;
        require(!defaults.items().iter().any(Item::is_absent), "None disallowed in expression list")?;
        let complaint = "length of kwonlyargs is not the same as kw_defaults on arguments";
        require(named.items().len() == named_defaults.items().len(), complaint)?;
        let mut defaults =
            std::iter::repeat_n(&ABSENT, required.unwrap_or(0)).chain(defaults.items()).chain(named_defaults.items());
        let mut group = |this: &mut Self, group: &Item| {
            let build = |(item, default)| {
                let (parameter, default) = (this.parameter(item)?, this.optional(default)?);
                let (range, node_index) = (parameter.range, Default::default());
                Ok(ast::ParameterWithDefault { range, node_index, parameter, default })
            };
            group.items().iter().zip(&mut defaults).map(build).collect::<Built<_>>()
        };
        let starred = |this: &mut Self, item: &Item| (!item.is_absent()).then(|| this.parameter(item)).transpose();
        Ok(Box::new(located!(
            self,
            start,
            node,
            Parameters {
                posonlyargs: group(self, only)?,
                args: group(self, ordinary)?,
                vararg: starred(self, star)?.map(Box::new),
                kwonlyargs: group(self, named)?,
                kwarg: starred(self, double_star)?.map(Box::new),
            }
        )))
    }
}
