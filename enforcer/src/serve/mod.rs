//! The enforcer's listeners: HTTP and gRPC, on threads that do nothing else.

mod connection;
mod envoy;
mod grpc;
pub(crate) mod headers;
mod http1;
mod listener;
mod metrics;
pub(crate) mod reader;
mod routes;

use std::{
    cell::RefCell,
    sync::Arc,
    thread::{self, JoinHandle},
    time::Duration,
};

pub use listener::Address;
use tokio::runtime::Builder;
use tokio_util::sync::CancellationToken;

use self::{connection::Protocol, listener::Listener};
use crate::{Checker, Enforcer, Error, enforcer::Shared};

/// An enforcer that answers proxies. Dropping it drains it.
pub struct Server {
    addresses: (Address, Option<Address>),
    stop: CancellationToken,
    thread: Option<JoinHandle<()>>,
    enforcer: Enforcer,
}

impl Server {
    /// Listens where the enforcer's settings say.
    pub fn start(enforcer: Enforcer) -> Result<Self, Error> {
        let (shared, stop) = (enforcer.shared.clone(), CancellationToken::new());
        let rules = &shared.rules;
        let mut builder = if rules.workers == 1 {
            Builder::new_current_thread()
        } else {
            Builder::new_multi_thread()
        };
        let runtime = builder
            .worker_threads(rules.workers)
            .thread_name("worker")
            .enable_all()
            .build()?;
        let bound = {
            let _inside = runtime.enter();
            Listener::bind(&rules.listen).and_then(|http| {
                Ok((
                    http,
                    rules.grpc_listen.as_ref().map(Listener::bind).transpose()?,
                ))
            })
        };
        let (http, grpc) = match bound {
            Ok(listeners) => listeners,
            Err(error) => {
                // Dropping a runtime waits, which the caller's own runtime would not allow.
                runtime.shutdown_background();
                return Err(error);
            }
        };
        let addresses = (
            http.address.clone(),
            grpc.as_ref().map(|listener| listener.address.clone()),
        );
        tracing::info!(http = %addresses.0, grpc = addresses.1.as_ref().map(Address::to_string), "the enforcer is listening");
        let listeners = [
            Some((http, Protocol::Http)),
            grpc.map(|grpc| (grpc, Protocol::grpc(&shared))),
        ];
        let serve = |(listener, protocol)| {
            runtime.spawn(connection::serve(
                shared.clone(),
                listener,
                protocol,
                stop.clone(),
            ))
        };
        let serving = futures_util::future::join_all(listeners.into_iter().flatten().map(serve));
        let thread = thread::Builder::new()
            .name("worker".into())
            .spawn(move || {
                runtime.block_on(serving);
                runtime.shutdown_timeout(Duration::from_millis(100));
            })?;
        Ok(Self {
            addresses,
            stop,
            thread: Some(thread),
            enforcer,
        })
    }

    /// Where HTTP is served.
    pub fn address(&self) -> &Address {
        &self.addresses.0
    }

    /// Where gRPC is served, if anywhere.
    pub fn grpc_address(&self) -> Option<&Address> {
        self.addresses.1.as_ref()
    }

    /// The enforcer behind it.
    pub fn enforcer(&self) -> &Enforcer {
        &self.enforcer
    }

    /// Stops accepting, and blocks while the requests that are under way finish, up to `drain_timeout`.
    pub fn drain(self) {
        tracing::info!("draining");
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop.cancel();
        _ = self.thread.take().map(JoinHandle::join);
    }
}

/// Lends this thread's checker. A thread belongs to one server, so it never sees another's.
#[inline]
fn with_checker<T>(shared: &Arc<Shared>, work: impl FnOnce(&mut Checker) -> T) -> T {
    thread_local! {
        static CHECKER: RefCell<Option<Checker>> = const { RefCell::new(None) };
    }
    CHECKER.with_borrow_mut(|checker| {
        work(checker.get_or_insert_with(|| Checker::new(shared.clone())))
    })
}
