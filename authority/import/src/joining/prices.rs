//! Joins the rows of price lists to the documents.

use bitcard_common::words::quoted;
use bitcard_planner::Field;
use compact_str::CompactString;
use foldhash::HashMap;

use super::{
    describe::{IdGenerator, describe_document},
    index::IdentifierIndex,
};
use crate::{
    builder::{DocumentIndex, LibraryBuilder},
    error::{ImportError, InputError},
    titles::Title,
};

/// Gives each row's price to every document that it matches. A row that matches nothing is reported
/// and left out, unless the price lists are the whole catalogue: then it becomes a document.
pub(super) fn join(
    rows: Vec<Title>,
    id_generator: &mut IdGenerator,
    builder: &mut LibraryBuilder,
) -> Result<(), ImportError> {
    let mut joiner = PriceJoiner {
        index: IdentifierIndex::of_documents(builder),
        has_catalog: builder.documents.has_catalog(),
        prices: HashMap::default(),
        id_generator,
    };
    for row in rows {
        joiner
            .add(&row, builder)
            .map_err(|error| builder.reports.locate(error.in_column("price"), row.origin))?;
    }
    Ok(())
}

/// Matches the rows of price lists to documents.
struct PriceJoiner<'a> {
    /// The documents, with those that earlier rows have made.
    index: IdentifierIndex<DocumentIndex>,
    /// Whether any document was listed before the first row.
    has_catalog: bool,
    /// The prices so far, by the key of their row's preferred identifier.
    prices: HashMap<CompactString, f64>,
    id_generator: &'a mut IdGenerator,
}

impl PriceJoiner<'_> {
    fn add(&mut self, row: &Title, builder: &mut LibraryBuilder) -> Result<(), InputError> {
        let Some(id) = row.ids.preferred() else {
            return Ok(());
        };
        let Some(price) = row.amount else {
            return Ok(());
        };

        let earlier_price = self.prices.insert(id.key.clone(), price);
        if let Some(earlier) = earlier_price
            && earlier != price
        {
            return Err(InputError::new(format!(
                "{} has two prices, {earlier} and {price}",
                quoted(&id.shown)
            )));
        }

        let matches = self.index.find_documents(&row.ids, builder);
        if !matches.is_empty() {
            for document in matches {
                describe_document(document, row, Field::Price, builder)?;
            }
        } else if !self.has_catalog {
            let document = self
                .id_generator
                .add_document(row, Some(id), &mut builder.documents)?;
            describe_document(document, row, Field::Price, builder)?;
            self.index.add(&row.ids, document);
        } else if earlier_price.is_none() {
            // A row that repeats an earlier one is not reported again.
            builder.report_unmatched(row);
        }
        Ok(())
    }
}
