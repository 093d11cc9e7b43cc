//! Functions, lambdas and classes, and the bodies of modules and classes.

use ruff_python_ast::{self as ast, Decorator, Stmt};
use ruff_text_size::{Ranged, TextRange};

use super::Generator;
use super::call::spreads;
use super::display::Collection;
use super::unit::Unit;
use crate::bytecode::{Code, CodeFlags, Constant, Dst, Instr, Intrinsic, Operand, Slot};
use crate::literal;
use crate::scope::{CLASS_CELL, CLASS_DICT, ScopeId, ScopeKind, TYPE_PARAMS};

/// What lies in the last temporaries for a new function to take.
#[derive(Clone, Copy, Default)]
pub(super) struct Parts {
    pub(super) defaults: bool,
    pub(super) keyword_defaults: bool,
    pub(super) annotate: bool,
}

impl<'a> Generator<'a> {
    /// Compiles the code of a nested scope, which `body` must end with a return.
    pub(super) fn compile_child(
        &mut self,
        scope: ScopeId,
        name: &str,
        range: TextRange,
        body: impl FnOnce(&mut Self),
    ) -> Code {
        // A generic's type parameters do not show in the names of what they enclose.
        let prefix = match self.frame_scope().kind {
            ScopeKind::Module => String::new(),
            ScopeKind::Function => format!("{}.<locals>.", self.unit.qualname),
            ScopeKind::TypeParams => {
                self.unit.qualname.rfind("<generic").map_or("", |at| &self.unit.qualname[..at]).to_owned()
            }
            _ => format!("{}.", self.unit.qualname),
        };
        let is_global = self.scope().declares_global(&self.scope().mangle(name));
        let qualname = if is_global { name.to_owned() } else { prefix + name };
        let outer = std::mem::replace(&mut self.unit, Unit::new(scope, qualname, range));
        self.at(TextRange::empty(range.start()), Self::prologue);
        self.unit.top = Slot(self.unit.body.frame_size);
        body(self);
        let code = self.finish(name, self.source.line(range.start()));
        self.unit = outer;
        code
    }

    pub(super) fn push_function(&mut self, scope: ScopeId, code: Code, parts: Parts) -> Slot {
        let Parts { defaults, keyword_defaults, annotate } = parts;
        let count = u16::from(defaults) + u16::from(keyword_defaults) + u16::from(annotate);
        let first = Slot(self.unit.top.0.saturating_sub(count));
        let child = self.add_child(scope, code);
        self.emit(Instr::MakeFunction {
            defaults,
            keyword_defaults,
            annotate,
            first,
            dst: Dst::temporary(first),
            child,
        });
        self.unit.top = first;
        self.take(1)
    }

    fn push_defaults(&mut self, parameters: &'a ast::Parameters) -> Parts {
        let positional = parameters.posonlyargs.iter().chain(&parameters.args);
        let defaults: Vec<_> = positional.filter_map(|parameter| parameter.default.as_deref()).collect();
        if !defaults.is_empty() {
            if let Some(constants) = self.folder.fold_all(defaults.iter().copied()) {
                self.push_constant(Constant::Tuple(constants));
            } else {
                let first = self.push_all(defaults.iter().copied());
                self.pack_tuple(first);
            }
        }
        let first = self.unit.top;
        for parameter in &parameters.kwonlyargs {
            if let Some(default) = &parameter.default {
                self.push_constant(Constant::text(&self.scope().mangle(parameter.name())));
                self.push(default);
            }
        }
        let count = self.count_from(first);
        if count > 0 {
            self.emit(Instr::BuildDict { dst: Dst::temporary(first), first, count });
            self.unit.top = first.plus(1);
        }
        Parts { defaults: !defaults.is_empty(), keyword_defaults: count > 0, annotate: false }
    }

    pub(super) fn lambda(&mut self, lambda: &'a ast::ExprLambda, dst: Dst) {
        let parameters = lambda.parameters.as_deref();
        let parts = parameters.map(|parameters| self.push_defaults(parameters)).unwrap_or_default();
        let scope = self.scopes.of(lambda, ScopeKind::Function);
        let mut code = self.compile_child(scope, "<lambda>", lambda.range, |this| this.return_value(&lambda.body));
        parameters.into_iter().for_each(|parameters| describe_parameters(&mut code, parameters));
        let function = self.push_function(scope, code, parts);
        self.deliver(function, dst);
    }

    /// Binds `name` to what `define` pushes, after passing that through the decorators.
    fn decorated(
        &mut self,
        decorators: &'a [Decorator],
        name: &ast::Identifier,
        define: impl FnOnce(&mut Self) -> Slot,
    ) {
        // The statement's range starts at its first decorator, but it is the `def` line that runs.
        self.unit.range = TextRange::new(self.source.keyword_before(name.start()), self.unit.range.end());
        let mut bases = Vec::new();
        for decorator in decorators {
            bases.push(self.push(&decorator.expression));
            self.take(1);
        }
        let mut result = define(self);
        for (decorator, base) in decorators.iter().zip(bases).rev() {
            result = self.at(&decorator.expression, |this| this.call_in_place(base));
            self.unit.top = result.plus(1);
        }
        self.pop_to_name(name, result);
    }

    pub(super) fn function_definition(&mut self, function: &'a ast::StmtFunctionDef) {
        self.decorated(&function.decorator_list, &function.name, |this| {
            let Some(type_params) = &function.type_params else {
                let parts = this.push_defaults(&function.parameters);
                return this.push_plain_function(function, parts);
            };
            // The defaults are evaluated outside the scope of the type parameters, and passed in.
            let base = this.take(2);
            let parts = this.push_defaults(&function.parameters);
            while this.count_from(base) < 4 && !this.errors.occurred() {
                this.push_constant(Constant::None);
            }
            this.call_generic(base, &function.name, type_params, |this, parameters| {
                for argument in 0..u16::from(parts.defaults) + u16::from(parts.keyword_defaults) {
                    this.push_operand(Operand::borrow(Slot(argument)));
                }
                let function = this.push_plain_function(function, parts);
                this.push_operand(Operand::consume(parameters));
                this.intrinsic(Intrinsic::SetFunctionTypeParams, function)
            })
        });
    }

    fn push_plain_function(&mut self, function: &'a ast::StmtFunctionDef, parts: Parts) -> Slot {
        let annotate = self.push_function_annotations(function);
        let scope = self.scopes.of(function, ScopeKind::Function);
        let mut code = self.compile_child(scope, &function.name, function.range, |this| {
            this.statements(&function.body[literal::docstring_of(&function.body).is_some().into()..]);
            this.stay_at_last_instruction();
            this.return_constant(Constant::None);
        });
        describe_parameters(&mut code, &function.parameters);
        code.docstring = self.docstring(&function.body).map(Into::into);
        if code.docstring.is_some() {
            code.flags.0 |= CodeFlags::HAS_DOCSTRING;
        }
        self.push_function(scope, code, Parts { annotate, ..parts })
    }

    fn docstring(&self, body: &[Stmt]) -> Option<Vec<u8>> {
        let docstring = literal::docstring_of(body).filter(|_| self.options.optimize < 2)?;
        Some(literal::clean_docstring(&literal::string(docstring, self.source)))
    }

    pub(super) fn class_definition(&mut self, class: &'a ast::StmtClassDef) {
        self.decorated(&class.decorator_list, &class.name, |this| match &class.type_params {
            None => this.push_class(class),
            Some(type_params) => {
                let base = this.take(2);
                this.call_generic(base, &class.name, type_params, |this, parameters| {
                    this.pop_to_name(TYPE_PARAMS, parameters);
                    this.push_class(class)
                })
            }
        });
    }

    fn push_class(&mut self, class: &'a ast::StmtClassDef) -> Slot {
        let (bases, keywords) = class.arguments.as_ref().map_or((&[][..], &[][..]), |it| (&it.args, &it.keywords));
        let scope = self.scopes.of(class, ScopeKind::Class);
        let code = self.compile_child(scope, &class.name, class.range, |this| this.class_body(class));
        let push_generic_base = |this: &mut Self| {
            class.type_params.as_ref().map(|_| {
                let parameters = this.push_name(TYPE_PARAMS);
                this.intrinsic(Intrinsic::SubscriptGeneric, parameters)
            })
        };
        self.push_with(|this, dst| {
            let base = this.push_intrinsic(Intrinsic::BuildClass);
            let list = this.take(1);
            let first = this.push_function(scope, code, Parts::default());
            this.push_constant(Constant::text(&class.name));
            if !spreads(bases, keywords) {
                this.push_all(bases);
                push_generic_base(this);
                return this.finish_call(base, keywords, dst);
            }
            this.emit(Instr::BuildList { dst: Dst::temporary(list), first, count: 2 });
            let src = Operand::consume(this.push_with(|this, dst| this.collection(Collection::List, bases, dst)));
            this.emit(Instr::ListExtend { list, src });
            if let Some(generic) = push_generic_base(this) {
                this.emit(Instr::ListAppend { list, src: Operand::consume(generic) });
            }
            this.unit.top = first;
            this.finish_spread_call(base, keywords, dst);
        })
    }

    fn store_constant(&mut self, name: &str, constant: Constant) {
        let src = self.constant(constant);
        self.store_name(name, src);
    }

    /// The slot of one of the cells that a class makes, if a scope inside it needs that.
    pub(super) fn class_cell(&self, name: &str) -> Option<Slot> {
        self.scopes.own_variable(self.unit.scope, name).map(|variable| self.slot_of(variable))
    }

    fn class_body(&mut self, class: &'a ast::StmtClassDef) {
        self.unit.range = TextRange::empty(class.start());
        let module = self.push_name("__name__");
        self.pop_to_name("__module__", module);
        self.store_constant("__qualname__", Constant::text(&self.unit.qualname));
        self.store_constant("__firstlineno__", Constant::Int(self.source.line(class.start()).into()));
        if class.type_params.is_some() {
            let parameters = self.push_name(TYPE_PARAMS);
            self.pop_to_name("__type_params__", parameters);
        }
        if let Some(cell) = self.class_cell(CLASS_DICT) {
            let namespace = self.push_intrinsic(Intrinsic::Namespace);
            self.emit(Instr::StoreCell { cell, src: Operand::consume(namespace) });
            self.unit.top = namespace;
        }
        self.namespace_body(&class.body, true);
        let attributes = self.scope().static_attributes.iter().map(|name| Constant::text(name));
        self.store_constant("__static_attributes__", Constant::Tuple(attributes.collect()));
        if let Some(cell) = self.class_cell(CLASS_DICT) {
            self.store_name("__classdictcell__", Operand::borrow(cell));
        }
        match self.class_cell(CLASS_CELL).map(Operand::borrow) {
            Some(src) => {
                self.store_name("__classcell__", src);
                self.emit(Instr::Return { src });
            }
            None => self.return_constant(Constant::None),
        }
    }

    /// The statements of a module or class, with its docstring and annotations.
    pub(super) fn namespace_body(&mut self, mut body: &'a [Stmt], may_have_docstring: bool) {
        self.open_annotations();
        if may_have_docstring && let Some(docstring) = self.docstring(body) {
            self.at(&body[0], |this| this.store_constant("__doc__", Constant::Str(docstring.into())));
            body = &body[1..];
        }
        self.statements(body);
        self.stay_at_last_instruction();
        self.close_annotations();
    }
}

fn describe_parameters(code: &mut Code, parameters: &ast::Parameters) {
    code.arg_count = (parameters.posonlyargs.len() + parameters.args.len()) as u16;
    code.positional_only_count = parameters.posonlyargs.len() as u16;
    code.keyword_only_count = parameters.kwonlyargs.len() as u16;
    if parameters.vararg.is_some() {
        code.flags.0 |= CodeFlags::VARARGS;
    }
    if parameters.kwarg.is_some() {
        code.flags.0 |= CodeFlags::VARKEYWORDS;
    }
}
