//! Statements, definitions and patterns.

use ruff_python_ast::{self as ast, Pattern, Singleton, Stmt, TypeParam};
use ruff_text_size::{Ranged, TextRange, TextSize};

use super::{Field, Items, Step, Writer, fields, list};
use crate::bytecode::Constant;

fields! {
    Stmt => |it, out| statement(it, out);
    Pattern => |it, out| pattern(it, out);
    ast::Decorator => |it, out| it.expression.write(out);
    ast::Alias => |it, out| out.node("alias", Some(it.range), &[&it.name, &it.asname]);
    ast::WithItem => |it, out| out.node("withitem", None, &[&it.context_expr, &it.optional_vars]);
    ast::MatchCase => |it, out| out.node("match_case", None, &[&it.pattern, &it.guard, &list(&it.body)]);
    ast::ExceptHandler => |handler, out| {
        let ast::ExceptHandler::ExceptHandler(it) = handler;
        out.node("ExceptHandler", Some(it.range), &[&it.type_, &it.name, &list(&it.body)]);
    };
    TypeParam => |parameter, out| match parameter {
        TypeParam::TypeVar(it) => out.node("TypeVar", Some(it.range), &[&it.name, &it.bound, &it.default]),
        TypeParam::ParamSpec(it) => out.node("ParamSpec", Some(it.range), &[&it.name, &it.default]),
        TypeParam::TypeVarTuple(it) => out.node("TypeVarTuple", Some(it.range), &[&it.name, &it.default]),
    };
    ast::Parameter => |it, out| parameter(it, it.end(), out);
    ast::ParameterWithDefault => |it, out| parameter(&it.parameter, it.end(), out);
    ast::Parameters => |it, out| {
        let keyword_defaults = Items(it.kwonlyargs.iter().map(|parameter| &parameter.default));
        let defaults = Items(it.posonlyargs.iter().chain(&it.args).filter_map(|parameter| parameter.default.as_ref()));
        let (positional, ordinary, keywords) = (list(&it.posonlyargs), list(&it.args), list(&it.kwonlyargs));
        out.node("arguments", None, &[&positional, &ordinary, &it.vararg, &keywords, &keyword_defaults, &it.kwarg, &defaults]);
    };
}

/// A parameter whose default, if it has one, goes on to `end`.
fn parameter(it: &ast::Parameter, end: TextSize, out: &mut Writer) {
    // The parser's range for `*args` takes in the star.
    let at = Some(TextRange::new(it.name.start(), it.end()));
    out.node("arg", at, &[&it.name, &it.annotation, &out.type_comment_after(end)]);
}

fn type_parameters(parameters: Option<&ast::TypeParams>) -> Items<&[TypeParam]> {
    list(parameters.map_or(&[], |parameters| &parameters.type_params))
}

/// A definition's range without its decorators. After them, it starts with the first text of the line that has its name.
fn undecorated(range: TextRange, name: &ast::Identifier, out: &Writer) -> Option<TextRange> {
    Some(TextRange::new(out.source.keyword_before(name.start()).max(range.start()), range.end()))
}

fn statement(statement: &Stmt, out: &mut Writer) {
    let at = Some(statement.range());
    let either = |is_second: bool, first, second| if is_second { second } else { first };
    match statement {
        Stmt::FunctionDef(it) => {
            let (decorators, types) = (list(&it.decorator_list), type_parameters(it.type_params.as_deref()));
            let class = either(it.is_async, "FunctionDef", "AsyncFunctionDef");
            let at = undecorated(it.range, &it.name, out);
            let (body, comment) = (list(&it.body), out.type_comment_before(&it.body));
            out.node(class, at, &[&it.name, &it.parameters, &body, &decorators, &it.returns, &comment, &types]);
        }
        Stmt::ClassDef(it) => {
            let (decorators, types) = (list(&it.decorator_list), type_parameters(it.type_params.as_deref()));
            let at = undecorated(it.range, &it.name, out);
            out.node(
                "ClassDef",
                at,
                &[&it.name, &list(it.bases()), &list(it.keywords()), &list(&it.body), &decorators, &types],
            );
        }
        Stmt::Return(it) => out.node("Return", at, &[&it.value]),
        Stmt::Delete(it) => out.node("Delete", at, &[&list(&it.targets)]),
        Stmt::TypeAlias(it) => {
            out.node("TypeAlias", at, &[&it.name, &type_parameters(it.type_params.as_deref()), &it.value])
        }
        Stmt::Assign(it) => out.node("Assign", at, &[&list(&it.targets), &it.value, &out.type_comment_after(it.end())]),
        Stmt::AugAssign(it) => out.node("AugAssign", at, &[&it.target, &it.op, &it.value]),
        Stmt::AnnAssign(it) => {
            out.node("AnnAssign", at, &[&it.target, &it.annotation, &it.value, &Constant::Int(it.simple.into())])
        }
        Stmt::For(it) => {
            let class = either(it.is_async, "For", "AsyncFor");
            out.node(
                class,
                at,
                &[&it.target, &it.iter, &list(&it.body), &list(&it.orelse), &out.type_comment_before(&it.body)],
            );
        }
        Stmt::While(it) => out.node("While", at, &[&it.test, &list(&it.body), &list(&it.orelse)]),
        Stmt::If(it) => conditional(it, out),
        Stmt::With(it) => out.node(
            either(it.is_async, "With", "AsyncWith"),
            at,
            &[&list(&it.items), &list(&it.body), &out.type_comment_before(&it.body)],
        ),
        Stmt::Match(it) => out.node("Match", at, &[&it.subject, &list(&it.cases)]),
        Stmt::Raise(it) => out.node("Raise", at, &[&it.exc, &it.cause]),
        Stmt::Try(it) => {
            let class = either(it.is_star, "Try", "TryStar");
            out.node(class, at, &[&list(&it.body), &list(&it.handlers), &list(&it.orelse), &list(&it.finalbody)]);
        }
        Stmt::Assert(it) => out.node("Assert", at, &[&it.test, &it.msg]),
        Stmt::Import(it) => out.node("Import", at, &[&list(&it.names)]),
        Stmt::ImportFrom(it) => {
            out.node("ImportFrom", at, &[&it.module, &list(&it.names), &Constant::Int(it.level.into())])
        }
        Stmt::Global(it) => out.node("Global", at, &[&list(&it.names)]),
        Stmt::Nonlocal(it) => out.node("Nonlocal", at, &[&list(&it.names)]),
        Stmt::Expr(it) => out.node("Expr", at, &[&it.value]),
        Stmt::Pass(_) => out.node("Pass", at, &[]),
        Stmt::Break(_) => out.node("Break", at, &[]),
        Stmt::Continue(_) => out.node("Continue", at, &[]),
        Stmt::IpyEscapeCommand(_) => unreachable!("the parser is not in IPython mode"),
    }
}

/// Each `elif` is an `If` alone in the `orelse` of the one before.
fn conditional(it: &ast::StmtIf, out: &mut Writer) {
    let alternatives =
        it.elif_else_clauses.iter().filter_map(|clause| Some((clause.start(), clause.test.as_ref()?, &clause.body)));
    let branches: Vec<_> = std::iter::once((it.start(), &*it.test, &it.body)).chain(alternatives).collect();
    for (_, test, body) in &branches {
        test.write(out);
        list(body).write(out);
    }
    list(it.elif_else_clauses.last().filter(|clause| clause.test.is_none()).map_or(&[], |clause| &clause.body))
        .write(out);
    for (index, &(start, ..)) in branches.iter().enumerate().rev() {
        out.finish_node("If", Some(TextRange::new(start, it.end())), 3);
        if index > 0 {
            out.steps.push(Step::List(1));
        }
    }
}

fn pattern(pattern: &Pattern, out: &mut Writer) {
    let at = Some(pattern.range());
    match pattern {
        Pattern::MatchValue(it) => out.node("MatchValue", at, &[&it.value]),
        Pattern::MatchSingleton(it) => {
            let truth = (it.value != Singleton::None).then_some(Constant::Bool(it.value == Singleton::True));
            out.node("MatchSingleton", at, &[&truth]);
        }
        Pattern::MatchSequence(it) => out.node("MatchSequence", at, &[&list(&it.patterns)]),
        Pattern::MatchMapping(it) => out.node("MatchMapping", at, &[&list(&it.keys), &list(&it.patterns), &it.rest]),
        Pattern::MatchClass(it) => {
            let keywords = it.arguments.keywords.iter();
            let (names, patterns) = (Items(keywords.clone().map(|it| &it.attr)), Items(keywords.map(|it| &it.pattern)));
            out.node("MatchClass", at, &[&it.cls, &list(&it.arguments.patterns), &names, &patterns]);
        }
        Pattern::MatchStar(it) => out.node("MatchStar", at, &[&it.name]),
        Pattern::MatchAs(it) => out.node("MatchAs", at, &[&it.pattern, &it.name]),
        Pattern::MatchOr(it) => out.node("MatchOr", at, &[&list(&it.patterns)]),
    }
}
