//! What the command that was typed calls a setting.

use std::sync::OnceLock;

use crate::system::Setting;

/// The long flags of the running command, if it takes settings as flags.
static FLAGS: OnceLock<Vec<String>> = OnceLock::new();

pub(super) fn use_flags_of(command: &clap::Command) {
    FLAGS.get_or_init(|| command.get_arguments().filter_map(clap::Arg::get_long).map(String::from).collect());
}

/// The flag for `setting` if the command has one, and otherwise its place in an experiment file.
pub(super) fn name(setting: &Setting) -> String {
    let flag = setting.name().replace('_', "-");
    match FLAGS.get() {
        Some(flags) if flags.contains(&flag) => format!("--{flag}"),
        Some(_) if setting.table().is_some() => format!("{setting} in an experiment file"),
        _ => setting.to_string(),
    }
}
