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

/// For `map_err`: `at("read", path)`.
pub fn at(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> FileError {
    move |cause| FileError {
        action,
        path: path.into(),
        cause,
    }
}

pub fn read_text(path: &Path) -> Result<String, FileError> {
    fs::read_to_string(path).map_err(at("read", path))
}

/// Creates the folder, and those above it, for the owner alone. One that exists is left as it is.
pub fn create_private_dir(path: &Path) -> Result<(), FileError> {
    DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(path)
        .map_err(at("create", path))
}

/// Takes away what others may do with the files in a folder.
pub fn make_private(folder: &Path) -> Result<(), FileError> {
    let restrict = |entry: io::Result<fs::DirEntry>| {
        fs::set_permissions(entry?.path(), fs::Permissions::from_mode(0o600))
    };
    fs::read_dir(folder)
        .and_then(|mut entries| entries.try_for_each(restrict))
        .map_err(at("restrict", folder))
}

/// Replaces the file with one that only its owner can read.
pub fn write_private(path: &Path, content: impl AsRef<[u8]>) -> Result<(), FileError> {
    let mut draft = Draft::new(path)?;
    draft
        .write_all(content.as_ref())
        .map_err(at("write", path))?;
    draft.commit().map(drop)
}

/// A private file that takes its name only once it is complete and on disk. Dropping it leaves nothing.
pub struct Draft {
    file: NamedTempFile,
    path: PathBuf,
}

impl Draft {
    /// What the name of an unfinished file starts with.
    pub const PREFIX: &str = ".draft-";

    pub fn new(path: &Path) -> Result<Self, FileError> {
        // Creating it in two steps keeps the draft's random name out of the error.
        fs::metadata(folder_of(path)).map_err(at("write", path))?;
        let file = NamedTempFile::with_prefix_in(Self::PREFIX, folder_of(path))
            .map_err(at("write", path))?;
        Ok(Self {
            file,
            path: path.into(),
        })
    }

    /// For reading back what was written.
    pub fn reopen(&self) -> Result<File, FileError> {
        self.file.reopen().map_err(at("read", &self.path))
    }

    /// Returns the file, still open at its end.
    pub fn commit(self) -> Result<File, FileError> {
        let Self { file, path } = self;
        file.as_file().sync_all().map_err(at("write", &path))?;
        let file = file
            .persist(&path)
            .map_err(|failed| at("write", &path)(failed.error))?;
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
    File::open(folder_of(path))
        .and_then(|folder| folder.sync_all())
        .map_err(at("sync", folder_of(path)))
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Keeps other processes out of a folder until it is dropped or this process ends.
#[derive(Debug)]
pub struct FolderLock {
    _folder: File,
}

impl FolderLock {
    pub fn take(path: &Path) -> Result<Self, FileError> {
        let folder = File::open(path).map_err(at("open", path))?;
        match flock(&folder, FlockOperation::NonBlockingLockExclusive) {
            Ok(()) => Ok(Self { _folder: folder }),
            Err(rustix::io::Errno::WOULDBLOCK) => Err(at("lock", path)(io::Error::new(
                io::ErrorKind::WouldBlock,
                "another process is using it",
            ))),
            Err(errno) => Err(at("lock", path)(errno.into())),
        }
    }
}
