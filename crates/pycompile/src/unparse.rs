//! Expressions back to text, as `from __future__ import annotations` stores them. The forms that
//! types are written in are normalised as CPython does; any other keeps its source text.

use ruff_python_ast::{BoolOp, Expr, Number, Operator, UnaryOp};
use ruff_text_size::Ranged;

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
    pub(super) const ATOM: u8 = 14;
}
use precedence::{AND, ATOM, BIT_AND, BIT_OR, BIT_XOR, COMPARE, FACTOR, NOT, OR, POWER, SHIFT, SUM, TERM, TEST};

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
        Expr::Lambda(_) => return (source.slice(expr.range()).to_owned(), TEST),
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
        Expr::StringLiteral(string) => quote(string.value.chars(), char::is_control),
        Expr::BytesLiteral(bytes) => {
            format!("b{}", quote(bytes.value.bytes().map(char::from), |c| c.is_control() || !c.is_ascii()))
        }
        Expr::NumberLiteral(number) => match &number.value {
            Number::Int(int) => literal::big_integer(int).to_string(),
            Number::Float(value) if (1e-4..1e16).contains(value) => format!("{value:?}"),
            _ => source.slice(expr.range()).to_owned(),
        },
        _ => source.slice(expr.range()).to_owned(),
    };
    (atom, ATOM)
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
