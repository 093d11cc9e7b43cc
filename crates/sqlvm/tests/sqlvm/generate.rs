//! Seeded random text, from the grammar in `grammar/`.
//!
//! A rule starts at the margin, as `name =`. Its alternatives follow, on lines of their own or between ` | `. A line
//! that is indented twice continues the one before. `3: ` before an alternative makes it three times as likely, and `ε`
//! is the empty one. The first alternative of a recursive rule must end the recursion.
//!
//! | In an alternative | Stands for |
//! | --- | --- |
//! | `{rule}` | One of that rule's alternatives |
//! | `{rule,3}`, `{rule*3}` | Three of them, as a list or as separate actions |
//! | `{$rule}` | The same one throughout this alternative |
//! | `{@rule}`, `{@rule2}` | The same one throughout the script, and a second such |
//! | `{rule:y}`, `{.}` | One in which the alias is `y`, and the alias with its dot. At first it is `x`. |
//! | `{1..9}`, `{#}` | A number in that range, and one that has not been used |

use std::collections::HashMap;
use std::sync::LazyLock;

const FILES: &[&str] = &[
    include_str!("grammar/scripts.txt"),
    include_str!("grammar/connections.txt"),
    include_str!("grammar/schemas.txt"),
    include_str!("grammar/queries.txt"),
    include_str!("grammar/writes.txt"),
    include_str!("grammar/expressions.txt"),
    include_str!("grammar/values.txt"),
    include_str!("grammar/extensions.txt"),
    include_str!("grammar/large.txt"),
];

/// How often the rules that are being expanded may recur, before each takes its first alternative.
const MAX_RECURSION: usize = 2;

/// Each rule's alternatives, repeated by their weights.
static RULES: LazyLock<HashMap<String, Vec<String>>> = LazyLock::new(|| {
    let text = FILES.concat().replace(";\n        ", ";\r").replace("\n        ", " ").replace("\n    ", " | ");
    let mut rules = HashMap::new();
    for line in text.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let (name, body) = line.split_once(" =").unwrap_or_else(|| panic!("not a rule: {line}"));
        let alternatives = body.split(" | ").map(str::trim).filter(|text| !text.is_empty()).flat_map(|text| {
            let weighted = text.split_once(": ").and_then(|(weight, text)| Some((weight.parse().ok()?, text)));
            let (weight, text) = weighted.unwrap_or((1, text));
            std::iter::repeat_n(text.replace('\r', "\n").replace('ε', ""), weight)
        });
        assert!(rules.insert(name.to_owned(), alternatives.collect()).is_none(), "two rules are named {name}");
    }
    rules
});

/// The text that a `{$rule}` or `{@rule}` has been given.
type Choices = HashMap<&'static str, String>;

#[derive(Default)]
pub(crate) struct Generator {
    state: u64,
    last_number: u32,
    shared: Choices,
    /// The rules that are being expanded, and how many of them are there for a second time or more.
    stack: Vec<&'static str>,
    recursion: usize,
}

impl Generator {
    pub(crate) fn new(seed: u64) -> Generator {
        Generator { state: seed, ..Generator::default() }
    }

    /// SplitMix64.
    pub(crate) fn below(&mut self, bound: usize) -> usize {
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.state ^ self.state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % bound as u64) as usize
    }

    pub(crate) fn generate(&mut self, rule: &'static str) -> String {
        self.rule(rule, "x")
    }

    fn rule(&mut self, name: &'static str, alias: &'static str) -> String {
        let alternatives = RULES.get(name).unwrap_or_else(|| panic!("no rule is named {name}"));
        let recurs = usize::from(self.stack.contains(&name));
        let choice = if recurs > 0 && self.recursion >= MAX_RECURSION { 0 } else { self.below(alternatives.len()) };
        self.stack.push(name);
        self.recursion += recurs;
        let text = self.alternative(&alternatives[choice], alias);
        self.recursion -= recurs;
        self.stack.pop();
        text
    }

    fn alternative(&mut self, mut rest: &'static str, alias: &'static str) -> String {
        let (mut text, mut local) = (String::new(), Choices::new());
        while let Some((before, after)) = rest.split_once('{') {
            let (reference, after) = after.split_once('}').expect("a closing brace");
            text += before;
            if let Some(name) = reference.strip_prefix('$') {
                text += local.entry(name).or_insert_with(|| self.reference(name, alias));
            } else {
                text += &self.reference(reference, alias);
            }
            rest = after;
        }
        text + rest
    }

    fn reference(&mut self, reference: &'static str, alias: &'static str) -> String {
        let number = |text: &str| text.parse::<usize>().expect("a number");
        if reference == "." {
            format!("{alias}.")
        } else if reference == "#" {
            self.last_number += 1;
            self.last_number.to_string()
        } else if let Some(name) = reference.strip_prefix('@') {
            if !self.shared.contains_key(name) {
                let text = self.rule(name.trim_end_matches(char::is_numeric), alias);
                self.shared.insert(name, text);
            }
            self.shared[name].clone()
        } else if let Some((low, high)) = reference.split_once("..") {
            (number(low) + self.below(number(high) - number(low) + 1)).to_string()
        } else if let Some((name, count)) = reference.split_once([',', '*']) {
            let items: Vec<_> = (0..number(count)).map(|_| self.rule(name, alias)).collect();
            items.join(if reference.contains(',') { ", " } else { ";\n" })
        } else {
            let (name, alias) = reference.split_once(':').unwrap_or((reference, alias));
            self.rule(name, alias)
        }
    }
}
