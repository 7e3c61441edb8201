//! Other ways to decide whether a customer has paid for a path: Cedar, JWTs and Biscuits.
//!
//! Each is built from the same orders: the paths of each customer, by the customer's index.

use std::{
    collections::{HashMap, HashSet},
    time::Duration,
};

use biscuit_auth::{AuthorizerBuilder, AuthorizerLimits, Biscuit, KeyPair, PublicKey, builder};
use cedar_policy::{
    Authorizer, Context, Decision, Entities, Entity, EntityTypeName, EntityUid, PolicySet, Request,
    RestrictedExpression,
};
use ed25519_dalek::SigningKey;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};

use crate::citeulike::PageView;

/// Cedar, with each order as an attribute of its reader.
pub(crate) struct CedarPeer {
    reader_type: EntityTypeName,
    document_type: EntityTypeName,
    action_type: EntityTypeName,
    entities: Entities,
    policies: PolicySet,
    authorizer: Authorizer,
}

impl CedarPeer {
    const POLICY: &str =
        "permit(principal, action, resource) when { principal.order.contains(resource) };";

    pub(crate) fn new(orders: &[Vec<String>]) -> Self {
        let reader_type = "Reader".parse().unwrap();
        let document_type = "Document".parse().unwrap();
        let action_type = "Action".parse().unwrap();

        let readers = orders.iter().enumerate().map(|(customer, order)| {
            let documents = order
                .iter()
                .map(|path| RestrictedExpression::new_entity_uid(uid(&document_type, path)));
            let order = RestrictedExpression::new_set(documents);
            let reader = uid(&reader_type, &customer.to_string());
            Entity::new(reader, [("order".into(), order)].into(), HashSet::new()).unwrap()
        });
        let entities = Entities::from_entities(readers, None).unwrap();

        Self {
            reader_type,
            document_type,
            action_type,
            entities,
            policies: Self::POLICY.parse().unwrap(),
            authorizer: Authorizer::new(),
        }
    }

    /// Builds Cedar's own form of a request, which is never timed.
    pub(crate) fn request(&self, view: &PageView) -> Request {
        let reader = uid(&self.reader_type, &view.customer.to_string());
        let action = uid(&self.action_type, "read");
        let document = uid(&self.document_type, &view.path);
        Request::new(reader, action, document, Context::empty(), None).unwrap()
    }

    pub(crate) fn allows(&self, request: &Request) -> bool {
        let response = self
            .authorizer
            .is_authorized(request, &self.policies, &self.entities);
        response.decision() == Decision::Allow
    }
}

fn uid(entity_type: &EntityTypeName, id: &str) -> EntityUid {
    EntityUid::from_type_name_and_id(entity_type.clone(), id.parse().unwrap())
}

/// The claims of a JWT that lists its whole order.
#[derive(serde::Serialize, serde::Deserialize)]
struct JwtClaims {
    exp: u64,
    paths: HashSet<String>,
}

/// A JWT for each customer, signed with EdDSA.
pub(crate) struct JwtPeer {
    pub(crate) tokens: Vec<String>,
    public_key: DecodingKey,
    validation: Validation,
    /// The verified claims of every token.
    cache: HashMap<String, JwtClaims, foldhash::fast::RandomState>,
}

impl JwtPeer {
    /// What stands before an Ed25519 private key in PKCS #8, as hex.
    const PKCS8_PREFIX: &str = "302e020100300506032b657004220420";

    pub(crate) fn new(orders: &[Vec<String>], key: &SigningKey) -> Self {
        let mut pkcs8 = hex::decode(Self::PKCS8_PREFIX).unwrap();
        pkcs8.extend(key.as_bytes());
        let private_key = EncodingKey::from_ed_der(&pkcs8);
        let tokens = orders.iter().map(|order| {
            let claims = JwtClaims {
                exp: u64::from(u32::MAX),
                paths: order.iter().cloned().collect(),
            };
            jsonwebtoken::encode(&Header::new(Algorithm::EdDSA), &claims, &private_key).unwrap()
        });

        let mut peer = Self {
            tokens: tokens.collect(),
            public_key: DecodingKey::from_ed_der(key.verifying_key().as_bytes()),
            validation: Validation::new(Algorithm::EdDSA),
            cache: HashMap::default(),
        };
        peer.cache = peer
            .tokens
            .iter()
            .map(|token| (token.clone(), peer.verify(token)))
            .collect();
        peer
    }

    fn verify(&self, token: &str) -> JwtClaims {
        let decoded = jsonwebtoken::decode::<JwtClaims>(token, &self.public_key, &self.validation);
        decoded.unwrap().claims
    }

    /// Decides by verifying the customer's token.
    pub(crate) fn allows(&self, view: &PageView) -> bool {
        let claims = self.verify(&self.tokens[view.customer]);
        claims.paths.contains(&view.path)
    }

    /// Decides by looking up a token that was verified before.
    pub(crate) fn allows_from_cache(&self, token: &str, path: &str) -> bool {
        self.cache.get(token).is_some_and(|claims| {
            claims.exp > bitcard_support::now().0 && claims.paths.contains(path)
        })
    }
}

/// A Biscuit for each customer, with a fact for each path.
pub(crate) struct BiscuitPeer {
    tokens: Vec<String>,
    public_key: PublicKey,
    authorizer: AuthorizerBuilder,
}

impl BiscuitPeer {
    pub(crate) fn new(orders: &[Vec<String>]) -> Self {
        let root = KeyPair::new();
        let tokens = orders
            .iter()
            .map(|order| mint_biscuit(order, &root))
            .collect();

        let limits = AuthorizerLimits {
            max_time: Duration::from_secs(1),
            ..AuthorizerLimits::default()
        };
        let authorizer = AuthorizerBuilder::new()
            .policy("allow if resource($path), right($path)")
            .unwrap()
            .set_limits(limits);
        Self {
            tokens,
            public_key: root.public(),
            authorizer,
        }
    }

    /// Decides by verifying the customer's token and running the policy.
    pub(crate) fn allows(&self, view: &PageView) -> bool {
        let token = Biscuit::from_base64(&self.tokens[view.customer], self.public_key).unwrap();
        let resource = builder::fact("resource", &[builder::string(&view.path)]);
        let authorizer = self.authorizer.clone().fact(resource).unwrap();
        authorizer.build(&token).unwrap().authorize().is_ok()
    }
}

fn mint_biscuit(order: &[String], root: &KeyPair) -> String {
    let mut token = Biscuit::builder();
    for path in order {
        let right = builder::fact("right", &[builder::string(path)]);
        token = token.fact(right).unwrap();
    }
    token.build(root).unwrap().to_base64().unwrap()
}
