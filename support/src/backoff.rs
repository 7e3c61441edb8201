//! Pauses between retries.

use std::time::Duration;

/// Exponential backoff: the step doubles up to a ceiling. Each pause has jitter, so that a fleet
/// does not come back all at once.
#[derive(Clone, Debug)]
pub struct Backoff {
    first: Duration,
    ceiling: Duration,
    next: Duration,
}

impl Backoff {
    pub const fn new(first: Duration, ceiling: Duration) -> Self {
        Self {
            first,
            ceiling,
            next: first,
        }
    }

    /// Returns how long to pause, between half of the current step and all of it, and doubles the
    /// step.
    pub fn next_delay(&mut self) -> Duration {
        let step = self.next;
        self.next = step.saturating_mul(2).min(self.ceiling);
        step.mul_f64(rand::random_range(0.5..=1.0))
    }

    /// Goes back to the first step.
    pub fn reset(&mut self) {
        self.next = self.first;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_grow_to_the_ceiling_and_differ() {
        let mut backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(8));
        let pauses: Vec<_> = (0..20)
            .map(|_| backoff.next_delay().as_secs_f64())
            .collect();
        assert!(pauses[0] <= 1.0);
        assert!(pauses[3..].iter().all(|pause| (4.0..=8.0).contains(pause)));
        assert_ne!(pauses[18], pauses[19]);

        backoff.reset();
        assert!(backoff.next_delay() <= Duration::from_secs(1));
    }
}
