//! From files to a decision at the edge, and on through a crash.

mod guarantees;
mod up;

use std::collections::{BTreeMap, BTreeSet};

use bitcard_proto::v1::CheckManyRequest;
use bitcard_tests::{
    Edge, TestLibrary, block_on, check_service,
    data::{self, OrdersByCustomer},
    free_port,
    http::HttpClient,
    json::strings,
    proxy::{Proxy, ProxyKind},
};
use serde_json::Value;

/// A library that `bitcard up` serves, with the enforcer built into that and a second one.
struct TwoEnforcers {
    /// Clients of the built-in enforcer and of the second.
    clients: [HttpClient; 2],
    built_in_grpc_port: u16,
    second: Edge,
    /// The id of every document in the catalogue.
    documents: Vec<String>,
    library: TestLibrary,
}

/// A card, and every document that it opens according to `card explain`.
struct ExplainedCard {
    card: String,
    opens: BTreeSet<String>,
}

#[test]
fn the_main_job_works_end_to_end() {
    let file = data::shared("epub/orders.csv");
    let argument = file.clone().unwrap_or_default();
    let library = TestLibrary::up(&format!("{} --bits 64", argument.display()));
    let source = data::read(file);
    let mut site = TwoEnforcers::start(library, &source);

    let orders = data::sample(&data::orders(&source), 200);
    let cards = site.library.issue_all(&orders);
    assert_eq!(cards.len(), 200);
    let explained = site.assert_cards_open_what_is_explained(&cards, &orders);

    let (customer, card) = cards.first_key_value().unwrap();
    let path = format!("/{}", orders[customer][0]);
    site.library.write(&format!("www{path}"), "the text");
    let folder = site.library.folder();
    let origin = Proxy::origin(folder);
    let nginx = Proxy::start(ProxyKind::Nginx, folder, &site.second, origin.port);
    assert_eq!(nginx.client().browse(card, &path).body, "the text");
    assert_eq!(nginx.client().get(&path, &[]).status, 401);

    // Cards of both epochs are good after a rollout.
    assert_eq!(site.library.json("epoch rollout")["epoch"], 2);
    let newer = site.library.issue(customer);
    assert_eq!(site.library.explain(&newer)["epoch"], 2);
    for client in &mut site.clients {
        assert_eq!(client.check(card, &path).unwrap().status, 200);
        assert_eq!(client.check(&newer, &path).unwrap().status, 200);
    }

    // The second enforcer needs no authority, even to restart.
    let stored_before = stored_state(&site.library, customer);
    site.library.members[0].process.kill();
    site.assert_second_decides_as_before(&explained);
    site.second.restart();
    site.assert_second_decides_as_before(&explained);
    assert_eq!(site.second.decide(&newer, &path), "open");

    // The authority has lost nothing in its crash.
    site.library.members[0].restart();
    assert_eq!(stored_state(&site.library, customer), stored_before);
    site.library.wait_until_current("second");
    let newest = site.library.issue(customer);
    assert_eq!(site.second.decide(&newest, &path), "open");
}

impl TwoEnforcers {
    /// Gives the built-in enforcer a gRPC port, and adds the second.
    fn start(mut library: TestLibrary, source: &bitcard_import::Library) -> Self {
        let ids = source
            .documents
            .iter()
            .map(|document| document.id.to_string());

        // The enforcer of `up` takes settings from its file.
        let built_in_grpc_port = free_port();
        let mut settings = library.read("authority/enforcer.toml");
        settings += &format!("grpc_listen = \"127.0.0.1:{built_in_grpc_port}\"\n");
        library.write("authority/enforcer.toml", settings);
        library.members[0].restart();

        let built_in = HttpClient::new(library.members[0].port("check_url"));
        let second = library.add_edge("second", "");
        Self {
            clients: [built_in, second.client()],
            built_in_grpc_port,
            second,
            documents: ids.collect(),
            library,
        }
    }

    /// Asserts that each card opens its order and its leak at both enforcers, and nothing else.
    fn assert_cards_open_what_is_explained(
        &mut self,
        cards: &BTreeMap<String, String>,
        orders: &OrdersByCustomer,
    ) -> Vec<ExplainedCard> {
        let mut explained = Vec::new();
        for (customer, card) in cards {
            let explanation = self.library.explain(card);
            let paid = BTreeSet::from_iter(strings(&explanation["paid"]));
            assert_eq!(paid, orders[customer].iter().cloned().collect());

            for client in &mut self.clients {
                for id in &paid {
                    let answer = client.check(card, &format!("/{id}")).unwrap();
                    assert_eq!(answer.status, 200, "{customer}, {id}");
                }
            }

            let mut opens = paid;
            opens.extend(strings(&explanation["leaked"]));
            for port in [self.built_in_grpc_port, self.second.grpc_port] {
                assert_eq!(self.opened_documents(port, card), opens, "{customer}");
            }
            explained.push(ExplainedCard {
                card: card.clone(),
                opens,
            });
        }
        explained
    }

    /// Tries every tenth card on the whole catalogue again.
    fn assert_second_decides_as_before(&self, explained: &[ExplainedCard]) {
        for ExplainedCard { card, opens } in explained.iter().step_by(10) {
            assert_eq!(self.opened_documents(self.second.grpc_port, card), *opens);
        }
    }

    /// Every document that the card opens at the enforcer with this gRPC port.
    fn opened_documents(&self, grpc_port: u16, card: &str) -> BTreeSet<String> {
        let mut client = check_service(grpc_port);
        let mut opened = BTreeSet::new();
        for ids in self.documents.chunks(1000) {
            let request = CheckManyRequest {
                card: card.into(),
                targets: ids.iter().map(|id| format!("/{id}")).collect(),
                host: String::new(),
            };
            let response = block_on(client.check_many(request)).unwrap().into_inner();
            for (id, decision) in ids.iter().zip(response.decisions) {
                if decision.allowed {
                    opened.insert(id.clone());
                }
            }
        }
        opened
    }
}

/// What the authority shows of its epochs, its catalogue, one customer and its state hash.
fn stored_state(library: &TestLibrary, customer: &str) -> [Value; 4] {
    [
        library.json("epoch list"),
        library.json("catalog list"),
        library.json(&format!("customer show {customer}")),
        library.json("status")["state_hash"].clone(),
    ]
}
