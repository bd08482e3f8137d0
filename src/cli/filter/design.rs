//! `rttylab filter design`.

use super::{test_signal, toroid::CoilArgs};
use crate::{
    base::{
        error::Result,
        output::{self, write_whole},
    },
    cli::{
        console,
        options::{SignalArgs, decibels, farads, hertz, number, ohms},
    },
    filter::{
        build,
        design::{FilterKind, Request},
        prototype::Shape,
        toroid::LOADING_COIL_H,
    },
    jobs::filter::summarise,
    report::{Format, filters, json},
};
use std::path::PathBuf;

/// Design a filter on the coils that you have, in standard values
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rttylab filter design bandpass --centre 2210 --bandwidth 260 --coil 22 -o input.cir"
)]
pub(super) struct Design {
    /// The kind of filter
    kind: FilterKind,
    /// The netlist to write, in standard values
    #[arg(short, long, value_name = "OUT.cir")]
    output: Option<PathBuf>,
    /// Write exact values instead of standard ones
    #[arg(long, requires = "output")]
    ideal: bool,
    /// The centre, or the cut-off of a low-pass or high-pass [default: from the tones]
    #[arg(long, visible_alias = "cutoff", aliases = ["center", "frequency", "target"], value_name = "HZ", value_parser = hertz)]
    centre: Option<f64>,
    /// The width between 3 dB points; for a discriminator or comb, of each peak
    #[arg(long, alias = "width", value_name = "HZ", value_parser = hertz)]
    bandwidth: Option<f64>,
    /// Resonators in a band-pass, or coils and capacitors in a ladder (a low-pass or high-pass)
    #[arg(long, alias = "order", value_name = "N", default_value_t = 3)]
    poles: usize,
    /// The response of a band-pass or ladder
    #[arg(long, value_enum, default_value_t)]
    shape: Shape,
    /// The passband ripple of a Chebyshev response
    #[arg(long, value_name = "DB", value_parser = decibels, default_value = "0.5")]
    ripple: f64,
    /// The source's resistance [default: 600]
    #[arg(long, value_name = "OHMS", value_parser = ohms)]
    source: Option<f64>,
    /// The load's resistance [default: 1M; 10k for a trap; the source's for a ladder]
    #[arg(long, value_name = "OHMS", value_parser = ohms)]
    load: Option<f64>,
    /// Build it from capacitors of these values, alone or two in parallel [default: the E12 series]
    #[arg(long, value_name = "F,F", value_parser = farads, value_delimiter = ',')]
    capacitors: Vec<f64>,
    /// The form of the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    coil: CoilArgs,
    /// The coils' unloaded Q
    #[arg(long, value_parser = number, default_value = "100")]
    q: f64,
    /// Give the coils no loss at all
    #[arg(long, conflicts_with = "q")]
    lossless: bool,
    #[command(flatten)]
    signal: SignalArgs,
}

impl Design {
    pub(super) fn run(self) -> Result<()> {
        let signal = test_signal(&self.signal, "")?;
        let request = Request {
            kind: self.kind,
            frequency_hz: self.centre,
            bandwidth_hz: self.bandwidth,
            mark_hz: signal.mark_hz,
            space_hz: signal.space_hz,
            poles: self.poles,
            shape: self.shape,
            ripple_db: self.ripple,
            coil_h: self.coil.inductance_h().unwrap_or(LOADING_COIL_H),
            q: if self.lossless { f64::INFINITY } else { self.q },
            source_ohms: self.source,
            load_ohms: self.load,
        };
        let ideal = request.design()?;
        let (built, parts) = build::from_parts(&ideal, request.coil_h, &self.capacitors)?;
        let both = [summarise("Ideal", &ideal, &signal)?, summarise("Standard", &built, &signal)?];
        self.output.iter().try_for_each(|path| {
            write_whole(path, output::Kind::Netlist, if self.ideal { &ideal } else { &built }.to_string().as_bytes())
        })?;
        console::print_beside(
            &self.output,
            &match self.format {
                Format::Text => {
                    format!("{}\n\n{}\n{}", ideal.title, filters::parts_text(&parts), filters::summaries(&both))
                }
                Format::Json => json(
                    &serde_json::json!({"title": ideal.title, "parts": parts, "ideal": both[0], "standard": both[1]}),
                ),
                Format::Csv => filters::parts_csv(&parts),
            },
        )
    }
}
