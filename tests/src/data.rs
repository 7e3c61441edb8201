//! Real data, where it is there, and generated data.

use std::{collections::BTreeMap, path::PathBuf, sync::atomic::AtomicU64};

use bitcard_import::Options;

/// A file of `../shared/data`. Without it a test is skipped, and says so; under `CI=true` it fails.
pub fn shared(name: &str) -> Option<PathBuf> {
    let path = crate::repo_root().join("../shared/data").join(name);
    if !path.exists() {
        assert!(
            std::env::var("CI").as_deref() != Ok("true"),
            "{} is missing",
            path.display()
        );
        // The test runner would hide `eprintln`.
        _ = std::io::Write::write_all(
            &mut std::io::stderr(),
            format!("skipped: there is no {}\n", path.display()).as_bytes(),
        );
    }
    path.canonicalize().ok()
}

/// The synthetic example for `None`.
pub fn read(file: Option<PathBuf>) -> bitcard_import::Library {
    file.map_or_else(bitcard_import::example::library, |file| {
        bitcard_import::read(&[file], &Options::default(), &AtomicU64::new(0)).unwrap()
    })
}

pub type OrdersByCustomer = BTreeMap<String, Vec<String>>;

pub fn orders(library: &bitcard_import::Library) -> OrdersByCustomer {
    let ids = |order: &[u32]| {
        order
            .iter()
            .map(|&number| library.documents[number as usize].id.to_string())
            .collect()
    };
    library
        .customers
        .iter()
        .map(ToString::to_string)
        .zip(library.orders.iter().map(ids))
        .collect()
}

/// So many, spread evenly.
pub fn sample(orders: &OrdersByCustomer, count: usize) -> OrdersByCustomer {
    orders
        .clone()
        .into_iter()
        .step_by((orders.len() / count).max(1))
        .take(count)
        .collect()
}

pub fn csv(orders: &OrdersByCustomer) -> String {
    let rows = orders
        .iter()
        .flat_map(|(customer, order)| order.iter().map(move |id| format!("{customer},{id}\n")));
    ["customer,document\n".into()]
        .into_iter()
        .chain(rows)
        .collect()
}

/// A catalogue of `d0`, `d1` and so on, whose probabilities fall by Zipf's law.
pub fn zipf(documents: usize) -> String {
    let rows =
        (0..documents).map(|number| format!("d{number},{:.6e}\n", 0.5 / (number + 1) as f64));
    ["document,probability\n".into()]
        .into_iter()
        .chain(rows)
        .collect()
}
