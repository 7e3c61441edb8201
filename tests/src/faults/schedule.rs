//! The processes and links under test, and what is done to them.

use std::{thread, time::Duration};

use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use rustix::process::Signal;

use super::workload::Workload;
use crate::{Edge, Flow, Process, TcpLink, TestLibrary, data, free_port, http::HttpClient};

pub(super) const DOCUMENTS: usize = 300;

pub(super) struct Fleet {
    pub(super) edges: Vec<Edge>,
    pub(super) library: TestLibrary,
    /// The other members reach each member through one, and each enforcer has one to every member.
    inbound: Vec<TcpLink>,
    streams: Vec<Vec<TcpLink>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Victim {
    Member(usize),
    Enforcer(usize),
}

#[derive(Clone, Copy, Debug)]
enum Harm {
    Kill,
    Terminate,
    Pause,
    /// Every link from it and to it.
    Isolate(Flow),
    /// It can call, and cannot be called.
    Deafen(Flow),
}

impl Fleet {
    pub(super) fn start() -> Self {
        let ports = [(); 3].map(|()| free_port());
        let (mut library, inbound) = (
            TestLibrary::folder_only(),
            Vec::from(ports.map(TcpLink::to)),
        );
        let flags = |at: usize| {
            format!(
                "--listen 127.0.0.1:{} --console-listen 127.0.0.1:{} --advertise {}",
                ports[at],
                free_port(),
                inbound[at].url()
            )
        };
        library.run(&format!("init --data authority {}", flags(0)));
        library.launch("authority", "serve");
        library.import(&data::zipf(DOCUMENTS));
        library.run("epoch rollout --bits 16");
        (1..3).for_each(|at| library.add_member(&flags(at)));
        let streams: Vec<Vec<_>> = (0..3).map(|_| ports.map(TcpLink::to).into()).collect();
        let edge = |(at, links): (usize, &Vec<TcpLink>)| {
            let urls: Vec<_> = links
                .iter()
                .cycle()
                .skip(at)
                .take(3)
                .map(TcpLink::url)
                .collect();
            library.add_edge(
                &format!("edge-{at}"),
                &format!("--authority {}", urls.join(",")),
            )
        };
        Self {
            edges: streams.iter().enumerate().map(edge).collect(),
            library,
            inbound,
            streams,
        }
    }

    pub(super) fn suffer(&mut self, seed: u64, faults: usize, workload: &Workload) {
        use Flow::{Cut, Stalled};
        use Harm::{Deafen, Isolate, Kill, Pause, Terminate};
        let (rng, mut done) = (&mut ChaCha8Rng::seed_from_u64(seed), 0);
        while done < faults {
            let mut round = Vec::new();
            for _ in 0..*[1, 1, 2, 2, 3].choose(rng).unwrap() {
                let victim = match (rng.random_range(0..3), rng.random_range(0..3)) {
                    (0, at) => Victim::Enforcer(at),
                    (1, at) => Victim::Member(at),
                    (_, at) => Victim::Member(self.leader().unwrap_or(at)),
                };
                let harm = *[
                    Kill,
                    Kill,
                    Terminate,
                    Pause,
                    Isolate(Cut),
                    Isolate(Stalled),
                    Deafen(Cut),
                    Deafen(Stalled),
                ]
                .choose(rng)
                .unwrap();
                if round.iter().all(|&(other, _)| other != victim) {
                    round.push((victim, harm));
                }
            }
            // The longest outlasts an election and the limit on silence.
            let lasts = Duration::from_millis(
                *[50, 300, 1000, 1000, 2500, 2500, 2500, 9000]
                    .choose(rng)
                    .unwrap(),
            );
            for &(victim, harm) in &round {
                workload.note_fault(format!("{harm:?} {victim:?} for {lasts:?}"));
                self.set(victim, harm, true, workload);
            }
            thread::sleep(lasts);
            round
                .iter()
                .for_each(|&(victim, harm)| self.set(victim, harm, false, workload));
            thread::sleep(Duration::from_millis(rng.random_range(0..2000)));
            done += round.len();
        }
    }

    fn leader(&self) -> Option<usize> {
        self.library.members.iter().position(|member| {
            let mut client = HttpClient::new(member.port("console_url"));
            client.timeout = Duration::from_millis(500);
            client
                .send("GET", b"/metrics", &[], "")
                .is_ok_and(|page| page.body.contains("bitcard_authority_leader 1"))
        })
    }

    fn process(&mut self, victim: Victim) -> &mut Process {
        match victim {
            Victim::Member(at) => &mut self.library.members[at].process,
            Victim::Enforcer(at) => &mut self.edges[at].process,
        }
    }

    /// Begins a fault, or ends it.
    fn set(&mut self, victim: Victim, harm: Harm, begin: bool, workload: &Workload) {
        assert!(
            !begin || self.process(victim).is_running(),
            "{victim:?} has died by itself"
        );
        let disturb = || {
            if let (Victim::Enforcer(at), Harm::Kill | Harm::Terminate | Harm::Pause) =
                (victim, harm)
            {
                workload.disturb(at);
            }
        };
        begin.then(disturb);
        match (harm, victim) {
            (Harm::Kill, _) if begin => self.process(victim).kill(),
            (Harm::Terminate, _) if begin => assert!(self.process(victim).terminate().success()),
            (Harm::Kill | Harm::Terminate, Victim::Member(at)) => {
                self.library.members[at].restart()
            }
            (Harm::Kill | Harm::Terminate, Victim::Enforcer(at)) => self.edges[at].restart(),
            (Harm::Pause, _) => {
                self.process(victim)
                    .signal(if begin { Signal::STOP } else { Signal::CONT })
            }
            (Harm::Isolate(flow) | Harm::Deafen(flow), _) => {
                let flow = if begin { flow } else { Flow::Open };
                match victim {
                    Victim::Enforcer(at) => self.streams[at].iter().for_each(|link| link.set(flow)),
                    Victim::Member(at) => self.inbound[at].set(flow),
                }
                if let (Harm::Isolate(_), Victim::Member(_)) = (harm, victim) {
                    let id = self.process(victim).id();
                    self.inbound.iter().for_each(|link| link.set_for(id, flow));
                }
            }
        }
        (!begin).then(disturb);
    }
}
