//! `bitcard init` and `bitcard restore`.

use std::{fs::File, io::BufReader, path::PathBuf};

use anyhow::{Result, ensure};
use bitcard_proto::v1;
use bitcard_server::{Folder, Founded, Settings, Setup};
use bitcard_support::{files, process, settings::HumanDuration};
use serde_json::json;

use super::Data;
use crate::output::{self, Output, facts};

/// Where a new member lives, and how it is reached.
#[derive(clap::Args)]
pub(crate) struct Init {
    #[command(flatten)]
    data: Data,
    /// A name or address under which others reach this member, for its certificate; may be repeated
    #[arg(long = "host", value_name = "NAME")]
    hosts: Vec<String>,
    /// With --tls-cert: the certificate that yours leads to, which clients will trust, as PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_ca: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
}

impl Init {
    pub(crate) fn prepare(self) -> Result<(Folder, Setup)> {
        process::keep_files_private();
        ensure!(
            self.settings.tls_cert.is_none() || self.tls_ca.is_some(),
            "--tls-cert needs --tls-ca, for clients to trust"
        );
        let ca = self.tls_ca.as_deref().map(files::read_text).transpose()?;
        Ok((
            self.data.folder()?,
            Setup {
                settings: self.settings,
                hosts: self.hosts,
                ca,
            },
        ))
    }

    pub(crate) fn run(self, out: Output) -> Result<()> {
        let (folder, setup) = self.prepare()?;
        show(&folder, &folder.init(&setup)?, out)
    }
}

#[derive(clap::Args)]
pub(crate) struct Restore {
    /// What `bitcard backup` wrote
    #[arg(value_name = "FILE")]
    backup: PathBuf,
    /// The longest lifetime of a card issued after the backup [default: the longest before it]
    #[arg(long, value_name = "TIME")]
    lost_lifetime: Option<HumanDuration>,
    #[command(flatten)]
    init: Init,
}

impl Restore {
    pub(crate) fn run(self, out: Output) -> Result<()> {
        let backup = File::open(&self.backup).map_err(files::at("read", &self.backup))?;
        let (folder, setup) = self.init.prepare()?;
        let founded = folder.restore(
            BufReader::new(backup),
            HumanDuration::or(self.lost_lifetime, 0),
            &setup,
        )?;
        output::warn(
            "changes from after the backup are gone: issue, revoke and retire those cards, tokens and keys again",
        );
        output::warn("stop every member of the old authority before this one serves");
        show(&folder, &founded, out)
    }
}

fn show(folder: &Folder, founded: &Founded, out: Output) -> Result<()> {
    let (data, context, library) = (
        folder.path().display().to_string(),
        folder.context_file().display().to_string(),
        founded.library.to_string(),
    );
    let revision = v1::Revision::from(founded.revision);
    let found = json!({ "library": library, "data": data, "context": context, "authority": founded.address, "revision": revision });
    out.show(&found, || {
        facts([
            ("library", library),
            ("revision", founded.revision.to_string()),
            ("address", founded.address.clone()),
            ("admin context", context),
            ("next", format!("bitcard serve --data {data}")),
        ])
    })
}
