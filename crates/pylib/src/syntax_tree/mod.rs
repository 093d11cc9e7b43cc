//! `_syntax_tree`: the compiler, as `ast`, `symtable` and `dis` reach it. The classes of the trees are made in `_ast`.

mod grammar;
mod read;

use sqpyte_pycompile::tree::{self, Step};
use sqpyte_pyvm::interp::{self, Code};
use sqpyte_pyvm::modules::CompileRequest;
use sqpyte_pyvm::prelude::*;

use grammar::{Count, grammar, position_names};

pub(crate) static MODULE: ModuleDef = ModuleDef::new(
    "_syntax_tree",
    &[&[
        class!(&AST),
        function!("parse(source, filename, mode, flags, optimize, feature_version, /)", parse),
        function!("compile(tree, filename, mode, flags, optimize, /)", read::compile),
        function!("symbol_tables(source, filename, mode, /)", symbol_tables),
        function!("instructions(code, /)", Code::instructions),
    ]],
);

static AST: TypeDef = TypeDef::plain("ast.AST")
    .with_dict()
    .subclassable()
    .mutable()
    .defs(&[&[method!("__init__(*args, **keywords)", init)]]);

/// Fills in a node of one of the grammar's own classes. Anything unusual is left to `_ast._initialize`.
fn init(node: &Value, args: Args) -> PyResult<()> {
    let unusual = || {
        let initialize = import("_ast")?.getattr("_initialize")?;
        args.with_first(node, |args| initialize.call_with(args)).map(drop)
    };
    let Some(class) = grammar()?.exactly(node.class()) else { return unusual() };
    let Some(unfilled) = class.fields.get(args.positional.len()..) else { return unusual() };
    let is_named = |name: &Str| args.keywords.iter().any(|(given, _)| given == name);
    let is_known = |name: &Str| {
        unfilled.iter().any(|field| field.name == name) || (class.is_located && position_names().contains(&name))
    };
    let omitted = || unfilled.iter().filter(|field| field.count != Count::Optional && !is_named(field.name));
    if !args.keywords.iter().all(|(name, _)| is_known(name)) || omitted().any(|field| field.default().is_none()) {
        return unusual();
    }
    let mut given = class.fields.iter().map(|field| field.name).zip(args.positional).chain(args.keywords.iter());
    given.try_for_each(|(name, value)| node.generic_setattr(name, Some(value)))?;
    omitted().try_for_each(|field| node.generic_setattr(field.name, field.default().as_ref()))
}

fn parse(source: &Value, filename: &Value, mode: &str, flags: u32, optimize: i32, version: i32) -> PyResult {
    let CompileRequest { filename, options, allow_incomplete } =
        CompileRequest::new(filename, mode, flags, optimize, version)?;
    let parse = |text: &str, warnings: &mut _| tree::parse(text, &options, warnings);
    build(&interp::run_compiler(source, &filename, allow_incomplete, parse)?)
}

fn build(steps: &[Step]) -> PyResult {
    let (grammar, positions) = (grammar()?, position_names());
    let mut stack: Vec<Value> = Vec::new();
    for step in steps {
        let value = match *step {
            Step::Constant(ref constant) => interp::constant_value(constant),
            Step::List(count) => stack.split_off(stack.len() - count).into(),
            Step::Node { class, fields, span } => {
                let (class, first) = (grammar.named(class)?, stack.len() - fields);
                let node = class.instantiate()?;
                for (field, value) in class.fields.iter().zip(stack.drain(first..)) {
                    node.generic_setattr(field.name, Some(&value))?;
                }
                let place = span.iter().flat_map(|span| [span.line, span.column, span.end_line, span.end_column]);
                for (name, number) in positions.into_iter().zip(place) {
                    node.generic_setattr(name, Some(&number.into()))?;
                }
                node
            }
        };
        stack.push(value);
    }
    Ok(stack.pop().into())
}

/// For each scope: its name, kind and line, whether it is nested, its parent's index, and its symbols' flags.
fn symbol_tables(source: &Value, filename: &Value, mode: &str) -> PyResult<Vec<Value>> {
    let CompileRequest { filename, options, .. } = CompileRequest::new(filename, mode, 0, 0, -1)?;
    let analyze = |text: &str, warnings: &mut _| sqpyte_pycompile::symbol_tables(text, &options, warnings);
    let describe = |table: sqpyte_pycompile::SymbolTable| {
        let symbols = Dict::new();
        table.symbols.iter().for_each(|(name, flags)| symbols.set_str(name, *flags));
        tuple![table.name, table.kind, table.line, table.is_nested, table.parent, symbols]
    };
    Ok(interp::run_compiler(source, &filename, false, analyze)?.into_iter().map(describe).collect())
}
