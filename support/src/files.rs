//! Files that are private to their owner and survive a crash whole or not at all.

use std::{
    fs::{self, DirBuilder, File},
    io::{self, Write},
    os::unix::fs::{DirBuilderExt, PermissionsExt},
    path::{Path, PathBuf},
};

use rustix::fs::{FlockOperation, flock};
use tempfile::NamedTempFile;

/// An I/O error that names its file.
#[derive(Debug, thiserror::Error)]
#[error("cannot {action} {}: {cause}", path.display())]
pub struct FileError {
    action: &'static str,
    path: PathBuf,
    pub cause: io::Error,
}

/// Returns a function for `map_err` that adds what was being done to which file:
/// `.map_err(error_context("read", path))`.
pub fn error_context(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> FileError {
    move |cause| FileError {
        action,
        path: path.into(),
        cause,
    }
}

/// Reads a whole file as UTF-8.
pub fn read_text(path: &Path) -> Result<String, FileError> {
    fs::read_to_string(path).map_err(error_context("read", path))
}

/// Creates the folder, and those above it, for the owner alone. One that exists is left as it is.
pub fn create_private_dir(path: &Path) -> Result<(), FileError> {
    DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(path)
        .map_err(error_context("create", path))
}

/// Takes away what others may do with the files in a folder.
pub fn make_private(folder: &Path) -> Result<(), FileError> {
    restrict_entries(folder).map_err(error_context("restrict", folder))
}

fn restrict_entries(folder: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        fs::set_permissions(entry?.path(), fs::Permissions::from_mode(0o600))?;
    }
    Ok(())
}

/// Replaces the file with one that only its owner can read.
pub fn write_private(path: &Path, content: impl AsRef<[u8]>) -> Result<(), FileError> {
    let mut draft = Draft::new(path)?;
    draft
        .write_all(content.as_ref())
        .map_err(error_context("write", path))?;
    draft.commit()?;
    Ok(())
}

/// A private file that takes its name only once it is complete and on disk. Dropping it leaves
/// nothing.
pub struct Draft {
    file: NamedTempFile,
    path: PathBuf,
}

impl Draft {
    /// What the name of an unfinished file starts with.
    pub const PREFIX: &str = ".draft-";

    /// Starts an empty file under a temporary name, in the folder of `path`.
    pub fn new(path: &Path) -> Result<Self, FileError> {
        let folder = folder_of(path);
        // Looking for the folder first keeps the draft's random name out of the error.
        fs::metadata(folder).map_err(error_context("write", path))?;
        let file = NamedTempFile::with_prefix_in(Self::PREFIX, folder)
            .map_err(error_context("write", path))?;
        Ok(Self {
            file,
            path: path.into(),
        })
    }

    /// Opens the draft a second time, to read back what was written.
    pub fn reopen(&self) -> Result<File, FileError> {
        self.file
            .reopen()
            .map_err(error_context("read", &self.path))
    }

    /// Syncs the draft and gives it its name. Returns the file, still open at its end.
    pub fn commit(self) -> Result<File, FileError> {
        let Self { file, path } = self;
        file.as_file()
            .sync_all()
            .map_err(error_context("write", &path))?;
        let file = file
            .persist(&path)
            .map_err(|failed| failed.error)
            .map_err(error_context("write", &path))?;
        sync_folder_of(&path)?;
        Ok(file)
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.as_file_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Makes the creation, renaming or removal of `path` durable.
pub fn sync_folder_of(path: &Path) -> Result<(), FileError> {
    let folder = folder_of(path);
    let handle = File::open(folder).map_err(error_context("sync", folder))?;
    handle.sync_all().map_err(error_context("sync", folder))
}

/// Returns the folder that holds `path`, which is `.` for a bare name.
pub fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        Some(parent) if !parent.as_os_str().is_empty() => parent,
        _ => Path::new("."),
    }
}

/// Keeps other processes out of a folder until it is dropped or this process ends.
#[derive(Debug)]
pub struct FolderLock {
    _folder: File,
}

impl FolderLock {
    /// Locks the folder, or fails at once if another process has it locked.
    pub fn take(path: &Path) -> Result<Self, FileError> {
        let folder = File::open(path).map_err(error_context("open", path))?;
        try_lock(&folder).map_err(error_context("lock", path))?;
        Ok(Self { _folder: folder })
    }
}

fn try_lock(file: &File) -> io::Result<()> {
    match flock(file, FlockOperation::NonBlockingLockExclusive) {
        Ok(()) => Ok(()),
        Err(rustix::io::Errno::WOULDBLOCK) => Err(io::Error::new(
            io::ErrorKind::WouldBlock,
            "another process is using it",
        )),
        Err(errno) => Err(errno.into()),
    }
}
