//! One pass of the recurrence. For each end, it finds the start of the last run that minimises the
//! total `base(start) + cost(start, end)`, where the base is what the list before the start costs.
//!
//! Within [`RunCosts::reach`] the quadrangle inequality holds, so a later start that has overtaken
//! an earlier one stays ahead. A queue of starts, each the best for a stretch of ends, then gives
//! the minimum. Past its reach a start is *overlong*: it joins a stack that is searched by branch
//! and bound. Together the two are exact for any probabilities.

use std::collections::VecDeque;

use super::cost::RunCosts;

/// The best last run for some end.
#[derive(Clone, Copy)]
pub(super) struct LastRun {
    pub(super) start: usize,
    /// The base of the start plus the cost of the run.
    pub(super) total: f64,
}

/// A place where a run may start.
#[derive(Clone, Copy)]
struct RunStart {
    position: usize,
    /// What the list before this position costs.
    base: f64,
}

/// A start that is within its reach.
#[derive(Clone, Copy)]
struct QueuedStart {
    start: RunStart,
    /// The first end at which this start is the best in the queue.
    best_from: usize,
}

/// A start that is past its reach.
///
/// Its total at an end is level − unbought(end) − the run's weight × its chance of staying
/// untouched. For overlong runs the last term shrinks as the start moves back, so an older start
/// can win only with a lower level.
#[derive(Clone, Copy)]
struct OverlongStart {
    start: RunStart,
    /// The start's base plus the weight that is not bought from there on.
    level: f64,
}

/// The state of one pass. It is fed the starts 0, 1, 2, … through [`Sweep::step`].
pub(super) struct Sweep<'a> {
    costs: &'a RunCosts,
    /// The starts within reach that are, or will be, the best at some end.
    queue: VecDeque<QueuedStart>,
    /// All starts that will become overlong before the list ends, oldest first.
    waiting: VecDeque<RunStart>,
    /// The overlong starts that can still win, oldest first. Their levels rise.
    overlong: Vec<OverlongStart>,
    next_position: usize,
}

impl<'a> Sweep<'a> {
    pub(super) fn new(costs: &'a RunCosts) -> Self {
        Self {
            costs,
            queue: VecDeque::new(),
            waiting: VecDeque::new(),
            overlong: Vec::new(),
            next_position: 0,
        }
    }

    /// Takes the base of the next start, and returns the best last run for the end just after it.
    #[inline]
    pub(super) fn step(&mut self, base: f64) -> LastRun {
        let position = self.next_position;
        let start = RunStart { position, base };
        let end = position + 1;
        self.next_position = end;

        self.enqueue(start);
        self.drop_overtaken(end);
        let leader = self.queue.front().map_or(start, |queued| queued.start);
        let mut best = self.run(leader, end);

        if self.costs.reach(position) < self.costs.len() {
            self.waiting.push_back(start);
        }
        self.stack_overlong(end);
        self.search_overlong(&self.overlong, end, &mut best);
        best
    }

    #[inline]
    fn run(&self, start: RunStart, end: usize) -> LastRun {
        LastRun {
            start: start.position,
            total: start.base + self.costs.cost(start.position, end),
        }
    }

    /// Puts a start at the back of the queue, after removing those that it beats wherever they
    /// would have been the best. A start that never overtakes the one before it is left out.
    #[inline]
    fn enqueue(&mut self, start: RunStart) {
        let first_end = start.position + 1;
        while let Some(&older) = self.queue.back() {
            let reach = self.costs.reach(older.start.position);
            let overtakes =
                |end| end > reach || self.run(start, end).total <= self.run(older.start, end).total;

            let contested_from = older.best_from.max(first_end);
            if overtakes(contested_from) {
                self.queue.pop_back();
                continue;
            }
            if let Some(best_from) = first_end_after(contested_from, self.costs.len(), overtakes) {
                self.queue.push_back(QueuedStart { start, best_from });
            }
            return;
        }

        self.queue.push_back(QueuedStart {
            start,
            best_from: first_end,
        });
    }

    /// Removes the starts at the front of the queue that the next one has overtaken by this end.
    #[inline]
    fn drop_overtaken(&mut self, end: usize) {
        while self.queue.get(1).is_some_and(|next| next.best_from <= end) {
            self.queue.pop_front();
        }
    }

    /// Moves the starts whose reach falls short of this end from `waiting` to `overlong`.
    #[inline]
    fn stack_overlong(&mut self, end: usize) {
        while let Some(&start) = self.waiting.front()
            && self.costs.reach(start.position) < end
        {
            self.waiting.pop_front();
            let level = start.base + self.costs.unbought(start.position);
            while let Some(older) = self.overlong.last()
                && older.level >= level
            {
                self.overlong.pop();
            }
            self.overlong.push(OverlongStart { start, level });
        }
    }

    /// Improves `best` with a stretch of the overlong starts, by branch and bound.
    fn search_overlong(&self, starts: &[OverlongStart], end: usize, best: &mut LastRun) {
        let Some((newest, older)) = starts.split_last() else {
            return;
        };
        let run = self.run(newest.start, end);
        if run.total < best.total {
            *best = run;
        }

        // An older start gains on the newest by no more than the difference of their levels, and
        // the oldest has the lowest level.
        if let Some(oldest) = older.first()
            && run.total - (newest.level - oldest.level) < best.total
        {
            let (far, near) = older.split_at(older.len() / 2);
            self.search_overlong(far, end, best);
            self.search_overlong(near, end, best);
        }
    }
}

/// Finds the first end after `behind`, and up to `last`, at which `overtakes` holds. It must hold
/// at every end from that one on.
///
/// A start mostly overtakes soon after the one before it did, so this gallops before it bisects.
#[inline]
fn first_end_after(
    mut behind: usize,
    last: usize,
    overtakes: impl Fn(usize) -> bool,
) -> Option<usize> {
    let mut stride = 1;
    while behind + stride <= last && !overtakes(behind + stride) {
        behind += stride;
        stride *= 2;
    }

    let mut ahead = (behind + stride).min(last + 1);
    while ahead - behind > 1 {
        let middle = behind.midpoint(ahead);
        if overtakes(middle) {
            ahead = middle;
        } else {
            behind = middle;
        }
    }
    if ahead <= last { Some(ahead) } else { None }
}
