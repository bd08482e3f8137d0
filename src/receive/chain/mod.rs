//! Demodulators as chains of stages, each written in a short TOML file:
//! input filter → limiter → detector → low-pass → threshold → mark hold → sampler.
//!
//! Every filter's delay at the middle of its band is taken out, so all variants give the same start times.

pub(crate) mod demodulator;
mod detector;
mod envelopes;
mod filters;
pub(crate) mod sampler;
mod search;
mod settings;
pub(crate) mod squelch;
mod threshold;

use crate::{
    base::{
        error::{Error, Result},
        paths::folder_of,
        text, toml_file,
    },
    dsp::baseband::Baseband,
    filter::{netlist::Netlist, solver::Solver},
    telegraph::format::{Character, SignalFormat},
};
use demodulator::{Demodulator, Excerpt};
use envelopes::Envelopes;
use sampler::Trace;
use settings::{Input, SamplerKind, Settings};
use std::path::{Path, PathBuf};

macro_rules! built_in {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("variants/", $name, ".toml")))),*]
    };
}

/// Each built-in variant's name and file.
pub(crate) const BUILT_IN: [(&str, &str); 10] =
    built_in!("mark3", "zuh2", "ttl2-fm", "ttl2-am", "st5", "st6", "pll", "averaging", "matched", "matched-atc");

/// A demodulator made of stages: a built-in one, or one from a user's file.
///
/// ```
/// let mut recording = rttylab::Recording::open("testdata/distorted.wav", &Default::default())?;
/// let decoded = rttylab::decode_with(&mut recording, &Default::default(), &rttylab::Variant::load("st6")?)?;
/// assert!(decoded.text.contains("QUICK BROWN FOX"));
/// # Ok::<(), rttylab::Error>(())
/// ```
#[derive(Clone)]
pub struct Variant {
    name: String,
    settings: Settings,
    /// Its file, and the folder that the file's paths start from.
    file: String,
    folder: PathBuf,
    /// The input filter, where it is a netlist.
    network: Option<Solver>,
}

impl Variant {
    /// A built-in variant by name, or the one in a TOML file.
    pub fn load(name_or_path: &str) -> Result<Self> {
        Self::load_from(name_or_path, Path::new(""))
    }

    /// The same, with a relative path taken from `folder`.
    pub(crate) fn load_from(name_or_path: &str, folder: &Path) -> Result<Self> {
        let path = folder.join(name_or_path);
        let is_named = |name: &str| name == name_or_path || name.eq_ignore_ascii_case(name_or_path) && !path.exists();
        match BUILT_IN.iter().find(|&&(name, _)| is_named(name)) {
            Some((name, file)) => Self::parse(name, file, folder),
            None if path.extension().is_some() || path.exists() => {
                let name = path.file_stem().unwrap_or_default().to_string_lossy();
                Self::parse(&name, &text::read(&path)?, folder_of(&path)).map_err(|error| error.in_file(&path))
            }
            None => Err(Error::usage(format!(
                "there is no demodulator '{name_or_path}'; give a TOML file, or choose from best, {}",
                BUILT_IN.map(|(name, _)| name).join(", ")
            ))),
        }
    }

    pub(crate) fn parse(name: &str, file: &str, folder: &Path) -> Result<Self> {
        let settings: Settings = toml_file::parse(file, settings::VERSION)?;
        settings.validate()?;
        let network = match &settings.input {
            Some(Input { netlist: Some(netlist), .. }) => Some(Solver::new(&Netlist::named(netlist, folder, None)?)),
            _ => None,
        };
        Ok(Self {
            name: settings.name.clone().unwrap_or_else(|| name.into()),
            settings,
            file: file.into(),
            folder: folder.into(),
            network,
        })
    }

    /// The same with a number given to one key of its file, such as `lowpass.cutoff.bauds`.
    pub(crate) fn with_setting(&self, key: &str, value: f64) -> Result<Self> {
        let changed =
            settings::changed(&self.file, key, value).and_then(|file| Self::parse(&self.name, &file, &self.folder));
        changed.map_err(|error| error.about(format!("{} with {key} = {value}", self.name)))
    }

    pub(crate) fn description(&self) -> &str {
        &self.settings.description
    }

    /// What the sampler sees: positive for mark.
    pub(crate) fn trace(&self, excerpt: &Excerpt) -> Trace {
        let (settings, format) = (&self.settings, excerpt.format());
        let baseband = excerpt.baseband(settings.beyond_hz(format));
        let hold_level = settings.mark_hold.as_ref().and_then(|hold| {
            let on_noise = |sigmas| {
                threshold::above_noise(&self.envelopes(threshold::noise_like(&baseband, format), format), sigmas)
            };
            hold.noise_sigmas.map(on_noise).or(hold.level)
        });
        let envelopes = self.envelopes(baseband, format);
        let mut trace = threshold::decide(&envelopes, &settings.threshold, settings.detector.tones, format);
        if let Some(hold) = &settings.mark_hold {
            threshold::hold_mark(&mut trace, &envelopes, hold.after_ms, hold_level);
        }
        trace
    }

    /// The stages up to the threshold.
    fn envelopes(&self, mut baseband: Baseband, format: &SignalFormat) -> Envelopes {
        if let Some(input) = &self.settings.input {
            baseband = filters::input(&baseband, input, self.network.as_ref(), format);
        }
        if let Some(limiter) = &self.settings.limiter {
            filters::limit(&mut baseband, limiter);
        }
        let mut envelopes = detector::detect(&baseband, &self.settings.detector, format);
        if let Some(lowpass) = &self.settings.lowpass {
            filters::lowpass(&mut envelopes, lowpass, format);
        }
        envelopes
    }

    /// The characters at start times that are known, which leaves only the detector on trial.
    pub(crate) fn read_at(&self, excerpt: &Excerpt, starts_s: &[f64]) -> Vec<Character> {
        let trace = self.trace(excerpt);
        starts_s
            .iter()
            .map(|&start_s| sampler::read(&trace, &self.settings.sampler, excerpt.format(), start_s))
            .collect()
    }
}

impl Demodulator for Variant {
    fn name(&self) -> &str {
        &self.name
    }

    fn demodulate(&self, excerpt: &Excerpt) -> Vec<Character> {
        let (trace, sampler, format) = (self.trace(excerpt), &self.settings.sampler, excerpt.format());
        if sampler.kind != SamplerKind::Searched {
            return sampler::frame(&trace, sampler, format, excerpt.known_start_s);
        }
        let starts_s = search::starts_s(&trace, format, excerpt.known_start_s);
        starts_s.into_iter().map(|start_s| sampler::read(&trace, sampler, format, start_s)).collect()
    }
}
