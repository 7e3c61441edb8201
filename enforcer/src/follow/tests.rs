//! Tests of the replica and its journal, under streams that are cut, stale or wrong.

use std::{fs, ops::Range};

use bitcard_common::{
    CardId, Revision,
    policy::{Edit, Fact, Policy, StateHash},
};
use bitcard_proto::{
    signed::{HeaderError, Sealed},
    v1,
};
use prost::Message;
use tempfile::TempDir;

use super::{cache::PolicyCache, replica::RefusalReason};
use crate::testing::{NOW, TestAuthority};

/// A change that revokes these cards, with one part for each.
fn revoke(authority: &mut TestAuthority, serials: Range<u64>) -> Sealed {
    let facts = serials.map(|serial| Fact::Revocation(CardId::new(0, serial), Some(NOW)));
    authority.change(facts.map(Edit::Fact))
}

fn open_cache(folder: &TempDir) -> PolicyCache {
    let root = TestAuthority::new().root.verifying_key();
    PolicyCache::open(folder.path(), root, NOW).unwrap()
}

/// A cache in a new folder that has received the authority's snapshot.
fn cache_in_step_with(authority: &TestAuthority) -> (TempDir, PolicyCache) {
    let folder = TempDir::new().unwrap();
    let mut cache = open_cache(&folder);
    deliver(&mut cache, &authority.snapshot()).unwrap();
    (folder, cache)
}

fn deliver(cache: &mut PolicyCache, update: &Sealed) -> Result<(), RefusalReason> {
    for piece in update.pieces() {
        cache.accept(&piece, NOW)?;
    }
    Ok(())
}

/// What tells one policy from another.
fn version(policy: &Policy) -> (Revision, StateHash) {
    (policy.revision(), policy.state_hash())
}

fn cached_version(cache: &PolicyCache) -> Option<(Revision, StateHash)> {
    cache.replica.policy().map(version)
}

#[test]
fn a_change_that_is_cut_short_altered_or_out_of_turn_changes_nothing() {
    let mut authority = TestAuthority::new();
    let (folder, mut cache) = cache_in_step_with(&authority);
    let before = cached_version(&cache);
    let old_snapshot = authority.snapshot();
    let first = revoke(&mut authority, 0..3);
    let second = revoke(&mut authority, 3..4);

    let cut_short = Sealed {
        parts: first.parts[..2].into(),
        ..first.clone()
    };
    deliver(&mut cache, &cut_short).unwrap();

    let altered = Sealed {
        parts: [&first.parts[..2], &second.parts].concat(),
        ..first.clone()
    };
    let refused = deliver(&mut cache, &altered);
    assert!(matches!(refused, Err(RefusalReason::PartHash)));

    let refused = deliver(&mut cache, &second);
    assert!(matches!(refused, Err(RefusalReason::Unchained)));
    assert_eq!(cached_version(&cache), before);

    for update in [&first, &second, &first, &old_snapshot] {
        deliver(&mut cache, update).unwrap();
    }
    cache.sync();
    let latest = Some(version(&authority.policy));
    assert_eq!(cached_version(&cache), latest);
    assert_eq!(cached_version(&open_cache(&folder)), latest);
}

#[test]
fn a_required_feature_that_is_not_known_is_refused() {
    let mut authority = TestAuthority::new();
    let (_folder, mut cache) = cache_in_step_with(&authority);
    let before = cached_version(&cache);

    let change = revoke(&mut authority, 0..1);
    let header = v1::Header {
        required_features: vec!["embargoes".into()],
        ..v1::Header::decode(change.header.header).unwrap()
    };
    let change = Sealed {
        header: authority.signer.sign(&header),
        parts: change.parts,
    };

    assert!(matches!(
        deliver(&mut cache, &change),
        Err(RefusalReason::Header(HeaderError::Feature(name))) if name == "embargoes"
    ));
    assert_eq!(cached_version(&cache), before);
}

#[test]
fn a_file_that_lacks_what_was_acknowledged_is_never_started_from() {
    let mut authority = TestAuthority::new();
    let (folder, mut cache) = cache_in_step_with(&authority);
    let path = folder.path().join("policy");

    deliver(&mut cache, &revoke(&mut authority, 0..2)).unwrap();
    cache.sync();
    let acknowledged = cached_version(&cache);
    let synced_length = fs::read(&path).unwrap().len();

    deliver(&mut cache, &revoke(&mut authority, 2..4)).unwrap();
    let whole = fs::read(&path).unwrap();

    for cut in (0..whole.len()).step_by(7) {
        fs::write(&path, &whole[..cut]).unwrap();
        let restarted = cached_version(&open_cache(&folder));
        if cut >= synced_length {
            assert_eq!(restarted, acknowledged, "cut at {cut}");
        } else {
            assert_eq!(restarted, None, "cut at {cut}");
        }
    }
}

#[test]
fn a_file_from_a_newer_version_is_refused_and_left_alone() {
    let authority = TestAuthority::new();
    let (folder, _) = cache_in_step_with(&authority);
    let path = folder.path().join("policy");

    let mut newer = fs::read(&path).unwrap();
    let last_byte_of_format = 18;
    newer[last_byte_of_format] += 1;
    fs::write(&path, &newer).unwrap();

    let opened = PolicyCache::open(folder.path(), authority.root.verifying_key(), NOW);
    assert!(opened.is_err_and(|error| error.to_string().contains("newer")));
    assert_eq!(fs::read(&path).unwrap(), newer);
}
