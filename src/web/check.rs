//! Check a transmitter, as `rttylab report` does.

use super::host::{self, Upload, listed};
use crate::{
    audio::options::InputOptions,
    base::{
        error::{Error, Result},
        si,
    },
    jobs::{
        inspection::Inspection,
        measuring::{calibrate_from_file, merged_limits},
    },
    measure::{limits::Limits, options::MeasureOptions, reference::request::ReferenceTones},
    report::{
        json_results,
        page::{self, Chapter, Heading},
    },
};
use serde::Deserialize;
use serde_json::json;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Form {
    recording: Upload,
    reference: Option<Upload>,
    /// As typed; empty if there are none.
    reference_tones: String,
    reference_pulses: bool,
    reference_tolerance_ppm: f64,
    preset: Option<String>,
    limits: Option<Upload>,
    /// Today, in UTC. WebAssembly has no clock of its own.
    date: String,
}

impl Form {
    fn request(&self) -> Result<Option<ReferenceTones>> {
        let tones_hz =
            listed("The reference's true frequency", &self.reference_tones, |tone| si::parse(tone, &["Hz"]))?;
        if tones_hz.is_empty() && !self.reference_pulses {
            let problem = "the reference needs its true frequency; type that in, or tick the box for GPS pulses";
            return if self.reference.is_some() { Err(Error::usage(problem)) } else { Ok(None) };
        }
        let (pulses, tolerance_ppm) = (self.reference_pulses, self.reference_tolerance_ppm);
        Ok(Some(ReferenceTones { tones_hz, pulses, tolerance_ppm, ..ReferenceTones::default() }))
    }

    fn limits(&self) -> Result<Limits> {
        let from_file = self.limits.as_ref().map(|file| file.parsed(Limits::parse)).transpose()?;
        merged_limits(Limits::default(), from_file, self.preset.as_deref())
    }

    /// The arguments of the command that makes the same report.
    fn arguments(&self) -> Vec<String> {
        let tolerance_ppm = self.reference_tolerance_ppm;
        let flags = [
            ("--reference", self.reference.as_ref().map(|file| file.name.clone())),
            ("--reference-tone", Some(self.reference_tones.replace(' ', "")).filter(|tones| !tones.is_empty())),
            ("--reference-tolerance", (tolerance_ppm != 0.0).then(|| tolerance_ppm.to_string())),
            ("--preset", self.preset.clone()),
            ("--limits", self.limits.as_ref().map(|file| file.name.clone())),
            ("-o", Some("report.html".into())),
        ];
        let mut words = vec!["report".into(), self.recording.name.clone()];
        words.extend(self.reference_pulses.then(|| "--reference-pps".into()));
        words.extend(flags.into_iter().filter_map(|(flag, value)| Some([flag.into(), value?])).flatten());
        words
    }
}

pub(super) fn run(form: Form) -> Result<()> {
    let limits = form.limits()?;
    let input = InputOptions::default();
    let mut options = MeasureOptions { reference: form.request()?, ..MeasureOptions::default() };
    options.validate()?;
    let warnings = match &form.reference {
        Some(file) => calibrate_from_file(&mut options, |whole| file.recording(whole), &input, None)?,
        None => Vec::new(),
    };
    let mut recording = form.recording.recording(&input)?;
    let inspection = Inspection::of(&mut recording, &options, limits).map_err(|error| recording.with_damage(error))?;
    let answer = |chapter: Chapter, is_whole: bool| {
        let figures = json_results(std::slice::from_ref(&chapter.result));
        let report =
            page::as_html(&[chapter], &Heading { date: form.date.clone(), ..Heading::default() }, &form.arguments());
        host::answer(&json!({"report": report, "figures": figures, "isWhole": is_whole, "warnings": warnings}), &[]);
    };
    answer(inspection.figures(), false);
    inspection.chapter().map(|chapter| answer(chapter, true))
}
