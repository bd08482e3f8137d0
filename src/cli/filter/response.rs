//! `rttylab filter response`.

use super::{OutputArgs, test_signal};
use crate::{
    base::{error::Result, output::protect},
    cli::{
        console,
        options::{PictureArgs, SignalArgs, hertz, percent},
        wildcards,
    },
    filter::response::Curve,
    jobs::filter::{band_hz, response_chart, summarise},
    report::{
        Format,
        filters::{self, Summary},
        json_results,
    },
};
use serde_json::json;
use std::path::{Path, PathBuf};

/// The frequencies in a chart and, by default, in a text table and in CSV or JSON.
const CHART_POINTS: usize = 601;
const TEXT_POINTS: usize = 21;
const DATA_POINTS: usize = 201;

/// A filter's gain, phase and delay, its main figures, and what it does to RTTY
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab filter response st6 st6-discriminator -o response.png")]
pub(super) struct Response {
    /// SPICE netlists, or names from `rttylab filter presets`
    #[arg(required = true, value_name = "NETLIST|PRESET")]
    netlists: Vec<String>,
    /// The first frequency [default: below the passband]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    from: Option<f64>,
    /// The last frequency [default: above the passband]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    to: Option<f64>,
    /// The number of evenly spaced frequencies [default: 21 as text, else 201]
    #[arg(long, value_name = "N")]
    points: Option<usize>,
    /// Add the band that 95 % of filters stay in, when coils and capacitors have this tolerance
    #[arg(long, value_name = "PCT", value_parser = percent)]
    tolerance: Option<f64>,
    /// The random seed for the tolerance band
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// The form of the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    picture: PictureArgs,
    #[command(flatten)]
    node: OutputArgs,
    #[command(flatten)]
    signal: SignalArgs,
}

impl Response {
    pub(super) fn run(mut self) -> Result<()> {
        self.netlists = wildcards::expand_names(&self.netlists);
        protect(&self.netlists.iter().map(PathBuf::from).collect::<Vec<_>>(), &self.picture.output)?;
        let picture = self.picture.prepare()?;
        let netlists = self.netlists.iter().map(|name| self.node.netlist(name)).collect::<Result<Vec<_>>>()?;
        let named = || {
            self.netlists
                .iter()
                .map(|name| Path::new(name).file_name().map_or(name.into(), |name| name.to_string_lossy()))
                .zip(&netlists)
        };
        let summaries = named()
            .zip(&self.netlists)
            .map(|((name, netlist), given)| summarise(&name, netlist, &test_signal(&self.signal, given)?))
            .collect::<Result<Vec<Summary>>>()?;
        let band_hz = band_hz(&summaries, &netlists, self.from, self.to);
        let tolerance = self.tolerance.map(|tolerance_pct| (tolerance_pct, self.seed));
        let curves = |count: usize| {
            named()
                .map(|(name, netlist)| Curve::of(&name, netlist, &band_hz, count, tolerance))
                .collect::<Result<Vec<_>>>()
        };
        let listed =
            curves(self.points.unwrap_or(if self.format == Format::Text { TEXT_POINTS } else { DATA_POINTS }))?;
        if let Some(picture) = picture {
            picture.save(&response_chart(&summaries, &curves(CHART_POINTS)?, self.tolerance.unwrap_or(0.0)))?;
        }
        console::print_beside(
            &self.picture.output,
            &match self.format {
                Format::Csv => filters::curves_csv(&listed),
                Format::Json => json_results(
                    &summaries.iter().zip(&listed).map(|(summary, curve)| as_json(summary, curve)).collect::<Vec<_>>(),
                ),
                // A chart stands in for the table, unless points were asked for.
                Format::Text if self.picture.output.is_some() && self.points.is_none() => {
                    filters::summaries(&summaries)
                }
                Format::Text => {
                    listed.iter().map(|curve| filters::curve_text(curve) + "\n").collect::<String>()
                        + &filters::summaries(&summaries)
                }
            },
        )
    }
}

fn as_json(summary: &Summary, curve: &Curve) -> serde_json::Value {
    let mut result = json!(summary);
    result["points"] = json!(curve.points);
    for column in filters::extra_columns(curve) {
        for (index, &value) in column.values.iter().enumerate() {
            result["points"][index][column.name] = value.into();
        }
    }
    result
}
