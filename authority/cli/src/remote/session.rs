//! A command's connection to the authority: failing over, and waiting for the enforcers.

use std::{
    cell::RefCell,
    error::Error,
    path::PathBuf,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use bitcard_proto::v1::{
    self, access_service_client::AccessServiceClient, card_service_client::CardServiceClient,
    catalog_service_client::CatalogServiceClient, cluster_service_client::ClusterServiceClient,
    customer_service_client::CustomerServiceClient, epoch_service_client::EpochServiceClient,
    status_service_client::StatusServiceClient,
};
use bitcard_support::{
    Backoff,
    client::{Connection, Context},
    settings,
};
use serde::Serialize;
use serde_json::json;
use tonic::{Code, Status};

use crate::{
    arguments::Globals,
    output::{self, Output, merged},
};

/// How long a call that is safe to repeat is tried: long enough for an election, or a restart.
const PATIENCE: Duration = Duration::from_secs(10);

pub(crate) struct Session {
    pub(crate) context: Context,
    /// Where the context came from.
    pub(super) file: Option<PathBuf>,
    connection: RefCell<Connection>,
    pub(crate) out: Output,
    pub(super) wait: Duration,
}

macro_rules! clients {
    ($($name:ident $client:ident,)*) => {$(
        pub(crate) fn $name(&self) -> $client<Connection> {
            $client::new(self.connection.borrow().clone())
        }
    )*};
}

impl Session {
    clients! {
        access AccessServiceClient,
        cards CardServiceClient,
        catalog CatalogServiceClient,
        cluster ClusterServiceClient,
        customers CustomerServiceClient,
        epochs EpochServiceClient,
        statuses StatusServiceClient,
    }

    pub(super) async fn open(globals: &Globals) -> Result<Self> {
        let file = globals.context.clone().map_or_else(
            || crate::library::default_folder().map(|folder| folder.context_file()),
            Ok,
        )?;
        let advice = "pass --context, set BITCARD_CONTEXT, or run `bitcard up` or `bitcard init`";
        ensure!(
            globals.context.is_some() || file.exists(),
            "there is no context at {}; {advice}",
            file.display()
        );
        Ok(Self {
            file: Some(file.clone()),
            ..Self::connect(settings::read(&file)?, globals).await?
        })
    }

    pub(crate) async fn connect(context: Context, globals: &Globals) -> Result<Self> {
        let connection = RefCell::new(context.connect().await?);
        Ok(Self {
            context,
            file: None,
            connection,
            out: globals.output(),
            wait: globals.wait.0,
        })
    }

    /// Repeats a call that is safe to repeat, at whichever member answers.
    pub(super) async fn retry<T>(
        &self,
        mut call: impl AsyncFnMut() -> Result<T, Status>,
    ) -> Result<T, Status> {
        let (mut failing_since, mut backoff) = (
            None,
            Backoff::new(Duration::from_millis(50), Duration::from_millis(500)),
        );
        loop {
            match call().await {
                Err(status)
                    if is_passing(&status)
                        && failing_since.get_or_insert_with(Instant::now).elapsed() < PATIENCE => {}
                outcome => return outcome,
            }
            tokio::time::sleep(backoff.pause()).await;
            if let Ok(connection) = self.context.connect().await {
                self.connection.replace(connection);
            }
        }
    }

    pub(crate) async fn status(&self) -> Result<v1::GetStatusResponse, Status> {
        Ok(self
            .retry(async || self.statuses().get_status(v1::GetStatusRequest {}).await)
            .await?
            .into_inner())
    }

    /// Waits until the connected enforcers hold every change so far, and names those that do not.
    pub(crate) async fn catch_up(&self) -> Result<Vec<v1::Laggard>> {
        self.await_revision(self.status().await?.revision).await
    }

    async fn await_revision(&self, revision: Option<v1::Revision>) -> Result<Vec<v1::Laggard>> {
        let request = v1::AwaitRevisionRequest {
            revision,
            timeout_seconds: self.wait.as_secs_f64().ceil() as u32,
        };
        let laggards = self
            .retry(async || self.statuses().await_revision(request).await)
            .await?
            .into_inner()
            .laggards;
        if !laggards.is_empty() {
            output::warn(format_args!(
                "the change has not reached {}",
                super::rollout::names(&laggards)
            ));
        }
        Ok(laggards)
    }

    /// Shows the result of a change once the enforcers have it. The change stands even if that cannot be learnt.
    pub(super) async fn changed(
        &self,
        revision: Option<v1::Revision>,
        result: impl Serialize,
        text: String,
    ) -> Result<()> {
        let laggards = self
            .await_revision(revision)
            .await
            .inspect_err(|_| output::warn("it is not known which enforcers have the change"));
        self.out.show(
            &merged(
                result,
                json!({ "revision": revision, "laggards": laggards.ok() }),
            )?,
            || text,
        )
    }
}

/// A broken connection has a source; the authority's own answers have none.
fn is_passing(status: &Status) -> bool {
    status.code() == Code::Unavailable || status.source().is_some()
}

/// One line for a failed call.
pub(crate) fn explain(status: &Status) -> String {
    match status.source() {
        Some(cause) => format!(
            "lost the connection to the authority: {}",
            bitcard_support::describe(cause)
        ),
        None if status.message().is_empty() => status.code().description().to_lowercase(),
        None => status.message().into(),
    }
}
