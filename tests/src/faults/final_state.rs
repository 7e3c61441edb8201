//! Reading how things stand after the last fault, for the checkers to hold the history against.

use bitcard_proto::v1::{self, customer_service_client::CustomerServiceClient};
use serde_json::Value;

use super::{
    deployment::{ENFORCER_NAMES, MEMBER_FOLDERS},
    history::{FinalState, Sale},
};
use crate::{
    json::{items, string},
    library::TestLibrary,
    wait::{block_on, poll_until},
};

/// Waits until every process has caught up, and then reads the state, the logs and the tokens.
pub(super) fn collect(library: &TestLibrary, sales: &[Sale]) -> FinalState {
    let hashes = poll_until("every process holds one revision", || {
        hashes_if_caught_up(library)
    });
    let mut state = FinalState {
        hashes,
        ..FinalState::default()
    };

    for document in items(&library.json("catalog list")["documents"]) {
        state.documents.insert(string(&document["id"]));
    }
    for epoch in items(&library.json("epoch list")["epochs"]) {
        state.epochs.insert(epoch["id"].as_u64().unwrap());
    }
    for name in MEMBER_FOLDERS.into_iter().chain(ENFORCER_NAMES) {
        state.logs += &library.read(&format!("{name}.log"));
    }

    state.tokens.push(read_token(library, "authority/context"));
    for name in ENFORCER_NAMES {
        state.tokens.push(read_token(library, name));
    }

    add_cards(&mut state, library, sales);
    state
}

/// The state hash of each member and each enforcer, if all of them hold the same revision and the
/// members have applied the same commands.
fn hashes_if_caught_up(library: &TestLibrary) -> Option<Vec<String>> {
    let cluster = library.json("cluster status");
    let enforcers = library.json("enforcer list");
    let members = items(&cluster["members"]);
    let processes = [members, items(&enforcers["enforcers"])].concat();

    let members_agree = members
        .iter()
        .all(|member| member["reachable"] == true && member["commands"] == members[0]["commands"]);
    let revisions_agree = processes
        .iter()
        .all(|process| revision(process) == revision(&members[0]));
    if !members_agree || !revisions_agree {
        return None;
    }

    let hashes = processes
        .iter()
        .map(|process| process["state_hash"].to_string());
    Some(hashes.collect())
}

/// The revision of a process as text. One list prints it so, and the other as an object.
fn revision(process: &Value) -> String {
    match &process["revision"] {
        Value::String(text) => text.clone(),
        object => object["position"].to_string(),
    }
}

/// The token in `NAME.toml`.
fn read_token(library: &TestLibrary, name: &str) -> String {
    let settings = library.read_toml(&format!("{name}.toml"));
    settings["token"].as_str().unwrap().to_owned()
}

/// Adds the cards that the authority lists for the customer of each sale.
fn add_cards(state: &mut FinalState, library: &TestLibrary, sales: &[Sale]) {
    let mut customers = CustomerServiceClient::new(library.connect());
    for sale in sales {
        let request = v1::GetCustomerRequest {
            id: sale.customer.clone(),
        };
        // A customer who is not found has no cards here, which a checker reports as a loss.
        let Ok(response) = block_on(customers.get_customer(request)) else {
            continue;
        };

        for card in response.into_inner().cards {
            let id = card.summary.unwrap().card_id;
            if card.reason == "revoked" {
                state.revoked.insert(id.clone());
            }
            state.cards.insert(id);
        }
    }
}
