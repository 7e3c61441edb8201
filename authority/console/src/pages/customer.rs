//! Finding customers, with their orders, cards and strikes.

use bitcard_common::words::counted;
use bitcard_proto::v1::{
    self, catalog_service_server::CatalogService, customer_service_server::CustomerService,
    list_contents_request::Of,
};
use bitcard_server::Role;

use super::{card, customer_link, document_link, epoch_link, tone_of};
use crate::{
    layout::{Cell, Form, Input, Page, Section, Tone, actions, facts, link, table, when},
    visit::{Answered, PAGE_SIZE, Visit},
};

pub(super) fn search(prefix: &str) -> Form {
    Form::get("/customers", "Find customers").field(
        Input::Line,
        "prefix",
        "The start of an id",
        prefix,
    )
}

fn subscription(customer: &v1::Customer) -> Cell {
    if customer.live {
        Cell::from("live").tone(Tone::Good)
    } else {
        Cell::from("not live").tone(Tone::Warn)
    }
}

pub(super) async fn list(visit: &Visit) -> Answered {
    let (prefix, page_token) = (
        visit.fields.text("prefix"),
        visit.fields.text("page").into(),
    );
    let request = v1::ListCustomersRequest {
        page_size: PAGE_SIZE,
        page_token,
        prefix: prefix.into(),
    };
    let page = visit
        .services
        .list_customers(visit.ask(request))
        .await?
        .into_inner();
    let row = |one: &v1::Customer| {
        [
            customer_link(&one.id),
            subscription(one),
            one.documents.into(),
            one.packages.into(),
            one.strikes.into(),
            when(one.ends_at),
        ]
    };
    let header = [
        "Customer",
        "Subscription",
        "Documents",
        "Packages",
        "Strikes",
        "Ends",
    ];
    let found = Section::new("By id")
        .with(search(prefix))
        .with(table(
            header,
            page.customers.iter().map(row),
            "No customer's id starts with that. Try less of it.",
        ))
        .with(visit.pager("/customers", &["prefix"], &page.next_page_token))
        .with(actions([visit
            .may(Role::Issuer)
            .then(|| link("Issue to a new customer…", "/issue", &[]))]));
    Page::new("/desk", "Customers").with(found).into()
}

pub(super) async fn show(visit: &Visit) -> Answered {
    let id: String = visit.fields.required("id")?;
    let found = visit
        .services
        .get_customer(visit.ask(v1::GetCustomerRequest { id: id.clone() }))
        .await?
        .into_inner();
    let (of, page_token) = (
        Some(Of::Customer(id.clone())),
        visit.fields.text("page").into(),
    );
    let request = v1::ListContentsRequest {
        of,
        expand: true,
        page_size: PAGE_SIZE,
        page_token,
    };
    let order = visit
        .services
        .list_contents(visit.ask(request))
        .await?
        .into_inner();

    let (customer, sells) = (found.customer.unwrap_or_default(), visit.may(Role::Issuer));
    let step = |shown: bool, label, path| {
        (sells && shown).then(|| link(label, path, &[("customer", &id)]))
    };
    let links = [
        step(true, "Issue a card…", "/issue"),
        step(!found.cards.is_empty(), "Revoke all cards…", "/revoke"),
        step(
            customer.strikes > 0 || customer.struck_out_at.is_some(),
            "Pardon strikes…",
            "/pardon",
        ),
    ];
    let known = facts([
        ("State", subscription(&customer)),
        (
            "Order",
            format!(
                "{} and {}",
                counted(customer.documents, "document"),
                counted(customer.packages, "package")
            )
            .into(),
        ),
        ("Starts", when(customer.starts_at)),
        ("Ends", when(customer.ends_at)),
        ("Struck out", when(customer.struck_out_at).tone(Tone::Bad)),
        ("Pseudonym", customer.pseudonym.into()),
    ]);
    let card_row = |listed: v1::ListedCard| {
        let card = listed.summary.unwrap_or_default();
        let revoke = (sells && listed.reason != "revoked").then(|| {
            link(
                "Revoke…",
                "/revoke",
                &[("card", &card.card_id), ("customer", &id)],
            )
        });
        let state = Cell::from(listed.reason.as_str()).tone(tone_of(&listed.reason));
        [
            card.card_id.as_str().into(),
            state,
            epoch_link(card.epoch),
            card::leak(&card).into(),
            when(card.expires_at),
            revoke.into(),
        ]
    };
    let cards = table(
        [
            "Card",
            "State",
            "Epoch",
            "Documents leaked",
            "Expires",
            "Action",
        ],
        found.cards.into_iter().map(card_row),
        "None has been issued.",
    );
    let strikes = found.struck.into_iter().map(|strike| {
        [
            document_link(&strike.document),
            strike.enforcer.into(),
            when(strike.at),
        ]
    });
    let documents = table(
        ["Document"],
        order.contents.iter().map(|id| [document_link(id)]),
        "It holds no document.",
    );
    Page::new("/desk", format!("Customer {id}"))
        .with(
            Section::new("Subscription")
                .with(known)
                .with(actions(links)),
        )
        .with(Section::new("Cards").with(cards))
        .with(
            Section::new("Order")
                .with(documents)
                .with(visit.pager("/customer", &["id"], &order.next_page_token))
                .half(),
        )
        .with(
            Section::new("Strikes")
                .with(table(["Document", "Enforcer", "When"], strikes, "None."))
                .half(),
        )
        .into()
}
