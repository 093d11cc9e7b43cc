//! Checks the structure of a pattern's code, which the engine trusts.

use rustpython_sre_engine::{SreAtCode, SreCatCode, SreInfo, SreOpcode as Op};
use sqpyte_pyvm::prelude::check_recursion;

pub(super) fn is_valid(code: &[u32], groups: usize) -> bool {
    groups <= code.len() && ending_with(code, Op::SUCCESS).and_then(|body| sequence(body, groups)).is_some()
}

fn ending_with(code: &[u32], last: Op) -> Option<&[u32]> {
    code.strip_suffix(&[last as u32])
}

fn take(code: &mut &[u32]) -> Option<usize> {
    code.split_off_first().map(|&word| word as usize)
}

/// Takes a length, which counts itself, and the words that it covers.
fn take_block<'a>(code: &mut &'a [u32]) -> Option<&'a [u32]> {
    let length = take(code)?.checked_sub(1)?;
    code.split_off(..length)
}

fn take_op(code: &mut &[u32]) -> Option<Op> {
    Op::try_from(*code.split_off_first()?).ok()
}

fn sequence(mut code: &[u32], groups: usize) -> Option<()> {
    check_recursion("").ok()?;
    let code = &mut code;
    while !code.is_empty() {
        match take_op(code)? {
            Op::SUCCESS | Op::FAILURE | Op::ANY | Op::ANY_ALL => {}
            Op::MARK => (take(code)? < 2 * groups).then_some(())?,
            Op::GROUPREF | Op::GROUPREF_IGNORE | Op::GROUPREF_LOC_IGNORE | Op::GROUPREF_UNI_IGNORE => {
                (take(code)? < groups).then_some(())?
            }
            Op::AT => SreAtCode::try_from(take(code)? as u32).map(drop).ok()?,
            Op::IN | Op::IN_IGNORE | Op::IN_LOC_IGNORE | Op::IN_UNI_IGNORE => set(take_block(code)?)?,
            Op::INFO => information(take_block(code)?)?,
            Op::BRANCH => {
                while *code.first()? != 0 {
                    let (body, &[jump, skip]) = take_block(code)?.split_last_chunk()?;
                    (jump == Op::JUMP as u32 && (1..=code.len() + 1).contains(&(skip as usize))).then_some(())?;
                    sequence(body, groups)?;
                }
                take(code);
            }
            Op::REPEAT_ONE | Op::MIN_REPEAT_ONE | Op::POSSESSIVE_REPEAT_ONE => {
                repeat(ending_with(take_block(code)?, Op::SUCCESS)?, groups)?
            }
            op @ (Op::REPEAT | Op::POSSESSIVE_REPEAT) => {
                repeat(take_block(code)?, groups)?;
                matches!(
                    (op, take_op(code)?),
                    (Op::REPEAT, Op::MAX_UNTIL | Op::MIN_UNTIL) | (Op::POSSESSIVE_REPEAT, Op::SUCCESS)
                )
                .then_some(())?;
            }
            Op::ATOMIC_GROUP => sequence(ending_with(take_block(code)?, Op::SUCCESS)?, groups)?,
            Op::ASSERT | Op::ASSERT_NOT => sequence(ending_with(take_block(code)?, Op::SUCCESS)?.get(1..)?, groups)?,
            // The two arms of a condition follow it in line.
            Op::GROUPREF_EXISTS => {
                (take(code)? < groups && (2..=code.len() + 1).contains(&take(code)?)).then_some(())?
            }
            Op::JUMP => (1..=code.len()).contains(&take(code)?).then_some(())?,
            Op::LITERAL | Op::LITERAL_IGNORE | Op::LITERAL_LOC_IGNORE | Op::LITERAL_UNI_IGNORE => {
                take(code).map(drop)?
            }
            Op::NOT_LITERAL | Op::NOT_LITERAL_IGNORE | Op::NOT_LITERAL_LOC_IGNORE | Op::NOT_LITERAL_UNI_IGNORE => {
                take(code).map(drop)?
            }
            _ => return None,
        }
    }
    Some(())
}

fn repeat(block: &[u32], groups: usize) -> Option<()> {
    let (&[min, max], body) = block.split_first_chunk()?;
    sequence(body, groups).filter(|()| min <= max)
}

fn set(block: &[u32]) -> Option<()> {
    let code = &mut ending_with(block, Op::FAILURE)?;
    while !code.is_empty() {
        let operands = match take_op(code)? {
            Op::NEGATE => 0,
            Op::LITERAL => 1,
            Op::RANGE | Op::RANGE_UNI_IGNORE => 2,
            Op::CHARSET => 8,
            Op::CATEGORY => SreCatCode::try_from(*code.first()?).map(|_| 1).ok()?,
            Op::BIGCHARSET => {
                let blocks = take(code)?;
                code.get(..64)?
                    .iter()
                    .flat_map(|word| word.to_ne_bytes())
                    .all(|block| usize::from(block) < blocks)
                    .then_some(64 + 8 * blocks)?
            }
            _ => return None,
        };
        code.split_off(..operands)?;
    }
    Some(())
}

/// The flags, the least and greatest length, and then a prefix or a set of first characters.
fn information(block: &[u32]) -> Option<()> {
    let (&[flags, _, _], rest) = block.split_first_chunk()?;
    let flags = SreInfo::from_bits(flags)?;
    if !flags.contains(SreInfo::PREFIX) {
        return if flags.contains(SreInfo::CHARSET) { set(rest) } else { rest.is_empty().then_some(()) };
    }
    let (&[length, skip], rest) = rest.split_first_chunk()?;
    let (_, overlaps) = rest.split_at_checked(length as usize)?;
    (length > 0 && skip <= length && overlaps.len() == length as usize && overlaps.iter().all(|&at| at < length))
        .then_some(())
}
