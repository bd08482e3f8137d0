//! The options that name demodulators, which `compare` and `regress` share.

use super::{options::seconds, wildcards};
use crate::trial::contender::Named;

/// The demodulators in a trial.
#[derive(clap::Args)]
pub(super) struct ContenderArgs {
    /// Demodulators: names from `rttylab demod list`, TOML files, or all
    #[arg(long, value_name = "NAME", num_args = 1.., value_delimiter = ',')]
    demod: Vec<String>,
    /// An outside program that prints the text it decodes. Placeholders: {wav} {mark} {space} {shift} {baud} {stop} {bits} {rate}.
    /// {wav:48000} asks for that sample rate
    #[arg(long, value_name = "NAME=PROGRAM ARG {wav}")]
    external: Vec<String>,
    /// How long an outside program may take for one file [default: 60]
    #[arg(long, value_name = "S", value_parser = seconds)]
    timeout: Option<f64>,
}

impl ContenderArgs {
    pub(super) fn named(&self) -> Named {
        Named {
            demods: wildcards::expand_names(&self.demod),
            externals: self.external.clone(),
            timeout_s: self.timeout,
        }
    }
}
