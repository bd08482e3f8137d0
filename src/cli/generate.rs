//! `rttylab generate`.

use super::{
    console::{self, Exit},
    faults::DistortionArgs,
    options::{SignalArgs, decibels, hertz, number, percent, seconds},
};
use crate::{
    audio::{depth::Depth, writer::WavOutput},
    base::{
        error::{Error, Result, require},
        output::{self, Output, protect},
        text,
    },
    jobs::patterns::StandardPattern,
    report::truth,
    telegraph::{
        alphabet::{Code, Parity},
        codes_file, sender,
    },
    transmit::{
        modulator::Generator,
        pattern::{ARMY_FOX, COMMON_FOX, MarginKind, Pattern},
        signal::{TestSignal, Waveform},
    },
};
use clap::ValueEnum;
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Kind {
    /// R, repeated
    R,
    /// Y, repeated
    Y,
    /// R and Y in turn
    Ry,
    /// The space character, repeated
    Space,
    /// The "quick brown fox" test message
    Fox,
    /// Mark and space in turn, a unit each
    Reversals,
    /// Random five-letter groups, from --seed
    Random,
    /// Text from --text or --input
    Text,
    /// Raw codes from --text or --input, as `decode --codes` prints them
    Codes,
    /// Lines of rising distortion, each announcing its own value, to test a printer
    Margin,
    /// A steady tone
    Tone,
    /// A sine sweep, for filter work
    Sweep,
    /// A pulse each second, as from a GPS receiver
    Pulses,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Wording {
    /// ... JUMPED OVER THE LAZY DOG'S BACK 1234567890
    Army,
    /// ... JUMPS OVER THE LAZY DOG 1234567890
    Common,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Key {
    Mark,
    Space,
    /// Mark for half the time, then space
    Both,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Patterns")]
struct PatternArgs {
    /// text, codes: what to send. In text, {date} and {time} are filled in
    #[arg(long, value_name = "STRING", conflicts_with = "input", allow_hyphen_values = true)]
    text: Option<String>,
    /// text, codes: a file to send [default: standard input]
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// text: break lines at this column
    #[arg(long, value_name = "COLUMNS", num_args = 0..=1, default_missing_value = "72", value_parser = clap::value_parser!(u16).range(8..))]
    wrap: Option<u16>,
    /// text, fox: begin with a line of date and time
    #[arg(long)]
    timestamp: bool,
    /// text, fox: the UTC date and time to send, as 1975-06-01T12:30 [default: now]
    #[arg(long, value_name = "WHEN")]
    at: Option<jiff::civil::DateTime>,
    /// fox: which wording [default: army]
    #[arg(long)]
    wording: Option<Wording>,
    /// margin: the kinds of distortion [default: all four]
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    kinds: Vec<MarginKind>,
    /// margin: the rise from line to line [default: 5]
    #[arg(long, value_name = "PCT", value_parser = percent)]
    step: Option<f64>,
    /// margin: the last line's distortion [default: 50]
    #[arg(long, value_name = "PCT", value_parser = percent)]
    up_to: Option<f64>,
    /// tone: its frequency, in place of the mark tone
    #[arg(long, value_name = "HZ", value_parser = hertz, conflicts_with_all = ["mark", "tones", "key"])]
    frequency: Option<f64>,
    /// tone: which tone to hold [default: mark]
    #[arg(long)]
    key: Option<Key>,
    /// sweep: the first frequency [default: 300]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    from: Option<f64>,
    /// sweep: the last frequency [default: 3600]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    to: Option<f64>,
}

impl PatternArgs {
    /// Refuses an option that the pattern would ignore.
    fn check(&self, kind: Kind) -> Result<()> {
        let only_for = |kinds: &[Kind], is_given: bool, rule: &str| -> Result<()> {
            if is_given && !kinds.contains(&kind) {
                return Err(Error::usage(format!("{rule}; change the pattern, or leave the option out")));
            }
            Ok(())
        };
        let has_source = self.text.is_some() || self.input.is_some();
        let has_time = self.timestamp || self.at.is_some();
        let has_margin = !self.kinds.is_empty() || self.step.or(self.up_to).is_some();
        let has_tone = self.frequency.is_some() || self.key.is_some();
        only_for(&[Kind::Text, Kind::Codes], has_source, "--text and --input are for text and codes")?;
        only_for(&[Kind::Text], self.wrap.is_some(), "--wrap is for text")?;
        only_for(&[Kind::Text, Kind::Fox], has_time, "--timestamp and --at are for text and fox")?;
        only_for(&[Kind::Fox], self.wording.is_some(), "--wording is for fox")?;
        only_for(&[Kind::Margin], has_margin, "--kinds, --step and --up-to are for margin")?;
        only_for(&[Kind::Tone], has_tone, "--frequency and --key are for tone")?;
        only_for(&[Kind::Sweep], self.from.or(self.to).is_some(), "--from and --to are for sweep")
    }

    fn source(&self) -> Result<String> {
        match &self.text {
            Some(typed) => Ok(text::decode(typed.as_bytes())),
            None => text::read(self.input.as_deref().unwrap_or("-".as_ref())),
        }
    }

    fn message(&self, body: &str) -> Pattern {
        let when = self.at.unwrap_or_else(|| jiff::tz::TimeZone::UTC.to_datetime(jiff::Timestamp::now()));
        let text = format!("{}{body}", if self.timestamp { "{date} {time}\n" } else { "" });
        let text = text
            .replace("{date}", &when.strftime("%Y-%m-%d").to_string())
            .replace("{time}", &when.strftime("%H%MZ").to_string());
        Pattern::Text(self.wrap.map_or_else(|| text.clone(), |columns| sender::wrap(&text, columns.into())))
    }

    /// Raw codes. If they are not five-level, and of another length than the signal's, its alphabet and parity are changed to suit.
    fn codes(&self, signal: &mut TestSignal) -> Result<Pattern> {
        let file = codes_file::parse(&self.source()?)?;
        file.warning.iter().for_each(|warning| console::remark("warning", warning));
        match file.elements.filter(|&elements| elements != signal.elements()) {
            Some(elements @ 7..) => {
                signal.code = if elements == 7 { Code::Ascii7 } else { Code::Ascii8 };
                signal.parity = if elements == 9 { Parity::Even } else { Parity::None };
            }
            Some(6) => (signal.code, signal.parity) = (Code::SixLevel, Parity::None),
            Some(elements) => {
                return Err(Error::usage(format!(
                    "these codes have {elements} elements; leave out --code and --parity"
                )));
            }
            None => {}
        }
        Ok(Pattern::Codes(file.codes))
    }

    fn apply(&self, kind: Kind, signal: &mut TestSignal) -> Result<()> {
        self.check(kind)?;
        signal.pattern = match kind {
            Kind::R => StandardPattern::R.pattern(),
            Kind::Y => StandardPattern::Y.pattern(),
            Kind::Ry => StandardPattern::Ry.pattern(),
            Kind::Space => StandardPattern::Space.pattern(),
            Kind::Fox => self.message(if self.wording == Some(Wording::Common) { COMMON_FOX } else { ARMY_FOX }),
            Kind::Reversals => StandardPattern::Reversals.pattern(),
            Kind::Random => Pattern::Random,
            Kind::Text => self.message(&self.source()?),
            Kind::Codes => self.codes(signal)?,
            Kind::Margin => {
                let kinds = if self.kinds.is_empty() { MarginKind::value_variants() } else { &self.kinds };
                Pattern::Margin(kinds.into(), self.step.unwrap_or(5.0), self.up_to.unwrap_or(50.0))
            }
            Kind::Tone if self.key == Some(Key::Both) => Pattern::MarkThenSpace,
            Kind::Tone => {
                signal.mark_hz = self.frequency.unwrap_or(if self.key == Some(Key::Space) {
                    signal.space_hz
                } else {
                    signal.mark_hz
                });
                Pattern::Mark
            }
            Kind::Pulses => {
                signal.waveform = Waveform::Loop;
                Pattern::Pulses
            }
            Kind::Sweep => Pattern::Sweep(self.from.unwrap_or(300.0), self.to.unwrap_or(3600.0)),
        };
        Ok(())
    }
}

/// Generate a test signal, as the TS-2B test set and the XLG-2 crystal standard did
///
/// The default is 60wpm on 2125 and 2295 Hz, phase-continuous, as 48 kHz 16-bit mono.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab generate fox --bias 35 --seconds 30 -o test.wav")]
pub(super) struct Generate {
    /// What to send
    pattern: Kind,
    /// The WAV file to write; - is standard output
    #[arg(short, long, value_name = "OUT.wav")]
    output: PathBuf,
    /// The exact length, which messages repeat to fill [default: one message, or 10]
    #[arg(long, value_name = "S", value_parser = seconds)]
    seconds: Option<f64>,
    /// Send a message this many times
    #[arg(long, value_name = "N", default_value_t = 1, conflicts_with = "seconds")]
    repeat: usize,
    /// Steady mark before and after a message
    #[arg(long, value_name = "S", value_parser = seconds, default_value = "0.5")]
    idle: f64,
    /// Add this long with the transmitter off, which shows that a spur is its own
    #[arg(long, value_name = "S", value_parser = seconds, default_value = "0")]
    silence: f64,
    /// The sample rate
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value = "48000")]
    rate: f64,
    /// How samples are stored
    #[arg(long, value_enum, default_value_t)]
    bits: Depth,
    /// What the samples hold
    #[arg(long, value_enum, default_value_t)]
    waveform: Waveform,
    /// Short for --waveform iq
    #[arg(long, conflicts_with = "waveform")]
    iq: bool,
    /// The peak level, relative to full scale
    #[arg(long, value_name = "DB", value_parser = decibels, default_value = "-6")]
    level: f64,
    /// Also write the settings, text and edges as JSON
    #[arg(long, value_name = "OUT.json")]
    truth: Option<PathBuf>,
    /// End with this text in Morse
    #[arg(long, value_name = "TEXT")]
    morse_id: Option<String>,
    /// The speed of --morse-id
    #[arg(long, value_name = "WPM", value_parser = number, default_value = "20")]
    morse_speed: f64,
    /// The random seed; the same seed gives the same signal
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    signal: SignalArgs,
    #[command(flatten)]
    distortion: DistortionArgs,
    #[command(flatten)]
    patterns: PatternArgs,
}

impl Generate {
    pub(super) fn run(self) -> Result<Exit> {
        protect(&self.patterns.input, [&self.output].into_iter().chain(&self.truth))?;
        require("--rate", self.rate, crate::audio::RATES_HZ, "Hz")?;
        if self.rate.fract() != 0.0 {
            return Err(Error::usage(
                "a WAV file needs a whole number as its sample rate; round --rate, and use `rttylab impair --clock-ppm` for the rest",
            ));
        }
        let mut signal = TestSignal {
            seconds: self.seconds,
            repeat: self.repeat,
            idle_s: self.idle,
            silence_s: self.silence,
            rate_hz: self.rate as u32,
            waveform: if self.iq { Waveform::Iq } else { self.waveform },
            level_db: self.level,
            morse_id: self.morse_id,
            morse_wpm: self.morse_speed,
            seed: self.seed,
            ..self.distortion.apply(self.signal.test_signal()?)
        };
        self.patterns.apply(self.pattern, &mut signal)?;
        let mut generator = Generator::new(&signal)?;
        generator.warnings().iter().for_each(|warning| console::remark("warning", &warning.message));
        let mut side_file = Output::optional(&self.truth, output::Kind::Truth)?;
        let mut wav = WavOutput::create(&self.output, self.rate, generator.channels(), self.bits)?;
        wav.check_room(generator.frames() * generator.channels() as u64)?;
        let mut block = Vec::new();
        while generator.read(&mut block) {
            wav.write(&block)?;
        }
        side_file.iter_mut().try_for_each(|output| output.put(truth::as_json(&signal, &generator).as_bytes()))?;
        wav.commit()?;
        side_file.map_or(Ok(()), Output::commit).map(|()| Exit::Done)
    }
}
