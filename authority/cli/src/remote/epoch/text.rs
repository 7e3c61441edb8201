//! Epochs as text for people, for `bitcard epoch` and `bitcard status`.

use bitcard_common::words::{counted, number, percent, time};
use bitcard_proto::{Word, v1};
use bitcard_support::describe::{EpochFactValue, epoch_facts};

use crate::table::{FactList, table};

/// Lists the facts of one epoch, which are those that the console shows.
pub(super) fn describe_epoch(epoch: &v1::Epoch) -> String {
    let mut facts = FactList::default();
    facts.add("epoch", epoch.id);
    for fact in epoch_facts(epoch) {
        let value = match fact.value {
            EpochFactValue::Text(text) | EpochFactValue::State(text) => text,
            EpochFactValue::Bits(bits) => bits.to_string(),
            EpochFactValue::Time(seconds) => time(Some(seconds)),
        };
        facts.add(&fact.label.to_lowercase(), value);
    }
    facts.render()
}

/// Gives the range of a plan's group sizes, which come smallest first. A retired epoch has none.
pub(super) fn describe_groups(sizes: &[v1::GroupSize]) -> Option<String> {
    let smallest = sizes.first()?.documents;
    let largest = counted(sizes.last()?.documents, "document");
    Some(format!("Groups hold {smallest} to {largest}."))
}

/// Says how much less a fresh plan would leak than the active one.
pub(crate) fn describe_drift(drift: &v1::Drift) -> String {
    format!(
        "the active plan leaks {} and a fresh one {}, which saves {} (at {})",
        number(drift.active_leak),
        number(drift.fresh_leak),
        percent(drift.share),
        time(Some(drift.measured_at))
    )
}

pub(crate) fn epoch_table(epochs: &[v1::Epoch]) -> String {
    let header = [
        "epoch",
        "state",
        "bits",
        "objective",
        "leak",
        "cards",
        "last card expires",
    ];
    let rows = epochs.iter().map(|epoch| {
        [
            epoch.id.to_string(),
            epoch.state().word(),
            epoch.bits.to_string(),
            epoch.objective().word(),
            number(epoch.leak),
            epoch.cards.to_string(),
            time(epoch.last_card_expires_at),
        ]
    });
    table(header, rows)
}
