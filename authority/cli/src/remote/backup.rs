//! `bitcard backup`.

use std::{
    fs::File,
    io::{BufReader, Read, Write},
    path::PathBuf,
};

use anyhow::{Context, Result, ensure};
use bitcard_common::words::counted;
use bitcard_proto::v1;
use bitcard_support::files::{self, Draft};
use serde_json::json;

use super::Session;

#[derive(clap::Args)]
pub(crate) struct Backup {
    /// It holds the library's keys, so only its owner can read it; an earlier backup here is replaced
    #[arg(value_name = "FILE")]
    file: PathBuf,
}

impl Backup {
    /// The file takes its name only once it has been read back and found whole.
    pub(super) async fn run(self, session: &Session) -> Result<()> {
        let file = &self.file;
        ensure!(
            file.metadata().map_or(true, |about| about.is_file()),
            "{} is not a regular file",
            file.display()
        );
        if let Some(old) = File::open(file)
            .ok()
            .filter(|old| old.metadata().is_ok_and(|about| about.len() > 0))
        {
            let foreign = matches!(
                bitcard_server::verify_backup(old.take(64)),
                Err(bitcard_server::ArchiveError::Foreign)
            );
            ensure!(
                !foreign,
                "{} is not a backup, and would be lost",
                file.display()
            );
        }
        let (mut draft, mut bytes, revision) =
            (Draft::new(file)?, 0, session.status().await?.revision);
        let mut pieces = session
            .cluster()
            .backup(v1::BackupRequest {})
            .await?
            .into_inner();
        while let Some(piece) = pieces.message().await? {
            draft
                .write_all(&piece.data)
                .map_err(files::at("write", file))?;
            bytes += piece.data.len() as u64;
        }
        let rows = bitcard_server::verify_backup(BufReader::new(draft.reopen()?))
            .context("the backup did not arrive whole")?;
        draft.commit()?;
        let name = file.display().to_string();
        let done = json!({ "file": name, "bytes": bytes, "rows": rows, "revision": revision });
        session.out.show(&done, || {
            format!("wrote and verified {name}: {}", counted(bytes, "byte"))
        })
    }
}
