//! The machine that records.

use crate::driver::SiteKind;
use crate::ir::{Op, Ref};
use crate::*;

/// The machine that executes and records.
#[derive(Clone, Copy, Default)]
pub struct Recorder;

impl Machine for Recorder {
    type Name = Option<Ref>;
    const LITERAL: Option<Ref> = None;
    const RECORDING: bool = true;
    fn note(_: Op<Word<Self>>, _: i64) -> Option<Ref> {
        None
    }
    fn call(_: &'static Callee, _: &[Word<Self>], body: impl FnOnce() -> Pair) -> [Word<Self>; 2] {
        let Pair(a, b) = body();
        [a.into(), b.into()]
    }
    fn attempt(c: &'static Callee, a: &[Word<Self>], body: impl FnOnce() -> Pair) -> Option<[Word<Self>; 2]> {
        Some(Self::call(c, a, body)).filter(|r| r[0].peek() != 0)
    }
    fn arrive(_: &Site, _: SiteKind) -> bool {
        true
    }
    fn checkpoint(self) {}
    fn locate(self, _: impl FnOnce() -> Location) {}
    fn watch(self, _: &Watch) {}
    fn keep<T: std::any::Any>(self, _: impl FnOnce() -> T) {}
    fn keeps_failing(self) -> bool {
        false
    }
    fn crowded(self) -> bool {
        false
    }
}
