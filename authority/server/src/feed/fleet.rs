//! What each enforcer last reported, to this member or to another. It is kept in memory only.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use bitcard_common::{EpochId, Revision, Timestamp, policy::StateHash};
use bitcard_proto::{SILENCE_LIMIT, v1};
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

use crate::{
    machine::{State, access::Credential},
    raft::{Node, peers::Call},
};

/// How many processes may share one enforcer's token.
pub(super) const MAX_SESSIONS: usize = 64;
const GOSSIP_INTERVAL: Duration = Duration::from_millis(100);

/// One stream's latest report.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Heard {
    pub(crate) name: String,
    pub(super) session: u64,
    pub(crate) at: Timestamp,
    pub(crate) version: String,
    pub(crate) decisions: BTreeMap<String, u64>,
    pub(crate) snapshots: u64,
    pub(crate) standing: Standing,
}

/// The part of a report that those who wait for enforcers care about.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Standing {
    pub(crate) connected: bool,
    pub(crate) held: Option<(Revision, StateHash)>,
    pub(crate) epochs: Vec<u64>,
    pub(crate) refusal: Option<String>,
    pub(crate) unusable: BTreeMap<u64, String>,
    pub(crate) disk_error: String,
}

struct Session {
    heard: Heard,
    seen: Instant,
    /// The other members have yet to hear of it.
    news: bool,
}

impl Session {
    fn is_connected(&self) -> bool {
        self.heard.standing.connected && self.seen.elapsed() < SILENCE_LIMIT
    }
}

#[derive(Default)]
pub(crate) struct Fleet {
    sessions: Mutex<BTreeMap<String, Vec<Session>>>,
    changed: watch::Sender<()>,
}

impl Fleet {
    fn lock(&self) -> MutexGuard<'_, BTreeMap<String, Vec<Session>>> {
        self.sessions.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Wakes at each acknowledgement, refusal, arrival and departure.
    pub(crate) fn changes(&self) -> watch::Receiver<()> {
        self.changed.subscribe()
    }

    /// `own` is false for what another member heard.
    pub(crate) fn hear(&self, heard: Heard, own: bool) {
        let mut all = self.lock();
        let sessions = all.entry(heard.name.clone()).or_default();
        let before = sessions
            .iter()
            .position(|known| known.heard.session == heard.session)
            .map(|at| sessions.remove(at));
        let changed = before.is_none_or(|before| before.heard.standing != heard.standing);
        sessions.retain(|other| other.is_connected() || other.news);
        sessions.push(Session {
            heard,
            seen: Instant::now(),
            news: own,
        });
        drop(all);
        if changed {
            self.changed.send_replace(());
        }
    }

    /// The reports of an enforcer's open streams, or else its last one, the least advanced first.
    pub(crate) fn reports(&self, name: &str) -> Vec<Heard> {
        let all = self.lock();
        let sessions = all.get(name).map_or(&[][..], Vec::as_slice);
        let mut open: Vec<_> = sessions
            .iter()
            .filter(|one| one.is_connected())
            .map(|one| one.heard.clone())
            .collect();
        open.sort_by_key(|heard| heard.standing.held.map(|held| held.0));
        if let (true, Some(last)) = (open.is_empty(), sessions.last()) {
            open.push(Heard {
                standing: Standing {
                    connected: false,
                    ..last.heard.standing.clone()
                },
                ..last.heard.clone()
            });
        }
        open
    }

    /// The enforcers that do not hold a revision, or cannot use an epoch.
    pub(crate) fn laggards(
        &self,
        state: &State,
        needs: Revision,
        epoch: Option<EpochId>,
    ) -> Vec<v1::Laggard> {
        let all = self.lock();
        let laggard = |enforcer: &Credential| {
            let sessions = all.get(&enforcer.name).map_or(&[][..], Vec::as_slice);
            let mut open = sessions
                .iter()
                .filter(|session| session.is_connected())
                .peekable();
            let (lag, reason) = match (open.peek(), sessions.last()) {
                (Some(_), _) => open
                    .filter_map(|one| lag(&one.heard.standing, needs, epoch))
                    .max()?,
                // What it acknowledged is on its disk, and it will start from that.
                (
                    None,
                    Some(Session {
                        heard: Heard { standing, .. },
                        ..
                    }),
                ) if standing.disk_error.is_empty() && lag(standing, needs, epoch).is_none() => {
                    return None;
                }
                (None, _) => (v1::Lag::Offline, String::new()),
            };
            Some(v1::Laggard {
                name: enforcer.name.clone(),
                site: enforcer.site.clone(),
                lag: lag.into(),
                reason,
            })
        };
        state.enforcers().filter_map(laggard).collect()
    }

    /// Decisions by reason over all enforcers, and how many enforcers are connected.
    pub(crate) fn totals(&self) -> (BTreeMap<String, u64>, usize) {
        let (all, mut decisions) = (self.lock(), BTreeMap::<String, u64>::new());
        for sessions in all.values() {
            let open = sessions.iter().filter(|session| session.is_connected());
            let last = sessions.last().filter(|_| open.clone().next().is_none());
            for (reason, &count) in open
                .chain(last)
                .flat_map(|session| &session.heard.decisions)
            {
                let total = decisions.entry(reason.clone()).or_default();
                *total = total.saturating_add(count);
            }
        }
        (
            decisions,
            all.values()
                .filter(|sessions| sessions.iter().any(Session::is_connected))
                .count(),
        )
    }

    /// Tells the other members what is new, so that any of them can wait for the whole fleet. A report that is lost
    /// is made up for by the next. It runs for as long as the member does.
    pub(crate) async fn gossip(&self, node: &Node) {
        loop {
            tokio::time::sleep(GOSSIP_INTERVAL).await;
            let state = node.state();
            let others: Vec<_> = state
                .meta
                .members
                .iter()
                .filter(|(id, _)| **id != node.id)
                .collect();
            let mut news = Vec::new();
            self.lock().retain(|name, sessions| {
                let fresh = sessions
                    .iter_mut()
                    .filter_map(|one| std::mem::take(&mut one.news).then_some(&one.heard));
                news.extend(fresh.filter(|_| !others.is_empty()).cloned());
                state.credentials.contains_key(name)
            });
            for call in news
                .chunks(100)
                .map(|batch| Arc::new(Call::Gossip(batch.to_vec())))
            {
                for &(&id, address) in &others {
                    let (peer, call) = (node.peers.at(id, address), call.clone());
                    tokio::spawn(async move {
                        peer.call_within::<()>(Duration::from_secs(1), &call).await
                    });
                }
            }
        }
    }
}

fn lag(standing: &Standing, needs: Revision, epoch: Option<EpochId>) -> Option<(v1::Lag, String)> {
    let holds = standing.held.is_some_and(|(revision, _)| revision >= needs);
    match (
        epoch.and_then(|epoch| standing.unusable.get(&epoch.0)),
        &standing.refusal,
    ) {
        (Some(reason), _) => Some((v1::Lag::Refused, reason.clone())),
        _ if holds && epoch.is_none_or(|epoch| standing.epochs.contains(&epoch.0)) => None,
        (_, Some(reason)) => Some((v1::Lag::Refused, reason.clone())),
        _ => Some((v1::Lag::Behind, String::new())),
    }
}
