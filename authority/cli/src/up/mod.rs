//! `bitcard up`: an authority and an enforcer in one process, set up through the same calls that an operator makes.

use std::{
    fs,
    net::{SocketAddr, TcpListener},
    path::PathBuf,
    time::Duration,
};

use anyhow::{Context as _, Result, bail, ensure};
use bitcard_common::bits::Width;
use bitcard_common::words::counted;
use bitcard_console::Console;
use bitcard_enforcer::{Address, Enforcer, Request, Server};
use bitcard_import::{Library, example};
use bitcard_proto::v1;
use bitcard_server::{Folder, Running, Settings, Setup};
use bitcard_support::{files, process, settings};
use prost::Message;
use serde_json::json;
use sha2::{Digest, Sha256};
use tokio::task::block_in_place;
use tokio_util::sync::CancellationToken;

use super::serve::Serve;
use crate::{
    arguments::Globals,
    inputs::Reading,
    output::{self, facts},
    remote::{Session, enforcer, epoch, import, rollout},
    values::{self, Planning},
};

const LOCAL: &str = "local";
/// What the file `imported` holds in a folder of the example. Otherwise it is the hash of the last import.
const EXAMPLE: &str = "the synthetic example";
/// Narrow enough for the example to show some leak.
const EXAMPLE_BITS: u32 = 256;

#[derive(clap::Args)]
pub(crate) struct Up {
    /// What to import [default: a synthetic example, unless the data folder has a library]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The width of a card; a new one starts a new epoch [default: 1024, or 256 for the example]
    #[arg(long, value_name = "M", value_parser = values::width)]
    bits: Option<Width>,
    /// Where checks are answered. Addresses that are not set get free ports, which the folder keeps
    #[arg(long, env = "BITCARD_CHECK_LISTEN", value_name = "ADDRESS")]
    check_listen: Option<SocketAddr>,
    #[command(flatten)]
    serve: Serve,
    #[command(flatten)]
    reading: Reading,
}

impl Up {
    pub(crate) async fn run(self, globals: &Globals) -> Result<()> {
        let folder = self.serve.data.folder()?;
        let given = (!self.files.is_empty())
            .then(|| block_in_place(|| self.reading.read(&self.files)))
            .transpose()?;
        if given.is_some() && is_example(&folder) {
            bail!(
                "{} holds the synthetic example; give your files a folder of their own with --data DIR",
                folder.path().display()
            );
        }
        let (signal, stop) = (process::stop_signal()?, CancellationToken::new());
        let mut running = Running::start(&folder, &block_in_place(|| self.found(&folder))?).await?;
        let context: bitcard_support::client::Context = settings::read(&folder.context_file())?;
        let console = Console::start(&mut running)?
            .and_then(|console| console.sign_in_link(&context.token))
            .unwrap_or_default();
        let mut server = None;
        let setting_up = async {
            let session = Session::connect(context, globals).await?;
            let server = server.insert(self.enforce(&session, &folder).await?);
            self.fill(&session, &folder, given).await?;
            announce(&session, &folder, server, &console).await?;
            std::future::pending().await
        };
        let mut authority = tokio::spawn(running.run_until(stop.clone().cancelled_owned()));
        let (ended, failed) = tokio::select! {
            ended = setting_up => (ended, None),
            () = signal => (Ok(()), None),
            failed = &mut authority => (Ok(()), Some(failed)),
        };
        block_in_place(|| drop(server));
        stop.cancel();
        ended.and(match failed {
            Some(failed) => failed?,
            None => authority.await?,
        })
    }

    fn found(&self, folder: &Folder) -> Result<Settings> {
        let mut chosen = self.serve.settings(folder)?;
        chosen.console_listen = chosen.console_listen.map_or_else(free_port, Ok).map(Some)?;
        if !folder.is_initialised() {
            ensure!(
                chosen.tls_cert.is_none(),
                "for a certificate of your own, run `bitcard init` first"
            );
            chosen.listen = chosen.listen.map_or_else(free_port, Ok).map(Some)?;
            folder.init(&Setup {
                settings: chosen.clone(),
                ..Setup::default()
            })?;
        }
        Ok(chosen)
    }

    /// Starts the folder's own enforcer. `enforcer.toml` takes any of its settings.
    async fn enforce(&self, session: &Session, folder: &Folder) -> Result<Server> {
        let file = folder.path().join("enforcer.toml");
        if !file.exists() {
            let mut config = match enforcer::add(session, LOCAL, LOCAL).await {
                Err(status) if status.code() == tonic::Code::AlreadyExists => {
                    enforcer::rotate(session, LOCAL, Some(0)).await?
                }
                added => added?,
            };
            config.listen = Some(Address::Tcp(self.check_listen.map_or_else(free_port, Ok)?));
            settings::write(&file, &config)?;
        }
        let mut own = bitcard_enforcer::Settings::from_file(file);
        (own.authority, own.listen) = (
            Some(session.context.authority.clone()),
            self.check_listen.map(Address::Tcp),
        );
        let server = block_in_place(|| Server::start(Enforcer::start(own)?))?;
        block_in_place(|| server.enforcer().wait_until_ready(Duration::from_secs(10)));
        Ok(server)
    }

    async fn fill(&self, session: &Session, folder: &Folder, given: Option<Library>) -> Result<()> {
        let (status, record) = (session.status().await?, folder.path().join("imported"));
        if let Some(library) = given {
            // The same files again must not undo what operators have changed since.
            let digest = hex::encode(
                import::messages(&library)
                    .fold(Sha256::new(), |sum, one| {
                        sum.chain_update(one.encode_to_vec())
                    })
                    .finalize(),
            );
            if fs::read_to_string(&record).ok().as_ref() != Some(&digest) {
                import::send(session, &library, false).await?;
                files::write_private(&record, digest)?;
            }
        } else if status.documents == 0 && status.epochs.is_empty() {
            files::write_private(&record, EXAMPLE)?;
            import::send(session, &example::library(), false).await?;
        }
        let active = status
            .epochs
            .iter()
            .find(|epoch| Some(epoch.id) == status.active_epoch)
            .map(|epoch| epoch.bits);
        let bits = self
            .bits
            .map(Width::get)
            .or(active)
            .or(is_example(folder).then_some(EXAMPLE_BITS));
        if active.is_none() || active != bits {
            let epoch = epoch::plan(session, bits, &Planning::default()).await?.id;
            let rolled = rollout::start(
                session,
                v1::StartRolloutRequest {
                    epoch,
                    force: active.is_none(),
                    ..Default::default()
                },
            )
            .await;
            match rolled {
                Err(error) if active.is_some() => output::warn(error),
                rolled => drop(rolled?),
            }
        }
        session.catch_up().await.map(drop)
    }
}

fn is_example(folder: &Folder) -> bool {
    fs::read_to_string(folder.path().join("imported")).is_ok_and(|record| record == EXAMPLE)
}

/// Below the range that systems give to outgoing connections, so that it is likely free at the next start too.
fn free_port() -> Result<SocketAddr> {
    let try_one = |_| {
        TcpListener::bind(("127.0.0.1", rand::random_range(20_000..32_000)))
            .and_then(|port| port.local_addr())
            .ok()
    };
    (0..100)
        .find_map(try_one)
        .context("no port on loopback is free")
}

async fn announce(
    session: &Session,
    folder: &Folder,
    server: &Server,
    console: &str,
) -> Result<()> {
    let (status, check_url) = (
        session.status().await?,
        format!("http://{}/check", server.address()),
    );
    let (context, synthetic) = (
        folder.context_file().display().to_string(),
        is_example(folder),
    );
    // An operator may have ended that reader's subscription, which is no reason not to start.
    let sample = if synthetic {
        try_card(session, server).await.ok()
    } else {
        None
    };
    let ready = json!({
        "context": context,
        "check_url": check_url,
        "console_url": console,
        "authority": session.context.authority.first(),
        "data": folder.path().display().to_string(),
        "documents": status.documents,
        "customers": status.customers,
        "epoch": status.active_epoch,
        "synthetic": synthetic,
        "example": sample.as_ref().map(|[card, allowed, denied]| json!({ "card": card, "allowed": allowed, "denied": denied })),
    });
    session.out.show(&ready, || {
        let size = format!(
            "{} and {}",
            counted(status.documents, "document"),
            counted(status.customers, "customer")
        );
        let summary = facts([
            (
                "library",
                if synthetic {
                    format!("a synthetic example: {size}, none of them real")
                } else {
                    size
                },
            ),
            ("check", check_url.clone()),
            ("console", format!("{console}  (signs in once)")),
            ("commands", format!("export BITCARD_CONTEXT={context}")),
        ]);
        let curl = |card: &str, path: &str| {
            format!("  curl -i {check_url} -H 'X-Forwarded-Uri: {path}' -b bitcard={card}")
        };
        let next = match &sample {
            Some([card, allowed, denied]) => {
                format!(
                    "This is allowed:\n{}\n\nThis is denied:\n{}",
                    curl(card, allowed),
                    curl(card, denied)
                )
            }
            None => format!(
                "Try it:\n  CARD=$(bitcard card issue --customer ID DOCUMENT...)\n{}",
                curl("$CARD", "/DOCUMENT")
            ),
        };
        format!("bitcard is up. Ctrl-C stops it.\n\n{summary}\n{next}")
    })
}

/// A card of the example, a path that it opens and one that it does not.
async fn try_card(session: &Session, server: &Server) -> Result<[String; 3]> {
    let request = v1::IssueRequest {
        customer: "reader-1".into(),
        ..Default::default()
    };
    let receipt = session
        .cards()
        .issue(request)
        .await?
        .into_inner()
        .receipt
        .unwrap_or_default();
    let mut checker = server.enforcer().checker();
    let mut paths = example::library().into_ids().map(|id| format!("/{id}"));
    let denied = paths.find(|path| {
        !checker
            .check(&Request::new(path).card(&receipt.card))
            .allowed
    });
    let (allowed, denied) = receipt
        .documents
        .first()
        .zip(denied)
        .context("the card opens everything, or nothing")?;
    Ok([receipt.card.clone(), format!("/{allowed}"), denied])
}
