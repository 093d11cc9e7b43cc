//! The common cases of operations, for traces and the interpreter to call directly: those on exact instances, in zones
//! that have no Python code to run.

use std::cmp::Ordering;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::sort::{Rank, rank_by};

use super::calendar::Date;
use super::delta::Delta;
use super::moment::DateTime;
use super::zone::Fixed;
use super::zoneinfo;

#[inline]
pub(super) fn is_native_zone(zone: &Value) -> bool {
    zone.is_none() || zone.exact::<Fixed>().is_some() || zoneinfo::is_native(zone)
}

#[inline(always)]
pub(super) fn moment(value: &Value) -> Option<&Obj<DateTime>> {
    value.exact::<DateTime>().filter(|moment| is_native_zone(&moment.time.zone))
}

/// Gives the class, if it is exactly that of `T`.
#[inline(always)]
pub(super) fn class_of<T: Payload>(class: &Value) -> Option<&Type> {
    class.as_type().filter(|class| class.is_native(T::def()))
}

/// The order of two exact instances of a class whose payloads are in order.
#[inline(always)]
pub(super) fn order<T: Payload + Ord>(a: &Value, b: &Value) -> Option<Ordering> {
    Some(T::cmp(a.exact::<T>()?, b.exact::<T>()?))
}

/// Times at fixed offsets are on one scale, and those in any other zone are on the scale of its wall clocks.
#[inline(always)]
fn rank(value: &Value) -> Option<Rank> {
    let moment = value.exact::<DateTime>()?;
    let (scale, offset) = match moment.time.zone.exact::<Fixed>() {
        Some(fixed) => (1, fixed.offset),
        None if moment.time.zone.is_none() => (0, 0),
        None => (moment.time.zone.bits() as usize, 0),
    };
    Some(signed_rank(scale, i128::from(moment.wall() - offset) << 64))
}

#[inline(always)]
pub(super) fn order_of_moments(a: &Value, b: &Value) -> Option<Ordering> {
    let (ours, theirs) = (a.exact::<DateTime>()?, b.exact::<DateTime>()?);
    if ours.time.zone.is(&theirs.time.zone) {
        return Some((ours.date, ours.time.clock).cmp(&(theirs.date, theirs.time.clock)));
    }
    let (a, b) = (rank(a)?, rank(b)?);
    (a.scale == b.scale).then(|| a.position.cmp(&b.position))
}

#[inline(always)]
fn signed_rank(scale: usize, position: i128) -> Rank {
    Rank { scale, position: position as u128 ^ 1 << 127 }
}

pub(super) fn declare_ranks() {
    rank_by(DateTime::class(), rank);
    rank_by(Date::class(), |value| Some(signed_rank(0, i128::from(value.exact::<Date>()?.ordinal()) << 64)));
    rank_by(Delta::class(), |value| Some(signed_rank(0, value.exact::<Delta>()?.total() << 56)));
}
