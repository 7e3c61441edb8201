//! From a card's text and a path to a decision, beside other ways to decide the same thing.

use std::{
    collections::{HashMap, HashSet},
    hint::black_box,
};

use bitcard_common::{
    DocumentNumber,
    bits::{Salt, Width},
    positions::{Hasher, Secret},
};
use bitcard_enforcer::{Enforcer, Request, Settings};
use ed25519_dalek::{Signer, SigningKey, Verifier};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};

use crate::{
    edge::Site,
    figures::{Target, in_turns, percentile, seconds, show},
};

/// Nanoseconds for each of `count` calls.
fn each<T>(count: usize, mut call: impl FnMut(usize) -> T) -> f64 {
    seconds(|| (0..count).for_each(|at| drop(black_box(call(black_box(at)))))) * 1e9 / count as f64
}

/// The same for requests that have just arrived, as in a server: a few are made, untimed, and then decided.
fn as_served<R>(
    count: usize,
    make: impl Fn(usize) -> R,
    mut decide: impl FnMut(&R) -> bool,
) -> f64 {
    const BATCH: usize = 50;
    let batch = |first: usize| {
        let requests: Vec<_> = (first..first + BATCH).map(&make).collect();
        each(BATCH, |at| decide(&requests[at]))
    };
    percentile((0..count).step_by(BATCH).map(batch), 0.5)
}

pub(crate) fn hash() {
    let (hasher, width) = (Hasher::new(&Secret([7; 16])), Width::new(1024).unwrap());
    let sip = siphasher::sip128::SipHasher13::new_with_key(&[7; 16]);
    // Each input depends on the last output, as a check waits for its hash.
    let (mut a, mut b, mut c) = (0, 0, 0);
    let figures = in_turns(
        5,
        [
            &mut || {
                each(1_000_000, |at| {
                    a = hasher
                        .block(Salt(a), DocumentNumber(at as u32), 0)
                        .positions(width)[0]
                        .into()
                })
            },
            &mut || {
                each(1_000_000, |at| {
                    b = sip
                        .hash(&[b, at as u32, 0].map(u32::to_le_bytes).as_flattened()[..12])
                        .h1 as u32
                })
            },
            &mut || {
                each(1_000_000, |at| {
                    c = <sha2::Sha256 as sha2::Digest>::digest([7, 7, 7, 7, c, at as u8, 0])[0]
                })
            },
        ],
    );
    black_box((a, b, c));
    for (name, figure) in ["AES-128, which cards use", "SipHash-1-3", "SHA-256"]
        .into_iter()
        .zip(figures)
    {
        show(
            format!("four positions from {name}"),
            figure,
            "ns",
            Target::None,
        );
    }
    // Counting a card's leak hashes the whole catalogue.
    let all = || Vec::from_iter(0..100_000_u32);
    let [bulk, other] = in_turns(
        21,
        [
            &mut || {
                seconds(|| {
                    hasher.retain(Salt(1), 0, black_box(&mut all()), |draw| {
                        draw.value() & 1 == 0
                    })
                }) * 1e4
            },
            &mut || {
                seconds(|| {
                    black_box(&mut all()).retain(|&at| {
                        sip.hash([1, at, 0].map(u32::to_le_bytes).as_flattened()).h1 & 1 == 0
                    })
                }) * 1e4
            },
        ],
    );
    show(
        "sieving a catalogue with AES-128",
        bulk,
        "ns each",
        Target::None,
    );
    show(
        "sieving a catalogue with SipHash-1-3",
        other,
        "ns each",
        Target::None,
    );
}

#[derive(serde::Serialize, serde::Deserialize)]
struct Listing {
    exp: u64,
    paths: HashSet<String>,
}

pub(crate) fn decision() {
    let site = Site::new();
    site.library
        .run("enforcer add embedded --site edge --out embedded.toml");
    let enforcer =
        Enforcer::start(Settings::from_file(site.library.path("embedded.toml"))).unwrap();
    site.library.wait_until_current("embedded");
    let asked = site.requests(100_000, 0.5);
    let paid = |at: usize| site.orders[asked[at].0].contains(&asked[at].1);
    let mut checker = enforcer.checker();
    let mut bitcard =
        |(card, path): &(String, String)| checker.check(&Request::new(path).card(card)).allowed;
    let with = |texts: &[String], at: usize| (texts[asked[at].0].clone(), asked[at].1.clone());
    assert!((0..asked.len()).all(|at| bitcard(&with(&site.cards, at)) || !paid(at)));

    let (for_cedar, cedar) = cedar(&site);
    let key = SigningKey::from_bytes(&[7; 32]);
    let private = [
        &hex::decode("302e020100300506032b657004220420").unwrap()[..],
        key.as_bytes(),
    ]
    .concat();
    let (private, public) = (
        EncodingKey::from_ed_der(&private),
        DecodingKey::from_ed_der(key.verifying_key().as_bytes()),
    );
    let token = |order: &Vec<String>| {
        let listing = Listing {
            exp: u64::from(u32::MAX),
            paths: order.iter().cloned().collect(),
        };
        jsonwebtoken::encode(&Header::new(Algorithm::EdDSA), &listing, &private).unwrap()
    };
    let (tokens, validation): (Vec<_>, _) = (
        site.orders.iter().map(token).collect(),
        Validation::new(Algorithm::EdDSA),
    );
    let open = |token: &str| {
        jsonwebtoken::decode::<Listing>(token, &public, &validation)
            .unwrap()
            .claims
    };
    let jwt = |at: usize| open(&tokens[asked[at].0]).paths.contains(&asked[at].1);
    let cache: HashMap<_, _, foldhash::fast::RandomState> = tokens
        .iter()
        .map(|token| (token.clone(), open(token)))
        .collect();
    let cached_jwt = |(token, path): &(String, String)| {
        cache
            .get(token)
            .is_some_and(|held| held.exp > bitcard_support::now().0 && held.paths.contains(path))
    };
    let biscuit = biscuit(&site, &asked);
    assert!((0..1000).all(|at| [
        cedar(&for_cedar(&asked[at])),
        jwt(at),
        cached_jwt(&with(&tokens, at)),
        biscuit(at)
    ] == [paid(at); 4]));

    let all = asked.len();
    let [own, by_cedar, by_cache] = in_turns(
        9,
        [
            &mut || as_served(all, |at| with(&site.cards, at), &mut bitcard),
            &mut || as_served(all, |at| for_cedar(&asked[at]), &cedar),
            &mut || as_served(all, |at| with(&tokens, at), cached_jwt),
        ],
    );
    show("a card seen before", own, "ns", Target::None);
    show(
        "  cedar-policy, with the request built beforehand",
        by_cedar,
        "ns",
        Target::None,
    );
    show(
        "  a JWT that lists the order, with a cache of its own",
        by_cache,
        "ns",
        Target::None,
    );
    show(
        "  Cedar over bitcard",
        by_cedar / own,
        "x",
        Target::AtLeast(10.0),
    );

    // The same few requests again and again stay in the processor's cache.
    let (few, few_for_cedar): (Vec<_>, Vec<_>) = (0..100)
        .map(|at| (with(&site.cards, at), for_cedar(&asked[at])))
        .unzip();
    let [own, by_cedar] = in_turns(
        9,
        [&mut || each(all, |at| bitcard(&few[at % 100])), &mut || {
            each(all, |at| cedar(&few_for_cedar[at % 100]))
        }],
    );
    show("the same over 100 requests", own, "ns", Target::None);
    show(
        "  Cedar over bitcard",
        by_cedar / own,
        "x",
        Target::AtLeast(10.0),
    );

    // Verification takes variable time, so the bare one gets as many different signatures.
    let signed: Vec<_> = site
        .cards
        .iter()
        .map(|card| &card.as_bytes()[card.len() - 64..])
        .map(|message| (message, key.sign(message)))
        .collect();
    let (public_key, cards) = (key.verifying_key(), 300);
    let mut fresh = || {
        let mut checker = enforcer.checker();
        each(cards, |at| {
            assert!(
                checker
                    .check(&Request::new(&site.orders[at][0]).card(&site.cards[at]))
                    .allowed
            )
        })
    };
    let mut bare = || {
        each(cards, |at| {
            public_key.verify(signed[at].0, &signed[at].1).unwrap()
        })
    };
    let [first, verification, by_jwt, by_biscuit] = in_turns(
        71,
        [&mut fresh, &mut bare, &mut || each(cards, jwt), &mut || {
            each(cards, &biscuit)
        }],
    );
    for (what, figure) in [
        ("a card seen for the first time", first),
        ("  one Ed25519 verification", verification),
        ("  a JWT", by_jwt),
        ("  a Biscuit", by_biscuit),
    ] {
        show(what, figure / 1e3, "µs", Target::None);
    }
    show(
        "  bitcard over the verification",
        first / verification,
        "x",
        Target::AtMost(1.15),
    );
    for (what, texts) in [("card", &site.cards), ("JWT", &tokens)] {
        show(
            format!("the longest {what}"),
            texts.iter().map(String::len).max().unwrap() as f64,
            "characters",
            Target::None,
        );
    }
}

/// What builds a request, and what decides one.
fn cedar(
    site: &Site,
) -> (
    impl Fn(&(usize, String)) -> cedar_policy::Request,
    impl Fn(&cedar_policy::Request) -> bool,
) {
    use cedar_policy::{
        Authorizer, Context, Decision, Entities, Entity, EntityUid, PolicySet, Request,
        RestrictedExpression,
    };
    let [reader, document, action] = ["Reader", "Document", "Action"]
        .map(|kind| kind.parse::<cedar_policy::EntityTypeName>().unwrap());
    let uid = |kind: &cedar_policy::EntityTypeName, id: &str| {
        EntityUid::from_type_name_and_id(kind.clone(), id.parse().unwrap())
    };
    let entity = |(customer, order): (usize, &Vec<String>)| {
        let order = RestrictedExpression::new_set(
            order
                .iter()
                .map(|path| RestrictedExpression::new_entity_uid(uid(&document, path))),
        );
        Entity::new(
            uid(&reader, &customer.to_string()),
            [("order".into(), order)].into(),
            HashSet::new(),
        )
        .unwrap()
    };
    let entities =
        Entities::from_entities(site.orders.iter().enumerate().map(entity), None).unwrap();
    let policies: PolicySet =
        "permit(principal, action, resource) when { principal.order.contains(resource) };"
            .parse()
            .unwrap();
    let request = move |(customer, path): &(usize, String)| {
        Request::new(
            uid(&reader, &customer.to_string()),
            uid(&action, "read"),
            uid(&document, path),
            Context::empty(),
            None,
        )
        .unwrap()
    };
    let authorizer = Authorizer::new();
    (request, move |request| {
        authorizer
            .is_authorized(request, &policies, &entities)
            .decision()
            == Decision::Allow
    })
}

fn biscuit<'a>(site: &Site, asked: &'a [(usize, String)]) -> impl Fn(usize) -> bool + use<'a> {
    use biscuit_auth::{AuthorizerBuilder, AuthorizerLimits, Biscuit, KeyPair, builder};
    let root = KeyPair::new();
    let token = |order: &Vec<String>| {
        let right = |token: builder::BiscuitBuilder, path: &String| {
            token
                .fact(builder::fact("right", &[builder::string(path)]))
                .unwrap()
        };
        order
            .iter()
            .fold(Biscuit::builder(), right)
            .build(&root)
            .unwrap()
            .to_base64()
            .unwrap()
    };
    let (tokens, public): (Vec<_>, _) = (site.orders.iter().map(token).collect(), root.public());
    let limits = AuthorizerLimits {
        max_time: std::time::Duration::from_secs(1),
        ..AuthorizerLimits::default()
    };
    let rules = AuthorizerBuilder::new()
        .policy("allow if resource($path), right($path)")
        .unwrap()
        .set_limits(limits);
    move |at| {
        let token = Biscuit::from_base64(&tokens[asked[at].0], public).unwrap();
        let rules = rules
            .clone()
            .fact(builder::fact("resource", &[builder::string(&asked[at].1)]))
            .unwrap();
        rules.build(&token).unwrap().authorize().is_ok()
    }
}
