//! The leak of a group, and of any run of a list in constant time.

/// How customers are taken to buy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Model {
    /// Each document independently: the paper's equation 1.
    Expected,
    /// One document: the paper's equation 3.
    Single,
}

/// Stands in for the infinite rate of p = 1. What it neglects, e⁻⁴⁰, is below the precision of an `f64`.
const CERTAIN: f64 = 40.0;

impl Model {
    /// What a document adds to its group's rate. Rates add where chances would multiply, and do not underflow.
    #[inline]
    pub(crate) fn rate(self, probability: f64) -> f64 {
        match self {
            Self::Expected => (-(-probability).ln_1p()).min(CERTAIN),
            Self::Single => probability,
        }
    }

    /// The chance that an order touches a group of this rate.
    #[inline]
    pub(crate) fn touched(self, rate: f64) -> f64 {
        match self {
            Self::Single => rate,
            // The series is exact to the last place here, and several times faster than the library call.
            Self::Expected if rate < 1.0 / 64.0 => {
                let tail = 1.0 / 24.0
                    - rate * (1.0 / 120.0 - rate * (1.0 / 720.0 - rate * (1.0 / 5040.0)));
                rate * (1.0 - rate * (0.5 - rate * (1.0 / 6.0 - rate * tail)))
            }
            Self::Expected => -(-rate).exp_m1(),
        }
    }

    /// The expected leak of one group, from pairs of weight and probability.
    pub fn leak(self, group: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
        let rate: f64 = group
            .clone()
            .map(|(_, probability)| self.rate(probability))
            .sum();
        // A document leaks when it is not bought and another is. Summing that cancels nothing.
        let leaked = |(weight, probability): (f64, f64)| {
            let unbought = if self == Self::Expected {
                1.0 - probability
            } else {
                1.0
            };
            weight * unbought * self.touched((rate - self.rate(probability)).max(0.0))
        };
        group.map(leaked).fold(0.0, |sum, part| sum + part)
    }
}

/// Totals from a position to the end of the list. Summing from the rare end keeps small runs precise.
#[derive(Clone, Copy, Debug, Default)]
struct Sums {
    weight: f64,
    rate: f64,
    paid: f64,
}

/// A list of documents, ready to be cut into runs.
#[derive(Clone, Debug)]
pub struct Runs {
    model: Model,
    sums: Vec<Sums>,
    /// See [`Runs::reach`]. Empty when it has no limit.
    reach: Vec<u32>,
    /// Σ √(weight × probability). Its square over m is close to the least leak.
    pub(super) root_mass: f64,
}

impl Runs {
    /// Takes pairs of weight and probability, in falling order of probability for each unit of weight.
    pub fn new(
        model: Model,
        list: impl DoubleEndedIterator<Item = (f64, f64)> + ExactSizeIterator + Clone,
    ) -> Self {
        let count = list.len();
        let (mut sums, mut root_mass) = (vec![Sums::default(); count + 1], 0.0);
        for (at, (weight, probability)) in list.clone().enumerate().rev() {
            let Sums {
                weight: weights,
                rate,
                paid,
            } = sums[at + 1];
            let (rate, paid) = (rate + model.rate(probability), paid + weight * probability);
            sums[at] = Sums {
                weight: weights + weight,
                rate,
                paid,
            };
            root_mass += (weight * probability).sqrt();
        }
        let mut end = 0;
        let reach = list
            .enumerate()
            .take_while(|_| model == Model::Expected)
            .map(|(at, (weight, probability))| {
                end = end.max(at + 1);
                while end < count
                    && (sums[at].weight - sums[end + 1].weight) * probability <= 2.0 * weight
                {
                    end += 1;
                }
                end as u32
            });
        let reach = reach.collect();
        Self {
            model,
            sums,
            reach,
            root_mass,
        }
    }

    pub fn len(&self) -> usize {
        self.sums.len() - 1
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The leak of the run from `start` up to `end`.
    #[inline]
    pub(super) fn cost(&self, start: usize, end: usize) -> f64 {
        let (a, b) = (&self.sums[start], &self.sums[end]);
        (a.weight - b.weight) * self.model.touched(a.rate - b.rate) - (a.paid - b.paid)
    }

    pub(super) fn leak(&self, cuts: &[usize]) -> f64 {
        cuts.windows(2)
            .filter(|run| run[1] - run[0] > 1)
            .map(|run| self.cost(run[0], run[1]).max(0.0))
            .sum()
    }

    /// The last end up to which runs from `start` obey the quadrangle inequality. It never falls as `start` rises.
    ///
    /// The inequality holds for s documents with end probabilities a ≥ b while s ≤ 1/a + 1/b, so while s ≤ 2/a.
    #[inline]
    pub(super) fn reach(&self, start: usize) -> usize {
        self.reach
            .get(start)
            .map_or(self.len(), |&end| end as usize)
    }

    /// The expected weight that is not bought, from `start` to the end.
    #[inline]
    pub(super) fn unbought(&self, start: usize) -> f64 {
        self.sums[start].weight - self.sums[start].paid
    }

    /// The scale of the rounding errors in [`Runs::cost`].
    pub(super) fn magnitude(&self) -> f64 {
        self.sums[0].paid
    }
}
