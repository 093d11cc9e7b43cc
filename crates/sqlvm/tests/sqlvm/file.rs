//! Database files: where to keep them, and how to tell whether two hold the same.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::{env, fs, process};

use crate::cell::Cell;
use crate::database::{Database, Mode, Outcome};

/// A name that nothing else has, in the folder for SQLite's temporary files. That is in memory, if it can be.
pub(crate) fn temporary_path() -> PathBuf {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let folder = match env::var_os("SQLITE_TMPDIR") {
        Some(folder) => folder.into(),
        None if Path::new("/dev/shm").is_dir() => "/dev/shm".into(),
        None => env::temp_dir(),
    };
    folder.join(format!("sqlvm-{}-{}", process::id(), NEXT.fetch_add(1, Ordering::Relaxed)))
}

/// A file that is removed with its journals.
pub(crate) struct Scratch(pub(crate) PathBuf);

impl Scratch {
    pub(crate) fn new() -> Scratch {
        Scratch(temporary_path().with_extension("db"))
    }

    pub(crate) fn holding(bytes: &[u8]) -> Scratch {
        let file = Scratch::new();
        fs::write(&file.0, bytes).unwrap();
        file
    }

    /// Moves into it whatever is still in its log, as happens when a connection closes after an interrupt.
    pub(crate) fn checkpoint(&self) {
        if self.0.with_extension("db-wal").exists() {
            Database::open(&self.0, Mode::Stock).perform("PRAGMA wal_checkpoint");
        }
    }

    /// Its bytes, with zeros for those that mean nothing.
    pub(crate) fn read(&self) -> Vec<u8> {
        let mut bytes = fs::read(&self.0).unwrap_or_default();
        // An update that changes nothing may or may not count as a change to the file.
        for counter in [24..28, 92..96] {
            bytes.get_mut(counter).unwrap_or_default().fill(0);
        }
        blank_free_pages(&mut bytes);
        drop_traces_of_spills(&mut bytes);
        bytes
    }
}

/// Removes what depends on when SQLite's cache spilled: zeros that its own VFS adds after the last page of a mapped
/// file and, where pages are moved, whatever a page that was read back leaves in a leaf's unallocated space.
fn drop_traces_of_spills(bytes: &mut Vec<u8>) {
    let number =
        |bytes: &[u8], at: usize, len| bytes[at..at + len].iter().fold(0, |high, &low| high << 8 | usize::from(low));
    if bytes.len() < 100 {
        return;
    }
    let size = page_size(bytes);
    let end = size * number(bytes, 28, 4);
    if bytes.get(end..).is_some_and(|rest| rest.iter().all(|&byte| byte == 0)) {
        bytes.truncate(end);
    }
    let moves_pages = number(bytes, 52, 4) != 0;
    for leaf in bytes.chunks_exact_mut(size).filter(|page| moves_pages && matches!(page[0], 10 | 13)) {
        let unallocated = 8 + 2 * number(leaf, 3, 2)..number(leaf, 5, 2);
        leaf.get_mut(unallocated).unwrap_or_default().fill(0);
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        for extension in ["db", "db-journal", "db-wal", "db-shm"] {
            _ = fs::remove_file(self.0.with_extension(extension));
        }
    }
}

/// What is left in a free page depends on when the cache happened to write it out.
fn blank_free_pages(file: &mut [u8]) -> Option<()> {
    let number = |file: &[u8], at: usize| Some(u32::from_be_bytes(*file.get(at..)?.first_chunk()?) as usize);
    let (mut trunk, size) = (number(file, 32)?, page_size(file));
    while trunk != 0 {
        let (start, count) = ((trunk - 1) * size, number(file, (trunk - 1) * size + 4)?);
        for i in 0..count {
            let leaf = number(file, start + 8 + 4 * i)?;
            file.get_mut((leaf - 1) * size..leaf * size)?.fill(0);
        }
        file[start + 8 + 4 * count..start + size].fill(0);
        trunk = number(file, start)?;
    }
    Some(())
}

pub(crate) fn page_size(file: &[u8]) -> usize {
    usize::from(file[16]) << 8 | usize::from(file[17]) << 16
}

/// All that a file holds but its page numbers: the rows, the shape of each tree and the size of each page's records.
///
/// SQLite overwrites a row's overflow pages in place only if its cursor happens to have parsed the old cell, and
/// otherwise takes new ones. Our loop parses at other times, so those pages may lie elsewhere. A file with no such page
/// gives `None`, and must match to the byte.
fn content(bytes: &[u8]) -> Option<Vec<Outcome>> {
    let file = Scratch::holding(bytes);
    let mut database = Database::open(&file.0, Mode::Stock);
    let trees = database.perform("SELECT name, path, pagetype, ncell, payload FROM dbstat");
    assert_eq!(trees.error, None);
    trees.cells.contains(&Cell::Text(b"overflow".to_vec())).then_some(())?;
    let mut content = vec![
        trees,
        database.perform("PRAGMA integrity_check"),
        database.perform("SELECT name, sql FROM sqlite_schema"),
    ];
    for table in database.perform("SELECT name FROM sqlite_schema WHERE type = 'table'").cells {
        content.extend(["_rowid_", "*"].map(|columns| database.perform(&format!("SELECT {columns} FROM {table:?}"))));
    }
    Some(content)
}

/// Where our file first differs from SQLite's, if that matters.
pub(crate) fn difference(ours: &[u8], theirs: &[u8]) -> Option<String> {
    if ours == theirs || content(theirs).is_some_and(|theirs| content(ours) == Some(theirs)) {
        return None;
    }
    let at = ours.iter().zip(theirs).take_while(|(a, b)| a == b).count();
    let excerpt = |file: &[u8]| file[at..].iter().take(24).map(|byte| format!("{byte:02x}")).collect::<String>();
    Some(format!("byte {at} of the file:\n  ours   {}\n  theirs {}", excerpt(ours), excerpt(theirs)))
}
