//! One `[[recording]]` of a suite: a file or generated traffic, its text, and the channel that it is played through.

use super::{
    plan::Played,
    replay,
    sample::Sample,
    timeline::Timeline,
    traffic::{Traffic, TrafficKind, piece_seed},
    transcript::{self, Transcript},
};
use crate::{
    audio::options::InputOptions,
    base::error::{Error, Result, require},
    channel::impairments::{Fading, Impairments, Neighbour, NeighbourKind, ReceiverFilter, Room, SpliceKind},
    receive::hints::Hints,
    telegraph::{
        alphabet::{Code, Parity},
        format::SignalFormat,
    },
    transmit::signal::TestSignal,
};
use serde::Deserialize;
use std::path::{Path, PathBuf};

/// The flags that errors name, each with the key that a suite has for the same setting.
const KEYS_OF_FLAGS: [(&str, &str); 31] = [
    ("--channel", "channel"),
    ("--start", "start_s"),
    ("--traffic", "traffic"),
    ("--characters", "characters"),
    ("--caller-offset", "caller_offset_hz"),
    ("--caller-spread", "caller_spread_db"),
    ("--mark", "mark_hz"),
    ("--space", "space_hz"),
    ("--baud", "baud"),
    ("--stop", "stop_units"),
    ("--code", "code"),
    ("--parity", "parity"),
    ("--snr", "snr_db"),
    ("--delay", "delay_ms"),
    ("--spread", "spread_hz"),
    ("--crashes", "crashes_per_s"),
    ("--crash-level", "crash_level_db"),
    ("--mistune", "mistune_hz"),
    ("--drift", "drift_hz_per_s"),
    ("--clock-ppm", "clock_ppm"),
    ("--wow", "wow_pct"),
    ("--flutter", "flutter_pct"),
    ("--hum", "hum_db"),
    ("--hum-frequency", "hum_frequency_hz"),
    ("--agc", "agc_ms"),
    ("--room", "room_s"),
    ("--room-level", "room_level_db"),
    ("--splices", "splices_per_s"),
    ("--splice-length", "splice_length_ms"),
    ("--clip", "clip_db"),
    ("--duration", "end_s less start_s"),
];

/// An error's message for the author of a suite. Settings are checked where the commands check them, by their flags.
pub(super) fn with_keys_for_flags(error: &Error) -> String {
    // This one flag gives two keys.
    let message = error
        .to_string()
        .replace("the width in --filter", "filter_hz")
        .replace("the centre in --filter", "filter_centre_hz");
    let mut reworded = String::new();
    for piece in message.split_inclusive([' ', ',', ';']) {
        let word = piece.trim_end_matches([' ', ',', ';']);
        match KEYS_OF_FLAGS.iter().find(|(flag, _)| *flag == word) {
            Some((_, key)) => reworded.push_str(&piece.replacen(word, key, 1)),
            None => reworded.push_str(piece),
        }
    }
    reworded
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Station {
    hz: f64,
    #[serde(default)]
    db: f64,
}

/// The keys are listed in docs/formats.md.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Case {
    name: Option<String>,

    file: Option<PathBuf>,
    transcript: Option<PathBuf>,
    text: Option<String>,
    channel: Option<usize>,
    start_s: Option<f64>,
    end_s: Option<f64>,
    repeats: Option<u64>,

    traffic: Option<TrafficKind>,
    characters: Option<usize>,
    caller_offset_hz: Option<f64>,
    caller_spread_db: Option<f64>,

    mark_hz: Option<f64>,
    space_hz: Option<f64>,
    baud: Option<f64>,
    stop_units: Option<f64>,
    code: Option<Code>,
    parity: Option<Parity>,

    snr_db: Option<f64>,
    fading: Option<String>,
    delay_ms: Option<f64>,
    spread_hz: Option<f64>,
    crashes_per_s: f64,
    crash_level_db: Option<f64>,
    carrier: Vec<Station>,
    morse: Vec<Station>,
    rtty: Vec<Station>,
    mistune_hz: f64,
    drift_hz_per_s: f64,
    clock_ppm: f64,
    wow_pct: f64,
    flutter_pct: f64,
    hum_db: Option<f64>,
    hum_frequency_hz: Option<f64>,
    filter_hz: Option<f64>,
    filter_centre_hz: Option<f64>,
    agc_ms: Option<f64>,
    room_s: Option<f64>,
    room_level_db: Option<f64>,
    splices_per_s: f64,
    splice_length_ms: Option<f64>,
    splice_kind: SpliceKind,
    clip_db: Option<f64>,
    seed: Option<u64>,
}

/// A case that is ready to be played, in one or more pieces.
pub(super) struct Loaded {
    source: Source,
    channel: Impairments,
    pub pieces: usize,
    /// The repeats that each play stands for. It is played only once if repeats would bring too little new noise.
    pub repeats_per_play: u64,
    pub is_draft: bool,
}

enum Source {
    Recorded(Box<Sample>, Timeline),
    Generated(Box<Traffic>),
}

impl Loaded {
    pub(super) fn damage(&self) -> &[String] {
        match &self.source {
            Source::Recorded(sample, _) => &sample.damage,
            Source::Generated(_) => &[],
        }
    }

    pub(super) fn play(&self, piece: usize) -> Result<(Played, Timeline)> {
        let seeded = |seed: u64| Impairments { seed, ..self.channel.clone() };
        let (sample, seed, timeline) = match &self.source {
            Source::Recorded(sample, timeline) => {
                let seed = self.channel.seed.wrapping_add((piece as u64) << 32);
                (sample.through(&seeded(seed))?, seed, timeline.clone())
            }
            Source::Generated(traffic) => {
                let seed = piece_seed(self.channel.seed, piece);
                let clean = traffic.piece(piece, seed)?;
                (clean.through(&seeded(seed))?, seed, clean.timeline()?)
            }
        };
        Ok((Played { sample, seed: self.channel.is_random().then_some(seed) }, timeline))
    }
}

impl Case {
    pub(super) fn of_file(file: PathBuf) -> Self {
        Self { file: Some(file), ..Self::default() }
    }

    pub(super) fn name(&self) -> String {
        let by_file = self.file.as_ref().map(|file| file.to_string_lossy().replace('\\', "/"));
        let by_kind = if self.traffic == Some(TrafficKind::Contest) { "contest" } else { "groups" };
        self.name.clone().or(by_file).unwrap_or(by_kind.into())
    }

    /// Refuses keys that would have no effect.
    pub(super) fn validate(&self) -> Result<()> {
        let of_file = [self.transcript.is_some(), self.text.is_some(), self.channel.is_some(), self.repeats.is_some()];
        let has_file_keys = of_file.contains(&true) || self.start_s.or(self.end_s).is_some();
        let has_traffic_keys = self.characters.is_some() || self.caller_offset_hz.or(self.caller_spread_db).is_some();
        let problem = match (&self.file, self.traffic) {
            (None, None) | (Some(_), Some(_)) => "needs either `file` or `traffic`, and not both",
            (None, _) if has_file_keys => {
                "makes its own text, so it takes no `transcript`, `text`, `channel`, `start_s`, `end_s` or `repeats`; give `characters`"
            }
            (_, None) if has_traffic_keys => "is a file, so it takes no `characters` or callers; give `repeats`",
            _ if self.end_s.is_some_and(|end_s| end_s <= self.start_s.unwrap_or(0.0)) => {
                "needs an `end_s` that is after its `start_s`"
            }
            _ if self.filter_hz.is_none() && self.filter_centre_hz.is_some() => {
                "has `filter_centre_hz`; add the width, `filter_hz`"
            }
            _ if self.room_s.is_none() && self.room_level_db.is_some() => {
                "has `room_level_db`; add the decay time, `room_s`"
            }
            _ => return Ok(()),
        };
        Err(Error::input(problem))
    }

    /// Its recording and its transcript, if it has files.
    pub(super) fn paths(&self, folder: &Path) -> Option<[PathBuf; 2]> {
        let recording = folder.join(self.file.as_ref()?);
        let text = self.transcript.as_ref().map_or_else(|| transcript::path_beside(&recording), |own| folder.join(own));
        Some([recording, text])
    }

    /// Where its transcript should be, if it lacks one.
    pub(super) fn missing_transcript(&self, folder: &Path) -> Option<PathBuf> {
        self.paths(folder).map(|[_, text]| text).filter(|text| self.text.is_none() && !text.exists())
    }

    /// The recording. Without a transcript, its text is what `best` copies.
    pub(super) fn recorded(&self, folder: &Path, transcript: Option<Transcript>) -> Result<Sample> {
        let start_s = self.start_s.unwrap_or(0.0);
        let duration_s = self.end_s.map(|end_s| end_s - start_s);
        let input = InputOptions { start_s, duration_s, channel: self.channel, ..InputOptions::default() };
        let Self { mark_hz, space_hz, baud, stop_units, code, parity, .. } = *self;
        let hints = Hints { mark_hz, space_hz, shift_hz: None, baud, stop_units, code, parity };
        Sample::recorded(&folder.join(self.file.clone().unwrap_or_default()), &input, &hints, transcript)
    }

    pub(super) fn load(&self, folder: &Path) -> Result<Loaded> {
        let Some([recording, text]) = self.paths(folder) else {
            let traffic = self.generated()?;
            let (channel, pieces) = (self.impairments(&traffic.signal.format())?, traffic.pieces());
            return Ok(Loaded {
                source: Source::Generated(traffic.into()),
                channel,
                pieces,
                repeats_per_play: 1,
                is_draft: false,
            });
        };
        let repeats = self.repeats.unwrap_or(1);
        require("repeats", repeats as f64, 1.0..=10_000.0, "")?;
        std::fs::metadata(&recording).map_err(|cause| Error::reading(cause).in_file(&recording))?;
        if self.missing_transcript(folder).is_some() {
            return Err(Error::input(
                "no such file; write the recording's text there, or have --draft write a first copy to correct",
            )
            .in_file(&text));
        }
        let transcript = self.text.as_deref().map_or_else(|| Transcript::read(&text), Transcript::parse)?;
        let sample = self.recorded(folder, Some(transcript))?;
        let channel = self.impairments(&sample.format)?;
        let timeline = sample.timeline()?;
        let is_draft = sample.transcript.is_draft;
        let (pieces, repeats_per_play) =
            if repeats > 1 && replay::repeats_vary(&sample, &channel)? { (repeats as usize, 1) } else { (1, repeats) };
        Ok(Loaded { source: Source::Recorded(sample.into(), timeline), channel, pieces, repeats_per_play, is_draft })
    }

    fn generated(&self) -> Result<Traffic> {
        let usual = TestSignal::default();
        let mark_hz = self.mark_hz.unwrap_or(usual.mark_hz);
        let mut signal = TestSignal {
            mark_hz,
            space_hz: self.space_hz.unwrap_or(mark_hz + usual.space_hz - usual.mark_hz),
            baud: self.baud.unwrap_or(usual.baud),
            stop_units: self.stop_units.unwrap_or(Traffic::STOP_UNITS),
            code: self.code.unwrap_or_default(),
            parity: self.parity.unwrap_or_default(),
            ..usual
        };
        signal.rate_hz = Traffic::least_rate_hz(&signal) as u32;
        let traffic =
            Traffic::new(self.traffic.unwrap_or_default(), signal, self.characters.unwrap_or(Traffic::CHARACTERS))
                .with_callers(self.caller_offset_hz, self.caller_spread_db)?;
        traffic.validate().map(|()| traffic)
    }

    fn impairments(&self, format: &SignalFormat) -> Result<Impairments> {
        let usual = Impairments::default();
        let kinds = [
            (NeighbourKind::Carrier, &self.carrier),
            (NeighbourKind::Morse, &self.morse),
            (NeighbourKind::Rtty, &self.rtty),
        ];
        let neighbours =
            kinds.iter().flat_map(|&(kind, list)| list.iter().map(move |one| Neighbour::new(kind, one.hz, one.db)));
        let centre_hz = self.filter_centre_hz.unwrap_or(format.centre_hz());
        Ok(Impairments {
            snr_db: self.snr_db,
            fading: Fading::given(self.fading.as_deref(), self.delay_ms, self.spread_hz)?,
            crashes_per_s: self.crashes_per_s,
            crash_db: self.crash_level_db.unwrap_or(usual.crash_db),
            neighbours: neighbours.collect(),
            mistune_hz: self.mistune_hz,
            drift_hz_per_s: self.drift_hz_per_s,
            clock_ppm: self.clock_ppm,
            wow_pct: self.wow_pct,
            flutter_pct: self.flutter_pct,
            hum_db: self.hum_db,
            hum_hz: self.hum_frequency_hz.unwrap_or(usual.hum_hz),
            filter: self.filter_hz.map(|width_hz| ReceiverFilter::new(centre_hz, width_hz)),
            agc_decay_ms: self.agc_ms,
            room: self.room_s.map(|decay_s| Room::new(decay_s, self.room_level_db.unwrap_or(Room::USUAL_LEVEL_DB))),
            splices_per_s: self.splices_per_s,
            splice_ms: self.splice_length_ms.unwrap_or(usual.splice_ms),
            splice_kind: self.splice_kind,
            clip_db: self.clip_db,
            seed: self.seed.unwrap_or(usual.seed),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn errors_name_keys_and_keep_the_flags_that_have_none() {
        for (message, due) in [
            ("--hum-frequency is 1 Hz", "hum_frequency_hz is 1 Hz"),
            ("the centre in --filter is 9 Hz", "filter_centre_hz is 9 Hz"),
            ("a--snr.wav: leave out --room, or use --draft", "a--snr.wav: leave out room_s, or use --draft"),
        ] {
            assert_eq!(with_keys_for_flags(&Error::usage(message)), due);
        }
    }
}
