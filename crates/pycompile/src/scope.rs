//! Scopes, and what each name in each of them refers to.
//!
//! [`collect`] walks the tree and notes what every scope binds and uses. [`resolve`] then looks each
//! name up through the enclosing scopes. An inlined comprehension is a scope without a frame: its
//! variables get slots of their own in the enclosing frame, so they never disturb its names.

mod collect;
mod resolve;
mod table;

use std::collections::BTreeSet;

use ruff_python_ast::name::Name;
use ruff_python_ast::{self as ast, Mod};
use ruff_text_size::{TextRange, TextSize};
use rustc_hash::FxHashMap;

pub use table::SymbolTable;

use crate::Options;
use crate::error::Error;

/// The cells that a class body makes for the scopes inside it.
pub(crate) const CLASS_CELL: &str = "__class__";
pub(crate) const CLASS_DICT: &str = "__classdict__";
pub(crate) const CONDITIONAL_ANNOTATIONS: &str = "__conditional_annotations__";

/// Variables that the compiler makes, named so that no program can name them.
pub(crate) const OUTER_ITERATOR: &str = ".0";
pub(crate) const FORMAT: &str = ".format";
pub(crate) const DEFAULTS: &str = ".defaults";
pub(crate) const KEYWORD_DEFAULTS: &str = ".kwdefaults";
pub(crate) const TYPE_PARAMS: &str = ".type_params";

/// The role of the scope that computes the value of a `type` statement.
const ALIAS_VALUE: &str = "a type alias";

pub(crate) fn analyze<'a>(tree: &'a Mod, options: &Options) -> Result<Scopes<'a>, Error> {
    let mut scopes = collect::collect(tree, options)?;
    resolve::resolve(&mut scopes)?;
    Ok(scopes)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ScopeId(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct VariableId(usize);

/// A scope's kind, which also tells apart the scopes that one node opens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ScopeKind {
    Module,
    Class,
    /// A `def` or a lambda.
    Function,
    GeneratorExpression,
    /// A list, set or dict comprehension, which runs in the enclosing frame.
    Comprehension,
    /// An `__annotate__` function.
    Annotations,
    /// Holds the type parameters of a generic function, class or alias.
    TypeParams,
    /// Evaluates a bound, a type parameter's default or an alias's value on demand.
    LazyValue,
}

impl ScopeKind {
    pub(crate) fn is_comprehension(self) -> bool {
        matches!(self, ScopeKind::Comprehension | ScopeKind::GeneratorExpression)
    }

    /// Such a scope can see the names of a class directly around it.
    pub(crate) fn is_annotation(self) -> bool {
        matches!(self, ScopeKind::Annotations | ScopeKind::TypeParams | ScopeKind::LazyValue)
    }

    /// Its names live in a mapping, not in slots.
    pub(crate) fn has_namespace(self) -> bool {
        matches!(self, ScopeKind::Module | ScopeKind::Class)
    }
}

/// Where a name's value is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Binding {
    /// In a slot of this frame, or in a cell there.
    Variable(VariableId),
    Global,
    /// In the frame's namespace, or failing that the globals.
    Namespace,
    /// In the enclosing class's namespace, or failing that the cell.
    ClassOrVariable(VariableId),
    /// In the enclosing class's namespace, or failing that the globals.
    ClassOrGlobal,
}

/// What a scope does with a name.
mod usage {
    pub(super) const USED: u8 = 1;
    pub(super) const BOUND: u8 = 2;
    pub(super) const PARAMETER: u8 = 4;
    pub(super) const GLOBAL: u8 = 8;
    pub(super) const NONLOCAL: u8 = 16;
    pub(super) const ANNOTATED: u8 = 32;
    pub(super) const TYPE_PARAMETER: u8 = 64;
    pub(super) const IMPORTED: u8 = 128;
}

struct Symbol {
    usage: u8,
    /// How many names its scope had met before it.
    order: usize,
    /// Its `global` or `nonlocal` statement.
    declaration: TextRange,
    binding: Binding,
}

pub(crate) struct Variable {
    pub(crate) name: Name,
    /// The scope that binds it.
    pub(crate) scope: ScopeId,
    /// Another frame uses it, so it lives in a cell.
    pub(crate) captured: bool,
}

/// An annotated name in a module or class body.
pub(crate) struct Annotation<'a> {
    pub(crate) statement: &'a ast::StmtAnnAssign,
    /// The statement may not run, so the body records whether it did.
    pub(crate) conditional: bool,
}

pub(crate) struct Scope<'a> {
    pub(crate) kind: ScopeKind,
    /// What `symtable` calls it.
    name: &'a str,
    /// What errors call an annotation scope or a comprehension.
    role: &'static str,
    start: TextSize,
    pub(crate) parent: Option<ScopeId>,
    /// The scope whose frame this one runs in: itself, unless it is an inlined comprehension.
    pub(crate) frame: ScopeId,
    /// The class whose name mangles private names here.
    class_name: Option<&'a str>,
    /// In the head of a generic class, only the names of these parameters are mangled.
    only_mangled: Option<&'a ast::TypeParams>,
    symbols: FxHashMap<Name, Symbol>,
    /// The names that it binds, parameters first, in order of first binding.
    bound: Vec<Name>,
    pub(crate) parameter_count: usize,
    pub(crate) has_positional_parameter: bool,
    /// The variables that its frame owns, parameters first.
    pub(crate) variables: Vec<VariableId>,
    /// The variables that its frame gets from a closure.
    pub(crate) free: Vec<VariableId>,
    pub(crate) is_generator: bool,
    pub(crate) is_async: bool,
    /// The places where `:=` binds a name of this scope.
    pub(crate) walruses: Vec<(Name, TextRange)>,
    pub(crate) annotations: Vec<Annotation<'a>>,
    /// For a class, the attributes that its functions store on `self`.
    pub(crate) static_attributes: BTreeSet<&'a str>,
}

impl Scope<'_> {
    /// Turns `__name` into `_Class__name` inside a class.
    pub(crate) fn mangle(&self, name: &str) -> Name {
        let is_private = name.starts_with("__")
            && !name.ends_with("__")
            && !name.contains('.')
            && self.only_mangled.is_none_or(|only| only.iter().any(|parameter| parameter.name().as_str() == name));
        match self.class_name.filter(|_| is_private).map(|class| class.trim_start_matches('_')) {
            Some(class) if !class.is_empty() => Name::new(format!("_{class}{name}")),
            _ => Name::new(name),
        }
    }

    /// The binding of a name that is already mangled.
    pub(crate) fn binding(&self, name: &str) -> Binding {
        let default = if self.kind.has_namespace() { Binding::Namespace } else { Binding::Global };
        self.symbols.get(name).map_or(default, |symbol| symbol.binding)
    }

    pub(crate) fn declares_global(&self, name: &str) -> bool {
        self.usage(name) & usage::GLOBAL != 0
    }

    fn usage(&self, name: &str) -> u8 {
        self.symbols.get(name).map_or(0, |symbol| symbol.usage)
    }
}

#[derive(Default)]
pub(crate) struct Scopes<'a> {
    /// Each comes after its parent.
    scopes: Vec<Scope<'a>>,
    variables: Vec<Variable>,
    by_node: FxHashMap<(usize, ScopeKind), ScopeId>,
    pub(crate) future_annotations: bool,
}

impl Scopes<'_> {
    pub(crate) const MODULE: ScopeId = ScopeId(0);

    /// The scope of this kind that `node` opens.
    pub(crate) fn of<T>(&self, node: &T, kind: ScopeKind) -> ScopeId {
        self.by_node[&(address(node), kind)]
    }

    pub(crate) fn variable(&self, id: VariableId) -> &Variable {
        &self.variables[id.0]
    }

    /// `scope` and those around it, innermost first.
    pub(crate) fn outwards(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> {
        std::iter::successors(Some(scope), |&scope| self[scope].parent)
    }

    /// A variable of `scope`'s own frame, such as one of the cells that a class makes.
    pub(crate) fn own_variable(&self, scope: ScopeId, name: &str) -> Option<VariableId> {
        let is_match = |variable: &Variable| variable.scope == scope && variable.name == name;
        self[scope].variables.iter().copied().find(|&id| is_match(self.variable(id)))
    }

    /// The class whose names an annotation scope can see.
    fn visible_class(&self, scope: ScopeId) -> Option<ScopeId> {
        let outer = self.outwards(scope).find(|&outer| !self[outer].kind.is_annotation())?;
        (outer != scope && self[outer].kind == ScopeKind::Class).then_some(outer)
    }
}

impl<'a> std::ops::Index<ScopeId> for Scopes<'a> {
    type Output = Scope<'a>;

    fn index(&self, id: ScopeId) -> &Scope<'a> {
        &self.scopes[id.0]
    }
}

impl<'a> std::ops::IndexMut<ScopeId> for Scopes<'a> {
    fn index_mut(&mut self, id: ScopeId) -> &mut Scope<'a> {
        &mut self.scopes[id.0]
    }
}

fn address<T>(node: &T) -> usize {
    std::ptr::from_ref(node).addr()
}

/// The parameters in the order of their slots.
pub(crate) fn parameters_in_slot_order(parameters: &ast::Parameters) -> impl Iterator<Item = &ast::Parameter> {
    let named = parameters.iter_non_variadic_params().map(|parameter| &parameter.parameter);
    named.chain(parameters.vararg.as_deref()).chain(parameters.kwarg.as_deref())
}

/// A function's annotations with their keys, in the order of CPython's `__annotations__`.
pub(crate) fn function_annotations(function: &ast::StmtFunctionDef) -> Vec<(&str, &ast::Expr)> {
    let parameters = &function.parameters;
    let positional = parameters.args.iter().chain(&parameters.posonlyargs).map(|parameter| &parameter.parameter);
    let keyword_only = parameters.kwonlyargs.iter().map(|parameter| &parameter.parameter);
    positional
        .chain(parameters.vararg.as_deref())
        .chain(keyword_only)
        .chain(parameters.kwarg.as_deref())
        .filter_map(|parameter| Some((parameter.name.as_str(), parameter.annotation.as_deref()?)))
        .chain(function.returns.as_deref().map(|returns| ("return", returns)))
        .collect()
}
