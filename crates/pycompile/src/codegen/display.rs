//! Tuple, list, set and dict displays. A short one is built in one instruction. What follows a
//! star, or would need too many temporaries, is added an item at a time.

use ruff_python_ast::{DictItem, Expr};

use super::Generator;
use crate::bytecode::{Constant, Dst, Instr, Intrinsic, Operand, Slot};

/// The most items that a display holds in temporaries at once.
pub(super) const MAX_PUSHED: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Collection {
    List,
    Set,
}

impl Collection {
    pub(super) fn build(self, dst: Dst, first: Slot, count: u16) -> Instr {
        match self {
            Collection::List => Instr::BuildList { dst, first, count },
            Collection::Set => Instr::BuildSet { dst, first, count },
        }
    }

    pub(super) fn add(self, to: Slot, src: Operand) -> Instr {
        match self {
            Collection::List => Instr::ListAppend { list: to, src },
            Collection::Set => Instr::SetAdd { set: to, src },
        }
    }

    fn extend(self, to: Slot, src: Operand) -> Instr {
        match self {
            Collection::List => Instr::ListExtend { list: to, src },
            Collection::Set => Instr::SetUpdate { set: to, src },
        }
    }

    fn constant(self, items: Vec<Constant>) -> Constant {
        match self {
            Collection::List => Constant::Tuple(items),
            Collection::Set => Constant::FrozenSet(items),
        }
    }
}

/// The number of leading items that can be pushed.
fn pushable(items: &[Expr]) -> usize {
    items.iter().take(MAX_PUSHED).take_while(|item| !item.is_starred_expr()).count()
}

impl<'a> Generator<'a> {
    pub(super) fn push_all(&mut self, items: impl IntoIterator<Item = &'a Expr>) -> Slot {
        let first = self.unit.top;
        for item in items {
            self.push(item);
        }
        first
    }

    /// An operand that is only searched or iterated over, so that a display can be immutable.
    pub(super) fn iterable(&mut self, expr: &'a Expr) -> Operand {
        let (kind, items) = match expr {
            Expr::List(list) => (Collection::List, &list.elts),
            Expr::Set(set) => (Collection::Set, &set.elts),
            _ => return self.operand(expr),
        };
        match self.folder.fold_all(items) {
            Some(items) => self.constant(kind.constant(items)),
            None => self.operand(expr),
        }
    }

    pub(super) fn tuple(&mut self, items: &'a [Expr], dst: Dst) {
        if pushable(items) == items.len() {
            let first = self.push_all(items);
            return self.emit(Instr::BuildTuple { dst, first, count: items.len() as u16 });
        }
        let first = self.push_with(|this, list| this.collection(Collection::List, items, list));
        self.emit(Instr::Intrinsic { which: Intrinsic::ListToTuple, first, count: 1, dst });
    }

    pub(super) fn push_empty(&mut self, kind: Collection) -> Slot {
        self.push_with(|this, dst| this.emit(kind.build(dst, dst.slot(), 0)))
    }

    pub(super) fn push_empty_dict(&mut self) -> Slot {
        self.push_with(|this, dst| this.emit(Instr::BuildDict { dst, first: dst.slot(), count: 0 }))
    }

    pub(super) fn collection(&mut self, kind: Collection, items: &'a [Expr], dst: Dst) {
        if let Some(constants) = self.folder.fold_all(items).filter(|_| items.len() > 2) {
            let (result, src) = (self.push_empty(kind), self.constant(kind.constant(constants)));
            self.emit(kind.extend(result, src));
            return self.deliver(result, dst);
        }
        let (pushed, rest) = items.split_at(pushable(items));
        let result = self.push_all(pushed);
        if rest.is_empty() {
            return self.emit(kind.build(dst, result, pushed.len() as u16));
        }
        self.emit(kind.build(Dst::temporary(result), result, pushed.len() as u16));
        for item in rest {
            self.unit.top = result;
            self.take(1);
            let instr = match item {
                Expr::Starred(starred) => kind.extend(result, self.operand(&starred.value)),
                _ => kind.add(result, self.operand(item)),
            };
            self.emit(instr);
        }
        self.deliver(result, dst);
    }

    pub(super) fn dict(&mut self, items: &'a [DictItem], dst: Dst) {
        let pairs = items.iter().take(MAX_PUSHED / 2).map_while(|item| Some([item.key.as_ref()?, &item.value]));
        let dict = self.push_all(pairs.flatten());
        let count = self.count_from(dict);
        let rest = &items[usize::from(count / 2)..];
        if rest.is_empty() {
            return self.emit(Instr::BuildDict { dst, first: dict, count });
        }
        self.emit(Instr::BuildDict { dst: Dst::temporary(dict), first: dict, count });
        for item in rest {
            self.unit.top = dict;
            self.take(1);
            let instr = match &item.key {
                Some(key) => Instr::DictInsert { dict, key: self.operand(key), src: self.operand(&item.value) },
                None => Instr::DictUpdate { dict, src: self.operand(&item.value) },
            };
            self.emit(instr);
        }
        self.deliver(dict, dst);
    }
}
