//! Exact-match editing of C text. An edit that does not match exactly once fails the build.

use std::ops::Range;

pub(crate) struct Source(pub(crate) String);

impl Source {
    /// Replaces the only occurrence of `old`.
    pub(crate) fn replace(&mut self, old: &str, new: &str) {
        let places: Vec<usize> = self.0.match_indices(old).map(|(at, _)| at).collect();
        let [at] = places[..] else { panic!("SQLite's source has {} matches for {old:?}", places.len()) };
        self.0.replace_range(at..at + old.len(), new);
    }

    /// Puts `new` in front of the only occurrence of `anchor`.
    pub(crate) fn insert_before(&mut self, anchor: &str, new: &str) {
        self.replace(anchor, &format!("{new}\n{anchor}"));
    }

    /// Where a function is defined, from its first line to its closing brace.
    fn definition(&self, name: &str) -> Range<usize> {
        let text = &self.0;
        for (at, _) in text.match_indices(&format!("{name}(")) {
            let start = text[..at].rfind('\n').map_or(0, |newline| newline + 1);
            let declares = (text[start..].starts_with("static ") || text[start..].starts_with("SQLITE_"))
                && text[..at].ends_with([' ', '*']);
            if declares && text[at..].find('{') < text[at..].find(';') {
                // The cases of the bytecode loop close in the first column too, so skip to that function's last label.
                let skip = if name == "sqlite3VdbeExec" { "\nabort_due_to_schema_busy:" } else { "{" };
                let tail = at + text[at..].find(skip).expect("a function has a body");
                return start..tail + text[tail..].find("\n}\n").expect("a function ends") + 3;
            }
        }
        panic!("SQLite's source does not define {name}")
    }

    /// Edits the text of one function.
    pub(crate) fn edit(&mut self, name: &str, edit: impl FnOnce(&mut Source)) {
        let range = self.definition(name);
        let mut function = Source(self.0[range.clone()].to_owned());
        edit(&mut function);
        self.0.replace_range(range, &function.0);
    }

    /// Makes `statement` the first thing that a function does.
    pub(crate) fn prepend(&mut self, name: &str, statement: &str) {
        self.edit(name, |function| function.0 = function.0.replacen('{', &format!("{{\n  {statement}"), 1));
    }

    /// Follows a function with an edited copy of itself.
    pub(crate) fn derive(&mut self, name: &str, edit: impl FnOnce(&mut Source)) {
        self.edit(name, |function| {
            let mut copy = Source(function.0.clone());
            edit(&mut copy);
            function.0 += &copy.0;
        });
    }
}
