//! Policy edits to and from the parts in which they travel.

use bitcard_common::{
    BadId, CardId, DocumentNumber, EpochId, KeyId, Timestamp,
    bits::{BitsError, Width},
    policy::{
        Ancestor, Cutoff, Edit, EpochHeader, EpochMark, Fact, Fingerprint, Layout, Lineage,
        PathEntry, Standing,
    },
    positions::Secret,
};
use bytes::Bytes;
use prost::Message;

use crate::{
    CHUNK_BYTES, chunks,
    v1::{self, edit::Edit as Wire},
};

const PATH_BYTES: usize = 20;

/// A part that cannot be read. Nothing in it is skipped: what is not understood might be a denial.
#[derive(Debug, thiserror::Error)]
pub enum PartError {
    #[error("a part cannot be decoded: {0}")]
    Decode(#[from] prost::DecodeError),
    #[error("a part holds {0} that this version does not know")]
    Unknown(&'static str),
    #[error("a part holds {0} of the wrong length")]
    Length(&'static str),
    #[error("a part holds a bad id: {0}")]
    Id(#[from] BadId),
    #[error("a part holds a bad epoch: {0}")]
    Width(#[from] BitsError),
}

/// Encodes edits as parts, each at most about twice [`CHUNK_BYTES`].
pub fn to_parts(edits: impl IntoIterator<Item = Edit>) -> Vec<Bytes> {
    let edits = edits
        .into_iter()
        .flat_map(to_wire)
        .map(|edit| v1::Edit { edit: Some(edit) });
    chunks(edits, Message::encoded_len)
        .map(|edits| v1::Part { edits }.encode_to_vec().into())
        .collect()
}

/// The edits of one part.
pub fn from_part(part: Bytes) -> Result<Vec<Edit>, PartError> {
    let edits = v1::Part::decode(part)?.edits.into_iter();
    edits
        .map(|edit| from_wire(edit.edit.ok_or(PartError::Unknown("an edit"))?))
        .collect()
}

fn to_wire(edit: Edit) -> Vec<Wire> {
    match edit {
        Edit::Fact(fact) => vec![fact_to_wire(fact)],
        Edit::Paths(entries) => {
            let encode = |run: &[(Fingerprint, PathEntry)]| {
                let mut bytes = Vec::with_capacity(run.len() * PATH_BYTES);
                for (fingerprint, place) in run {
                    bytes.extend(fingerprint.value().to_be_bytes());
                    bytes.extend(place.packed().to_be_bytes());
                }
                Wire::Paths(bytes.into())
            };
            entries
                .chunks(CHUNK_BYTES / PATH_BYTES)
                .map(encode)
                .collect()
        }
        Edit::Bits { epoch, first, bits } => {
            let encode = |(first_document, run): (u32, &[u16])| {
                let bits = run.iter().flat_map(|bit| bit.to_be_bytes()).collect();
                Wire::Bits(v1::BitsEdit {
                    epoch: epoch.0,
                    first_document,
                    bits,
                })
            };
            (first.0..)
                .step_by(CHUNK_BYTES / 2)
                .zip(bits.chunks(CHUNK_BYTES / 2))
                .map(encode)
                .collect()
        }
    }
}

fn fact_to_wire(fact: Fact) -> Wire {
    let copy = Bytes::copy_from_slice;
    match fact {
        Fact::Layout(Layout {
            fingerprint_key,
            prefix_levels,
            hosts,
        }) => Wire::Layout(v1::LayoutEdit {
            fingerprint_key: copy(&fingerprint_key.0),
            prefix_levels,
            hosts,
        }),
        Fact::StrikeWindow(seconds) => Wire::StrikeWindowSeconds(seconds),
        Fact::Lifetime(seconds) => Wire::LifetimeSeconds(seconds),
        Fact::Lineage(Lineage {
            ancestors,
            epochs,
            keys,
        }) => Wire::Lineage(v1::LineageEdit {
            ancestors: ancestors
                .iter()
                .map(|ancestor| v1::Ancestor {
                    generation: ancestor.generation,
                    documents: ancestor.documents,
                })
                .collect(),
            epochs: epochs.iter().map(|id| id.0).collect(),
            keys: keys.iter().map(|id| id.0).collect(),
        }),
        Fact::Key(id, key) => Wire::Key(v1::KeyEdit {
            id: id.0,
            public_key: key.map(|key| copy(&key)),
        }),
        Fact::Epoch(id, header) => {
            let header = header.map(
                |EpochHeader {
                     width,
                     secret,
                     mark,
                 }| v1::EpochHeader {
                    width: width.get(),
                    secret: copy(&secret.0),
                    mark: mark as i32,
                },
            );
            Wire::Epoch(v1::EpochEdit { id: id.0, header })
        }
        Fact::Revocation(card, expiry) => Wire::Revocation(v1::RevocationEdit {
            card_id: copy(&card.0),
            expires_at: expiry.map(|at| at.0),
        }),
        Fact::Standing(customer, standing) => {
            let cutoff = |cutoff: &Cutoff| v1::Cutoff {
                before: copy(&cutoff.before.0),
                at: cutoff.at.0,
            };
            let standing = standing.map(|standing| v1::Standing {
                revoked_before: copy(&standing.revoked_before.0),
                struck_before: copy(&standing.struck_before.0),
                superseded_before: copy(&standing.superseded_before.0),
                cutoffs: standing.cutoffs.iter().map(cutoff).collect(),
                strikes_from: Some(standing.strikes_from.into()),
                keep_until: standing.keep_until.0,
            });
            Wire::Standing(v1::StandingEdit {
                pseudonym: copy(&customer.0),
                standing,
            })
        }
    }
}

fn from_wire(edit: Wire) -> Result<Edit, PartError> {
    let fact = match edit {
        Wire::Paths(bytes) => {
            let entry = |&[ref fingerprint @ .., a, b, c, d]: &[u8; PATH_BYTES]| {
                let place = PathEntry::from_packed(u32::from_be_bytes([a, b, c, d]))
                    .ok_or(PartError::Unknown("an access"));
                place.map(|place| (Fingerprint::new(u128::from_be_bytes(*fingerprint)), place))
            };
            return Ok(Edit::Paths(
                records(&bytes, "paths")?
                    .iter()
                    .map(entry)
                    .collect::<Result<_, _>>()?,
            ));
        }
        Wire::Bits(edit) => {
            let bits = records(&edit.bits, "bits")?
                .iter()
                .copied()
                .map(u16::from_be_bytes)
                .collect();
            return Ok(Edit::Bits {
                epoch: EpochId(edit.epoch),
                first: DocumentNumber(edit.first_document),
                bits,
            });
        }
        Wire::Layout(v1::LayoutEdit {
            fingerprint_key,
            prefix_levels,
            hosts,
        }) => Fact::Layout(Layout {
            fingerprint_key: Secret(key(&fingerprint_key)?),
            prefix_levels,
            hosts,
        }),
        Wire::StrikeWindowSeconds(seconds) => Fact::StrikeWindow(seconds),
        Wire::LifetimeSeconds(seconds) => Fact::Lifetime(seconds),
        Wire::Lineage(edit) => Fact::Lineage(Lineage {
            ancestors: edit
                .ancestors
                .iter()
                .map(|ancestor| Ancestor {
                    generation: ancestor.generation,
                    documents: ancestor.documents,
                })
                .collect(),
            epochs: edit.epochs.into_iter().map(EpochId).collect(),
            keys: edit.keys.into_iter().map(KeyId).collect(),
        }),
        Wire::Key(edit) => Fact::Key(
            KeyId(edit.id),
            edit.public_key.as_deref().map(key).transpose()?,
        ),
        Wire::Epoch(edit) => {
            Fact::Epoch(EpochId(edit.id), edit.header.map(epoch_header).transpose()?)
        }
        Wire::Revocation(edit) => {
            Fact::Revocation(card_id(&edit.card_id)?, edit.expires_at.map(Timestamp))
        }
        Wire::Standing(edit) => Fact::Standing(
            edit.pseudonym.as_ref().try_into()?,
            edit.standing.map(standing).transpose()?,
        ),
    };
    Ok(Edit::Fact(fact))
}

fn epoch_header(header: v1::EpochHeader) -> Result<EpochHeader, PartError> {
    let mark = match header
        .mark
        .try_into()
        .map_err(|_| PartError::Unknown("a mark"))?
    {
        v1::EpochMark::Unspecified => EpochMark::Plain,
        v1::EpochMark::Watched => EpochMark::Watched,
        v1::EpochMark::Recalled => EpochMark::Recalled,
    };
    Ok(EpochHeader {
        width: Width::new(header.width)?,
        secret: Secret(key(&header.secret)?),
        mark,
    })
}

fn standing(standing: v1::Standing) -> Result<Standing, PartError> {
    let cutoff = |cutoff: &v1::Cutoff| {
        card_id(&cutoff.before).map(|before| Cutoff {
            before,
            at: Timestamp(cutoff.at),
        })
    };
    Ok(Standing {
        revoked_before: card_id(&standing.revoked_before)?,
        struck_before: card_id(&standing.struck_before)?,
        superseded_before: card_id(&standing.superseded_before)?,
        cutoffs: standing
            .cutoffs
            .iter()
            .map(cutoff)
            .collect::<Result<_, _>>()?,
        strikes_from: crate::revision(standing.strikes_from),
        keep_until: Timestamp(standing.keep_until),
    })
}

fn card_id(bytes: &[u8]) -> Result<CardId, BadId> {
    bytes.try_into()
}

fn key<const N: usize>(bytes: &[u8]) -> Result<[u8; N], PartError> {
    bytes.try_into().map_err(|_| PartError::Length("a key"))
}

fn records<'a, const N: usize>(
    bytes: &'a [u8],
    what: &'static str,
) -> Result<&'a [[u8; N]], PartError> {
    match bytes.as_chunks() {
        (records, []) => Ok(records),
        _ => Err(PartError::Length(what)),
    }
}

#[cfg(test)]
mod tests {
    use bitcard_common::{
        LibraryId, Pseudonym, Revision,
        policy::{Access, Policy},
    };

    use super::*;

    #[test]
    fn a_large_policy_crosses_the_wire_whole_in_small_parts() {
        let documents = 300_000;
        let layout = Layout {
            fingerprint_key: Secret([3; 16]),
            prefix_levels: 6,
            hosts: true,
        };
        let place = |n: u32| {
            (
                layout.fingerprint(b"", &n.to_be_bytes()),
                PathEntry::new(DocumentNumber(n), Access::Public),
            )
        };
        let mut paths: Vec<_> = (0..documents).map(place).collect();
        paths.sort_by_key(|entry| entry.0);
        let header = EpochHeader {
            width: Width::MAX,
            secret: Secret([4; 16]),
            mark: EpochMark::Recalled,
        };
        let standing = Standing {
            revoked_before: CardId::new(0, 1),
            struck_before: CardId::new(0, 2),
            superseded_before: CardId::new(0, 3),
            cutoffs: vec![Cutoff {
                before: CardId::new(0, 4),
                at: Timestamp(5),
            }],
            strikes_from: Revision {
                generation: 6,
                position: 7,
            },
            keep_until: Timestamp(8),
        };
        let edits = [
            Edit::Fact(Fact::Layout(layout)),
            Edit::Fact(Fact::StrikeWindow(60)),
            Edit::Fact(Fact::Lifetime(70)),
            Edit::Fact(Fact::Lineage(Lineage {
                ancestors: vec![Ancestor {
                    generation: 1,
                    documents: 2,
                }],
                epochs: vec![EpochId(3)],
                keys: vec![KeyId(4)],
            })),
            Edit::Fact(Fact::Epoch(EpochId(1), Some(header))),
            Edit::Fact(Fact::Revocation(CardId::new(0, 9), Some(Timestamp(10)))),
            Edit::Fact(Fact::Standing(Pseudonym([5; 12]), Some(standing))),
            Edit::Paths(paths),
            Edit::Bits {
                epoch: EpochId(1),
                first: DocumentNumber(0),
                bits: (0..documents).map(|n| n as u16).collect(),
            },
        ];
        let mut sent = Policy::empty(LibraryId::default());
        edits.iter().for_each(|edit| sent.apply(edit).unwrap());

        for parts in [to_parts(edits), to_parts(sent.snapshot())] {
            assert!(parts.len() > 5 && parts.iter().all(|part| part.len() < 3 * CHUNK_BYTES));
            let mut received = Policy::empty(LibraryId::default());
            parts
                .into_iter()
                .flat_map(|part| from_part(part).unwrap())
                .for_each(|edit| received.apply(&edit).unwrap());
            assert_eq!(received.state_hash(), sent.state_hash());
            assert!(received.snapshot().eq(sent.snapshot()));
        }
    }

    #[test]
    fn an_edit_of_an_unknown_kind_is_refused() {
        // One edit whose only field has the number 15.
        assert!(matches!(
            from_part(Bytes::from_static(&[0x0a, 2, 0x78, 1])),
            Err(PartError::Unknown("an edit"))
        ));
    }
}
