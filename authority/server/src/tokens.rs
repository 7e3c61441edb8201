//! Making tokens.

use bitcard_machine::records::{Credential, Role};
use bitcard_support::client::Token;

/// A random token. With 192 random bits, a plain hash of it is as safe to store as a slow one.
pub(crate) fn new_token() -> Token {
    Token(format!("bct_{}", hex::encode(rand::random::<[u8; 24]>())))
}

/// A new credential, and the token that only its holder will know.
pub(crate) fn new_credential(name: &str, role: Role) -> (Credential, Token) {
    let token = new_token();
    let credential = Credential::new(name, role, &token.0, bitcard_support::now());
    (credential, token)
}
