//! Durability, backups, and disks that fail.

mod durability;
mod full_disk;
mod restore;
mod wrapper;
