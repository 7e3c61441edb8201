//! The catalogue in numbers: what each document is worth, and what it covers.

use std::{
    iter::Sum,
    ops::{Add, AddAssign, Mul},
};

use serde::{Deserialize, Serialize};

use crate::{Document, hierarchy::Hierarchy};

/// An amount of catalogue. Price ranks first, and documents break ties.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct Worth {
    pub price: f64,
    pub documents: f64,
}

impl Worth {
    /// What is left of this when `part` of it is taken. Rounding never leaves a price without a document.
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

/// All documents by number. Public and removed ones keep their numbers and are worth nothing.
#[derive(Clone, Debug, Default)]
pub struct Catalog {
    priced: Vec<bool>,
    prices: Vec<f64>,
    hierarchy: Hierarchy,
    total: Worth,
    usual_price: f64,
    uniform: bool,
}

impl Catalog {
    /// `None` stands for a removed document. One without a price gets the mean price, or 1 where there is none.
    pub fn new<'a>(documents: impl Iterator<Item = Option<&'a Document>> + Clone) -> Self {
        let documents = documents.map(|document| document.filter(|document| !document.is_public()));
        let given = documents.clone().filter_map(|document| document?.price);
        // A running mean stays exact when all prices are equal, and equal prices are planned exactly.
        let mean = (1..)
            .zip(given)
            .fold(None, |mean: Option<f64>, (seen, price)| {
                Some(mean.map_or(price, |mean| mean + (price - mean) / f64::from(seen)))
            });
        let price = |document: &Document| document.price.or(mean).unwrap_or(1.0);
        let (priced, prices): (Vec<_>, Vec<_>) = documents
            .clone()
            .map(|d| (d.is_some(), d.map_or(0.0, price)))
            .unzip();
        let total = Worth {
            price: prices.iter().sum(),
            documents: priced.iter().filter(|&&is| is).count() as f64,
        };
        let hierarchy = Hierarchy::new(
            (0..)
                .zip(documents)
                .filter_map(|(number, d)| Some((number, d?))),
        );
        let usual_price = mean.unwrap_or(1.0);
        let uniform = hierarchy.is_flat()
            && priced
                .iter()
                .zip(&prices)
                .all(|(&is, &price)| !is || price == usual_price);
        Self {
            priced,
            prices,
            hierarchy,
            total,
            usual_price,
            uniform,
        }
    }

    /// How many numbers are taken.
    pub fn len(&self) -> usize {
        self.priced.len()
    }

    pub fn is_empty(&self) -> bool {
        self.priced.is_empty()
    }

    pub fn is_priced(&self, document: u32) -> bool {
        self.priced.get(document as usize) == Some(&true)
    }

    /// The numbers of the documents that need a card.
    pub fn priced(&self) -> impl Iterator<Item = u32> + Clone {
        (0..)
            .zip(&self.priced)
            .filter_map(|(number, &priced)| priced.then_some(number))
    }

    /// Whether no document covers another.
    pub(crate) fn is_flat(&self) -> bool {
        self.hierarchy.is_flat()
    }

    /// Whether all priced documents weigh the same.
    pub(crate) fn is_uniform(&self) -> bool {
        self.uniform
    }

    /// What a document without a price counts for.
    pub(crate) fn usual_price(&self) -> f64 {
        self.usual_price
    }

    pub fn total(&self) -> Worth {
        self.total
    }

    /// A priced document together with everything under it.
    pub fn weight(&self, document: u32) -> Worth {
        self.sum(&[document]) + self.sum(self.hierarchy.under(document))
    }

    /// All that opening these documents opens, as sorted numbers of priced documents.
    pub fn covered(&self, documents: &[u32]) -> Vec<u32> {
        let priced = documents
            .iter()
            .filter(|&&document| self.is_priced(document));
        let mut covered: Vec<_> = priced
            .clone()
            .chain(priced.flat_map(|&d| self.hierarchy.under(d)))
            .copied()
            .collect();
        covered.sort_unstable();
        covered.dedup();
        covered
    }

    /// The worth of all that opening these distinct priced documents opens.
    pub(crate) fn worth_covered(&self, documents: &[u32]) -> Worth {
        if self.hierarchy.is_flat() {
            return self.sum(documents);
        }
        let mut seen = vec![false; self.len()];
        let covered = documents.iter().chain(
            documents
                .iter()
                .flat_map(|&document| self.hierarchy.under(document)),
        );
        covered
            .filter(|&&d| !std::mem::replace(&mut seen[d as usize], true))
            .map(|&d| self.sum(&[d]))
            .sum()
    }

    /// The worth of these priced documents, without what is under them.
    #[inline]
    pub fn sum(&self, documents: &[u32]) -> Worth {
        let price = documents
            .iter()
            .fold(0.0, |sum, &document| sum + self.prices[document as usize]);
        Worth {
            price,
            documents: documents.len() as f64,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Field;

    fn at(host: Option<&str>, path: &str, price: Option<f64>) -> Document {
        let mut document = Document {
            price,
            ..Document::new(path).unwrap()
        };
        document.set_text(Field::Path, path).unwrap();
        host.into_iter()
            .for_each(|host| document.set_text(Field::Host, host).unwrap());
        document
    }

    #[test]
    fn a_prefix_weighs_as_much_as_everything_priced_under_it() {
        let documents = [
            at(None, "/j/", Some(10.0)),
            at(None, "/j/1/", Some(4.0)),
            at(Some("a.example"), "/j/1/x", Some(1.0)),
            Document {
                public: Some(true),
                ..at(None, "/j/free", Some(99.0))
            },
            at(Some("b.example"), "/j/1/", None),
            at(None, "/jj", Some(5.0)),
        ];
        let catalog = Catalog::new(documents.iter().map(Some));
        assert_eq!(
            catalog.weight(0),
            Worth {
                price: 10.0 + 4.0 + 1.0 + 5.0,
                documents: 4.0
            }
        );
        assert_eq!(catalog.covered(&[4, 3]), [1, 4]);
        assert_eq!(catalog.worth_covered(&[0, 1, 2]), catalog.weight(0));
    }
}
