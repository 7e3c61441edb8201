//! The leader's housekeeping: pruning, and bringing its settings into the policy.

use std::{sync::Arc, time::Duration};

use crate::{
    authority::Authority,
    error::Result,
    machine::{AUTHORITY, Command, prune::Prune},
};

impl Authority {
    /// Runs for as long as the member does.
    pub(crate) async fn keep_up(self: &Arc<Self>) {
        let interval = (self.rules.retention.margin / 4)
            .clamp(Duration::from_secs(1), Duration::from_secs(300));
        loop {
            while !self.node.is_leader() {
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
            if let Err(error) = self.tidy().await {
                tracing::warn!(%error, "pruning must wait");
            }
            tokio::time::sleep(interval).await;
        }
    }

    async fn tidy(self: &Arc<Self>) -> Result<()> {
        let window = self.rules.strike_window.as_secs();
        if self.node.state().policy.strike_window().as_secs() != window {
            self.node
                .submit(AUTHORITY, Command::SetStrikeWindow(window))
                .await?;
        }
        let find = |this: &Self, state: &_| {
            Prune::find(
                state,
                &this.store,
                this.rules.retention,
                bitcard_support::now(),
            )
        };
        while let Some(prune) = self.read(find).await? {
            self.node.submit(AUTHORITY, Command::Prune(prune)).await?;
        }
        Ok(())
    }
}
