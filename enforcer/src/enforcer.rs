//! Starts and stops an enforcer, and hands out its checkers.

use std::{
    io,
    path::Path,
    sync::Arc,
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use bitcard_support::files::{self, FolderLock};
use tokio_util::sync::CancellationToken;

use crate::{
    Checker, Error, ErrorKind, Settings, decision_log::DecisionLog, follow::Follower,
    settings::resolved::ResolvedSettings, shared::Shared, strikes::Strikes,
};

/// A running enforcer. It follows the authority until it is dropped, and its checkers then go on
/// with the last policy.
pub struct Enforcer {
    pub(crate) shared: Arc<Shared>,
    stop: CancellationToken,
    follower_thread: Option<JoinHandle<()>>,
    _folder_lock: FolderLock,
}

impl Enforcer {
    /// Loads the policy from disk, if there is one, and returns without waiting for the authority.
    pub fn start(settings: Settings) -> Result<Self, Error> {
        let merged = settings.merged_with_file()?;
        let context = merged.context()?;
        let root = merged.root_key()?;
        let resolved = ResolvedSettings::new(&merged)?;
        let folder = merged.cache_folder()?;

        let decision_log = merged.decision_log.map(DecisionLog::open).transpose()?;
        files::create_private_dir(&folder)?;
        let folder_lock = lock_cache_folder(&folder)?;
        let (shared, queues) = Shared::new(resolved, Strikes::open(&folder), decision_log);

        // The follower gets the settings unmerged, because it reads the file again.
        let follower = Follower::new(shared.clone(), &folder, root, settings, context)?;
        let stop = CancellationToken::new();
        let stopped = stop.clone().cancelled_owned();
        let follower_thread = thread::Builder::new()
            .name("follower".into())
            .spawn(move || follower.run(queues, stopped))?;

        Ok(Self {
            shared,
            stop,
            follower_thread: Some(follower_thread),
            _folder_lock: folder_lock,
        })
    }

    /// A new checker. Make one for each thread, and keep it: it remembers the cards that it has
    /// verified.
    pub fn checker(&self) -> Checker {
        Checker::new(self.shared.clone())
    }

    /// Whether the enforcer holds a verified policy that is within the staleness limit.
    pub fn is_ready(&self) -> bool {
        self.shared.readiness().is_ok()
    }

    /// Blocks until the enforcer is ready or the time is up, and says whether it is ready.
    pub fn wait_until_ready(&self, limit: Duration) -> bool {
        let began = Instant::now();
        while !self.is_ready() && began.elapsed() < limit {
            thread::sleep(Duration::from_millis(2));
        }
        self.is_ready()
    }
}

impl Drop for Enforcer {
    fn drop(&mut self) {
        self.stop.cancel();
        if let Some(thread) = self.follower_thread.take() {
            _ = thread.join();
        }
        if let Some(log) = &self.shared.decision_log {
            log.flush();
        }
    }
}

/// Keeps other enforcers out of the cache folder.
fn lock_cache_folder(folder: &Path) -> Result<FolderLock, Error> {
    FolderLock::take(folder).map_err(|error| {
        let kind = match error.cause.kind() {
            io::ErrorKind::WouldBlock => ErrorKind::CacheInUse,
            _ => ErrorKind::Storage,
        };
        Error::from_file(kind, error)
    })
}
