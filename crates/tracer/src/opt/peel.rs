//! Loop peeling. The first pass over a loop becomes a preamble, and a second pass, which starts from all that the
//! first came to know and to delay, becomes the body. Invariant loads and guards so fall out of the body by ordinary
//! forwarding, and delayed stores and virtual objects are carried round it.
//!
//! For that to be right, the state at the body's end must fit the state at its start. We begin by hoping that nothing
//! changes, emit the body, and weaken the start wherever the end disagrees: a value becomes a phi, a cell is
//! forgotten, a virtual object is forced. Weakening goes one way only, so a few rounds settle it.

use hashbrown::{HashMap, HashSet};

use super::facts::Facts;
use super::memory::Cell;
use super::virtuals::Virtuals;
use super::{Optimizer, Pass};
use crate::ir::{Ending, Op, Ref, Trace, Type, Unary};
use crate::{Class, Classes, Width};

const MAX_ROUNDS: usize = 12;

/// Identifies a cell of the state at the loop's start.
type Place = (Ref, i32, Class, Width);

fn place(cell: &Cell) -> Place {
    (cell.base, cell.field.displacement, cell.field.class, cell.field.width)
}

/// A value that changes from one iteration to the next. Cells that always hold the same value share one.
#[derive(Clone, Copy, PartialEq)]
struct Variable {
    first: Ref,
    /// Floats go round the loop as floats, though cells hold their bits.
    ty: Type,
    facts: Facts,
}

#[derive(Default)]
struct Plan {
    variables: Vec<Variable>,
    /// The variable that each changing cell holds.
    changing: HashMap<Place, usize>,
    /// Cells that are written back before each iteration.
    clean: HashSet<Place>,
}

/// How the end of the body disagrees with its start.
#[derive(Default)]
struct Comparison {
    /// Each cell of the start, with its value at the end, unless that is virtual.
    values: Vec<(Cell, Ref)>,
    /// Virtual objects at the start, with their counterparts at the end.
    paired: Vec<(Ref, Ref)>,
    force_at_start: Vec<Ref>,
    force_at_end: Vec<Ref>,
}

impl Optimizer {
    /// Gives the finished loop, or `None` if it could never run twice.
    pub(super) fn peel(&mut self, recorded: &Trace, observed: &[i64]) -> Option<Optimizer> {
        self.settle_counts();
        let mut plan = Plan::default();
        for round in 0..MAX_ROUNDS {
            let mut body = self.clone();
            // The first hope is nearly always in vain.
            body.trial = round == 0;
            let phis = body.open_loop(&plan);
            body.run(recorded, observed, Pass::Peeled).ok()?;
            let comparison = body.close_loop(self, &plan);
            let weakened = self.weaken_cells(&mut body, &mut plan, &comparison);
            let (next, changed) = plan.revise(self, &body, &comparison.values);
            if !weakened && !changed && !body.trial {
                let next =
                    phis.into_iter().zip(next).map(|(phi, value)| (phi, body.convert(value, body.out[phi].result())));
                body.out.ending = Ending::Loop(next.collect());
                return Some(body);
            }
        }
        None
    }

    fn convert(&mut self, bits: Ref, ty: Option<Type>) -> Ref {
        if ty == Some(Type::Float) { self.unary(Unary::FromBits, bits) } else { bits }
    }

    /// Starts the body, with a phi for each of the plan's variables.
    fn open_loop(&mut self, plan: &Plan) -> Vec<Ref> {
        let firsts: Vec<Ref> = plan.variables.iter().map(|v| self.convert(v.first, Some(v.ty))).collect();
        self.emit(Op::Loop);
        self.forget_queries(crate::Classes::ALL);
        self.current_exit = None;
        let phis: Vec<Ref> =
            plan.variables.iter().zip(firsts).map(|(v, first)| self.emit(Op::Phi(v.ty, first))).collect();
        let mut values = phis.clone();
        for (variable, value) in plan.variables.iter().zip(&mut values) {
            match variable.ty {
                Type::Float => *value = self.unary(Unary::ToBits, *value),
                Type::Word => self.info[value.index()].facts = variable.facts,
            }
        }
        for cell in self.memory.cells_mut().chain(self.virtuals.cells_mut()) {
            if let Some(&variable) = plan.changing.get(&place(cell)) {
                cell.stored = if cell.is_dirty() { cell.stored } else { Some(values[variable]) };
                cell.value = values[variable];
            }
        }
        phis
    }

    /// Flushes what the start of the loop does not expect to be delayed, and compares the rest.
    fn close_loop(&mut self, start: &Optimizer, plan: &Plan) -> Comparison {
        self.settle_counts();
        let carried = start.memory.cells().filter(|cell| !plan.clean.contains(&place(cell)));
        let carried: HashSet<Place> =
            carried.map(|cell| place(&Cell { base: self.resolve(cell.base), ..*cell })).collect();
        Classes::ALL.iter().for_each(|class| self.write_back(class, |_, cell| !carried.contains(&place(cell))));
        loop {
            let mut comparison = Comparison::default();
            for cell in start.memory.cells() {
                if let Some(&mut Cell { value, .. }) = self.memory.find(cell.field, self.resolve(cell.base)) {
                    comparison.compare(cell, value, &start.virtuals, &self.virtuals);
                }
            }
            if comparison.force_at_start.is_empty() {
                let unpaired = |name: &Ref| comparison.paired.iter().all(|(_, end)| end != name);
                let unpaired: Vec<Ref> =
                    self.virtuals.objects.iter().map(|object| object.name).filter(unpaired).collect();
                comparison.force_at_end.extend(unpaired);
            }
            if comparison.force_at_end.is_empty() {
                return comparison;
            }
            comparison.force_at_end.into_iter().for_each(|name| _ = self.force(name));
        }
    }

    /// Makes the start of the loop claim no more of memory than `body` keeps true. Tells whether it had to.
    fn weaken_cells(&mut self, body: &mut Optimizer, plan: &mut Plan, comparison: &Comparison) -> bool {
        let (mut lost, mut pay, mut weakened) = (HashSet::new(), HashSet::new(), false);
        for cell in self.memory.cells_mut() {
            let Some(&mut end) = body.memory.find(cell.field, body.resolve(cell.base)) else {
                lost.insert(place(cell));
                continue;
            };
            if cell.is_dirty() && !end.is_dirty() || end.is_dirty() && end.field.alias_set != cell.field.alias_set {
                // Owing a store that has been made would repeat it, perhaps after its object has died.
                pay.insert(place(cell));
            } else if end.is_dirty() && cell.stored.is_some() {
                let same = cell.is_dirty() && cell.stored.map(|stored| body.resolve(stored)) == end.stored;
                (cell.stored, weakened) = (cell.stored.filter(|_| same), weakened || !same);
            }
        }
        let paying = |cell: &Cell| lost.contains(&place(cell)) || pay.contains(&place(cell));
        Classes::ALL.iter().for_each(|class| self.write_back(class, |_, cell| paying(cell)));
        self.memory.retain(|cell| !lost.contains(&place(cell)));
        plan.clean.extend(&pay);

        let mut doomed = comparison.force_at_start.clone();
        if doomed.is_empty() {
            let unpaired = |name: &Ref| comparison.paired.iter().all(|(start, _)| start != name);
            doomed.extend(self.virtuals.objects.iter().map(|object| object.name).filter(unpaired));
        }
        doomed.iter().for_each(|&name| _ = self.force(name));
        weakened || !lost.is_empty() || !pay.is_empty() || !doomed.is_empty()
    }
}

impl Comparison {
    /// Matches a cell at the start with its value at the end. Virtual objects must pair up one to one, in shape.
    fn compare(&mut self, cell: &Cell, end: Ref, at_start: &Virtuals, at_end: &Virtuals) {
        let Some((object, offset)) = at_start.target(cell.value) else {
            return match at_end.target(end) {
                Some(_) => self.force_at_end.push(end),
                None => self.values.push((*cell, end)),
            };
        };
        let Some((other, _)) = at_end.target(end).filter(|target| target.1 == offset) else {
            return self.force_at_start.push(object.name);
        };
        if self.paired.contains(&(object.name, other.name)) {
            return;
        }
        let counterpart = |cell: &Cell| other.fields.iter().find(|field| field.is_at(cell.field, other.name));
        let alike = (object.layout, object.count, object.fields.len())
            == (other.layout, other.count, other.fields.len())
            && object.fields.iter().all(|cell| counterpart(cell).is_some());
        if !alike || self.paired.iter().any(|&(start, end)| start == object.name || end == other.name) {
            return self.force_at_start.push(object.name);
        }
        self.paired.push((object.name, other.name));
        for (cell, other) in object.fields.iter().filter_map(|cell| Some((cell, counterpart(cell)?))) {
            self.compare(cell, other.value, at_start, at_end);
        }
    }
}

impl Plan {
    /// Regroups the changing cells by their values at the start and the end. Gives each variable's next value, and
    /// whether the plan has changed.
    fn revise(&mut self, start: &Optimizer, body: &Optimizer, values: &[(Cell, Ref)]) -> (Vec<Ref>, bool) {
        let mut groups: Vec<(Option<usize>, Ref, Ref)> = Vec::new();
        let (mut variables, mut changing) = (Vec::new(), HashMap::new());
        for (cell, end) in values.iter().map(|(cell, end)| (cell, body.resolve(*end))) {
            let old = self.changing.get(&place(cell)).copied();
            if old.is_none() && body.resolve(cell.value) == end {
                continue;
            }
            let group = (old, cell.value, end);
            let index = groups.iter().position(|other| *other == group).unwrap_or_else(|| {
                let both = start.facts(cell.value).or(body.facts(end));
                let is_float = matches!(body.out[end], Op::Unary(Unary::ToBits, _));
                variables.push(match old.map(|old| self.variables[old]) {
                    Some(old) if old.facts.or(both) == old.facts => old,
                    Some(old) => Variable { facts: Facts::of_width(cell.field.width), ..old },
                    None => Variable {
                        first: cell.value,
                        ty: if is_float { Type::Float } else { Type::Word },
                        facts: if is_float { Facts::UNKNOWN } else { Facts::bits(both.zeros, both.ones) },
                    },
                });
                groups.push(group);
                groups.len() - 1
            });
            changing.insert(place(cell), index);
        }
        let changed = variables != self.variables || changing != self.changing;
        (self.variables, self.changing) = (variables, changing);
        (groups.into_iter().map(|(.., end)| end).collect(), changed)
    }
}
