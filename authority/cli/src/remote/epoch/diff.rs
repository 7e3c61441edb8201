//! `bitcard epoch diff`, which compares two epochs on today's catalogue and orders.

use anyhow::Result;
use bitcard_common::words::{counted, number};
use bitcard_proto::{Word, v1};

use crate::{output, remote::session::RemoteSession, table::table};

/// Compares two epochs. For one that is not named, the authority takes the active epoch as the
/// first and the newest as the second.
pub(super) async fn diff(session: &RemoteSession, epochs: &[u64]) -> Result<()> {
    let request = match *epochs {
        [] => v1::DiffEpochsRequest {
            from: None,
            to: None,
        },
        [to] => v1::DiffEpochsRequest {
            from: None,
            to: Some(to),
        },
        [from, .., to] => v1::DiffEpochsRequest {
            from: Some(from),
            to: Some(to),
        },
    };
    let response = session.epochs().diff_epochs(request).await?.into_inner();

    for warning in &response.warnings {
        output::warn(warning);
    }
    session.show(&response, || describe(&response))
}

fn describe(diff: &v1::DiffEpochsResponse) -> String {
    let header = [
        "epoch",
        "state",
        "bits",
        "characters",
        "plan leak",
        "mean card leak",
        "worst",
        "largest group",
    ];
    let measures = [diff.from, diff.to].into_iter().flatten();
    let table = table(header, measures.map(measure_row));

    let customers = counted(diff.customers, "customer");
    let regrouped = counted(diff.regrouped, "document");
    format!(
        "{table}\nOf {customers} tried, {} leak less and {} more. \
         The groups of {regrouped} change.",
        diff.better, diff.worse
    )
}

fn measure_row(measure: v1::EpochMeasure) -> [String; 8] {
    let epoch = measure.epoch.unwrap_or_default();
    [
        epoch.id.to_string(),
        epoch.state().word(),
        epoch.bits.to_string(),
        measure.card_length.to_string(),
        number(measure.leak_today),
        number(measure.mean_card_leak),
        number(measure.max_card_leak),
        measure.largest_group.to_string(),
    ]
}
