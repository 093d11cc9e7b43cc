//! The scopes as Python's `symtable` module describes them.

use std::collections::BTreeMap;

use super::{Binding, ScopeId, ScopeKind, Scopes, usage};
use crate::source::Source;

/// A scope that has a frame. The names of inlined comprehensions are among its own.
pub struct SymbolTable {
    pub name: String,
    /// One of the `TYPE_` constants of `_symtable`.
    pub kind: u8,
    pub line: u32,
    pub is_nested: bool,
    /// The position of the enclosing table, which comes earlier in the list.
    pub parent: Option<usize>,
    /// Each name in order of appearance, with its `DEF_` flags and its scope as `_symtable` encodes them.
    pub symbols: Vec<(String, u32)>,
}

const SCOPE_SHIFT: u32 = 12;
const LOCAL: u32 = 1;
const GLOBAL_EXPLICIT: u32 = 2;
const GLOBAL_IMPLICIT: u32 = 3;
const FREE: u32 = 4;
const CELL: u32 = 5;
const DEF_COMP_ITER: u32 = 0x200;

const FLAGS: [(u8, u32); 8] = [
    (usage::GLOBAL, 1),
    (usage::BOUND, 2),
    (usage::PARAMETER, 4),
    (usage::NONLOCAL, 8),
    (usage::USED, 0x10),
    (usage::IMPORTED, 0x80),
    (usage::ANNOTATED, 0x100),
    (usage::TYPE_PARAMETER, 0x400),
];

impl Scopes<'_> {
    pub(crate) fn tables(&self, source: &Source) -> Vec<SymbolTable> {
        let (mut tables, mut positions) = (Vec::<SymbolTable>::new(), BTreeMap::new());
        for (index, scope) in self.scopes.iter().enumerate() {
            if scope.frame.0 == index {
                let mut outer = self.outwards(scope.frame).skip(1);
                positions.insert(index, tables.len());
                tables.push(SymbolTable {
                    name: scope.name.to_owned(),
                    kind: match scope.kind {
                        ScopeKind::Class => 1,
                        ScopeKind::Module => 2,
                        ScopeKind::Annotations => 3,
                        ScopeKind::LazyValue if scope.role == super::ALIAS_VALUE => 4,
                        ScopeKind::TypeParams => 5,
                        ScopeKind::LazyValue => 6,
                        _ => 0,
                    },
                    line: if index == 0 { 0 } else { source.line(scope.start) },
                    is_nested: outer.any(|outer| !self[outer].kind.has_namespace()),
                    parent: scope.parent.map(|parent| positions[&self[parent].frame.0]),
                    symbols: Vec::new(),
                });
            }
            let mut names: Vec<_> = scope.symbols.iter().collect();
            names.sort_by_key(|(_, symbol)| symbol.order);
            let own = names.into_iter().map(|(name, _)| (name.to_string(), self.describe(ScopeId(index), name)));
            let passed = scope.free.iter().map(|&id| (self.variable(id).name.to_string(), FREE << SCOPE_SHIFT));
            tables[positions[&scope.frame.0]].symbols.extend(own.chain(passed));
        }
        for table in &mut tables {
            let mut seen = rustc_hash::FxHashSet::default();
            table.symbols.retain(|(name, _)| seen.insert(name.clone()));
        }
        tables
    }

    fn describe(&self, id: ScopeId, name: &str) -> u32 {
        let (scope, mut used) = (&self[id], self[id].usage(name));
        let place = match scope.binding(name) {
            _ if used & usage::GLOBAL != 0 => GLOBAL_EXPLICIT,
            Binding::Variable(variable) | Binding::ClassOrVariable(variable) => match self.variable(variable) {
                variable if self[variable.scope].frame != scope.frame => FREE,
                variable if variable.captured => CELL,
                _ => LOCAL,
            },
            _ if used & usage::BOUND != 0 => LOCAL,
            _ => GLOBAL_IMPLICIT,
        };
        if used & (usage::PARAMETER | usage::IMPORTED) != 0 {
            used &= !usage::BOUND;
        }
        let flags: u32 = FLAGS.iter().filter(|(own, _)| used & own != 0).map(|(_, flag)| flag).sum();
        let iterates = scope.kind.is_comprehension() && used & usage::BOUND != 0;
        flags | if iterates { DEF_COMP_ITER } else { 0 } | place << SCOPE_SHIFT
    }
}
