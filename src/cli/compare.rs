//! `rttylab compare`.

use super::{
    batch,
    console::{self, Exit},
    contenders::ContenderArgs,
    faults::DistortionArgs,
    impair::ChannelArgs,
    options::{PictureArgs, SignalArgs, decibels, hertz, seconds},
    steps::{self, Snrs},
};
use crate::{
    audio::options::InputOptions,
    base::{
        error::{Error, Result},
        output::{Kind, Output},
    },
    chart,
    report::{Format, compared, json},
    trial::{
        compare::Trial,
        leftovers,
        marking::Scoring,
        plan::{NamedChannel, Plan, Signals, Source},
        replay::Replay,
        sample::Sample,
        sweep::{Sweep, Swept},
        test_set::TestSet,
        traffic::{Traffic, TrafficKind},
        transcript::{self, Transcript},
    },
};
use std::path::{Path, PathBuf};

/// Compare demodulators' error rates over SNR, channel, distortion, mistuning or one of their own settings
///
/// All get the same samples: seeded five-letter groups or contest traffic, or your own recording with noise added.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab compare --demod st6 matched-atc best --snr -12:0:2 -o errors.png")]
pub(super) struct Compare {
    #[command(flatten)]
    contenders: ContenderArgs,
    /// The SNRs in 3 kHz, counting a recording's own noise; the word none means no added noise
    #[arg(long, value_name = "FROM:TO:STEP", value_parser = steps::snrs, default_value = "-12:0:2", allow_hyphen_values = true)]
    snr: Snrs,
    /// Also sweep bias, end-distortion, jitter, speed-error, mistune, or a key of a demodulator's file, such as lowpass.cutoff.bauds
    #[arg(long, value_name = "NAME=FROM:TO:STEP", value_parser = steps::sweep)]
    sweep: Option<Sweep<Swept>>,
    /// Characters to send for each SNR, channel and swept value
    #[arg(long, value_name = "N", default_value_t = Traffic::CHARACTERS as u32, value_parser = clap::value_parser!(u32).range(10..=10_000_000))]
    characters: u32,
    /// Count errors in the printed text or in the codes
    #[arg(long, value_enum, value_name = "UNIT", default_value_t)]
    score_by: Scoring,
    /// Give the demodulators each character's true start time, and score codes, to compare a detector with theory
    #[arg(long, conflicts_with_all = ["recording", "external", "set", "errors"])]
    true_framing: bool,
    /// Save the signals and their texts in a new folder, for a program with no command line, and stop
    #[arg(long, value_name = "FOLDER", conflicts_with_all = ["ContenderArgs", "set", "output", "errors", "true_framing"])]
    write_set: Option<PathBuf>,
    /// Use the signals that --write-set saved, and also score the texts saved in each folder within it
    #[arg(long, value_name = "FOLDER", conflicts_with_all = ["snr", "characters", "RecordingArgs", "TrafficArgs", "SignalArgs", "ChannelArgs"], conflicts_with_all = DistortionArgs::ids())]
    set: Option<PathBuf>,
    /// Also list every error with its time, in a recording or a set
    #[arg(long, value_name = "OUT.csv")]
    errors: Option<PathBuf>,
    /// The form of the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    picture: PictureArgs,
    #[command(flatten)]
    recorded: RecordingArgs,
    #[command(flatten)]
    generated: TrafficArgs,
    #[command(flatten)]
    signal: SignalArgs,
    #[command(flatten)]
    distortion: DistortionArgs,
    #[command(flatten)]
    path: ChannelArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Your own recording")]
struct RecordingArgs {
    /// Use this recording in place of generated text
    #[arg(long, value_name = "FILE", conflicts_with = "TrafficArgs", conflicts_with_all = DistortionArgs::ids())]
    recording: Option<PathBuf>,
    /// Its true text [default: the .txt beside it, or else the `best` demodulator's copy]
    #[arg(long, value_name = "FILE", requires = "recording")]
    transcript: Option<PathBuf>,
    /// Skip this many seconds
    #[arg(long, value_name = "S", value_parser = seconds, requires = "recording")]
    start: Option<f64>,
    /// Read no more than this many seconds
    #[arg(long, value_name = "S", value_parser = seconds, requires = "recording")]
    duration: Option<f64>,
    /// Use this channel; the first is 1 [default: the one with the signal, or else the loudest]
    #[arg(long, value_name = "N", requires = "recording")]
    channel: Option<usize>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Generated text")]
struct TrafficArgs {
    /// What is sent
    #[arg(long, value_enum, value_name = "KIND", default_value_t)]
    traffic: TrafficKind,
    /// A contest's callers are up to this far off frequency [default: 40]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    caller_offset: Option<f64>,
    /// Callers are up to this much stronger than the running station, to which --snr applies [default: 20]
    #[arg(long, value_name = "DB", value_parser = decibels)]
    caller_spread: Option<f64>,
    /// The sample rate [default: 8000, or more for high tones]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    rate: Option<f64>,
}

impl RecordingArgs {
    fn transcript_path(&self) -> Option<PathBuf> {
        let beside = self.recording.as_deref().map(transcript::path_beside).filter(|beside| beside.exists());
        self.transcript.clone().or(beside)
    }
}

impl Compare {
    fn source(&self) -> Result<Source> {
        let (characters, own) = (self.characters as usize, &self.recorded);
        let Some(path) = &own.recording else {
            let mut signal = self.distortion.apply(self.signal.test_signal()?);
            signal.rate_hz = self.generated.rate.unwrap_or(Traffic::least_rate_hz(&signal)) as u32;
            signal.stop_units = self.signal.hints()?.stop_units.unwrap_or(Traffic::STOP_UNITS);
            let TrafficArgs { traffic, caller_offset, caller_spread, .. } = self.generated;
            return Ok(Source::Generated(
                Traffic::new(traffic, signal, characters).with_callers(caller_offset, caller_spread)?.into(),
            ));
        };
        let transcript = own.transcript_path().as_deref().map(Transcript::read).transpose()?;
        let input = InputOptions {
            start_s: own.start.unwrap_or(0.0),
            duration_s: own.duration,
            channel: own.channel,
            ..InputOptions::default()
        };
        let replay = Replay::new(Sample::recorded(path, &input, &self.signal.hints()?, transcript)?)?;
        replay.warnings(&self.snr.0).iter().for_each(|warning| console::remark("warning", warning));
        Ok(Source::Recorded { replay: replay.into(), characters })
    }

    fn plan(&self) -> Result<Plan> {
        let named = self.path.fading.iter().map(Some).chain(self.path.fading.is_empty().then_some(None));
        let channels = named.map(|name| Ok(NamedChannel::new(name.map(String::as_str), self.path.impairments(name)?)));
        let channels = channels.collect::<Result<_>>()?;
        Plan::new(self.source()?, channels, self.snr.0.clone(), self.sweep.as_ref().and_then(Sweep::of_signal))
    }

    pub(super) fn run(self) -> Result<Exit> {
        leftovers::clear_on_interrupt();
        let set = self.set.as_deref().map(TestSet::load).transpose()?;
        let key_sweep = self.sweep.as_ref().and_then(Sweep::of_key);
        if set.is_some() && self.sweep.is_some() && key_sweep.is_none() {
            return Err(Error::usage("a test set's signals are fixed; give this --sweep to --write-set"));
        }
        if let Some(folder) = &self.write_set {
            return match key_sweep {
                Some(_) => Err(Error::usage(
                    "this --sweep changes a demodulator, not the signals; give it with --set, not --write-set",
                )),
                None => write_set(&self.plan()?, folder),
            };
        }
        let named = self.contenders.named();
        let texts = self.recorded.transcript_path().into_iter().chain(named.demods.iter().map(PathBuf::from));
        let others: Vec<PathBuf> = texts.chain(set.iter().flat_map(TestSet::files)).collect();
        batch::guard(self.recorded.recording.as_slice(), &others, self.picture.output.iter().chain(&self.errors))?;
        let picture = self.picture.prepare()?;
        let errors = Output::optional(&self.errors, Kind::Errors)?;
        let mut contenders = named.gather(Path::new("."))?;
        let signals: Box<dyn Signals> = match set {
            Some(set) => {
                set.warnings().iter().for_each(|warning| console::remark("warning", warning));
                contenders.extend(set.saved()?);
                Box::new(set)
            }
            None => Box::new(self.plan()?),
        };
        let trial = Trial {
            sweep: key_sweep,
            scoring: self.score_by,
            true_framing: self.true_framing,
            lists_errors: errors.is_some(),
            ..Trial::new(&*signals, &contenders)
        };
        let bar = console::progress(signals.all_pieces());
        let comparison = trial.run(|| bar.inc(1))?;
        drop(bar);
        let mut failures: Vec<String> = comparison
            .rows
            .iter()
            .filter_map(|row| Some(format!("{}: {}", row.demod, row.message.as_ref()?)))
            .collect();
        failures.dedup();
        failures.iter().for_each(|failure| console::remark("warning", failure));
        if let Some(picture) = picture {
            picture.save(&chart::errors::error_rates(&comparison))?;
        }
        if let Some(errors) = errors {
            errors.finish(compared::errors(&comparison, self.set.is_some()).as_bytes())?;
        }
        console::print_beside(
            self.picture.output.iter().chain(&self.errors),
            &match self.format {
                Format::Text => comparison.to_string(),
                Format::Json => json(&comparison),
                Format::Csv => compared::as_csv(&comparison),
            },
        )?;
        Ok(Exit::Done)
    }
}

fn write_set(plan: &Plan, folder: &Path) -> Result<Exit> {
    let bar = console::progress(plan.all_pieces());
    let set = TestSet::write(plan, folder, || bar.inc(1))?;
    drop(bar);
    console::print(&compared::instructions(&set, folder)).map(|()| Exit::Done)
}
