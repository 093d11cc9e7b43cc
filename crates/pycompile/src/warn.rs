//! What deserves a `SyntaxWarning`.

use ruff_python_ast::token::{Token, TokenKind};
use ruff_python_ast::visitor::{self, Visitor};
use ruff_python_ast::{CmpOp, Expr, Mod, Stmt, StringFlags};
use ruff_text_size::{Ranged, TextRange, TextSize};

use crate::bytecode::Constant;
use crate::fold::Folder;
use crate::scanner::number_kind;
use crate::source::Source;

/// The warnings of the tokenizer: for unknown escapes, and numbers that run into a keyword.
pub(crate) fn check_tokens(tokens: &[Token], source: &Source) {
    for (index, token) in tokens.iter().enumerate() {
        match token.kind() {
            TokenKind::String | TokenKind::FStringMiddle | TokenKind::TStringMiddle => check_escapes(token, source),
            TokenKind::Int | TokenKind::Float | TokenKind::Complex
                if tokens
                    .get(index + 1)
                    .is_some_and(|next| next.start() == token.end() && next.kind().is_keyword()) =>
            {
                let message = format!("invalid {} literal", number_kind(source.slice(token.range())));
                source.warn(TextRange::empty(token.end() - TextSize::new(1)), message);
            }
            _ => {}
        }
    }
}

/// Warns of the first unknown escape in a string.
fn check_escapes(token: &Token, source: &Source) {
    let (text, flags) = (source.slice(token.range()), token.unwrap_string_flags());
    if flags.prefix().is_raw() {
        return;
    }
    let mut at = 0;
    while let Some(found) = text.get(at..).and_then(|rest| rest.find('\\')) {
        at += found;
        let rest = &source.text[token.start().to_usize() + at + 1..];
        let (escape, kind) = match rest.as_bytes() {
            [b'4'..=b'7', b'0'..=b'7', b'0'..=b'7', ..] => (&rest[..3], "octal "),
            [b'N' | b'u' | b'U', ..] if !flags.is_byte_string() => ("", ""),
            [next, ..] if next.is_ascii() && !b"\n\\'\"abfnrtvx01234567".contains(next) => (&rest[..1], ""),
            _ => ("", ""),
        };
        if !escape.is_empty() {
            let message = format!(
                "\"\\{escape}\" is an invalid {kind}escape sequence. Such sequences will not work in the future. \
                 Did you mean \"\\\\{escape}\"? A raw string is also an option."
            );
            return source.warn(TextRange::at(token.start() + TextSize::new(at as u32), TextSize::new(2)), message);
        }
        at += 1 + rest.chars().next().map_or(0, char::len_utf8);
    }
}

/// The warnings of the compiler: for what is legal, but almost surely a slip.
pub(crate) fn check_tree(tree: &Mod, folder: Folder) {
    let mut checker = Checker { folder, returns_from_finally: false, breaks_from_finally: false };
    match tree {
        Mod::Module(module) => checker.visit_body(&module.body),
        Mod::Expression(expression) => checker.visit_expr(&expression.body),
    }
}

#[derive(Clone, Copy)]
struct Checker<'a> {
    folder: Folder<'a>,
    /// Whether a `return` here would leave a `finally` block.
    returns_from_finally: bool,
    /// The same for `break` and `continue`.
    breaks_from_finally: bool,
}

impl Checker<'_> {
    /// The class of an expression, where its form alone tells.
    fn class_of(&self, expr: &Expr) -> Option<&'static str> {
        Some(match expr {
            Expr::Tuple(_) => "tuple",
            Expr::List(_) | Expr::ListComp(_) => "list",
            Expr::Dict(_) | Expr::DictComp(_) => "dict",
            Expr::Set(_) | Expr::SetComp(_) => "set",
            Expr::Generator(_) => "generator",
            Expr::Lambda(_) => "function",
            Expr::FString(_) | Expr::StringLiteral(_) => "str",
            Expr::TString(_) => "string.templatelib.Template",
            _ => match self.folder.fold(expr.is_literal_expr().then_some(expr)?)? {
                Constant::None => "NoneType",
                Constant::Ellipsis => "ellipsis",
                Constant::Bool(_) => "bool",
                Constant::Int(_) | Constant::BigInt { .. } => "int",
                Constant::Float(_) => "float",
                Constant::Complex { .. } => "complex",
                Constant::Str(_) => "str",
                Constant::Bytes(_) => "bytes",
                Constant::Tuple(_) => "tuple",
                Constant::FrozenSet(_) => "frozenset",
            },
        })
    }

    fn identity_with_literal(&self, op: CmpOp, operands: [&Expr; 2]) -> Option<String> {
        let meant = match op {
            CmpOp::Is => "==",
            CmpOp::IsNot => "!=",
            _ => return None,
        };
        let constants = operands.into_iter().filter(|operand| self.folder.fold(operand).is_some());
        let mut classes = constants.filter_map(|constant| self.class_of(constant));
        let class = classes.find(|class| !matches!(*class, "NoneType" | "bool" | "ellipsis"))?;
        Some(format!("\"{op}\" with '{class}' literal. Did you mean \"{meant}\"?"))
    }

    /// What is wrong with an expression itself, whatever is within it.
    fn fault(&self, expr: &Expr) -> Option<String> {
        let slip = match expr {
            Expr::Compare(chain) => {
                let lefts = std::iter::once(&*chain.left).chain(&chain.comparators);
                let mut links = chain.ops.iter().zip(lefts.zip(&chain.comparators));
                return links.find_map(|(&op, (left, right))| self.identity_with_literal(op, [left, right]));
            }
            Expr::Call(call) if !call.func.is_lambda_expr() => {
                format!("'{}' object is not callable", self.class_of(&call.func)?)
            }
            Expr::Subscript(item) if item.ctx.is_load() => match self.class_of(&item.value)? {
                "dict" => return None,
                class @ ("str" | "bytes" | "tuple" | "list") => {
                    let index = self.class_of(&item.slice).filter(|index| !matches!(*index, "int" | "bool"))?;
                    format!("{class} indices must be integers or slices, not {index}")
                }
                class => format!("'{class}' object is not subscriptable"),
            },
            _ => return None,
        };
        Some(slip + "; perhaps you missed a comma?")
    }
}

impl<'a> Visitor<'a> for Checker<'_> {
    fn visit_stmt(&mut self, statement: &'a Stmt) {
        let warn = |message: &str| self.folder.source.warn(statement.range(), message.to_owned());
        let mut in_loop = Checker { breaks_from_finally: false, ..*self };
        match statement {
            Stmt::Return(_) if self.returns_from_finally => warn("'return' in a 'finally' block"),
            Stmt::Break(_) if self.breaks_from_finally => warn("'break' in a 'finally' block"),
            Stmt::Continue(_) if self.breaks_from_finally => warn("'continue' in a 'finally' block"),
            Stmt::Assert(it) if it.test.as_tuple_expr().is_some_and(|tuple| !tuple.is_empty()) => {
                warn("assertion is always true, perhaps remove parentheses?");
            }
            Stmt::FunctionDef(_) => {
                return visitor::walk_stmt(&mut Checker { returns_from_finally: false, ..in_loop }, statement);
            }
            Stmt::For(it) => {
                self.visit_expr(&it.iter);
                in_loop.visit_body(&it.body);
                return self.visit_body(&it.orelse);
            }
            Stmt::While(it) => {
                self.visit_expr(&it.test);
                in_loop.visit_body(&it.body);
                return self.visit_body(&it.orelse);
            }
            Stmt::Try(it) => {
                self.visit_body(&it.body);
                it.handlers.iter().for_each(|handler| self.visit_except_handler(handler));
                self.visit_body(&it.orelse);
                return Checker { returns_from_finally: true, breaks_from_finally: true, ..*self }
                    .visit_body(&it.finalbody);
            }
            _ => {}
        }
        visitor::walk_stmt(self, statement);
    }

    fn visit_expr(&mut self, expr: &'a Expr) {
        if let Some(message) = self.fault(expr) {
            self.folder.source.warn(expr.range(), message);
        }
        visitor::walk_expr(self, expr);
    }
}
