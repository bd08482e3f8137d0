//! `rttylab impair`.

use super::{
    batch,
    console::{self, Exit},
    options::{InputArgs, decibels, hertz, milliseconds, number, percent, ppm, seconds},
};
use crate::{
    audio::{depth::Depth, recording::Recording, spool::Spool, writer::WavOutput},
    base::error::Result,
    channel::{
        impairments::{Fading, Impairments, Neighbour, NeighbourKind, ReceiverFilter, Room, SpliceKind},
        level::PowerMeter,
        simulator::Channel,
    },
};
use std::path::PathBuf;

/// `HZ` or `HZ:DB`.
fn station(text: &str) -> std::result::Result<(f64, f64), String> {
    let (frequency, level) = text.split_once(':').unwrap_or((text, "0"));
    Ok((hertz(frequency)?, decibels(level)?))
}

/// `WIDTH` or `WIDTH:CENTRE`. The default centre lies between the default tones.
fn receiver_filter(text: &str) -> std::result::Result<ReceiverFilter, String> {
    let (width, centre) = text.split_once(':').unwrap_or((text, "2210"));
    Ok(ReceiverFilter::new(hertz(centre)?, hertz(width)?))
}

#[derive(clap::Args)]
#[command(next_help_heading = "Channel; levels are against the signal's power while it is on")]
pub(super) struct ChannelArgs {
    /// Watterson fading: flat, flutter, or low-, mid- or high- with quiet, moderate or disturbed
    #[arg(long, value_name = "NAME")]
    pub fading: Vec<String>,
    /// The second path's delay, in place of the named fading's
    #[arg(long, value_name = "MS", value_parser = milliseconds)]
    delay: Option<f64>,
    /// The Doppler spread, in place of the named fading's
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    spread: Option<f64>,
    /// Static crashes a second
    #[arg(long, value_name = "N", value_parser = number, default_value = "0")]
    crashes: f64,
    /// A typical crash's peak
    #[arg(long, value_name = "DB", value_parser = decibels, default_value = "20")]
    crash_level: f64,
    /// Add a steady carrier
    #[arg(long, value_name = "HZ[:DB]", value_parser = station, allow_hyphen_values = true)]
    carrier: Vec<(f64, f64)>,
    /// Add a Morse station
    #[arg(long, value_name = "HZ[:DB]", value_parser = station, allow_hyphen_values = true)]
    morse: Vec<(f64, f64)>,
    /// Add a shaped RTTY station, with its mark at HZ and its space 170 Hz above
    #[arg(long, value_name = "HZ[:DB]", value_parser = station, allow_hyphen_values = true)]
    rtty: Vec<(f64, f64)>,
    /// Move every frequency up by this much
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value = "0")]
    mistune: f64,
    /// Move every frequency up by this much more each second
    #[arg(long, value_name = "HZ/S", value_parser = number, default_value = "0")]
    drift: f64,
    /// The recorder's clock error; positive is fast, so tones read low
    #[arg(long, value_name = "PPM", value_parser = ppm, default_value = "0")]
    clock_ppm: f64,
    /// A cassette's peak speed change at 0.5 Hz
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "0")]
    wow: f64,
    /// A cassette's peak speed change at 12 Hz
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "0")]
    flutter: f64,
    /// Add mains hum at this level
    #[arg(long, value_name = "DB", value_parser = decibels)]
    hum: Option<f64>,
    /// The mains frequency
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value = "60")]
    hum_frequency: f64,
    /// Pass everything through a receiver's filter of this width and centre [default centre: 2210]
    #[arg(long, value_name = "HZ[:HZ]", value_parser = receiver_filter)]
    filter: Option<ReceiverFilter>,
    /// Then through automatic gain control, with this decay time
    #[arg(long, value_name = "MS", value_parser = milliseconds)]
    agc: Option<f64>,
    /// Then through a room whose reflections die away by 60 dB in this time
    #[arg(long, value_name = "S", value_parser = seconds)]
    room: Option<f64>,
    /// The reflections' power, against the direct sound
    #[arg(long, value_name = "DB", value_parser = decibels, default_value_t = Room::USUAL_LEVEL_DB, requires = "room")]
    room_level: f64,
    /// Buffers a second that the recorder drops or repeats
    #[arg(long, value_name = "N", value_parser = number, default_value = "0")]
    splices: f64,
    /// The length of such a buffer
    #[arg(long, value_name = "MS", value_parser = milliseconds, default_value = "10.7", requires = "splices")]
    splice_length: f64,
    /// What becomes of it
    #[arg(long, value_enum, value_name = "KIND", default_value_t, requires = "splices")]
    splice_kind: SpliceKind,
    /// Clip this far below the signal's peak
    #[arg(long, value_name = "DB", value_parser = decibels)]
    clip: Option<f64>,
    /// The seed of everything random
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

impl ChannelArgs {
    /// The channel, with one of the fadings named; `none` is a steady path.
    pub(super) fn impairments(&self, fading: Option<&String>) -> Result<Impairments> {
        let fading = Fading::given(fading.map(String::as_str), self.delay, self.spread)?;
        let stations = [
            (NeighbourKind::Carrier, &self.carrier),
            (NeighbourKind::Morse, &self.morse),
            (NeighbourKind::Rtty, &self.rtty),
        ];
        Ok(Impairments {
            snr_db: None,
            fading,
            crashes_per_s: self.crashes,
            crash_db: self.crash_level,
            neighbours: stations
                .iter()
                .flat_map(|&(kind, list)| list.iter().map(move |&(hz, db)| Neighbour::new(kind, hz, db)))
                .collect(),
            mistune_hz: self.mistune,
            drift_hz_per_s: self.drift,
            clock_ppm: self.clock_ppm,
            wow_pct: self.wow,
            flutter_pct: self.flutter,
            hum_db: self.hum,
            hum_hz: self.hum_frequency,
            filter: self.filter,
            agc_decay_ms: self.agc,
            room: self.room.map(|decay_s| Room::new(decay_s, self.room_level)),
            splices_per_s: self.splices,
            splice_ms: self.splice_length,
            splice_kind: self.splice_kind,
            clip_db: self.clip,
            seed: self.seed,
        })
    }
}

/// Pass a recording through an HF channel: noise, fading, neighbours, a receiver, a room and a poor recorder
///
/// The output is turned down if it would clip. Of several audio channels, the loudest is used.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab impair clean.wav --snr -5 --fading mid-moderate -o noisy.wav")]
pub(super) struct Impair {
    /// The recording; - is standard input
    #[arg(value_name = "IN")]
    file: PathBuf,
    /// The WAV file to write; - is standard output
    #[arg(short, long, value_name = "OUT.wav")]
    output: PathBuf,
    /// Add white noise: signal power over the noise power in 3 kHz
    #[arg(long, value_name = "DB", value_parser = decibels)]
    snr: Option<f64>,
    /// How samples are stored
    #[arg(long, value_enum, default_value_t)]
    bits: Depth,
    #[command(flatten)]
    path: ChannelArgs,
    #[command(flatten)]
    input: InputArgs,
}

impl Impair {
    pub(super) fn run(self) -> Result<Exit> {
        if self.path.fading.len() > 1 {
            return Err(crate::Error::usage("a recording goes through one channel; give --fading once"));
        }
        let settings = Impairments { snr_db: self.snr, ..self.path.impairments(self.path.fading.first())? };
        batch::guard(std::slice::from_ref(&self.file), None, [&self.output])?;
        let mut recording = Recording::open(&self.file, &self.input.options()?)?;
        let (rate_hz, iq) = (recording.rate_hz(), recording.is_iq());
        // The header can hold only a whole rate, so the samples are moved to it.
        let settings =
            Impairments { clock_ppm: settings.clock_ppm + (rate_hz.round() / rate_hz - 1.0) * 1e6, ..settings };
        settings.validate(rate_hz, iq)?;
        let wav = WavOutput::create(&self.output, rate_hz, 1 + usize::from(iq), self.bits)?;
        // Levels are set against the whole signal's, so it is read once before the channel can begin.
        let (mut clean, mut meter) = (Spool::loudest_channel(&mut recording)?, PowerMeter::new(rate_hz, iq));
        console::warn(recording.name(), &recording.warnings());
        wav.check_room(clean.len())?;
        clean.replay(|block| {
            meter.push(block);
            Ok(())
        })?;
        let Channel { mut propagation, mut arrival } = Channel::new(&settings, rate_hz, iq, meter.power())?;
        let impaired = clean.transformed_in_stages(
            |block, last| propagation.process(block, last),
            |arrived, last| arrival.process(arrived, last),
        )?;
        impaired.write_unclipped(wav).map(|()| Exit::Done)
    }
}
