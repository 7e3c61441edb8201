//! A policy file: a snapshot and the changes after it, as the signed bytes that the authority sent.
//!
//! It is a magic line, the format as four big-endian bytes, and as eight the length that is known to be complete.
//! Then come the stream's messages, each after its length as four bytes. A fault within the complete length is damage.
//! One past it is a write that was cut off, and was never acknowledged.

use std::{
    fs::{File, OpenOptions},
    io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write},
    os::unix::fs::FileExt,
    path::Path,
};

use bitcard_proto::v1::{SubscribeResponse, subscribe_response::Piece};
use bitcard_support::files::Draft;
use prost::Message;

use super::replica::{Replica, Step};

const MAGIC: &[u8; 15] = b"bitcard policy\n";
const FORMAT: u32 = 1;
const LENGTH_AT: u64 = MAGIC.len() as u64 + 4;
const START: u64 = LENGTH_AT + 8;
/// gRPC carries no longer message.
const MAX_MESSAGE: u32 = 4 << 20;
/// Replaying changes costs a signature each, so past this many a snapshot is asked for.
const MAX_CHANGES: usize = 4000;

#[derive(Debug, thiserror::Error)]
pub(super) enum ReadError {
    #[error(
        "it has format {0}, and this version knows up to {FORMAT}; use a newer bitcard-enforcer"
    )]
    Newer(u32),
    #[error("{0}")]
    Damaged(String),
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// A snapshot that is being written. It replaces the file only once it is whole.
pub(super) struct Beginning(BufWriter<Draft>);

impl Beginning {
    pub(super) fn new(path: &Path) -> io::Result<Self> {
        let mut out = BufWriter::new(Draft::new(path).map_err(io::Error::other)?);
        out.write_all(&[&MAGIC[..], &FORMAT.to_be_bytes(), &[0; 8]].concat())?;
        Ok(Self(out))
    }

    pub(super) fn add(&mut self, piece: &Piece) -> io::Result<()> {
        self.0.write_all(&frame(piece))
    }

    pub(super) fn commit(self) -> io::Result<Journal> {
        let mut file = self.0.into_inner()?.commit().map_err(io::Error::other)?;
        let end = file.stream_position()?;
        let mut journal = Journal {
            file,
            snapshot: end,
            complete: end,
            end,
            changes: 0,
        };
        journal.sync().map(|()| journal)
    }
}

pub(super) struct Journal {
    file: File,
    /// Where the snapshot ends, where the last whole change does, and where the bytes do.
    snapshot: u64,
    complete: u64,
    end: u64,
    changes: usize,
}

impl Journal {
    /// Gives the file to an empty replica.
    pub(super) fn replay(path: &Path, replica: &mut Replica) -> Result<Self, ReadError> {
        let file = OpenOptions::new().read(true).write(true).open(path)?;
        let mut input = BufReader::with_capacity(1 << 16, &file);
        let damaged = |why: &dyn ToString| ReadError::Damaged(why.to_string());
        let (Ok(magic), Ok(format), Ok(length)) =
            (array(&mut input), array(&mut input), array(&mut input))
        else {
            return Err(damaged(&"it ends too early"));
        };
        match u32::from_be_bytes(format) {
            FORMAT if magic == *MAGIC => {}
            newer @ 2..=1000 if magic == *MAGIC => return Err(ReadError::Newer(newer)),
            _ => return Err(damaged(&"it is not a policy file")),
        }
        let (mut at, mut ends) = (START, Vec::new());
        let fault = loop {
            let Ok((piece, size)) = read_frame(&mut input) else {
                break damaged(&"it is cut short or garbled");
            };
            at += size;
            match replica.take(&piece) {
                Ok(Step::Piece { last, .. }) => ends.extend(last.then_some(at)),
                Ok(_) => break damaged(&"its changes are out of order"),
                Err(refusal) => break damaged(&refusal),
            }
        };
        replica.interrupt();
        let Some((&snapshot, &complete)) = ends
            .first()
            .zip(ends.last())
            .filter(|(_, end)| **end >= u64::from_be_bytes(length))
        else {
            return Err(fault);
        };
        file.set_len(complete)?;
        Ok(Self {
            file,
            snapshot,
            complete,
            end: complete,
            changes: ends.len() - 1,
        })
    }

    /// The header of a change writes over any change that was left unfinished.
    pub(super) fn add(&mut self, piece: &Piece, first: bool, last: bool) -> io::Result<()> {
        if first && self.end != self.complete {
            self.file.set_len(self.complete)?;
            self.end = self.complete;
        }
        self.file.seek(SeekFrom::Start(self.end))?;
        self.file.write_all(&frame(piece))?;
        self.end = self.file.stream_position()?;
        if last {
            (self.complete, self.changes) = (self.end, self.changes + 1);
        }
        Ok(())
    }

    /// The length follows the data to the disk, so it never claims more than is there.
    pub(super) fn sync(&mut self) -> io::Result<()> {
        self.file.sync_data()?;
        self.file
            .write_all_at(&self.complete.to_be_bytes(), LENGTH_AT)
    }

    /// Marks the file as lacking changes, so that a restart does not go back to it. It needs no free space.
    pub(super) fn disown(self) {
        _ = self
            .file
            .write_all_at(&u64::MAX.to_be_bytes(), LENGTH_AT)
            .and_then(|()| self.file.sync_data());
    }

    pub(super) fn is_long(&self) -> bool {
        self.changes > MAX_CHANGES || self.complete - self.snapshot > self.snapshot.max(8 << 20)
    }
}

pub(super) fn frame(piece: &Piece) -> Vec<u8> {
    let mut frame = (piece.encoded_len() as u32).to_be_bytes().to_vec();
    piece.encode(&mut frame);
    frame
}

/// A piece, and how many bytes it took.
pub(super) fn read_frame(input: &mut impl Read) -> io::Result<(Piece, u64)> {
    let length = Some(u32::from_be_bytes(array(input)?)).filter(|&length| length <= MAX_MESSAGE);
    let mut message = vec![0; length.ok_or(io::ErrorKind::InvalidData)? as usize];
    input.read_exact(&mut message)?;
    let size = 4 + message.len() as u64;
    Ok((
        SubscribeResponse::decode(bytes::Bytes::from(message))?
            .piece
            .ok_or(io::ErrorKind::InvalidData)?,
        size,
    ))
}

fn array<const N: usize>(input: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes).map(|()| bytes)
}
