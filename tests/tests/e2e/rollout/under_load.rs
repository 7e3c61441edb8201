//! The guarantee that paid means open, with a reader at work throughout many rollouts.

use std::{
    sync::{
        Mutex,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    thread,
};

use bitcard_tests::{
    Edge, StopOnDrop, TestLibrary,
    data::{self, OrdersByCustomer},
    eventually,
};

/// A card, and the paths of the documents that were paid for.
#[derive(Clone)]
struct SoldCard {
    card: String,
    paths: Vec<String>,
}

/// Checks every card that has been sold, in round after round, from another thread.
#[derive(Default)]
struct BackgroundReader {
    sold: Mutex<Vec<SoldCard>>,
    finished_rounds: AtomicU64,
    stopped: AtomicBool,
}

impl BackgroundReader {
    /// Issues a new card for each order. The next round includes them.
    fn add_cards(&self, library: &TestLibrary, orders: &OrdersByCustomer) {
        let cards = library.issue_all(orders);

        let mut sold = self.sold.lock().unwrap();
        for (customer, card) in cards {
            let paths = orders[&customer]
                .iter()
                .map(|id| format!("/{id}"))
                .collect();
            sold.push(SoldCard { card, paths });
        }
    }

    /// Asserts that every paid path is open at every edge, until it is stopped.
    fn run(&self, edges: &[Edge]) {
        let mut clients: Vec<_> = edges.iter().map(Edge::client).collect();
        while !self.stopped.load(Relaxed) {
            let sold = self.sold.lock().unwrap().clone();
            for SoldCard { card, paths } in sold {
                for client in &mut clients {
                    for path in &paths {
                        let answer = client.check(&card, path).unwrap();
                        assert_eq!(answer.reason(), "open", "{path}");
                    }
                }
            }
            self.finished_rounds.fetch_add(1, Relaxed);
        }
    }
}

/// Adds a document, makes one more change at some steps, and asserts that the document sells.
fn change_and_sell(library: &TestLibrary, edges: &[Edge], step: u32) {
    library.run(&format!("catalog add new-{step} --price {step}"));
    match step {
        5 => _ = library.run("epoch rollback"),
        12 => _ = library.run("key rotate"),
        15 => _ = library.run("catalog remove new-3"),
        17 => _ = library.run("catalog update new-4 --path /moved"),
        _ => {}
    }

    let card = library.issue(&format!("buyer-{step} new-{step}"));
    for edge in edges {
        assert_eq!(edge.decide(&card, &format!("/new-{step}")), "open");
    }
}

#[test]
fn paid_means_open() {
    let all_orders = data::orders(&data::read(data::shared("epub/orders.csv")));
    let library = TestLibrary::empty("");
    library.import(&data::csv(&all_orders));
    library.run("epoch rollout --bits 64");
    let edges = ["north", "south", "west"].map(|name| library.add_edge(name, ""));
    let orders = data::sample(&all_orders, 40);
    let reader = BackgroundReader::default();
    reader.add_cards(&library, &orders);

    thread::scope(|scope| {
        let _stop = StopOnDrop(&reader.stopped);
        let reading = scope.spawn(|| reader.run(&edges));
        for step in 0..20 {
            let bits = if step < 10 { 64 } else { 200 };
            library.run(&format!("epoch rollout --objective expected --bits {bits}"));
            reader.add_cards(&library, &orders);
            change_and_sell(&library, &edges, step);
        }

        // The round that is under way began before the last change, so one more must follow it.
        let last_round = reader.finished_rounds.load(Relaxed) + 2;
        eventually("every card has been checked on the last policy", || {
            reader.finished_rounds.load(Relaxed) >= last_round || reading.is_finished()
        });
    });

    assert_eq!(library.json("status")["active_epoch"], 21);
}
