//! Where the binary is, and whether a `pyvenv.cfg` makes that place a virtual environment.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};
use std::{env, fs};

const OWN_LIBRARY: &str = "python3.14";
/// What pip leaves beside the packages of the Python that it installed sqpyte for.
const OWN_RECORD: &str = concat!("sqpyte-", env!("CARGO_PKG_VERSION"), ".dist-info");

pub(super) struct Layout {
    /// With its links unresolved, since a virtual environment is entered through one.
    pub(super) executable: PathBuf,
    pub(super) base_executable: PathBuf,
    pub(super) prefix: PathBuf,
    pub(super) base_prefix: PathBuf,
    /// The folder of the program that made the virtual environment.
    pub(super) home: Option<PathBuf>,
    pub(super) sees_base_packages: bool,
    /// The virtual environment's folder under `lib`, which tells the version of the Python that made it.
    library: Option<String>,
}

impl Layout {
    pub(super) fn find(command: Option<&OsStr>) -> Layout {
        let binary = env::current_exe().unwrap_or_default();
        let invoked = command.and_then(|command| locate(command, &binary)).unwrap_or_else(|| binary.clone());
        let prefix = above(&binary, 2);
        let installed = Layout {
            executable: invoked.clone(),
            base_executable: binary.clone(),
            base_prefix: prefix.clone(),
            prefix,
            home: None,
            sees_base_packages: true,
            library: None,
        };
        // A link from outside, such as pipx makes, leads into an environment too.
        let mut candidates = [Some(&invoked), Some(&binary).filter(|&binary| *binary != invoked)].into_iter().flatten();
        match candidates.find_map(|executable| Some((executable, configuration(executable)?))) {
            Some((executable, configuration)) => installed.in_environment(executable, &configuration),
            None => installed,
        }
    }

    fn in_environment(self, executable: &Path, configuration: &str) -> Layout {
        let entries = configuration.lines().filter_map(|line| line.split_once('='));
        let value =
            |key: &str| entries.clone().rfind(|(it, _)| it.trim().eq_ignore_ascii_case(key)).map(|it| it.1.trim());
        let (prefix, home) = (above(executable, 2), value("home").map(PathBuf::from));
        let is_copy = self.prefix == prefix || self.base_executable == executable;
        let original = home.as_ref().filter(|_| is_copy).map(|home| home.join("sqpyte")).filter(|it| it.is_file());
        let version = value("version").or_else(|| value("version_info"));
        Layout {
            executable: executable.to_owned(),
            base_executable: original.unwrap_or(self.base_executable),
            base_prefix: home.as_ref().map_or(self.base_prefix, |home| above(home, 1)),
            prefix,
            home,
            sees_base_packages: value("include-system-site-packages").is_none_or(|it| it.eq_ignore_ascii_case("true")),
            library: version.map(|it| format!("python{}", it.split('.').take(2).collect::<Vec<_>>().join("."))),
        }
    }

    /// The folders below a prefix that may hold packages.
    pub(super) fn packages(&self, prefix: &Path) -> impl Iterator<Item = PathBuf> {
        [own_packages(prefix)].into_iter().chain(self.host_packages(prefix))
    }

    /// The packages of the CPython that sqpyte was installed for, if those are not in sqpyte's own place.
    pub(super) fn host_packages(&self, prefix: &Path) -> Option<PathBuf> {
        let lib = prefix.join("lib");
        match &self.library {
            Some(library) if library != OWN_LIBRARY => return Some(lib.join(library).join("site-packages")),
            Some(_) if prefix == self.prefix => return None,
            _ => {}
        }
        let entries = fs::read_dir(lib).ok()?.flatten();
        entries
            .filter(|entry| entry.file_name().as_bytes().starts_with(b"python3"))
            .flat_map(|entry| ["site-packages", "dist-packages"].map(|name| entry.path().join(name)))
            .find(|folder| *folder != own_packages(prefix) && folder.join(OWN_RECORD).is_dir())
    }
}

pub(super) fn own_packages(prefix: &Path) -> PathBuf {
    prefix.join("lib").join(OWN_LIBRARY).join("site-packages")
}

fn above(path: &Path, levels: usize) -> PathBuf {
    path.ancestors().nth(levels).unwrap_or(Path::new("/")).to_owned()
}

/// As `os.path.abspath`, which follows no link.
pub(super) fn absolute(path: &Path) -> PathBuf {
    let mut result = PathBuf::new();
    for part in std::path::absolute(path).as_deref().unwrap_or(path).components() {
        if part == Component::ParentDir {
            result.pop();
        } else {
            result.push(part);
        }
    }
    result
}

/// The path by which a shell reached the binary. The name is the caller's to choose, and so may lead elsewhere.
fn locate(command: &OsStr, binary: &Path) -> Option<PathBuf> {
    let identity = |path: &Path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    let is_binary = |path: &PathBuf| path == binary || identity(path).is_some_and(|it| Some(it) == identity(binary));
    if command.as_bytes().contains(&b'/') {
        return Some(absolute(command.as_ref())).filter(is_binary);
    }
    env::split_paths(&env::var_os("PATH")?).map(|folder| absolute(&folder.join(command))).find(is_binary)
}

/// The text of the `pyvenv.cfg` that is beside an executable, or one level up.
fn configuration(executable: &Path) -> Option<String> {
    let text = [1, 2].into_iter().find_map(|levels| fs::read(above(executable, levels).join("pyvenv.cfg")).ok())?;
    Some(String::from_utf8_lossy(&text).into_owned())
}
