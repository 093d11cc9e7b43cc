//! Reads the printer's text back, so that a test is text in, text out. Lines may also be separated by `;`.
//!
//! Text does not spell out fields, layouts and callees, so tests choose from the ones defined here.

use std::collections::HashMap;

use super::{Binary, Ending, Exit, Op, Ref, Trace, Type, Unary};
use crate::machine::call::{Callee, Pair};
use crate::{Class, Classes, Effects, Field, Layout, Width};

/// The class of the fields that an object has.
pub(crate) const OBJECT: Class = Class(4);
/// The class of the fields that stand for an interpreter's own state.
pub(crate) const FRAME: Class = Class(5);
const BYTES: Class = Class(6);

/// An object owns the pairs from its `tag` onwards.
const OWNED_FROM: usize = 32;

const FIELDS: &[Field] = &[
    Field::new("fixed", OBJECT, 8, Width::Word).immutable(),
    Field::new("a", OBJECT, 16, Width::Word),
    Field::new("b", OBJECT, 24, Width::Word),
    Field::new("tag", OBJECT, OWNED_FROM, Width::Word),
    Field::new("payload", OBJECT, OWNED_FROM + 8, Width::Word),
    Field::new("x", FRAME, 48, Width::Word),
    Field::new("y", FRAME, 56, Width::Word),
    Field::new("flags", FRAME, 64, Width::U16),
    Field::new("signal", FRAME, 72, Width::Word).volatile(),
    Field::new("byte", BYTES, 80, Width::U8).raw(),
    Field::new("bytes", BYTES, 80, Width::Word).raw(),
];

extern "C" fn mix(a: i64) -> Pair {
    Pair(a.wrapping_mul(31) ^ 7, !a)
}

const fn callee(name: &'static str, effects: Effects) -> Callee {
    Callee { name, address: mix as *const (), effects }
}

/// Each takes one argument.
static CALLEES: [Callee; 5] = [
    callee("pure", Effects::PURE),
    callee("reads_frame", Effects::PURE.reading(Classes::of(&[FRAME]))),
    callee("writes_object", Effects::ACTS.writing(Classes::of(&[OBJECT]))),
    callee("acts", Effects::ACTS),
    callee("anything", Effects::ANYTHING),
];

#[derive(Default)]
struct Parser<'a> {
    trace: Trace,
    names: HashMap<&'a str, Ref>,
}

/// Each guard gets an exit of its own, which needs the values listed after its condition.
pub(crate) fn parse(text: &str) -> Trace {
    let mut parser = Parser::default();
    text.split(['\n', ';']).map(str::trim).filter(|line| !line.is_empty()).for_each(|line| parser.line(line));
    parser.trace
}

impl<'a> Parser<'a> {
    fn line(&mut self, line: &'a str) {
        let (name, rest) = line.split_once(" = ").unwrap_or(("", line));
        let words: Vec<&str> = rest.split([' ', ',', '(', ')']).filter(|word| !word.is_empty()).collect();
        match words[0] {
            "leave" => self.trace.ending = Ending::Leave,
            "repeat" => {
                let phis: Vec<Ref> =
                    self.trace.iter().filter(|(_, op)| matches!(op, Op::Phi(..))).map(|x| x.0).collect();
                self.trace.ending = Ending::Loop(phis.into_iter().zip(self.values(&words[1..])).collect());
            }
            mnemonic => {
                let op = self.op(mnemonic, &words[1..]);
                self.names.insert(name, self.trace.push(op));
            }
        }
    }

    fn op(&mut self, mnemonic: &str, words: &[&str]) -> Op<Ref> {
        let ty = if mnemonic.ends_with("_float") { Type::Float } else { Type::Word };
        let layout = || Layout::new(words[0].parse().expect("a size"), OWNED_FROM);
        match mnemonic {
            "param" | "param_float" => Op::Param(self.trace.ops.len() as u32, ty),
            "load" | "store" | "assume" => {
                let (base, field) = words[0].split_once('.').expect("base.field");
                let (base, field) = (self.value(base), parse_field(field));
                match mnemonic {
                    "load" => Op::Load(field, base),
                    "store" => Op::Store(field, base, self.value(words[1])),
                    _ => Op::Assume(field, base, self.value(words[1])),
                }
            }
            "guard" | "guard_not" => {
                let values = self.values(words);
                self.trace.exits.push(Exit { live: values[1..].to_vec() });
                Op::Guard { condition: values[0], holds: mnemonic == "guard", exit: self.trace.exits.len() as u32 - 1 }
            }
            "call" => {
                let callee = CALLEES.iter().find(|callee| callee.name == words[0]).expect("a known callee");
                Op::Call(callee, self.values(&words[1..]).into_iter().collect())
            }
            "alloc" => Op::Alloc(layout()),
            "alloc_finalized" => Op::Alloc(layout().with_destructor()),
            "free" => Op::Free(layout().in_classes(Classes::of(&[OBJECT])), self.value(words[1])),
            _ => match (mnemonic, &self.values(words)[..]) {
                ("loop", []) => Op::Loop,
                ("barrier", []) => Op::Barrier(Effects::SETTLE),
                ("safe_point", []) => Op::Barrier(Effects::safe_point(1 << 3)),
                ("phi" | "phi_float", &[first]) => Op::Phi(ty, first),
                ("second", &[call]) => Op::Second(call),
                ("prefetch", &[address]) => Op::Prefetch(address),
                ("count", &[object]) => Op::Count(object),
                ("retain", &[tag, object]) => Op::Retain(tag, object),
                ("release", &[tag, object]) => Op::Release(tag, object),
                ("select", &[condition, yes, no]) => Op::Select(condition, yes, no),
                (_, &[a]) => Op::Unary(*Unary::ALL.iter().find(|op| op.mnemonic() == mnemonic).expect(mnemonic), a),
                (_, &[a, b]) => {
                    Op::Binary(*Binary::ALL.iter().find(|op| op.mnemonic() == mnemonic).expect(mnemonic), a, b)
                }
                _ => panic!("cannot read {mnemonic}"),
            },
        }
    }

    fn values(&mut self, words: &[&str]) -> Vec<Ref> {
        words.iter().map(|word| self.value(word)).collect()
    }

    fn value(&mut self, word: &str) -> Ref {
        if let Some(&name) = self.names.get(word) {
            return name;
        }
        let hex = word.strip_prefix("0x").and_then(|digits| u64::from_str_radix(digits, 16).ok());
        match hex.map(|bits| bits as i64).or(word.parse().ok()) {
            Some(value) => self.trace.push(Op::Const(value)),
            None => self.trace.push(Op::Real(word.parse::<f64>().expect(word).to_bits() as i64)),
        }
    }
}

fn parse_field(text: &str) -> Field {
    let (text, alias_set) = text.split_once('@').unwrap_or((text, "0"));
    let (name, shift) = text.find(['+', '-']).map_or((text, "0"), |sign| text.split_at(sign));
    let field = FIELDS.iter().find(|field| field.name == name).expect("a known field");
    field.shifted(shift.parse().expect("a shift")).in_alias_set(alias_set.parse().expect("an alias set"))
}

#[test]
fn printing_and_parsing_agree() {
    let text = "v0 = param\nv1 = load v0.x+16@2\nv2 = to_float v1\nloop\nv3 = phi_float v2\nv4 = fmul v3, 0.5\n\
                v5 = flt v4, 1.0\nguard_not v5\nv6 = call pure(0x100000000)\nstore v0.a, v6\nrepeat v4";
    assert_eq!(parse(text).to_string(), text);
}
