//! The measures of leak that a plan can minimise, and their values for a given plan.

use serde::{Deserialize, Serialize};

use crate::{Problem, SortedLists, floats, runs::Model};

/// A measure of leak, in price, for cards of depth 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Objective {
    /// The expected leak when documents are bought independently: the paper's equation 1.
    Expected,
    /// The expected leak when an order is one document: equation 3.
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

    /// Returns the name by which users know the objective.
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

    /// Tells whether the objective is measured on the known orders.
    pub const fn needs_orders(self) -> bool {
        matches!(self, Self::History | Self::HistoryWorst)
    }

    /// Returns the value of a plan that gives a bit to each document, whether priced or not.
    pub fn measure(self, problem: &Problem, bits: impl IntoIterator<Item = u32>) -> f64 {
        let groups: Vec<u32> = bits
            .into_iter()
            .zip(&problem.is_item)
            .filter(|&(_, &is_item)| is_item)
            .map(|(bit, _)| bit)
            .collect();
        self.value(problem, &groups)
    }

    /// Returns the value of a plan in which `groups` holds the group of each item.
    pub(crate) fn value(self, problem: &Problem, groups: &[u32]) -> f64 {
        match self {
            Self::History => floats::sum(order_leaks(problem, groups)),
            Self::HistoryWorst => floats::max(order_leaks(problem, groups)),
            Self::Expected | Self::Single | Self::WorstOrder | Self::WorstDocument => {
                let mut value = 0.0;
                for members in members_by_group(groups).iter() {
                    value = self.combine(value, self.group_value(problem, members));
                }
                value
            }
        }
    }

    /// Returns the part of the value that is due to the group of these items. For both history
    /// objectives that is the group's part of the total leak.
    pub(crate) fn group_value(self, problem: &Problem, members: &[u32]) -> f64 {
        let items = members.iter().map(|&item| problem.item(item));
        match self {
            Self::Expected => Model::Expected.leak(items),
            Self::Single => Model::Single.leak(items),
            Self::WorstOrder | Self::WorstDocument => {
                sum_without_cheapest(items.map(|item| item.weight))
            }
            Self::History | Self::HistoryWorst => {
                let orders = problem.orders.iter();
                floats::sum(orders.map(|order| leak_to_order(problem, members, order)))
            }
        }
    }

    /// Returns the value of two sets of groups together, given the value of each.
    pub(crate) fn combine(self, first: f64, second: f64) -> f64 {
        if self == Self::WorstDocument {
            first.max(second)
        } else {
            first + second
        }
    }
}

/// Adds up all weights but the least. That is the most that a group can leak, which it does to a
/// customer who buys only its cheapest member.
pub(crate) fn sum_without_cheapest(mut weights: impl Iterator<Item = f64>) -> f64 {
    let mut cheapest = weights.next().unwrap_or(0.0);
    let mut sum = 0.0;
    for weight in weights {
        sum += weight.max(cheapest);
        cheapest = weight.min(cheapest);
    }
    sum
}

/// Returns the leak of each known order (the paper's equation 5), given the group of each item.
pub(crate) fn order_leaks(problem: &Problem, groups: &[u32]) -> Vec<f64> {
    // A group's weight and its paid part are both summed in the order of the items, so a group that
    // is bought whole leaks exactly nothing.
    let group_weights: Vec<f64> = members_by_group(groups)
        .iter()
        .map(|members| members.iter().map(|&item| problem.item(item).weight).sum())
        .collect();

    let mut paid = vec![0.0; group_weights.len()];
    let mut leaks = Vec::with_capacity(problem.orders.len());
    for order in problem.orders.iter() {
        for &item in order {
            paid[groups[item as usize] as usize] = 0.0;
        }
        for &item in order {
            paid[groups[item as usize] as usize] += problem.item(item).weight;
        }

        let mut leak = 0.0;
        for &item in order {
            let group = groups[item as usize] as usize;
            leak += group_weights[group] - paid[group];
            // The order's other items in this group must not count it again.
            paid[group] = group_weights[group];
        }
        leaks.push(leak);
    }
    leaks
}

/// Returns what the group of these items leaks to one order.
fn leak_to_order(problem: &Problem, members: &[u32], order: &[u32]) -> f64 {
    let mut is_touched = false;
    let mut unpaid = 0.0;
    for &item in members {
        if order.binary_search(&item).is_ok() {
            is_touched = true;
        } else {
            unpaid += problem.item(item).weight;
        }
    }
    if is_touched { unpaid } else { 0.0 }
}

/// Lists the items of each group, up to the last group that has any.
fn members_by_group(groups: &[u32]) -> SortedLists {
    let group_count = groups.iter().max().map_or(0, |&last| last as usize + 1);
    SortedLists::from_groups(group_count, groups)
}
