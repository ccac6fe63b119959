//! Finds the command that a mistyped one was meant to be. The parser would take it for a file to open.

use std::ffi::OsString;
use std::path::Path;

/// The complaint about a first argument that is neither a command, an option nor a file.
pub fn command(program: &clap::Command, first: Option<OsString>) -> Option<String> {
    let word = first?.into_string().ok()?;
    if word.starts_with('-') || word == "help" || program.find_subcommand(&word).is_some() || Path::new(&word).exists()
    {
        return None;
    }
    let names = program.get_subcommands().filter(|command| !command.is_hide_set()).map(clap::Command::get_name);
    let likeness = |name: &&str| strsim::jaro_winkler(&word.to_lowercase(), name);
    Some(match names.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).filter(|name| likeness(name) > 0.8) {
        Some(name) => format!("{word} is neither a file nor a command; did you mean {name}?"),
        None => format!("{word} is neither a file nor a command; see tracemark --help"),
    })
}
