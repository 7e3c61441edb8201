//! Generates the gRPC clients and servers from the `.proto` files, with no `protoc` to install.

use std::error::Error;

fn main() -> Result<(), Box<dyn Error>> {
    generate_bitcard()?;
    generate_envoy()
}

/// Generates the services of the package `bitcard.v1`. Its messages come from `bitcard-messages`.
fn generate_bitcard() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=bitcard");
    let mut files = Vec::new();
    for entry in std::fs::read_dir("bitcard/v1")? {
        files.push(entry?.path());
    }
    files.sort();

    tonic_prost_build::configure()
        .extern_path(".bitcard.v1", "::bitcard_messages::v1")
        .compile_fds(protox::compile(files, ["."])?)?;
    Ok(())
}

/// Generates Envoy's external authorisation service.
fn generate_envoy() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=envoy");
    let descriptors = protox::compile(["envoy/ext_authz.proto"], ["."])?;
    let builder = tonic_prost_build::configure().bytes(".");
    builder.compile_fds(descriptors)?;
    Ok(())
}
