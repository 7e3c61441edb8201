//! Writes good inputs to `corpus/`, for the targets to start from.

use std::fs;

fn main() -> std::io::Result<()> {
    let seeds = bitcard_enforcer::fuzzing::seeds();
    for (number, (target, bytes)) in seeds.into_iter().enumerate() {
        fs::create_dir_all(format!("corpus/{target}"))?;
        fs::write(format!("corpus/{target}/seed-{number}"), bytes)?;
    }
    Ok(())
}
