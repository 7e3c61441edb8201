//! A member's data folder, and the three ways to make one: a new library, a restore, and joining a cluster.

use std::{
    fs,
    io::Read,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context as _, Result, bail};
use bitcard_common::{LibraryId, Revision, positions::Secret};
use bitcard_support::{
    client::{Context, Token},
    files::{self, FolderLock},
    settings,
};
use serde::{Deserialize, Serialize};

use crate::{
    Settings,
    machine::{
        AUTHORITY, Command, Envelope, Identity, State,
        access::{Credential, Role, draw_token},
        genesis::{Genesis, Restore, Start},
        keys,
    },
    raft,
    settings::Rules,
    store::{Store, archive},
    tls,
};

/// A generation is the seconds since the start of 2026, so that two restores of one backup differ.
const GENERATION_ZERO: u64 = 1_767_225_600;

/// How a new member is reached.
#[derive(Clone, Debug, Default)]
pub struct Setup {
    /// They are written to the folder's `bitcard.toml`.
    pub settings: Settings,
    /// Names and addresses for its certificate, beside loopback. The first is advertised.
    pub hosts: Vec<String>,
    /// For a certificate of your own: what it leads to, as PEM.
    pub ca: Option<String>,
}

impl Setup {
    /// Checks the settings, and returns `https://host:port`.
    pub fn address(&self) -> Result<String> {
        Rules::try_from(&self.settings).map_err(anyhow::Error::msg)?;
        if let Some(chain) = &self.settings.tls_cert {
            let key = self.settings.tls_key.as_ref().unwrap_or(chain);
            tls::Certificate::open(chain.clone(), key.clone()).map_err(anyhow::Error::msg)?;
        }
        let listen = self.settings.listen();
        let own = if listen.ip().is_unspecified() {
            "127.0.0.1".into()
        } else {
            listen.ip().to_string()
        };
        let host = self.hosts.first().unwrap_or(&own);
        let host = if host.contains(':') && !host.starts_with('[') {
            format!("[{host}]")
        } else {
            host.clone()
        };
        let address = self
            .settings
            .advertise
            .clone()
            .unwrap_or_else(|| format!("https://{host}:{}", listen.port()));
        Ok(bitcard_support::client::host_of(&address).map(|_| address)?)
    }

    /// The hosts with that of the address.
    pub fn all_hosts(&self) -> Result<Vec<String>> {
        let advertised = Some(bitcard_support::client::host_of(&self.address()?)?)
            .filter(|host| !self.hosts.contains(host));
        Ok(self.hosts.iter().cloned().chain(advertised).collect())
    }
}

/// What a member knows before it has a store.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Member {
    pub id: u64,
    pub address: String,
    pub hosts: Vec<String>,
    pub peer_token: Token,
    /// What the other members' certificates must lead to, as PEM.
    pub ca: String,
}

/// The start of a generation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Founded {
    pub library: LibraryId,
    pub revision: Revision,
    pub address: String,
}

/// Where one member keeps everything.
#[derive(Clone, Debug)]
pub struct Folder(PathBuf);

impl Folder {
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self(path.into())
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn context_file(&self) -> PathBuf {
        self.0.join("context.toml")
    }

    pub fn settings_file(&self) -> PathBuf {
        self.0.join("bitcard.toml")
    }

    /// The certificate from the library's own authority, with its key.
    pub fn certificate_file(&self) -> PathBuf {
        self.0.join("tls.pem")
    }

    fn member_file(&self) -> PathBuf {
        self.0.join("member.toml")
    }

    pub(crate) fn store(&self) -> PathBuf {
        self.0.join("store")
    }

    /// An empty folder for what need not outlive the process.
    pub(crate) fn clear_scratch(&self) -> Result<PathBuf> {
        let scratch = self.0.join("scratch");
        if scratch.exists() {
            fs::remove_dir_all(&scratch).map_err(files::at("remove", &scratch))?;
        }
        Ok(files::create_private_dir(&scratch).map(|()| scratch)?)
    }

    pub fn is_initialised(&self) -> bool {
        self.member_file().exists() || self.store().exists()
    }

    pub fn member(&self) -> Result<Member> {
        if !self.is_initialised() {
            bail!(
                "there is no library in {}; name its folder with --data, or make one with `bitcard init`",
                self.0.display()
            );
        }
        Ok(settings::read(&self.member_file())?)
    }

    pub fn save_member(&self, member: &Member) -> Result<()> {
        Ok(settings::write(&self.member_file(), member)?)
    }

    /// Makes a new library.
    pub fn init(&self, setup: &Setup) -> Result<Founded> {
        let (ca_key, ca_certificate) = tls::new_ca()?;
        let identity = Identity {
            root: rand::random(),
            pseudonym_key: Secret(rand::random()),
            ca_key,
            ca_certificate,
        };
        let rules = Rules::try_from(&setup.settings).map_err(anyhow::Error::msg)?;
        let (lifetime, strike_window) = (rules.lifetime.as_secs(), rules.strike_window.as_secs());
        let fingerprint_key = Secret(rand::random());
        let genesis = |start| {
            Command::Genesis(Genesis {
                identity,
                fingerprint_key,
                lifetime,
                strike_window,
                start,
            })
        };
        self.found(setup, "admin", |_| Ok(()), genesis)
    }

    /// Starts a new generation from a backup. `lost_lifetime` is the longest that a card issued since may last.
    pub fn restore(
        &self,
        backup: impl Read,
        lost_lifetime: Duration,
        setup: &Setup,
    ) -> Result<Founded> {
        let now = bitcard_support::now();
        let generation = now.0.saturating_sub(GENERATION_ZERO).try_into()?;
        let fill = |store: &Store| {
            archive::read(backup)
                .and_then(|rows| store.fill(rows))
                .context("cannot use the backup")?;
            // No other restore on this machine may get the same generation.
            while bitcard_support::now() == now {
                std::thread::sleep(Duration::from_millis(20));
            }
            Ok(())
        };
        let restore = |start| {
            Command::Restore(Restore {
                generation,
                lifetime: lost_lifetime.as_secs(),
                secret: Secret(rand::random()),
                start,
            })
        };
        self.found(setup, &format!("admin-{generation}"), fill, restore)
    }

    /// Prepares a member that the others will send the library to. `certificate` is `None` for one of your own.
    pub fn join(
        &self,
        setup: &Setup,
        member: &Member,
        certificate: Option<&str>,
        context: &Context,
    ) -> Result<()> {
        self.create(|draft| {
            Store::create(draft)?;
            self.furnish(setup, certificate, context)
                .map(|()| (member.clone(), ()))
        })
    }

    fn found(
        &self,
        setup: &Setup,
        admin: &str,
        fill: impl FnOnce(&Store) -> Result<()>,
        command: impl FnOnce(Start) -> Command,
    ) -> Result<Founded> {
        let (address, hosts) = (setup.address()?, setup.all_hosts()?);
        self.create(|draft| {
            let store = Store::create(draft)?;
            fill(&store)?;
            let (admin, token) = Credential::draw(admin, Role::Admin, "");
            let command = command(Start {
                key: keys::Stage::draw(false),
                admin,
                address: address.clone(),
            });
            let state: State = raft::found(
                &store,
                Envelope {
                    at: bitcard_support::now(),
                    actor: AUTHORITY.into(),
                    command,
                },
            )?;
            let ca = setup
                .ca
                .clone()
                .unwrap_or_else(|| state.identity.ca_certificate.clone());
            let context = Context {
                authority: vec![address.clone()],
                token,
                ca: ca.clone(),
            };
            context.check()?;
            let certificate = setup
                .settings
                .tls_cert
                .is_none()
                .then(|| tls::issue(&state.identity, &hosts))
                .transpose()?;
            self.furnish(setup, certificate.as_deref(), &context)?;
            let founded = Founded {
                library: state.policy.library(),
                revision: state.meta.revision,
                address: address.clone(),
            };
            Ok((
                Member {
                    id: state.meta.last_member,
                    address,
                    hosts,
                    peer_token: draw_token(),
                    ca,
                },
                founded,
            ))
        })
    }

    /// Refuses a folder that is in use or holds a library.
    pub fn check_free(&self) -> Result<()> {
        if self.is_initialised() {
            FolderLock::take(&self.0)?;
            bail!(
                "{} holds a library already; choose another folder",
                self.0.display()
            );
        }
        Ok(())
    }

    /// The store takes its name last, so a failure leaves nothing that looks like a library.
    fn create<T>(&self, make: impl FnOnce(&Path) -> Result<(Member, T)>) -> Result<T> {
        let existed = self.0.exists();
        self.check_free()?;
        files::create_private_dir(&self.0)?;
        let (_lock, scratch) = (FolderLock::take(&self.0)?, self.clear_scratch()?);
        self.check_free()?;
        let made = make(&scratch).and_then(|(member, made)| {
            files::make_private(&scratch)?;
            fs::rename(&scratch, self.store()).map_err(files::at("create", &self.store()))?;
            self.save_member(&member).map(|()| made)
        });
        if made.is_err() {
            _ = fs::remove_dir_all(if existed { &scratch } else { &self.0 });
        }
        made
    }

    fn furnish(&self, setup: &Setup, certificate: Option<&str>, context: &Context) -> Result<()> {
        certificate
            .iter()
            .try_for_each(|pem| files::write_private(&self.certificate_file(), pem))?;
        let mut kept = setup.settings.clone();
        for path in [&mut kept.tls_cert, &mut kept.tls_key]
            .into_iter()
            .flatten()
        {
            *path = std::path::absolute(&*path)?;
        }
        if self.settings_file().exists() {
            kept = settings::overlay(&settings::read(&self.settings_file())?, &kept)?;
        }
        settings::write(&self.settings_file(), &kept)?;
        Ok(settings::write(&self.context_file(), context)?)
    }
}
