//! The walk that opens scopes, notes what each binds and uses, and reports what is misplaced.

mod expression;

use ruff_python_ast::visitor::{self, Visitor};
use ruff_python_ast::{self as ast, Expr, Mod, Pattern, Stmt, TypeParam};
use ruff_text_size::{Ranged, TextRange};

use super::usage::{ANNOTATED, BOUND, GLOBAL, IMPORTED, NONLOCAL, PARAMETER, TYPE_PARAMETER, USED};
use super::{
    ALIAS_VALUE, Annotation, Binding, CLASS_DICT, CONDITIONAL_ANNOTATIONS, DEFAULTS, FORMAT, KEYWORD_DEFAULTS, Scope,
    ScopeId, ScopeKind, Scopes, Symbol, TYPE_PARAMS, address, function_annotations, parameters_in_slot_order,
};
use crate::error::{Error, FirstError};
use crate::{Options, literal};

const FUTURE_FEATURES: [&str; 10] = [
    "nested_scopes",
    "generators",
    "division",
    "absolute_import",
    "with_statement",
    "print_function",
    "unicode_literals",
    "barry_as_FLUFL",
    "generator_stop",
    "annotations",
];

pub(super) fn collect<'a>(tree: &'a Mod, options: &Options) -> Result<Scopes<'a>, Error> {
    let mut collector = Collector {
        scopes: Scopes { future_annotations: options.future_annotations, ..Scopes::default() },
        current: Scopes::MODULE,
        conditional: true,
        in_iterable: false,
        top_level_await: options.top_level_await,
        futures_end: TextRange::default(),
        errors: FirstError::default(),
    };
    collector.open(tree, ScopeKind::Module, "top", None);
    match tree {
        Mod::Module(module) => {
            collector.read_futures(&module.body);
            collector.visit_body(&module.body);
            collector.deferred_annotations();
        }
        Mod::Expression(expression) => collector.visit_expr(&expression.body),
    }
    collector.errors.or(collector.scopes)
}

struct Collector<'a> {
    scopes: Scopes<'a>,
    current: ScopeId,
    /// The current statement may not run, though the body around it does.
    conditional: bool,
    /// Inside what a comprehension iterates over.
    in_iterable: bool,
    top_level_await: bool,
    /// The last `from __future__` import of those that open the module.
    futures_end: TextRange,
    errors: FirstError,
}

impl<'a> Collector<'a> {
    fn scope(&mut self) -> &mut Scope<'a> {
        &mut self.scopes[self.current]
    }

    fn open<T: Ranged>(&mut self, node: &T, kind: ScopeKind, name: &'a str, parent: Option<ScopeId>) -> ScopeId {
        let id = ScopeId(self.scopes.scopes.len());
        let outer = parent.map(|parent| &self.scopes[parent]);
        self.scopes.scopes.push(Scope {
            kind,
            name,
            role: if kind == ScopeKind::Annotations { "an annotation" } else { "the definition of a generic" },
            start: node.start(),
            parent,
            frame: outer.filter(|_| kind == ScopeKind::Comprehension).map_or(id, |outer| outer.frame),
            class_name: outer.and_then(|outer| outer.class_name),
            only_mangled: outer.and_then(|outer| outer.only_mangled).filter(|_| kind != ScopeKind::Class),
            symbols: Default::default(),
            bound: Vec::new(),
            parameter_count: 0,
            has_positional_parameter: false,
            variables: Vec::new(),
            free: Vec::new(),
            is_generator: kind == ScopeKind::GeneratorExpression,
            is_async: false,
            walruses: Vec::new(),
            annotations: Vec::new(),
            static_attributes: Default::default(),
        });
        self.scopes.by_node.insert((address(node), kind), id);
        id
    }

    /// Runs `visit` in a new scope.
    fn nested<T: Ranged>(&mut self, node: &T, kind: ScopeKind, name: &'a str, visit: impl FnOnce(&mut Self)) {
        let (outer, conditional) = (self.current, self.conditional);
        self.current = self.open(node, kind, name, Some(outer));
        self.conditional = false;
        if self.scopes.visible_class(self.current).is_some() {
            self.note(CLASS_DICT, USED);
        }
        if matches!(kind, ScopeKind::Annotations | ScopeKind::LazyValue) {
            self.parameter(FORMAT);
        }
        visit(self);
        (self.current, self.conditional) = (outer, conditional);
    }

    /// Adds to what `scope` does with a name, and returns what it did before.
    fn note_in(&mut self, scope: ScopeId, name: &str, usage: u8) -> u8 {
        let scope = &mut self.scopes[scope];
        let name = scope.mangle(name);
        let blank = Symbol {
            usage: 0,
            order: scope.symbols.len(),
            declaration: TextRange::default(),
            binding: Binding::Global,
        };
        let symbol = scope.symbols.entry(name.clone()).or_insert(blank);
        let before = symbol.usage;
        symbol.usage |= usage;
        if usage & !before & BOUND != 0 {
            scope.bound.push(name);
        }
        before
    }

    fn note(&mut self, name: &str, usage: u8) -> u8 {
        self.note_in(self.current, name, usage)
    }

    fn check_assignable(&mut self, name: &str, at: impl Ranged) {
        if name == "__debug__" {
            self.errors.report(at, "cannot assign to __debug__");
        }
    }

    fn bind(&mut self, name: &ast::Identifier) {
        self.check_assignable(name, name);
        self.note(name, BOUND);
    }

    /// Returns whether the name is new.
    fn parameter(&mut self, name: &str) -> bool {
        let is_new = self.note(name, BOUND | PARAMETER) & PARAMETER == 0;
        self.scope().parameter_count += usize::from(is_new);
        is_new
    }

    fn read_futures(&mut self, body: &[Stmt]) {
        let statements = body.iter().skip(literal::docstring_of(body).is_some().into());
        for import in statements.map_while(|statement| statement.as_import_from_stmt().filter(|it| is_future(it))) {
            self.futures_end = import.range;
            for alias in &import.names {
                match alias.name.as_str() {
                    "annotations" => self.scopes.future_annotations = true,
                    "braces" => self.errors.report(alias, "not a chance"),
                    name if FUTURE_FEATURES.contains(&name) => {}
                    name => self.errors.report(alias, format!("future feature {name} is not defined")),
                }
            }
        }
    }

    fn declare(&mut self, statement: &Stmt, names: &[ast::Identifier], usage: u8) {
        let word = if usage == GLOBAL { "global" } else { "nonlocal" };
        if usage == NONLOCAL && self.current == Scopes::MODULE {
            self.errors.report(statement, "nonlocal declaration not allowed at module level");
        }
        for name in names {
            let before = self.note(name, usage);
            let (mangled, mut first_declaration) = (self.scope().mangle(name), statement.range());
            if usage == GLOBAL {
                // The module's own uses of the name then bypass any separate locals, as in CPython.
                self.note_in(Scopes::MODULE, &mangled, GLOBAL);
            }
            if let Some(symbol) = self.scope().symbols.get_mut(&mangled) {
                if symbol.declaration.is_empty() {
                    symbol.declaration = statement.range();
                }
                first_declaration = symbol.declaration;
            }
            let message = match before {
                _ if before & PARAMETER != 0 => format!("name '{name}' is parameter and {word}"),
                _ if before & USED != 0 => format!("name '{name}' is used prior to {word} declaration"),
                _ if before & ANNOTATED != 0 => format!("annotated name '{name}' can't be {word}"),
                _ if before & BOUND != 0 => format!("name '{name}' is assigned to before {word} declaration"),
                _ if before & (GLOBAL | NONLOCAL) & !usage != 0 => {
                    return self.errors.report(first_declaration, format!("name '{name}' is nonlocal and global"));
                }
                _ => continue,
            };
            self.errors.report(statement, message);
        }
    }

    fn import(&mut self, alias: &ast::Alias) {
        match &alias.asname {
            Some(name) => {
                self.bind(name);
                self.note(name, IMPORTED);
            }
            None if alias.name.as_str() != "*" => {
                self.check_assignable(&alias.name, alias);
                self.note(alias.name.split('.').next().unwrap_or_default(), BOUND | IMPORTED);
            }
            None if self.current == Scopes::MODULE => {}
            None => self.errors.report(alias, "import * only allowed at module level"),
        }
    }

    fn defaults(&mut self, parameters: &'a ast::Parameters) {
        parameters.iter_non_variadic_params().filter_map(|it| it.default.as_deref()).for_each(|it| self.visit_expr(it));
    }

    fn parameters(&mut self, parameters: &ast::Parameters) {
        self.scope().has_positional_parameter = !(parameters.posonlyargs.is_empty() && parameters.args.is_empty());
        for parameter in parameters_in_slot_order(parameters) {
            self.check_assignable(&parameter.name, parameter);
            if !self.parameter(&parameter.name) {
                self.errors
                    .report(parameter, format!("duplicate argument '{}' in function definition", parameter.name));
            }
        }
    }

    /// Runs `visit` in the scope of the type parameters, if there are any. That scope receives
    /// `arguments` and binds `locals`, besides the type parameters.
    fn generic(
        &mut self,
        name: &'a str,
        type_params: Option<&'a ast::TypeParams>,
        (arguments, locals): (&[&str], &[&str]),
        visit: impl FnOnce(&mut Self),
    ) {
        let Some(type_params) = type_params else { return visit(self) };
        self.nested(type_params, ScopeKind::TypeParams, name, |this| {
            if locals.contains(&TYPE_PARAMS) {
                (this.scope().class_name, this.scope().only_mangled) = (Some(name), Some(type_params));
            }
            for name in arguments {
                this.parameter(name);
            }
            for name in locals {
                this.note(name, BOUND);
            }
            let mut seen_default = false;
            for parameter in type_params.iter() {
                let name = parameter.name();
                this.check_assignable(name, parameter);
                if this.note(name, BOUND | TYPE_PARAMETER) & TYPE_PARAMETER != 0 {
                    this.errors.report(parameter, format!("duplicate type parameter '{name}'"));
                }
                if seen_default && parameter.default().is_none() {
                    let message = format!("non-default type parameter '{name}' follows default type parameter");
                    this.errors.report(parameter, message);
                }
                seen_default |= parameter.default().is_some();
                let (bound, role) = match parameter {
                    TypeParam::TypeVar(variable) => (variable.bound.as_deref(), "a TypeVar default"),
                    TypeParam::ParamSpec(_) => (None, "a ParamSpec default"),
                    TypeParam::TypeVarTuple(_) => (None, "a TypeVarTuple default"),
                };
                if let Some(bound) = bound {
                    let role = if bound.is_tuple_expr() { "a TypeVar constraint" } else { "a TypeVar bound" };
                    this.lazy_value(name, role, bound);
                }
                parameter.default().into_iter().for_each(|default| this.lazy_value(name, role, default));
            }
            visit(this);
        });
    }

    fn lazy_value(&mut self, name: &'a str, role: &'static str, value: &'a Expr) {
        self.nested(value, ScopeKind::LazyValue, name, |this| {
            this.scope().role = role;
            this.visit_expr(value);
        });
    }

    /// Reports what is misplaced in an annotation that is never evaluated, and then forgets its scopes.
    fn check_annotation(&mut self, annotation: &'a Expr) {
        let count = self.scopes.scopes.len();
        self.nested(annotation, ScopeKind::Annotations, "", |this| this.visit_expr(annotation));
        self.scopes.scopes.truncate(count);
    }

    fn function(&mut self, function: &'a ast::StmtFunctionDef) {
        function.decorator_list.iter().for_each(|decorator| self.visit_decorator(decorator));
        self.defaults(&function.parameters);
        self.generic(&function.name, function.type_params.as_deref(), (&[DEFAULTS, KEYWORD_DEFAULTS], &[]), |this| {
            let annotations = function_annotations(function);
            if !annotations.is_empty() {
                this.nested(function, ScopeKind::Annotations, "__annotate__", |this| {
                    let visit = if this.scopes.future_annotations { Self::check_annotation } else { Self::visit_expr };
                    annotations.iter().for_each(|(_, annotation)| visit(this, annotation));
                });
            }
            this.nested(function, ScopeKind::Function, &function.name, |this| {
                this.scope().is_async = function.is_async;
                this.parameters(&function.parameters);
                this.visit_body(&function.body);
            });
        });
        self.bind(&function.name);
    }

    fn class(&mut self, class: &'a ast::StmtClassDef) {
        class.decorator_list.iter().for_each(|decorator| self.visit_decorator(decorator));
        self.generic(&class.name, class.type_params.as_deref(), (&[], &[TYPE_PARAMS]), |this| {
            class.arguments.iter().for_each(|arguments| this.visit_arguments(arguments));
            this.nested(class, ScopeKind::Class, &class.name, |this| {
                this.scope().class_name = Some(&class.name);
                if class.type_params.is_some() {
                    this.note(TYPE_PARAMS, USED);
                }
                this.visit_body(&class.body);
                this.deferred_annotations();
            });
        });
        self.bind(&class.name);
    }

    fn annotated_assignment(&mut self, statement: &'a ast::StmtAnnAssign) {
        statement.value.iter().for_each(|value| self.visit_expr(value));
        if self.scopes.future_annotations || !statement.simple || !self.scope().kind.has_namespace() {
            self.check_annotation(&statement.annotation);
        }
        match &*statement.target {
            Expr::Name(name) if statement.simple => {
                self.check_assignable(&name.id, name);
                let before = self.note(&name.id, BOUND | ANNOTATED);
                if before & (GLOBAL | NONLOCAL) != 0 && self.current != Scopes::MODULE {
                    let word = if before & GLOBAL != 0 { "global" } else { "nonlocal" };
                    self.errors.report(statement, format!("annotated name '{}' can't be {word}", name.id));
                }
                let conditional = self.conditional;
                if self.scope().kind.has_namespace() {
                    self.scope().annotations.push(Annotation { statement, conditional });
                }
            }
            Expr::Name(_) if statement.value.is_none() => {}
            target => self.visit_expr(target),
        }
    }

    /// Opens the scope of the current body's `__annotate__`, which its first annotation stands for.
    fn deferred_annotations(&mut self) {
        let annotations = std::mem::take(&mut self.scope().annotations);
        if let Some(first) = annotations.first().filter(|_| !self.scopes.future_annotations) {
            self.nested(first.statement, ScopeKind::Annotations, "__annotate__", |this| {
                for annotation in &annotations {
                    if annotation.conditional {
                        this.note(CONDITIONAL_ANNOTATIONS, USED);
                    }
                    this.visit_expr(&annotation.statement.annotation);
                }
            });
        }
        self.scope().annotations = annotations;
    }
}

fn is_future(import: &ast::StmtImportFrom) -> bool {
    import.level == 0 && import.module.as_ref().is_some_and(|module| module.as_str() == "__future__")
}

impl<'a> Visitor<'a> for Collector<'a> {
    fn visit_stmt(&mut self, statement: &'a Stmt) {
        match statement {
            Stmt::FunctionDef(function) => self.function(function),
            Stmt::ClassDef(class) => self.class(class),
            Stmt::TypeAlias(alias) => {
                let name = alias.name.as_name_expr().map_or("", |name| &name.id);
                let value = |this: &mut Self| this.lazy_value(name, ALIAS_VALUE, &alias.value);
                self.generic(name, alias.type_params.as_deref(), (&[], &[]), value);
                self.visit_expr(&alias.name);
            }
            Stmt::AnnAssign(assignment) => self.annotated_assignment(assignment),
            Stmt::Global(global) => self.declare(statement, &global.names, GLOBAL),
            Stmt::Nonlocal(nonlocal) => self.declare(statement, &nonlocal.names, NONLOCAL),
            Stmt::Import(import) => import.names.iter().for_each(|alias| self.import(alias)),
            Stmt::ImportFrom(import) => {
                if is_future(import) && import.end() > self.futures_end.end() {
                    self.errors.report(import, "from __future__ imports must occur at the beginning of the file");
                }
                import.names.iter().for_each(|alias| self.import(alias));
            }
            _ => {
                match statement {
                    Stmt::For(it) if it.is_async => self.awaits(it, "'async for' outside async function"),
                    Stmt::With(it) if it.is_async => self.awaits(it, "'async with' outside async function"),
                    _ => {}
                }
                let before = std::mem::replace(&mut self.conditional, true);
                visitor::walk_stmt(self, statement);
                self.conditional = before;
            }
        }
    }

    fn visit_expr(&mut self, expr: &'a Expr) {
        match expr {
            Expr::Name(name) => return self.name(name),
            Expr::Named(named) => {
                self.visit_expr(&named.value);
                return named.target.as_name_expr().into_iter().for_each(|target| self.walrus(expr, target));
            }
            Expr::Lambda(lambda) => {
                lambda.parameters.iter().for_each(|parameters| self.defaults(parameters));
                return self.nested(lambda, ScopeKind::Function, "lambda", |this| {
                    lambda.parameters.iter().for_each(|parameters| this.parameters(parameters));
                    this.visit_expr(&lambda.body);
                });
            }
            Expr::ListComp(it) => return self.comprehension(expr, &it.generators, [Some(&it.elt), None]),
            Expr::SetComp(it) => return self.comprehension(expr, &it.generators, [Some(&it.elt), None]),
            Expr::Generator(it) => return self.comprehension(expr, &it.generators, [Some(&it.elt), None]),
            Expr::DictComp(it) => {
                return self.comprehension(expr, &it.generators, [it.key.as_deref(), Some(&it.value)]);
            }
            Expr::Yield(_) | Expr::YieldFrom(_) => self.yields(expr),
            Expr::Await(_) => {
                self.forbid_in_annotation(expr, "await");
                let complaint = match self.scope().kind {
                    ScopeKind::Module | ScopeKind::Class => "'await' outside function",
                    ScopeKind::Comprehension => "asynchronous comprehension outside of an asynchronous function",
                    _ => "'await' outside async function",
                };
                self.awaits(expr, complaint);
            }
            Expr::Attribute(attribute) if attribute.ctx.is_store() => self.stored_attribute(attribute),
            _ => {}
        }
        visitor::walk_expr(self, expr);
    }

    fn visit_arguments(&mut self, arguments: &'a ast::Arguments) {
        let mut seen = rustc_hash::FxHashSet::default();
        for keyword in &arguments.keywords {
            let Some(name) = &keyword.arg else { continue };
            self.check_assignable(name, keyword);
            if !seen.insert(name.as_str()) {
                self.errors.report(keyword, format!("keyword argument repeated: {name}"));
            }
        }
        visitor::walk_arguments(self, arguments);
    }

    fn visit_except_handler(&mut self, handler: &'a ast::ExceptHandler) {
        let ast::ExceptHandler::ExceptHandler(clause) = handler;
        clause.name.iter().for_each(|name| self.bind(name));
        visitor::walk_except_handler(self, handler);
    }

    fn visit_pattern(&mut self, pattern: &'a Pattern) {
        visitor::walk_pattern(self, pattern);
        for keyword in pattern.as_match_class().iter().flat_map(|it| &it.arguments.keywords) {
            self.check_assignable(&keyword.attr, &keyword.pattern);
        }
        let captured = match pattern {
            Pattern::MatchAs(it) => &it.name,
            Pattern::MatchStar(it) => &it.name,
            Pattern::MatchMapping(it) => &it.rest,
            _ => &None,
        };
        captured.iter().for_each(|name| self.bind(name));
    }
}
