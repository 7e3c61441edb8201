//! `bitcard init` and `bitcard restore`, which each fill a new data folder.

use std::{fs::File, io::BufReader, path::PathBuf};

use anyhow::{Result, ensure};
use bitcard_proto::v1;
use bitcard_server::{Folder, NewGeneration, Settings, Setup};
use bitcard_support::{files, process, settings::HumanDuration};
use serde_json::json;

use crate::{
    data_folder::DataFolderArgs,
    output::{self, OutputFormat},
    table::FactList,
};

/// Where a new member lives, and how it is reached. `restore` and `cluster join` take these too.
#[derive(clap::Args)]
pub(crate) struct InitArgs {
    #[command(flatten)]
    data: DataFolderArgs,
    /// A name or address under which others reach this member, for its certificate; may be repeated
    #[arg(long = "host", value_name = "NAME")]
    hosts: Vec<String>,
    /// With --tls-cert: the certificate that yours leads to, which clients will trust, as PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_ca: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
}

impl InitArgs {
    pub(crate) fn run(self, format: OutputFormat) -> Result<()> {
        let (folder, setup) = self.prepare()?;
        let created = folder.init(&setup)?;
        show_new_library(&folder, &created, format)
    }

    /// Checks the flags, and returns the new member's folder and setup. Files that the process
    /// creates from here on are private.
    pub(crate) fn prepare(self) -> Result<(Folder, Setup)> {
        process::keep_files_private();
        ensure!(
            self.settings.tls_cert.is_none() || self.tls_ca.is_some(),
            "--tls-cert needs --tls-ca, for clients to trust"
        );

        let ca = self.tls_ca.as_deref().map(files::read_text).transpose()?;
        let folder = self.data.folder()?;
        let setup = Setup {
            settings: self.settings,
            hosts: self.hosts,
            ca,
        };
        Ok((folder, setup))
    }
}

/// The arguments of `bitcard restore`.
#[derive(clap::Args)]
pub(crate) struct RestoreArgs {
    /// What `bitcard backup` wrote
    #[arg(value_name = "FILE")]
    backup: PathBuf,
    /// The longest lifetime of a card issued after the backup [default: the longest before it]
    #[arg(long, value_name = "TIME")]
    lost_lifetime: Option<HumanDuration>,
    #[command(flatten)]
    init: InitArgs,
}

impl RestoreArgs {
    pub(crate) fn run(self, format: OutputFormat) -> Result<()> {
        let backup =
            File::open(&self.backup).map_err(files::error_context("read", &self.backup))?;
        let (folder, setup) = self.init.prepare()?;
        let lost_lifetime = HumanDuration::or(self.lost_lifetime, 0);
        let restored = folder.restore(BufReader::new(backup), lost_lifetime, &setup)?;

        output::warn(
            "changes from after the backup are gone: \
             issue, revoke and retire those cards, tokens and keys again",
        );
        output::warn("stop every member of the old authority before this one serves");
        show_new_library(&folder, &restored, format)
    }
}

/// Shows what the folder holds, and how to serve it.
fn show_new_library(folder: &Folder, created: &NewGeneration, format: OutputFormat) -> Result<()> {
    let data = folder.path().display().to_string();
    let context = folder.context_file().display().to_string();
    let library = created.library.to_string();

    let json = json!({
        "library": library,
        "data": data,
        "context": context,
        "authority": created.address,
        "revision": v1::Revision::from(created.revision),
    });
    format.show(&json, || {
        let mut facts = FactList::default();
        facts.add("library", library);
        facts.add("revision", created.revision);
        facts.add("address", &created.address);
        facts.add("admin context", context);
        facts.add("next", format!("bitcard serve --data {data}"));
        facts.render()
    })
}
