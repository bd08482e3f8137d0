//! `rttylab filter apply`.

use super::OutputArgs;
use crate::{
    audio::{depth::Depth, recording::Recording, writer::WavOutput},
    base::error::Result,
    cli::{batch, console, options::InputArgs},
    workshop::filtering::filtered,
};
use std::path::PathBuf;

/// Pass a recording through a filter
///
/// The output is turned down if it would clip. Of several channels, the loudest is used.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab filter apply st6 noisy.wav -o filtered.wav")]
pub(super) struct Apply {
    /// A SPICE netlist, or a name from `rttylab filter presets`
    #[arg(value_name = "NETLIST|PRESET")]
    netlist: String,
    /// The recording; - is standard input
    #[arg(value_name = "IN")]
    file: PathBuf,
    /// The WAV file to write; - is standard output
    #[arg(short, long, value_name = "OUT.wav")]
    output: PathBuf,
    /// How samples are stored
    #[arg(long, value_enum, default_value_t)]
    bits: Depth,
    #[command(flatten)]
    node: OutputArgs,
    #[command(flatten)]
    input: InputArgs,
}

impl Apply {
    pub(super) fn run(self) -> Result<()> {
        batch::guard(std::slice::from_ref(&self.file), [&PathBuf::from(&self.netlist)], [&self.output])?;
        let netlist = self.node.netlist(&self.netlist)?;
        let mut recording = Recording::open(&self.file, &self.input.options()?)?;
        let wav = WavOutput::create(&self.output, recording.rate_hz(), 1, self.bits)?;
        let filtered = filtered(&mut recording, &netlist)?;
        console::warn(recording.name(), &recording.warnings());
        filtered.write_unclipped(wav)
    }
}
