//! The settings of a channel, and their limits.

use crate::{
    base::error::{Error, Result, require, require_if},
    telegraph::standards::named,
};

/// Watterson fading: one or two equal, independent Rayleigh paths.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fading {
    /// How much later the second path arrives; zero is one path.
    pub delay_ms: f64,
    /// The two-sigma width of each path's Gaussian Doppler power spectrum.
    pub spread_hz: f64,
}

/// ITU-R F.1487's channels and CCIR 520's, as `(name, delay_ms, spread_hz)`.
const NAMED: [(&str, f64, f64); 15] = [
    ("flat", 0.0, 1.0),
    ("flutter", 0.5, 10.0),
    ("low-quiet", 0.5, 0.5),
    ("low-moderate", 2.0, 1.5),
    ("low-disturbed", 6.0, 10.0),
    ("mid-quiet", 0.5, 0.1),
    ("mid-moderate", 1.0, 0.5),
    ("mid-disturbed", 2.0, 1.0),
    ("near-vertical", 7.0, 1.0),
    ("high-quiet", 1.0, 0.5),
    ("high-moderate", 3.0, 10.0),
    ("high-disturbed", 7.0, 30.0),
    ("good", 0.5, 0.1),
    ("moderate", 1.0, 0.5),
    ("poor", 2.0, 1.0),
];

impl Fading {
    /// Fading by its two figures.
    pub fn new(delay_ms: f64, spread_hz: f64) -> Self {
        Self { delay_ms, spread_hz }
    }

    /// Fading by name: `flat`, `flutter`, or `low-`, `mid-` or `high-` with `quiet`, `moderate` or `disturbed`.
    pub fn named(name: &str) -> Result<Self> {
        let found = named(&NAMED, |entry| entry.0, name)
            .map_err(|choices| Error::usage(format!("there is no fading '{name}'; {choices}")))?;
        Ok(Self::new(found.1, found.2))
    }

    /// Fading as users give it: a name, whose figures may be replaced, or the figures alone. `none` is a steady path.
    pub(crate) fn given(name: Option<&str>, delay_ms: Option<f64>, spread_hz: Option<f64>) -> Result<Option<Self>> {
        match (name.filter(|name| *name != "none").map(Self::named).transpose()?, delay_ms, spread_hz) {
            (None, None, None) => Ok(None),
            (None, Some(_), None) => {
                Err(Error::usage("--delay needs a Doppler spread; add --spread, as in --spread 0.5"))
            }
            (named, ..) => {
                let named = named.unwrap_or(Self::new(0.0, 0.0));
                Ok(Some(Self::new(delay_ms.unwrap_or(named.delay_ms), spread_hz.unwrap_or(named.spread_hz))))
            }
        }
    }
}

/// What a neighbouring station sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NeighbourKind {
    /// A steady tone.
    Carrier,
    /// Morse at 20 words a minute.
    Morse,
    /// Shaped 45.45 Bd RTTY, with space 170 Hz above the stated frequency.
    Rtty,
}

/// Another station in the passband.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbour {
    /// What it sends.
    pub kind: NeighbourKind,
    /// Its tone, or its mark tone.
    pub frequency_hz: f64,
    /// Its power while on, over the signal's.
    pub level_db: f64,
}

impl Neighbour {
    /// A station at a frequency, so many decibels above the signal.
    pub fn new(kind: NeighbourKind, frequency_hz: f64, level_db: f64) -> Self {
        Self { kind, frequency_hz, level_db }
    }
}

/// A receiver's band-pass filter: six Butterworth poles, as in a crystal filter.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ReceiverFilter {
    /// The middle of its band.
    pub centre_hz: f64,
    /// The distance between its 3 dB points.
    pub width_hz: f64,
}

impl ReceiverFilter {
    /// A filter by its centre and width.
    pub fn new(centre_hz: f64, width_hz: f64) -> Self {
        Self { centre_hz, width_hz }
    }
}

/// A room between a loudspeaker and a microphone.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Room {
    /// The time in which its reflections die away by 60 dB.
    pub decay_s: f64,
    /// The reflections' power over the direct sound's.
    pub level_db: f64,
}

impl Room {
    pub(crate) const USUAL_LEVEL_DB: f64 = -6.0;

    /// A room by its reverberation time and level.
    pub fn new(decay_s: f64, level_db: f64) -> Self {
        Self { decay_s, level_db }
    }
}

/// What a recorder does with a buffer when it falls behind or runs ahead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SpliceKind {
    /// It loses the buffer.
    #[default]
    Drop,
    /// It records the buffer twice.
    Repeat,
    /// Either, at random.
    Both,
}

/// Everything that a channel does. The default does nothing. Levels are against the signal's power while it is on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Impairments {
    /// White noise, as signal power over the noise power in 3 kHz.
    pub snr_db: Option<f64>,
    /// Ionospheric fading.
    pub fading: Option<Fading>,
    /// The mean number of static crashes a second.
    pub crashes_per_s: f64,
    /// A typical crash's peak power in 3 kHz.
    pub crash_db: f64,
    /// Other stations.
    pub neighbours: Vec<Neighbour>,
    /// Moves every frequency up by this much.
    pub mistune_hz: f64,
    /// Moves every frequency up by this much more each second.
    pub drift_hz_per_s: f64,
    /// The recorder's clock error. Positive is fast, so tones read low.
    pub clock_ppm: f64,
    /// The peak speed change of a tape, at 0.5 Hz.
    pub wow_pct: f64,
    /// The peak speed change of a tape, at 12 Hz.
    pub flutter_pct: f64,
    /// The power of mains hum.
    pub hum_db: Option<f64>,
    /// The mains frequency.
    pub hum_hz: f64,
    /// The receiver's filter, which noise and neighbours go through too.
    pub filter: Option<ReceiverFilter>,
    /// Automatic gain control after that filter, with this time constant of decay.
    pub agc_decay_ms: Option<f64>,
    /// A room after the receiver.
    pub room: Option<Room>,
    /// The mean number of buffers a second that the recorder drops or repeats.
    pub splices_per_s: f64,
    /// The length of such a buffer.
    pub splice_ms: f64,
    /// What becomes of it.
    pub splice_kind: SpliceKind,
    /// Clips this far below the peak of a steady tone of the signal's power.
    pub clip_db: Option<f64>,
    /// The seed of everything random.
    pub seed: u64,
}

impl Default for Impairments {
    fn default() -> Self {
        Self {
            snr_db: None,
            fading: None,
            crashes_per_s: 0.0,
            crash_db: 20.0,
            neighbours: Vec::new(),
            mistune_hz: 0.0,
            drift_hz_per_s: 0.0,
            clock_ppm: 0.0,
            wow_pct: 0.0,
            flutter_pct: 0.0,
            hum_db: None,
            hum_hz: 60.0,
            filter: None,
            agc_decay_ms: None,
            room: None,
            splices_per_s: 0.0,
            splice_ms: 10.7,
            splice_kind: SpliceKind::Drop,
            clip_db: None,
            seed: 1,
        }
    }
}

impl Impairments {
    /// Whether another seed would give another signal.
    pub(crate) fn is_random(&self) -> bool {
        let has_keyed_neighbour = self.neighbours.iter().any(|neighbour| neighbour.kind != NeighbourKind::Carrier);
        let has_events = self.crashes_per_s > 0.0 || self.splices_per_s > 0.0;
        self.snr_db.is_some() || self.fading.is_some() || self.room.is_some() || has_events || has_keyed_neighbour
    }

    pub(crate) fn validate(&self, rate_hz: f64, iq: bool) -> Result<()> {
        require_if("--snr", self.snr_db, -60.0..=120.0, "dB")?;
        require_if("--delay", self.fading.map(|fading| fading.delay_ms), 0.0..=20.0, "ms")?;
        require_if("--spread", self.fading.map(|fading| fading.spread_hz), 0.01..=50.0, "Hz")?;
        require("--crashes", self.crashes_per_s, 0.0..=100.0, "a second")?;
        require("--crash-level", self.crash_db, -40.0..=60.0, "dB")?;
        require("--mistune", self.mistune_hz, -rate_hz / 2.0..=rate_hz / 2.0, "Hz")?;
        require("--drift", self.drift_hz_per_s, -100.0..=100.0, "Hz/s")?;
        require("--clock-ppm", self.clock_ppm, -50_000.0..=50_000.0, "ppm")?;
        require("--wow", self.wow_pct, 0.0..=10.0, "%")?;
        require("--flutter", self.flutter_pct, 0.0..=10.0, "%")?;
        require_if("--hum", self.hum_db, -100.0..=40.0, "dB")?;
        require("--hum-frequency", self.hum_hz, 10.0..=rate_hz / 6.0, "Hz")?;
        if let Some(ReceiverFilter { centre_hz, width_hz }) = self.filter {
            require("the width in --filter", width_hz, 30.0..=rate_hz / 2.0, "Hz")?;
            let top_hz = 0.5 * (rate_hz - width_hz);
            require("the centre in --filter", centre_hz, if iq { -top_hz } else { 0.5 * width_hz }..=top_hz, "Hz")?;
        }
        require_if("--agc", self.agc_decay_ms, 5.0..=10_000.0, "ms")?;
        require_if("--room", self.room.map(|room| room.decay_s), 0.01..=3.0, "s")?;
        require_if("--room-level", self.room.map(|room| room.level_db), -60.0..=20.0, "dB")?;
        if iq && self.room.is_some() {
            return Err(Error::usage("IQ does not pass through a room; leave out --room, or give audio"));
        }
        require("--splices", self.splices_per_s, 0.0..=20.0, "a second")?;
        require("--splice-length", self.splice_ms, 0.01..=1000.0, "ms")?;
        require_if("--clip", self.clip_db, -40.0..=60.0, "dB")?;
        self.neighbours
            .iter()
            .try_for_each(|neighbour| require("a neighbour's level", neighbour.level_db, -60.0..=80.0, "dB"))
    }
}
