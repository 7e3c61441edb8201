//! The faults: which are drawn from the seed, and how each begins and ends.
//!
//! Faults come in rounds. A round begins up to three at once, each on a different process, lets
//! them last for a while, mends them all, and rests. The order of the draws is what makes a seed
//! repeat its schedule.

use std::{thread, time::Duration};

use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use rustix::process::Signal;

use super::{deployment::Deployment, recorder::Recorder};
use crate::{link::Flow, process::Process};

/// How many faults a round draws. In this list and the next two, a repeated entry is likelier.
const ROUND_SIZES: [usize; 5] = [1, 1, 2, 2, 3];

const FAULT_KINDS: [FaultKind; 8] = [
    FaultKind::Kill,
    FaultKind::Kill,
    FaultKind::Terminate,
    FaultKind::Pause,
    FaultKind::Isolate(Flow::Cut),
    FaultKind::Isolate(Flow::Stalled),
    FaultKind::BlockInbound(Flow::Cut),
    FaultKind::BlockInbound(Flow::Stalled),
];

/// How long a round lasts. The longest outlasts an election and the limit on silence.
const ROUND_MILLISECONDS: [u64; 8] = [50, 300, 1000, 1000, 2500, 2500, 2500, 9000];

/// The process that a fault strikes, by its index in the deployment.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Victim {
    Member(usize),
    Enforcer(usize),
}

/// What a fault does to its victim.
#[derive(Clone, Copy, Debug)]
enum FaultKind {
    Kill,
    Terminate,
    Pause,
    /// Breaks a member's links to and from the other members, or an enforcer's links to them all.
    Isolate(Flow),
    /// Lets a member call the others, but not be called by them. It isolates an enforcer.
    BlockInbound(Flow),
}

/// One fault of a round.
#[derive(Clone, Copy)]
struct InjectedFault {
    victim: Victim,
    kind: FaultKind,
}

/// Runs rounds until there have been at least so many faults. All are mended when it returns.
pub(super) fn run(deployment: &mut Deployment, recorder: &Recorder, seed: u64, faults: usize) {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let mut done = 0;
    while done < faults {
        let round = draw_round(deployment, rng);
        let duration = Duration::from_millis(*ROUND_MILLISECONDS.choose(rng).unwrap());

        for fault in &round {
            let description = format!("{:?} {:?} for {duration:?}", fault.kind, fault.victim);
            recorder.history().faults.push(description);
            fault.begin(deployment, recorder);
        }
        thread::sleep(duration);
        for fault in &round {
            fault.end(deployment, recorder);
        }

        thread::sleep(Duration::from_millis(rng.random_range(0..2000)));
        done += round.len();
    }
}

/// Draws the faults of one round. A second fault for the same victim is left out.
fn draw_round(deployment: &Deployment, rng: &mut impl Rng) -> Vec<InjectedFault> {
    let size = *ROUND_SIZES.choose(rng).unwrap();
    let mut round: Vec<InjectedFault> = Vec::new();
    for _ in 0..size {
        let victim = draw_victim(deployment, rng);
        let kind = *FAULT_KINDS.choose(rng).unwrap();
        if round.iter().all(|fault| fault.victim != victim) {
            round.push(InjectedFault { victim, kind });
        }
    }
    round
}

/// Draws an enforcer, any member or the leader, each a third of the time.
fn draw_victim(deployment: &Deployment, rng: &mut impl Rng) -> Victim {
    let choice = rng.random_range(0..3);
    let index = rng.random_range(0..3);
    match choice {
        0 => Victim::Enforcer(index),
        1 => Victim::Member(index),
        _ => Victim::Member(deployment.leader().unwrap_or(index)),
    }
}

impl InjectedFault {
    fn begin(self, deployment: &mut Deployment, recorder: &Recorder) {
        let victim = self.victim;
        assert!(
            victim.process(deployment).is_running(),
            "{victim:?} has died by itself"
        );
        self.toggle_disturbance(recorder);

        match self.kind {
            FaultKind::Kill => victim.process(deployment).kill(),
            FaultKind::Terminate => {
                let status = victim.process(deployment).terminate();
                assert!(status.success());
            }
            FaultKind::Pause => victim.process(deployment).signal(Signal::STOP),
            FaultKind::Isolate(flow) => victim.set_all_links(deployment, flow),
            FaultKind::BlockInbound(flow) => victim.set_own_links(deployment, flow),
        }
    }

    fn end(self, deployment: &mut Deployment, recorder: &Recorder) {
        let victim = self.victim;
        match self.kind {
            FaultKind::Kill | FaultKind::Terminate => victim.restart(deployment),
            FaultKind::Pause => victim.process(deployment).signal(Signal::CONT),
            FaultKind::Isolate(_) => victim.set_all_links(deployment, Flow::Open),
            FaultKind::BlockInbound(_) => victim.set_own_links(deployment, Flow::Open),
        }

        self.toggle_disturbance(recorder);
    }

    /// Tells the recorder of a fault that excuses an enforcer from answering. A broken link is no
    /// excuse.
    fn toggle_disturbance(self, recorder: &Recorder) {
        let stops_process = matches!(
            self.kind,
            FaultKind::Kill | FaultKind::Terminate | FaultKind::Pause
        );
        if stops_process && let Victim::Enforcer(enforcer) = self.victim {
            recorder.toggle_disturbance(enforcer);
        }
    }
}

impl Victim {
    fn process(self, deployment: &mut Deployment) -> &mut Process {
        match self {
            Self::Member(index) => &mut deployment.library.members[index].process,
            Self::Enforcer(index) => &mut deployment.edges[index].process,
        }
    }

    fn restart(self, deployment: &mut Deployment) {
        match self {
            Self::Member(index) => deployment.library.members[index].restart(),
            Self::Enforcer(index) => deployment.edges[index].restart(),
        }
    }

    /// Sets the link that leads to a member, or the links that lead from an enforcer.
    fn set_own_links(self, deployment: &Deployment, flow: Flow) {
        match self {
            Self::Member(index) => deployment.member_links[index].set(flow),
            Self::Enforcer(index) => {
                for link in &deployment.enforcer_links[index] {
                    link.set(flow);
                }
            }
        }
    }

    /// Sets the victim's own links, and also a member's connections through those of the others.
    fn set_all_links(self, deployment: &Deployment, flow: Flow) {
        self.set_own_links(deployment, flow);
        if let Self::Member(index) = self {
            let process_id = deployment.library.members[index].process.id();
            for link in &deployment.member_links {
                link.set_for_process(process_id, flow);
            }
        }
    }
}
