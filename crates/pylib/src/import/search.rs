//! Finds a module as `importlib`'s default finders would.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::{OsStrExt, OsStringExt};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::{runtime, text};

use crate::library::{self, ROOT};
use crate::registry;

pub(super) enum Found {
    Native(&'static ModuleDef),
    /// A source file, with its folder if it is a package's `__init__.py`.
    File {
        file: Vec<u8>,
        package: Option<Vec<u8>>,
    },
    /// A namespace package, or whatever an archive on the path holds: a job for `importlib`.
    Unusual,
    Nothing,
}

/// The modules that CPython has built in or frozen, so that no file of the user's can hide them.
const UNHIDEABLE: &[&str] =
    &["abc", "codecs", "encodings", "genericpath", "io", "os", "posixpath", "runpy", "site", "stat", "zipimport"];

/// Whether the name is of a module of the library that no hook or path affects: a private one, or the one that
/// searching an archive needs.
pub(super) fn is_internal(name: &str) -> bool {
    (name.starts_with('_') || name == "zipimport") && find_internal(name).is_some()
}

fn find_internal(name: &str) -> Option<Found> {
    let stem = match name {
        "_frozen_importlib" => "importlib/_bootstrap",
        "_frozen_importlib_external" => "importlib/_bootstrap_external",
        _ => name,
    };
    registry::find(name).map(Found::Native).or_else(|| find_embedded(ROOT.as_bytes(), stem))
}

/// Searches `path`, or `sys.path` for a module that is not in a package.
pub(super) fn find(name: &str, path: Option<&Value>) -> PyResult<Found> {
    if let Some(definition) = registry::find(name) {
        return Ok(Found::Native(definition));
    }
    let stem = name.rsplit('.').next().unwrap_or(name);
    if stem.is_empty() || stem.contains('/') {
        return Ok(Found::Nothing);
    }
    let from_library = || if path.is_none() { find_internal(name) } else { None };
    if (name.starts_with('_') || UNHIDEABLE.contains(&name))
        && let Some(found) = from_library()
    {
        return Ok(found);
    }
    let mut fallback = Found::Nothing;
    for folder in folders(path)? {
        match find_in(&folder, stem) {
            Found::Nothing if is_archive(&folder) => return Ok(Found::Unusual),
            Found::Nothing => {}
            Found::Unusual => fallback = Found::Unusual,
            found => return Ok(found),
        }
    }
    // Native code relies on the library, so it stays in reach whatever becomes of `sys.path`.
    Ok(from_library().unwrap_or(fallback))
}

/// Whether the module is there as a `.pyc` file without its source.
pub(super) fn has_compiled_file(name: &str, path: Option<&Value>) -> PyResult<bool> {
    let file = format!("{}.pyc", name.rsplit('.').next().unwrap_or(name));
    Ok(folders(path)?.iter().any(|folder| !folder.starts_with(ROOT.as_bytes()) && is_file(&join(folder, &file))))
}

/// The entries of a search path, as absolute paths.
pub(super) fn folders(path: Option<&Value>) -> PyResult<Vec<Vec<u8>>> {
    let Some(path) = path.cloned().or_else(|| runtime::sys().dict().get_str("path")) else { return Ok(Vec::new()) };
    let mut folders = Vec::new();
    for entry in path.to_vec()?.iter().filter_map(Value::as_str) {
        let folder = text::fs_encode(entry)?;
        if folder.starts_with(b"/") || folder.starts_with(ROOT.as_bytes()) {
            folders.push(folder);
        } else if let Ok(absolute) =
            std::path::absolute(OsStr::from_bytes(if folder.is_empty() { b"." } else { &folder }))
        {
            folders.push(absolute.into_os_string().into_vec());
        }
    }
    Ok(folders)
}

fn join(folder: &[u8], name: &str) -> Vec<u8> {
    [folder.strip_suffix(b"/").unwrap_or(folder), b"/", name.as_bytes()].concat()
}

fn metadata(path: &[u8]) -> Option<fs::Metadata> {
    fs::metadata(OsStr::from_bytes(path)).ok()
}

fn is_file(path: &[u8]) -> bool {
    metadata(path).is_some_and(|metadata| metadata.is_file())
}

/// Whether the entry is a file, or a path inside one.
fn is_archive(folder: &[u8]) -> bool {
    !folder.starts_with(ROOT.as_bytes())
        && fs::metadata(OsStr::from_bytes(folder))
            .map_or_else(|error| error.kind() == std::io::ErrorKind::NotADirectory, |metadata| metadata.is_file())
}

fn find_embedded(folder: &[u8], stem: &str) -> Option<Found> {
    let package = join(folder, stem);
    let candidates = [(join(&package, "__init__.py"), Some(package)), (join(folder, &format!("{stem}.py")), None)];
    let (file, package) = candidates.into_iter().find(|(file, _)| library::find(file).is_some())?;
    Some(Found::File { file, package })
}

fn find_in(folder: &[u8], stem: &str) -> Found {
    if folder.starts_with(ROOT.as_bytes()) {
        return find_embedded(folder, stem).unwrap_or(Found::Nothing);
    }
    let package = join(folder, stem);
    let is_folder = metadata(&package).is_some_and(|metadata| metadata.is_dir());
    let (init, file) = (join(&package, "__init__.py"), join(folder, &format!("{stem}.py")));
    if is_folder && is_file(&init) {
        Found::File { file: init, package: Some(package) }
    } else if is_file(&file) {
        Found::File { file, package: None }
    } else if is_folder {
        Found::Unusual
    } else {
        Found::Nothing
    }
}
