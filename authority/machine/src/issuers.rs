//! A cache of the planner's view of the catalogue and of each plan.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use bitcard_common::{EpochId, positions::Hasher};
use bitcard_planner::{Catalog, Issuer};

use crate::{error::Result, state::State};

/// The planner's catalogue and issuers, each made once for a version of the catalogue.
#[derive(Default)]
pub struct Issuers {
    /// By the catalogue's version.
    catalogs: RecentValues<u64, Catalog, 1>,
    /// There is room for the active epoch, a canary, and two that are being explained or compared.
    issuers: RecentValues<IssuerKey, Issuer, 4>,
}

#[derive(PartialEq)]
struct IssuerKey {
    epoch: EpochId,
    catalog_version: u64,
}

impl Issuers {
    /// The catalogue of this state, as the planner sees it.
    pub(crate) fn catalog(&self, state: &State) -> Arc<Catalog> {
        self.catalogs
            .get_or_make(state.meta.catalog_version, || state.planner_catalog())
    }

    /// The issuer of an epoch that is not retired.
    pub(crate) fn issuer(&self, state: &State, epoch: EpochId) -> Result<Arc<Issuer>> {
        let header = state.epoch(epoch)?.header;
        let plan = state.plan(epoch)?;
        let key = IssuerKey {
            epoch,
            catalog_version: state.meta.catalog_version,
        };
        Ok(self.issuers.get_or_make(key, || {
            let bits = plan.bits.iter().copied().collect();
            let hasher = Hasher::new(&header.secret);
            Issuer::new(self.catalog(state), hasher, header.width, bits)
        }))
    }
}

type LazyValue<V> = Arc<OnceLock<Arc<V>>>;

/// The last `N` values that were asked for, newest first.
struct RecentValues<K, V, const N: usize>(Mutex<Vec<(K, LazyValue<V>)>>);

impl<K, V, const N: usize> Default for RecentValues<K, V, N> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: PartialEq, V, const N: usize> RecentValues<K, V, N> {
    /// The value is made outside the lock, so that it holds up only those who want that same one.
    fn get_or_make(&self, key: K, make: impl FnOnce() -> V) -> Arc<V> {
        self.slot(key).get_or_init(|| Arc::new(make())).clone()
    }

    fn slot(&self, key: K) -> LazyValue<V> {
        let mut recent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let slot = match recent.iter().position(|(known, _)| *known == key) {
            Some(index) => recent.remove(index).1,
            None => LazyValue::default(),
        };
        recent.truncate(N - 1);
        recent.insert(0, (key, slot.clone()));
        slot
    }
}
