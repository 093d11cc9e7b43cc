//! Compiles the pure-Python standard library, and our own modules in `python/`, for embedding.
//!
//! The output is one file of bytecode, one of compressed source, and an index of both, sorted by
//! path. Each module's pair is cached, so editing one of ours does not compile the library again.

mod network_fixes;
mod patches;
mod selection;

use std::collections::BTreeMap;
use std::error::Error;
use std::fmt::Write;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{env, fs};

use sqpyte_pycompile::{Options, compile, serial};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    println!("cargo:rerun-if-changed=python");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let mut files = BTreeMap::new();
    gather(Path::new(rustpython_pylib::LIB_PATH), "", &mut files)?;
    files.retain(|path, _| selection::is_wanted(path));
    gather(Path::new("python"), "", &mut files)?;

    let (mut index, mut all_code, mut all_sources) = (String::from("[\n"), Vec::new(), Vec::new());
    for (path, file) in &files {
        let (code, source) = build(path, file, &out).map_err(|error| format!("{path}: {error}"))?;
        writeln!(
            index,
            "Entry {{ path: {path:?}, code: {:?}, source: {:?} }},",
            append(&mut all_code, &code),
            append(&mut all_sources, &source)
        )?;
    }
    fs::write(out.join("index.rs"), index + "]")?;
    fs::write(out.join("build.rs"), format!("{:#x}", compiler_hash()?))?;
    fs::write(out.join("code.bin"), all_code)?;
    fs::write(out.join("sources.bin"), all_sources)?;
    Ok(())
}

/// This program holds the compiler, so it changes whenever cached bytecode may be out of date.
fn compiler_hash() -> Result<u64> {
    let mut hasher = DefaultHasher::new();
    (env!("CARGO_PKG_VERSION"), fs::read(env::current_exe()?)?).hash(&mut hasher);
    Ok(hasher.finish())
}

fn append(all: &mut Vec<u8>, part: &[u8]) -> std::ops::Range<usize> {
    all.extend_from_slice(part);
    all.len() - part.len()..all.len()
}

/// Finds the Python files and data under `folder`, keyed by their paths below the library's root.
fn gather(folder: &Path, prefix: &str, files: &mut BTreeMap<String, PathBuf>) -> Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let path = format!("{prefix}{}", entry.file_name().display());
        if entry.file_type()?.is_dir() {
            gather(&entry.path(), &format!("{path}/"), files)?;
        } else if path.ends_with(".py") || selection::is_data(&path) {
            files.insert(path, entry.path());
        }
    }
    Ok(())
}

/// A module's bytecode and compressed source.
fn build(path: &str, file: &Path, out: &Path) -> Result<(Vec<u8>, Vec<u8>)> {
    if selection::is_data(path) {
        // A wheel is compressed already.
        let level = if path.ends_with(".whl") { 0 } else { 4 };
        return Ok((Vec::new(), miniz_oxide::deflate::compress_to_vec(&fs::read(file)?, level)));
    }
    let mut text = fs::read_to_string(file)?;
    if file.starts_with(rustpython_pylib::LIB_PATH) {
        text = patches::apply(path, text)?;
    }
    let cached = |extension| out.join(path.replace('/', "-")).with_extension(extension);
    let modified = |file: &Path| fs::metadata(file).and_then(|metadata| metadata.modified()).ok();
    let is_fresh =
        modified(&cached("py")) > modified(&env::current_exe()?) && fs::read_to_string(cached("py"))? == text;
    if !is_fresh {
        let code = compile(&text, &Options { locals_are_globals: true, ..Options::default() })?;
        fs::write(cached("code"), serial::encode(&code))?;
        fs::write(cached("deflate"), miniz_oxide::deflate::compress_to_vec(text.as_bytes(), 4))?;
        fs::write(cached("py"), text)?;
    }
    Ok((fs::read(cached("code"))?, fs::read(cached("deflate"))?))
}
