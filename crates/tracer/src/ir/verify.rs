//! Checks that a trace is well formed: each operand is defined earlier, with the type that its use needs.

use super::{Ending, Op, Ref, Trace, Type};

impl Trace {
    pub(crate) fn verify(&self) -> Result<(), String> {
        let end = Ref::new(self.ops.len());
        for (at, op) in self.iter() {
            let wanted = match *op {
                Op::Unary(op, _) => op.signature().0,
                Op::Binary(op, ..) => op.signature().0,
                Op::Phi(ty, _) => ty,
                _ => Type::Word,
            };
            let mut result = Ok(());
            op.for_each_operand(|operand| result = result.clone().and(self.check_use(at, operand, Some(wanted))));
            result?;
            if let Op::Guard { exit, .. } = *op {
                let exit = self.exits.get(exit as usize).ok_or(format!("{at:?} has no exit"))?;
                exit.live.iter().try_for_each(|&value| self.check_use(at, value, None))?;
            }
        }
        let next = if let Ending::Loop(next) = &self.ending { &next[..] } else { &[] };
        if next.len() != self.ops.iter().filter(|op| matches!(op, Op::Phi(..))).count() {
            return Err("each phi needs one next value".to_owned());
        }
        next.iter().try_for_each(|&(phi, value)| self.check_use(end, value, self[phi].result()))
    }

    fn check_use(&self, at: Ref, operand: Ref, wanted: Option<Type>) -> Result<(), String> {
        match (operand < at).then(|| self[operand].result()).flatten() {
            None => Err(format!("{at:?} uses {operand:?}, which is not a value before it")),
            found if wanted.is_some() && found != wanted => Err(format!("{at:?} needs {operand:?} to be {wanted:?}")),
            _ => Ok(()),
        }
    }
}

#[test]
fn an_operand_of_the_wrong_type_is_refused() {
    assert!(super::parse("v0 = param; v1 = add v0, 1").verify().is_ok());
    assert!(super::parse("v0 = param; v1 = fadd v0, 1.0").verify().is_err());
    assert!(super::parse("v0 = param; loop; v1 = phi v0; leave").verify().is_err());
}
