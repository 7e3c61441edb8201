//! The planner's view of the catalogue and of each plan, made once for each version of the catalogue.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use bitcard_common::{EpochId, positions::Hasher};
use bitcard_planner::{Catalog, Issuer};

use crate::{error::Result, machine::State};

#[derive(Default)]
pub(crate) struct Issuers {
    catalogs: Recent<u64, Catalog, 1>,
    /// The active epoch, a canary, and two that are being explained or compared.
    issuers: Recent<(EpochId, u64), Issuer, 4>,
}

impl Issuers {
    pub(crate) fn catalog(&self, state: &State) -> Arc<Catalog> {
        self.catalogs.get(state.meta.catalog_version, || {
            Catalog::new(state.catalog().into_iter())
        })
    }

    pub(crate) fn issuer(&self, state: &State, id: EpochId) -> Result<Arc<Issuer>> {
        let (header, plan) = (state.epoch(id)?.header, state.plan(id)?);
        Ok(self.issuers.get((id, state.meta.catalog_version), || {
            Issuer::new(
                self.catalog(state),
                Hasher::new(&header.secret),
                header.width,
                plan.bits.iter().copied().collect(),
            )
        }))
    }
}

type Slot<V> = Arc<OnceLock<Arc<V>>>;

/// The last `N` values that were asked for. Making one holds up only those who want that same one.
struct Recent<K, V, const N: usize>(Mutex<Vec<(K, Slot<V>)>>);

impl<K, V, const N: usize> Default for Recent<K, V, N> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: PartialEq, V, const N: usize> Recent<K, V, N> {
    fn get(&self, key: K, make: impl FnOnce() -> V) -> Arc<V> {
        let mut recent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let slot = recent
            .iter()
            .position(|held| held.0 == key)
            .map(|at| recent.remove(at).1)
            .unwrap_or_default();
        recent.truncate(N - 1);
        recent.insert(0, (key, slot.clone()));
        drop(recent);
        slot.get_or_init(|| Arc::new(make())).clone()
    }
}
