//! A lower bound on the total leak of known orders.
//!
//! A customer who touches a group of weight W and holds h of that weight leaks W − h. Charge it to the items held, by
//! their weights. An item of weight w with d holders then bears w·Σ (W/h − 1), which by Jensen's inequality is at
//! least w·(W·d²/H − d), where H is the sum of h over its holders. H is largest when the group is filled with the items
//! that are most often held with it, and so the item's share has a floor for each W that rises with W.
//!
//! Now charge λ for each group, which is λ·w/W for each item, and let every item pick its own W. The sum of their
//! least costs, less λm, is a bound for every λ.

use crate::{Cancelled, Objective, solve::Task};

/// The values of λ that are tried, each √2 times the one before.
const PRICES: usize = 24;
/// The values of W that are tried grow by this factor.
const GROWTH: f64 = 1.04;
/// Past this many pairs of items in one order, the bound is left at zero.
const MAX_PAIRS: usize = 4_000_000_000;

/// `groups` is some plan. It only shows where to look for λ.
pub(super) fn total(task: Task<'_>, groups: &[u32]) -> Result<f64, Cancelled> {
    let leak = Objective::History.value(task.problem, groups);
    let (items, orders) = (&task.problem.items, &task.problem.orders);
    if leak <= 0.0 || orders.iter().map(|order| order.len().pow(2)).sum::<usize>() > MAX_PAIRS {
        return Ok(0.0);
    }
    let prices: [f64; PRICES] =
        std::array::from_fn(|at| leak / task.bits as f64 * (at as f64 / 2.0 - 9.0).exp2());
    // The margin covers rounding in the sums.
    let mut sums = prices.map(|price| -price * task.bits as f64 * (1.0 + 1e-9) - leak * 1e-9);
    let (holders, equal) = (
        orders.transposed(items.len()),
        task.problem.has_equal_weights(),
    );
    let (mut together, mut met, mut fellows) = (
        vec![0_u32; items.len()],
        vec![0; items.len() + 1],
        Vec::new(),
    );
    for (item, holders) in items
        .iter()
        .zip(holders.iter())
        .filter(|(item, holders)| item.weight > 0.0 && !holders.is_empty())
    {
        task.monitor.check()?;
        let mut count = 0;
        for &other in holders
            .iter()
            .flat_map(|&holder| orders.get(holder as usize))
        {
            met[count] = other;
            count += usize::from(together[other as usize] == 0);
            together[other as usize] += 1;
        }
        fellows.clear();
        fellows.resize(holders.len() + 1, 0.0);
        for other in met[..count].iter().map(|&other| other as usize) {
            fellows[std::mem::take(&mut together[other]) as usize] +=
                items[other].weight / item.weight;
        }
        let least = least_costs(item.weight, &fellows, equal, &prices);
        sums.iter_mut()
            .zip(least)
            .for_each(|(sum, least)| *sum += least);
    }
    Ok(sums.into_iter().fold(0.0, f64::max))
}

/// `fellows[k]` is the weight of the items that k of this item's holders hold, itself included. That and `size` are in
/// units of its own weight, and are `whole` when all items weigh the same.
fn least_costs(weight: f64, fellows: &[f64], whole: bool, prices: &[f64; PRICES]) -> [f64; PRICES] {
    let (mut least, mut shared) = ([f64::INFINITY; PRICES], fellows.len() - 1);
    let (holders, mut size, mut filled, mut held) = (shared as f64, 1.0, 0.0, 0.0);
    loop {
        while shared > 0 && filled + fellows[shared] <= size {
            (filled, held) = (
                filled + fellows[shared],
                held + fellows[shared] * shared as f64,
            );
            shared -= 1;
        }
        let leak =
            weight * holders * (size * holders / (held + (size - filled) * shared as f64) - 1.0);
        // From this size up to the next, the leak is no less than here, and the charge no less than there.
        let next = if whole {
            (size * GROWTH).floor() + 1.0
        } else {
            size * GROWTH
        };
        let last = leak >= least[PRICES - 1] || size > 1e12;
        let share = if last {
            0.0
        } else {
            1.0 / (next - f64::from(u8::from(whole)))
        };
        least
            .iter_mut()
            .zip(prices)
            .for_each(|(least, price)| *least = least.min(leak + price * share));
        if last {
            return least;
        }
        size = next;
    }
}
