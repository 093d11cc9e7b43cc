//! The embedding API. Each test has a thread, and so a runtime, of its own.

use sqpyte_bridge::{Config, Runtime, Value};

fn with_runtime(test: fn(Runtime)) {
    let thread = std::thread::Builder::new().stack_size(16 << 20);
    thread.spawn(move || test(Runtime::new(Config::default()).unwrap())).unwrap().join().unwrap();
}

#[test]
fn plain_data_goes_both_ways() {
    with_runtime(|runtime| {
        let row = Value::Tuple(vec![Value::None, true.into(), 1.into(), 0.5.into(), "é".into(), b"\0"[..].into()]);
        let data = Value::Dict(vec![("rows".into(), vec![row].into())]);
        runtime.main().set("data", data.clone()).unwrap();
        assert_eq!(runtime.eval("repr(data)").unwrap(), r"{'rows': [(None, True, 1, 0.5, 'é', b'\x00')]}".into());
        assert_eq!(runtime.eval("data").unwrap(), data);
    });
}

#[test]
fn other_objects_are_held_by_reference() {
    with_runtime(|runtime| {
        let Value::Object(db) =
            runtime.import("sqlite3").unwrap().call_method("connect", &[":memory:".into()]).unwrap()
        else {
            panic!("a connection is no plain data");
        };
        runtime.run("def one(db, x): return db.execute('SELECT ? + 1', (x,)).fetchone()[0]").unwrap();
        assert_eq!(runtime.call("one", &[db.into(), 41.into()]).unwrap(), Value::Int(42));
        runtime.run("ring = [2 ** 64]; ring.append(ring)").unwrap();
        assert_eq!(
            format!("{:?}", runtime.eval("ring").unwrap()),
            "List([Object(18446744073709551616), Object([18446744073709551616, [...]])])"
        );
    });
}

#[test]
fn errors_have_their_class_object_and_traceback() {
    with_runtime(|runtime| {
        let module = runtime.define_module("shop", "def price(item):\n    return {}[item]").unwrap();
        let error = module.call_method("price", &["nut".into()]).unwrap_err();
        assert_eq!((error.class(), error.to_string().as_str()), ("KeyError", "KeyError: 'nut'"));
        assert_eq!(error.exception().unwrap().get("args").unwrap(), Value::Tuple(vec!["nut".into()]));
        assert!(error.traceback().contains("line 2, in price"));
        assert_eq!(runtime.run("def").unwrap_err().class(), "SyntaxError");
        assert!(error.exception().is_none());
    });
}

#[test]
fn a_thread_has_one_runtime() {
    with_runtime(|runtime| {
        assert!(Runtime::new(Config::default()).is_err());
        assert_eq!(runtime.eval("1 + 1").unwrap(), Value::Int(2));
    });
}
