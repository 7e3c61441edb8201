//! The replica and its file, under streams that are cut, stale or wrong.

use std::fs;

use bitcard_common::{
    CardId, Revision,
    policy::{Edit, Fact, StateHash},
};
use bitcard_proto::signed::{HeaderError, Sealed};
use prost::Message;
use tempfile::TempDir;

use super::*;
use crate::testing::{Authority, NOW};

fn revoke(authority: &mut Authority, serials: std::ops::Range<u64>) -> Sealed {
    authority.change(
        serials.map(|serial| Edit::Fact(Fact::Revocation(CardId::new(0, serial), Some(NOW)))),
    )
}

fn open(folder: &TempDir) -> Cache {
    Cache::open(folder.path(), Authority::new().root.verifying_key(), NOW).unwrap()
}

fn give(cache: &mut Cache, sealed: &Sealed) -> Result<(), Refusal> {
    sealed
        .pieces()
        .try_for_each(|piece| cache.take(&piece, NOW).map(drop))
}

fn state(policy: &Policy) -> Option<(Revision, StateHash)> {
    Some((policy.revision(), policy.state_hash()))
}

fn held(cache: &Cache) -> Option<(Revision, StateHash)> {
    state(&cache.replica.held.as_ref()?.policy)
}

fn following() -> (Authority, TempDir, Cache) {
    let (authority, folder) = (Authority::new(), TempDir::new().unwrap());
    let mut cache = open(&folder);
    give(&mut cache, &authority.snapshot()).unwrap();
    (authority, folder, cache)
}

#[test]
fn a_change_that_is_cut_short_altered_or_out_of_turn_changes_nothing() {
    let (mut authority, folder, mut cache) = following();
    let (before, old_snapshot) = (held(&cache), authority.snapshot());
    let (first, second) = (revoke(&mut authority, 0..3), revoke(&mut authority, 3..4));
    give(
        &mut cache,
        &Sealed {
            parts: first.parts[..2].into(),
            ..first.clone()
        },
    )
    .unwrap();
    let swapped = Sealed {
        parts: [&first.parts[..2], &second.parts].concat(),
        ..first.clone()
    };
    assert!(matches!(give(&mut cache, &swapped), Err(Refusal::PartHash)));
    assert!(matches!(give(&mut cache, &second), Err(Refusal::Unchained)));
    assert_eq!(held(&cache), before);

    [&first, &second, &first, &old_snapshot]
        .into_iter()
        .for_each(|sealed| give(&mut cache, sealed).unwrap());
    cache.sync();
    assert_eq!(
        [held(&cache), held(&open(&folder))],
        [state(&authority.policy); 2]
    );
}

#[test]
fn a_required_feature_that_is_not_known_is_refused() {
    let (mut authority, _folder, mut cache) = following();
    let (before, change) = (held(&cache), revoke(&mut authority, 0..1));
    let header = v1::Header {
        required_features: vec!["embargoes".into()],
        ..v1::Header::decode(change.header.header).unwrap()
    };
    let refusal = give(
        &mut cache,
        &Sealed {
            header: authority.signer.sign(&header),
            parts: change.parts,
        },
    );
    assert!(
        matches!(refusal, Err(Refusal::Header(HeaderError::Feature(name))) if name == "embargoes")
    );
    assert_eq!(held(&cache), before);
}

#[test]
fn a_file_that_lacks_what_was_acknowledged_is_never_started_from() {
    let (mut authority, folder, mut cache) = following();
    give(&mut cache, &revoke(&mut authority, 0..2)).unwrap();
    cache.sync();
    let (path, acknowledged) = (folder.path().join("policy"), held(&cache));
    let length = fs::read(&path).unwrap().len();
    give(&mut cache, &revoke(&mut authority, 2..4)).unwrap();
    let whole = fs::read(&path).unwrap();
    for cut in (0..whole.len()).step_by(7) {
        fs::write(&path, &whole[..cut]).unwrap();
        assert_eq!(
            held(&open(&folder)),
            acknowledged.filter(|_| cut >= length),
            "cut at {cut}"
        );
    }
}

#[test]
fn a_file_from_a_newer_version_is_refused_and_left_alone() {
    let (authority, folder, _) = following();
    let path = folder.path().join("policy");
    let mut newer = fs::read(&path).unwrap();
    newer[18] += 1;
    fs::write(&path, &newer).unwrap();
    assert!(
        Cache::open(folder.path(), authority.root.verifying_key(), NOW)
            .is_err_and(|error| error.to_string().contains("newer"))
    );
    assert_eq!(fs::read(&path).unwrap(), newer);
}
