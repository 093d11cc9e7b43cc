//! Traces as text, for logs and tests. Constants stand in place, and other results are numbered in order.

use std::fmt::{self, Write};

use super::{Ending, Op, Ref, Trace, Type};
use crate::Field;

/// Prints the operations of one trace.
pub(crate) struct Printer<'a> {
    trace: &'a Trace,
    names: Vec<String>,
}

impl<'a> Printer<'a> {
    pub(crate) fn new(trace: &'a Trace) -> Printer<'a> {
        Printer::naming(trace, 'v', |_| None)
    }

    /// As `new`, with another letter for results, and with names from elsewhere for parameters.
    pub(crate) fn naming(trace: &'a Trace, letter: char, param: impl Fn(usize) -> Option<String>) -> Printer<'a> {
        let mut numbers = 0..;
        let mut fresh = || format!("{letter}{}", numbers.next().unwrap_or(0));
        let name = |op: &Op<Ref>| match *op {
            Op::Const(value) if value.unsigned_abs() < 1 << 24 => value.to_string(),
            Op::Const(value) => format!("{value:#x}"),
            Op::Real(bits) => format!("{:?}", f64::from_bits(bits as u64)),
            Op::Param(index, _) => param(index as usize).unwrap_or_else(&mut fresh),
            _ if op.result().is_some() => fresh(),
            _ => String::new(),
        };
        Printer { trace, names: trace.ops.iter().map(name).collect() }
    }

    pub(crate) fn name(&self, value: Ref) -> &str {
        &self.names[value.index()]
    }

    /// The text of one operation, if it has any.
    pub(crate) fn line(&self, at: Ref) -> Option<String> {
        let float = |ty| if ty == Type::Float { "_float" } else { "" };
        let text = match self.trace[at].map(|operand| self.name(operand)) {
            Op::Nop | Op::Const(_) | Op::Real(_) | Op::Mark(_) => return None,
            Op::Param(_, ty) => format!("param{}", float(ty)),
            Op::Unary(op, a) => format!("{} {a}", op.mnemonic()),
            Op::Binary(op, a, b) => format!("{} {a}, {b}", op.mnemonic()),
            Op::Select(condition, yes, no) => format!("select {condition}, {yes}, {no}"),
            Op::Load(field, base) => format!("load {}", place(base, field)),
            Op::Store(field, base, value) => format!("store {}, {value}", place(base, field)),
            Op::Assume(field, base, value) => format!("assume {}, {value}", place(base, field)),
            Op::Prefetch(address) => format!("prefetch {address}"),
            Op::Guard { condition, holds: true, .. } => format!("guard {condition}"),
            Op::Guard { condition, holds: false, .. } => format!("guard_not {condition}"),
            Op::Call(callee, arguments) => {
                format!("call {}({})", callee.name, arguments.iter().collect::<Vec<_>>().join(", "))
            }
            Op::Second(call) => format!("second {call}"),
            Op::Alloc(layout) if layout.needs_destructor => format!("alloc_finalized {}", layout.size),
            Op::Alloc(layout) => format!("alloc {}", layout.size),
            Op::Free(layout, object) => format!("free {}, {object}", layout.size),
            Op::Retain(tag, object) => format!("retain {tag}, {object}"),
            Op::Release(tag, object) => format!("release {tag}, {object}"),
            Op::Count(object) => format!("count {object}"),
            Op::Loop => "loop".to_owned(),
            Op::Phi(ty, first) => format!("phi{} {first}", float(ty)),
            Op::Barrier(_) => "barrier".to_owned(),
        };
        Some(if self.name(at).is_empty() { text } else { format!("{} = {text}", self.name(at)) })
    }

    pub(crate) fn ending(&self) -> String {
        match &self.trace.ending {
            Ending::Leave => "leave".to_owned(),
            Ending::Jump(_) => "jump".to_owned(),
            Ending::Loop(next) => {
                let next: Vec<&str> = next.iter().map(|&(_, value)| self.name(value)).collect();
                format!("repeat {}", next.join(", ")).trim_end().to_owned()
            }
        }
    }
}

/// `base.field`, then any shift as `+16` and any alias set as `@3`.
fn place(base: &str, field: Field) -> String {
    let mut text = format!("{base}.{}", field.name);
    if field.displacement != field.offset {
        let _ = write!(text, "{:+}", field.displacement - field.offset);
    }
    if field.alias_set != 0 {
        let _ = write!(text, "@{}", field.alias_set);
    }
    text
}

impl fmt::Display for Trace {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let printer = Printer::new(self);
        self.iter().filter_map(|(at, _)| printer.line(at)).try_for_each(|line| writeln!(out, "{line}"))?;
        out.write_str(&printer.ending())
    }
}
