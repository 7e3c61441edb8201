//! The issuer against the enforcers' own test, on random catalogues with prices and prefixes.

use bitcard_common::positions::Secret;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::Document;

fn case(seed: u64) -> (Issuer, Vec<u32>) {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let document = |n: u32| {
        let id = if seed.is_multiple_of(3) && n.is_multiple_of(10) {
            format!("{}/", n / 10)
        } else {
            format!("{}/{n}", n / 10)
        };
        let price = (seed.is_multiple_of(2)).then(|| f64::from(rng.random_range(0..50)));
        Document {
            price,
            public: Some(n % 97 == 5),
            ..Document::new(&id).unwrap()
        }
    };
    let documents: Vec<_> = (0..3000).map(document).collect();
    let width = Width::new([1, 13, 64, 256, 1024][seed as usize % 5]).unwrap();
    let plan = documents
        .iter()
        .map(|_| rng.random_range(0..width.get()) as u16)
        .collect();
    let catalog = Arc::new(Catalog::new(documents.iter().map(Some)));
    let size = [0, 1, 7, 40, 150, 600, 3000][seed as usize % 7];
    let mut order: Vec<_> = rand::seq::index::sample(rng, 3000, size)
        .iter()
        .map(|n| n as u32)
        .collect();
    order.sort_unstable();
    (
        Issuer::new(catalog, Hasher::new(&Secret(rng.random())), width, plan),
        order,
    )
}

#[test]
fn a_card_opens_its_order_leaks_what_it_says_and_is_never_worse_than_the_papers() {
    let mut parities = 0;
    for seed in 0..210 {
        let (issuer, order) = case(seed);
        let salt = Salt(seed as u32);
        let papers = issuer.choose(&order, Some(Depth::ONE), SaltChoice::From(salt));
        for salt in [SaltChoice::From(salt), SaltChoice::Kept(salt)] {
            let choice = issuer.choose(&order, None, salt);
            assert!(
                order
                    .iter()
                    .all(|&document| issuer.opens(&choice.bits, document)),
                "seed {seed}"
            );
            let passing: Vec<_> = issuer
                .catalog
                .priced()
                .filter(|&d| issuer.opens(&choice.bits, d))
                .collect();
            let paid = issuer.catalog.covered(&order);
            let leaked: Vec<_> = issuer
                .catalog
                .covered(&passing)
                .into_iter()
                .filter(|d| !paid.contains(d))
                .collect();
            assert_eq!(
                choice.leak.worth.documents,
                leaked.len() as f64,
                "seed {seed}"
            );
            assert!(
                (choice.leak.worth.price - issuer.catalog.sum(&leaked).price).abs() < 1e-6,
                "seed {seed}"
            );
            assert_eq!(
                issuer.explain(&order, &choice.bits, u32::MAX),
                (paid, leaked)
            );
            assert!(
                !choice.leak.estimate && choice.leak.worth <= papers.leak.worth,
                "seed {seed}"
            );
            assert_eq!(
                issuer.repeat(&order, choice.bits.encoding(), choice.bits.salt()),
                Some(choice.clone())
            );
            let is_parity = matches!(choice.bits.encoding(), Encoding::Parity(_));
            parities += usize::from(is_parity);
            if let SaltChoice::Kept(kept) = salt {
                assert!(
                    choice.bits.salt() == kept
                        && (!is_parity || choice.leak.worth.documents == 0.0)
                );
            }
        }
    }
    assert!(parities > 20, "{parities}");
}

#[test]
fn a_given_depth_is_a_union_of_that_depth() {
    let (issuer, order) = case(3);
    for depth in Depth::all() {
        let choice = issuer.choose(&order, Some(depth), SaltChoice::From(Salt(1)));
        assert_eq!(choice.bits.encoding(), Encoding::Union(depth));
    }
}

#[test]
fn a_leak_too_large_to_count_is_marked_as_an_estimate_and_is_close() {
    let documents = vec![Document::default(); 2_000_000];
    let plan = (0..documents.len()).map(|n| (n % 256) as u16).collect();
    let catalog = Arc::new(Catalog::new(documents.iter().map(Some)));
    let issuer = Issuer::new(
        catalog,
        Hasher::new(&Secret([1; 16])),
        Width::new(256).unwrap(),
        plan,
    );
    let order: Vec<_> = (0..50).map(|n| n * 1001).collect();
    for depth in [None, Depth::new(4).ok()] {
        let choice = issuer.choose(&order, depth, SaltChoice::From(Salt(1)));
        let counted = issuer.explain(&order, &choice.bits, u32::MAX).1.len() as f64;
        assert!(choice.leak.estimate && (choice.leak.worth.documents / counted - 1.0).abs() < 0.02);
    }
}
