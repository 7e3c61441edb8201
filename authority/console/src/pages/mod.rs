//! The pages. A change takes two steps at one path: GET says what will happen, and POST does it.

mod audit;
mod card;
mod catalog;
mod customer;
mod epoch;
mod fleet;
mod overview;
mod rollout;
mod sales;

use bitcard_common::Reason;
use bitcard_server::Role;
use tonic::Status;

use super::{
    layout::{Cell, Form, Page, Section, Tone, actions, link, text},
    visit::{Answered, Visit},
};

pub(super) async fn answer(post: bool, path: &str, visit: &Visit) -> Answered {
    match (post, path) {
        (false, "/") => overview::show(visit).await,
        (false, "/fleet") => fleet::show(visit).await,
        (false, "/audit") => audit::show(visit).await,
        (false, "/epochs") => epoch::list(visit).await,
        (false, "/epoch") => epoch::show(visit).await,
        (false, "/compare") => epoch::compare(visit).await,
        (false, "/desk") => card::desk(),
        (true, "/explain") => card::explain(visit).await,
        (false, "/documents") => catalog::list(visit).await,
        (false, "/document") => catalog::show(visit).await,
        (false, "/customers") => customer::list(visit).await,
        (false, "/customer") => customer::show(visit).await,
        (_, "/plan") => rollout::plan(visit, post).await,
        (_, "/stage") => rollout::stage(visit, post).await,
        (_, "/canary") => rollout::start(visit, post, true).await,
        (_, "/activate") => rollout::start(visit, post, false).await,
        (_, "/rollback") => rollout::roll_back(visit, post).await,
        (_, "/resume") => rollout::resume(visit, post).await,
        (_, "/issue") => sales::issue(visit, post).await,
        (_, "/revoke") => sales::revoke(visit, post).await,
        (_, "/pardon") => sales::pardon(visit, post).await,
        _ => Err(Status::not_found("there is no such page")),
    }
}

/// Says what will happen, above the form that does it.
fn confirm(visit: &Visit, role: Role, page: Page, effects: Vec<Cell>, form: Form) -> Answered {
    visit.caller.require(&[role])?;
    let effects = effects
        .into_iter()
        .fold(Section::new("What will happen"), |section, effect| {
            section.with(text(effect))
        });
    let back = if role == Role::Admin {
        "/epochs"
    } else {
        "/desk"
    };
    page.with(
        effects
            .with(form)
            .with(actions([Some(link("Cancel", back, &[]))])),
    )
    .into()
}

fn epoch_link(id: u64) -> Cell {
    link(format!("epoch {id}"), "/epoch", &[("id", &id.to_string())])
}

fn document_link(id: &str) -> Cell {
    link(id, "/document", &[("id", id)])
}

fn customer_link(id: &str) -> Cell {
    link(id, "/customer", &[("id", id)])
}

fn meaning(reason: &str) -> &'static str {
    Reason::from_name(reason).map_or("", Reason::meaning)
}

fn tone_of(reason: &str) -> Tone {
    match Reason::from_name(reason).map(Reason::status) {
        Some(200) => Tone::Good,
        Some(503) => Tone::Bad,
        _ => Tone::Warn,
    }
}
