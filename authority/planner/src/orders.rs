//! Many orders in two flat arrays.

/// Lists of numbers, each sorted and without repeats: for each customer, the documents held.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Orders {
    ends: Vec<usize>,
    members: Vec<u32>,
}

impl Orders {
    /// Makes `lists` lists from pairs of a list's index and a member.
    pub fn from_pairs(lists: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut next = vec![0; lists + 1];
        pairs
            .clone()
            .for_each(|(list, _)| next[list as usize + 1] += 1);
        (0..lists).for_each(|list| next[list + 1] += next[list]);
        let mut members = vec![0; next[lists]];
        for (list, member) in pairs {
            members[next[list as usize]] = member;
            next[list as usize] += 1;
        }
        next.pop();
        let unsorted = Self {
            ends: next,
            members,
        };
        if unsorted.iter().all(|list| list.is_sorted_by(|a, b| a < b)) {
            return unsorted;
        }
        unsorted.iter().map(|list| list.iter().copied()).collect()
    }

    pub fn push(&mut self, order: impl IntoIterator<Item = u32>) {
        let mut order: Vec<_> = order.into_iter().collect();
        order.sort_unstable();
        order.dedup();
        self.members.extend(order);
        self.ends.push(self.members.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// The sum of the lengths.
    pub fn pairs(&self) -> usize {
        self.members.len()
    }

    /// All lists, end to end.
    pub(crate) fn members(&self) -> &[u32] {
        &self.members
    }

    /// For each number below `members`, the lists that hold it.
    pub(crate) fn transposed(&self, members: usize) -> Self {
        Self::from_pairs(
            members,
            self.iter()
                .zip(0..)
                .flat_map(|(list, at)| list.iter().map(move |&one| (one, at))),
        )
    }

    #[inline]
    pub fn get(&self, list: usize) -> &[u32] {
        &self.members[list.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[list]]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u32]> + Clone {
        (0..self.len()).map(|list| self.get(list))
    }
}

impl<I: IntoIterator<Item = u32>> FromIterator<I> for Orders {
    fn from_iter<T: IntoIterator<Item = I>>(lists: T) -> Self {
        let mut orders = Self::default();
        lists.into_iter().for_each(|order| orders.push(order));
        orders
    }
}
