//! Finds the groups that an item's holders already touch. The item is cheap to add there, because
//! those customers open the group anyway.

use super::customers::TouchTable;

/// The summed importance of an item's holders.
#[derive(Clone, Copy)]
pub(super) struct HolderImportance {
    /// The sum over all holders.
    pub(super) total: f64,
    /// The sum over the holders who touch the item's group through this item alone.
    pub(super) sole: f64,
}

/// How the holders of one item overlap with each group. One value serves all items in turn, so that
/// the work for an item does not depend on the number of groups.
pub(super) struct Overlap {
    /// For each group, the summed importance of the holders who touch it through another item.
    by_group: Vec<f32>,
    /// The groups that any holder touches are the first `touched_count` of these. There is one
    /// spare slot, because each group is written before it is known to be new.
    touched: Vec<u32>,
    touched_count: usize,
}

impl Overlap {
    pub(super) fn new(bits: usize) -> Self {
        Self {
            by_group: vec![0.0; bits],
            touched: vec![0; bits + 1],
            touched_count: 0,
        }
    }

    /// Measures the overlap of an item that has these holders and is in the group `current`. The
    /// last item's overlap must have been [`clear`](Self::clear)ed.
    pub(super) fn measure(
        &mut self,
        table: &TouchTable,
        holders: &[u32],
        current: u32,
    ) -> HolderImportance {
        let mut total = 0.0;
        let mut sole = 0.0;
        let mut touched_count = 0;
        for &holder in holders {
            let row = table.rows()[holder as usize];

            // The search spends most of its time in this loop, which is written to need no branch.
            let mut held_in_current = 0;
            for touch in table.touches(row) {
                let overlap = &mut self.by_group[touch.group as usize];
                let is_new = overlap.to_bits() == 0;
                self.touched[touched_count] = touch.group;
                touched_count += usize::from(is_new);
                *overlap += row.importance;

                let is_current = touch.group == current;
                held_in_current |= if is_current { touch.items } else { 0 };
            }

            let importance = f64::from(row.importance);
            let is_sole = held_in_current == 1;
            total += importance;
            sole += if is_sole { importance } else { 0.0 };
        }

        self.touched_count = touched_count;
        self.by_group[current as usize] = (total - sole) as f32;
        HolderImportance { total, sole }
    }

    /// Returns the summed importance of the holders who touch this group through another item.
    #[inline]
    pub(super) fn with_group(&self, group: u32) -> f64 {
        f64::from(self.by_group[group as usize])
    }

    /// Returns the groups that any holder touches.
    #[inline]
    pub(super) fn touched_groups(&self) -> &[u32] {
        &self.touched[..self.touched_count]
    }

    /// Forgets the item that was measured in the group `current`.
    pub(super) fn clear(&mut self, current: u32) {
        for &group in &self.touched[..self.touched_count] {
            self.by_group[group as usize] = 0.0;
        }
        self.by_group[current as usize] = 0.0;
        self.touched_count = 0;
    }
}
