//! Keeps many short lists of numbers in two flat arrays, with no allocation for each list.

/// A sequence of lists of numbers. Each list is sorted and has no repeats.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SortedLists {
    /// Where each list ends in `members`, which is also where the next one starts.
    ends: Vec<usize>,
    members: Vec<u32>,
}

impl SortedLists {
    /// Makes `list_count` lists from pairs of a list's index and a member, in any order.
    pub(crate) fn from_pairs(
        list_count: usize,
        pairs: impl Iterator<Item = (u32, u32)> + Clone,
    ) -> Self {
        // This is a counting sort. The lengths of the lists add up to where each one starts.
        let mut cursors = vec![0; list_count + 1];
        for (list, _) in pairs.clone() {
            cursors[list as usize + 1] += 1;
        }
        for list in 0..list_count {
            cursors[list + 1] += cursors[list];
        }

        // Filling a list moves its cursor from its start to its end.
        let mut members = vec![0; cursors[list_count]];
        for (list, member) in pairs {
            members[cursors[list as usize]] = member;
            cursors[list as usize] += 1;
        }
        cursors.pop();
        let filled = Self {
            ends: cursors,
            members,
        };

        if filled.iter().all(|list| list.is_sorted_by(|a, b| a < b)) {
            return filled;
        }
        let mut sorted = Self::default();
        for list in filled.iter() {
            sorted.push(list.iter().copied());
        }
        sorted
    }

    /// Lists the members of each of `group_count` groups, given the group of each number from 0.
    pub(crate) fn from_groups(group_count: usize, groups: &[u32]) -> Self {
        Self::from_pairs(group_count, groups.iter().copied().zip(0..))
    }

    /// Appends a list, which may be unsorted and have repeats.
    pub(crate) fn push(&mut self, list: impl IntoIterator<Item = u32>) {
        let mut list: Vec<_> = list.into_iter().collect();
        list.sort_unstable();
        list.dedup();

        self.members.extend(list);
        self.ends.push(self.members.len());
    }

    /// Returns the number of lists.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// Returns all lists, end to end.
    pub(crate) fn members(&self) -> &[u32] {
        &self.members
    }

    /// Lists, for each number below `member_count`, the indices of the lists that hold it.
    pub(crate) fn transposed(&self, member_count: usize) -> Self {
        let pairs = self
            .iter()
            .zip(0..)
            .flat_map(|(list, index)| list.iter().map(move |&member| (member, index)));
        Self::from_pairs(member_count, pairs)
    }

    /// Returns the list at `index`, which must be below [`len`](Self::len).
    #[inline]
    pub fn get(&self, index: usize) -> &[u32] {
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        &self.members[start..self.ends[index]]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u32]> + Clone {
        (0..self.len()).map(|index| self.get(index))
    }
}
