//! The processes under test, and the links between them.

use std::{array, time::Duration};

use crate::{
    data, edge::Edge, http::HttpClient, library::TestLibrary, link::TcpLink, process::free_port,
};

pub(super) const MEMBERS: usize = 3;
pub(super) const ENFORCERS: usize = 3;
/// The catalogue begins with this many documents, named `d0`, `d1` and so on.
pub(super) const DOCUMENTS: usize = 300;

/// The data folder of each member. Its log has the same name.
pub(super) const MEMBER_FOLDERS: [&str; MEMBERS] = ["authority", "member-2", "member-3"];
/// The name of each enforcer, which its settings and its log also have.
pub(super) const ENFORCER_NAMES: [&str; ENFORCERS] = ["edge-0", "edge-1", "edge-2"];

/// A cluster and its enforcers, which all reach each other through links that can be broken.
pub(super) struct Deployment {
    pub(super) edges: Vec<Edge>,
    pub(super) library: TestLibrary,
    /// For each member, the link through which the other members reach it.
    pub(super) member_links: [TcpLink; MEMBERS],
    /// For each enforcer, its own link to each member.
    pub(super) enforcer_links: [[TcpLink; MEMBERS]; ENFORCERS],
}

impl Deployment {
    /// Starts every process, with a catalogue and an active epoch.
    pub(super) fn start() -> Self {
        let ports: [u16; MEMBERS] = array::from_fn(|_| free_port());
        let mut library = TestLibrary::folder_only();
        let member_links = ports.map(TcpLink::to);

        let flags = member_flags(ports[0], &member_links[0]);
        library.run(&format!("init --data authority {flags}"));
        library.launch("authority", "serve");
        library.import(&data::zipf(DOCUMENTS));
        library.run("epoch rollout --bits 16");
        for member in 1..MEMBERS {
            library.add_member(&member_flags(ports[member], &member_links[member]));
        }

        let enforcer_links: [_; ENFORCERS] = array::from_fn(|_| ports.map(TcpLink::to));
        let mut edges = Vec::new();
        for (enforcer, links) in enforcer_links.iter().enumerate() {
            // Each enforcer tries a different member first.
            let mut urls = links.each_ref().map(TcpLink::url);
            urls.rotate_left(enforcer);
            let flags = format!("--authority {}", urls.join(","));
            edges.push(library.add_edge(ENFORCER_NAMES[enforcer], &flags));
        }

        Self {
            edges,
            library,
            member_links,
            enforcer_links,
        }
    }

    /// The first member that says that it leads. One that does not answer quickly is passed over.
    pub(super) fn leader(&self) -> Option<usize> {
        self.library.members.iter().position(|member| {
            let port = member.port("console_url");
            let mut client = HttpClient::with_timeout(port, Duration::from_millis(500));
            let metrics = client.send("GET", b"/metrics", &[], "");
            metrics.is_ok_and(|page| page.body.contains("bitcard_authority_leader 1"))
        })
    }
}

/// The flags of a member that listens on the port, and tells others to come through the link.
fn member_flags(port: u16, link: &TcpLink) -> String {
    format!(
        "--listen 127.0.0.1:{port} --console-listen 127.0.0.1:{} --advertise {}",
        free_port(),
        link.url()
    )
}
