//! `rttylab filter align`.

use super::{OutputArgs, measured::TableArgs, test_signal};
use crate::{
    base::{error::Result, output::protect, text::one_line},
    cli::{
        console,
        options::{PictureArgs, SignalArgs, number, ohms, percent},
    },
    filter::{
        align::{Alignment, given::Given},
        resonator::Resonator,
        response::Spot,
    },
    jobs::alignment::{Target, USUAL_CAPACITOR_TOLERANCE_PCT, USUAL_TOLERANCE_PCT, advice, part_value, resonance},
    report::{Format, filters, json, table::aligned},
};
use serde_json::json;
use std::path::PathBuf;

/// Make the alignment sheet for the bench and, from what was measured, say what is safe to change
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab filter align st6 --measured sweep.wav -o sheet.png")]
pub(super) struct Align {
    /// A SPICE netlist, or a name from `rttylab filter presets`
    #[arg(value_name = "NETLIST|PRESET")]
    netlist: String,
    #[command(flatten)]
    picture: PictureArgs,
    #[command(flatten)]
    node: OutputArgs,
    /// The turns on each coil [default: those of a loading coil]
    #[arg(long, value_name = "N", value_parser = number)]
    turns: Option<f64>,
    /// The tolerance of coils and capacitors, for the tolerance band on the sheet
    #[arg(long, value_name = "PCT", value_parser = percent, default_value_t = USUAL_TOLERANCE_PCT)]
    tolerance: f64,
    /// The random seed for the tolerance band
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// The form of the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    real: RealArgs,
    #[command(flatten)]
    table: TableArgs,
    #[command(flatten)]
    signal: SignalArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "The real filter (--measured, --resonance or --value gives advice)")]
struct RealArgs {
    /// A sweep recording, or a table of its response
    #[arg(long, value_name = "FILE")]
    measured: Option<PathBuf>,
    /// A coil's own resonance, measured as the sheet describes
    #[arg(long, value_name = "COIL=HZ", value_parser = resonance, value_delimiter = ',')]
    resonance: Vec<(String, f64)>,
    /// A part's measured value, as in C1=220n
    #[arg(long, value_name = "PART=VALUE", value_parser = part_value, value_delimiter = ',')]
    value: Vec<(String, f64)>,
    /// The source's resistance during the measurement, in place of the netlist's RSOURCE
    #[arg(long, value_name = "OHMS", value_parser = ohms, requires = "measured")]
    source: Option<f64>,
    /// The load's resistance during the measurement, in place of the netlist's RLOAD
    #[arg(long, value_name = "OHMS", value_parser = ohms, requires = "measured")]
    load: Option<f64>,
    /// The node at which its input was measured, or kept at a constant level
    #[arg(long, value_name = "NODE", requires = "measured")]
    input_node: Option<String>,
    /// How far the capacitors that were not measured may be off
    #[arg(long, value_name = "PCT", value_parser = percent, default_value_t = USUAL_CAPACITOR_TOLERANCE_PCT)]
    capacitor_tolerance: f64,
}

impl Align {
    fn given(&self) -> Given {
        let RealArgs { resonance, value, source, load, input_node, capacitor_tolerance, .. } = &self.real;
        Given {
            resonances_hz: resonance.clone(),
            values: value.clone(),
            source_ohms: *source,
            load_ohms: *load,
            input_node: input_node.clone(),
            output_node: self.node.output_node.clone(),
            capacitor_tolerance_pct: *capacitor_tolerance,
        }
    }

    pub(super) fn run(self) -> Result<()> {
        protect([&PathBuf::from(&self.netlist)].into_iter().chain(&self.real.measured), &self.picture.output)?;
        let (picture, signal) = (self.picture.prepare()?, test_signal(&self.signal, &self.netlist)?);
        let target = Target::new(&self.netlist, self.node.netlist(&self.netlist)?, &signal, self.turns)?;
        target.notes.iter().for_each(|note| console::remark("note", note));
        let readings = self.real.measured.as_deref().map(|path| self.table.load(path)).transpose()?;
        let alignment = target.align(readings.as_ref(), &self.given())?;
        if let Some(picture) = picture {
            picture.save(&target.sheet(&alignment, readings.as_ref(), self.tolerance, self.seed)?)?;
        }
        let (Target { resonators, spots, .. }, Alignment { adjustments, notes, fitted }) = (&target, &alignment);
        console::print_beside(
            &self.picture.output,
            &match self.format {
                Format::Text => as_text(resonators, &advice(&alignment)),
                Format::Csv => {
                    notes.iter().for_each(|note| console::remark("note", note));
                    filters::alignment_csv(resonators, adjustments)
                }
                Format::Json => json(&json!({
                    "resonators": resonators,
                    "spots": spots.iter().map(spot_as_json).collect::<Vec<_>>(),
                    "adjustments": adjustments,
                    "notes": notes,
                    "misfit_db": fitted.as_ref().map(|fitted| fitted.misfit_db),
                })),
            },
        )
    }
}

fn as_text(resonators: &[Resonator], advice: &[String]) -> String {
    aligned("<>>>><", filters::resonator_rows(resonators))
        + &advice.iter().map(|line| one_line(line) + "\n").collect::<String>()
}

fn spot_as_json(spot: &Spot) -> serde_json::Value {
    json!({"frequency_hz": spot.frequency_hz, "gain_db": spot.gains_db[0], "gain2_db": spot.gains_db.get(1)})
}
