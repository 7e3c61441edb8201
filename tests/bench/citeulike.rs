//! The citeulike-a data set, on which most parts run, and a library that serves it.

use std::path::PathBuf;

use bitcard_tests::{
    TestLibrary,
    data::{self, OrdersByCustomer},
};
use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

/// The file of its orders.
pub(crate) fn path() -> PathBuf {
    data::shared("citeulike-a/orders.csv").expect("the benchmarks need the citeulike-a orders")
}

pub(crate) fn orders() -> OrdersByCustomer {
    data::orders(&data::read(Some(path())))
}

/// One customer asking for one path.
pub(crate) struct PageView {
    /// An index into the cards and the orders of the [`CiteulikeSite`].
    pub(crate) customer: usize,
    pub(crate) path: String,
}

/// A library of citeulike-a at 1,024 bits, with a card for each customer.
pub(crate) struct CiteulikeSite {
    pub(crate) library: TestLibrary,
    pub(crate) cards: Vec<String>,
    /// The paths that the holder of each card has paid for.
    pub(crate) orders: Vec<Vec<String>>,
}

impl CiteulikeSite {
    pub(crate) fn start() -> Self {
        let library = TestLibrary::empty("");
        let orders = orders();
        library.import(&data::csv(&orders));
        library.run("epoch rollout");

        let cards = library.issue_all(&orders).into_values().collect();
        let orders = orders
            .into_values()
            .map(|order| order.iter().map(|id| format!("/{id}")).collect())
            .collect();
        Self {
            library,
            cards,
            orders,
        }
    }

    /// Draws customers, each with a path of their own by this chance, and otherwise anyone's.
    pub(crate) fn page_views(&self, count: usize, own_chance: f64) -> Vec<PageView> {
        let rng = &mut ChaCha8Rng::seed_from_u64(1);
        let mut views = Vec::with_capacity(count);
        for _ in 0..count {
            let customer = rng.random_range(0..self.orders.len());
            let order = if rng.random_bool(own_chance) {
                &self.orders[customer]
            } else {
                self.orders.choose(rng).unwrap()
            };
            let path = order.choose(rng).unwrap().clone();
            views.push(PageView { customer, path });
        }
        views
    }

    /// Whether the customer has paid for the path.
    pub(crate) fn is_paid(&self, view: &PageView) -> bool {
        self.orders[view.customer].contains(&view.path)
    }
}
