//! Expressions back to text, as `from __future__ import annotations` stores them, normalised as CPython does.

use num_bigint::BigUint;
use ruff_python_ast::{self as ast, BoolOp, Expr, InterpolatedStringElement, Operator, UnaryOp};

use crate::bytecode::Constant;
use crate::fold::Folder;
use crate::literal;
use crate::source::Source;

/// How tightly each form binds.
mod precedence {
    pub(super) const TEST: u8 = 1;
    pub(super) const OR: u8 = 2;
    pub(super) const AND: u8 = 3;
    pub(super) const NOT: u8 = 4;
    pub(super) const COMPARE: u8 = 5;
    pub(super) const BIT_OR: u8 = 6;
    pub(super) const BIT_XOR: u8 = 7;
    pub(super) const BIT_AND: u8 = 8;
    pub(super) const SHIFT: u8 = 9;
    pub(super) const SUM: u8 = 10;
    pub(super) const TERM: u8 = 11;
    pub(super) const FACTOR: u8 = 12;
    pub(super) const POWER: u8 = 13;
    pub(super) const AWAIT: u8 = 14;
    pub(super) const ATOM: u8 = 15;
}
use precedence::{AND, ATOM, AWAIT, BIT_AND, BIT_OR, BIT_XOR, COMPARE, FACTOR, NOT, OR, POWER, SHIFT, SUM, TERM, TEST};

pub(crate) fn unparse(expr: &Expr, source: &Source) -> String {
    within(expr, TEST, source)
}

/// The text of `expr` where nothing looser than `level` can stand bare.
fn within(expr: &Expr, level: u8, source: &Source) -> String {
    let (text, own) = bare(expr, source);
    if own < level { format!("({text})") } else { text }
}

fn bare(expr: &Expr, source: &Source) -> (String, u8) {
    let sub = |expr: &Expr, level| within(expr, level, source);
    let each = |exprs: &[Expr], level| exprs.iter().map(|expr| sub(expr, level)).collect::<Vec<_>>();
    let items = |exprs: &[Expr]| each(exprs, TEST).join(", ");
    let tuple_items = |exprs: &[Expr]| items(exprs) + if exprs.len() == 1 { "," } else { "" };
    let optional = |expr: &Option<Box<Expr>>| expr.as_ref().map(|expr| sub(expr, TEST)).unwrap_or_default();
    let atom = match expr {
        Expr::BinOp(binary) => {
            let level = binary_precedence(binary.op);
            let (left, right) = if level == POWER { (level + 1, level) } else { (level, level + 1) };
            return (
                format!("{} {} {}", sub(&binary.left, left), binary.op.as_str(), sub(&binary.right, right)),
                level,
            );
        }
        Expr::UnaryOp(unary) if unary.op == UnaryOp::Not => return (format!("not {}", sub(&unary.operand, NOT)), NOT),
        Expr::UnaryOp(unary) => return (format!("{}{}", unary.op.as_str(), sub(&unary.operand, FACTOR)), FACTOR),
        Expr::BoolOp(chain) => {
            let (word, level) = if chain.op == BoolOp::And { (" and ", AND) } else { (" or ", OR) };
            return (each(&chain.values, level + 1).join(word), level);
        }
        Expr::Compare(chain) => {
            let links = chain.ops.iter().zip(each(&chain.comparators, COMPARE + 1));
            let text = links.fold(sub(&chain.left, COMPARE + 1), |text, (op, right)| format!("{text} {op} {right}"));
            return (text, COMPARE);
        }
        Expr::If(choice) => {
            let (body, test, orelse) = (sub(&choice.body, OR), sub(&choice.test, OR), sub(&choice.orelse, TEST));
            return (format!("{body} if {test} else {orelse}"), TEST);
        }
        Expr::Lambda(lambda) => {
            let parameters = lambda.parameters.as_ref().map(|it| parameters(it, source)).unwrap_or_default();
            let gap = if parameters.is_empty() || parameters.starts_with('*') { "" } else { " " };
            return (format!("lambda{gap}{parameters}: {}", sub(&lambda.body, TEST)), TEST);
        }
        Expr::Await(it) => return (format!("await {}", sub(&it.value, ATOM)), AWAIT),
        Expr::Named(it) => format!("({} := {})", sub(&it.target, ATOM), sub(&it.value, ATOM)),
        Expr::Yield(ast::ExprYield { value: None, .. }) => "(yield)".to_owned(),
        Expr::Yield(it) => format!("(yield {})", optional(&it.value)),
        Expr::YieldFrom(it) => format!("(yield from {})", sub(&it.value, TEST)),
        Expr::Generator(it) => format!("({}{})", sub(&it.elt, TEST), clauses(&it.generators, source)),
        Expr::ListComp(it) => format!("[{}{}]", sub(&it.elt, TEST), clauses(&it.generators, source)),
        Expr::SetComp(it) => format!("{{{}{}}}", sub(&it.elt, TEST), clauses(&it.generators, source)),
        Expr::DictComp(it) => {
            format!("{{{}: {}{}}}", optional(&it.key), sub(&it.value, TEST), clauses(&it.generators, source))
        }
        Expr::FString(it) => {
            let parts = it.value.iter().map(|part| match part {
                ast::FStringPart::Literal(text) => escape_braces(&text.value),
                ast::FStringPart::FString(part) => fields(&part.elements, false, source),
            });
            format!("f{}", quote(parts.collect::<String>().chars(), char::is_control))
        }
        Expr::TString(it) => {
            let text: String = it.value.iter().map(|part| fields(&part.elements, true, source)).collect();
            format!("t{}", quote(text.chars(), char::is_control))
        }
        Expr::Attribute(it) if it.value.is_number_literal_expr() && !sub(&it.value, ATOM).contains(['.', 'e', 'j']) => {
            format!("{} .{}", sub(&it.value, ATOM), it.attr)
        }
        Expr::Call(call) if call.arguments.len() == 1 && matches!(*call.arguments.args, [Expr::Generator(_)]) => {
            sub(&call.func, ATOM) + &sub(&call.arguments.args[0], ATOM)
        }
        Expr::Name(name) => name.id.to_string(),
        Expr::Attribute(attribute) => format!("{}.{}", sub(&attribute.value, ATOM), attribute.attr),
        Expr::Subscript(subscript) => match &*subscript.slice {
            Expr::Tuple(key) if !key.is_empty() => {
                format!("{}[{}]", sub(&subscript.value, ATOM), tuple_items(&key.elts))
            }
            key => format!("{}[{}]", sub(&subscript.value, ATOM), sub(key, TEST)),
        },
        Expr::Slice(slice) => {
            let separator = if slice.step.is_some() { ":" } else { "" };
            format!("{}:{}{separator}{}", optional(&slice.lower), optional(&slice.upper), optional(&slice.step))
        }
        Expr::Starred(starred) => format!("*{}", sub(&starred.value, BIT_OR)),
        Expr::Tuple(tuple) => format!("({})", tuple_items(&tuple.elts)),
        Expr::List(list) => format!("[{}]", items(&list.elts)),
        Expr::Set(set) => format!("{{{}}}", items(&set.elts)),
        Expr::Dict(dict) => {
            let entries = dict.iter().map(|item| match &item.key {
                Some(key) => format!("{}: {}", sub(key, TEST), sub(&item.value, TEST)),
                None => format!("**{}", sub(&item.value, BIT_OR)),
            });
            format!("{{{}}}", entries.collect::<Vec<_>>().join(", "))
        }
        Expr::Call(call) => {
            let mut arguments = each(&call.arguments.args, TEST);
            arguments.extend(call.arguments.keywords.iter().map(|keyword| match &keyword.arg {
                Some(name) => format!("{name}={}", sub(&keyword.value, TEST)),
                None => format!("**{}", sub(&keyword.value, TEST)),
            }));
            format!("{}({})", sub(&call.func, ATOM), arguments.join(", "))
        }
        Expr::StringLiteral(it) if it.value.is_unicode() => format!("u{}", quote(it.value.chars(), char::is_control)),
        Expr::EllipsisLiteral(_) => "...".to_owned(),
        _ => Folder { source, debug: true }.fold(expr).as_ref().map(constant).unwrap_or_default(),
    };
    (atom, ATOM)
}

fn parameters(parameters: &ast::Parameters, source: &Source) -> String {
    let named = |parameter: &ast::ParameterWithDefault| match &parameter.default {
        Some(default) => format!("{}={}", parameter.name(), unparse(default, source)),
        None => parameter.name().to_string(),
    };
    let mut parts: Vec<_> = parameters.posonlyargs.iter().map(named).collect();
    parts.extend((!parts.is_empty()).then(|| "/".to_owned()));
    parts.extend(parameters.args.iter().map(named));
    if parameters.vararg.is_some() || !parameters.kwonlyargs.is_empty() {
        parts.push(format!("*{}", parameters.vararg.as_ref().map_or("", |rest| &rest.name)));
    }
    parts.extend(parameters.kwonlyargs.iter().map(named));
    parts.extend(parameters.kwarg.iter().map(|rest| format!("**{}", rest.name)));
    parts.join(", ")
}

fn clauses(clauses: &[ast::Comprehension], source: &Source) -> String {
    let mut text = String::new();
    for clause in clauses {
        let target = unparse(&clause.target, source);
        let is_bare = clause.target.as_tuple_expr().is_some_and(|tuple| !tuple.is_empty());
        let target = if is_bare { &target[1..target.len() - 1] } else { &target };
        let keyword = if clause.is_async { "async for" } else { "for" };
        text += &format!(" {keyword} {target} in {}", within(&clause.iter, OR, source));
        text.extend(clause.ifs.iter().map(|test| format!(" if {}", within(test, OR, source))));
    }
    text
}

fn escape_braces(text: &str) -> String {
    text.replace('{', "{{").replace('}', "}}")
}

/// The text between the quotes of a formatted or template string.
fn fields(elements: &[InterpolatedStringElement], is_template: bool, source: &Source) -> String {
    let show = |element: &InterpolatedStringElement| match element {
        InterpolatedStringElement::Literal(text) => escape_braces(&text.value),
        InterpolatedStringElement::Interpolation(field) => {
            let value = match is_template {
                true => literal::expression_text(field, source),
                false => within(&field.expression, OR, source),
            };
            let label = literal::label(field).map(|text| escape_braces(&text));
            let spec = field.format_spec.as_ref().map(|spec| format!(":{}", fields(&spec.elements, false, source)));
            let letter = field.conversion.to_char().or((label.is_some() && spec.is_none()).then_some('r'));
            let [label, conversion, spec] =
                [label, letter.map(|it| format!("!{it}")), spec].map(Option::unwrap_or_default);
            format!("{label}{{{}{value}{conversion}{spec}}}", if value.starts_with('{') { " " } else { "" })
        }
    };
    elements.iter().map(show).collect()
}

/// The `repr` of a constant.
pub(crate) fn constant(value: &Constant) -> String {
    let list = |items: &[Constant]| items.iter().map(constant).collect::<Vec<_>>().join(", ");
    let short = |part: f64| float(part).trim_end_matches(".0").to_owned();
    match value {
        Constant::None => "None".into(),
        Constant::Ellipsis => "Ellipsis".into(),
        Constant::Bool(value) => if *value { "True" } else { "False" }.into(),
        Constant::Int(value) => value.to_string(),
        Constant::BigInt { negative, digits } => {
            format!("{}{}", if *negative { "-" } else { "" }, BigUint::from_slice(digits))
        }
        Constant::Float(value) => float(*value),
        Constant::Complex { real, imag } if real.to_bits() == 0 => format!("{}j", short(*imag)),
        Constant::Complex { real, imag } => {
            format!("({}{}{}j)", short(*real), if imag.is_sign_negative() { "" } else { "+" }, short(*imag))
        }
        Constant::Str(text) => quote(String::from_utf8_lossy(text).chars(), char::is_control),
        Constant::Bytes(bytes) => {
            format!("b{}", quote(bytes.iter().copied().map(char::from), |c| c.is_control() || !c.is_ascii()))
        }
        Constant::Tuple(items) => format!("({}{})", list(items), if items.len() == 1 { "," } else { "" }),
        Constant::FrozenSet(items) => format!("frozenset({{{}}})", list(items)),
    }
}

fn float(value: f64) -> String {
    let text = format!("{value:?}").replace("inf", "1e309");
    match text.split_once('e').filter(|_| value.is_finite()) {
        Some((digits, exponent)) => format!("{digits}e{:+03}", exponent.parse::<i32>().unwrap_or(0)),
        None => text,
    }
}

fn binary_precedence(op: Operator) -> u8 {
    match op {
        Operator::BitOr => BIT_OR,
        Operator::BitXor => BIT_XOR,
        Operator::BitAnd => BIT_AND,
        Operator::LShift | Operator::RShift => SHIFT,
        Operator::Add | Operator::Sub => SUM,
        Operator::Mult | Operator::MatMult | Operator::Div | Operator::FloorDiv | Operator::Mod => TERM,
        Operator::Pow => POWER,
    }
}

/// Quotes text as `repr` does.
pub(crate) fn quote(characters: impl Iterator<Item = char>, needs_escape: impl Fn(char) -> bool) -> String {
    let text: String = characters.collect();
    let mark = if text.contains('\'') && !text.contains('"') { '"' } else { '\'' };
    let mut out = String::from(mark);
    for character in text.chars() {
        match character {
            '\n' | '\r' | '\t' | '\\' => out.extend(character.escape_default()),
            _ if character == mark => out.extend(['\\', mark]),
            _ if needs_escape(character) => out += &format!("\\x{:02x}", u32::from(character)),
            _ => out.push(character),
        }
    }
    out.push(mark);
    out
}
