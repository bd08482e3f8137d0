//! Align a filter, as `rttylab filter align` does.

use super::host::{self, Upload, listed};
use crate::{
    audio::open::holds_audio,
    base::{
        error::{Error, Result},
        text::one_line,
    },
    chart::render,
    filter::{
        align::given::Given,
        netlist::Netlist,
        readings::{Layout, Measured},
    },
    jobs::{
        alignment::{Target, USUAL_CAPACITOR_TOLERANCE_PCT, USUAL_TOLERANCE_PCT, advice, part_value, resonance},
        filter::signal_for,
        readings::{of_sweep, of_table, sweep_input},
    },
    receive::hints::Hints,
    report::filters::resonator_rows,
    telegraph::standards::tone_pair,
    transmit::signal::TestSignal,
};
use serde::Deserialize;
use serde_json::json;
use std::path::Path;

/// Over 200 dots an inch on a page.
const SHEET_PIXELS: u32 = 1600;
const SEED: u64 = 1;

#[derive(Deserialize)]
pub(super) struct Form {
    /// Used only if there is no netlist.
    preset: String,
    netlist: Option<Upload>,
    /// The name of a tone pair, if the filter's usual one is not wanted.
    tones: Option<String>,
    /// On each coil, if they are not loading coils.
    turns: Option<f64>,
    measured: Option<Upload>,
    /// As typed.
    resonances: String,
    values: String,
}

impl Form {
    fn target(&self) -> Result<Target> {
        let (name, netlist) = match &self.netlist {
            Some(file) => (&file.name, file.parsed(Netlist::parse)?),
            None => (&self.preset, Netlist::preset(&self.preset)?),
        };
        let (mut hints, mut signal) = (Hints::default(), TestSignal::default());
        if let Some(pair) = &self.tones {
            (signal.mark_hz, signal.space_hz) = tone_pair(pair).map_err(Error::usage)?;
            (hints.mark_hz, hints.space_hz) = (Some(signal.mark_hz), Some(signal.space_hz));
        }
        Target::new(name, netlist, &signal_for(name, &hints, signal)?, self.turns)
    }

    fn given(&self) -> Result<Given> {
        Ok(Given {
            resonances_hz: listed("Coils' own resonances", &self.resonances, resonance)?,
            values: listed("Parts' measured values", &self.values, part_value)?,
            source_ohms: None,
            load_ohms: None,
            input_node: None,
            output_node: None,
            capacitor_tolerance_pct: USUAL_CAPACITOR_TOLERANCE_PCT,
        })
    }
}

fn measured(file: &Upload) -> Result<Measured> {
    if holds_audio(file.reader()) {
        of_sweep(&mut file.recording(&sweep_input())?, &Layout::default())
    } else {
        of_table(Path::new(&file.name), &file.text()?, &Layout::default())
    }
}

pub(super) fn run(form: Form) -> Result<()> {
    let (target, given) = (form.target()?, form.given()?);
    let measured = form.measured.as_ref().map(measured).transpose()?;
    let readings = measured.as_ref().map(|measured| &measured.readings);
    let alignment = target.align(readings, &given)?;
    let sheet = target.sheet(&alignment, readings, USUAL_TOLERANCE_PCT, SEED)?;
    let warnings = target.notes.iter().chain(measured.iter().flat_map(|measured| &measured.warnings));
    let answer = json!({
        "title": one_line(&sheet.title),
        "advice": advice(&alignment).iter().map(|line| one_line(line)).collect::<Vec<_>>(),
        "resonators": resonator_rows(&target.resonators),
        "warnings": warnings.map(|line| one_line(line)).collect::<Vec<_>>(),
    });
    host::answer(&answer, &render::png(&sheet, SHEET_PIXELS)?);
    Ok(())
}
