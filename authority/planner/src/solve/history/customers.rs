//! Tracks, for the local search, which groups each known customer touches and how much the customer
//! counts.

use crate::{Orders, floats};

/// A group that a customer touches.
#[derive(Clone, Copy, Default)]
pub(super) struct Touch {
    pub(super) group: u32,
    /// How many of the group's items the customer holds.
    pub(super) items: u32,
}

/// One customer's entry in a [`TouchTable`].
#[derive(Clone, Copy)]
pub(super) struct CustomerRow {
    /// Where the customer's touches start in the table.
    start: usize,
    touch_count: u32,
    /// How much the customer counts in the cost. All customers' importances add up to about 1.
    pub(super) importance: f32,
}

/// The groups that each customer touches. They lie in one array, in which a customer has room for
/// as many as their order could touch.
pub(super) struct TouchTable {
    rows: Vec<CustomerRow>,
    touches: Vec<Touch>,
    bits: usize,
}

impl TouchTable {
    /// Makes a table in which all customers are equally important, and none touches a group yet.
    pub(super) fn new(orders: &Orders, bits: usize) -> Self {
        let importance = 1.0 / orders.len() as f32;
        let mut rows = Vec::with_capacity(orders.len());
        let mut length = 0;
        for order in orders.iter() {
            rows.push(CustomerRow {
                start: length,
                touch_count: 0,
                importance,
            });
            length += order.len().min(bits);
        }
        Self {
            rows,
            touches: vec![Touch::default(); length],
            bits,
        }
    }

    /// Returns the row of each customer.
    #[inline]
    pub(super) fn rows(&self) -> &[CustomerRow] {
        &self.rows
    }

    #[inline]
    pub(super) fn touches(&self, row: CustomerRow) -> &[Touch] {
        &self.touches[row.start..row.start + row.touch_count as usize]
    }

    /// Works out all touches afresh, given the group of each item.
    pub(super) fn rebuild(&mut self, orders: &Orders, groups: &[u32]) {
        // This tells where each group is among the current customer's touches. It is not cleared
        // between customers, so a slot is believed only if the touch there is of that group.
        let mut slots = vec![u32::MAX; self.bits];
        for (row, order) in self.rows.iter_mut().zip(orders.iter()) {
            let touches = &mut self.touches[row.start..];
            row.touch_count = 0;
            for &item in order {
                let group = groups[item as usize];
                let slot = &mut slots[group as usize];
                if *slot >= row.touch_count || touches[*slot as usize].group != group {
                    *slot = row.touch_count;
                    row.touch_count += 1;
                    touches[*slot as usize] = Touch { group, items: 0 };
                }
                touches[*slot as usize].items += 1;
            }
        }
    }

    /// Records that an item with these holders moves between two groups. Returns the summed
    /// importance of the holders who did not touch the new group before.
    pub(super) fn move_item(&mut self, holders: &[u32], from: u32, to: u32) -> f64 {
        let mut newly_touching = 0.0;
        for &holder in holders {
            let row = &mut self.rows[holder as usize];
            let touches = &mut self.touches[row.start..];
            let mut count = row.touch_count as usize;

            if let Some(slot) = slot_of(&touches[..count], from) {
                touches[slot].items -= 1;
                if touches[slot].items == 0 {
                    count -= 1;
                    touches.swap(slot, count);
                }
            }

            if let Some(slot) = slot_of(&touches[..count], to) {
                touches[slot].items += 1;
            } else {
                touches[count] = Touch {
                    group: to,
                    items: 1,
                };
                count += 1;
                newly_touching += f64::from(row.importance);
            }
            row.touch_count = count as u32;
        }
        newly_touching
    }

    /// Makes customers more important the closer their leak is to the largest. The worst one gains
    /// by a factor of e^`strength` on a customer who leaks nothing.
    pub(super) fn favour_largest_leaks(&mut self, leaks: &[f64], strength: f64) {
        let worst = floats::max(leaks.iter().copied()).max(f64::MIN_POSITIVE);
        for (row, leak) in self.rows.iter_mut().zip(leaks) {
            row.importance *= (strength * leak / worst).exp() as f32;
        }

        // No one is forgotten: a customer whom nothing protects would soon be the worst.
        let total: f32 = self.rows.iter().map(|row| row.importance).sum();
        let floor = 0.05 / self.rows.len() as f32;
        for row in &mut self.rows {
            row.importance = (row.importance / total).max(floor);
        }
    }
}

#[inline]
fn slot_of(touches: &[Touch], group: u32) -> Option<usize> {
    touches.iter().position(|touch| touch.group == group)
}
