//! Why a card opens something, or does not.

use bitcard_common::words::number;
use bitcard_proto::v1::{self, card_service_server::CardService};
use bitcard_server::Role;
use tokio_stream::{Stream, StreamExt};
use tonic::{Code, Status};

use super::{card, links::document_link, reason};
use crate::{
    context::PageContext,
    error::PageResult,
    fields::FormFields,
    layout::{Cell, Form, Input, Page, Section, Tone, facts, table, text},
};

/// How many of a card's paid documents are listed, and how many of its leaked ones.
const MAX_DOCUMENTS_SHOWN: usize = 10;

/// The form that asks for an explanation, filled in from `fields`. It posts, so that the card is in
/// no address and no history.
pub(super) fn question_section(fields: &FormFields) -> Section {
    let form = Form::post("/explain", "Explain")
        .field(Input::TextArea, "card", "Card", fields.text("card"))
        .field(Input::Text, "target", "URL or path", fields.text("target"))
        .field(Input::Text, "site", "Site (optional)", fields.text("site"));
    Section::new("Why does it open, or not?").with(form)
}

/// Explains the pasted `card`, and what it gets for the `target` if one is given.
pub(super) async fn show(context: PageContext) -> PageResult {
    let fields = &context.fields;
    let request = context.request(v1::ExplainRequest {
        card: clean_pasted_card(fields.text("card")),
        target: fields.text("target").into(),
        site: fields.text("site").into(),
        together: false,
    });

    let page = match context.services.explain(request).await {
        Ok(response) => {
            let explanation = join_messages(response.into_inner()).await?;
            explanation_page(&context, explanation)
        }
        Err(status) if matches!(status.code(), Code::InvalidArgument | Code::NotFound) => {
            unknown_card_page(&status)
        }
        Err(status) => return Err(status.into()),
    };
    Ok(page.with(question_section(fields)))
}

/// Takes off what comes with a card that is copied from a cookie or from wrapped lines.
fn clean_pasted_card(pasted: &str) -> String {
    pasted
        .trim_start_matches("bitcard=")
        .split_whitespace()
        .collect()
}

/// Makes one message of a stream, whose later messages only continue the lists of documents.
async fn join_messages(
    mut messages: impl Stream<Item = Result<v1::ExplainResponse, Status>> + Unpin,
) -> Result<v1::ExplainResponse, Status> {
    let mut explanation = messages.try_next().await?.unwrap_or_default();
    while let Some(more) = messages.try_next().await? {
        explanation.paid.extend(more.paid);
        explanation.leaked.extend(more.leaked);
    }
    Ok(explanation)
}

fn unknown_card_page(status: &Status) -> Page {
    let cause = status.message();
    let notice = Cell::from(format!(
        "This is no card that the authority knows: {cause}."
    ));
    Page::new("/desk", "Explanation").with(Section::notices([notice.tone(Tone::Bad)]))
}

fn explanation_page(context: &PageContext, explanation: v1::ExplainResponse) -> Page {
    let outcome = outcome_notice(&explanation);
    let summary = explanation.summary.unwrap_or_default();
    let mut card_section = Section::new("Card").with(card::summary(&summary));
    if context.has_role(Role::Issuer) {
        let revoke = card::revoke_link(&summary.card_id, &summary.customer);
        card_section = card_section.with_actions(vec![revoke]);
    }

    let mut page = Page::new("/desk", "Explanation")
        .with(Section::notices([outcome]))
        .with(card_section);
    if let Some(verdict) = &explanation.verdict {
        page = page.with(request_section(context.fields.text("target"), verdict));
    }
    page.with(documents_section("Paid for", &explanation.paid))
        .with(documents_section("Leaked", &explanation.leaked))
}

/// Gives the verdict on the target, or on the card alone if there is no target.
fn outcome_notice(explanation: &v1::ExplainResponse) -> Cell {
    let name = match &explanation.verdict {
        Some(verdict) => &verdict.reason,
        None => &explanation.reason,
    };
    let tone = reason::tone(name);
    let meaning = reason::meaning(name);

    let outcome = if tone != Tone::Good {
        format!("Denied ({name}): {meaning}.")
    } else if explanation.verdict.is_some() {
        format!("Allowed ({name}): {meaning}.")
    } else {
        "The card is good.".into()
    };
    Cell::from(outcome).tone(tone)
}

/// Says which document the target belongs to, if any, and whether it was paid for.
fn request_section(target: &str, verdict: &v1::Verdict) -> Section {
    let mut details = vec![("Target", Cell::from(target))];
    if let Some(document) = &verdict.document {
        let paid = if verdict.paid { "yes" } else { "no" };
        details.push(("Its document", document_link(document)));
        details.push(("Paid for", paid.into()));
    }
    Section::new("Request").with(facts(details))
}

/// Lists the first few documents, and says how to see the rest.
fn documents_section(heading: &'static str, ids: &[String]) -> Section {
    let rows = ids
        .iter()
        .take(MAX_DOCUMENTS_SHOWN)
        .map(|id| [document_link(id)]);
    let mut section = Section::new(heading).with(table(["Document"], rows, "None."));

    if ids.len() > MAX_DOCUMENTS_SHOWN {
        let hint = format!(
            "These are {MAX_DOCUMENTS_SHOWN} of {}. For all, run: bitcard card explain --json",
            number(ids.len() as f64)
        );
        section = section.with(text(Cell::from(hint).tone(Tone::Quiet)));
    }
    section.half_width()
}
