//! The planner at sizes that brute force cannot reach, and the defences of the paper's section 6.
#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

use std::collections::{BTreeMap, BTreeSet};

use bitcard_planner::{
    Catalog, Document, Field, Monitor, Objective, Orders, Plan, PlanError, Problem, Settings, plan,
    runs::{Model, reference},
};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn equal_prices(probabilities: &[f64]) -> Problem {
    Problem::of(
        probabilities.iter().map(|&probability| (1.0, probability)),
        Orders::default(),
    )
}

fn planned(problem: &Problem, settings: Settings) -> Plan {
    plan(problem, &settings, &Monitor::default()).unwrap()
}

fn groups(plan: &Plan) -> BTreeSet<Vec<usize>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    plan.bits
        .iter()
        .enumerate()
        .for_each(|(document, bit)| groups.entry(bit).or_default().push(document));
    groups.into_values().collect()
}

#[test]
fn dense_catalogues_match_the_reference_recurrence() {
    let shapes: [fn(f64) -> f64; 6] = [
        |u| u,
        |u| u.powi(6),
        |u| 0.9 + u / 10.0,
        |_| 0.5,
        |u| (u * 4.0).floor() / 3.0,
        |u| u / 100.0,
    ];
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    for (shape, (documents, bits)) in shapes
        .into_iter()
        .flat_map(|shape| [(3000, 7), (2000, 40), (600, 200), (300, 290)].map(|size| (shape, size)))
    {
        let probabilities: Vec<_> = (0..documents).map(|_| shape(rng.random())).collect();
        for (objective, model) in [
            (Objective::Expected, Model::Expected),
            (Objective::Single, Model::Single),
        ] {
            let found = planned(
                &equal_prices(&probabilities),
                Settings {
                    bits,
                    objective: Some(objective),
                    ..Settings::default()
                },
            );
            let least = reference(model, &probabilities, bits as usize);
            assert!(
                found.optimal && (found.leak - least).abs() <= 1e-8 * least + 1e-9,
                "{objective:?}, m = {bits}: {} and {least}",
                found.leak
            );
        }
    }
}

#[test]
fn a_seed_fixes_the_plan_another_breaks_ties_differently_and_any_can_be_cancelled() {
    let rng = &mut ChaCha8Rng::seed_from_u64(2);
    let orders: Orders = (0..60)
        .map(|_| [(); 4].map(|()| rng.random_range(0..120)))
        .collect();
    let problem = Problem::of((0..120).map(|at| (f64::from(1 + at % 2), 0.03)), orders);
    let cancelled = Monitor::default();
    cancelled.cancel();
    for objective in Objective::ALL.map(Some) {
        let settings = |seed| Settings {
            bits: 9,
            objective,
            seed,
            ..Settings::default()
        };
        let [first, again, other] = [1, 1, 2].map(|seed| planned(&problem, settings(seed)));
        assert!(
            first == again && groups(&first) != groups(&other),
            "{objective:?}"
        );
        assert!(matches!(
            plan(&problem, &settings(1), &cancelled),
            Err(PlanError::Cancelled(_))
        ));
    }
}

#[test]
fn documents_of_one_topic_are_dealt_across_groups() {
    let document = |number: usize| {
        let mut document = Document {
            probability: Some(0.01),
            ..Document::new(&number.to_string()).unwrap()
        };
        document
            .set_text(Field::Topic, &(number / 20).to_string())
            .map(|()| document)
            .unwrap()
    };
    let documents: Vec<_> = (0..200).map(document).collect();
    let all = documents.iter().map(Some);
    let problem = Problem::new(&Catalog::new(all.clone()), all, &Orders::default(), None);
    for group in groups(&planned(
        &problem,
        Settings {
            bits: 20,
            ..Settings::default()
        },
    )) {
        assert_eq!(
            group
                .iter()
                .map(|number| number / 20)
                .collect::<BTreeSet<_>>()
                .len(),
            group.len()
        );
    }
}

#[test]
fn bit_numbers_say_nothing_of_popularity_and_coarsening_reports_its_cost() {
    let problem = equal_prices(
        &(1..=5000)
            .map(|rank| 0.2 / f64::from(rank).powf(0.8))
            .collect::<Vec<_>>(),
    );
    let settings = Settings {
        bits: 400,
        ..Settings::default()
    };
    let (exact, coarse) = (
        planned(&problem, settings),
        planned(
            &problem,
            Settings {
                coarsen: Some(1),
                ..settings
            },
        ),
    );
    let mut by_popularity = exact.bits.clone();
    by_popularity.dedup();
    let rising = by_popularity
        .windows(2)
        .filter(|pair| pair[0] < pair[1])
        .count();
    assert!(by_popularity.len() == 400 && (170..230).contains(&rising));
    assert!(coarse.leak > exact.leak && !coarse.optimal && coarse.lower_bound == exact.leak);
    assert_eq!(coarse.coarsening_cost, Some(coarse.leak - exact.leak));
}
