//! `bitcard cluster`.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use bitcard_proto::{Word, v1};
use bitcard_server::Member;
use bitcard_support::{client::Context, files, settings};
use serde_json::json;

use super::Session;
use crate::{
    library::{Data, found::Init},
    output::{self, facts, table},
};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// On the new member's machine: enrol it and prepare its data folder, for `bitcard serve`
    Join(Box<Init>),
    /// Take a member out; it stops by itself if it is running
    Remove {
        /// As `cluster status` shows it
        member: u64,
    },
    /// Show the members; this answers without a majority too
    Status,
    /// On a member's machine: give it a new TLS certificate and key, which it takes up while it runs
    Certificate {
        #[command(flatten)]
        data: Data,
        /// A name or address for the certificate; may be repeated [default: those that it had]
        #[arg(long = "host", value_name = "NAME")]
        hosts: Vec<String>,
    },
}

impl Command {
    pub(super) async fn run(self, session: &Session) -> Result<()> {
        match self {
            Self::Join(init) => join(session, *init).await,
            Self::Remove { member } => remove(session, member).await,
            Self::Status => {
                let found = members(session).await?;
                let row = |one: &v1::Member| {
                    let state =
                        one.state().word() + if one.reachable { "" } else { ", unreachable" };
                    [
                        one.id.to_string(),
                        one.address.clone(),
                        state,
                        one.revision.clone(),
                        one.state_hash.clone(),
                    ]
                };
                if !found.quorum {
                    output::warn("the member that answered is not in touch with a majority");
                }
                session.out.show(&found, || {
                    table(
                        ["member", "address", "state", "revision", "state hash"],
                        found.members.iter().map(row),
                    )
                })
            }
            Self::Certificate { data, hosts } => {
                let folder = data.folder()?;
                let mut member = folder.member()?;
                if !hosts.is_empty() {
                    member.hosts = hosts;
                }
                let advertised = bitcard_support::client::host_of(&member.address)?;
                member
                    .hosts
                    .extend((!member.hosts.contains(&advertised)).then_some(advertised));
                files::write_private(
                    &folder.certificate_file(),
                    certificate(session, &member.hosts).await?,
                )?;
                folder.save_member(&member)?;
                let file = folder.certificate_file().display().to_string();
                session
                    .out
                    .show(&json!({ "file": file, "hosts": member.hosts }), || {
                        format!("wrote {file}")
                    })
            }
        }
    }
}

async fn members(session: &Session) -> Result<v1::GetClusterResponse> {
    Ok(session
        .retry(async || {
            session
                .cluster()
                .get_cluster(v1::GetClusterRequest {})
                .await
        })
        .await?
        .into_inner())
}

async fn certificate(session: &Session, hosts: &[String]) -> Result<String> {
    Ok(session
        .cluster()
        .issue_certificate(v1::IssueCertificateRequest {
            hosts: hosts.into(),
        })
        .await?
        .into_inner()
        .pem)
}

async fn join(session: &Session, init: Init) -> Result<()> {
    let (folder, setup) = init.prepare()?;
    let (address, hosts) = (setup.address()?, setup.all_hosts()?);
    folder.check_free()?;
    let pem = if setup.settings.tls_cert.is_none() {
        Some(certificate(session, &hosts).await?)
    } else {
        None
    };
    let added = session
        .cluster()
        .add_member(v1::AddMemberRequest {
            address: address.clone(),
        })
        .await?
        .into_inner();
    let mut context = session.context.clone();
    context.authority.retain(|known| *known != address);
    context.authority.push(address.clone());
    context.ca.extend(
        setup
            .ca
            .iter()
            .filter(|ca| !session.context.ca.contains(*ca))
            .map(|ca| format!("\n{ca}")),
    );
    let member = Member {
        id: added.id,
        address: address.clone(),
        hosts,
        peer_token: added.peer_token.into(),
        ca: context.ca.clone(),
    };
    if let Err(error) = folder.join(&setup, &member, pem.as_deref(), &context) {
        _ = session
            .cluster()
            .remove_member(v1::RemoveMemberRequest { id: added.id })
            .await;
        return Err(error);
    }
    remember(session, &context);
    let data = folder.path().display().to_string();
    let text = facts([
        ("member", added.id.to_string()),
        ("address", address.clone()),
        ("next", format!("bitcard serve --data {data}")),
    ]);
    session.out.show(
        &json!({ "member": added.id, "address": address, "data": data }),
        || text,
    )
}

async fn remove(session: &Session, id: u64) -> Result<()> {
    let before = members(session).await?.members;
    session
        .cluster()
        .remove_member(v1::RemoveMemberRequest { id })
        .await?;
    let mut context = session.context.clone();
    context.authority.retain(|address| {
        !before
            .iter()
            .any(|member| member.id == id && member.address == *address)
    });
    if context.authority.is_empty() {
        context.authority = before
            .into_iter()
            .filter(|member| member.id != id)
            .map(|member| member.address)
            .collect();
    }
    remember(session, &context);
    let began = Instant::now();
    while members(session)
        .await?
        .members
        .iter()
        .any(|member| member.id == id)
    {
        ensure!(
            began.elapsed() < session.wait.max(Duration::from_secs(10)),
            "member {id} is still leaving; see `bitcard cluster status`"
        );
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    session
        .out
        .show(&json!({ "removed": id }), || format!("removed member {id}"))
}

/// Keeps the context's addresses those of the cluster.
fn remember(session: &Session, context: &Context) {
    if let Some(Err(error)) = session
        .file
        .as_ref()
        .map(|file| settings::write(file, context))
    {
        output::warn(format_args!("the context keeps its old addresses: {error}"));
    }
}
