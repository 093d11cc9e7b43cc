//! Checks the guarantees that [`bytecode`](crate::bytecode) gives the interpreter, by following
//! which slots are full along every path.

use crate::bytecode::{Body, Code, Dst, Field, Instr, Operand, Slot, VariableKind};

/// Checks `code` and all the code inside it. An error names the function and the instruction.
pub fn verify(code: &Code) -> Result<(), String> {
    let body = &*code.body;
    let mut entry = vec![State::Empty; body.frame_size.into()];
    entry[..code.parameter_count()].fill(State::Full);
    let mut states: Vec<Option<Vec<State>>> = vec![None; body.instrs.len()];
    let mut pending = vec![(0, entry)];
    while let Some((pc, slots)) = pending.pop() {
        let known = states.get_mut(pc).ok_or_else(|| format!("{}: control runs off the end", code.qualname))?;
        let merged = match known {
            Some(known) => known.iter().zip(slots).map(|(&a, b)| if a == b { a } else { State::Either }).collect(),
            None => slots,
        };
        if known.as_ref() != Some(&merged) {
            *known = Some(merged.clone());
            let successors = Frame { body, slots: merged }.step(pc);
            pending.extend(successors.map_err(|fault| format!("{} at {pc}: {fault}", code.qualname))?);
        }
    }
    body.children.iter().try_for_each(|child| verify(&child.code))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Empty,
    Full,
    Either,
}

type Check<T = ()> = Result<T, String>;

struct Frame<'a> {
    body: &'a Body,
    slots: Vec<State>,
}

fn run(first: Slot, count: u16) -> impl Iterator<Item = Slot> {
    (0..count).map(move |index| first.plus(index))
}

impl Frame<'_> {
    fn is_temporary(&self, slot: Slot) -> bool {
        slot.index() >= self.body.variables.len()
    }

    fn set(&mut self, slot: Slot, state: State) -> Check {
        *self.slots.get_mut(slot.index()).ok_or(format!("slot {} is outside the frame", slot.0))? = state;
        Ok(())
    }

    fn expect(&self, slot: Slot, state: State) -> Check {
        match self.slots.get(slot.index()) {
            Some(&found) if found == state => Ok(()),
            found => Err(format!("slot {} is {found:?}, not {state:?}", slot.0)),
        }
    }

    fn consume(&mut self, slot: Slot) -> Check {
        if !self.is_temporary(slot) {
            return Err(format!("variable {} is consumed", slot.0));
        }
        self.expect(slot, State::Full)?;
        self.set(slot, State::Empty)
    }

    fn consume_run(&mut self, first: Slot, count: u16) -> Check {
        run(first, count).try_for_each(|slot| self.consume(slot))
    }

    fn read(&mut self, operand: Operand) -> Check {
        match operand {
            _ if operand.is_consumed() => self.consume(operand.slot()),
            _ if !operand.is_constant() => self.expect(operand.slot(), State::Full),
            _ => self.body.constants.get(operand.index()).map(drop).ok_or("no such constant".into()),
        }
    }

    fn write(&mut self, dst: Dst) -> Check {
        if dst.is_local() == self.is_temporary(dst.slot()) {
            return Err(format!("slot {} is written as the wrong kind", dst.index()));
        }
        if !dst.is_local() {
            self.expect(dst.slot(), State::Empty)?;
        }
        self.set(dst.slot(), State::Full)
    }

    fn fill_run(&mut self, first: Slot, count: u16) -> Check {
        run(first, count).try_for_each(|slot| self.write(Dst::temporary(slot)))
    }

    /// Writes a callable, and its first argument or nothing.
    fn fill_method(&mut self, base: Slot) -> Check {
        self.fill_run(base, 2)?;
        self.set(base.plus(1), State::Either)
    }

    fn consume_method(&mut self, base: Slot) -> Check {
        self.consume(base)?;
        self.set(base.plus(1), State::Empty)
    }

    /// Runs one instruction, and returns where control can go and in what state.
    fn step(mut self, pc: usize) -> Check<Vec<(usize, Vec<State>)>> {
        let mut instr = self.body.instrs[pc];
        let mut successors = Vec::new();
        let before = self.slots.clone();
        let (mut operands, mut dst) = (Vec::new(), None);
        instr.for_each_field(|name, field| match field {
            Field::Operand(operand) => operands.push(operand),
            Field::Dst(found) if name == "dst" => dst = Some(found),
            _ => {}
        });
        operands.into_iter().try_for_each(|operand| self.read(operand))?;
        self.use_slots(instr)?;
        if let Some(handler) = self.body.handler_at(pc) {
            // What the instruction consumes may be gone or not when it raises.
            let consumed = |(&was, &is)| if was == State::Full && is == State::Empty { State::Either } else { was };
            let mut slots: Vec<State> = before.iter().zip(&self.slots).map(consumed).collect();
            slots.get_mut(handler.slot.index()..).ok_or("the handler's slot is outside the frame")?.fill(State::Empty);
            let mut caught = Frame { body: self.body, slots };
            caught.fill_run(handler.slot, 1)?;
            successors.push((handler.target.index(), caught.slots));
        }
        if let Some(target) = instr.target() {
            if (target.index() <= pc) != matches!(instr, Instr::Loop { .. }) {
                return Err("a jump goes the wrong way".into());
            }
            successors.push((target.index(), self.slots.clone()));
        }
        dst.into_iter().try_for_each(|dst| self.write(dst))?;
        if instr.falls_through() {
            successors.push((pc + 1, self.slots));
        }
        Ok(successors)
    }

    /// The effects of an instruction beyond those of its operands and its `dst`.
    fn use_slots(&mut self, instr: Instr) -> Check {
        use Instr::*;
        let variables = (0..).map(Slot).zip(&self.body.variables);
        match instr {
            Clear { slot } => self.set(slot, State::Empty),
            CheckBound { slot } | MakeCell { slot } => self.set(slot, State::Full),
            CopyFreeVars => variables
                .filter(|(_, variable)| variable.kind == VariableKind::Free)
                .try_for_each(|(slot, _)| self.set(slot, State::Full)),
            LoadCell { cell: slot, .. }
            | StoreCell { cell: slot, .. }
            | DeleteCell { cell: slot }
            | ForIter { iter: slot, .. }
            | ListAppend { list: slot, .. }
            | ListExtend { list: slot, .. }
            | SetAdd { set: slot, .. }
            | SetUpdate { set: slot, .. }
            | DictInsert { dict: slot, .. }
            | DictUpdate { dict: slot, .. }
            | DictMerge { dict: slot, .. }
            | JumpIfNotCaught { exception: slot, .. } => self.expect(slot, State::Full),
            GetSlice { dst, .. } | BuildSlice { dst, .. } => self.fill_run(dst, 1),
            Unpack { first, count, .. } => (0..count).try_for_each(|index| self.write(first.plus(index))),
            UnpackStar { first, before, after, .. } => self.fill_run(first, before + 1 + after),
            LoadMethod { base, .. } | LoadSpecial { base, .. } => self.fill_method(base),
            LoadSuper { method, base, .. } => {
                self.consume_run(base, 3)?;
                if method { self.fill_method(base) } else { self.fill_run(base, 1) }
            }
            Call { base, count, .. } => self.consume_method(base).and(self.consume_run(base.plus(2), count)),
            CallSpread { base, .. } => self.consume_run(base, 3),
            MakeFunction { defaults, keyword_defaults, annotate, first, child, .. } => {
                self.body.children[child as usize]
                    .captures
                    .iter()
                    .try_for_each(|&slot| self.expect(slot, State::Full))?;
                self.consume_run(first, u16::from(defaults) + u16::from(keyword_defaults) + u16::from(annotate))
            }
            Intrinsic { first, count, .. }
            | BuildTuple { first, count, .. }
            | BuildList { first, count, .. }
            | BuildSet { first, count, .. }
            | BuildDict { first, count, .. }
            | BuildString { first, count, .. } => self.consume_run(first, count),
            EnterHandler { saved, exception } => self.expect(exception, State::Full).and(self.fill_run(saved, 1)),
            LeaveHandler { saved } => self.consume(saved),
            PrepareExit { base, exit, .. } => {
                self.consume_method(exit).and(self.fill_method(base)).and(self.fill_run(base.plus(2), 3))
            }
            Send { iter, .. } | YieldDelegated { iter, .. } => {
                run(iter, 2).try_for_each(|slot| self.expect(slot, State::Full))
            }
            Return { .. } => (self.body.variables.len() as u16..self.body.frame_size)
                .try_for_each(|slot| self.expect(Slot(slot), State::Empty)),
            _ => Ok(()),
        }
    }
}
