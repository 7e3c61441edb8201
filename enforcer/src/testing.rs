//! A tiny authority for tests and fuzzing: it signs changes and cards, and has no store or clock.

use bitcard_common::{
    CardId, DocumentNumber, EpochId, KeyId, LibraryId, Pseudonym, Revision, Timestamp,
    bits::{Bits, Depth, Salt, Width},
    card::{self, Claims},
    policy::{Access, Edit, EpochHeader, EpochMark, Fact, Layout, PathEntry, Policy},
    positions::{Hasher, Secret},
};
use bitcard_proto::{
    edits::to_parts,
    signed::{Hash, Sealed, Signer, Statement, vouch},
    v1::HeaderKind,
};
use ed25519_dalek::SigningKey;

/// When its cards are issued. They last an hour.
pub(crate) const NOW: Timestamp = Timestamp(1_800_000_000);
/// Each has the bit of its place here.
pub(crate) const PATHS: [(&str, Access); 5] = [
    ("/own", Access::Priced),
    ("/other", Access::Priced),
    ("/free/", Access::Public),
    ("/free/paid", Access::Priced),
    ("/free/gone", Access::Withdrawn),
];
const SECRET: Secret = Secret([3; 16]);

#[derive(Clone)]
pub(crate) struct Authority {
    pub(crate) root: SigningKey,
    pub(crate) signer: Signer,
    pub(crate) policy: Policy,
    head: Hash,
}

impl Authority {
    pub(crate) fn new() -> Self {
        let (root, key) = (
            SigningKey::from_bytes(&[1; 32]),
            SigningKey::from_bytes(&[2; 32]),
        );
        let signer = Signer {
            id: KeyId(1),
            voucher: vouch(&root, KeyId(1), &key.verifying_key()),
            key,
        };
        let mut layout = Layout::default();
        PATHS
            .iter()
            .for_each(|(path, _)| layout.admit(b"", path.as_bytes()));
        let place = |(&(path, access), number): (&(&str, Access), u32)| {
            Edit::Paths(vec![(
                layout.fingerprint(b"", path.as_bytes()),
                PathEntry::new(DocumentNumber(number), access),
            )])
        };
        let facts = [
            Fact::Layout(layout),
            Fact::Key(signer.id, Some(signer.key.verifying_key().to_bytes())),
            Fact::Epoch(
                EpochId(1),
                Some(EpochHeader {
                    width: width(),
                    secret: SECRET,
                    mark: EpochMark::Plain,
                }),
            ),
        ];
        let bits = Edit::Bits {
            epoch: EpochId(1),
            first: DocumentNumber(0),
            bits: (0..PATHS.len() as u16).collect(),
        };
        let policy = Policy::empty(LibraryId::of_root(&root.verifying_key()));
        let mut authority = Self {
            root,
            signer,
            policy,
            head: Hash::default(),
        };
        authority.change(
            facts
                .map(Edit::Fact)
                .into_iter()
                .chain(PATHS.iter().zip(0..).map(place))
                .chain([bits]),
        );
        authority
    }

    /// Each edit gets a part of its own.
    pub(crate) fn change(&mut self, edits: impl IntoIterator<Item = Edit>) -> Sealed {
        let applied = edits
            .into_iter()
            .filter(|edit| self.policy.apply(edit).is_ok());
        let parts = applied.flat_map(|edit| to_parts([edit])).collect();
        self.policy.set_revision(self.policy.revision().next());
        let sealed = self.signer.seal(self.statement(HeaderKind::Change), parts);
        self.head = Hash::of(&sealed.header.header);
        sealed
    }

    pub(crate) fn snapshot(&self) -> Sealed {
        self.signer.seal(
            self.statement(HeaderKind::Snapshot),
            to_parts(self.policy.snapshot()),
        )
    }

    pub(crate) fn statement(&self, kind: HeaderKind) -> Statement {
        Statement {
            kind,
            revision: self.policy.revision(),
            chain: self.head,
            state_hash: self.policy.state_hash(),
            time: NOW,
        }
    }

    /// It opens `/own` alone.
    pub(crate) fn card(&self, serial: u64) -> String {
        let depth = Depth::new(6).unwrap_or(Depth::ONE);
        let claims = Claims {
            library: self.policy.library(),
            id: CardId::new(0, serial),
            customer: Pseudonym([4; 12]),
            issued_at: NOW,
            expires_at: Timestamp(NOW.0 + 3600),
            sites: Vec::new(),
            epoch: EpochId(1),
            needs: Revision::default(),
            horizon: PATHS.len() as u32,
            strike_limit: None,
            bits: Bits::union(
                &Hasher::new(&SECRET),
                width(),
                depth,
                Salt(0),
                [(DocumentNumber(0), 0)],
            ),
        };
        card::sign(&claims, self.signer.id, &self.signer.key).unwrap_or_default()
    }

    /// A checker that holds the policy as it is now.
    pub(crate) fn checker(&self, mut settings: crate::Settings) -> Option<crate::Checker> {
        settings.site = Some("edge".into());
        let rules = crate::settings::Rules::try_from(&settings).ok()?;
        let (shared, _) = crate::enforcer::Shared::new(
            rules,
            crate::strikes::Strikes::open("/nonexistent".as_ref()),
            None,
        );
        shared.policy.store(Some(self.policy.clone().into()));
        Some(crate::Checker::new(shared))
    }
}

fn width() -> Width {
    Width::new(256).unwrap_or(Width::MAX)
}
