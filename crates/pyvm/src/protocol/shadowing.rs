//! A hint for the error that follows when a file beside the script hides the module that it meant to import.

use std::cell::OnceCell;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::builtins::module::layout::Module;
use crate::protocol::import::sys;

sqpyte_tracer::interpreter_local! {
    static SCRIPT_FOLDER: OnceCell<PathBuf> = const { OnceCell::new() };
}

/// Notes the folder that the command put first on `sys.path`. An empty one is the current folder.
pub fn set_script_folder(folder: &Path) {
    SCRIPT_FOLDER.with(|cell| drop(cell.set(folder.to_owned())));
}

impl Module {
    /// What to add, in brackets, to the error for a name that the module lacks.
    pub(crate) fn shadowing_hint(&self) -> Option<String> {
        let (name, file) = (self.dict().get_str("__name__")?, self.dict().get_str("__file__")?);
        let (text, file) = (name.as_str()?, file.as_str()?);
        let path = Path::new(OsStr::from_bytes(file.as_bytes()));
        let home = path.ancestors().nth(if path.ends_with("__init__.py") { 2 } else { 1 })?;
        let folder = SCRIPT_FOLDER.with(|cell| cell.get().cloned())?;
        if home != if folder.as_os_str().is_empty() { std::env::current_dir().ok()? } else { folder } {
            return None;
        }
        if sys().value().getattr("stdlib_module_names").and_then(|names| names.contains(&name)).ok()? {
            return Some(format!(
                "consider renaming '{file}' since it has the same name as the standard library module named '{text}' \
                 and prevents importing that standard library module"
            ));
        }
        self.is_initializing()
            .then(|| format!("consider renaming '{file}' if it has the same name as a library you intended to import"))
    }
}
