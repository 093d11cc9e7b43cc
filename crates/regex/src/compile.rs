//! Translates the code of a pattern to a [`Program`], in one pass that also checks it.

use std::collections::HashMap;
use std::rc::Rc;

use crate::CompileError::{self, Invalid, TooDeep};
use crate::class::{Alphabet, Class, Rule};
use crate::code::{Checked, Code, Opcode, Place, require};
use crate::program::{Anchor, Bounds, Greed, Op, Pc, Program, Register};
use crate::search::Starts;
use crate::{Encoding, Host, MAX_REPEAT, first, utf8};

impl Program {
    /// Compiles the code of a pattern with so many groups, not counting group 0.
    pub fn compile(code: &[u32], groups: u32, encoding: Encoding, host: &'static Host) -> Result<Self, CompileError> {
        // These bounds keep the numbers of steps and registers within 32 bits.
        require(code.len() < 1 << 29 && groups as usize <= code.len())?;
        let mut code = Code(code).ending_with(Opcode::Success)?;
        let summary = Summary::read(&mut code)?;
        let last_group = 2 * (groups + 1);
        let mut compiler = Compiler {
            ops: Vec::new(),
            classes: HashMap::new(),
            words: Default::default(),
            groups,
            registers: last_group + 1,
            encoding,
            host,
        };
        compiler.whole(code)?;
        compiler.emit(Op::Accept);
        let steps = first::analyse(compiler.ops, encoding);
        Ok(Program {
            starts: Starts::of(&steps, summary.opening, encoding, host),
            steps,
            min_length: summary.min_length,
            last_group,
            registers: compiler.registers as usize,
            encoding,
            host,
        })
    }
}

/// What is of use in the `INFO` block that starts the code.
#[derive(Default)]
struct Summary {
    min_length: usize,
    /// A set that has the first character of whatever a search finds.
    opening: Option<Rule>,
}

impl Summary {
    fn read(code: &mut Code) -> Checked<Summary> {
        const HAS_SET: u32 = 4;
        if !code.is_at(Opcode::Info) {
            return Ok(Summary::default());
        }
        code.opcode()?;
        let mut block = code.block()?;
        let (flags, min_length, _max_length) = (block.word()?, block.word()? as usize, block.word()?);
        require(flags <= HAS_SET)?;
        Ok(Summary { min_length, opening: (flags == HAS_SET).then(|| Rule::of_set(block)).transpose()? })
    }
}

/// Whether a part of a pattern is sure to pass at least one character.
type Advances = bool;

struct Compiler<'a> {
    ops: Vec<Op>,
    /// The class of each instruction seen so far, so that equal ones share a table.
    classes: HashMap<&'a [u32], Rc<Class>>,
    /// The class `\w` of each alphabet.
    words: [Option<Rc<Class>>; 3],
    groups: u32,
    registers: Register,
    encoding: Encoding,
    host: &'static Host,
}

impl<'a> Compiler<'a> {
    fn here(&self) -> Pc {
        self.ops.len() as Pc
    }

    fn emit(&mut self, op: Op) {
        self.ops.push(op);
    }

    /// Leaves room for an operation whose targets are not yet known.
    fn reserve(&mut self) -> Pc {
        self.emit(Op::Fail);
        self.here() - 1
    }

    fn fill(&mut self, reserved: Pc, op: Op) {
        self.ops[reserved as usize] = op;
    }

    fn register_pair(&mut self) -> Register {
        self.registers += 2;
        self.registers - 2
    }

    fn whole(&mut self, mut code: Code<'a>) -> Checked<Advances> {
        let advances = self.sequence(&mut code)?;
        require(code.is_empty()).map(|()| advances)
    }

    /// Compiles instructions up to the end of the code, or up to a `JUMP`.
    fn sequence(&mut self, code: &mut Code<'a>) -> Checked<Advances> {
        if !(self.host.has_stack)() {
            return Err(TooDeep);
        }
        let mut advances = false;
        while !code.is_empty() && !code.is_at(Opcode::Jump) {
            advances |= self.instruction(code)?;
        }
        Ok(advances)
    }

    fn instruction(&mut self, code: &mut Code<'a>) -> Checked<Advances> {
        let start = *code;
        let op = match code.opcode()? {
            Opcode::Branch => return self.alternatives(code),
            Opcode::GroupRefExists => return self.conditional(code),
            Opcode::Repeat | Opcode::PossessiveRepeat => return self.repeat(start.is_at(Opcode::Repeat), code),
            Opcode::AtomicGroup => return self.atomic(code.block()?),
            Opcode::Assert => return self.look_around(false, code.block()?),
            Opcode::AssertNot => return self.look_around(true, code.block()?),
            Opcode::RepeatOne => self.run(Greed::Greedy, code.block()?)?,
            Opcode::MinRepeatOne => self.run(Greed::Lazy, code.block()?)?,
            Opcode::PossessiveRepeatOne => self.run(Greed::Possessive, code.block()?)?,
            Opcode::At => self.anchor(code.place()?),
            Opcode::Mark => match code.word()? {
                mark if mark / 2 >= self.groups => return Err(Invalid),
                mark if mark % 2 == 0 => Op::Open(mark + 2),
                mark => Op::Close(mark + 2),
            },
            Opcode::GroupRef => Op::Again(self.group(code)?, None),
            Opcode::GroupRefIgnore => Op::Again(self.group(code)?, Some(Alphabet::Ascii)),
            Opcode::GroupRefLocIgnore => Op::Again(self.group(code)?, Some(Alphabet::Locale)),
            Opcode::GroupRefUniIgnore => Op::Again(self.group(code)?, Some(Alphabet::Unicode)),
            Opcode::Literal => self.literal(code)?,
            _ => {
                *code = start;
                Op::One(self.class(code)?)
            }
        };
        let advances = matches!(op, Op::Byte(_) | Op::Literal(_) | Op::One(_) | Op::Run(_, Bounds { min: 1.., .. }, _));
        self.emit(op);
        Ok(advances)
    }

    /// Reads the number of a group, and gives its first register.
    fn group(&self, code: &mut Code) -> Checked<Register> {
        let index = code.word()?;
        require(index < self.groups).map(|()| 2 * (index + 1))
    }

    fn class(&mut self, code: &mut Code<'a>) -> Checked<Rc<Class>> {
        let start = code.0;
        let rule = Rule::read(code)?;
        let known = self.classes.entry(&start[..start.len() - code.0.len()]);
        Ok(known.or_insert_with(|| Rc::new(Class::new(rule, self.encoding, self.host))).clone())
    }

    /// Joins a literal character with those that follow it.
    fn literal(&self, code: &mut Code) -> Checked<Op> {
        let (mut bytes, mut is_possible) = (Vec::new(), true);
        loop {
            match (self.encoding, code.word()?) {
                (Encoding::Bytes, byte @ ..0x100) | (Encoding::Ascii, byte @ ..0x80) => bytes.push(byte as u8),
                (Encoding::Utf8, character @ ..0x110000) => utf8::encode(character, &mut bytes),
                _ => is_possible = false,
            }
            if !code.is_at(Opcode::Literal) {
                break;
            }
            code.opcode()?;
        }
        Ok(match bytes[..] {
            _ if !is_possible => Op::Fail,
            [byte] => Op::Byte(byte),
            _ => Op::Literal(bytes.into()),
        })
    }

    fn anchor(&mut self, place: Place) -> Op {
        let alphabet = match place {
            Place::Beginning | Place::BeginningString => return Op::Anchor(Anchor::Start),
            Place::BeginningLine => return Op::Anchor(Anchor::LineStart),
            Place::End => return Op::Anchor(Anchor::LastLineEnd),
            Place::EndLine => return Op::Anchor(Anchor::LineEnd),
            Place::EndString => return Op::Anchor(Anchor::End),
            Place::Boundary | Place::NonBoundary => Alphabet::Ascii,
            Place::LocBoundary | Place::LocNonBoundary => Alphabet::Locale,
            Place::UniBoundary | Place::UniNonBoundary => Alphabet::Unicode,
        };
        let new = || Rc::new(Class::new(Rule::word(alphabet), self.encoding, self.host));
        Op::Boundary {
            is_negated: matches!(place, Place::NonBoundary | Place::LocNonBoundary | Place::UniNonBoundary),
            word: self.words[alphabet as usize].get_or_insert_with(new).clone(),
        }
    }

    fn run(&mut self, greed: Greed, block: Code<'a>) -> Checked<Op> {
        let mut block = block.ending_with(Opcode::Success)?;
        let (bounds, class) = (bounds(&mut block)?, self.class(&mut block)?);
        require(block.is_empty())?;
        Ok(Op::Run(if bounds.min == bounds.max { Greed::Possessive } else { greed }, bounds, class))
    }

    /// Each alternative is a block that ends with a jump past the last. A zero follows them.
    fn alternatives(&mut self, code: &mut Code<'a>) -> Checked<Advances> {
        let (mut jumps, mut advances) = (Vec::new(), true);
        loop {
            let mut block = code.block()?;
            let is_last = code.is_at(Opcode::Failure);
            let fork = (!is_last).then(|| self.reserve());
            advances &= self.sequence(&mut block)?;
            require(block.words(2).is_ok() && block.is_empty())?;
            let Some(fork) = fork else { break };
            jumps.push(self.reserve());
            self.fill(fork, Op::Fork(fork + 1, self.here()));
        }
        code.opcode()?;
        jumps.into_iter().for_each(|jump| self.fill(jump, Op::Jump(self.here())));
        Ok(advances)
    }

    /// The first arm ends with a jump over the second, if there is a second.
    fn conditional(&mut self, code: &mut Code<'a>) -> Checked<Advances> {
        let group = self.group(code)?;
        let length = code.word()?.checked_sub(2).ok_or(Invalid)?;
        let mut yes = Code(code.words(length as usize)?);
        let test = self.reserve();
        let yes_advances = self.sequence(&mut yes)?;
        let jump = (!yes.is_empty()).then(|| self.reserve());
        self.fill(test, Op::Unless(group, self.here()));
        let Some(jump) = jump else { return Ok(false) };
        let &[_, length @ 1..=u32::MAX] = yes.0 else { return Err(Invalid) };
        let no_advances = self.whole(Code(code.words(length as usize - 1)?))?;
        self.fill(jump, Op::Jump(self.here()));
        Ok(yes_advances && no_advances)
    }

    fn repeat(&mut self, may_backtrack: bool, code: &mut Code<'a>) -> Checked<Advances> {
        let mut block = code.block()?;
        let bounds = bounds(&mut block)?;
        let is_lazy = match (may_backtrack, code.opcode()?) {
            (true, Opcode::MinUntil) => true,
            (true, Opcode::MaxUntil) | (false, Opcode::Success) => false,
            _ => return Err(Invalid),
        };
        let barrier = (!may_backtrack).then(|| self.register_pair());
        self.ops.extend(barrier.map(|barrier| Op::Barrier(barrier, None)));
        let entry = self.reserve();
        let advances = self.whole(block)?;
        self.ops.extend(barrier.map(Op::Cut));

        let (body, end) = (entry + 1, self.here());
        let fork = |exit| if is_lazy { Op::Fork(exit, body) } else { Op::Fork(body, exit) };
        match (bounds.min, bounds.max) {
            (0, 1) => self.fill(entry, fork(end)),
            (min @ (0 | 1), MAX_REPEAT) if advances => {
                self.fill(entry, if min == 0 { fork(end + 1) } else { Op::Jump(body) });
                self.emit(fork(end + 1));
            }
            (min, max) => {
                let counter = self.register_pair();
                self.fill(entry, Op::Enter { counter, begun: min.min(1), to: if min == 0 { end } else { body } });
                self.emit(Op::Repeat { is_lazy, counter, bounds, body });
                self.emit(Op::Iterate { is_counted: max != MAX_REPEAT, counter, body });
            }
        }
        Ok(advances && bounds.min > 0)
    }

    fn atomic(&mut self, block: Code<'a>) -> Checked<Advances> {
        let barrier = self.register_pair();
        self.emit(Op::Barrier(barrier, None));
        let advances = self.whole(block.ending_with(Opcode::Success)?)?;
        self.emit(Op::Cut(barrier));
        Ok(advances)
    }

    fn look_around(&mut self, is_negated: bool, mut block: Code<'a>) -> Checked<Advances> {
        let (barrier, entry, distance) = (self.register_pair(), self.reserve(), block.word()?);
        let fork = is_negated.then(|| self.reserve());
        if distance > 0 {
            self.emit(Op::Back(distance));
        }
        self.whole(block.ending_with(Opcode::Success)?)?;
        self.emit(Op::Cut(barrier));
        self.emit(if is_negated { Op::Fail } else { Op::Rewind(barrier) });
        self.fill(entry, Op::Barrier(barrier, Some(self.here())));
        if let Some(fork) = fork {
            self.fill(fork, Op::Fork(fork + 1, self.here()));
        }
        Ok(false)
    }
}

fn bounds(code: &mut Code) -> Checked<Bounds> {
    let (min, max) = (code.word()?, code.word()?);
    require(min <= max).map(|()| Bounds { min, max })
}
