//! Bytecode as text. A variable shows as its name and a temporary as `t0`, or `&t0` where an
//! operand only borrows it.

use std::fmt::Write;

use crate::bytecode::{Body, Code, Field, Instr, Slot};
use crate::unparse::constant as show;

/// Lists `code`, and then the code inside it.
pub fn disassemble(code: &Code) -> String {
    let body = &*code.body;
    let mut out = format!("{}:\n", code.qualname);
    for pc in 0..body.instrs.len() {
        let _ = writeln!(out, "{pc:4}  {}", body.describe(pc));
    }
    for handler in &body.handlers {
        let slot = body.slot_name(handler.slot);
        let _ = writeln!(out, "      {}..{} raise to @{} {slot}", handler.start, handler.end, handler.target.0);
    }
    body.children.iter().fold(out, |out, child| out + &disassemble(&child.code))
}

impl Body {
    /// The instruction at `pc`, as one line.
    pub fn describe(&self, pc: usize) -> String {
        let mut instr = self.instrs[pc];
        let whole = instr;
        let mut words = vec![instr.name().to_owned()];
        instr.for_each_field(|name, field| {
            words.extend(match field {
                Field::Operand(operand) if operand.is_constant() => Some(show(&self.constants[operand.index()])),
                Field::Operand(operand) => {
                    let borrows = !operand.is_consumed() && operand.index() >= self.variables.len();
                    Some(format!("{}{}", if borrows { "&" } else { "" }, self.slot_name(operand.slot())))
                }
                Field::Dst(dst) => Some(format!("{} =", self.slot_name(dst.slot()))),
                Field::Slot(slot) => Some(self.slot_name(slot)),
                Field::Target(target) => Some(format!("@{}", target.0)),
                Field::Flag(flag) if name == "when" => Some(flag.to_string()),
                Field::Flag(flag) => flag.then(|| name.to_owned()),
                Field::Word(word) => Some(word.to_owned()),
                Field::Number(number) => self.describe_number(whole, name, number as usize),
            });
        });
        words.join(" ")
    }

    /// The global, attribute or variable that the instruction at `pc` is about.
    pub fn subject(&self, pc: usize) -> Option<&str> {
        use Instr::*;
        let name = match self.instrs[pc] {
            LoadGlobal { site, .. } | StoreGlobal { site, .. } | DeleteGlobal { site } => {
                self.global_sites[site as usize]
            }
            LoadName { name, .. } | StoreName { name, .. } | DeleteName { name } => name,
            GetAttr { site, .. }
            | SetAttr { site, .. }
            | DeleteAttr { site, .. }
            | LoadMethod { site, .. }
            | LoadSuper { site, .. } => self.attribute_sites[site as usize],
            Clear { slot }
            | CheckBound { slot }
            | MakeCell { slot }
            | LoadCell { cell: slot, .. }
            | StoreCell { cell: slot, .. }
            | DeleteCell { cell: slot } => return Some(&self.variables.get(slot.index())?.name),
            Move { dst, .. } => return Some(&self.variables.get(dst.index())?.name),
            _ => return None,
        };
        Some(&self.names[name as usize])
    }

    fn describe_number(&self, instr: Instr, field: &str, number: usize) -> Option<String> {
        let name = |index: u32| self.names[index as usize].to_string();
        Some(match (field, instr) {
            ("site", Instr::Call { .. }) => show(&self.constants[self.call_sites[number].keywords? as usize]),
            ("site", Instr::LoadGlobal { .. } | Instr::StoreGlobal { .. } | Instr::DeleteGlobal { .. }) => {
                name(self.global_sites[number])
            }
            ("site", _) => format!(".{}", name(self.attribute_sites[number])),
            ("name", _) => name(number as u32),
            ("child", _) => self.children[number].code.name.to_string(),
            ("keywords", _) => return None,
            _ => format!("{field}={number}"),
        })
    }

    fn slot_name(&self, slot: Slot) -> String {
        match self.variables.get(slot.index()) {
            Some(variable) => variable.name.to_string(),
            None => format!("t{}", slot.index() - self.variables.len()),
        }
    }
}
