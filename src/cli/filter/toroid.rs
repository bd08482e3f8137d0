//! `rttylab filter toroid`.

use crate::{
    base::error::Result,
    cli::{
        console,
        options::{farads, henries, hertz, number},
    },
    filter::toroid::{Known, Unwinding},
    report::{Format, filters, json},
};

/// How a loading coil is connected.
#[derive(Clone, Copy, clap::ValueEnum)]
enum Coil {
    /// Both windings of an 88 mH coil in series
    #[value(name = "88")]
    Series88,
    /// Both windings of a 44 mH coil in series
    #[value(name = "44")]
    Series44,
    /// One winding of an 88 mH coil, or both in parallel
    #[value(name = "22")]
    Single22,
    /// One winding of a 44 mH coil, or both in parallel
    #[value(name = "11")]
    Single11,
}

impl Coil {
    fn inductance_h(self) -> f64 {
        match self {
            Self::Series88 => 0.088,
            Self::Series44 => 0.044,
            Self::Single22 => 0.022,
            Self::Single11 => 0.011,
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Coil")]
pub(super) struct CoilArgs {
    /// The coil's nominal inductance [default: 88m]
    #[arg(long, value_name = "H", value_parser = henries)]
    inductance: Option<f64>,
    /// A loading coil's inductance in mH, as connected; with windings in parallel, take the turns off each
    #[arg(long, value_name = "MH", conflicts_with = "inductance")]
    coil: Option<Coil>,
}

impl CoilArgs {
    pub(super) fn inductance_h(&self) -> Option<f64> {
        self.inductance.or(self.coil.map(Coil::inductance_h))
    }
}

/// Tune one toroid: its resonance, the capacitor for a target, and the turns to take off
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab filter toroid --target 2125 --capacitance 68n --measured 2057")]
pub(super) struct Toroid {
    /// The frequency wanted
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    target: Option<f64>,
    /// The capacitor across it
    #[arg(long, value_name = "F", value_parser = farads)]
    capacitance: Option<f64>,
    /// Its resonance now, which overrides the nominal values
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    measured: Option<f64>,
    /// Its resonance before some turns came off; with --removed and --measured, this gives its true turn count
    #[arg(long, value_name = "HZ", value_parser = hertz, requires_all = ["removed", "measured"], conflicts_with = "turns")]
    before: Option<f64>,
    /// How many turns came off since --before
    #[arg(long, value_name = "TURNS", value_parser = number, requires = "before")]
    removed: Option<f64>,
    /// The form of the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    coil: CoilArgs,
    /// The turns on it now [default: those of a loading coil]
    #[arg(long, value_name = "N", value_parser = number)]
    turns: Option<f64>,
    /// The AL value of another core: its inductance for one turn, as in 148n
    #[arg(long, value_name = "H", value_parser = henries)]
    al: Option<f64>,
}

impl Toroid {
    pub(super) fn run(self) -> Result<()> {
        let known = Known {
            target_hz: self.target,
            capacitance_f: self.capacitance,
            inductance_h: self.coil.inductance_h(),
            measured_hz: self.measured,
            turns: self.turns,
            al_h: self.al,
            unwinding: self
                .before
                .zip(self.removed)
                .map(|(before_hz, removed_turns)| Unwinding { before_hz, removed_turns }),
        };
        let tuning = known.tune()?;
        console::print(&match self.format {
            Format::Text => filters::tuning_text(&tuning),
            Format::Json => json(&tuning),
            Format::Csv => filters::tuning_csv(&tuning),
        })
    }
}
