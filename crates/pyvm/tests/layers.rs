//! No module names anything from a later layer: not in a `use`, an inline path or the body of a macro. And only the
//! modules that are listed here say `unsafe`.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

const LAYERS: [&str; 8] = ["algorithm", "object", "protocol", "native", "builtins", "interp", "modules", "hooks"];

/// Items of other crates that the exported macros reach through the facade.
const FOREIGN: [&str; 2] = ["CompareOp", "interpreter_local"];

/// The crate denies `unsafe`, and these modules allow it.
const UNSAFE: &[&str] = &[
    "algorithm::number::exact",
    "builtins::bytearray",
    "builtins::bytes::layout",
    "builtins::dict::layout::globals",
    "builtins::dict::layout::storage",
    "builtins::dict::layout::traced",
    "builtins::format::number",
    "builtins::list::layout",
    "builtins::memoryview",
    "builtins::object",
    "builtins::reduce::view",
    "builtins::sequence::layout",
    "builtins::string::layout",
    "builtins::string::layout::traced",
    "builtins::string::shared",
    "builtins::tuple::layout",
    "interp::frame",
    "interp::function",
    "interp::generator",
    "interp::generator::coroutine",
    "interp::program",
    "interp::run",
    "interp::unwind",
    "modules::weakref",
    "object::args",
    "object::attributes",
    "object::buffer",
    "object::class",
    "object::class_ref",
    "object::destroy",
    "object::gc",
    "object::reference",
    "object::thread",
    "object::threads",
    "object::traced::direct",
    "object::traced::outcome",
    "object::traced::raw",
    "object::traced::shape",
    "object::traced::val",
    "object::traverse",
    "object::typedef",
    "object::value",
    "protocol::call::native",
    "protocol::container::traced",
];

type Segments = Vec<String>;

/// The layer of a path from the crate's root. A builtin type's `layout` belongs to the object core.
fn layer(path: &[String]) -> Option<usize> {
    let is_layout = path.first()? == "builtins" && path.get(2).is_some_and(|part| part == "layout");
    LAYERS.iter().position(|&name| name == if is_layout { "object" } else { &path[0] })
}

/// Words, `::` and single marks, leaving out lines that are comments.
fn tokens(source: &str) -> Vec<&str> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_' || c == '$';
    let mut tokens = Vec::new();
    for mut rest in source.lines().map(str::trim).filter(|line| !line.starts_with("//")) {
        while let Some(first) = rest.chars().next() {
            let word = rest.find(|c| !is_word(c)).unwrap_or(rest.len());
            let len = if rest.starts_with("::") { 2 } else { word.max(first.len_utf8()) };
            tokens.push(&rest[..len]);
            rest = rest[len..].trim_start();
        }
    }
    tokens
}

/// Reads a path, or a tree of them in braces, and gives each with the name that it would import.
fn read_tree(tokens: &mut &[&str], mut path: Segments, found: &mut Vec<(String, Segments)>) {
    let mut take = |expected: &str| tokens.first() == Some(&expected) && tokens.split_off_first().is_some();
    if take("{") {
        while tokens[0] != "}" {
            read_tree(tokens, path.clone(), found);
            *tokens = &tokens[usize::from(tokens[0] == ",")..];
        }
        *tokens = &tokens[1..];
        return;
    }
    match *tokens.split_off_first().expect("a path goes on") {
        "self" => {}
        "super" => drop(path.pop()),
        "crate" | "$crate" => path.clear(),
        part => path.push(part.to_owned()),
    }
    match **tokens {
        ["::", ..] => {
            *tokens = &tokens[1..];
            read_tree(tokens, path, found);
        }
        ["as", name, ..] => {
            *tokens = &tokens[2..];
            found.push((name.to_owned(), path));
        }
        _ => found.push((path.last().cloned().unwrap_or_default(), path)),
    }
}

/// The paths into this crate that a module's source spells out, each from the root. `through` adds those that start
/// with an imported module.
fn paths(module: &[String], source: &str, through: &HashMap<String, Segments>) -> Vec<(String, Segments)> {
    let (tokens, mut found) = (tokens(source), Vec::new());
    let (mut rest, mut module) = (&tokens[..], module.to_vec());
    while let [first, after @ ..] = rest {
        match (*first, after) {
            ("crate" | "$crate" | "super", ["::", ..]) => read_tree(&mut rest, module.clone(), &mut found),
            (name, ["::", tail @ ..]) if let Some(start) = through.get(name) => {
                rest = tail;
                read_tree(&mut rest, start.clone(), &mut found);
            }
            ("mod", ["tests", "{", ..]) => {
                module.push("tests".to_owned());
                rest = after;
            }
            _ => rest = after,
        }
    }
    found
}

fn read_modules(path: &Path, module: Segments, modules: &mut Vec<(Segments, String)>) {
    if path.is_file() {
        let is_source = path.extension().is_some_and(|extension| extension == "rs");
        return modules.extend(is_source.then(|| (module, fs::read_to_string(path).unwrap())));
    }
    for entry in fs::read_dir(path).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        read_modules(&path, module.iter().cloned().chain((name != "mod").then_some(name)).collect(), modules);
    }
}

/// A line for each path that leads to a later layer, or to the facade.
fn violations(modules: &[(Segments, String)]) -> Vec<String> {
    let (mut macros, mut facade) = (HashMap::new(), HashMap::new());
    for (module, source) in modules {
        for text in source.split("#[macro_export]\nmacro_rules! ").skip(1) {
            macros.insert(tokens(text)[0].to_owned(), module.clone());
        }
        if module == &["api"] {
            facade.extend(paths(module, source, &HashMap::new()).into_iter().filter(|(_, path)| path.len() > 1));
        }
    }
    let mut violations = Vec::new();
    for (module, source) in modules.iter().filter(|(module, _)| module != &["api"] && module != &["lib"]) {
        let own = layer(module).unwrap_or_else(|| panic!("{module:?} is in no layer"));
        let imported = paths(module, source, &HashMap::new()).into_iter().collect();
        for (_, path) in paths(module, source, &imported) {
            // Only an exported macro may go through the facade, since it expands in other crates.
            let exported = || {
                let is_in_macro = source.contains(&format!("$crate::{}", path[0]));
                path.iter().find_map(|part| facade.get(part)).filter(|_| is_in_macro)
            };
            let is_foreign = path.iter().any(|part| FOREIGN.contains(&part.as_str()));
            let target = layer(&path).or_else(|| layer(macros.get(path.first()?).or_else(exported)?));
            if !is_foreign && target.is_none_or(|target| target > own) {
                violations.push(format!("{} names {}", module.join("::"), path.join("::")));
            }
        }
    }
    violations
}

fn crate_modules() -> Vec<(Segments, String)> {
    let mut modules = Vec::new();
    read_modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), Vec::new(), &mut modules);
    assert!(modules.len() > 100);
    modules
}

#[test]
fn no_import_goes_upward() {
    assert_eq!(violations(&crate_modules()), [""; 0]);
}

#[test]
fn only_the_listed_modules_are_unsafe() {
    let modules = crate_modules().into_iter().filter(|(_, source)| tokens(source).contains(&"unsafe"));
    let mut names: Vec<_> = modules.map(|(module, _)| module.join("::")).collect();
    names.sort();
    assert_eq!(names, UNSAFE);
}

#[test]
fn each_kind_of_upward_path_is_found() {
    let count = |module: &str, source: &str| {
        let module = module.split("::").map(str::to_owned).collect();
        let api = (vec!["api".to_owned()], "pub use crate::interp::code::Code;".to_owned());
        let macros = (vec!["native".to_owned()], "#[macro_export]\nmacro_rules! method {}".to_owned());
        violations(&[(module, source.to_owned()), api, macros]).len()
    };
    assert_eq!(count("object::a", "use crate::{algorithm::b, builtins::dict::layout::Dict};"), 0);
    assert_eq!(count("object::a", "use crate::{algorithm::b, builtins::dict::{DEFS, views}};"), 2);
    assert_eq!(count("object::a", "fn f() { crate::protocol::hash::g() }"), 1);
    assert_eq!(count("object::a", "macro_rules! m { () => { $crate::Code } }"), 1);
    assert_eq!(count("object::a", "use crate::method;"), 1);
    assert_eq!(count("modules::a", "use crate::prelude::*;"), 1);
    assert_eq!(count("builtins::dict::layout", "use super::DEFS;"), 1);
}
