//! One pass of the recurrence: for each end, the start that minimises `base(start) + cost(start, end)`.
//!
//! Within [`Runs::reach`] the quadrangle inequality holds, so a later start that has overtaken an earlier one stays
//! ahead, and a queue of starts gives the minimum. Past its reach a start is *overlong*: it joins a stack that is
//! searched by branch and bound. Together they are exact for any probabilities.

use std::collections::VecDeque;

use super::Runs;

#[derive(Clone, Copy)]
struct Start {
    at: usize,
    base: f64,
}

/// Feed it the starts 0, 1, 2, … with [`Sweep::step`].
pub(super) struct Sweep<'a> {
    runs: &'a Runs,
    /// Starts within reach, each with the first end at which it is the best.
    queue: VecDeque<(Start, usize)>,
    /// The bases of all starts that will become overlong before the list ends, oldest first.
    waiting: VecDeque<Start>,
    /// Overlong starts with their levels, which rise.
    ///
    /// A total is level(start) − unbought(end) − the run's weight × its chance of staying untouched. For overlong
    /// runs the last term shrinks as the start moves back, so an older start survives only with a lower level.
    overlong: Vec<(Start, f64)>,
    next: usize,
}

impl<'a> Sweep<'a> {
    pub(super) fn new(runs: &'a Runs) -> Self {
        Self {
            runs,
            queue: VecDeque::new(),
            waiting: VecDeque::new(),
            overlong: Vec::new(),
            next: 0,
        }
    }

    /// Takes the base of the next start. Returns the least total for the end just after it, and that total's start.
    #[inline]
    pub(super) fn step(&mut self, base: f64) -> (f64, usize) {
        let start = Start {
            at: self.next,
            base,
        };
        self.next += 1;
        let end = self.next;
        self.enqueue(start);
        while self.queue.get(1).is_some_and(|&(_, from)| from <= end) {
            self.queue.pop_front();
        }
        let leader = self.queue.front().map_or(start, |&(leader, _)| leader);
        let mut best = (self.total(leader, end), leader.at);

        if self.runs.reach(start.at) < self.runs.len() {
            self.waiting.push_back(start);
        }
        while let Some(&start) = self
            .waiting
            .front()
            .filter(|start| self.runs.reach(start.at) < end)
        {
            self.waiting.pop_front();
            let level = start.base + self.runs.unbought(start.at);
            while self.overlong.pop_if(|(_, older)| *older >= level).is_some() {}
            self.overlong.push((start, level));
        }
        self.search(&self.overlong, end, &mut best);
        best
    }

    #[inline]
    fn total(&self, start: Start, end: usize) -> f64 {
        start.base + self.runs.cost(start.at, end)
    }

    #[inline]
    fn enqueue(&mut self, new: Start) {
        let (first, last) = (new.at + 1, self.runs.len());
        while let Some(&(old, from)) = self.queue.back() {
            let reach = self.runs.reach(old.at);
            let overtakes = |end| end > reach || self.total(new, end) <= self.total(old, end);
            let mut behind = from.max(first);
            if overtakes(behind) {
                self.queue.pop_back();
                continue;
            }
            // It mostly overtakes soon after the old start did, so gallop before bisecting.
            let mut stride = 1;
            while behind + stride <= last && !overtakes(behind + stride) {
                behind += stride;
                stride *= 2;
            }
            let mut ahead = (behind + stride).min(last + 1);
            while ahead - behind > 1 {
                let middle = behind.midpoint(ahead);
                if overtakes(middle) {
                    ahead = middle
                } else {
                    behind = middle
                }
            }
            if ahead <= last {
                self.queue.push_back((new, ahead));
            }
            return;
        }
        self.queue.push_back((new, first));
    }

    fn search(&self, stack: &[(Start, f64)], end: usize, best: &mut (f64, usize)) {
        let Some((&(newest, level), older)) = stack.split_last() else {
            return;
        };
        let total = self.total(newest, end);
        if total < best.0 {
            *best = (total, newest.at);
        }
        if older
            .first()
            .is_some_and(|&(_, lowest)| total - (level - lowest) < best.0)
        {
            let (far, near) = older.split_at(older.len() / 2);
            self.search(far, end, best);
            self.search(near, end, best);
        }
    }
}
