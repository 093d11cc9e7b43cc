//! The whole standard library compiles to bytecode that verifies and survives serialisation.

use std::fs;
use std::path::Path;

use sqpyte_pycompile::{Options, compile, disassemble, serial, verify};

fn check_folder(folder: &Path, faults: &mut Vec<String>) -> usize {
    let mut count = 0;
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            count += check_folder(&path, faults);
        } else if path.extension().is_some_and(|extension| extension == "py") {
            count += 1;
            faults.extend(check_file(&path).err().map(|fault| format!("{}: {fault}", path.display())));
        }
    }
    count
}

fn check_file(path: &Path) -> Result<(), String> {
    let source = String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned();
    let code = compile(&source, &Options::default()).map_err(|error| error.to_string())?;
    verify(&code)?;
    let bytes = serial::encode(&code).leak();
    let decoded = serial::decode(bytes);
    assert_eq!(disassemble(&decoded), disassemble(&code));
    assert_eq!(serial::encode(&decoded), bytes);
    Ok(())
}

#[test]
fn the_standard_library_compiles_and_verifies() {
    let mut faults = Vec::new();
    let count = check_folder(Path::new(rustpython_pylib::LIB_PATH), &mut faults);
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(count > 500);
}
