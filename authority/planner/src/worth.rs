//! The unit in which leak is measured: a price and a number of documents.

use std::{
    iter::Sum,
    ops::{Add, AddAssign, Mul},
};

use serde::{Deserialize, Serialize};

/// An amount of catalogue. In comparisons the price ranks first, and documents break ties.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct Worth {
    pub price: f64,
    /// The number of documents, which is a fraction only in an estimate.
    pub documents: f64,
}

impl Worth {
    /// Returns what is left when `part` is taken away. Rounding never leaves a price without a
    /// document.
    #[must_use]
    pub fn less(self, part: Self) -> Self {
        let documents = self.documents - part.documents;
        if documents > 0.0 {
            Self {
                documents,
                price: (self.price - part.price).max(0.0),
            }
        } else {
            Self::default()
        }
    }
}

impl Add for Worth {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            price: self.price + other.price,
            documents: self.documents + other.documents,
        }
    }
}

impl AddAssign for Worth {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Mul<f64> for Worth {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self {
            price: self.price * factor,
            documents: self.documents * factor,
        }
    }
}

impl Sum for Worth {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), Add::add)
    }
}
