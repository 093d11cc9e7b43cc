//! Turns `layout.txt` into Rust declarations.
//!
//! The numbers come from compiling, to assembly only, a function that embeds each as an operand. Nothing is run, so
//! this works when cross-compiling too.

use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

struct Member<'a> {
    path: &'a str,
    rust_type: &'a str,
}

enum Item<'a> {
    Struct { name: &'a str, members: Vec<Member<'a>> },
    Constants { rust_type: &'a str, names: Vec<&'a str> },
}

/// The names of the object-like macros that begin with `prefix`.
fn macros<'a>(source: &'a str, prefix: &str) -> Vec<&'a str> {
    let definitions = source.lines().filter_map(|line| line.strip_prefix("#define ")?.split_whitespace().next());
    definitions.filter(|name| name.starts_with(prefix) && !name.contains('(')).collect()
}

fn parse<'a>(paragraph: &'a str, source: &'a str) -> Item<'a> {
    let (head, body) = paragraph.split_once(':').expect("an item has a colon");
    if let Some(rust_type) = head.strip_prefix("const ") {
        let expand = |word: &'a str| word.strip_suffix('*').map_or(vec![word], |prefix| macros(source, prefix));
        return Item::Constants { rust_type, names: body.split_whitespace().flat_map(expand).collect() };
    }
    let debug = env::var_os("CARGO_FEATURE_SQLITE_DEBUG").is_some();
    let members = body.split(',').map(str::trim).filter(|member| debug || !member.ends_with('?')).map(|member| {
        let (path, rust_type) = member.trim_end_matches('?').split_once(' ').expect("a member has a type");
        Member { path, rust_type }
    });
    Item::Struct { name: head.trim_start_matches("struct "), members: members.collect() }
}

/// The values of C constant expressions, in the scope of SQLite's source.
fn evaluate(source: &str, expressions: &[String], out: &Path) -> Vec<i64> {
    // With the API static, the compiler generates no code for SQLite itself.
    let mut probe = "#define SQLITE_API static\n#define SQLITE_EXTERN\n#define SQPYTE_PROBE\n".to_owned();
    probe += &source.replace("SQLITE_API extern ", "SQLITE_API ");
    probe += "void probe(void){\n";
    for expression in expressions {
        // In two halves, because an immediate operand may be limited to 32 bits.
        let halves = format!("\"i\"((int)((i64)({expression})>>32)), \"i\"((int)({expression}))");
        writeln!(probe, "__asm__ volatile(\"\\n@value %c0 %c1\" :: {halves});").unwrap();
    }
    fs::write(out.join("probe.c"), probe + "}\n").expect("OUT_DIR is writable");
    let mut command = crate::compiler().opt_level(1).get_compiler().to_command();
    let status = command.current_dir(out).args(["-S", "probe.c", "-o", "probe.s"]).status();
    assert!(status.is_ok_and(|status| status.success()), "layout.txt does not match SQLite's source");
    let assembly = fs::read_to_string(out.join("probe.s")).expect("the compiler wrote its output");
    let values = assembly.lines().filter_map(|line| line.trim().strip_prefix("@value ")?.split_once(' '));
    let number = |text: &str| text.parse::<i64>().expect("an operand is a number");
    values.map(|(high, low)| number(high) << 32 | number(low) & 0xffff_ffff).collect()
}

fn write_struct(rust: &mut String, name: &str, members: &[Member], values: &mut impl Iterator<Item = i64>) {
    let mut next = || values.next().expect("each expression has a value");
    let size = next();
    let mut placed: Vec<_> = members.iter().map(|member| (next(), next(), member)).collect();
    placed.sort_by_key(|&(offset, ..)| offset);
    let (mut end, mut checks) = (0, format!("assert!(size_of::<{name}>() == {size});"));
    writeln!(rust, "#[repr(C)]\npub(crate) struct {name} {{").unwrap();
    for (offset, width, Member { path, rust_type }) in placed {
        let field = path.rsplit('.').next().unwrap_or(path);
        writeln!(rust, "    _before_{field}: [u8; {}],\n    pub(crate) {field}: {rust_type},", offset - end).unwrap();
        write!(checks, " assert!(offset_of!({name}, {field}) == {offset} && size_of::<{rust_type}>() == {width});")
            .unwrap();
        end = offset + width;
    }
    writeln!(rust, "    _rest: [u8; {}],\n}}\nconst _: () = {{ {checks} }};", size - end).unwrap();
}

pub(crate) fn declarations(source: &str, out: &Path) -> String {
    let paragraphs = include_str!("layout.txt").split("\n\n").filter(|paragraph| !paragraph.starts_with('#'));
    let items: Vec<Item> = paragraphs.map(|paragraph| parse(paragraph, source)).collect();

    let mut expressions = Vec::new();
    for item in &items {
        match item {
            Item::Constants { names, .. } => expressions.extend(names.iter().map(|name| name.to_string())),
            Item::Struct { name, members } => {
                expressions.push(format!("sizeof({name})"));
                for Member { path, rust_type } in members {
                    let flexible = rust_type.ends_with("; 0]");
                    expressions.push(format!("offsetof({name}, {path})"));
                    expressions.push(if flexible { "0".to_owned() } else { format!("sizeof((({name}*)0)->{path})") });
                }
            }
        }
    }

    let mut values = evaluate(source, &expressions, out).into_iter();
    let mut rust = String::new();
    let mut opcodes = vec![""; 256];
    for item in &items {
        match item {
            Item::Struct { name, members } => write_struct(&mut rust, name, members, &mut values),
            Item::Constants { rust_type, names } => {
                for (name, value) in names.iter().zip(&mut values) {
                    writeln!(rust, "pub(crate) const {name}: {rust_type} = {value};").unwrap();
                    if let Some(opcode) = name.strip_prefix("OP_") {
                        opcodes[value as usize] = opcode;
                    }
                }
            }
        }
    }
    rust + &format!("pub(crate) static OPCODE_NAMES: [&str; 256] = {opcodes:?};\n")
}
