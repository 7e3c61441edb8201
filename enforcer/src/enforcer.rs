//! A running enforcer, and what its threads share.

use std::{
    io,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use arc_swap::ArcSwapOption;
use bitcard_common::{Reason, Timestamp, policy::Policy};
use bitcard_proto::v1::Denial;
use bitcard_support::files::{self, FolderLock};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use crate::{
    Checker, Error, ErrorKind, Settings,
    check::Tallies,
    decision_log::DecisionLog,
    follow::{self, Follower},
    renewal::{Jobs, Renewals},
    settings::{Rules, required},
    strikes::Strikes,
};

pub(crate) struct Shared {
    pub(crate) rules: Rules,
    pub(crate) policy: ArcSwapOption<Policy>,
    /// When the authority last vouched for that policy.
    pub(crate) vouched_at: AtomicU64,
    pub(crate) tallies: Tallies,
    pub(crate) strikes: Strikes,
    pub(crate) renewals: Renewals,
    pub(crate) denials: mpsc::Sender<Denial>,
    pub(crate) log: Option<DecisionLog>,
    pub(crate) link: Link,
}

/// How the stream to the authority is doing.
#[derive(Default)]
pub(crate) struct Link {
    pub(crate) connected: AtomicBool,
    pub(crate) refusing: AtomicBool,
    pub(crate) disk_failing: AtomicBool,
    pub(crate) snapshots: AtomicU64,
}

/// What checks leave for the threads that talk to the authority.
pub(crate) struct Queues {
    pub(crate) renewals: Jobs,
    pub(crate) denials: mpsc::Receiver<Denial>,
}

impl Shared {
    pub(crate) fn new(
        rules: Rules,
        strikes: Strikes,
        log: Option<DecisionLog>,
    ) -> (Arc<Self>, Queues) {
        let ((renewals, jobs), (denials, sampled)) =
            (Renewals::new(), mpsc::channel(follow::MAX_REPORTED));
        let (policy, vouched_at, tallies, link) = Default::default();
        let shared = Self {
            rules,
            policy,
            vouched_at,
            tallies,
            strikes,
            renewals,
            denials,
            log,
            link,
        };
        (
            Arc::new(shared),
            Queues {
                renewals: jobs,
                denials: sampled,
            },
        )
    }

    #[inline]
    pub(crate) fn staleness(&self, now: Timestamp) -> Duration {
        now.since(Timestamp(self.vouched_at.load(Relaxed)))
    }

    /// The policy, if checks may rest on it.
    #[inline]
    pub(crate) fn usable<'a>(
        &self,
        held: &'a Option<Arc<Policy>>,
        now: Timestamp,
    ) -> Result<&'a Policy, Reason> {
        let policy = held.as_deref().ok_or(Reason::NoPolicy)?;
        match self.rules.max_staleness {
            Some(limit) if self.staleness(now) > limit => Err(Reason::StalePolicy),
            _ => Ok(policy),
        }
    }

    pub(crate) fn readiness(&self) -> Result<(), Reason> {
        self.usable(&self.policy.load(), bitcard_support::now())
            .map(drop)
    }
}

/// Follows the authority until it is dropped. Its checkers then go on with the last policy.
pub struct Enforcer {
    pub(crate) shared: Arc<Shared>,
    stop: CancellationToken,
    follower: Option<JoinHandle<()>>,
    _lock: FolderLock,
}

impl Enforcer {
    /// Loads the policy from disk, if there is one, and returns without waiting for the authority.
    pub fn start(settings: Settings) -> Result<Self, Error> {
        let whole = settings.with_file()?;
        let (context, root, rules) = (whole.context()?, whole.root()?, Rules::try_from(&whole)?);
        let folder = required("cache_dir", &whole.cache_dir)?;
        let log = whole.decision_log.map(DecisionLog::open).transpose()?;
        files::create_private_dir(&folder)?;
        let lock = lock_cache_folder(&folder)?;
        let (shared, queues) = Shared::new(rules, Strikes::open(&folder), log);
        let (follower, stop) = (
            Follower::new(shared.clone(), &folder, root, settings, context)?,
            CancellationToken::new(),
        );
        let stopped = stop.clone().cancelled_owned();
        let follower = thread::Builder::new()
            .name("follower".into())
            .spawn(move || follower.run(queues, stopped))?;
        Ok(Self {
            shared,
            stop,
            follower: Some(follower),
            _lock: lock,
        })
    }

    /// Make one for each thread, and keep it: it remembers the cards that it has verified.
    pub fn checker(&self) -> Checker {
        Checker::new(self.shared.clone())
    }

    /// Whether it holds a verified policy that is within the staleness limit.
    pub fn is_ready(&self) -> bool {
        self.shared.readiness().is_ok()
    }

    /// Blocks until it is ready or the time is up, and says which.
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
        _ = self.follower.take().map(JoinHandle::join);
        self.shared.log.iter().for_each(DecisionLog::finish);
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
