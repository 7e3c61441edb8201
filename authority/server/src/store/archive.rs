//! The store's shared rows as one stream of bytes: a backup, and a snapshot for a member that is far behind.
//!
//! It is a magic line, the store's format as four big-endian bytes, each row's key and value after their lengths, a
//! length of zero, and the SHA-256 of all that.

use std::io::{self, Read, Write};

use sha2::{Digest, Sha256};

use super::{FORMAT, Row, Store, StoreError};

const MAGIC: &[u8; 16] = b"bitcard archive\n";

/// An archive that cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum ArchiveError {
    #[error("it is not a bitcard backup")]
    Foreign,
    #[error("it has format {0}, and this version knows up to {FORMAT}; use a newer bitcard")]
    Newer(u32),
    #[error("it is damaged: {0}")]
    Damaged(&'static str),
    #[error(transparent)]
    Io(io::Error),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl From<io::Error> for ArchiveError {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof {
            Self::Damaged("it ends too early")
        } else {
            Self::Io(error)
        }
    }
}

pub(crate) fn write(store: &Store, mut out: impl Write) -> Result<(), ArchiveError> {
    let mut digest = Sha256::new();
    let mut put = |bytes: &[u8]| {
        digest.update(bytes);
        out.write_all(bytes)
    };
    put(MAGIC)?;
    put(&FORMAT.to_be_bytes())?;
    for row in store.rows() {
        let (key, value) = row?;
        for field in [key, value] {
            put(&(field.len() as u32).to_be_bytes())?;
            put(&field)?;
        }
    }
    put(&[0; 4])?;
    out.write_all(&digest.finalize())?;
    Ok(out.flush()?)
}

/// The rows of an archive. It is whole only if they end without an error.
pub(crate) fn read(
    input: impl Read,
) -> Result<impl Iterator<Item = Result<Row, ArchiveError>>, ArchiveError> {
    let mut reader = Reader {
        input,
        digest: Sha256::new(),
    };
    match reader.take(MAGIC.len() as u32) {
        Ok(magic) if *magic == *MAGIC => {}
        Err(ArchiveError::Io(error)) => return Err(ArchiveError::Io(error)),
        _ => return Err(ArchiveError::Foreign),
    }
    match reader.number()? {
        FORMAT => Ok(std::iter::from_fn(move || reader.row().transpose())),
        0 => Err(ArchiveError::Damaged("it has no format version")),
        newer => Err(ArchiveError::Newer(newer)),
    }
}

/// Reads an archive to its end, and returns how many rows it has.
pub fn verify(input: impl Read) -> Result<u64, ArchiveError> {
    read(input)?.try_fold(0, |rows, row| row.map(|_| rows + 1))
}

struct Reader<R> {
    input: R,
    digest: Sha256,
}

impl<R: Read> Reader<R> {
    fn row(&mut self) -> Result<Option<Row>, ArchiveError> {
        let length = self.number()?;
        if length > 0 {
            let key = self.take(length)?;
            return self
                .number()
                .and_then(|length| self.take(length))
                .map(|value| Some((key, value)));
        }
        let digest = self.digest.clone().finalize();
        if *self.take(32)? != digest[..] {
            return Err(ArchiveError::Damaged("its checksum does not match"));
        }
        if self.input.read(&mut [0])? == 0 {
            Ok(None)
        } else {
            Err(ArchiveError::Damaged("it goes on past its end"))
        }
    }

    fn number(&mut self) -> Result<u32, ArchiveError> {
        Ok(self
            .take(4)?
            .iter()
            .fold(0, |number, &byte| number << 8 | u32::from(byte)))
    }

    /// A damaged length costs no more memory than the archive has bytes.
    fn take(&mut self, length: u32) -> Result<Box<[u8]>, ArchiveError> {
        let mut bytes = Vec::with_capacity(length.min(1 << 16) as usize);
        if self
            .input
            .by_ref()
            .take(length.into())
            .read_to_end(&mut bytes)?
            < length as usize
        {
            return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
        }
        self.digest.update(&bytes);
        Ok(bytes.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::{Durability, Table, Writes};

    #[test]
    fn any_flipped_byte_and_any_cut_is_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let (store, mut writes, mut archive) = (
            Store::create(folder.path()).unwrap(),
            Writes::default(),
            Vec::new(),
        );
        (0..5_u32).for_each(|n| writes.put(Table::shared(9), n, &"value").unwrap());
        store.write(writes, Durability::Synced).unwrap();
        write(&store, &mut archive).unwrap();
        assert_eq!(verify(&archive[..]).unwrap(), 5);
        for at in 0..archive.len() {
            let mut flipped = archive.clone();
            flipped[at] ^= 0x41;
            assert!(
                verify(&flipped[..]).is_err() && verify(&archive[..at]).is_err(),
                "{at}"
            );
        }
    }
}
