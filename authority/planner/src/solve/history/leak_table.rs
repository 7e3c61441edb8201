//! Follows every customer's leak while items are placed and moved. It keeps a cell for each group
//! and customer, and so serves only small problems.

use crate::{
    floats,
    solve::{
        polish::{Score, Scorer},
        task::Task,
    },
};

/// How many cells a polish, or a proof, may visit.
pub(super) const CELL_BUDGET: usize = 200_000_000;
const MIN_POLISH_STEPS_PER_ITEM: usize = 100;
const MAX_POLISH_STEPS_PER_ITEM: usize = 4000;

/// What one group is to one customer.
#[derive(Clone, Copy, Default)]
struct LeakCell {
    /// How many of the group's items the customer holds.
    held_items: i32,
    /// The weight of the group's other items.
    unpaid_weight: f64,
}

impl LeakCell {
    fn leak(self) -> f64 {
        if self.held_items > 0 {
            self.unpaid_weight
        } else {
            0.0
        }
    }
}

/// The leak of each known customer under a plan in the making.
pub(super) struct LeakTable {
    item_weights: Vec<f64>,
    /// Tells, by item and then by customer, whether the customer holds the item.
    is_held: Vec<Vec<bool>>,
    /// The cells, by group and then by customer.
    cells: Vec<Vec<LeakCell>>,
    customer_leaks: Vec<f64>,
}

impl LeakTable {
    /// Returns how many steps a polish with this table can afford, or `None` when they are too few
    /// to be of use.
    pub(super) fn affordable_polish_steps(task: Task<'_>) -> Option<usize> {
        let item_count = task.problem.len();
        // A swap that is taken back updates each customer's cells eight times.
        let step_cost = 8 * task.problem.orders.len();
        let steps = (CELL_BUDGET / step_cost).min(MAX_POLISH_STEPS_PER_ITEM * item_count);
        if steps < MIN_POLISH_STEPS_PER_ITEM * item_count {
            return None;
        }
        Some(steps)
    }

    /// Makes a table with the first items in these groups, and the others in none.
    pub(super) fn new(task: Task<'_>, groups: &[u32]) -> Self {
        let problem = task.problem;
        let customers = problem.orders.len();
        let mut is_held = vec![vec![false; customers]; problem.len()];
        for (customer, order) in problem.orders.iter().enumerate() {
            for &item in order {
                is_held[item as usize][customer] = true;
            }
        }

        let mut table = Self {
            item_weights: problem.items.iter().map(|item| item.weight).collect(),
            is_held,
            cells: vec![vec![LeakCell::default(); customers]; task.bits],
            customer_leaks: vec![0.0; customers],
        };
        for (item, &group) in groups.iter().enumerate() {
            table.add(item, group as usize);
        }
        table
    }

    pub(super) fn add(&mut self, item: usize, group: usize) {
        self.adjust(item, group, 1);
    }

    pub(super) fn remove(&mut self, item: usize, group: usize) {
        self.adjust(item, group, -1);
    }

    /// Returns the largest leak of any customer.
    pub(super) fn worst_leak(&self) -> f64 {
        floats::max(self.customer_leaks.iter().copied())
    }

    /// Changes by `count_change` how often the group holds the item.
    fn adjust(&mut self, item: usize, group: usize, count_change: i32) {
        let weight_change = f64::from(count_change) * self.item_weights[item];
        let cells = self.cells[group].iter_mut().zip(&self.is_held[item]);
        for ((cell, &is_held), leak) in cells.zip(&mut self.customer_leaks) {
            let before = *cell;
            let mut after = before;
            if is_held {
                after.held_items += count_change;
            } else {
                after.unpaid_weight += weight_change;
            }
            *cell = after;
            *leak += after.leak() - before.leak();
        }
    }
}

impl Scorer for LeakTable {
    fn move_item(&mut self, item: usize, from: usize, to: usize) {
        self.remove(item, from);
        self.add(item, to);
    }

    fn score(&self) -> Score {
        Score::of_worst(&self.customer_leaks)
    }
}
