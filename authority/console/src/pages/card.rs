//! The help desk's front page, and why a card opens something or not.

use bitcard_common::words::{number, percent};
use bitcard_proto::{
    Word,
    v1::{self, card_service_server::CardService},
};
use bitcard_server::Role;
use tokio_stream::StreamExt;

use super::{catalog, customer, customer_link, document_link, epoch_link, meaning, tone_of};
use crate::{
    layout::{
        Block, Cell, Form, Input, Page, Section, Tone, actions, facts, link, table, text, when,
    },
    visit::{Answered, Fields, PAGE_SIZE, Visit},
};

/// It posts, so that the card is in no address and no history.
fn question(fields: &Fields) -> Section {
    let form = Form::post("/explain", "Explain")
        .field(Input::Lines, "card", "Card", fields.text("card"))
        .field(Input::Line, "target", "URL or path", fields.text("target"))
        .field(Input::Line, "site", "Site (optional)", fields.text("site"));
    Section::new("Why does it open, or not?").with(form)
}

pub(super) fn desk() -> Answered {
    Page::new("/desk", "Help desk")
        .with(
            Section::new("Find a customer")
                .with(customer::search(""))
                .half(),
        )
        .with(
            Section::new("Find a document")
                .with(catalog::search(""))
                .half(),
        )
        .with(question(&Fields::default()))
        .into()
}

pub(super) fn leak(card: &v1::CardSummary) -> String {
    let leak = card.leak.unwrap_or_default();
    number(leak.documents) + if leak.estimate { " (estimate)" } else { "" }
}

pub(super) fn summary(card: &v1::CardSummary) -> Block {
    let share = percent(card.leak.unwrap_or_default().share);
    facts([
        ("Id", card.card_id.as_str().into()),
        ("Customer", customer_link(&card.customer)),
        ("Epoch", epoch_link(card.epoch)),
        (
            "Bits",
            format!(
                "{}, {} of depth {}",
                card.bits,
                card.encoding().word(),
                card.depth
            )
            .into(),
        ),
        (
            "Documents leaked",
            format!("{}, or {share} of the unpaid catalogue", leak(card)).into(),
        ),
        ("Issued", when(card.issued_at)),
        ("Expires", when(card.expires_at)),
        ("Sites", card.sites.join(", ").into()),
        ("Strike limit", card.strike_limit.map(u64::from).into()),
    ])
}

pub(super) async fn explain(visit: &Visit) -> Answered {
    let [card, target, site] = ["card", "target", "site"].map(|name| visit.fields.text(name));
    let card = card
        .trim_start_matches("bitcard=")
        .split_whitespace()
        .collect();
    let request = v1::ExplainRequest {
        card,
        target: target.into(),
        site: site.into(),
        together: false,
    };
    let page = Page::new("/desk", "Explanation");
    let mut messages = match visit.services.explain(visit.ask(request)).await {
        Ok(messages) => messages.into_inner(),
        Err(status)
            if matches!(
                status.code(),
                tonic::Code::InvalidArgument | tonic::Code::NotFound
            ) =>
        {
            let cause = Cell::from(format!(
                "This is no card that the authority knows: {}.",
                status.message()
            ));
            return page
                .with(Section::notices([cause.tone(Tone::Bad)]))
                .with(question(&visit.fields))
                .into();
        }
        Err(status) => return Err(status),
    };
    let mut found = messages.try_next().await?.unwrap_or_default();
    while let Some(more) = messages.try_next().await? {
        found.paid.extend(more.paid);
        found.leaked.extend(more.leaked);
    }
    let card = found.summary.unwrap_or_default();
    let reason = found
        .verdict
        .as_ref()
        .map_or(&found.reason, |verdict| &verdict.reason);
    let outcome = match (&found.verdict, tone_of(reason)) {
        (None, Tone::Good) => "The card is good.".into(),
        (_, Tone::Good) => format!("Allowed ({reason}): {}.", meaning(reason)),
        _ => format!("Denied ({reason}): {}.", meaning(reason)),
    };
    let target = found.verdict.as_ref().map(|verdict| {
        let paid = verdict
            .document
            .as_ref()
            .map(|_| if verdict.paid { "yes" } else { "no" });
        facts([
            ("Target", target.into()),
            (
                "Its document",
                verdict.document.as_deref().map(document_link).into(),
            ),
            ("Paid for", paid.into()),
        ])
    });
    let revoke = link(
        "Revoke…",
        "/revoke",
        &[("card", &card.card_id), ("customer", &card.customer)],
    );
    page.with(Section::notices(
        [Cell::from(outcome).tone(tone_of(reason))],
    ))
    .with(
        Section::new("Card")
            .with(summary(&card))
            .with(actions([visit.may(Role::Issuer).then_some(revoke)])),
    )
    .with(target.map(|target| Section::new("Request").with(target)))
    .with(documents("Paid for", &found.paid))
    .with(documents("Leaked", &found.leaked))
    .with(question(&visit.fields))
    .into()
}

fn documents(heading: &'static str, ids: &[String]) -> Section {
    let shown = PAGE_SIZE as usize / 5;
    let more = format!(
        "These are {shown} of {}. For all, run: bitcard card explain --json",
        number(ids.len() as f64)
    );
    Section::new(heading)
        .with(table(
            ["Document"],
            ids.iter().take(shown).map(|id| [document_link(id)]),
            "None.",
        ))
        .with((ids.len() > shown).then(|| text(Cell::from(more).tone(Tone::Quiet))))
        .half()
}
