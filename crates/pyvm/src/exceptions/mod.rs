//! The builtin exceptions. All share one payload; a class with more attributes keeps them in slots.

mod base;
mod details;
mod group;
pub mod hierarchy;

pub use base::Exception;
pub(crate) use group::{exception_classes, merge_group, split_group};
