//! Two epochs side by side, measured on today's catalogue and orders.

use bitcard_common::words::counted;
use bitcard_proto::v1::{self, epoch_service_server::EpochService};

use super::{epoch, links::epoch_link};
use crate::{
    chart::{BarValue, Chart},
    context::PageContext,
    error::PageResult,
    layout::{Block, Cell, Page, Section, table, text},
};

/// Compares the epoch `from` with the epoch `to`. The service chooses one that is not given.
pub(super) async fn show(context: PageContext) -> PageResult {
    let request = context.request(v1::DiffEpochsRequest {
        from: context.fields.optional("from")?,
        to: context.fields.optional("to")?,
    });
    let diff = context.services.diff_epochs(request).await?.into_inner();
    let from = diff.from.unwrap_or_default();
    let to = diff.to.unwrap_or_default();
    let from_id = from.epoch.unwrap_or_default().id;
    let to_id = to.epoch.unwrap_or_default().id;

    let measures = Section::new("On today's catalogue and orders").with(measures_table(&from, &to));
    let leaks = [
        BarValue::new(format!("epoch {from_id}"), from.mean_card_leak),
        BarValue::new(format!("epoch {to_id}"), to.mean_card_leak),
    ];
    let cards = Section::new("Cards")
        .with(Chart::bars("Mean leak of a card", "", "documents", &leaks))
        .with(text(summary(&diff)));

    let title = format!("Epoch {from_id} and epoch {to_id}");
    Ok(Page::new("/epochs", title)
        .with(Section::warnings(&diff.warnings))
        .with(measures.half_width())
        .with(cards.half_width()))
}

fn measures_table(from: &v1::EpochMeasure, to: &v1::EpochMeasure) -> Block {
    let rows = measures(from)
        .into_iter()
        .zip(measures(to))
        .map(|((name, from), (_, to))| [name.into(), from, to]);
    table(["Measure", "From", "To"], rows, "")
}

/// One epoch's column of the table, with the name of each row.
fn measures(measure: &v1::EpochMeasure) -> [(&'static str, Cell); 8] {
    let measured = measure.epoch.unwrap_or_default();
    [
        ("Epoch", epoch_link(measured.id)),
        ("State", epoch::state(&measured)),
        ("Bits", measured.bits.into()),
        ("Characters in a card", measure.card_length.into()),
        ("Leak at depth 1, today", measure.leak_today.into()),
        ("Mean leak of a card", measure.mean_card_leak.into()),
        ("Worst leak of a card", measure.max_card_leak.into()),
        ("Largest group", measure.largest_group.into()),
    ]
}

fn summary(diff: &v1::DiffEpochsResponse) -> String {
    let customers = counted(diff.customers, "customer");
    let documents = counted(diff.regrouped, "document");
    format!(
        "Of {customers} tried, {} leak less and {} more. The groups of {documents} change.",
        diff.better, diff.worse
    )
}
