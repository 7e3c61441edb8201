//! What the solvers are given: for each priced document a weight and a probability, and the known orders.

use foldhash::HashMap;

use crate::{Catalog, Demand, Document, Orders, loads::Prior};

/// A priced document, as a solver sees it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Item {
    /// Its price with that of everything under it.
    pub(crate) weight: f64,
    pub(crate) probability: f64,
}

/// A planning problem. Solvers index the priced documents from 0, leaving out the rest.
#[derive(Clone, Debug, Default)]
pub struct Problem {
    pub(crate) items: Vec<Item>,
    /// Each item's topic, from 1, or 0 for none. Empty when no item has one.
    pub(crate) topics: Vec<u32>,
    /// Of items.
    pub(crate) orders: Orders,
    /// For each document, whether it is an item.
    pub(crate) planned: Vec<bool>,
    pub(crate) prior: Prior,
}

impl Problem {
    /// `documents` are those that made the catalogue, `orders` hold their numbers, and `counted` is as in [`Demand`].
    pub fn new<'a>(
        catalog: &Catalog,
        documents: impl Iterator<Item = Option<&'a Document>> + Clone,
        orders: &Orders,
        counted: Option<f64>,
    ) -> Self {
        let planned: Vec<_> = (0..catalog.len() as u32)
            .map(|number| catalog.is_priced(number))
            .collect();
        let priced = (0..).zip(documents).filter_map(|(number, document)| {
            document
                .filter(|_| catalog.is_priced(number))
                .map(|document| (number, document))
        });
        let (mut index, mut holders) = (vec![None; 0], vec![0; 0]);
        if !orders.is_empty() {
            (index, holders) = (vec![None; planned.len()], vec![0; planned.len()]);
            (0..)
                .zip(catalog.priced())
                .for_each(|(item, number)| index[number as usize] = Some(item));
            orders
                .iter()
                .flatten()
                .for_each(|&number| holders[number as usize] += 1);
        }
        let demand = Demand::new(
            priced.clone().map(|(_, document)| document),
            counted,
            orders.len(),
        );
        let item = |(number, document): (u32, &Document)| Item {
            weight: catalog.weight(number).price,
            probability: demand
                .probability(document, holders.get(number as usize).copied().unwrap_or(0)),
        };
        Self {
            items: priced.clone().map(item).collect(),
            topics: number_topics(priced.map(|(_, document)| document.topic())),
            orders: orders
                .iter()
                .map(|order| order.iter().filter_map(|&number| index[number as usize]))
                .collect(),
            planned,
            prior: Prior {
                demand,
                price: catalog.default_price(),
            },
        }
    }

    /// A problem in which every document is priced, from pairs of weight and probability.
    pub fn of(documents: impl IntoIterator<Item = (f64, f64)>, orders: Orders) -> Self {
        let items: Vec<_> = documents
            .into_iter()
            .map(|(weight, probability)| Item {
                weight,
                probability,
            })
            .collect();
        Self {
            planned: vec![true; items.len()],
            items,
            orders,
            ..Self::default()
        }
    }

    /// How many priced documents there are.
    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// The mean size of an order, if documents are bought independently.
    pub fn probability_total(&self) -> f64 {
        self.items
            .iter()
            .fold(0.0, |total, item| total + item.probability)
    }

    pub fn has_orders(&self) -> bool {
        self.orders.pairs() > 0
    }

    /// With each probability rounded to this many significant digits.
    pub(crate) fn coarsened(&self, digits: u32) -> Self {
        let mut coarse = self.clone();
        for item in &mut coarse.items {
            let scale = 10_f64.powf(f64::from(digits - 1) - item.probability.log10().floor());
            item.probability = if scale.is_finite() {
                (item.probability * scale).round() / scale
            } else {
                0.0
            };
        }
        coarse
    }

    pub(crate) fn has_equal_weights(&self) -> bool {
        self.items
            .windows(2)
            .all(|pair| pair[0].weight == pair[1].weight)
    }
}

fn number_topics<'a>(topics: impl Iterator<Item = Option<&'a str>> + Clone) -> Vec<u32> {
    if topics.clone().all(|topic| topic.is_none()) {
        return Vec::new();
    }
    let mut numbers = HashMap::default();
    let mut number = |topic| {
        let next = numbers.len() as u32 + 1;
        *numbers.entry(topic).or_insert(next)
    };
    topics.map(|topic| topic.map_or(0, &mut number)).collect()
}
