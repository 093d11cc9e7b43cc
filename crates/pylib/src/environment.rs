//! The installation or virtual environment that the command runs in, and its `site-packages`.
//!
//! `site` takes longer to import than the rest of a start, and most often would only add a folder or two to
//! `sys.path`. That much is done here. Where there is more to do, which is a `.pth` file or a `sitecustomize`,
//! `site` is imported and does it all. `python/_site_setup.py` is its side of this bargain.

mod builtins;
mod layout;

use std::cell::{Cell, OnceCell};
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::{runtime, text};

use crate::settings::Settings;
use crate::{import, system};
use layout::Layout;

sqpyte_tracer::interpreter_local! {
    static LAYOUT: OnceCell<&'static Layout> = const { OnceCell::new() };
    static IS_SITE_DUE: Cell<bool> = const { Cell::new(false) };
}

pub(crate) static MODULE: ModuleDef = ModuleDef::new(
    "_environment",
    &[&[
        function!("is_site_due()", || IS_SITE_DUE.replace(false)),
        function!("sees_base_packages()", || layout().sees_base_packages),
        function!("host_packages(prefix, /)", |prefix: &Str| {
            text::fs_encode(prefix)
                .map(|prefix| layout().host_packages(OsStr::from_bytes(&prefix).as_ref()).map(decode))
        }),
    ]],
);

fn layout() -> &'static Layout {
    LAYOUT.with(|cell| *cell.get_or_init(|| Box::leak(Box::new(Layout::find(Settings::current().command.as_deref())))))
}

pub(crate) fn decode(name: impl AsRef<OsStr>) -> Value {
    text::fs_decode(name.as_ref().as_bytes()).into()
}

/// The folder above that of the binary itself.
pub(crate) fn base_prefix() -> &'static Path {
    &layout().base_prefix
}

/// Sets `sys.executable` and the prefixes.
pub(crate) fn add_locations(sys: &Module) {
    let layout = layout();
    sys.set("executable", decode(&layout.executable));
    sys.set("_base_executable", decode(&layout.base_executable));
    sys.set("_home", layout.home.as_ref().map(decode));
    let (prefix, base_prefix) = (decode(&layout.prefix), decode(&layout.base_prefix));
    ["prefix", "exec_prefix"].into_iter().for_each(|name| sys.set(name, &prefix));
    ["base_prefix", "base_exec_prefix"].into_iter().for_each(|name| sys.set(name, &base_prefix));
}

/// Does what importing `site` does at CPython's start.
pub(crate) fn set_up_site(settings: &Settings) -> PyResult<()> {
    builtins::add();
    if settings.command.is_none() {
        return Ok(());
    }
    let layout = layout();
    let has_user_site = layout.sees_base_packages && !settings.no_user_site && !system::is_privileged();
    let mut folders = Vec::new();
    if layout.prefix != layout.base_prefix {
        folders.extend(layout.packages(&layout.prefix));
    }
    folders.extend(has_user_site.then(user_packages).flatten());
    if layout.sees_base_packages {
        folders.extend(layout.packages(&layout.base_prefix));
    }

    let path = runtime::sys().value().getattr("path")?;
    let (before, mut has_work) = (path.to_vec()?, settings.verbose > 0);
    for folder in folders {
        let Ok(entries) = fs::read_dir(&folder) else { continue };
        has_work |= entries.flatten().any(|entry| entry.file_name().as_bytes().ends_with(b".pth"));
        if !path.contains(&decode(&folder))? {
            path.extract::<&List>()?.push(decode(&folder));
        }
    }
    if has_work || import::exists("sitecustomize")? || has_user_site && import::exists("usercustomize")? {
        runtime::sys().set("path", before);
        IS_SITE_DUE.set(true);
        import("site")?;
    }
    Ok(())
}

fn user_packages() -> Option<PathBuf> {
    let named = |name| std::env::var_os(name).filter(|folder| !folder.is_empty()).map(PathBuf::from);
    let base = named("PYTHONUSERBASE").or_else(|| std::env::home_dir().map(|home| home.join(".local")))?;
    Some(layout::absolute(&layout::own_packages(&base)))
}
