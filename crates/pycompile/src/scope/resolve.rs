//! Gives every name its [`Binding`], and threads each captured variable through the frames between
//! its owner and its user.

use ruff_python_ast::name::Name;

use super::usage::{BOUND, GLOBAL, NONLOCAL, TYPE_PARAMETER};
use super::{
    Binding, CLASS_CELL, CLASS_DICT, CONDITIONAL_ANNOTATIONS, ScopeId, ScopeKind, Scopes, Variable, VariableId,
};
use crate::error::Error;

pub(super) fn resolve(scopes: &mut Scopes) -> Result<(), Error> {
    for scope in (0..scopes.scopes.len()).map(ScopeId) {
        scopes.bind_locals(scope);
        let unresolved = scopes[scope].symbols.iter().filter(|(_, symbol)| !is_local(symbol.usage));
        for name in unresolved.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
            let binding = scopes.find(scope, &name)?;
            scopes.set_binding(scope, &name, binding);
        }
    }
    let Scopes { scopes, variables, .. } = scopes;
    for scope in scopes {
        // As in CPython, cells follow the plain locals, and a closure is in order of name.
        scope.variables[scope.parameter_count..].sort_by_key(|id| {
            let variable = &variables[id.0];
            variable.captured.then_some(&variable.name)
        });
        scope.free.sort_by_key(|id| &variables[id.0].name);
    }
    Ok(())
}

fn is_local(usage: u8) -> bool {
    usage & (BOUND | GLOBAL | NONLOCAL) == BOUND
}

impl Scopes<'_> {
    fn set_binding(&mut self, scope: ScopeId, name: &str, binding: Binding) {
        if let Some(symbol) = self[scope].symbols.get_mut(name) {
            symbol.binding = binding;
        }
    }

    fn bind_locals(&mut self, scope: ScopeId) {
        for name in std::mem::take(&mut self[scope].bound) {
            if self[scope].kind.has_namespace() {
                self.set_binding(scope, &name, Binding::Namespace);
            } else if is_local(self[scope].usage(&name)) {
                let variable = self.new_variable(scope, &name);
                self.set_binding(scope, &name, Binding::Variable(variable));
            }
        }
    }

    fn new_variable(&mut self, scope: ScopeId, name: &Name) -> VariableId {
        let id = VariableId(self.variables.len());
        self.variables.push(Variable { name: name.clone(), scope, captured: false });
        let frame = self[scope].frame;
        self[frame].variables.push(id);
        id
    }

    /// The binding of a name that `scope` does not bind itself.
    fn find(&mut self, scope: ScopeId, name: &Name) -> Result<Binding, Error> {
        let usage = self[scope].usage(name);
        if usage & GLOBAL != 0 {
            return Ok(Binding::Global);
        }
        let class = self.visible_class(scope).filter(|_| name != CLASS_DICT && name != CONDITIONAL_ANNOTATIONS);
        match class.map(|class| self[class].usage(name)) {
            Some(usage) if usage & GLOBAL != 0 => return Ok(Binding::Global),
            Some(usage) if is_local(usage) => return Ok(Binding::ClassOrGlobal),
            _ => {}
        }
        let variable = self.enclosing_variable(scope, name);
        if usage & NONLOCAL != 0 {
            let declaration = self[scope].symbols[name].declaration;
            let Some(variable) = variable else {
                return Err(Error::new(declaration, format!("no binding for nonlocal '{name}' found")));
            };
            if self[self.variable(variable).scope].usage(name) & TYPE_PARAMETER != 0 {
                return Err(Error::new(
                    declaration,
                    format!("nonlocal binding not allowed for type parameter '{name}'"),
                ));
            }
        }
        let in_class = self[scope].kind == ScopeKind::Class;
        Ok(match variable {
            Some(variable) => {
                self.capture(scope, variable);
                if in_class || class.is_some() {
                    Binding::ClassOrVariable(variable)
                } else {
                    Binding::Variable(variable)
                }
            }
            None if class.is_some() => Binding::ClassOrGlobal,
            None if in_class => Binding::Namespace,
            None if self[scope].frame == Scopes::MODULE && !self[Scopes::MODULE].declares_global(name) => {
                Binding::Namespace
            }
            None => Binding::Global,
        })
    }

    fn enclosing_variable(&mut self, scope: ScopeId, name: &Name) -> Option<VariableId> {
        let mut outer = scope;
        loop {
            outer = self[outer].parent?;
            if self[outer].kind == ScopeKind::Class {
                if name == CLASS_CELL && self[scope].frame == outer {
                    return None;
                }
                if [CLASS_CELL, CLASS_DICT, CONDITIONAL_ANNOTATIONS].contains(&name.as_str()) {
                    let cell = self.own_variable(outer, name).unwrap_or_else(|| self.new_variable(outer, name));
                    self.variables[cell.0].captured = true;
                    return Some(cell);
                }
            } else if self[outer].declares_global(name) {
                return None;
            } else if let Binding::Variable(variable) = self[outer].binding(name) {
                return Some(variable);
            }
        }
    }

    fn capture(&mut self, user: ScopeId, variable: VariableId) {
        let owner = self[self.variable(variable).scope].frame;
        let mut frame = self[user].frame;
        while frame != owner && !self[frame].free.contains(&variable) {
            self.variables[variable.0].captured = true;
            self[frame].free.push(variable);
            frame = self[frame].parent.map_or(owner, |parent| self[parent].frame);
        }
    }
}
