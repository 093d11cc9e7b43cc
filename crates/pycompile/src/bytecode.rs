//! The register bytecode that the compiler writes and the interpreter runs.
//!
//! A frame is one array of 16-byte slots, each empty or holding one counted reference:
//!
//! ```text
//! | parameters | other locals and cells | free variables | temporaries |
//! |<------------------- Body::variables --------------->|             |
//! |<------------------------- Body::frame_size ---------------------->|
//! ```
//!
//! A call fills the parameters and leaves every other slot empty. Instructions read [`Operand`]s
//! and write a [`Dst`]. The compiler guarantees the following, and the verifier checks it:
//!
//! - An operand is never empty. Where a local may be unbound, [`Instr::CheckBound`] comes first.
//! - A temporary is written once, consumed once and empty in between uses. So an object dies at
//!   the same point as on CPython's stack.
//! - At [`Instr::Return`] every temporary is empty, apart from the returned one.
//! - Only [`Instr::Loop`] jumps backwards, and control never runs off the end.
//!
//! An instruction first computes, then releases the operands that it consumes, then writes its
//! destination, which may be the same slot as any operand. If it raises, it leaves the destination
//! unwritten, and may either release its consumed operands or leave them to the unwinder (see
//! [`Handler`]).

mod code;
mod instr;
mod intrinsic;
mod operand;

pub use code::{Body, CallSite, Child, Code, CodeFlags, Constant, Handler, Lazy, Name, Span, Variable, VariableKind};
pub use instr::Instr;
pub use intrinsic::Intrinsic;
pub(crate) use operand::Field;
pub use operand::{BinaryOp, CompareOp, Conversion, Dst, Operand, Slot, Special, Target, UnaryOp};
