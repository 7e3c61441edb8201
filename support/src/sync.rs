//! Locking a mutex without a panic.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Takes a lock, even a poisoned one: what bitcard keeps under locks stays whole when a thread
/// dies.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
