//! Keeps a table in Python's `sqlite3`, and works with it from Rust.
//!
//! `cargo run -p sqpyte-bridge --example embed`

use sqpyte_bridge::{Config, Error, Runtime, Value};

const SOURCE: &str = r#"
import sqlite3

db = sqlite3.connect(":memory:")
db.execute("CREATE TABLE stock (item TEXT PRIMARY KEY, price REAL)")

def add(item, price):
    db.execute("INSERT INTO stock VALUES (?, ?)", (item, price))

def dearer_than(price):
    return db.execute("SELECT item, price FROM stock WHERE price > ? ORDER BY price", (price,)).fetchall()
"#;

fn main() -> Result<(), Error> {
    let runtime = Runtime::new(Config::default())?;
    runtime.run(SOURCE)?;
    for (item, price) in [("bolt", 0.25), ("hinge", 3.5), ("lock", 12.0)] {
        runtime.call("add", &[item.into(), price.into()])?;
    }
    if let Value::List(rows) = runtime.call("dearer_than", &[1.into()])? {
        rows.iter().for_each(|row| println!("{row:?}"));
    }
    if let Err(error) = runtime.call("add", &["bolt".into(), 0.3.into()]) {
        println!("{error}");
    }
    runtime.shut_down()
}
