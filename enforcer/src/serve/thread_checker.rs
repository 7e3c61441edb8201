//! Gives each of the server's threads a checker of its own.

use std::{cell::RefCell, sync::Arc};

use crate::{Checker, shared::Shared};

/// Lends this thread's checker, which is made at its first use. A thread belongs to one server, so
/// it never sees another's.
#[inline]
pub(super) fn with_checker<T>(shared: &Arc<Shared>, action: impl FnOnce(&mut Checker) -> T) -> T {
    thread_local! {
        static CHECKER: RefCell<Option<Checker>> = const { RefCell::new(None) };
    }
    CHECKER.with_borrow_mut(|checker| {
        let checker = checker.get_or_insert_with(|| Checker::new(shared.clone()));
        action(checker)
    })
}
