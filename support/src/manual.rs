//! Shell completions and man pages, made from a binary's own arguments.

use std::io::{self, Write};

use clap::{Command, ValueEnum};
use clap_complete::Shell;

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Manual {
    Bash,
    Fish,
    Zsh,
    Man,
}

impl Manual {
    pub fn print(self, mut command: Command) -> io::Result<()> {
        let (name, mut text) = (command.get_name().to_owned(), Vec::new());
        match self {
            Self::Bash => clap_complete::generate(Shell::Bash, &mut command, name, &mut text),
            Self::Fish => clap_complete::generate(Shell::Fish, &mut command, name, &mut text),
            Self::Zsh => clap_complete::generate(Shell::Zsh, &mut command, name, &mut text),
            Self::Man => man(command, &mut text)?,
        }
        io::stdout().write_all(&text)
    }
}

/// One page, with a section for each command that does something.
fn man(command: Command, out: &mut Vec<u8>) -> io::Result<()> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let page = clap_mangen::Man::new(command.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    page.render_description_section(out)?;
    page.render_options_section(out)?;
    let mut pending: Vec<_> = command.get_subcommands().cloned().collect();
    pending.reverse();
    while let Some(mut next) = pending.pop() {
        if next.has_subcommands() {
            pending.extend(
                next.get_subcommands()
                    .cloned()
                    .collect::<Vec<_>>()
                    .into_iter()
                    .rev(),
            );
            continue;
        }
        writeln!(
            out,
            ".SH \"{}\"\n.nf",
            next.get_bin_name().unwrap_or_default().to_uppercase()
        )?;
        let help = next
            .render_help()
            .to_string()
            .replace('\\', "\\e")
            .replace('-', "\\-");
        help.lines()
            .try_for_each(|line| writeln!(out, "\\&{line}"))?;
        writeln!(out, ".fi")?;
    }
    Ok(())
}
