//! `rttylab filter apply`.

use super::OutputArgs;
use crate::{
    audio::{
        recording::Recording,
        spool::Spool,
        writer::{Depth, WavOutput},
    },
    base::error::{Error, Result},
    cli::{batch, console, options::InputArgs},
    dsp::{Complex32, fir::Fir},
    filter::solver::Solver,
};
use std::path::PathBuf;

/// Long enough for a tank 10 Hz wide to ring down by 80 dB.
const RINGING_S: f64 = 1.0;
/// A filter of this many taps either side costs little. A longer one is made only if the network rings for so long.
const CHEAP_TAPS: f64 = 200_000.0;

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
        netlist.response(1000.1)?;
        let mut recording = Recording::open(&self.file, &self.input.options()?)?;
        if recording.is_iq() {
            return Err(Error::usage("a netlist filters audio, and this is IQ; give --channel 1 to filter I alone")
                .in_file(&self.file));
        }
        let (rate_hz, solver) = (recording.rate_hz(), Solver::new(&netlist));
        let wav = WavOutput::create(&self.output, rate_hz, 1, self.bits)?;
        let response = solver.tabulated(0, rate_hz / 2.0, RINGING_S);
        let reach_s = response.ringing_s().max(CHEAP_TAPS / rate_hz).min(RINGING_S);
        let mut fir = Fir::new(rate_hz, reach_s, |hz| response.gain(hz));
        let filtered = Spool::loudest_channel(&mut recording)?.transformed(|block, last| {
            let mut out = Vec::new();
            fir.process(&block.iter().map(Complex32::from).collect::<Vec<_>>(), last, &mut out);
            out.iter().map(|z| z.re).collect()
        })?;
        console::warn(recording.name(), &recording.warnings());
        filtered.write_unclipped(wav)
    }
}
