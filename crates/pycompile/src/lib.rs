//! A Python 3.14 compiler to register bytecode.

pub mod bytecode;
