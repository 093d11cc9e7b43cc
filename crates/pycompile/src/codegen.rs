//! From the tree to instructions.
//!
//! Temporaries are handed out like a stack: `top` is the first free one, and whoever takes some
//! puts `top` back once their values are consumed. An expression is compiled in one of three ways:
//! [`operand`](Generator::operand) leaves a constant or local where it is,
//! [`push`](Generator::push) puts the value in the next temporary, and
//! [`compute`](Generator::compute) writes it to a given destination.

mod call;
mod comprehension;
mod condition;
mod control;
mod definition;
mod display;
mod exception;
mod expression;
mod name;
mod pattern;
mod statement;
mod string;
mod typing;
mod unit;

use ruff_python_ast::Mod;
use ruff_text_size::{Ranged, TextRange};

use crate::bytecode::{Code, Constant, Instr};
use crate::error::{Error, FirstError};
use crate::fold::Folder;
use crate::scope::{Scope, Scopes};
use crate::source::Source;
use crate::{Mode, Options};
use unit::Unit;

pub(crate) fn generate<'a>(
    tree: &'a Mod,
    scopes: &'a Scopes<'a>,
    source: &'a Source<'a>,
    options: &Options,
) -> Result<Code, Error> {
    let mut generator = Generator {
        scopes,
        source,
        options: *options,
        folder: Folder { source, debug: options.optimize == 0 },
        unit: Unit::new(Scopes::MODULE, "<module>".into(), TextRange::default()),
        errors: FirstError::default(),
    };
    generator.prologue();
    match tree {
        Mod::Module(module) => {
            generator.namespace_body(&module.body, options.mode == Mode::Exec);
            generator.return_constant(Constant::None);
        }
        Mod::Expression(expression) => generator.return_value(&expression.body),
    }
    let code = generator.finish("<module>", 1);
    generator.errors.or(code)
}

struct Generator<'a> {
    scopes: &'a Scopes<'a>,
    source: &'a Source<'a>,
    options: Options,
    folder: Folder<'a>,
    /// The code being written.
    unit: Unit<'a>,
    errors: FirstError,
}

impl<'a> Generator<'a> {
    fn scope(&self) -> &'a Scope<'a> {
        &self.scopes[self.unit.scope]
    }

    /// The scope that owns the frame, which differs inside an inlined comprehension.
    fn frame_scope(&self) -> &'a Scope<'a> {
        &self.scopes[self.scope().frame]
    }

    /// Attributes the instructions that `emit` writes to `node`, and frees the temporaries it takes.
    fn at<T>(&mut self, node: impl Ranged, emit: impl FnOnce(&mut Self) -> T) -> T {
        let (range, top) = (std::mem::replace(&mut self.unit.range, node.range()), self.unit.top);
        let result = emit(self);
        (self.unit.range, self.unit.top) = (range, top);
        result
    }

    fn return_constant(&mut self, constant: Constant) {
        let src = self.constant(constant);
        self.emit(Instr::Return { src });
    }

    fn return_value(&mut self, value: &'a ruff_python_ast::Expr) {
        self.at(value, |this| {
            let src = this.operand(value);
            this.emit(Instr::Return { src });
        });
    }
}
