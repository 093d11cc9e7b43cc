//! Compiled modules in `__pycache__`. The files have the names and headers that `importlib` gives them, so either
//! importer reads what the other wrote. One that is stale, damaged or out of reach is passed over in silence.

use std::ffi::OsStr;
use std::fs::{self, File, Metadata};
use std::hash::{DefaultHasher, Hasher};
use std::io::{Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use sqpyte_pyvm::interp::Code;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::{runtime, text};

use super::stored::{self, Stored};
use crate::settings::Settings;

/// `sys.implementation.cache_tag`.
pub(crate) const TAG: &str = "sqpyte-314";
/// It ends in a line break, as CPython's does, and starts higher than any of Python 3's.
pub(super) const MAGIC: u32 = 0x0a0d_8000 | (stored::BUILD & 0x7fff) as u32;

/// The header's flags: it holds a hash of the source, not a time and size; and that hash is to be checked.
const HASHED: u32 = 1;
const CHECKED: u32 = 2;

/// Where the code of a source file is cached.
pub(super) fn path_for(source: &Path) -> Option<PathBuf> {
    let mut name = source.file_stem()?.to_owned();
    name.push(match Settings::current().optimize {
        0 => format!(".{TAG}.pyc"),
        level => format!(".{TAG}.opt-{level}.pyc"),
    });
    let folder = source.parent()?;
    Some(match runtime::sys().dict().get_name(name!("pycache_prefix")).as_ref().and_then(Value::as_str) {
        Some(prefix) => Path::new(OsStr::from_bytes(&text::fs_encode(prefix).ok()?))
            .join(folder.strip_prefix("/").unwrap_or(folder))
            .join(name),
        None => folder.join("__pycache__").join(name),
    })
}

pub(super) fn source_hash(key: i64, source: &[u8]) -> [u8; 8] {
    let mut hasher = DefaultHasher::new();
    hasher.write_i64(key);
    hasher.write(source);
    hasher.finish().to_le_bytes()
}

/// The code of a whole `.pyc` file, whatever its source is now.
pub(super) fn contents(data: &[u8]) -> Option<Stored<'_>> {
    Stored::check_marshalled(data.strip_prefix(&MAGIC.to_le_bytes())?.get(12..)?)
}

/// The cache of one source file.
pub(super) struct Cache<'a> {
    source: &'a Path,
    /// Read before the source is, so that a change in between leaves the cache stale.
    about_source: Metadata,
    path: PathBuf,
    /// Those of the file that was found, which its replacement keeps.
    flags: u32,
}

impl<'a> Cache<'a> {
    pub(super) fn of(source: &'a Path) -> Option<Cache<'a>> {
        Some(Cache { source, about_source: fs::metadata(source).ok()?, path: path_for(source)?, flags: 0 })
    }

    fn time_and_size(&self) -> [u8; 8] {
        (u64::from(self.about_source.mtime() as u32) | self.about_source.len() << 32).to_le_bytes()
    }

    /// The header has whole seconds, so it cannot show an edit made in the second in which it was written.
    fn predates_source(&self, file: &Metadata) -> bool {
        let source = &self.about_source;
        file.mtime() == source.mtime() && source.mtime_nsec() >= file.mtime_nsec().max(1)
    }

    pub(super) fn load(&mut self, filename: &Str) -> Option<Ref<Code>> {
        let mut file = File::open(&self.path).ok()?;
        let (about, mut data) = (file.metadata().ok().filter(Metadata::is_file)?, Vec::new());
        data.try_reserve_exact(about.len() as usize).ok()?;
        Read::by_ref(&mut file).take(about.len()).read_to_end(&mut data).ok()?;
        let stored = contents(&data)?;
        self.flags = Some(u32::from_le_bytes(*data[4..].first_chunk()?)).filter(|&flags| flags <= HASHED | CHECKED)?;
        let is_checked = match Settings::current().check_hash_based_pycs.as_deref() {
            Some(policy @ ("always" | "never")) => policy == "always",
            _ => self.flags & CHECKED != 0,
        };
        let is_fresh = match self.flags & HASHED {
            0 => data[8..16] == self.time_and_size() && !self.predates_source(&about),
            _ => !is_checked || data[8..16] == source_hash(MAGIC.into(), &fs::read(self.source).ok()?),
        };
        is_fresh.then(|| stored.code(Some(filename)).ok())?
    }

    pub(super) fn store(&self, source: &[u8], code: &Obj<Code>) -> PyResult<()> {
        if runtime::sys().dict().get_name(name!("dont_write_bytecode")).map_or(Ok(false), |flag| flag.truth())? {
            return Ok(());
        }
        let stamp = if self.flags & HASHED == 0 { self.time_and_size() } else { source_hash(MAGIC.into(), source) };
        let stored = stored::encode(code)?;
        let (magic, flags, length) = (MAGIC.to_le_bytes(), self.flags.to_le_bytes(), stored.len() as u32);
        let data = [&magic[..], &flags, &stamp, &[stored::MARSHAL_CODE], &length.to_le_bytes(), &stored].concat();
        // The program runs as well without its cache.
        let _ = self.replace_with(&data);
        Ok(())
    }

    /// Another process sees the old file or the new one, and never a part.
    fn replace_with(&self, data: &[u8]) -> std::io::Result<()> {
        self.path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let draft = self.path.with_extension(format!("pyc.{}", std::process::id()));
        let mode = (self.about_source.mode() | 0o200) & 0o666;
        let mut file = File::options().write(true).create_new(true).mode(mode).open(&draft)?;
        file.write_all(data)
            .and_then(|()| fs::rename(&draft, &self.path))
            .inspect_err(|_| drop(fs::remove_file(&draft)))
    }
}
