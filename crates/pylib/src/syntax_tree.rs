//! `_syntax_tree`: builds the objects of `ast.parse` from the compiler's account of a tree. Their classes are in `_ast`.

use sqpyte_pycompile::tree::{self, Step};
use sqpyte_pycompile::{Mode, declared_encoding};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::{interp, text};

pub(crate) static MODULE: ModuleDef =
    ModuleDef::new("_syntax_tree", &[&[function!("parse(source, filename, mode, /)", parse)]]);

fn parse(source: &Value, filename: &Str, mode_name: &str) -> PyResult {
    let mode = match mode_name {
        "exec" => Mode::Exec,
        "eval" => Mode::Eval,
        "single" => Mode::Single,
        _ => raise!(ValueError, "compile() mode must be 'exec', 'eval' or 'single'"),
    };
    let text = match source.as_str() {
        Some(text) => text.to_ref(),
        None => {
            let bytes = source.buffer()?;
            text::decode(&bytes, declared_encoding(&bytes).unwrap_or("utf-8"), "strict")?
        }
    };
    build(&tree::parse(text.to_str()?, mode).map_err(|error| interp::syntax_error(error, filename))?)
}

fn build(steps: &[Step]) -> PyResult {
    let classes = import("_ast")?;
    let mut stack: Vec<Value> = Vec::new();
    for step in steps {
        let mut take = |count: usize| stack.split_off(stack.len() - count);
        let value = match *step {
            Step::Constant(ref constant) => interp::constant_value(constant),
            Step::List(count) => take(count).into(),
            Step::Node { class, fields, span } => {
                let class = classes.getattr(class)?;
                let node = class.call_method("__new__", std::slice::from_ref(&class))?;
                for (name, value) in class.getattr("_fields")?.to_vec()?.iter().zip(take(fields)) {
                    node.setattr(name.extract::<&Str>()?, value)?;
                }
                if let Some(span) = span {
                    node.setattr("lineno", span.line)?;
                    node.setattr("col_offset", span.column)?;
                    node.setattr("end_lineno", span.end_line)?;
                    node.setattr("end_col_offset", span.end_column)?;
                }
                node
            }
        };
        stack.push(value);
    }
    Ok(stack.pop().into())
}
