//! Calls: of methods, through `super()`, with keywords and with stars.

use ruff_python_ast::{self as ast, Expr, Keyword};

use super::Generator;
use super::display::Collection;
use super::unit::append;
use crate::bytecode::{CallSite, Constant, Dst, Instr, Operand, Slot};
use crate::scope::{Binding, CLASS_CELL, ScopeKind};

/// Whether the arguments need a `CallSpread`.
pub(super) fn spreads(positional: &[Expr], keywords: &[Keyword]) -> bool {
    positional.len() + keywords.len() > usize::from(u8::MAX)
        || positional.iter().any(Expr::is_starred_expr)
        || keywords.iter().any(|keyword| keyword.arg.is_none())
}

impl<'a> Generator<'a> {
    pub(super) fn call(&mut self, call: &'a ast::ExprCall, dst: Dst) {
        let (positional, keywords) = (&*call.arguments.args, &*call.arguments.keywords);
        if spreads(positional, keywords) {
            let base = self.push(&call.func);
            match positional {
                [] => self.push_constant(Constant::Tuple(Vec::new())),
                [Expr::Starred(only)] => self.push(&only.value),
                _ => self.push_with(|this, dst| this.collection(Collection::List, positional, dst)),
            };
            return self.finish_spread_call(base, keywords, dst);
        }
        let base = match &*call.func {
            Expr::Attribute(attribute) => {
                let base = self.at(attribute, |this| this.method(attribute));
                self.narrow_to_attribute(attribute);
                self.take(2);
                base
            }
            callee => {
                let base = self.push(callee);
                self.take(1);
                base
            }
        };
        self.push_all(positional);
        self.finish_call(base, keywords, dst);
    }

    fn method(&mut self, attribute: &'a ast::ExprAttribute) -> Slot {
        self.super_attribute(attribute, true).unwrap_or_else(|| {
            let base = self.unit.top;
            let object = self.operand(&attribute.value);
            let site = self.attribute_site(&attribute.attr);
            self.narrow_to_attribute(attribute);
            self.emit(Instr::LoadMethod { base, object, site });
            base
        })
    }

    /// Compiles `super().name` inside a method into the temporary that it returns.
    pub(super) fn super_attribute(&mut self, attribute: &'a ast::ExprAttribute, method: bool) -> Option<Slot> {
        let call = attribute.value.as_call_expr()?;
        if let ([class, receiver], []) = (&*call.arguments.args, &*call.arguments.keywords)
            && call.func.as_name_expr()?.id == "super"
            && attribute.attr.as_str() != "__class__"
            && !spreads(&call.arguments.args, &[])
        {
            let base = self.push_all([&*call.func, class, receiver]);
            let site = self.attribute_site(&attribute.attr);
            self.emit(Instr::LoadSuper { method, explicit: true, base, site });
            return Some(base);
        }
        let frame = self.frame_scope();
        let applies = call.arguments.is_empty()
            && call.func.as_name_expr()?.id == "super"
            && attribute.attr.as_str() != "__class__"
            && frame.kind == ScopeKind::Function
            && frame.has_positional_parameter
            && self.scope().binding("super") == Binding::Global
            && matches!(self.scope().binding(CLASS_CELL), Binding::Variable(_));
        if !applies {
            return None;
        }
        let base = self.push_name("super");
        self.push_name(CLASS_CELL);
        let (dst, receiver) = (Dst::temporary(self.take(1)), Slot(0));
        if self.scopes.variable(frame.variables[0]).captured {
            self.emit(Instr::LoadCell { dst, cell: receiver });
        } else {
            self.emit(Instr::CheckBound { slot: receiver });
            self.copy(dst, Operand::borrow(receiver));
        }
        let site = self.attribute_site(&attribute.attr);
        self.emit(Instr::LoadSuper { method, explicit: false, base, site });
        Some(base)
    }

    /// Evaluates `keywords`, and calls `base` with them and the temporaries above it.
    pub(super) fn finish_call(&mut self, base: Slot, keywords: &'a [Keyword], dst: Dst) {
        self.push_all(keywords.iter().map(|keyword| &keyword.value));
        let names = keywords.iter().filter_map(|keyword| Some(Constant::text(keyword.arg.as_ref()?)));
        let names = (!keywords.is_empty()).then(|| self.constant(Constant::Tuple(names.collect())).index() as u32);
        let site = append(&mut self.unit.body.call_sites, CallSite { keywords: names });
        self.emit(Instr::Call {
            keywords: keywords.len() as u8,
            base,
            count: self.count_from(base.plus(2)),
            dst,
            site,
        });
    }

    /// Calls `base` with the temporaries above it, and leaves the result there.
    pub(super) fn call_in_place(&mut self, base: Slot) -> Slot {
        self.finish_call(base, &[], Dst::temporary(base));
        self.unit.top = base;
        self.take(1)
    }

    /// Evaluates `keywords`, and calls `base` with them and the iterable above it.
    pub(super) fn finish_spread_call(&mut self, base: Slot, keywords: &'a [Keyword], dst: Dst) {
        if let [Keyword { arg: None, value, .. }] = keywords {
            self.push(value);
            return self.emit(Instr::CallSpread { keywords: true, dst, base });
        }
        let dict = if keywords.is_empty() { self.push_constant(Constant::None) } else { self.push_empty_dict() };
        let mut merged = false;
        for keyword in keywords {
            let instr = match &keyword.arg {
                Some(name) if !merged => {
                    let key = self.constant(Constant::text(name));
                    Instr::DictInsert { dict, key, src: self.operand(&keyword.value) }
                }
                Some(name) => {
                    // The name may repeat a key that was merged, which only `DictMerge` detects.
                    let first = self.push_constant(Constant::text(name));
                    self.push(&keyword.value);
                    self.emit(Instr::BuildDict { dst: Dst::temporary(first), first, count: 2 });
                    Instr::DictMerge { dict, callee: base, src: Operand::consume(first) }
                }
                None => {
                    merged = true;
                    Instr::DictMerge { dict, callee: base, src: self.operand(&keyword.value) }
                }
            };
            self.emit(instr);
            self.unit.top = dict.plus(1);
        }
        self.emit(Instr::CallSpread { keywords: !keywords.is_empty(), dst, base });
    }
}
