//! From a card's text and a path to a decision, beside other ways to decide the same thing.

use bitcard_enforcer::{Checker, Enforcer, Request, Settings};
use ed25519_dalek::{Signer, SigningKey, Verifier};

use crate::{
    citeulike::{CiteulikeSite, PageView},
    figures::{Goal, show, show_against},
    measure::{interleaved_medians, median, nanoseconds_per_call},
    peers::{BiscuitPeer, CedarPeer, JwtPeer},
};

/// A request as a server has it on arrival: the text of a card or of a JWT, and a path.
struct TextRequest {
    token: String,
    path: String,
}

impl TextRequest {
    /// Copies the view's path, and the one of the tokens that is its customer's.
    fn new(tokens: &[String], view: &PageView) -> Self {
        Self {
            token: tokens[view.customer].clone(),
            path: view.path.clone(),
        }
    }
}

fn bitcard_allows(checker: &mut Checker, request: &TextRequest) -> bool {
    let request = Request::new(&request.path).card(&request.token);
    checker.check(&request).allowed
}

/// The page views to decide, and the peers that decide them beside bitcard.
struct Contenders<'a> {
    site: &'a CiteulikeSite,
    views: &'a [PageView],
    cedar: CedarPeer,
    jwt: JwtPeer,
    biscuit: BiscuitPeer,
}

pub(crate) fn decision() {
    let site = CiteulikeSite::start();
    let library = &site.library;
    library.run("enforcer add embedded --site edge --out embedded.toml");
    let enforcer = Enforcer::start(Settings::from_file(library.path("embedded.toml"))).unwrap();
    library.wait_until_current("embedded");
    let views = site.page_views(100_000, 0.5);

    // This also shows the checker its cards. A card may leak, so only paid views must be allowed.
    let mut checker = enforcer.checker();
    for view in &views {
        let allowed = bitcard_allows(&mut checker, &TextRequest::new(&site.cards, view));
        assert!(allowed || !site.is_paid(view));
    }

    let key = SigningKey::from_bytes(&[7; 32]);
    let contenders = Contenders {
        site: &site,
        views: &views,
        cedar: CedarPeer::new(&site.orders),
        jwt: JwtPeer::new(&site.orders, &key),
        biscuit: BiscuitPeer::new(&site.orders),
    };
    contenders.assert_peers_are_exact();

    contenders.show_known_cards(&mut checker);
    contenders.show_repeated_requests(&mut checker);
    contenders.show_new_cards(&enforcer, &key);
    show_longest("card", &site.cards);
    show_longest("JWT", &contenders.jwt.tokens);
}

impl Contenders<'_> {
    /// Asserts on the first thousand views that each peer allows what is paid, and nothing else.
    fn assert_peers_are_exact(&self) {
        for view in &self.views[..1000] {
            let paid = self.site.is_paid(view);
            let token = &self.jwt.tokens[view.customer];
            assert_eq!(self.cedar.allows(&self.cedar.request(view)), paid);
            assert_eq!(self.jwt.allows(view), paid);
            assert_eq!(self.jwt.allows_from_cache(token, &view.path), paid);
            assert_eq!(self.biscuit.allows(view), paid);
        }
    }

    /// Times all the views, with cards that the checker has seen before.
    fn show_known_cards(&self, checker: &mut Checker) {
        let mut time_bitcard = || {
            time_as_served(
                self.views,
                |view| TextRequest::new(&self.site.cards, view),
                |request| bitcard_allows(checker, request),
            )
        };
        let mut time_cedar = || {
            time_as_served(
                self.views,
                |view| self.cedar.request(view),
                |request| self.cedar.allows(request),
            )
        };
        let mut time_cached_jwt = || {
            time_as_served(
                self.views,
                |view| TextRequest::new(&self.jwt.tokens, view),
                |request| self.jwt.allows_from_cache(&request.token, &request.path),
            )
        };

        let [bitcard, cedar, cached_jwt] = interleaved_medians(
            9,
            [&mut time_bitcard, &mut time_cedar, &mut time_cached_jwt],
        );
        show("a card seen before", bitcard, "ns");
        show(
            "  cedar-policy, with the request built beforehand",
            cedar,
            "ns",
        );
        show(
            "  a JWT that lists the order, with a cache of its own",
            cached_jwt,
            "ns",
        );
        show_cedar_ratio(cedar / bitcard);
    }

    /// Times the same few requests again and again, which stay in the processor's cache.
    fn show_repeated_requests(&self, checker: &mut Checker) {
        const FEW: usize = 100;

        let mut for_bitcard = Vec::with_capacity(FEW);
        let mut for_cedar = Vec::with_capacity(FEW);
        for view in &self.views[..FEW] {
            for_bitcard.push(TextRequest::new(&self.site.cards, view));
            for_cedar.push(self.cedar.request(view));
        }

        let calls = self.views.len();
        let mut time_bitcard = || {
            nanoseconds_per_call(calls, |index| {
                bitcard_allows(checker, &for_bitcard[index % FEW])
            })
        };
        let mut time_cedar =
            || nanoseconds_per_call(calls, |index| self.cedar.allows(&for_cedar[index % FEW]));

        let [bitcard, cedar] = interleaved_medians(9, [&mut time_bitcard, &mut time_cedar]);
        show("the same over 100 requests", bitcard, "ns");
        show_cedar_ratio(cedar / bitcard);
    }

    /// Times tokens whose signatures must be verified, beside the verification alone.
    fn show_new_cards(&self, enforcer: &Enforcer, key: &SigningKey) {
        const CARDS: usize = 300;

        // Verification takes variable time, so the bare one gets as many different signatures.
        let mut signed = Vec::with_capacity(self.site.cards.len());
        for card in &self.site.cards {
            let message = &card.as_bytes()[card.len() - 64..];
            signed.push((message, key.sign(message)));
        }
        let public_key = key.verifying_key();

        let mut time_bitcard = || {
            // A new checker has seen no card.
            let mut checker = enforcer.checker();
            nanoseconds_per_call(CARDS, |index| {
                let request =
                    Request::new(&self.site.orders[index][0]).card(&self.site.cards[index]);
                assert!(checker.check(&request).allowed);
            })
        };
        let mut time_bare = || {
            nanoseconds_per_call(CARDS, |index| {
                let (message, signature) = &signed[index];
                public_key.verify(message, signature).unwrap();
            })
        };
        let mut time_jwt =
            || nanoseconds_per_call(CARDS, |index| self.jwt.allows(&self.views[index]));
        let mut time_biscuit =
            || nanoseconds_per_call(CARDS, |index| self.biscuit.allows(&self.views[index]));

        let [bitcard, bare, jwt, biscuit] = interleaved_medians(
            71,
            [
                &mut time_bitcard,
                &mut time_bare,
                &mut time_jwt,
                &mut time_biscuit,
            ],
        );
        show("a card seen for the first time", bitcard / 1e3, "µs");
        show("  one Ed25519 verification", bare / 1e3, "µs");
        show("  a JWT", jwt / 1e3, "µs");
        show("  a Biscuit", biscuit / 1e3, "µs");
        show_against(
            "  bitcard over the verification",
            bitcard / bare,
            "x",
            Goal::AtMost(1.15),
        );
    }
}

/// The nanoseconds that it takes to decide a request which has just arrived, as in a server.
///
/// A few requests are made, untimed, and then decided. The figure is the median of these batches.
fn time_as_served<R>(
    views: &[PageView],
    make: impl Fn(&PageView) -> R,
    mut decide: impl FnMut(&R) -> bool,
) -> f64 {
    const BATCH: usize = 50;

    let mut times = Vec::with_capacity(views.len() / BATCH);
    for batch in views.chunks_exact(BATCH) {
        let requests: Vec<_> = batch.iter().map(&make).collect();
        times.push(nanoseconds_per_call(BATCH, |index| {
            decide(&requests[index])
        }));
    }
    median(times)
}

fn show_cedar_ratio(ratio: f64) {
    show_against("  Cedar over bitcard", ratio, "x", Goal::AtLeast(10.0));
}

fn show_longest(kind: &str, tokens: &[String]) {
    let longest = tokens.iter().map(String::len).max().unwrap();
    show(&format!("the longest {kind}"), longest as f64, "characters");
}
