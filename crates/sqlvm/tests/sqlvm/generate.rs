//! Seeded random schemas, data and statements.

use crate::database::Action;

pub(crate) struct Random(u64);

impl Random {
    pub(crate) fn new(seed: u64) -> Random {
        Random(seed)
    }

    /// SplitMix64.
    pub(crate) fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % bound as u64) as usize
    }

    /// One of the alternatives, which are separated by `;`.
    fn pick<'a>(&mut self, alternatives: &'a str) -> &'a str {
        let alternatives: Vec<&str> = alternatives.split(';').collect();
        alternatives[self.below(alternatives.len())].trim()
    }

    /// Replaces each `{rule}` in a template with one of that rule's alternatives.
    fn expand(&mut self, template: &str, depth: u32) -> String {
        let (mut out, mut rest) = (String::new(), template);
        while let Some((before, after)) = rest.split_once('{') {
            let (name, after) = after.split_once('}').unwrap();
            out += before;
            out += &match name {
                "n" => self.below(300).to_string(),
                _ => {
                    let name = match name {
                        "e" if depth > 3 => "leaf",
                        "p" if depth > 3 => "simple",
                        name => name,
                    };
                    let rule = GRAMMAR.iter().find(|rule| rule.0 == name).unwrap_or_else(|| panic!("no rule {name}"));
                    let choice = self.pick(rule.1);
                    self.expand(choice, depth + u32::from(matches!(name, "e" | "p")) + self.0 as u32 % 2)
                }
            };
            rest = after;
        }
        out + rest
    }

    pub(crate) fn text(&mut self, template: &str) -> String {
        self.expand(template, 0)
    }
}

const GRAMMAR: &[(&str, &str)] = &[
    ("t", "t; t; u"),
    ("c", "a; a; b; b; c; d; id"),
    ("type", "INTEGER; INTEGER; REAL; REAL; TEXT; TEXT; NUMERIC; BLOB; ; TEXT COLLATE NOCASE; INT NOT NULL DEFAULT 3"),
    ("order", "; ; ; DESC; DESC; NULLS LAST; DESC NULLS FIRST; COLLATE NOCASE; COLLATE backwards"),
    ("op", "=; =; <>; <; <=; >; >=; IS; IS NOT"),
    ("small", "0; 1; 2; 3; 5; 7; 10; -1"),
    (
        "literal",
        "{small}; {small}; {n}; {n}; {n}.5; {n}.0; -0.0; NULL; 'k{small}'; 'K{n}'; '{n}'; '-0{small}'; '{n} '; ''; x'6b31'; x''; 'a\u{e9}'; 1313; ?1;
         9223372036854775807; -9223372036854775808; 9007199254740993; 9007199254740992.0; 140737488355328; 1e308; 9e999",
    ),
    (
        "datum",
        "i; i; i % 7; i * 37 % 101; i / 3; -i; i * i * i * i * 977; 1 << i % 64; (1 << i % 64) - 1; i * 0.25; i * 0.1;
         i % 5 * 1.0; 'k' || i % 11; 'K' || i * 7 % 50; 'prefix that is shared ' || i * 13 % 97; i || ''; '-' || i % 3; i * i * 99999999 || ''; NULL;
         printf('%.*c', i * 7 % 90, 'x'); printf('%.*c%d', i * 131 % 1500, 'y', i); CAST('b' || i % 9 AS BLOB);
         'z' || char(i % 3) || i % 4; 'n' || char(200 + i % 60) || 'e'; 9007199254740990 + i % 6; zeroblob(i % 4);
         iif(i % {n} = 1, {literal}, i); iif(i % 3, {datum}, {datum}); iif(i > {n}, {datum}, {datum})",
    ),
    ("key", "i; i; i; i * 3; i * i; i * 7919 % 10007; i - 100; i << 50; i * 100000007; NULL"),
    ("leaf", "x.{c}; x.{c}; x.{c}; {literal}"),
    (
        "e",
        "{leaf}; {leaf}; {leaf}; x.{c}; ({e} + {e}); ({e} - {e}); ({e} * {e}); ({e} / {e}); ({e} % {e}); ({e} & {e});
         ({e} | {e}); ({e} << {e}); ({e} >> {e}); ({e} || {e}); (- {e}); ({p}); coalesce({e}, {e}); abs({e}); length({e});
         substr({e}, {small}, {small}); upper({e}); typeof({e}); same({e}); max({e}, {e}); nullif({e}, {e});
         CAST({e} AS {cast}); CASE WHEN {p} THEN {e} ELSE {e} END; CASE {e} WHEN {e} THEN {e} END;
         (SELECT {aggregate}(y.{c}) FROM {t} y WHERE y.{c} {op} x.{c} AND y.id < 40); (SELECT y.{c} FROM {t} y WHERE y.id = {e})",
    ),
    ("cast", "INTEGER; REAL; TEXT; NUMERIC; BLOB"),
    ("pattern", "'k%'; '%1'; '%X%'; '%shared%1%'; '%'; ''; 'k_'; 'K1'; '%xx%xx%x'; '%E'; 'z%1'; '%that is%'; '%y1%'"),
    ("simple", "x.{c} {op} {literal}; x.{c} {op} {n}; x.{c} {op} x.{c}; x.{c} = ?1; x.id = ?1"),
    (
        "p",
        "{simple}; {simple}; {simple}; {e} {op} {e}; ({p} AND {p}); ({p} OR {p}); NOT ({p}); {e}; ({e}) IS NULL;
         ({e}) IS TRUE; ({e}) IS NOT FALSE; x.{c} BETWEEN {literal} AND {literal}; x.{c} LIKE {pattern};
         x.{c} IN ({literal}, {literal}, {literal}, {literal}); x.{c} NOT IN (SELECT {c} FROM {t} WHERE id < {n});
         (x.{c}, x.{c}) {op} ({literal}, {literal}); (x.a = {small} AND x.b {op} {literal}); (x.a IN (1, 2, 5) AND x.b IN (3, 4));
         EXISTS (SELECT 1 FROM {t} y WHERE y.{c} = x.{c} AND y.{c} {op} x.{c})",
    ),
    ("aggregate", "count; sum; sum; total; avg; min; max; parity; group_concat"),
    ("distinct", "; ; ; ; DISTINCT"),
    ("join", "JOIN; JOIN; CROSS JOIN; LEFT JOIN; LEFT JOIN; RIGHT JOIN; FULL JOIN"),
    ("where", "; WHERE {p}; WHERE {p}; WHERE {simple}"),
    ("limit", "; ; LIMIT {n}; LIMIT {small} OFFSET {small}"),
    (
        "query",
        "SELECT * FROM {t} x {where}; SELECT {distinct} {e}, {e} FROM {t} x {where} {limit};
         SELECT {e}, x.{c} FROM {t} x {where} ORDER BY x.{c} {order}, ({e}) || '' {order} {limit};
         SELECT * FROM {t} x {where} ORDER BY x.{c} {order}, x.{c} {order}; SELECT x.{c} FROM {t} x WHERE x.{c} = ?1;
         SELECT {aggregate}({distinct} {e}), {aggregate}(x.{c}), count(*) FROM {t} x {where};
         SELECT x.{c}, {aggregate}({e}), {aggregate}(x.{c}), x.{c} FROM {t} x {where} GROUP BY 1;
         SELECT x.{c}, x.{c}, {aggregate}(x.{c}) FROM {t} x GROUP BY 1, 2 HAVING count(*) > {small} ORDER BY 3 {order};
         SELECT x.{c}, z.{c}, {e} FROM {t} x {join} {t} z ON z.{c} = x.{c} {where} LIMIT 900;
         SELECT x.{c}, z.{c} FROM {t} x {join} {t} z ON z.{c} {op} x.{c} AND z.{c} {op} x.{c} LIMIT 900;
         SELECT x.{c}, w.{c} FROM t x {join} u z ON z.id = x.{c} {join} t w ON w.a = z.{c} AND w.b = x.{c} LIMIT 900;
         SELECT x.{c}, z.v FROM {t} x {join} (SELECT {c} k, {aggregate}({c}) v FROM {t} GROUP BY 1) z ON z.k = x.{c} LIMIT 900;
         SELECT {e} FROM (SELECT * FROM {t} x {where} ORDER BY {c} {order} LIMIT {n}) x {where};
         SELECT {e} FROM {t} x {where} {compound} SELECT x.{c} FROM {t} x {where} ORDER BY 1 {order};
         SELECT x.{c}, {window}(x.{c}) OVER (PARTITION BY x.{c} ORDER BY x.{c} {frame}) FROM {t} x {where};
         SELECT x.{c}, j.value FROM {t} x, json_each('[1, 2.5, \"k\"]') j {where}",
    ),
    ("compound", "UNION; UNION ALL; EXCEPT; INTERSECT"),
    ("window", "count; sum; avg; min; max; lag"),
    ("frame", "; ROWS 2 PRECEDING; ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING"),
    ("conflict", "; ; OR IGNORE; OR REPLACE; OR FAIL; OR ROLLBACK"),
    ("bound", "?1; ?1; {literal}; ?1 * 0.5; 'k' || ?1; ?1 || ''; ?1 * 37 % 101"),
    (
        "write",
        "INSERT {conflict} INTO {t} (id, a, b, c, d) VALUES (?1 + {n}000, {bound}, {bound}, {bound}, {bound});
         INSERT {conflict} INTO t (a, b) VALUES (?1, {literal}); INSERT {conflict} INTO t (b, c) VALUES (?1, ?1);
         INSERT INTO {t} (id, a) VALUES (?1 * 5, {bound}) ON CONFLICT DO UPDATE SET b = excluded.a;
         INSERT {conflict} INTO {t} (id, a, b, c, d) SELECT x.id + {n}, {e}, x.b, x.{c}, x.{c} FROM {t} x {where} LIMIT 30;
         UPDATE {conflict} {t} AS x SET {c} = {leaf} {where}; UPDATE {t} AS x SET b = {e} WHERE id = ?1;
         UPDATE {t} AS x SET c = {bound} WHERE a = ?1 RETURNING id, c; DELETE FROM {t} AS x WHERE {simple} AND id % 3 = 0;
         DELETE FROM {t} WHERE id = ?1 * 2",
    ),
    (
        "index",
        "CREATE INDEX i{n} ON {t} ({c}); CREATE INDEX i{n} ON {t} (a, b); CREATE INDEX i{n} ON {t} ({c} DESC, {c});
         CREATE INDEX i{n} ON {t} ({c}, {c} COLLATE NOCASE, {c}); CREATE UNIQUE INDEX i{n} ON {t} ({c}, {c})",
    ),
    (
        "other",
        "BEGIN; BEGIN; BEGIN; COMMIT; ROLLBACK; SAVEPOINT s; ROLLBACK TO s; RELEASE s; {index}; ANALYZE; VACUUM;
         ALTER TABLE {t} ADD COLUMN e{n} DEFAULT 7; PRAGMA reverse_unordered_selects = 1; PRAGMA incremental_vacuum;
         CREATE TRIGGER g{n} AFTER UPDATE ON t BEGIN UPDATE u SET d = same(new.a) WHERE id = new.id{end} END",
    ),
    ("end", "/**/"),
    ("setting", "journal_mode = WAL; journal_mode = MEMORY; temp_store = MEMORY; encoding = 'UTF-16'; auto_vacuum = 1; foreign_keys = 1; secure_delete = 1"),
    ("page", "512; 512; 512; 1024; 4096; 65536"),
    ("cache", "0; 0; 50"),
    ("map", "0; 0; 0; 100000000; 100000000; 20000"),
    ("rows", "0; 3; 40; 150; 150; 400; 1200"),
    ("primary", "INTEGER PRIMARY KEY); INTEGER PRIMARY KEY); INT PRIMARY KEY); INTEGER PRIMARY KEY) WITHOUT ROWID; INTEGER)"),
];

/// Makes and fills the tables `t` and `u`.
pub(crate) fn schema(random: &mut Random) -> Vec<Action> {
    let mut templates = vec![
        "PRAGMA page_size = {page}".to_owned(),
        // Without a cache, the memory of a page is reused at once, which exposes any pointer that is left to it.
        "PRAGMA cache_size = {cache}".to_owned(),
        "PRAGMA {setting}".to_owned(),
        "PRAGMA mmap_size = {map}".to_owned(),
        "CREATE TABLE t (id INTEGER PRIMARY KEY, a {type}, b {type}, c {type}, d {type})".to_owned(),
        "CREATE TABLE u (a {type}, b {type}, c {type}, d {type}, id {primary}".to_owned(),
    ];
    for table in ["t", "u"] {
        templates.push(format!(
            "WITH RECURSIVE s(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s LIMIT {{rows}}) INSERT OR IGNORE INTO {table} \
             (id, a, b, c, d) SELECT {{key}}, {{datum}}, {{datum}}, {{datum}}, {{datum}} FROM s"
        ));
    }
    templates.extend((0..random.below(5)).map(|_| "{index}".to_owned()));
    templates.iter().map(|template| Action::Run(random.text(template), 1)).collect()
}

pub(crate) fn script(random: &mut Random) -> Vec<Action> {
    let (mut script, mut waiting, mut used) = (schema(random), Vec::new(), Vec::<Action>::new());
    for _ in 0..24 {
        let action = match random.below(16) {
            0 | 1 => Action::Run(random.text("{other}").replace("/**/", ";"), 1),
            2 => {
                waiting.push(random.text("{query}"));
                Action::Fetch(waiting[waiting.len() - 1].clone(), 1 + random.below(20))
            }
            3 if !waiting.is_empty() => Action::Fetch(waiting[random.below(waiting.len())].clone(), random.below(50)),
            4 if !waiting.is_empty() && random.below(2) == 0 => Action::Reset(waiting.swap_remove(0)),
            4 | 5 if !used.is_empty() => used[random.below(used.len())].clone(),
            kind => {
                let sql = random.text(if kind < 9 { "{write}" } else { "{query}" });
                let is_brief = sql.contains("VALUES")
                    || sql.contains("id = ?1") && !sql.contains("SELECT")
                    || sql.ends_with("= ?1");
                used.push(Action::Run(sql, if is_brief { 60 } else { 1 + random.below(2) as i64 }));
                used[used.len() - 1].clone()
            }
        };
        if matches!(action, Action::Fetch(..)) && random.below(3) == 0 {
            script.extend([action.clone(), Action::Progress(true), action.clone(), Action::Progress(false)]);
        }
        script.push(action);
    }
    script.push(Action::Run("PRAGMA integrity_check".to_owned(), 1));
    script
}
