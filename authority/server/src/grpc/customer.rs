//! Customers and their subscriptions.

use bitcard_proto::v1::{self, customer_service_server::CustomerService};
use prost::Message;
use tonic::{Request, Response, Status};

use super::{Caller, Reply, Services, convert, page};
use crate::{
    error::Result,
    machine::{
        Command, State,
        access::Role,
        cards,
        customers::{self, Customer, Subscribe},
        tables::{CARDS_OF, CUSTOMERS},
    },
    store::Read,
    work::explaining,
};

/// How many cards and strikes are listed.
const NEWEST: usize = 100;

fn describe(state: &State, customer: &Customer) -> v1::Customer {
    let now = bitcard_support::now();
    v1::Customer {
        id: customer.id.clone(),
        pseudonym: state.pseudonym(&customer.id).to_string(),
        documents: customer.order.documents.len() as u64,
        packages: customer.order.packages.len() as u64,
        starts_at: convert::seconds(customer.starts_at),
        ends_at: convert::seconds(customer.ends_at),
        live: customer.check_live(now).is_ok(),
        strikes: customer.live_strikes(state, now).count() as u64,
        struck_out_at: convert::seconds(customer.struck_out_at),
    }
}

impl Services {
    /// Returns the customer afterwards, and the revision.
    async fn change(
        &self,
        caller: &Caller,
        id: String,
        command: Command,
    ) -> Result<(Option<v1::Customer>, Option<v1::Revision>), Status> {
        let (applied, _) = self.submit(caller, command).await?;
        let customer = self
            .0
            .read(move |this, state| Ok(describe(state, &customers::find(&this.store, &id)?)))
            .await?;
        Ok((Some(customer), Some(applied.revision.into())))
    }
}

#[tonic::async_trait]
impl CustomerService for Services {
    async fn set_subscription(
        &self,
        request: Request<v1::SetSubscriptionRequest>,
    ) -> Reply<v1::SetSubscriptionResponse> {
        let (caller, _, request) = self.admit(request, Role::Issuer).await?;
        let subscribe = Subscribe {
            customer: request.customer.clone(),
            order: request.documents,
            add: request.add,
            remove: request.remove,
            starts_at: convert::time(request.starts_at)?,
            ends_at: convert::time(request.ends_at)?,
            open_ended: request.open_ended,
            grace: self.0.rules.grace.as_secs(),
        };
        let (customer, revision) = self
            .change(&caller, request.customer, Command::Subscribe(subscribe))
            .await?;
        Ok(Response::new(v1::SetSubscriptionResponse {
            customer,
            revision,
        }))
    }

    async fn end_subscription(
        &self,
        request: Request<v1::EndSubscriptionRequest>,
    ) -> Reply<v1::EndSubscriptionResponse> {
        let (caller, _, request) = self.admit(request, Role::Issuer).await?;
        let command = Command::EndSubscription {
            customer: request.customer.clone(),
            at: convert::time(request.at)?,
        };
        let (customer, revision) = self.change(&caller, request.customer, command).await?;
        Ok(Response::new(v1::EndSubscriptionResponse {
            customer,
            revision,
        }))
    }

    async fn get_customer(
        &self,
        request: Request<v1::GetCustomerRequest>,
    ) -> Reply<v1::GetCustomerResponse> {
        let (_, _, request) = self.admit(request, Role::Viewer).await?;
        let found = self.0.read(move |this, state| {
            let customer = customers::find(&this.store, &request.id)?;
            let mut listed = this.store.under(CARDS_OF, state.pseudonym(&customer.id))?;
            listed.sort_by_key(|card| std::cmp::Reverse(card.id));
            let cards = listed.iter().take(NEWEST).map(|listed| {
                let card = cards::find(&this.store, listed.id)?;
                let reason = card
                    .ban(state, &customer)
                    .unwrap_or_else(|| explaining::reason(state, &card));
                Ok(v1::ListedCard {
                    summary: Some(convert::summary(&card, card.leak)),
                    reason: reason.name().into(),
                })
            });
            let struck = customer
                .live_strikes(state, bitcard_support::now())
                .rev()
                .take(NEWEST)
                .map(|strike| v1::ListedStrike {
                    document: state
                        .entry(strike.document)
                        .map_or(String::new(), |entry| entry.document.id.to_string()),
                    at: strike.at.0,
                    enforcer: strike.enforcer.clone(),
                });
            Ok(v1::GetCustomerResponse {
                customer: Some(describe(state, &customer)),
                cards: cards.collect::<Result<_>>()?,
                struck: struck.collect(),
            })
        });
        Ok(Response::new(found.await?))
    }

    async fn list_customers(
        &self,
        request: Request<v1::ListCustomersRequest>,
    ) -> Reply<v1::ListCustomersResponse> {
        let (_, _, request) = self.admit(request, Role::Viewer).await?;
        let found = self.0.read(move |this, state| {
            let from = request.page_token.as_bytes().max(request.prefix.as_bytes());
            let found = this
                .store
                .walk(CUSTOMERS, request.prefix.as_bytes(), from, false);
            let found = found.map(|customer| {
                customer.map(|customer| (customer.id.clone(), describe(state, &customer)))
            });
            Ok(page(request.page_size, found, Message::encoded_len)?)
        });
        let (customers, next_page_token) = found.await?;
        Ok(Response::new(v1::ListCustomersResponse {
            customers,
            next_page_token,
        }))
    }

    async fn pardon(&self, request: Request<v1::PardonRequest>) -> Reply<v1::PardonResponse> {
        let (caller, _, request) = self.admit(request, Role::Issuer).await?;
        let (customer, revision) = self
            .change(
                &caller,
                request.customer.clone(),
                Command::Pardon(request.customer),
            )
            .await?;
        Ok(Response::new(v1::PardonResponse { customer, revision }))
    }
}
