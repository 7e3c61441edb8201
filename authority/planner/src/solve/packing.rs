//! Packs items into groups greedily, so that no group's weight less that of its cheapest member
//! exceeds a limit.
//!
//! One group after another takes the dearest items that still fit the limit, and then one more that
//! is no dearer than the rest and so does not count.

/// Returns the group for each of the weights, which fall, or `None` when the groups run out.
pub(super) fn pack(weights: &[f64], bits: usize, limit: f64) -> Option<Vec<u32>> {
    let mut packer = Packer::new(weights);
    for group in 0..bits as u32 {
        let Some(dearest) = packer.first_unpacked(0) else {
            break;
        };
        packer.fill_group(group, dearest, limit);
    }

    if packer.packed_count == weights.len() {
        Some(packer.groups)
    } else {
        None
    }
}

/// A packing in the making. Items are known by their positions among the falling weights.
struct Packer<'a> {
    weights: &'a [f64],
    groups: Vec<u32>,
    /// Leads from each position towards the next item that is not packed yet. Such an item leads to
    /// itself, and so does one more position that marks the end.
    skip_to: Vec<u32>,
    packed_count: usize,
}

impl<'a> Packer<'a> {
    fn new(weights: &'a [f64]) -> Self {
        Self {
            weights,
            groups: vec![0; weights.len()],
            skip_to: (0..=weights.len() as u32).collect(),
            packed_count: 0,
        }
    }

    /// Fills an empty group, starting with the dearest item that is left.
    fn fill_group(&mut self, group: u32, dearest: usize, limit: f64) {
        self.put(dearest, group);
        let mut room = limit - self.weights[dearest];
        // An item above the limit must stay alone.
        if room < 0.0 {
            return;
        }

        let mut last = dearest;
        let mut before_last = dearest;
        while let Some(next) = self.first_fitting(last, room) {
            self.put(next, group);
            room -= self.weights[next];
            before_last = last;
            last = next;
        }

        if let Some(cheaper) = self.first_unpacked(last) {
            self.put(cheaper, group);
            return;
        }
        // Nothing cheaper is left, so the last item turns out to be the one that does not count,
        // and its room is free for another.
        if let Some(dearer) = self.first_fitting(before_last, room + self.weights[last]) {
            self.put(dearer, group);
        }
    }

    fn put(&mut self, position: usize, group: u32) {
        self.groups[position] = group;
        self.skip_to[position] += 1;
        self.packed_count += 1;
    }

    /// Finds the dearest unpacked item from `start` on that weighs no more than `room`.
    fn first_fitting(&mut self, start: usize, room: f64) -> Option<usize> {
        let too_heavy = self.weights[start..].partition_point(|&weight| weight > room);
        self.first_unpacked(start + too_heavy)
    }

    /// Finds the first unpacked item from `start` on, and shortens the way there for later calls.
    fn first_unpacked(&mut self, start: usize) -> Option<usize> {
        let mut position = start;
        while self.skip_to[position] as usize != position {
            let next = self.skip_to[position] as usize;
            self.skip_to[position] = self.skip_to[next];
            position = self.skip_to[position] as usize;
        }

        if position < self.weights.len() {
            Some(position)
        } else {
            None
        }
    }
}
