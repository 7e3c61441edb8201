//! Shell completions and man pages, made from a binary's own arguments.

use std::io::{self, Write};

use clap::{Command, ValueEnum};
use clap_complete::Shell;

/// What `generate` can print: the completions for one of three shells, or the man page.
#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Manual {
    Bash,
    Fish,
    Zsh,
    Man,
}

impl Manual {
    /// Prints this manual of `command` on standard output.
    pub fn print(self, mut command: Command) -> io::Result<()> {
        let name = command.get_name().to_owned();
        let mut text = Vec::new();
        match self {
            Self::Bash => clap_complete::generate(Shell::Bash, &mut command, name, &mut text),
            Self::Fish => clap_complete::generate(Shell::Fish, &mut command, name, &mut text),
            Self::Zsh => clap_complete::generate(Shell::Zsh, &mut command, name, &mut text),
            Self::Man => write_man_page(command, &mut text)?,
        }
        io::stdout().write_all(&text)
    }
}

/// Writes one page, with a section for each command that does something.
fn write_man_page(command: Command, out: &mut Vec<u8>) -> io::Result<()> {
    let mut command = command.disable_help_subcommand(true);
    command.build();

    let page = clap_mangen::Man::new(command.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    page.render_description_section(out)?;
    page.render_options_section(out)?;
    write_subcommands(&command, out)
}

/// Writes a section for each command under `parent` that has no subcommands of its own.
fn write_subcommands(parent: &Command, out: &mut Vec<u8>) -> io::Result<()> {
    for command in parent.get_subcommands() {
        if command.has_subcommands() {
            write_subcommands(command, out)?;
        } else {
            write_section(command.clone(), out)?;
        }
    }
    Ok(())
}

/// Writes a command's help as a section in roff, with its lines kept as they are.
fn write_section(mut command: Command, out: &mut Vec<u8>) -> io::Result<()> {
    let heading = command.get_bin_name().unwrap_or_default().to_uppercase();
    let help = command.render_help().to_string();
    let escaped = help.replace('\\', "\\e").replace('-', "\\-");

    writeln!(out, ".SH \"{heading}\"")?;
    writeln!(out, ".nf")?;
    for line in escaped.lines() {
        // `\&` keeps a line that starts with a dot from being read as a request.
        writeln!(out, "\\&{line}")?;
    }
    writeln!(out, ".fi")
}
