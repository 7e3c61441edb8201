//! What a plan minimises.

use serde::{Deserialize, Serialize};

use crate::{Orders, Problem, runs::Model};

/// A measure of leak, in price, for cards of depth 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Objective {
    /// Expected leak when documents are bought independently: the paper's equation 1.
    Expected,
    /// Expected leak when an order is one document: equation 3.
    Single,
    /// The worst leak of any order: equation 4.
    WorstOrder,
    /// The worst leak of an order of one document.
    WorstDocument,
    /// The total leak of the known orders: the sum of equation 5.
    History,
    /// The largest leak of a known order.
    HistoryWorst,
}

impl Objective {
    pub const ALL: [Self; 6] = [
        Self::Expected,
        Self::Single,
        Self::WorstOrder,
        Self::WorstDocument,
        Self::History,
        Self::HistoryWorst,
    ];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Expected => "expected",
            Self::Single => "single",
            Self::WorstOrder => "worst-order",
            Self::WorstDocument => "worst-document",
            Self::History => "history",
            Self::HistoryWorst => "history-worst",
        }
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|objective| objective.name() == name)
    }

    pub const fn needs_orders(self) -> bool {
        matches!(self, Self::History | Self::HistoryWorst)
    }

    /// The value of a plan that gives each document of the problem, priced or not, a bit.
    pub fn measure(self, problem: &Problem, bits: impl IntoIterator<Item = u32>) -> f64 {
        let groups = bits
            .into_iter()
            .zip(&problem.planned)
            .filter_map(|(bit, &planned)| planned.then_some(bit));
        self.value(problem, &groups.collect::<Vec<_>>())
    }

    /// The value when each item is in the group given.
    pub(crate) fn value(self, problem: &Problem, groups: &[u32]) -> f64 {
        let count = groups.iter().max().map_or(0, |&last| last as usize + 1);
        let members = Orders::from_pairs(count, groups.iter().copied().zip(0..));
        match self {
            Self::History => {
                order_leaks(problem, groups, &members).fold(0.0, |sum, leak| sum + leak)
            }
            Self::HistoryWorst => order_leaks(problem, groups, &members).fold(0.0, f64::max),
            _ => members
                .iter()
                .map(|group| self.of_group(problem, group))
                .fold(0.0, |all, one| self.join(all, one)),
        }
    }

    /// One group's part of the value. For the two history objectives it is its part of the total.
    pub(crate) fn of_group(self, problem: &Problem, group: &[u32]) -> f64 {
        let items = group
            .iter()
            .map(|&item| problem.items[item as usize])
            .map(|item| (item.weight, item.probability));
        match self {
            Self::Expected => Model::Expected.leak(items),
            Self::Single => Model::Single.leak(items),
            Self::WorstOrder | Self::WorstDocument => all_but_cheapest(items.map(|item| item.0)),
            Self::History | Self::HistoryWorst => {
                let leak = |order: &[u32]| {
                    let unpaid = group
                        .iter()
                        .filter(|item| order.binary_search(item).is_err());
                    let touched = unpaid.clone().count() < group.len();
                    unpaid
                        .filter(|_| touched)
                        .fold(0.0, |sum, &item| sum + problem.items[item as usize].weight)
                };
                problem
                    .orders
                    .iter()
                    .map(leak)
                    .fold(0.0, |sum, leak| sum + leak)
            }
        }
    }

    /// Puts the parts of two sets of groups together.
    pub(crate) fn join(self, a: f64, b: f64) -> f64 {
        if self == Self::WorstDocument {
            a.max(b)
        } else {
            a + b
        }
    }
}

pub(crate) fn all_but_cheapest(mut weights: impl Iterator<Item = f64>) -> f64 {
    let first = weights.next().unwrap_or(0.0);
    weights
        .fold((0.0, first), |(sum, cheapest), weight| {
            (sum + weight.max(cheapest), weight.min(cheapest))
        })
        .0
}

/// Equation 5 for each known order.
pub(crate) fn order_leaks<'a>(
    problem: &'a Problem,
    groups: &'a [u32],
    members: &'a Orders,
) -> impl Iterator<Item = f64> + 'a {
    let weight = |item: &u32| problem.items[*item as usize].weight;
    let totals: Vec<f64> = members
        .iter()
        .map(|group| group.iter().map(weight).sum())
        .collect();
    let mut paid = vec![0.0; members.len()];
    problem.orders.iter().map(move |order| {
        // Both sums run in the order of the items, so a group that is bought whole leaks exactly nothing.
        order
            .iter()
            .for_each(|item| paid[groups[*item as usize] as usize] = 0.0);
        order
            .iter()
            .for_each(|item| paid[groups[*item as usize] as usize] += weight(item));
        let touched = order.iter().map(|&item| groups[item as usize] as usize);
        touched.fold(0.0, |leak, group| {
            leak + (totals[group] - std::mem::replace(&mut paid[group], totals[group]))
        })
    })
}
