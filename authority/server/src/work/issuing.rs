//! Issuing: the bits are chosen beside the state machine, which then checks that nothing has changed, and signs.

use std::{num::NonZeroU32, sync::Arc, time::Duration};

use bitcard_common::{
    CardId, EpochId, Timestamp,
    bits::{Bits, Salt},
    card::COOKIE_LENGTH,
};
use bitcard_planner::{Choice, SaltChoice, width_for};
use bitcard_proto::signed::Hash;
use tokio::sync::Mutex;

use crate::{
    authority::Authority,
    error::{Error, Result},
    machine::{
        Command, Outcome, State,
        cards::{self, Card, Draw, Issue, Terms, refusal},
        customers::{self, Customer},
        packages::Contents,
        quoted,
        rollout::Step,
        tables::REQUESTS,
    },
    store::Read,
};

/// Past this share of the unpaid catalogue, a card comes with a warning.
const WARNING_SHARE: f64 = 0.25;
const MAX_STRIKE_LIMIT: f64 = 10_000.0;
const ATTEMPTS: u32 = 10;

/// Requests for one customer take turns, so that they do not keep making each other stale.
pub(crate) struct Turns(Vec<Mutex<()>>);

impl Default for Turns {
    fn default() -> Self {
        Self((0..4096).map(|_| Mutex::new(())).collect())
    }
}

/// A request for a card.
pub(crate) struct Wish {
    pub(crate) customer: String,
    /// Empty keeps the stored order.
    pub(crate) documents: Vec<String>,
    pub(crate) terms: Terms,
    pub(crate) ends_at: Option<Timestamp>,
    /// The hashes of the request's id and of what it asks for.
    pub(crate) request: Option<(Hash, Hash)>,
}

/// A card as it is handed over.
pub(crate) struct Issued {
    pub(crate) text: String,
    pub(crate) card: Card,
    pub(crate) documents: Vec<String>,
    pub(crate) warnings: Vec<String>,
}

pub(super) enum Prepared {
    Existing(CardId),
    /// With the canary, and why it could not serve, if it should have.
    New(Box<Issue>, Option<(EpochId, String)>),
}

/// What a card is to be made for.
pub(super) struct Need<'a> {
    pub(super) customer: &'a Customer,
    pub(super) order: Option<Contents>,
    pub(super) ends_at: Option<Timestamp>,
    pub(super) terms: &'a Terms,
    pub(super) renews: Option<&'a Card>,
}

impl Authority {
    pub(crate) async fn issue(self: &Arc<Self>, actor: &str, wish: Wish) -> Result<Issued> {
        self.deliver(actor, &wish.customer.clone(), move |this, state| {
            this.prepare(state, &wish)
        })
        .await
    }

    pub(super) async fn deliver(
        self: &Arc<Self>,
        actor: &str,
        customer: &str,
        prepare: impl Fn(&Self, &State) -> Result<Prepared> + Send + Sync + 'static,
    ) -> Result<Issued> {
        let [a, b, ..] = Hash::of(customer.as_bytes()).0;
        let _turn = self.turns.0[usize::from(u16::from_le_bytes([a, b])) % self.turns.0.len()]
            .lock()
            .await;
        let prepare = Arc::new(prepare);
        for attempt in 0..ATTEMPTS {
            let prepare = prepare.clone();
            let recorded = async {
                match self.read(move |this, state| prepare(this, state)).await? {
                    Prepared::Existing(id) => Ok(id),
                    Prepared::New(issue, failed) => {
                        if let Some((canary, fault)) = failed {
                            self.fail_canary(canary, fault).await?;
                        }
                        match self
                            .node
                            .submit(actor, Command::Issue(issue))
                            .await?
                            .outcome
                        {
                            Outcome::Card(id) => Ok(id),
                            _ => Err(Error::fault("issuing gave no card")),
                        }
                    }
                }
            };
            match recorded.await {
                Err(Error::Stale) => tokio::time::sleep(Duration::from_millis(1 << attempt)).await,
                recorded => {
                    return self
                        .read(move |this, state| {
                            hand_over(state, cards::find(&this.store, recorded?)?)
                        })
                        .await;
                }
            }
        }
        Err(Error::Stale)
    }

    fn prepare(&self, state: &State, wish: &Wish) -> Result<Prepared> {
        let (customer, now) = (
            customers::find_or_new(&self.store, &wish.customer)?,
            bitcard_support::now(),
        );
        if let Some((id, asked)) = wish.request
            && let Some((first_asked, card)) = self.store.get(REQUESTS, id)?
        {
            if first_asked != asked {
                return Err(Error::Exists(
                    "this request id was used for a different request".into(),
                ));
            }
            let ban = cards::find(&self.store, card)?.ban(state, &customer);
            return ban.map_or(Ok(Prepared::Existing(card)), |reason| Err(refusal(reason)));
        }
        if wish.ends_at.is_some_and(|end| end <= now) {
            return Err(Error::Invalid(
                "a subscription must end in the future".into(),
            ));
        }
        let order = (!wish.documents.is_empty())
            .then(|| state.resolve_for_sale(&wish.documents))
            .transpose()?;
        if order.is_none() && customer.order.is_empty() {
            return Err(Error::NotFound(format!(
                "customer {} has no order; name its documents",
                quoted(&wish.customer)
            )));
        }
        // Only a whole new order starts an ended subscription again without being asked to.
        let ends_at = wish
            .ends_at
            .or(customer.ends_at.filter(|&end| end > now || order.is_none()));
        let need = Need {
            customer: &customer,
            order,
            ends_at,
            terms: &wish.terms,
            renews: None,
        };
        self.draft(state, &need, wish.request)
    }

    /// Chooses the epoch and the bits.
    pub(super) fn draft(
        &self,
        state: &State,
        need: &Need<'_>,
        request: Option<(Hash, Hash)>,
    ) -> Result<Prepared> {
        // The store is written a moment before the state is shown.
        if need.customer.version > state.meta.commands {
            return Err(Error::Stale);
        }
        let active = state.active()?.id;
        let in_canary = |epoch: EpochId, share: f64| {
            f64::from(lot(state, need.customer, epoch)[1]) < share * 2_f64.powi(32)
        };
        let canary = state
            .rollout()
            .filter(|rollout| rollout.step == Step::Canary)
            .map(|rollout| &rollout.terms);
        let canary = canary.filter(|terms| {
            in_canary(terms.epoch, terms.canary.map_or(1.0, |canary| canary.share))
        });
        let on = |epoch| self.draft_on(state, need, epoch, request).map(Box::new);
        match canary.map(|terms| (terms.epoch, on(terms.epoch))) {
            None => Ok(Prepared::New(on(active)?, None)),
            Some((epoch, Err(Error::Refused(why)))) => {
                // A card that is past the limit on both epochs is no fault of the canary.
                let issue = on(active)?;
                let within = self
                    .leak_limit(need.terms)
                    .is_none_or(|limit| issue.leak.share <= limit);
                Ok(Prepared::New(issue, within.then_some((epoch, why))))
            }
            Some((_, issue)) => Ok(Prepared::New(issue?, None)),
        }
    }

    fn leak_limit(&self, terms: &Terms) -> Option<f64> {
        [self.rules.max_leak, terms.max_leak]
            .into_iter()
            .flatten()
            .reduce(f64::min)
    }

    fn draft_on(
        &self,
        state: &State,
        need: &Need<'_>,
        epoch: EpochId,
        request: Option<(Hash, Hash)>,
    ) -> Result<Issue> {
        let (issuer, customer, terms) = (
            self.issuers.issuer(state, epoch)?,
            need.customer,
            need.terms,
        );
        let documents = state.expand(need.order.as_ref().unwrap_or(&customer.order));
        let order = Hash::of(
            &documents
                .iter()
                .flat_map(|number| number.to_le_bytes())
                .collect::<Vec<_>>(),
        );
        let kept = customer
            .draws
            .iter()
            .find(|draw| draw.epoch == epoch)
            .copied();
        let first = kept.and_then(|draw| {
            draw.chosen_for
                .filter(|first| first.0 == order && terms.depth.is_none())
        });
        let again = first
            .zip(kept)
            .and_then(|((_, encoding), draw)| issuer.repeat(&documents, encoding, draw.salt));
        let salt = kept.map_or(
            SaltChoice::From(Salt(lot(state, customer, epoch)[0])),
            |draw| SaltChoice::Kept(draw.salt),
        );
        let Choice { bits, leak } =
            again.unwrap_or_else(|| issuer.choose(&documents, terms.depth, salt));

        // A reader who has paid is not turned away at renewal because the epoch has narrowed or a package has grown.
        let much_the_same =
            |card: &Card| documents.len() <= card.documents.len() + card.documents.len() / 10 + 1;
        let excused = need.renews.is_some_and(much_the_same) && Some(epoch) == state.meta.active;
        if let Some(limit) = self
            .leak_limit(terms)
            .filter(|&limit| leak.share > limit && !excused)
        {
            let opened = too_open(state, &bits, documents.len(), terms, leak.share, limit);
            return Err(Error::Refused(format!(
                "the card is past the leak limit of {}%: {opened}",
                percent(limit)
            )));
        }
        let touched = issuer
            .catalog()
            .covered(&documents)
            .into_iter()
            .chain(documents.iter().copied());
        let strike_limit = terms
            .strikes
            .map(|(fixed, each)| (f64::from(fixed) + each * documents.len() as f64).ceil());
        let chosen_for = terms.depth.is_none().then_some((order, bits.encoding()));
        Ok(Issue {
            customer: customer.id.clone(),
            basis: (customer.version, state.meta.packages_version),
            order: need.order.clone(),
            ends_at: need.ends_at,
            renews: need.renews.map(|card| card.claims.id),
            request,
            terms: terms.clone(),
            lifetime: terms.lifetime.unwrap_or(self.rules.lifetime.as_secs()),
            grace: self.rules.grace.as_secs(),
            needs: touched
                .filter_map(|number| Some(state.entry(number)?.revision))
                .max()
                .unwrap_or_default(),
            horizon: state.documents.len() as u32,
            strike_limit: strike_limit
                .and_then(|limit| NonZeroU32::new(limit.clamp(1.0, MAX_STRIKE_LIMIT) as u32)),
            draw: kept.unwrap_or(Draw {
                epoch,
                salt: bits.salt(),
                chosen_for,
            }),
            documents,
            bits,
            leak,
        })
    }
}

/// Two numbers that are fixed for a customer and an epoch, and that no one outside can foresee.
fn lot(state: &State, customer: &Customer, epoch: EpochId) -> [u32; 2] {
    let key = state.identity.pseudonym_key.0;
    let Hash([a, b, c, d, e, f, g, h, ..]) = Hash::of(
        &[
            &key[..],
            &[0],
            &epoch.0.to_be_bytes(),
            customer.id.as_bytes(),
        ]
        .concat(),
    );
    [[a, b, c, d], [e, f, g, h]].map(u32::from_le_bytes)
}

fn hand_over(state: &State, card: Card) -> Result<Issued> {
    let (text, mut warnings) = (card.text(state)?, Vec::new());
    if card.leak.share > WARNING_SHARE {
        let opened = too_open(
            state,
            &card.claims.bits,
            card.documents.len(),
            &card.terms,
            card.leak.share,
            WARNING_SHARE,
        );
        warnings.push(format!("the card leaks over a quarter: {opened}"));
    }
    if text.len() > COOKIE_LENGTH {
        warnings.push(format!(
            "the card has {} characters, and a cookie holds {COOKIE_LENGTH}",
            text.len()
        ));
    }
    let unknown = |site: &&String| !state.enforcers().any(|enforcer| enforcer.site == **site);
    warnings.extend(
        card.terms
            .sites
            .iter()
            .filter(unknown)
            .map(|site| format!("no enforcer is at site {}", quoted(site))),
    );
    Ok(Issued {
        text,
        documents: state.ids(&card.documents).collect(),
        card,
        warnings,
    })
}

fn too_open(
    state: &State,
    bits: &Bits,
    size: usize,
    terms: &Terms,
    share: f64,
    wanted: f64,
) -> String {
    let advice = match width_for(
        size,
        state.meta.documents as usize,
        bits.width(),
        terms.depth,
        wanted,
    ) {
        Some(width) => format!("an epoch with --bits {} would do", width.get()),
        None => "no card is wide enough, so sell such an order as a prefix document".into(),
    };
    format!(
        "it opens {}% of the unpaid catalogue at {} bits; {advice}",
        percent(share),
        bits.width().get()
    )
}

fn percent(share: f64) -> f64 {
    (share * 1e4).round() / 100.0
}
