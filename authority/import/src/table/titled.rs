//! The rows of usage reports, title lists and price lists, which describe titles and give them no id.

use bitcard_planner::Field;

use super::{Row, Table, amounts::Cell};
use crate::{
    builder::Builder,
    columns::{Column, Shape, plain},
    error::Fault,
    identifiers::{Identifier, Kind, is_placeholder},
    titles::Title,
    usage::{self, USUAL_METRIC, Usage},
};

impl Table<'_> {
    pub(super) fn add_title(
        &mut self,
        row: &impl Row,
        line: u64,
        builder: &mut Builder,
    ) -> Result<(), Fault> {
        let name = self.text(row, Column::Field(Field::Title));
        let url = Some(self.text(row, Column::Field(Field::Path)))
            .filter(|url| !url.is_empty() && self.columns.gives_paths);
        let path = url.map(|url| super::keyed::path_of_url(&url).unwrap_or(&url).to_owned());
        let mut title = Title {
            name,
            ids: self.identifiers(row)?,
            amount: None,
            path,
            origin: builder.origin(line),
        };
        match self.columns.shape {
            Shape::Counter => {
                if self.columns.has("item") {
                    title.ids.disown_issns();
                }
                if title.ids.0.is_empty() {
                    title.ids.extend(Identifier::new(
                        Kind::Proprietary,
                        &self.text(row, Column::Field(Field::Path)),
                    )?);
                }
                let Some(title) = Usage::title(builder, title, line) else {
                    return Ok(());
                };
                let only = if self.columns.has("accessdeniedcategory") {
                    "Access_Denied"
                } else {
                    USUAL_METRIC
                };
                let metric = self
                    .columns
                    .position(Column::Metric)
                    .map_or(only.into(), |at| row.cell(at));
                if metric.is_empty() {
                    return Err(Fault::new("the row names no metric").in_column("Metric_Type"));
                }
                self.usage.add(title, &metric, self.count(row)?, line)?;
            }
            Shape::Prices => self.add_price(row, title, line, builder)?,
            _ if title.name.is_empty() && title.ids.0.is_empty() => {
                builder.report().skip("no title and no identifier", line)
            }
            _ if title.ids.0.is_empty() && usage::is_total(&title.name) => {
                builder.report().skip("a row of totals", line)
            }
            _ => _ = builder.listed_titles.add(title),
        }
        Ok(())
    }

    fn text(&self, row: &impl Row, column: Column) -> String {
        self.columns
            .position(column)
            .map_or(String::new(), |at| row.cell(at).into_owned())
    }

    /// The period's total, or else the sum of the months, which are the last columns.
    fn count(&self, row: &impl Row) -> Result<f64, Fault> {
        let read = |at: usize| match row.cell(at) {
            cell if is_placeholder(&cell) => Ok(0.0),
            cell => usage::count(&cell).map_err(|fault| fault.in_column(self.columns.name(at))),
        };
        let total = self.columns.position(Column::Total);
        if let Some(at) = total.filter(|&at| !is_placeholder(&row.cell(at))) {
            return read(at);
        }
        let after = total
            .or(self.columns.position(Column::Metric))
            .map_or(0, |at| at + 1);
        (after..self.columns.width())
            .filter(|&at| self.columns.name(at).contains(|c: char| c.is_ascii_digit()))
            .map(read)
            .sum()
    }

    fn add_price(
        &mut self,
        row: &impl Row,
        title: Title,
        line: u64,
        builder: &mut Builder,
    ) -> Result<(), Fault> {
        let at = self
            .columns
            .position(Column::Field(Field::Price))
            .unwrap_or_default();
        // Headings and totals put words where the identifier belongs.
        let is_number = |id: &Identifier| {
            id.kind != Kind::Proprietary && id.key.contains(|c: char| c.is_ascii_digit())
        };
        // Words such as `on request` are no price.
        let (priced, free) = (
            row.cell(at).contains(char::is_numeric),
            ["free", "gratis", "openaccess"].contains(&plain(&row.cell(at)).as_str()),
        );
        if !title.ids.0.iter().any(is_number) || !(priced || free) {
            let reason = if !(priced || free) {
                "no price"
            } else {
                "no DOI, ISBN or ISSN"
            };
            builder.report().skip(reason, line);
            return Ok(());
        }
        let owner = builder.prices.len() as u32;
        builder.prices.push(title);
        let price = if free {
            Ok(Some(0.0))
        } else {
            self.amounts.read(
                row,
                Cell {
                    owner,
                    field: Field::Price,
                    at,
                    line,
                },
            )
        };
        let outcome = price.and_then(|price| {
            price
                .into_iter()
                .try_for_each(|price| builder.price(owner, price))
        });
        outcome.map_err(|fault| fault.in_column(self.columns.name(at)))
    }
}
