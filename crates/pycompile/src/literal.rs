//! The values of literals, where the parser's own are not quite Python's.

use num_bigint::{BigInt, Sign};
use ruff_python_ast::{self as ast, Expr, Number, Stmt};
use ruff_text_size::{Ranged, TextRange, TextSize};

use crate::bytecode::Constant;
use crate::scanner::{Kind, Scanner};
use crate::source::Source;

impl Constant {
    pub(crate) fn text(text: &str) -> Constant {
        Constant::Str(text.as_bytes().to_vec().into())
    }

    pub(crate) fn integer(value: &BigInt) -> Constant {
        i64::try_from(value).map(Constant::Int).unwrap_or_else(|_| {
            let (sign, digits) = value.to_u32_digits();
            Constant::BigInt { negative: sign == Sign::Minus, digits }
        })
    }
}

pub(crate) fn number(literal: &ast::ExprNumberLiteral, source: &Source) -> Constant {
    if let Some(given) = source.given_constant(literal.range) {
        return given.clone();
    }
    match literal.value {
        Number::Int(ref int) => int.as_i64().map_or_else(|| Constant::integer(&big_integer(int)), Constant::Int),
        Number::Float(value) => Constant::Float(value),
        Number::Complex { real, imag } => Constant::Complex { real, imag },
    }
}

/// The parser keeps a large integer as it was written.
fn big_integer(int: &ast::Int) -> BigInt {
    let token = int.to_string().replace('_', "").to_ascii_lowercase();
    let (radix, digits) = match token.split_at_checked(2) {
        Some(("0x", digits)) => (16, digits),
        Some(("0o", digits)) => (8, digits),
        Some(("0b", digits)) => (2, digits),
        _ => (10, token.as_str()),
    };
    BigInt::parse_bytes(digits.as_bytes(), radix).unwrap_or_default()
}

/// The WTF-8 value of a string literal and those that are concatenated with it.
pub(crate) fn string(literal: &ast::ExprStringLiteral, source: &Source) -> Vec<u8> {
    let mut out = Vec::new();
    for part in &literal.value {
        append_text(&mut out, &part.value, part.range, part.flags.prefix().is_raw(), source);
    }
    out
}

/// Appends `value`, the parser's reading of the source in `range`. The parser reads an escaped
/// surrogate as U+FFFD, so each of those is traced back to what was written.
pub(crate) fn append_text(out: &mut Vec<u8>, value: &str, range: TextRange, raw: bool, source: &Source) {
    if raw || !value.contains(char::REPLACEMENT_CHARACTER) {
        out.extend_from_slice(value.as_bytes());
        return;
    }
    if let Some(Constant::Str(given)) = source.given_constant(range) {
        return out.extend_from_slice(given);
    }
    let mut written = replaced_code_points(source.slice(range)).into_iter();
    for (index, piece) in value.split(char::REPLACEMENT_CHARACTER).enumerate() {
        if index > 0 {
            let point = written.next().unwrap_or(0xfffd);
            out.extend([0xe0 | (point >> 12) as u8, 0x80 | (point >> 6 & 0x3f) as u8, 0x80 | (point & 0x3f) as u8]);
        }
        out.extend_from_slice(piece.as_bytes());
    }
}

/// The code points in a literal's source that the parser reads as U+FFFD.
fn replaced_code_points(text: &str) -> Vec<u32> {
    const BY_NAME: &str = "{REPLACEMENT CHARACTER}";
    let mut points = Vec::new();
    let mut escaped = false;
    for (offset, character) in text.char_indices() {
        let following = |length: usize| text.get(offset + 1..offset + 1 + length);
        let hex = |length| u32::from_str_radix(following(length)?, 16).ok();
        let point = match character {
            'u' if escaped => hex(4),
            'U' if escaped => hex(8),
            'N' if escaped => {
                following(BY_NAME.len()).filter(|name| name.eq_ignore_ascii_case(BY_NAME)).map(|_| 0xfffd)
            }
            _ => Some(character.into()),
        };
        points.extend(point.filter(|point| matches!(point, 0xd800..=0xdfff | 0xfffd)));
        escaped = !escaped && character == '\\';
    }
    points
}

/// A template field's expression as it was written, with any parentheses and blanks around it.
pub(crate) fn expression_text(element: &ast::InterpolatedElement, source: &Source) -> String {
    if let Some(Constant::Str(given)) = source.given_constant(element.range) {
        return String::from_utf8_lossy(given).into_owned();
    }
    let after = source.slice(TextRange::new(element.expression.end(), element.end()));
    let mut is_comment = false;
    let closing = after.find(|character| {
        is_comment = character == '#' || (is_comment && character != '\n');
        !is_comment && "=!:}".contains(character)
    });
    let end = element.expression.end() + TextSize::new(closing.unwrap_or(0) as u32);
    without_comments(source.slice(TextRange::new(element.start() + TextSize::new(1), end)))
}

/// The text that a field such as `{x = }` puts before its value.
pub(crate) fn label(element: &ast::InterpolatedElement) -> Option<String> {
    element.debug_text.as_ref().map(|text| without_comments(text.as_str()))
}

fn without_comments(code: &str) -> String {
    if !code.contains('#') {
        return code.to_owned();
    }
    let (mut scanner, mut lines) = (Scanner::new(true), Some(format!("({code})")));
    let (mut kept, mut end) = (String::new(), 0);
    while let Ok(token) = scanner.next(&mut || lines.take().unwrap_or_default())
        && token.range.end <= code.len() + 1
    {
        if token.kind == Kind::Comment {
            kept += &code[end..token.range.start - 1];
            end = token.range.end - 1;
        }
    }
    kept + &code[end..]
}

/// Whether a pattern may compare with this expression.
pub(crate) fn is_comparable(expr: &Expr) -> bool {
    match expr {
        Expr::UnaryOp(it) => it.op == ast::UnaryOp::USub && it.operand.is_number_literal_expr(),
        Expr::BinOp(it) => {
            matches!(it.op, ast::Operator::Add | ast::Operator::Sub)
                && (it.left.is_number_literal_expr() || it.left.is_unary_op_expr() && is_comparable(&it.left))
                && it.right.is_number_literal_expr()
        }
        _ => expr.is_attribute_expr() || expr.is_literal_expr() || expr.is_f_string_expr() || expr.is_t_string_expr(),
    }
}

/// The string that opens a body.
pub(crate) fn docstring_of(body: &[Stmt]) -> Option<&ast::ExprStringLiteral> {
    match &*body.first()?.as_expr_stmt()?.value {
        Expr::StringLiteral(literal) => Some(literal),
        _ => None,
    }
}

/// Expands tabs and removes the common indentation, as CPython does to a docstring.
pub(crate) fn clean_docstring(text: &[u8]) -> Vec<u8> {
    let mut expanded = Vec::with_capacity(text.len());
    let mut column = 0;
    for &byte in text {
        match byte {
            b'\t' => {
                expanded.resize(expanded.len() + 8 - column % 8, b' ');
                column = 0;
                continue;
            }
            b'\n' | b'\r' => column = 0,
            0x80..0xc0 => {}
            _ => column += 1,
        }
        expanded.push(byte);
    }
    let indent = |line: &[u8]| line.iter().take_while(|&&byte| byte == b' ').count();
    let lines = || expanded.split_inclusive(|&byte| byte == b'\n');
    let margin = lines().skip(1).filter(|line| &line[indent(line)..] != b"\n").map(indent).min().unwrap_or(0);
    let mut cleaned = Vec::with_capacity(expanded.len());
    for (index, line) in lines().enumerate() {
        let cut = if index == 0 { indent(line) } else { indent(line).min(margin) };
        cleaned.extend_from_slice(&line[cut..]);
    }
    cleaned
}
