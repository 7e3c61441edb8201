//! A member's data folder.

mod create;
mod layout;
mod setup;

pub use create::NewGeneration;
pub use layout::{Folder, Member};
pub use setup::Setup;
