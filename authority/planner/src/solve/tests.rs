//! Holds every solver to brute force over all partitions, with leak worked out from its definition.

use std::ops::RangeInclusive;

use rand::{Rng, SeedableRng};

use super::*;
use crate::{Monitor, PlanSettings, Problem, item::Item, plan};

/// Whether the items of a test case all cost the same.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Prices {
    Equal,
    Varied,
}

impl Prices {
    /// Gives every third seed equal prices.
    fn for_seed(seed: u64) -> Self {
        if seed.is_multiple_of(3) {
            Self::Equal
        } else {
            Self::Varied
        }
    }
}

/// Draws an item. The seed picks the distributions, which include ties, zeros and certainties.
fn random_item(seed: u64, prices: Prices, rng: &mut ChaCha8Rng) -> Item {
    let probability: f64 = match seed % 5 {
        0 => [0.0, 1.0, 0.5, 0.1][rng.random_range(0..4)],
        1 => rng.random_range(0.4..1.0),
        2 => rng.random::<f64>().powi(4),
        3 => 0.5,
        _ => rng.random(),
    };
    let weight = match prices {
        Prices::Equal => 2.5,
        Prices::Varied => match seed % 4 {
            0 => f64::from(rng.random_range(0..4)),
            1 => probability,
            2 => 1.0 / rng.random_range(0.01..1.0),
            _ => rng.random_range(1.0..3.0),
        },
    };
    Item {
        weight,
        probability,
    }
}

/// An order as a bit mask, with one bit for each item.
#[derive(Clone, Copy)]
struct OrderMask(u32);

impl OrderMask {
    fn of(items: &[u32]) -> Self {
        Self(items.iter().map(|item| 1 << item).sum())
    }

    fn holds(self, item: usize) -> bool {
        (self.0 >> item) & 1 == 1
    }
}

/// A problem that is small enough for brute force, with a width to solve it at.
struct TinyCase {
    problem: Problem,
    bits: usize,
}

impl TinyCase {
    fn new(seed: u64, prices: Prices, item_counts: RangeInclusive<usize>) -> Self {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let item_count = rng.random_range(item_counts);
        let mut items = Vec::new();
        for _ in 0..item_count {
            items.push(random_item(seed, prices, rng));
        }

        let mut orders = vec![vec![0], vec![]];
        for _ in 0..6 {
            let order = (0..item_count as u32).filter(|_| rng.random_bool(0.3));
            orders.push(order.collect());
        }

        // Some cases have a bit for each item, or one more than that.
        let bits = if seed % 11 == 10 {
            item_count + seed as usize % 2
        } else {
            rng.random_range(1..=4)
        };
        Self {
            problem: Problem::of(items, orders.into_iter().collect()),
            bits,
        }
    }

    /// Returns the weight that the order's card opens and the order does not hold.
    fn leak(&self, groups: &[u32], order: OrderMask) -> f64 {
        let mut card = 0_u64;
        for (item, group) in groups.iter().enumerate() {
            if order.holds(item) {
                card |= 1 << group;
            }
        }

        let mut leak = 0.0;
        for (item, group) in groups.iter().enumerate() {
            if !order.holds(item) && (card >> group) & 1 == 1 {
                leak += self.problem.items[item].weight;
            }
        }
        leak
    }

    /// Returns the chance of exactly this order when items are bought independently.
    fn chance(&self, order: OrderMask) -> f64 {
        let mut chance = 1.0;
        for (index, item) in self.problem.items.iter().enumerate() {
            chance *= if order.holds(index) {
                item.probability
            } else {
                1.0 - item.probability
            };
        }
        chance
    }

    /// Works out an objective's value by going through the orders that it speaks of.
    fn value_by_definition(&self, objective: Objective, groups: &[u32]) -> f64 {
        let items = &self.problem.items;
        let all_orders = (0..1 << items.len()).map(OrderMask);
        let single_orders = (0..items.len()).map(|item| OrderMask(1 << item));
        let known_orders = self.problem.orders.iter().map(OrderMask::of);
        let leak = |order| self.leak(groups, order);

        match objective {
            Objective::Expected => all_orders
                .map(|order| self.chance(order) * leak(order))
                .sum(),
            Objective::Single => single_orders
                .zip(items)
                .map(|(order, item)| item.probability * leak(order))
                .sum(),
            Objective::WorstOrder => all_orders.map(leak).fold(0.0, f64::max),
            Objective::WorstDocument => single_orders.map(leak).fold(0.0, f64::max),
            Objective::History => known_orders.map(leak).sum(),
            Objective::HistoryWorst => known_orders.map(leak).fold(0.0, f64::max),
        }
    }

    fn optimum(&self, objective: Objective) -> f64 {
        self.best_completion(objective, &mut Vec::new())
    }

    /// Returns the least value of all plans whose first items are in these groups.
    fn best_completion(&self, objective: Objective, groups: &mut Vec<u32>) -> f64 {
        if groups.len() == self.problem.len() {
            return objective.value(&self.problem, groups);
        }

        // The next item joins a group that is in use, or the first empty one.
        let used_groups = groups.iter().max().map_or(0, |last| last + 1);
        let mut least = f64::INFINITY;
        for group in 0..(used_groups + 1).min(self.bits as u32) {
            groups.push(group);
            least = least.min(self.best_completion(objective, groups));
            groups.pop();
        }
        least
    }
}

fn is_close(found: f64, expected: f64) -> bool {
    (found - expected).abs() <= 1e-9 * (1.0 + expected.abs())
}

#[test]
fn every_objective_equals_its_definition_over_all_orders() {
    for seed in 0..200 {
        let case = TinyCase::new(seed, Prices::for_seed(seed), 1..=8);
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let groups: Vec<_> = (0..case.problem.len())
            .map(|_| rng.random_range(0..case.bits as u32))
            .collect();

        for objective in Objective::ALL {
            let value = objective.value(&case.problem, &groups);
            let defined = case.value_by_definition(objective, &groups);
            assert!(
                is_close(value, defined),
                "{objective:?}, seed {seed}: {value} against {defined}"
            );
        }
    }
}

#[test]
fn tiny_problems_are_solved_exactly_and_say_so() {
    for seed in 0..60 {
        let case = TinyCase::new(seed, Prices::for_seed(seed), 1..=8);
        for objective in Objective::ALL {
            let settings = PlanSettings {
                bits: case.bits as u32,
                objective: Some(objective),
                seed,
                ..PlanSettings::default()
            };
            let plan = plan(&case.problem, &settings, &Monitor::default()).unwrap();

            let context = format!("{objective:?}, seed {seed}");
            let defined = case.value_by_definition(objective, &plan.bits);
            assert!(plan.bits.iter().all(|&bit| bit < settings.bits));
            assert!(plan.optimal, "{context}");
            assert!(is_close(plan.leak, case.optimum(objective)), "{context}");
            assert!(is_close(plan.leak, defined), "{context}");
            assert_eq!(plan.lower_bound, plan.leak, "{context}");
        }
    }
}

/// Runs the method for large problems on a tiny one, and checks what it claims to prove. Returns
/// the share by which it misses the optimum.
fn checked_gap(case: &TinyCase, objective: Objective, prices: Prices, seed: u64) -> f64 {
    let task = Task {
        problem: &case.problem,
        bits: case.bits,
        monitor: &Monitor::default(),
    };
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let Solution {
        groups,
        bound,
        optimal,
    } = solve_any_size(task, objective, Some(0.0), rng).unwrap();

    let leak = objective.value(&case.problem, &groups);
    let optimum = case.optimum(objective);
    let context = format!("{objective:?}, {prices:?}, seed {seed}: {leak} against {optimum}");
    let fits_width = groups.iter().all(|&group| (group as usize) < case.bits);
    assert!(fits_width, "{context}");
    assert!(bound <= optimum + 1e-9, "{context}, bound {bound}");
    assert!(!optimal || is_close(leak, optimum), "{context}");

    let has_exact_method = objective == Objective::WorstOrder
        || (prices == Prices::Equal && !objective.needs_orders());
    assert!(optimal || !has_exact_method, "{context}");

    if is_close(leak, optimum) {
        0.0
    } else {
        (leak - optimum) / optimum
    }
}

#[test]
fn exact_methods_match_bounds_hold_and_searches_come_within_one_percent() {
    for objective in Objective::ALL {
        for prices in [Prices::Equal, Prices::Varied] {
            let mut gaps = Vec::new();
            for seed in 0..80 {
                let case = TinyCase::new(seed, prices, 5..=9);
                if (2..case.problem.len()).contains(&case.bits) {
                    gaps.push(checked_gap(&case, objective, prices, seed));
                }
            }

            let mean_gap = gaps.iter().sum::<f64>() / gaps.len() as f64;
            assert!(gaps.len() > 40, "{objective:?}, {prices:?}");
            assert!(mean_gap < 0.01, "{objective:?}, {prices:?}: {mean_gap}");
        }
    }
}
