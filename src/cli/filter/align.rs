//! `rttylab filter align`.

use super::{OutputArgs, in_brief, measured::TableArgs, summarise, test_signal, title_of, view_hz};
use crate::{
    base::{
        error::{Error, Result, require_if},
        output::protect,
        si,
        text::one_line,
    },
    chart::sheet::{Sheet, sheet},
    cli::{
        console,
        options::{PictureArgs, SignalArgs, hertz, number, ohms, percent},
    },
    filter::{
        align::{Alignment, align, given::Given},
        resonator::{Resonator, resonators},
        response::{Curve, Spot, spot_readings},
    },
    report::{Format, filters, json, table::aligned},
};
use serde_json::json;
use std::path::PathBuf;

const CURVE_POINTS: usize = 401;
const BRIEF: [&str; 6] = ["Loss", "Lower 3 dB point", "Upper 3 dB point", "Bandwidth", "Notch", "Mark over space"];

fn resonance(text: &str) -> std::result::Result<(String, f64), String> {
    let (coil, hz) = text.split_once('=').ok_or("expected COIL=HZ, such as L1=2170")?;
    Ok((coil.trim().into(), hertz(hz)?))
}

fn part_value(text: &str) -> std::result::Result<(String, f64), String> {
    let (part, value) = text.split_once('=').ok_or("expected PART=VALUE, such as C1=67.2n")?;
    Ok((part.trim().into(), si::parse(value, &["F", "H", "ohm", "ohms", "Ω"])?))
}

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
    /// The sheet's band is for coils and capacitors off by up to this
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "1")]
    tolerance: f64,
    /// The seed of that band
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
#[command(next_help_heading = "The real filter; any of the first three gives advice")]
struct RealArgs {
    /// A sweep recording, or a table of its response
    #[arg(long, value_name = "FILE")]
    measured: Option<PathBuf>,
    /// A coil's own resonance, measured as the sheet describes
    #[arg(long, value_name = "COIL=HZ", value_parser = resonance, value_delimiter = ',')]
    resonance: Vec<(String, f64)>,
    /// A part's measured value
    #[arg(long, value_name = "PART=VALUE", value_parser = part_value, value_delimiter = ',')]
    value: Vec<(String, f64)>,
    /// The resistance that drove it, in place of the netlist's RSOURCE
    #[arg(long, value_name = "OHMS", value_parser = ohms, requires = "measured")]
    source: Option<f64>,
    /// The resistance on its output, in place of the netlist's RLOAD
    #[arg(long, value_name = "OHMS", value_parser = ohms, requires = "measured")]
    load: Option<f64>,
    /// The node at which its input was measured, or held level
    #[arg(long, value_name = "NODE", requires = "measured")]
    input_node: Option<String>,
    /// How far the capacitors that were not measured may be off
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "5")]
    capacitor_tolerance: f64,
}

impl Align {
    fn given(&self) -> Option<Given> {
        let RealArgs { measured, resonance, value, source, load, input_node, capacitor_tolerance } = &self.real;
        (measured.is_some() || !resonance.is_empty() || !value.is_empty()).then(|| Given {
            resonances_hz: resonance.clone(),
            values: value.clone(),
            source_ohms: *source,
            load_ohms: *load,
            input_node: input_node.clone(),
            output_node: self.node.output_node.clone(),
            capacitor_tolerance_pct: *capacitor_tolerance,
        })
    }

    pub(super) fn run(self) -> Result<()> {
        protect([&PathBuf::from(&self.netlist)].into_iter().chain(&self.real.measured), &self.picture.output)?;
        require_if("--turns", self.turns, 1.0..=100_000.0, "")?;
        let (picture, signal) = (self.picture.prepare()?, test_signal(&self.signal, &self.netlist)?);
        let as_written = self.node.netlist(&self.netlist)?.with_both_outputs();
        let (own, netlist) = (resonators(&as_written, None), as_written.on_its_tones());
        let (summary, resonators) = (summarise(&self.netlist, &netlist, &signal)?, resonators(&netlist, self.turns));
        if resonators.is_empty() {
            return Err(Error::input(
                "has no coil and capacitor to tune; `rttylab filter response` charts any netlist",
            )
            .about(&self.netlist));
        }
        own.iter()
            .zip(&resonators)
            .filter_map(|(own, meant)| retuning(own, meant))
            .for_each(|note| console::remark("note", &note));
        let readings = self.real.measured.as_deref().map(|path| self.table.load(path)).transpose()?;
        let aligned_by = |given: Given| align(&netlist, &resonators, &summary.passband, readings.as_ref(), &given);
        let Alignment { adjustments, notes, fitted } = &self.given().map(aligned_by).transpose()?.unwrap_or_default();
        let advice: Vec<String> = adjustments.iter().map(filters::advice_line).chain(notes.iter().cloned()).collect();
        let (band_hz, tones_hz) = (view_hz(&summary, &netlist), [signal.mark_hz, signal.space_hz]);
        let spots = spot_readings(&netlist, &summary.passband, &band_hz, tones_hz);
        if let Some(picture) = picture {
            let level = fitted.as_ref().map(|fitted| {
                let moved_db = -fitted.readings_db - fitted.peak_db;
                format!(
                    "The readings are moved {moved_db:+.1} dB to meet the fit, which they miss by {:.2} dB rms.",
                    fitted.misfit_db
                )
            });
            picture.save(&sheet(Sheet {
                title: format!("Alignment: {}", title_of(&netlist, &self.netlist)),
                subtitles: [in_brief(&summary, &BRIEF)].into_iter().chain(level).collect(),
                netlist: &netlist,
                target: Curve::of("target", &netlist, &band_hz, CURVE_POINTS, Some((self.tolerance, self.seed)))?,
                band: format!("parts within {} %", self.tolerance),
                tones_hz,
                resonators: &resonators,
                resonator_rows: filters::resonator_rows(&resonators),
                spots: &spots,
                measured: readings.as_ref().zip(fitted.as_ref()),
                advice: advice.clone(),
            }))?;
        }
        console::print_beside(
            &self.picture.output,
            &match self.format {
                Format::Text => as_text(&resonators, &advice),
                Format::Csv => {
                    notes.iter().for_each(|note| console::remark("note", note));
                    filters::alignment_csv(&resonators, adjustments)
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

/// Says so where a design's title, and not its values, sets a target.
fn retuning(own: &Resonator, meant: &Resonator) -> Option<String> {
    let (coil, own_hz, meant_hz) = (&own.coil, own.tune_to_hz, meant.tune_to_hz);
    ((own_hz - meant_hz).abs() > 0.5 * meant.hz_per_turn()).then(|| {
        format!("{coil} is aligned to the title's {meant_hz:.1} Hz, though its values give {own_hz:.1} Hz; change the title if you mean that")
    })
}

fn as_text(resonators: &[Resonator], advice: &[String]) -> String {
    aligned("<>>>><", filters::resonator_rows(resonators))
        + &advice.iter().map(|line| one_line(line) + "\n").collect::<String>()
}

fn spot_as_json(spot: &Spot) -> serde_json::Value {
    json!({"frequency_hz": spot.frequency_hz, "gain_db": spot.gains_db[0], "gain2_db": spot.gains_db.get(1)})
}
