//! The service for tokens, enforcers and signing keys.

use std::time::Duration;

use bitcard_common::KeyId;
use bitcard_machine::{
    Command, State,
    commands::{CredentialKind, RotateCredential, StageKey},
    records::Role,
    state::LiveKey,
};
use bitcard_proto::{
    signed::Hash,
    v1::{self, access_service_server::AccessService},
};
use tonic::{Request, Response, Status};

use super::{
    convert,
    services::{Reply, Services},
};
use crate::{
    status::to_status,
    tokens::{new_credential, new_token},
};

/// How long the old token works after a rotation, unless the request says otherwise.
const DEFAULT_OVERLAP_SECONDS: u64 = 3600;

#[tonic::async_trait]
impl AccessService for Services {
    async fn add_enforcer(
        &self,
        request: Request<v1::AddEnforcerRequest>,
    ) -> Reply<v1::AddEnforcerResponse> {
        let (caller, request) = self.authorize(request, Role::Admin).await?;
        let (mut credential, token) = new_credential(&request.name, Role::Enforcer);
        credential.site = request.site;
        self.submit(&caller, Command::AddCredential(credential))
            .await?;
        Ok(Response::new(v1::AddEnforcerResponse {
            token: token.0,
            root: root_key(&self.node.state()),
        }))
    }

    async fn remove_enforcer(
        &self,
        request: Request<v1::RemoveEnforcerRequest>,
    ) -> Reply<v1::RemoveEnforcerResponse> {
        let (caller, request) = self.authorize(request, Role::Admin).await?;
        let command = Command::RemoveCredential {
            name: request.name,
            kind: CredentialKind::Enforcer,
        };
        self.submit(&caller, command).await?;
        Ok(Response::new(v1::RemoveEnforcerResponse {}))
    }

    async fn create_token(
        &self,
        request: Request<v1::CreateTokenRequest>,
    ) -> Reply<v1::CreateTokenResponse> {
        let (caller, request) = self.authorize(request, Role::Admin).await?;
        let (credential, token) = new_credential(&request.name, token_role(request.role())?);
        self.submit(&caller, Command::AddCredential(credential))
            .await?;
        Ok(Response::new(v1::CreateTokenResponse { token: token.0 }))
    }

    async fn list_tokens(
        &self,
        request: Request<v1::ListTokensRequest>,
    ) -> Reply<v1::ListTokensResponse> {
        let call = self.authorize_with_state(request, Role::Admin).await?;
        let mut tokens = Vec::new();
        for credential in call.state.credentials.values() {
            if credential.role != Role::Enforcer {
                tokens.push(v1::Token {
                    name: credential.name.clone(),
                    role: convert::role(credential.role).into(),
                    created_at: credential.created_at.0,
                });
            }
        }
        Ok(Response::new(v1::ListTokensResponse { tokens }))
    }

    async fn revoke_token(
        &self,
        request: Request<v1::RevokeTokenRequest>,
    ) -> Reply<v1::RevokeTokenResponse> {
        let (caller, request) = self.authorize(request, Role::Admin).await?;
        let command = Command::RemoveCredential {
            name: request.name,
            kind: CredentialKind::Token,
        };
        self.submit(&caller, command).await?;
        Ok(Response::new(v1::RevokeTokenResponse {}))
    }

    async fn rotate_token(
        &self,
        request: Request<v1::RotateTokenRequest>,
    ) -> Reply<v1::RotateTokenResponse> {
        let (caller, request) = self.authorize(request, Role::Admin).await?;
        let overlap = request.overlap_seconds.unwrap_or(DEFAULT_OVERLAP_SECONDS);
        let token = new_token().0;
        let command = Command::RotateCredential(RotateCredential {
            name: request.name.clone(),
            token: Hash::of(token.as_bytes()),
            old_until: bitcard_support::now().plus(Duration::from_secs(overlap)),
        });
        self.submit(&caller, command).await?;

        let state = self.node.state();
        let Some(credential) = state.credentials.get(&request.name) else {
            return Err(Status::aborted("the token was revoked meanwhile"));
        };
        Ok(Response::new(v1::RotateTokenResponse {
            token,
            role: convert::role(credential.role).into(),
            site: credential.site.clone(),
            root: root_key(&state),
        }))
    }

    async fn rotate_key(
        &self,
        request: Request<v1::RotateKeyRequest>,
    ) -> Reply<v1::RotateKeyResponse> {
        let (caller, request) = self.authorize(request, Role::Admin).await?;
        let command = Command::StageKey(StageKey {
            secret: rand::random(),
            force: request.force,
        });
        let applied = self.submit(&caller, command).await?;
        Ok(Response::new(v1::RotateKeyResponse {
            key: applied.number().map_err(to_status)?,
            revision: convert::revision_after(&applied),
        }))
    }

    async fn retire_key(
        &self,
        request: Request<v1::RetireKeyRequest>,
    ) -> Reply<v1::RetireKeyResponse> {
        let (caller, request) = self.authorize(request, Role::Admin).await?;
        let command = Command::RetireKey {
            key: KeyId(request.key),
            force: request.force,
        };
        let applied = self.submit(&caller, command).await?;
        Ok(Response::new(v1::RetireKeyResponse {
            revision: convert::revision_after(&applied),
        }))
    }

    async fn list_keys(
        &self,
        request: Request<v1::ListKeysRequest>,
    ) -> Reply<v1::ListKeysResponse> {
        let state = self
            .authorize_with_state(request, Role::Viewer)
            .await?
            .state;
        let keys = state.keys.values().map(|key| describe_key(&state, key));
        Ok(Response::new(v1::ListKeysResponse {
            keys: keys.collect(),
        }))
    }
}

/// The public root key that enforcers pin, in hex.
fn root_key(state: &State) -> String {
    hex::encode(state.identity.root_key().verifying_key())
}

fn token_role(role: v1::Role) -> Result<Role, Status> {
    match role {
        v1::Role::Admin => Ok(Role::Admin),
        v1::Role::Issuer => Ok(Role::Issuer),
        v1::Role::Viewer => Ok(Role::Viewer),
        _ => Err(Status::invalid_argument(
            "a token's role is admin, issuer or viewer; \
             enforcers and members get theirs when they are added",
        )),
    }
}

fn describe_key(state: &State, key: &LiveKey) -> v1::Key {
    let record = &key.record;
    let key_state = if record.staging.is_some() {
        v1::KeyState::Staged
    } else if record.id == state.meta.signing {
        v1::KeyState::Signing
    } else {
        v1::KeyState::Verifying
    };
    v1::Key {
        id: record.id.0,
        state: key_state.into(),
        public_key: hex::encode(key.signer.key.verifying_key()),
        created_at: record.created_at.0,
        last_card_expires_at: convert::seconds(record.cards_until),
    }
}
