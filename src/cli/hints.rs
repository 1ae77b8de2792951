//! Hints in the terms of the command that was typed.
//!
//! Messages name a setting as "`key` under [table]". A command that takes flags in place of an
//! experiment file shows its flag instead.

use std::sync::OnceLock;

/// The long flags of the running command, if it takes settings as flags.
static FLAGS: OnceLock<Vec<String>> = OnceLock::new();

pub(super) fn speak_in_flags_of(command: &clap::Command) {
    FLAGS.get_or_init(|| command.get_arguments().filter_map(clap::Arg::get_long).map(String::from).collect());
}

pub(super) fn translated(message: &str) -> String {
    let Some(flags) = FLAGS.get() else { return message.to_owned() };
    let (mut done, mut rest) = (String::new(), message);
    while let Some((before, after)) = rest.split_once("` under [")
        && let Some((start, key)) = before.rsplit_once('`')
        && let Some((table, end)) = after.split_once(']')
    {
        let flag = match key {
            "table" => "signals".into(),
            "name" => format!("{table}-name"),
            _ => key.replace('_', "-"),
        };
        done += start;
        if flags.contains(&flag) {
            done += &format!("--{flag}");
        } else {
            done += &format!("`{key}` under [{table}] in an experiment file");
        }
        rest = end;
    }
    done + rest
}
