//! `_sre`: the objects of the `re` package, over the matcher of `sqpyte_regex`.

mod found;
mod host;
mod matcher;
mod pattern;
mod subject;
mod template;

use sqpyte_pyvm::prelude::*;
use sqpyte_regex::{MAGIC, MAX_REPEAT};

use host::HOST;

const CODE_SIZE: usize = size_of::<u32>();

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_sre", &[DEFINITIONS]);

static DEFINITIONS: &[Def] = &[
    constant!("MAGIC", MAGIC),
    constant!("CODESIZE", CODE_SIZE),
    constant!("MAXREPEAT", MAX_REPEAT),
    constant!("MAXGROUPS", i32::MAX / 2),
    function!("getcodesize()", || CODE_SIZE),
    function!("compile(pattern, flags, code, groups, groupindex, indexgroup)", pattern::compile),
    function!("template(pattern, items, /)", template::compile),
    function!("ascii_iscased(character, /)", |code: u32| matches!(code, 0x41..=0x5a | 0x61..=0x7a)).leaf(),
    function!("unicode_iscased(character, /)", |code: u32| (HOST.lower)(code) != code || (HOST.upper)(code) != code)
        .leaf(),
    function!("ascii_tolower(character, /)", |code: u32| if matches!(code, 0x41..=0x5a) { code + 0x20 } else { code })
        .leaf(),
    function!("unicode_tolower(character, /)", |code: u32| (HOST.lower)(code)).leaf(),
];

/// Patterns and matches never change, so they are their own copies.
static COPYING: &[Def] = &[
    method!("__copy__()", Value::clone),
    method!("__deepcopy__(memo, /)", |this: &Value, _: &Value| this.clone()),
    CLASS_GETITEM,
];
