//! Issuing, revoking and pardoning.

use bitcard_proto::v1::{
    self, card_service_server::CardService, customer_service_server::CustomerService,
    revoke_request::Subject,
};
use bitcard_server::Role;

use super::{card, confirm};
use crate::{
    layout::{Block, Cell, Form, Input, Page, Section, Tone, address, text},
    sessions::draw_secret,
    visit::{Answer, Answered, Visit},
};

fn to_customer(id: &str) -> Answered {
    Ok(Answer::SeeOther(address("/customer", &[("id", id)])))
}

pub(super) async fn issue(visit: &Visit, confirmed: bool) -> Answered {
    let fields = &visit.fields;
    if !confirmed {
        let effects = vec![
            "The customer gets a new card for their order. Their other cards stay good.".into(),
            "Documents named here replace the order. If it shrinks, earlier cards stop opening after the grace.".into(),
        ];
        // With this id, sending the form again shows the same card.
        let form = Form::post("/issue", "Issue")
            .hidden("request", draw_secret())
            .field(Input::Line, "customer", "Customer", fields.text("customer"))
            .field(
                Input::Lines,
                "documents",
                "Documents and packages, one on each line (empty keeps the order)",
                "",
            );
        return confirm(
            visit,
            Role::Issuer,
            Page::new("/desk", "Issue a card?"),
            effects,
            form,
        );
    }
    let request = v1::IssueRequest {
        customer: fields.required("customer")?,
        documents: fields
            .text("documents")
            .lines()
            .map(str::trim)
            .filter(|id| !id.is_empty())
            .map(Into::into)
            .collect(),
        request_id: fields.text("request").into(),
        ..Default::default()
    };
    let receipt = visit
        .services
        .issue(visit.ask(request))
        .await?
        .into_inner()
        .receipt
        .unwrap_or_default();
    let advice = text(
        "Whoever holds this text can use it. Copy it now: the console does not show it again.",
    );
    Page::new("/desk", "The card is issued")
        .with(Section::notices(
            receipt
                .warnings
                .into_iter()
                .map(|warning| Cell::from(warning).tone(Tone::Warn)),
        ))
        .with(
            Section::new("For the customer")
                .with(advice)
                .with(Block::Secret(receipt.card)),
        )
        .with(Section::new("Receipt").with(card::summary(&receipt.summary.unwrap_or_default())))
        .into()
}

pub(super) async fn revoke(visit: &Visit, confirmed: bool) -> Answered {
    let (customer, card): (String, _) = (
        visit.fields.required("customer")?,
        visit.fields.text("card"),
    );
    if confirmed {
        let subject = if card.is_empty() {
            Subject::Customer(customer.clone())
        } else {
            Subject::CardId(card.into())
        };
        visit
            .services
            .revoke(visit.ask(v1::RevokeRequest {
                subject: Some(subject),
            }))
            .await?;
        return to_customer(&customer);
    }
    let (title, which) = match card {
        "" => (
            format!("Revoke every card of {customer}?"),
            "Every card that the customer has been issued so far stops",
        ),
        _ => (
            format!("Revoke card {card}?"),
            "The card, with those that it was renewed from and into, stops",
        ),
    };
    let effects = vec![
        format!("{which} opening at once, and never renews. An enforcer that is cut off learns of it when it is back.")
            .into(),
        "This cannot be undone. The subscription stays, so a new card can be issued.".into(),
    ];
    let form = Form::post("/revoke", "Revoke")
        .hidden("customer", customer)
        .hidden("card", card);
    confirm(
        visit,
        Role::Issuer,
        Page::new("/desk", title),
        effects,
        form,
    )
}

pub(super) async fn pardon(visit: &Visit, confirmed: bool) -> Answered {
    let customer: String = visit.fields.required("customer")?;
    if confirmed {
        visit
            .services
            .pardon(visit.ask(v1::PardonRequest {
                customer: customer.clone(),
            }))
            .await?;
        return to_customer(&customer);
    }
    let effects = vec![
        "The strikes are forgotten, and the cards that they closed open again. Revoked cards stay revoked.".into(),
    ];
    let page = Page::new("/desk", format!("Pardon {customer}?"));
    confirm(
        visit,
        Role::Issuer,
        page,
        effects,
        Form::post("/pardon", "Pardon").hidden("customer", customer),
    )
}
