//! Every solver against brute force over all partitions, with leak worked out from its definition.

use rand::{Rng, SeedableRng};

use super::*;
use crate::{Orders, Settings, plan};

struct Case {
    items: Vec<(f64, f64)>,
    orders: Vec<Vec<u32>>,
    bits: usize,
}

impl Case {
    fn new(seed: u64, priced: bool, sizes: std::ops::RangeInclusive<usize>) -> Self {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let count = rng.random_range(sizes);
        let item = |_| {
            let probability: f64 = match seed % 5 {
                0 => [0.0, 1.0, 0.5, 0.1][rng.random_range(0..4)],
                1 => rng.random_range(0.4..1.0),
                2 => rng.random::<f64>().powi(4),
                3 => 0.5,
                _ => rng.random(),
            };
            let price = match seed % 4 {
                _ if !priced => 2.5,
                0 => f64::from(rng.random_range(0..4)),
                1 => probability,
                2 => 1.0 / rng.random_range(0.01..1.0),
                _ => rng.random_range(1.0..3.0),
            };
            (price, probability)
        };
        let items: Vec<_> = (0..count).map(item).collect();
        let mut orders = vec![vec![0], vec![]];
        orders.extend((0..6).map(|_| (0..count as u32).filter(|_| rng.random_bool(0.3)).collect()));
        Self {
            items,
            orders,
            bits: if seed % 11 == 10 {
                count + seed as usize % 2
            } else {
                rng.random_range(1..=4)
            },
        }
    }

    fn problem(&self) -> Problem {
        Problem::of(
            self.items.clone(),
            self.orders.iter().cloned().collect::<Orders>(),
        )
    }

    fn leak(&self, groups: &[u32], order: u32) -> f64 {
        let held = |item: usize| order >> item & 1 == 1;
        let card = (0..groups.len())
            .filter(|&item| held(item))
            .fold(0_u64, |card, item| card | 1 << groups[item]);
        (0..groups.len())
            .filter(|&item| !held(item) && card >> groups[item] & 1 == 1)
            .map(|i| self.items[i].0)
            .sum()
    }

    fn by_definition(&self, objective: Objective, groups: &[u32]) -> f64 {
        let count = self.items.len();
        let chance = |order: u32| -> f64 {
            (0..count)
                .map(|i| {
                    if order >> i & 1 == 1 {
                        self.items[i].1
                    } else {
                        1.0 - self.items[i].1
                    }
                })
                .product()
        };
        let known = self
            .orders
            .iter()
            .map(|order| self.leak(groups, order.iter().map(|item| 1 << item).sum()));
        match objective {
            Objective::Expected => (0..1 << count)
                .map(|order| chance(order) * self.leak(groups, order))
                .sum(),
            Objective::Single => (0..count)
                .map(|item| self.items[item].1 * self.leak(groups, 1 << item))
                .sum(),
            Objective::WorstOrder => (0..1 << count)
                .map(|order| self.leak(groups, order))
                .fold(0.0, f64::max),
            Objective::WorstDocument => (0..count)
                .map(|item| self.leak(groups, 1 << item))
                .fold(0.0, f64::max),
            Objective::History => known.sum(),
            Objective::HistoryWorst => known.fold(0.0, f64::max),
        }
    }

    fn optimum(&self, objective: Objective) -> f64 {
        fn descend(
            case: &Case,
            problem: &Problem,
            objective: Objective,
            groups: &mut Vec<u32>,
        ) -> f64 {
            if groups.len() == case.items.len() {
                return objective.value(problem, groups);
            }
            let choices = groups
                .iter()
                .max()
                .map_or(1, |last| last + 2)
                .min(case.bits as u32);
            let branch = |group| {
                groups.push(group);
                let least = descend(case, problem, objective, groups);
                groups.pop();
                least
            };
            (0..choices).map(branch).fold(f64::INFINITY, f64::min)
        }
        descend(self, &self.problem(), objective, &mut Vec::new())
    }
}

fn close(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-9 * (1.0 + b.abs())
}

#[test]
fn every_objective_equals_its_definition_over_all_orders() {
    for seed in 0..200 {
        let (case, rng) = (
            Case::new(seed, seed % 3 != 0, 1..=8),
            &mut ChaCha8Rng::seed_from_u64(seed),
        );
        let groups: Vec<_> = case
            .items
            .iter()
            .map(|_| rng.random_range(0..case.bits as u32))
            .collect();
        for objective in Objective::ALL {
            let (value, defined) = (
                objective.value(&case.problem(), &groups),
                case.by_definition(objective, &groups),
            );
            assert!(
                close(value, defined),
                "{objective:?}, seed {seed}: {value} against {defined}"
            );
        }
    }
}

#[test]
fn tiny_problems_are_solved_exactly_and_say_so() {
    for (seed, objective) in
        (0..60).flat_map(|seed| Objective::ALL.map(|objective| (seed, objective)))
    {
        let case = Case::new(seed, seed % 3 != 0, 1..=8);
        let settings = Settings {
            bits: case.bits as u32,
            objective: Some(objective),
            seed,
            ..Settings::default()
        };
        let plan = plan(&case.problem(), &settings, &Monitor::default()).unwrap();
        assert!(plan.bits.iter().all(|&bit| bit < settings.bits));
        assert!(
            plan.optimal && close(plan.leak, case.optimum(objective)),
            "{objective:?}, seed {seed}"
        );
        assert!(
            close(plan.leak, case.by_definition(objective, &plan.bits))
                && plan.lower_bound == plan.leak
        );
    }
}

/// The methods for large problems, on problems small enough to check.
#[test]
fn exact_methods_match_bounds_hold_and_searches_come_within_one_percent() {
    for (objective, priced) in Objective::ALL
        .into_iter()
        .flat_map(|objective| [(objective, false), (objective, true)])
    {
        let mut gaps = Vec::new();
        for seed in 0..80 {
            let (case, monitor) = (Case::new(seed, priced, 5..=9), Monitor::default());
            if !(2..case.items.len()).contains(&case.bits) {
                continue;
            }
            let (problem, optimum) = (case.problem(), case.optimum(objective));
            let task = Task {
                problem: &problem,
                bits: case.bits,
                monitor: &monitor,
            };
            let solved = search(
                task,
                objective,
                Some(0.0),
                &mut ChaCha8Rng::seed_from_u64(seed),
            )
            .unwrap();
            let leak = objective.value(&problem, &solved.groups);
            let context =
                format!("{objective:?}, priced {priced}, seed {seed}: {leak} against {optimum}");
            assert!(
                solved
                    .groups
                    .iter()
                    .all(|&group| (group as usize) < case.bits),
                "{context}"
            );
            assert!(
                solved.bound <= optimum + 1e-9,
                "{context}, bound {}",
                solved.bound
            );
            assert!(!solved.optimal || close(leak, optimum), "{context}");
            let exact = objective == Objective::WorstOrder || !priced && !objective.needs_orders();
            assert!(solved.optimal || !exact, "{context}");
            gaps.push(if close(leak, optimum) {
                0.0
            } else {
                (leak - optimum) / optimum
            });
        }
        let mean = gaps.iter().sum::<f64>() / gaps.len() as f64;
        assert!(
            gaps.len() > 40 && mean < 0.01,
            "{objective:?}, priced {priced}: {mean}"
        );
    }
}
