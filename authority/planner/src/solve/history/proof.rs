//! Solves a tiny `history-worst` problem exactly, by branch and bound over all plans.
//!
//! The largest leak of a customer cannot be combined from the groups' values, as dynamic
//! programming over subsets would need. So the items are placed one after another, each in every
//! group in turn. Placing an item never lowers a leak, so a branch is cut as soon as it is no
//! better than the best plan known.

use super::leak_table::{CELL_BUDGET, LeakTable};
use crate::{
    Cancelled, Objective,
    solve::task::{Solution, Task},
};

/// A plan must beat the best one by this share to count as better, and not as a rounding error.
const MIN_GAIN: f64 = 1e-11;

/// Improves on the plan that a search found. The result is optimal if all plans could be explored
/// within the budget.
pub(in crate::solve) fn prove_worst(
    task: Task<'_>,
    found: Solution,
) -> Result<Solution, Cancelled> {
    // A node visits each customer three times: to place an item, to find the worst leak, and to
    // take the item back.
    let node_cost = 3 * task.problem.orders.len();
    let mut search = BranchAndBound {
        task,
        table: LeakTable::new(task, &[]),
        groups: Vec::new(),
        best_leak: Objective::HistoryWorst.value(task.problem, &found.groups),
        best_groups: found.groups,
        nodes_left: CELL_BUDGET / node_cost,
    };

    let exploration = search.explore(0)?;
    Ok(Solution {
        groups: search.best_groups,
        bound: found.bound,
        optimal: exploration == Exploration::Complete,
    })
}

/// How the exploration of a branch ended.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Exploration {
    Complete,
    OutOfBudget,
}

/// A partial plan, and the best whole one so far.
struct BranchAndBound<'a> {
    task: Task<'a>,
    table: LeakTable,
    /// The groups of the items that are placed so far.
    groups: Vec<u32>,
    best_groups: Vec<u32>,
    best_leak: f64,
    nodes_left: usize,
}

impl BranchAndBound<'_> {
    /// Tries all ways to finish the partial plan, which uses the groups below `used_groups`.
    fn explore(&mut self, used_groups: usize) -> Result<Exploration, Cancelled> {
        self.task.monitor.check()?;
        let leak = self.table.worst_leak();
        if leak >= self.best_leak * (1.0 - MIN_GAIN) {
            return Ok(Exploration::Complete);
        }

        let item = self.groups.len();
        if item == self.task.problem.len() {
            self.best_leak = leak;
            self.best_groups.clone_from(&self.groups);
            return Ok(Exploration::Complete);
        }

        // Empty groups are all alike, so only one of them is tried.
        let choices = self.task.bits.min(used_groups + 1);
        for group in (0..choices).rev() {
            if self.nodes_left == 0 {
                return Ok(Exploration::OutOfBudget);
            }
            self.nodes_left -= 1;

            self.groups.push(group as u32);
            self.table.add(item, group);
            let exploration = self.explore(used_groups.max(group + 1))?;
            if exploration == Exploration::OutOfBudget {
                return Ok(exploration);
            }
            self.table.remove(item, group);
            self.groups.pop();
        }
        Ok(Exploration::Complete)
    }
}
