//! Moves each item in turn to the group where it adds least to Σ weight of a group × chance that it is touched.
//!
//! That chance is a blend: the share of known customers who touch the group, and what independence would give.

use rand::{Rng, seq::SliceRandom};

use crate::{Cancelled, Orders, objective::order_leaks, runs::Model, solve::Task};

/// How many groups that none of an item's holders touches are tried for it.
const STRANGERS: usize = 48;

#[derive(Clone, Copy, Default)]
struct Group {
    weight: f64,
    /// The summed stress of the customers who touch it.
    touch: f64,
    rate: f64,
    /// e^(−rate).
    clear: f64,
}

/// A group that a customer touches, and with how many items.
#[derive(Clone, Copy, Default)]
struct Touch {
    group: u32,
    items: u32,
}

/// Where a customer's touches lie, and how much the customer counts.
#[derive(Clone, Copy)]
struct Customer {
    start: usize,
    touches: u32,
    stress: f32,
}

pub(super) struct Sweeps<'a> {
    task: Task<'a>,
    blend: f64,
    /// For each item, the customers who hold it.
    holders: Orders,
    placed: Vec<u32>,
    groups: Vec<Group>,
    customers: Vec<Customer>,
    touches: Vec<Touch>,
    /// For the item at hand: the stress of its holders in each group, and the groups where that is not zero.
    shared: Vec<f32>,
    met: Vec<u32>,
}

impl<'a> Sweeps<'a> {
    pub(super) fn new(task: Task<'a>, placed: Vec<u32>, blend: f64) -> Self {
        let orders = &task.problem.orders;
        let (stress, mut end) = (1.0 / orders.len() as f32, 0);
        let customer = |order: &[u32]| {
            let start = end;
            end += order.len().min(task.bits);
            Customer {
                start,
                touches: 0,
                stress,
            }
        };
        let customers = orders.iter().map(customer).collect();
        let mut sweeps = Self {
            task,
            blend,
            holders: orders.transposed(placed.len()),
            placed,
            groups: Vec::new(),
            customers,
            touches: vec![Touch::default(); end],
            shared: vec![0.0; task.bits],
            met: vec![0; task.bits + 1],
        };
        sweeps.recount();
        sweeps
    }

    pub(super) fn groups(&self) -> &[u32] {
        &self.placed
    }

    /// About how many entries a sweep visits.
    pub(super) fn effort(&self) -> usize {
        let visits = self
            .task
            .problem
            .orders
            .iter()
            .map(|order| order.len() * order.len().min(self.task.bits));
        visits.sum::<usize>() + 4 * STRANGERS * self.placed.len()
    }

    pub(super) fn cost(&self) -> f64 {
        self.groups
            .iter()
            .map(|group| group.weight * self.chance(group))
            .sum()
    }

    #[inline]
    fn chance(&self, group: &Group) -> f64 {
        (1.0 - self.blend) * group.touch + self.blend * (1.0 - group.clear)
    }

    /// Starts afresh from random groups.
    pub(super) fn scatter(&mut self, rng: &mut impl Rng) {
        self.placed
            .fill_with(|| rng.random_range(0..self.task.bits as u32));
        self.recount();
    }

    /// Makes customers count for more the closer they are to the worst leak, which it returns.
    pub(super) fn stress_the_worst(&mut self, pace: f64) -> f64 {
        let members = Orders::from_pairs(self.task.bits, self.placed.iter().copied().zip(0..));
        let leaks: Vec<_> = order_leaks(self.task.problem, &self.placed, &members).collect();
        let worst = leaks.iter().copied().fold(0.0, f64::max);
        for (customer, leak) in self.customers.iter_mut().zip(leaks) {
            customer.stress *= (pace * leak / worst.max(f64::MIN_POSITIVE)).exp() as f32;
        }
        let total: f32 = self.customers.iter().map(|customer| customer.stress).sum();
        // No one is forgotten: a customer whom nothing protects would soon be the worst.
        let floor = 0.05 / self.customers.len() as f32;
        self.customers
            .iter_mut()
            .for_each(|customer| customer.stress = (customer.stress / total).max(floor));
        self.recount();
        worst
    }

    fn recount(&mut self) {
        self.groups = vec![
            Group {
                clear: 1.0,
                ..Group::default()
            };
            self.task.bits
        ];
        (0..self.placed.len()).for_each(|item| self.load(item, self.placed[item], 1.0, 0.0));
        let mut slots = vec![u32::MAX; self.task.bits];
        for (customer, order) in self
            .customers
            .iter_mut()
            .zip(self.task.problem.orders.iter())
        {
            let touches = &mut self.touches[customer.start..];
            customer.touches = 0;
            for group in order.iter().map(|&item| self.placed[item as usize]) {
                let slot = &mut slots[group as usize];
                if *slot >= customer.touches || touches[*slot as usize].group != group {
                    *slot = customer.touches;
                    customer.touches += 1;
                    touches[*slot as usize] = Touch { group, items: 0 };
                    self.groups[group as usize].touch += f64::from(customer.stress);
                }
                touches[*slot as usize].items += 1;
            }
        }
    }

    /// Adds an item to a group's sums, or with a `sign` of −1 takes it out. `alone` is the stress of the holders
    /// who touch the group through no other item.
    fn load(&mut self, item: usize, group: u32, sign: f64, alone: f64) {
        let (item, group) = (
            self.task.problem.items[item],
            &mut self.groups[group as usize],
        );
        group.weight += sign * item.weight;
        group.touch += sign * alone;
        group.rate += sign * Model::Expected.rate(item.probability);
        group.clear = (-group.rate).exp();
    }

    /// One turn for each item. Each group's cost is raised at random by up to the share `noise`.
    pub(super) fn sweep(&mut self, noise: f64, rng: &mut impl Rng) -> Result<(), Cancelled> {
        let mut turns: Vec<u32> = (0..self.placed.len() as u32).collect();
        turns.shuffle(rng);
        for batch in turns.chunks(256) {
            self.task.monitor.check()?;
            batch
                .iter()
                .for_each(|&item| self.turn(item as usize, noise, rng.next_u64()));
        }
        Ok(())
    }

    fn turn(&mut self, item: usize, noise: f64, mut random: u64) {
        let (home, bits) = (self.placed[item], self.task.bits);
        let (held, alone, met) = self.meet(item, home);
        self.shared[home as usize] = (held - alone) as f32;
        self.load(item, home, -1.0, alone);

        let (weight, probability) = (
            self.task.problem.items[item].weight,
            self.task.problem.items[item].probability,
        );
        let first = (random >> 32) as usize % bits;
        let mut best = (f64::INFINITY, home);
        let mut weigh = |candidate: u32| {
            let group = &self.groups[candidate as usize];
            let newcomers = held - f64::from(self.shared[candidate as usize]);
            let added = (1.0 - self.blend) * newcomers + self.blend * group.clear * probability;
            random = random
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1);
            let blur = 1.0 + noise * f64::from((random >> 40) as u32) / f64::from(1 << 24);
            let cost = (weight * self.chance(group) + (group.weight + weight) * added) * blur;
            if cost < best.0 {
                best = (cost, candidate);
            }
        };
        weigh(home);
        self.met[..met]
            .iter()
            .copied()
            .filter(|&group| group != home)
            .for_each(&mut weigh);
        let strangers = (first..bits).chain(0..first).take(STRANGERS);
        strangers
            .filter(|&group| self.shared[group] == 0.0)
            .for_each(|group| weigh(group as u32));

        let newcomers = if best.1 == home {
            alone
        } else {
            self.relocate(item, home, best.1)
        };
        self.load(item, best.1, 1.0, newcomers);
        self.met[..met]
            .iter()
            .for_each(|&group| self.shared[group as usize] = 0.0);
        self.shared[home as usize] = 0.0;
    }

    /// Fills `shared` and `met`. Returns the stress of the item's holders, the part of it that touches `home`
    /// through this item alone, and the length of `met`.
    fn meet(&mut self, item: usize, home: u32) -> (f64, f64, usize) {
        let (mut held, mut alone, mut met) = (0.0, 0.0, 0);
        for &holder in self.holders.get(item) {
            let Customer {
                start,
                touches,
                stress,
            } = self.customers[holder as usize];
            let mut at_home = 0;
            for touch in &self.touches[start..start + touches as usize] {
                let shared = &mut self.shared[touch.group as usize];
                self.met[met] = touch.group;
                met += usize::from(shared.to_bits() == 0);
                *shared += stress;
                at_home |= if touch.group == home { touch.items } else { 0 };
            }
            held += f64::from(stress);
            alone += if at_home == 1 { f64::from(stress) } else { 0.0 };
        }
        (held, alone, met)
    }

    /// Returns the stress of the holders who did not touch the new group before.
    fn relocate(&mut self, item: usize, from: u32, to: u32) -> f64 {
        self.placed[item] = to;
        let mut newcomers = 0.0;
        for &holder in self.holders.get(item) {
            let customer = &mut self.customers[holder as usize];
            let (touches, mut count) = (
                &mut self.touches[customer.start..],
                customer.touches as usize,
            );
            if let Some(at) = touches[..count]
                .iter()
                .position(|touch| touch.group == from)
            {
                touches[at].items -= 1;
                if touches[at].items == 0 {
                    count -= 1;
                    touches.swap(at, count);
                }
            }
            if let Some(touch) = touches[..count].iter_mut().find(|touch| touch.group == to) {
                touch.items += 1;
            } else {
                touches[count] = Touch {
                    group: to,
                    items: 1,
                };
                count += 1;
                newcomers += f64::from(customer.stress);
            }
            customer.touches = count as u32;
        }
        newcomers
    }
}
