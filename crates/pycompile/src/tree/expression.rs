//! Expressions, with the parts of formatted and template strings.

use ruff_python_ast::{self as ast, ConversionFlag, Expr, FStringPart, InterpolatedElement, InterpolatedStringElement};
use ruff_text_size::{Ranged, TextRange, TextSize};

use super::{Field, Items, Mark, NONE, Step, Writer, fields, list};
use crate::bytecode::Constant;
use crate::literal;
use crate::source::Source;

/// For enums whose variants are named as Python's classes are.
macro_rules! marks {
    ($($type:ident: $($variant:ident)*;)*) => {
        fields! {
            $(ast::$type => |it, out| Mark(match it { $(ast::$type::$variant => stringify!($variant)),* }).write(out);)*
        }
    };
}

marks! {
    BoolOp: And Or;
    Operator: Add Sub Mult MatMult Div Mod Pow LShift RShift BitOr BitXor BitAnd FloorDiv;
    UnaryOp: Invert Not UAdd USub;
    CmpOp: Eq NotEq Lt LtE Gt GtE Is IsNot In NotIn;
    ExprContext: Load Store Del Invalid;
}

fields! {
    Expr => |it, out| expression(it, out);
    Piece<'_> => |it, out| piece(it, out);
    Spec<'_> => |it, out| {
        let mut pieces = Pieces::new(out.source);
        pieces.add(&it.spec.elements, "FormattedValue", it.is_raw);
        // The parser's range leaves out the colon.
        out.node("JoinedStr", Some(it.spec.range.sub_start(TextSize::new(1))), &[&list(&pieces.all)]);
    };
    ast::Keyword => |it, out| out.node("keyword", Some(it.range), &[&it.arg, &it.value]);
    ast::Comprehension => |it, out| {
        out.node("comprehension", None, &[&it.target, &it.iter, &list(&it.ifs), &Constant::Int(it.is_async.into())]);
    };
}

fn expression(expression: &Expr, out: &mut Writer) {
    let at = Some(expression.range());
    match expression {
        Expr::BoolOp(it) => out.node("BoolOp", at, &[&it.op, &list(&it.values)]),
        Expr::Named(it) => out.node("NamedExpr", at, &[&it.target, &it.value]),
        Expr::BinOp(it) => out.node("BinOp", at, &[&it.left, &it.op, &it.right]),
        Expr::UnaryOp(it) => out.node("UnaryOp", at, &[&it.op, &it.operand]),
        Expr::Lambda(it) => {
            out.node("Lambda", at, &[&it.parameters.as_deref().unwrap_or(&Default::default()), &it.body])
        }
        Expr::If(it) => out.node("IfExp", at, &[&it.test, &it.body, &it.orelse]),
        Expr::Dict(it) => {
            let (keys, values) = (it.items.iter().map(|item| &item.key), it.items.iter().map(|item| &item.value));
            out.node("Dict", at, &[&Items(keys), &Items(values)]);
        }
        Expr::Set(it) => out.node("Set", at, &[&list(&it.elts)]),
        Expr::ListComp(it) => out.node("ListComp", at, &[&it.elt, &list(&it.generators)]),
        Expr::SetComp(it) => out.node("SetComp", at, &[&it.elt, &list(&it.generators)]),
        Expr::DictComp(it) => out.node("DictComp", at, &[&it.key, &it.value, &list(&it.generators)]),
        Expr::Generator(it) => out.node("GeneratorExp", at, &[&it.elt, &list(&it.generators)]),
        Expr::Await(it) => out.node("Await", at, &[&it.value]),
        Expr::Yield(it) => out.node("Yield", at, &[&it.value]),
        Expr::YieldFrom(it) => out.node("YieldFrom", at, &[&it.value]),
        Expr::Compare(it) => out.node("Compare", at, &[&it.left, &list(&it.ops), &list(&it.comparators)]),
        Expr::Call(it) => match &it.arguments.args[..] {
            // A generator that shares the call's parentheses has them in its range.
            [Expr::Generator(only)] if !only.parenthesized => {
                it.func.write(out);
                out.node("GeneratorExp", Some(it.arguments.range), &[&only.elt, &list(&only.generators)]);
                out.steps.extend([Step::List(1), Step::List(0)]);
                out.finish_node("Call", at, 3);
            }
            arguments => out.node("Call", at, &[&it.func, &list(arguments), &list(&it.arguments.keywords)]),
        },
        Expr::FString(it) => {
            let mut pieces = Pieces::new(out.source);
            for part in &it.value {
                match part {
                    FStringPart::Literal(it) => pieces.add_text(&it.value, it.range, it.flags.prefix().is_raw()),
                    FStringPart::FString(it) => pieces.add(&it.elements, "FormattedValue", it.flags.prefix().is_raw()),
                }
            }
            out.node("JoinedStr", at, &[&list(&pieces.all)]);
        }
        Expr::TString(it) => {
            let mut pieces = Pieces::new(out.source);
            it.value.iter().for_each(|part| pieces.add(&part.elements, "Interpolation", part.flags.prefix().is_raw()));
            out.node("TemplateStr", at, &[&list(&pieces.all)]);
        }
        Expr::StringLiteral(it) => {
            let kind = it.value.is_unicode().then(|| Constant::text("u"));
            out.node("Constant", at, &[&Constant::Str(literal::string(it, out.source).into()), &kind]);
        }
        Expr::BytesLiteral(it) => out.node("Constant", at, &[&Constant::Bytes(it.value.bytes().collect()), &NONE]),
        Expr::NumberLiteral(it) => out.node("Constant", at, &[&literal::number(it, out.source), &NONE]),
        Expr::BooleanLiteral(it) => out.node("Constant", at, &[&Constant::Bool(it.value), &NONE]),
        Expr::NoneLiteral(_) => out.node("Constant", at, &[&NONE, &NONE]),
        Expr::EllipsisLiteral(_) => out.node("Constant", at, &[&Constant::Ellipsis, &NONE]),
        Expr::Attribute(it) => out.node("Attribute", at, &[&it.value, &it.attr, &it.ctx]),
        Expr::Subscript(it) => out.node("Subscript", at, &[&it.value, &it.slice, &it.ctx]),
        Expr::Starred(it) => out.node("Starred", at, &[&it.value, &it.ctx]),
        Expr::Name(it) => out.node("Name", at, &[&Constant::text(&it.id), &it.ctx]),
        Expr::List(it) => out.node("List", at, &[&list(&it.elts), &it.ctx]),
        Expr::Tuple(it) => out.node("Tuple", at, &[&list(&it.elts), &it.ctx]),
        Expr::Slice(it) => out.node("Slice", at, &[&it.lower, &it.upper, &it.step]),
        Expr::IpyEscapeCommand(_) => unreachable!("the parser is not in IPython mode"),
    }
}

enum Piece<'a> {
    Text(Vec<u8>, TextRange),
    Hole { element: &'a InterpolatedElement, class: &'static str, is_raw: bool },
}

struct Spec<'a> {
    spec: &'a ast::InterpolatedStringFormatSpec,
    is_raw: bool,
}

/// The pieces of a string, with neighbouring texts joined.
struct Pieces<'a> {
    source: &'a Source<'a>,
    all: Vec<Piece<'a>>,
}

impl<'a> Pieces<'a> {
    fn new(source: &'a Source<'a>) -> Self {
        Pieces { source, all: Vec::new() }
    }

    fn add_text(&mut self, value: &str, range: TextRange, is_raw: bool) {
        if !value.is_empty() && !matches!(self.all.last(), Some(Piece::Text(..))) {
            self.all.push(Piece::Text(Vec::new(), range));
        }
        if let Some(Piece::Text(text, whole)) = self.all.last_mut() {
            literal::append_text(text, value, range, is_raw, self.source);
            *whole = whole.cover(range);
        }
    }

    fn add(&mut self, elements: &'a [InterpolatedStringElement], class: &'static str, is_raw: bool) {
        for element in elements {
            match element {
                InterpolatedStringElement::Literal(it) => self.add_text(&it.value, it.range, is_raw),
                InterpolatedStringElement::Interpolation(element) => {
                    if let Some((label, written)) = literal::label(element).zip(element.debug_text.as_ref()) {
                        let range = TextRange::at(element.start() + TextSize::new(1), TextSize::of(written.as_str()));
                        self.add_text(&label, range, true);
                    }
                    self.all.push(Piece::Hole { element, class, is_raw });
                }
            }
        }
    }
}

fn piece(piece: &Piece, out: &mut Writer) {
    let (element, class, is_raw) = match *piece {
        Piece::Text(ref text, range) => {
            return out.node("Constant", Some(range), &[&Constant::Str(text.clone().into()), &NONE]);
        }
        Piece::Hole { element, class, is_raw } => (element, class, is_raw),
    };
    let conversion = Constant::Int(match element.conversion {
        ConversionFlag::None if element.debug_text.is_some() && element.format_spec.is_none() => b'r'.into(),
        flag => flag.to_byte().map_or(-1, i64::from),
    });
    let spec = element.format_spec.as_deref().map(|spec| Spec { spec, is_raw });
    if class == "Interpolation" {
        let written = Constant::text(&literal::expression_text(element, out.source));
        out.node(class, Some(element.range), &[&element.expression, &written, &conversion, &spec]);
    } else {
        out.node(class, Some(element.range), &[&element.expression, &conversion, &spec]);
    }
}
