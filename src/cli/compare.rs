//! `rttylab compare`.

use super::{
    batch,
    console::{self, Exit},
    faults::DistortionArgs,
    impair::ChannelArgs,
    options::{PictureArgs, SignalArgs, hertz, number, seconds},
};
use crate::{
    audio::open::InputOptions,
    base::{
        error::{Error, Result, require},
        text,
    },
    chart,
    receive::chain::BUILT_IN,
    report::{Format, compared, json_results},
    trial::{
        compare::{Source, Swept, Trial},
        contender::Contender,
        sample::Sample,
        suite::transcript_beside,
    },
};
use clap::ValueEnum;
use std::path::{Path, PathBuf};

const MOST_STEPS: f64 = 200.0;

/// The values of a sweep, rising.
#[derive(Clone)]
struct Steps(Vec<f64>);

/// `FROM:TO:STEP`, or values between commas.
fn steps(text: &str) -> std::result::Result<Steps, String> {
    let numbers = |separator: char| {
        text.split(separator)
            .map(|part| number(part.trim_end_matches("dB")))
            .collect::<std::result::Result<Vec<f64>, _>>()
    };
    let mut values = match (text.contains(':'), &numbers(if text.contains(':') { ':' } else { ',' })?[..]) {
        (false, values) => values.to_vec(),
        (true, &[from, to, step]) if step != 0.0 && ((to - from) / step).abs() <= MOST_STEPS => {
            (0..=(((to - from) / step).abs() + 1e-9) as u32)
                .map(|count| ((from + f64::from(count) * step.copysign(to - from)) * 1e6).round() / 1e6)
                .collect()
        }
        _ => return Err(format!("expected FROM:TO:STEP with at most {MOST_STEPS} steps, such as -12:0:2")),
    };
    values.sort_by(f64::total_cmp);
    values.dedup();
    Ok(Steps(values))
}

fn sweep(text: &str) -> std::result::Result<(Swept, Steps), String> {
    let choices = "expected bias, end-distortion, jitter, speed-error or mistune, then =FROM:TO:STEP";
    let (name, values) = text.split_once('=').ok_or(choices)?;
    Ok((Swept::from_str(name, true).map_err(|_| choices)?, steps(values)?))
}

/// The demodulators in a trial.
#[derive(clap::Args)]
pub(super) struct ContenderArgs {
    /// Demodulators: names from `rttylab demod list`, TOML files, or all
    #[arg(long, value_name = "NAME", num_args = 1.., value_delimiter = ',')]
    pub demod: Vec<String>,
    /// An outside program that prints its copy. Placeholders: {wav} {mark} {space} {shift} {baud} {stop} {bits} {rate}
    #[arg(long, value_name = "NAME=PROGRAM ARG {wav}")]
    pub external: Vec<String>,
    /// How long an outside program may take for one file [default: 60]
    #[arg(long, value_name = "S", value_parser = seconds)]
    pub timeout: Option<f64>,
}

impl ContenderArgs {
    pub(super) fn is_empty(&self) -> bool {
        self.demod.is_empty() && self.external.is_empty()
    }

    /// With none named, they are `best` and `matched-atc`. Relative paths start from `folder`.
    pub(super) fn gather(&self, folder: &Path) -> Result<Vec<Contender>> {
        let all = || ["best"].into_iter().chain(BUILT_IN.map(|variant| variant.0)).map(String::from).collect();
        let named = self.demod.iter().flat_map(|name| if name == "all" { all() } else { vec![name.clone()] }).collect();
        let demods: Vec<String> = if self.is_empty() { vec!["best".into(), "matched-atc".into()] } else { named };
        Contender::gather(&demods, &self.external, folder, self.timeout.unwrap_or(60.0))
    }
}

/// Compare demodulators' error rates over SNR, channel, distortion or mistuning
///
/// All get the same samples: seeded five-letter groups, or your own recording with noise added.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab compare --demod st6 matched-atc best --snr -12:0:2 -o errors.png")]
pub(super) struct Compare {
    #[command(flatten)]
    contenders: ContenderArgs,
    /// The SNRs in 3 kHz
    #[arg(long, value_name = "FROM:TO:STEP", value_parser = steps, default_value = "-12:0:2", allow_hyphen_values = true)]
    snr: Steps,
    /// Also sweep bias, end-distortion, jitter, speed-error or mistune
    #[arg(long, value_name = "NAME=FROM:TO:STEP", value_parser = sweep)]
    sweep: Option<(Swept, Steps)>,
    /// Characters at each point
    #[arg(long, value_name = "N", default_value_t = 3000, value_parser = clap::value_parser!(u32).range(10..=10_000_000))]
    characters: u32,
    /// Use this recording, with noise added, in place of generated text
    #[arg(long, value_name = "FILE")]
    recording: Option<PathBuf>,
    /// Its true text [default: the .txt beside it, or else its clean copy]
    #[arg(long, value_name = "FILE", requires = "recording")]
    transcript: Option<PathBuf>,
    /// Tell variants every start time, and score codes, to set a detector against the theory
    #[arg(long, conflicts_with_all = ["recording", "external"])]
    true_framing: bool,
    /// The generated signals' sample rate [default: 8000, or more for high tones]
    #[arg(long, value_name = "HZ", value_parser = hertz, conflicts_with = "recording")]
    rate: Option<f64>,
    /// The form of the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    picture: PictureArgs,
    #[command(flatten)]
    signal: SignalArgs,
    #[command(flatten)]
    distortion: DistortionArgs,
    #[command(flatten)]
    path: ChannelArgs,
}

impl Compare {
    fn source(&self) -> Result<Source> {
        let Some(path) = &self.recording else {
            let mut signal = self.distortion.apply(self.signal.test_signal()?);
            let rate_hz = self.rate.unwrap_or(8000.0 * ((signal.mark_hz.max(signal.space_hz) + 700.0) / 4000.0).ceil());
            require("--rate", rate_hz, 1000.0..=192_000.0, "Hz")?;
            require("--baud", signal.baud, 10.0..=1200.0, "Bd")?;
            require("--gaps", signal.gap_units, 0.0..=50.0, "units")?;
            signal.rate_hz = rate_hz as u32;
            signal.stop_units = self.signal.hints()?.stop_units.unwrap_or(1.5);
            return Ok(Source::Generated(signal.into()));
        };
        let transcript = self.transcript.clone().or(Some(transcript_beside(path)).filter(|beside| beside.exists()));
        if transcript.is_none() {
            console::remark(
                "note",
                "there is no transcript, so the recording's own clean copy is taken as true; --transcript gives one",
            );
        }
        Ok(Source::Recorded(
            Sample::recorded(
                path,
                &InputOptions::default(),
                &self.signal.hints()?,
                transcript.as_deref().map(text::read).transpose()?,
            )?
            .into(),
        ))
    }

    pub(super) fn run(self) -> Result<Exit> {
        batch::guard(self.recording.as_slice(), &self.transcript, &self.picture.output)?;
        let picture = self.picture.prepare()?;
        let fadings: Vec<Option<&String>> =
            if self.path.fading.is_empty() { vec![None] } else { self.path.fading.iter().map(Some).collect() };
        let channel = |name: Option<&String>| {
            let settings = self.path.impairments(name)?;
            let unnamed = settings
                .fading
                .map_or("white noise".into(), |fading| format!("{} ms, {} Hz", fading.delay_ms, fading.spread_hz));
            Ok::<_, Error>((name.filter(|name| *name != "none").cloned().unwrap_or(unnamed), settings))
        };
        let trial = Trial {
            contenders: self.contenders.gather(Path::new("."))?,
            channels: fadings.into_iter().map(channel).collect::<Result<_>>()?,
            source: self.source()?,
            snrs_db: self.snr.0,
            sweep: self.sweep.map(|(swept, steps)| (swept, steps.0)),
            characters: self.characters as usize,
            true_framing: self.true_framing,
        };
        let bar = console::progress(trial.steps());
        let rows = trial.run(|| bar.inc(1))?;
        drop(bar);
        let mut failures: Vec<String> =
            rows.iter().filter_map(|row| Some(format!("{}: {}", row.demod, row.message.as_ref()?))).collect();
        failures.dedup();
        failures.iter().for_each(|failure| console::remark("warning", failure));
        if let Some(picture) = picture {
            picture.save(&chart::errors::error_rates(&trial, &rows))?;
        }
        console::print(&match self.format {
            Format::Text => compared::as_text(&rows),
            Format::Json => json_results(&rows),
            Format::Csv => compared::as_csv(&rows),
        })?;
        Ok(Exit::Done)
    }
}
