//! Planning: from a problem and a width to one bit for each document.

use rand::{SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

use crate::{
    Cancelled, Loads, Monitor, Objective, Problem,
    solve::{self, Task},
};

/// What to plan for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Settings {
    /// The paper's m.
    pub bits: u32,
    /// By default `history` when there are orders, and `expected` otherwise.
    pub objective: Option<Objective>,
    /// The same problem and settings always give the same plan.
    pub seed: u64,
    /// Plan with probabilities of this many significant digits. That makes more ties, which the seed breaks.
    pub coarsen: Option<u32>,
    /// The weight, from 0 to 1, that the history objectives give to the model of independent purchases, so that
    /// the plan also suits orders that are not known yet.
    pub blend: Option<f64>,
}

impl Settings {
    /// Finds what is wrong whatever the problem.
    pub fn check(&self) -> Result<(), PlanError> {
        match (self.coarsen, self.blend) {
            _ if self.bits == 0 => Err(PlanError::NoBits),
            (Some(digits), _) if !(1..=15).contains(&digits) => Err(PlanError::Coarsen(digits)),
            (_, Some(blend)) if !(0.0..=1.0).contains(&blend) => Err(PlanError::Blend(blend)),
            _ => Ok(()),
        }
    }
}

/// Why there is no plan.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum PlanError {
    #[error("a plan needs at least one bit")]
    NoBits,
    #[error("probabilities are coarsened to between 1 and 15 digits, not {0}")]
    Coarsen(u32),
    #[error("a blend runs from 0 to 1, not {0}")]
    Blend(f64),
    #[error("the objective `{}` needs orders, and there are none", .0.name())]
    NoOrders(Objective),
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
}

/// One bit for each document, with what is known of its quality.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// By document number, from 0 to m − 1.
    pub bits: Vec<u32>,
    pub objective: Objective,
    /// The objective's value, by the true probabilities.
    pub leak: f64,
    /// No plan of this width has a smaller leak.
    pub lower_bound: f64,
    /// True only when that is proved.
    pub optimal: bool,
    /// How much of the leak is due to coarsening.
    pub coarsening_cost: Option<f64>,
    /// For placing the documents that come later.
    pub loads: Loads,
}

/// Plans an epoch.
pub fn plan(problem: &Problem, settings: &Settings, monitor: &Monitor) -> Result<Plan, PlanError> {
    settings.check()?;
    let usual = if problem.has_orders() {
        Objective::History
    } else {
        Objective::Expected
    };
    let objective = settings.objective.unwrap_or(usual);
    if objective.needs_orders() && !problem.has_orders() {
        return Err(PlanError::NoOrders(objective));
    }
    let rng = &mut ChaCha8Rng::seed_from_u64(settings.seed);
    let task = Task {
        problem,
        bits: settings.bits as usize,
        monitor,
    };
    let solved = solve::solve(task, objective, settings.blend, rng)?;
    let best = objective.value(problem, &solved.groups);
    let (groups, leak) = match settings.coarsen {
        None => (solved.groups, best),
        Some(digits) => {
            let coarse = Task {
                problem: &problem.coarsened(digits),
                ..task
            };
            let groups = solve::solve(coarse, objective, settings.blend, rng)?.groups;
            let leak = objective.value(problem, &groups);
            (groups, leak)
        }
    };
    let bound = if solved.optimal {
        best
    } else {
        solved.bound.max(0.0)
    };
    let optimal = leak <= bound * (1.0 + 1e-12);
    let (bits, loads) = label(problem, groups, settings.bits, rng);
    monitor.reach(1.0)?;
    let coarsening_cost = settings.coarsen.map(|_| (leak - best).max(0.0));
    Ok(Plan {
        bits,
        objective,
        leak,
        lower_bound: if optimal { leak } else { bound },
        optimal,
        coarsening_cost,
        loads,
    })
}

/// Gives the groups their bits at random, so that a bit's number says nothing of popularity, and places the
/// documents that need no card today.
fn label(
    problem: &Problem,
    groups: Vec<u32>,
    width: u32,
    rng: &mut ChaCha8Rng,
) -> (Vec<u32>, Loads) {
    let width = (width as usize).min(problem.planned.len().max(1 << 16));
    let mut labels: Vec<u32> = (0..width as u32).collect();
    labels.shuffle(rng);
    let mut loads = Loads::new(width, problem.prior);
    for (&group, item) in groups.iter().zip(&problem.items) {
        loads.add(labels[group as usize], item.weight, item.probability);
    }
    let mut rest = loads
        .place(&vec![
            problem.prior.usual();
            problem.planned.len() - groups.len()
        ])
        .into_iter();
    let mut bits = groups.into_iter().map(|group| labels[group as usize]);
    let bits = problem
        .planned
        .iter()
        .filter_map(|&planned| if planned { bits.next() } else { rest.next() });
    (bits.collect(), loads)
}
