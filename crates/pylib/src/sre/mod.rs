//! `_sre`: running the patterns that the `re` package compiles.

mod found;
mod matcher;
mod pattern;
mod quick;
mod template;
mod validate;

use rustpython_sre_engine::string::{lower_ascii, lower_unicode};
use rustpython_sre_engine::{CODESIZE, MAXREPEAT, SRE_MAGIC};
use sqpyte_pyvm::prelude::*;

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_sre", &[DEFINITIONS]);

static DEFINITIONS: &[Def] = &[
    constant!("MAGIC", SRE_MAGIC),
    constant!("CODESIZE", CODESIZE),
    constant!("MAXREPEAT", MAXREPEAT),
    constant!("MAXGROUPS", i32::MAX / 2),
    function!("getcodesize()", || CODESIZE),
    function!("compile(pattern, flags, code, groups, groupindex, indexgroup)", pattern::compile),
    function!("template(pattern, items, /)", template::compile),
    function!("ascii_iscased(character, /)", |code: u32| u8::try_from(code)
        .is_ok_and(|byte| byte.is_ascii_alphabetic())),
    function!("unicode_iscased(character, /)", |code: u32| char::from_u32(code).is_some_and(changes_case)),
    function!("ascii_tolower(character, /)", lower_ascii),
    function!("unicode_tolower(character, /)", lower_unicode),
];

fn changes_case(character: char) -> bool {
    character.to_lowercase().next() != Some(character) || character.to_uppercase().next() != Some(character)
}

/// Patterns and matches never change, so they are their own copies.
static COPYING: &[Def] = &[
    method!("__copy__()", Value::clone),
    method!("__deepcopy__(memo, /)", |this: &Value, _: &Value| this.clone()),
    CLASS_GETITEM,
];
