//! `match`.
//!
//! A pattern borrows its subject. Each name that it captures has a temporary, and is bound only
//! once the whole pattern has matched. Every test that fails jumps to one place, which clears all
//! the temporaries that the pattern may have filled.

use ruff_python_ast::{self as ast, Expr, Identifier, Pattern, Singleton};
use ruff_text_size::Ranged;

use super::Generator;
use crate::bytecode::{BinaryOp, CompareOp, Constant, Dst, Instr, Intrinsic, Operand, Slot, Target};
use crate::literal::is_comparable;
use crate::{fold, unparse};

/// The state of one case, or one alternative of an or-pattern.
struct Attempt<'c, 'a> {
    /// The captured names, whose temporaries start at `first`.
    names: &'c [&'a Identifier],
    first: Slot,
    failed: Target,
    /// The end of the temporaries that may be full on failure.
    high: Slot,
}

impl Attempt<'_, '_> {
    fn slot_of(&self, name: &Identifier) -> Slot {
        self.first.plus(self.names.iter().position(|other| other.id == name.id).unwrap_or(0) as u16)
    }
}

/// The names that a pattern captures. All alternatives must capture the same.
fn captures(pattern: &Pattern) -> Vec<&Identifier> {
    fn all<'p>(patterns: impl IntoIterator<Item = &'p Pattern>, last: Option<&'p Identifier>) -> Vec<&'p Identifier> {
        patterns.into_iter().flat_map(captures).chain(last).collect()
    }
    match pattern {
        Pattern::MatchValue(_) | Pattern::MatchSingleton(_) => Vec::new(),
        Pattern::MatchSequence(it) => all(&it.patterns, None),
        Pattern::MatchMapping(it) => all(&it.patterns, it.rest.as_ref()),
        Pattern::MatchClass(it) => all(class_arguments(it), None),
        Pattern::MatchStar(it) => all([], it.name.as_ref()),
        Pattern::MatchAs(it) => all(it.pattern.as_deref(), it.name.as_ref()),
        Pattern::MatchOr(it) => all(it.patterns.first(), None),
    }
}

fn class_arguments(pattern: &ast::PatternMatchClass) -> impl Iterator<Item = &Pattern> {
    pattern.arguments.patterns.iter().chain(pattern.arguments.keywords.iter().map(|keyword| &keyword.pattern))
}

fn is_wildcard(pattern: &Pattern) -> bool {
    matches!(
        pattern,
        Pattern::MatchAs(ast::PatternMatchAs { name: None, .. })
            | Pattern::MatchStar(ast::PatternMatchStar { name: None, .. })
    )
}

fn first_repeat<'i>(names: &[&'i Identifier]) -> Option<&'i Identifier> {
    let mut seen = rustc_hash::FxHashSet::default();
    names.iter().copied().find(|name| !seen.insert(name.as_str()))
}

impl<'a> Generator<'a> {
    pub(super) fn match_statement(&mut self, statement: &'a ast::StmtMatch) {
        let (subject, end) = (self.push(&statement.subject), self.label());
        for (index, case) in statement.cases.iter().enumerate() {
            if case.guard.is_none() && index + 1 < statement.cases.len() {
                self.forbid_irrefutable(&case.pattern);
            }
            self.at(&case.pattern, |this| this.case(case, subject, end));
        }
        self.clear(subject);
        self.place(end);
    }

    fn case(&mut self, case: &'a ast::MatchCase, subject: Slot, end: Target) {
        let names = captures(&case.pattern);
        if let Some(name) = first_repeat(&names) {
            self.errors.report(name, format!("multiple assignments to name '{name}' in pattern"));
        }
        let first = self.take(names.len());
        let mut attempt = Attempt { names: &names, first, failed: self.label(), high: self.unit.top };
        self.pattern(&case.pattern, subject, &mut attempt);
        names.iter().for_each(|name| self.store_name(name, Operand::consume(attempt.slot_of(name))));
        case.guard.iter().for_each(|guard| self.jump_if(guard, false, attempt.failed));
        self.clear(subject);
        self.unit.top = subject;
        self.statements(&case.body);
        self.jump(end);
        self.place(attempt.failed);
        self.clear_range(first, attempt.high);
    }

    fn forbid_irrefutable(&mut self, pattern: &Pattern) {
        let Some(irrefutable) = pattern.irrefutable_pattern() else { return };
        let what = match irrefutable.kind {
            ast::IrrefutablePatternKind::Name(name) => format!("name capture '{name}'"),
            ast::IrrefutablePatternKind::Wildcard => "wildcard".to_owned(),
        };
        self.errors.report(irrefutable.range, format!("{what} makes remaining patterns unreachable"));
    }

    fn capture(&mut self, name: Option<&Identifier>, src: Operand, attempt: &Attempt) {
        name.into_iter().for_each(|name| self.copy(Dst::temporary(attempt.slot_of(name)), src));
    }

    fn pattern(&mut self, pattern: &'a Pattern, subject: Slot, attempt: &mut Attempt<'_, 'a>) {
        let (left, target) = (Operand::borrow(subject), attempt.failed);
        attempt.high = attempt.high.max(self.unit.top);
        self.at(pattern, |this| match pattern {
            Pattern::MatchValue(it) => {
                if matches!(*it.value, Expr::FString(_) | Expr::TString(_)) {
                    this.errors.report(it, "patterns may only match literals and attribute lookups");
                }
                if !is_comparable(&it.value) {
                    this.errors.report(it, "invalid syntax");
                }
                let right = this.operand(&it.value);
                this.emit(Instr::JumpIfCompare { op: CompareOp::Eq, when: false, left, right, target });
            }
            Pattern::MatchSingleton(it) => {
                let is_none = it.value == Singleton::None;
                let right =
                    this.constant(if is_none { Constant::None } else { Constant::Bool(it.value == Singleton::True) });
                this.emit(Instr::JumpIfIs { when: false, left, right, target });
            }
            Pattern::MatchStar(it) => this.capture(it.name.as_ref(), left, attempt),
            Pattern::MatchAs(it) => {
                it.pattern.iter().for_each(|inner| this.pattern(inner, subject, attempt));
                this.capture(it.name.as_ref(), left, attempt);
            }
            Pattern::MatchOr(it) => this.alternatives(&it.patterns, subject, attempt),
            Pattern::MatchSequence(it) => this.sequence_pattern(&it.patterns, subject, attempt),
            Pattern::MatchMapping(it) => this.mapping_pattern(it, subject, attempt),
            Pattern::MatchClass(it) => this.class_pattern(it, subject, attempt),
        });
    }

    fn alternatives(&mut self, patterns: &'a [Pattern], subject: Slot, attempt: &mut Attempt<'_, 'a>) {
        let sorted_names = |pattern| {
            let mut names = captures(pattern);
            names.sort_by_key(|name| name.as_str());
            names
        };
        let (names, matched) = (sorted_names(&patterns[0]), self.label());
        for (index, pattern) in patterns.iter().enumerate() {
            if index + 1 < patterns.len() {
                self.forbid_irrefutable(pattern);
            }
            if !sorted_names(pattern).iter().map(|name| &name.id).eq(names.iter().map(|name| &name.id)) {
                self.errors.report(self.unit.range, "alternative patterns bind different names");
            }
            let mut inner = Attempt { failed: self.label(), high: self.unit.top, ..*attempt };
            self.pattern(pattern, subject, &mut inner);
            self.jump(matched);
            self.place(inner.failed);
            self.clear_range(self.unit.top, inner.high);
            names.iter().for_each(|name| self.clear(attempt.slot_of(name)));
        }
        self.jump(attempt.failed);
        self.place(matched);
    }

    /// Applies an intrinsic to the subject alone, for one test.
    fn inspect(&mut self, which: Intrinsic, subject: Slot) -> Operand {
        let slot = self.push_operand(Operand::borrow(subject));
        self.intrinsic(which, slot);
        self.unit.top = slot;
        Operand::consume(slot)
    }

    /// Fails unless the subject passes `test` and its length compares so with `length`.
    fn require_shape(&mut self, subject: Slot, test: Intrinsic, op: CompareOp, length: usize, target: Target) {
        let src = self.inspect(test, subject);
        self.emit(Instr::JumpIf { when: false, src, target });
        if (op, length) != (CompareOp::Ge, 0) {
            let (left, right) = (self.inspect(Intrinsic::Length, subject), self.constant(Constant::Int(length as i64)));
            self.emit(Instr::JumpIfCompare { op, when: false, left, right, target });
        }
    }

    /// Matches the values in consecutive temporaries, and clears them.
    fn match_each(&mut self, patterns: impl Iterator<Item = &'a Pattern>, first: Slot, attempt: &mut Attempt<'_, 'a>) {
        for (pattern, index) in patterns.zip(0..=u16::MAX) {
            self.pattern(pattern, first.plus(index), attempt);
            self.clear(first.plus(index));
        }
    }

    /// Fails if the last temporary is `None`, and otherwise matches the items of the tuple in it.
    fn match_tuple(&mut self, patterns: &[&'a Pattern], tuple: Slot, attempt: &mut Attempt<'_, 'a>) {
        attempt.high = attempt.high.max(self.unit.top);
        self.emit(Instr::JumpIfNone { when: true, src: Operand::borrow(tuple), target: attempt.failed });
        let first = self.take(patterns.len());
        self.emit(Instr::Unpack {
            first: Dst::temporary(first),
            count: patterns.len() as u16,
            src: Operand::consume(tuple),
        });
        self.match_each(patterns.iter().copied(), first, attempt);
    }

    fn sequence_pattern(&mut self, patterns: &'a [Pattern], subject: Slot, attempt: &mut Attempt<'_, 'a>) {
        let star = patterns.iter().position(Pattern::is_match_star);
        if star != patterns.iter().rposition(Pattern::is_match_star) {
            self.errors.report(self.unit.range, "multiple starred names in sequence pattern");
        }
        let (op, length) =
            if star.is_some() { (CompareOp::Ge, patterns.len() - 1) } else { (CompareOp::Eq, patterns.len()) };
        self.require_shape(subject, Intrinsic::IsSequence, op, length, attempt.failed);
        if patterns.iter().all(is_wildcard) {
            return;
        }
        if let Some(star) = star.filter(|&star| is_wildcard(&patterns[star])) {
            return self.match_ends(patterns, star, subject, attempt);
        }
        let (first, src) = (self.take(patterns.len()), Operand::borrow(subject));
        self.emit(match star {
            Some(star) => Instr::UnpackStar { first, before: star as u16, after: (length - star) as u16, src },
            None => Instr::Unpack { first: Dst::temporary(first), count: length as u16, src },
        });
        self.match_each(patterns.iter(), first, attempt);
    }

    /// Matches the items on either side of `*_` by index, so that those between are never read.
    fn match_ends(&mut self, patterns: &'a [Pattern], star: usize, subject: Slot, attempt: &mut Attempt<'_, 'a>) {
        for (index, pattern) in patterns.iter().enumerate().filter(|(_, pattern)| !is_wildcard(pattern)) {
            let dst = Dst::temporary(self.unit.top);
            let key = if index < star {
                self.constant(Constant::Int(index as i64))
            } else {
                let left = self.inspect(Intrinsic::Length, subject);
                let right = self.constant(Constant::Int((patterns.len() - index) as i64));
                self.emit(Instr::Binary { op: BinaryOp::Sub, in_place: false, dst, left, right });
                left
            };
            self.emit(Instr::GetItem { dst, object: Operand::borrow(subject), key });
            let item = self.take(1);
            self.match_each(std::iter::once(pattern), item, attempt);
            self.unit.top = item;
        }
    }

    fn mapping_pattern(&mut self, pattern: &'a ast::PatternMatchMapping, subject: Slot, attempt: &mut Attempt<'_, 'a>) {
        let mut literals = Vec::new();
        for key in &pattern.keys {
            if key.is_f_string_expr() || key.is_t_string_expr() {
                let message = "mapping pattern keys may only match literals and attribute lookups";
                self.errors.report(pattern.range(), message);
            }
            let Some(literal) = self.folder.fold(key) else { continue };
            if literals.iter().any(|earlier| fold::are_equal(earlier, &literal)) {
                let key = unparse::constant(&literal);
                self.errors.report(pattern.range(), format!("mapping pattern checks duplicate key ({key})"));
            }
            literals.push(literal);
        }
        self.require_shape(subject, Intrinsic::IsMapping, CompareOp::Ge, pattern.keys.len(), attempt.failed);
        let keys = self.push_all(&pattern.keys);
        self.pack_tuple(keys);
        let values = self.push_operand(Operand::borrow(subject));
        self.push_operand(Operand::borrow(keys));
        self.intrinsic(Intrinsic::MatchKeys, values);
        self.match_tuple(&pattern.patterns.iter().collect::<Vec<_>>(), values, attempt);
        if pattern.rest.is_some() {
            let dict = self.push_empty_dict();
            self.emit(Instr::DictUpdate { dict, src: Operand::borrow(subject) });
            let first = self.take(pattern.keys.len());
            let count = self.count_from(first);
            self.emit(Instr::Unpack { first: Dst::temporary(first), count, src: Operand::borrow(keys) });
            for key in (0..count).map(|index| Operand::consume(first.plus(index))) {
                self.emit(Instr::DeleteItem { object: Operand::borrow(dict), key });
            }
            self.capture(pattern.rest.as_ref(), Operand::consume(dict), attempt);
        }
        self.clear(keys);
    }

    fn class_pattern(&mut self, pattern: &'a ast::PatternMatchClass, subject: Slot, attempt: &mut Attempt<'_, 'a>) {
        let keywords: Vec<_> = pattern.arguments.keywords.iter().map(|keyword| &keyword.attr).collect();
        if let Some(name) = first_repeat(&keywords) {
            self.errors.report(name, format!("attribute name repeated in class pattern: {name}"));
        }
        let attributes = self.push_operand(Operand::borrow(subject));
        self.push(&pattern.cls);
        self.push_constant(Constant::Int(pattern.arguments.patterns.len() as i64));
        self.push_constant(Constant::Tuple(keywords.iter().map(|name| Constant::text(name)).collect()));
        self.intrinsic(Intrinsic::MatchClass, attributes);
        self.match_tuple(&class_arguments(pattern).collect::<Vec<_>>(), attributes, attempt);
    }
}
