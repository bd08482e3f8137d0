//! `rttylab filter align`.

use super::{in_brief, load_readings, summarise, test_signal, view_hz};
use crate::{
    base::{
        error::{Error, Result, require_if},
        output::protect,
        text::one_line,
    },
    chart::{self, filters::Sheet},
    cli::{
        console,
        options::{PictureArgs, SignalArgs, hertz, number, percent},
    },
    filter::{
        align::align, netlist::Netlist, readings::LevelUnit, resonator::resonators, response::Curve, solver::Solver,
    },
    report::{Format, filters, json, table::aligned},
};
use std::path::{Path, PathBuf};

fn resonance(text: &str) -> std::result::Result<(String, f64), String> {
    let (coil, hz) = text.split_once('=').ok_or("expected COIL=HZ, such as L1=2170")?;
    Ok((coil.trim().into(), hertz(hz)?))
}

/// Make the alignment sheet for the bench and, from a measured response, say what to change
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab filter align st6 --measured sweep.wav -o sheet.png")]
pub(super) struct Align {
    /// A SPICE netlist, or a name from `rttylab filter presets`
    #[arg(value_name = "NETLIST|PRESET")]
    netlist: String,
    #[command(flatten)]
    picture: PictureArgs,
    /// A sweep recording or a table of meter readings of the real filter
    #[arg(long, value_name = "FILE")]
    measured: Option<PathBuf>,
    /// A coil's own resonance, measured as the sheet describes
    #[arg(long, value_name = "COIL=HZ", value_parser = resonance, value_delimiter = ',', requires = "measured")]
    resonance: Vec<(String, f64)>,
    /// What a table's levels are in, where its heading does not say
    #[arg(long, requires = "measured")]
    unit: Option<LevelUnit>,
    /// The turns on each coil [default: those of a loading coil]
    #[arg(long, value_name = "N", value_parser = number)]
    turns: Option<f64>,
    /// The band is for coils and capacitors off by up to this
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "1")]
    tolerance: f64,
    /// The seed of that band
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// The form of the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    signal: SignalArgs,
}

impl Align {
    pub(super) fn run(self) -> Result<()> {
        protect([&PathBuf::from(&self.netlist)].into_iter().chain(&self.measured), &self.picture.output)?;
        require_if("--turns", self.turns, 1.0..=100_000.0, "")?;
        let (picture, signal) = (self.picture.prepare()?, test_signal(&self.signal, &self.netlist)?);
        let netlist = Netlist::named(&self.netlist, Path::new(""))?;
        let (summary, resonators) = (summarise(&self.netlist, &netlist, &signal)?, resonators(&netlist, self.turns));
        if resonators.is_empty() {
            return Err(Error::input(
                "has no coil and capacitor to tune; `rttylab filter response` charts any netlist",
            )
            .about(&self.netlist));
        }
        let readings = self.measured.as_deref().map(|path| load_readings(path, self.unit)).transpose()?;
        let alignment =
            readings.as_ref().map(|readings| align(&netlist, &resonators, readings, &self.resonance)).transpose()?;
        let adjustments = alignment.as_ref().map_or(&[][..], |alignment| &alignment.adjustments);
        let advice: Vec<String> = adjustments.iter().map(filters::advice_line).collect();
        let (band_hz, tones_hz) = (view_hz(&summary, &netlist), [signal.mark_hz, signal.space_hz]);
        let spots =
            Solver::new(&netlist).spot_readings(&summary.passband, &band_hz, tones_hz, netlist.is_discriminator());
        if let Some(picture) = picture {
            let target = Curve::of("target", &netlist, &band_hz, 401, Some((self.tolerance, self.seed)))?;
            let measured = readings.zip(alignment.as_ref()).map(|(readings, found)| {
                let fitted = target
                    .points
                    .iter()
                    .map(|point| (point.frequency_hz, found.fitted.gain_db(point.frequency_hz)))
                    .collect();
                (readings.into_iter().map(|(hz, db)| (hz, db - found.offset_db)).collect(), fitted, advice.clone())
            });
            let level = alignment.as_ref().map(|found| {
                format!(
                    "The readings are moved {:+.1} dB to meet the fit, which they miss by {:.2} dB rms.",
                    -found.offset_db, found.misfit_db
                )
            });
            picture.save(&chart::filters::sheet(Sheet {
                title: format!("Alignment: {}", if netlist.title.is_empty() { &self.netlist } else { &netlist.title }),
                subtitles: [in_brief(
                    &summary,
                    &["Loss", "Lower 3 dB point", "Upper 3 dB point", "Bandwidth", "Notch", "Mark over space"],
                )]
                .into_iter()
                .chain(level)
                .collect(),
                target,
                band: format!("parts within {} %", self.tolerance),
                tones_hz,
                resonators: &resonators,
                resonator_rows: filters::resonator_rows(&resonators),
                spots: &spots,
                measured,
            }))?;
        }
        console::print(&match self.format {
            _ if self.picture.output.as_deref() == Some(Path::new("-")) => String::new(),
            Format::Text => {
                aligned("<>>>><", filters::resonator_rows(&resonators))
                    + &advice.iter().map(|line| one_line(line) + "\n").collect::<String>()
            }
            Format::Csv => filters::alignment_csv(&resonators, adjustments),
            Format::Json => {
                let spots: Vec<_> = spots.iter().map(|(hz, gains_db)| serde_json::json!({"frequency_hz": hz, "gain_db": gains_db[0], "gain2_db": gains_db.get(1)})).collect();
                let misfit_db = alignment.as_ref().map(|found| found.misfit_db);
                json(
                    &serde_json::json!({"resonators": resonators, "spots": spots, "adjustments": adjustments, "misfit_db": misfit_db}),
                )
            }
        })
    }
}
