//! Every customer's leak under a plan in the making, for problems small enough to keep a customer × group table.

use crate::{
    Cancelled, Objective,
    solve::{
        Solved, Task,
        polish::{Landscape, score_of_worst},
    },
};

/// How many cells a polish, or a proof, may visit.
const EFFORT: usize = 200_000_000;

pub(super) struct Table {
    weights: Vec<f64>,
    /// By item, then customer.
    holds: Vec<Vec<bool>>,
    /// By group, then customer: how many of its items are held, and the weight of the others.
    cells: Vec<Vec<(i32, f64)>>,
    leaks: Vec<f64>,
}

impl Table {
    /// `None` when the effort would not give each item enough turns.
    pub(super) fn affordable_steps(task: Task<'_>) -> Option<usize> {
        let items = task.problem.len();
        Some((EFFORT / (8 * task.problem.orders.len())).min(4000 * items))
            .filter(|&steps| steps >= 100 * items)
    }

    /// With the first items in these groups and the others in none.
    pub(super) fn new(task: Task<'_>, groups: &[u32]) -> Self {
        let (problem, customers) = (task.problem, task.problem.orders.len());
        let mut holds = vec![vec![false; customers]; problem.len()];
        for (customer, order) in problem.orders.iter().enumerate() {
            order
                .iter()
                .for_each(|&item| holds[item as usize][customer] = true);
        }
        let weights = problem.items.iter().map(|item| item.weight).collect();
        let cells = vec![vec![(0, 0.0); customers]; task.bits];
        let mut table = Self {
            weights,
            holds,
            cells,
            leaks: vec![0.0; customers],
        };
        groups
            .iter()
            .enumerate()
            .for_each(|(item, &group)| table.add(item, group as usize, 1));
        table
    }

    fn add(&mut self, item: usize, group: usize, sign: i32) {
        let weight = f64::from(sign) * self.weights[item];
        let leaked = |(held, unpaid): (i32, f64)| if held > 0 { unpaid } else { 0.0 };
        for ((cell, leak), &holds) in self.cells[group]
            .iter_mut()
            .zip(&mut self.leaks)
            .zip(&self.holds[item])
        {
            let after = if holds {
                (cell.0 + sign, cell.1)
            } else {
                (cell.0, cell.1 + weight)
            };
            *leak += leaked(after) - leaked(std::mem::replace(cell, after));
        }
    }
}

impl Landscape for Table {
    fn shift(&mut self, item: usize, from: usize, to: usize) {
        self.add(item, from, -1);
        self.add(item, to, 1);
    }

    fn score(&self) -> (f64, f64) {
        score_of_worst(&self.leaks)
    }
}

/// Branch and bound over all plans of a tiny problem. If it ends within the effort, its best plan is optimal.
pub(in crate::solve) fn prove_worst(task: Task<'_>, found: Solved) -> Result<Solved, Cancelled> {
    let least = Objective::HistoryWorst.value(task.problem, &found.groups);
    let nodes = EFFORT / (3 * task.problem.orders.len());
    let mut proof = Proof {
        task,
        table: Table::new(task, &[]),
        placed: Vec::new(),
        best: found.groups,
        least,
        nodes,
    };
    let optimal = proof.descend(0)?;
    Ok(Solved {
        groups: proof.best,
        bound: found.bound,
        optimal,
    })
}

struct Proof<'a> {
    task: Task<'a>,
    table: Table,
    placed: Vec<u32>,
    best: Vec<u32>,
    least: f64,
    nodes: usize,
}

impl Proof<'_> {
    /// False when the effort is spent. Placing an item never lowers a leak, so a branch that is no better is cut.
    fn descend(&mut self, used: usize) -> Result<bool, Cancelled> {
        self.task.monitor.check()?;
        let (item, worst) = (
            self.placed.len(),
            self.table.leaks.iter().copied().fold(0.0, f64::max),
        );
        if worst >= self.least * (1.0 - 1e-11) {
            return Ok(true);
        }
        if item == self.best.len() {
            (self.least, self.best) = (worst, self.placed.clone());
            return Ok(true);
        }
        for group in (0..self.task.bits.min(used + 1)).rev() {
            let Some(left) = self.nodes.checked_sub(1) else {
                return Ok(false);
            };
            self.nodes = left;
            self.placed.push(group as u32);
            self.table.add(item, group, 1);
            if !self.descend(used.max(group + 1))? {
                return Ok(false);
            }
            self.table.add(item, group, -1);
            self.placed.pop();
        }
        Ok(true)
    }
}
