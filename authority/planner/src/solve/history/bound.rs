//! A lower bound on the total leak of known orders.
//!
//! An item leaks to everyone who holds a fellow member and not the item. In a group of s, that is at least as many
//! customers as its (s − 1)th closest other item would bring. Charging λ/s to each item, and letting each pick its
//! own s, gives a bound for every λ. It counts only the farthest fellow, so it is weak where groups are large.

use crate::{Cancelled, solve::Task};

/// Distances from this one up count as this one.
const FARTHEST: usize = 32;
/// The values of λ that are tried, each √2 times the one before.
const PRICES: usize = 48;
/// Past this many pairs of items in one order, or this many items, the bound is left at zero.
const MAX_PAIRS: usize = 1_000_000_000;
const MAX_ITEMS: usize = 500_000;

pub(super) fn total(task: Task<'_>) -> Result<f64, Cancelled> {
    let (items, orders) = (&task.problem.items, &task.problem.orders);
    if items.len() > MAX_ITEMS || orders.iter().map(|order| order.len().pow(2)).sum::<usize>() > MAX_PAIRS {
        return Ok(0.0);
    }
    let holders = orders.transposed(items.len());
    let held: Vec<_> = holders.iter().map(|holders| holders.len() as u32).collect();
    let level = |distance: u32| FARTHEST.min(distance as usize);
    let mut by_holders = [0_u32; FARTHEST + 1];
    held.iter().for_each(|&count| by_holders[level(count)] += 1);
    let mean_weight = items.iter().map(|item| item.weight).sum::<f64>() / items.len() as f64;
    let prices: [f64; PRICES] = std::array::from_fn(|at| mean_weight * 2_f64.powf(at as f64 / 2.0 - 4.0));

    let mut sums = prices.map(|price| -price * task.bits as f64);
    let (mut together, mut met) = (vec![0; items.len()], Vec::new());
    for (item, holders) in items.iter().zip(holders.iter()) {
        task.monitor.check()?;
        for &other in holders.iter().flat_map(|&holder| orders.get(holder as usize)) {
            if together[other as usize] == 0 {
                met.push(other as usize);
            }
            together[other as usize] += 1;
        }
        // The item itself ends up at distance 0, so the counts up to a distance are sizes of groups.
        let mut by_distance = by_holders;
        for other in met.drain(..) {
            by_distance[level(held[other])] -= 1;
            by_distance[level(held[other] - std::mem::take(&mut together[other]))] += 1;
        }
        let (mut least, mut size) = ([f64::INFINITY; PRICES], 0);
        for (distance, count) in (0..).zip(by_distance).filter(|&(_, count)| count > 0) {
            size += count;
            let (leak, share) = (item.weight * f64::from(distance), 1.0 / f64::from(size));
            least.iter_mut().zip(prices).for_each(|(least, price)| *least = least.min(leak + price * share));
        }
        sums.iter_mut().zip(least).for_each(|(sum, least)| *sum += least);
    }
    let margins = prices.map(|price| 1e-11 * price * task.bits as f64);
    Ok(sums.iter().zip(margins).map(|(sum, margin)| sum - margin).fold(0.0, f64::max))
}
