//! Tokens, enforcers and signing keys.

use std::time::Duration;

use bitcard_common::KeyId;
use bitcard_proto::{
    signed::Hash,
    v1::{self, access_service_server::AccessService},
};
use tonic::{Request, Response, Status};

use super::{Reply, Services, convert};
use crate::machine::{
    Command, State,
    access::{Credential, Role, Rotation, draw_token},
    keys,
};

const USUAL_OVERLAP: u64 = 3600;

fn root(state: &State) -> String {
    hex::encode(state.identity.root().verifying_key())
}

#[tonic::async_trait]
impl AccessService for Services {
    async fn add_enforcer(
        &self,
        request: Request<v1::AddEnforcerRequest>,
    ) -> Reply<v1::AddEnforcerResponse> {
        let (caller, state, request) = self.admit(request, Role::Admin).await?;
        let (credential, token) = Credential::draw(&request.name, Role::Enforcer, &request.site);
        self.submit(&caller, Command::AddCredential(credential))
            .await?;
        Ok(Response::new(v1::AddEnforcerResponse {
            token: token.0,
            root: root(&state),
        }))
    }

    async fn remove_enforcer(
        &self,
        request: Request<v1::RemoveEnforcerRequest>,
    ) -> Reply<v1::RemoveEnforcerResponse> {
        let (caller, _, request) = self.admit(request, Role::Admin).await?;
        self.submit(
            &caller,
            Command::RemoveCredential {
                name: request.name,
                enforcer: true,
            },
        )
        .await?;
        Ok(Response::new(v1::RemoveEnforcerResponse {}))
    }

    async fn create_token(
        &self,
        request: Request<v1::CreateTokenRequest>,
    ) -> Reply<v1::CreateTokenResponse> {
        let (caller, _, request) = self.admit(request, Role::Admin).await?;
        let role = match request.role() {
            v1::Role::Admin => Role::Admin,
            v1::Role::Issuer => Role::Issuer,
            v1::Role::Viewer => Role::Viewer,
            _ => {
                let why = "a token's role is admin, issuer or viewer; enforcers and members get theirs when they are added";
                return Err(Status::invalid_argument(why));
            }
        };
        let (credential, token) = Credential::draw(&request.name, role, "");
        self.submit(&caller, Command::AddCredential(credential))
            .await?;
        Ok(Response::new(v1::CreateTokenResponse { token: token.0 }))
    }

    async fn list_tokens(
        &self,
        request: Request<v1::ListTokensRequest>,
    ) -> Reply<v1::ListTokensResponse> {
        let (_, state, _) = self.admit(request, Role::Admin).await?;
        let tokens = state
            .credentials
            .values()
            .filter(|held| held.role != Role::Enforcer);
        let tokens = tokens.map(|held| v1::Token {
            name: held.name.clone(),
            role: convert::role(held.role),
            created_at: held.created_at.0,
        });
        Ok(Response::new(v1::ListTokensResponse {
            tokens: tokens.collect(),
        }))
    }

    async fn revoke_token(
        &self,
        request: Request<v1::RevokeTokenRequest>,
    ) -> Reply<v1::RevokeTokenResponse> {
        let (caller, _, request) = self.admit(request, Role::Admin).await?;
        self.submit(
            &caller,
            Command::RemoveCredential {
                name: request.name,
                enforcer: false,
            },
        )
        .await?;
        Ok(Response::new(v1::RevokeTokenResponse {}))
    }

    async fn rotate_token(
        &self,
        request: Request<v1::RotateTokenRequest>,
    ) -> Reply<v1::RotateTokenResponse> {
        let (
            caller,
            _,
            v1::RotateTokenRequest {
                name,
                overlap_seconds,
            },
        ) = self.admit(request, Role::Admin).await?;
        let old_until = bitcard_support::now().plus(Duration::from_secs(
            overlap_seconds.unwrap_or(USUAL_OVERLAP),
        ));
        let token = draw_token().0;
        let rotation = Rotation {
            name: name.clone(),
            token: Hash::of(token.as_bytes()),
            old_until,
        };
        let (_, state) = self
            .submit(&caller, Command::RotateCredential(rotation))
            .await?;
        let held = state
            .credentials
            .get(&name)
            .ok_or_else(|| Status::aborted("the token was revoked meanwhile"))?;
        Ok(Response::new(v1::RotateTokenResponse {
            token,
            role: convert::role(held.role),
            site: held.site.clone(),
            root: root(&state),
        }))
    }

    async fn rotate_key(
        &self,
        request: Request<v1::RotateKeyRequest>,
    ) -> Reply<v1::RotateKeyResponse> {
        let (caller, _, request) = self.admit(request, Role::Admin).await?;
        let (applied, _) = self
            .submit(&caller, Command::StageKey(keys::Stage::draw(request.force)))
            .await?;
        Ok(Response::new(v1::RotateKeyResponse {
            key: applied.number(),
            revision: Some(applied.revision.into()),
        }))
    }

    async fn retire_key(
        &self,
        request: Request<v1::RetireKeyRequest>,
    ) -> Reply<v1::RetireKeyResponse> {
        let (caller, _, request) = self.admit(request, Role::Admin).await?;
        let (applied, _) = self
            .submit(
                &caller,
                Command::RetireKey {
                    key: KeyId(request.key),
                    force: request.force,
                },
            )
            .await?;
        Ok(Response::new(v1::RetireKeyResponse {
            revision: Some(applied.revision.into()),
        }))
    }

    async fn list_keys(
        &self,
        request: Request<v1::ListKeysRequest>,
    ) -> Reply<v1::ListKeysResponse> {
        let (_, state, _) = self.admit(request, Role::Viewer).await?;
        let keys = state.keys.values().map(|live| v1::Key {
            id: live.key.id.0,
            state: i32::from(match live.key.staging {
                Some(_) => v1::KeyState::Staged,
                None if live.key.id == state.meta.signing => v1::KeyState::Signing,
                None => v1::KeyState::Verifying,
            }),
            public_key: hex::encode(live.signer.key.verifying_key()),
            created_at: live.key.created_at.0,
            last_card_expires_at: convert::seconds(live.key.cards_until),
        });
        Ok(Response::new(v1::ListKeysResponse {
            keys: keys.collect(),
        }))
    }
}
