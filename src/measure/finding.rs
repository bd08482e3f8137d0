//! A named cause of a fault in a signal.

use serde::Serialize;

/// The cause that a [`Finding`] names. It is written in kebab case in JSON and CSV.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FindingCode {
    /// The keyer now and then sends an edge late.
    Stalls,
    /// Every edge is delayed to the next tick of a timer.
    TimerTick,
    /// The edges at one place in the character are early or late.
    PositionError,
    /// The carrier's frequency moves up and down, apart from any steady drift.
    Wander,
    /// Each tone overshoots after a shift.
    Chirp,
    /// Hum modulates the carrier's frequency.
    ResidualFm,
    /// Hum modulates the carrier's level.
    AmHum,
    /// The phase jumps as the tone changes.
    KeyClicks,
    /// A line beside the signal comes and goes with it.
    Spur,
    /// The tones have harmonics within a voice channel.
    Harmonic,
    /// The opposite sideband leaks.
    Image,
    /// An amplifier compresses shaped keying.
    Overdrive,
    /// Another sound is heard briefly while the transmitter is on.
    StraySound,
    /// The loop's contact bounces.
    Bounce,
    /// Mark and space are the other way round from those given.
    Reversed,
    /// A filter cuts the keying sidebands off close to the tones.
    NarrowFilter,
    /// Each tone is still heard after it has ended.
    Echo,
    /// The recorder dropped or repeated buffers.
    Splices,
    /// The signal's level swings.
    Fading,
    /// The audio falls silent for moments.
    Dropouts,
    /// The recorder's speed swings.
    Wow,
    /// The file's sample rate is not the one at which it was recorded.
    SampleRate,
    /// The tones, the shift, the rate or the bias were set anew during the recording.
    Changed,
    /// One contact opens in mid-pulse, leaves a gap, passes too little current, or sends the wrong element.
    Contact,
    /// The motor's speed swings.
    Hunting,
}

/// Where a cause lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FindingSource {
    /// In the keyer or the oscillator.
    Transmitter,
    /// Between the transmitter and the recorder, which includes a receiver and a room.
    Path,
    /// In the sound card or its software.
    Recorder,
}

/// Why a signal is not as it should be. A good signal has none.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The cause.
    pub code: FindingCode,
    /// Where it lies.
    pub source: FindingSource,
    /// One line for people: the cause, its size, and what to do.
    pub message: String,
    /// If not, one recording cannot say whose it is, so it fails no limit.
    #[serde(skip)]
    pub(crate) is_sure: bool,
}

impl Finding {
    pub(super) fn new(code: FindingCode, message: String) -> Self {
        let source = match code {
            FindingCode::Reversed | FindingCode::NarrowFilter | FindingCode::Echo | FindingCode::Fading => {
                FindingSource::Path
            }
            FindingCode::Splices | FindingCode::Dropouts | FindingCode::Wow | FindingCode::SampleRate => {
                FindingSource::Recorder
            }
            _ => FindingSource::Transmitter,
        };
        Self {
            code,
            source,
            message,
            is_sure: !matches!(code, FindingCode::SampleRate | FindingCode::Harmonic | FindingCode::StraySound),
        }
    }
}

fn is_scatter(figure: &str) -> bool {
    matches!(figure, "jitter_rms_pct" | "start_stop_distortion_pct")
}

fn is_fitted(figure: &str) -> bool {
    matches!(figure, "baud" | "stop_units" | "bias_pct" | "end_distortion_pct")
}

pub(super) fn is_tone(figure: &str) -> bool {
    matches!(figure, "mark_hz" | "space_hz" | "mark_rf_hz" | "space_rf_hz")
}

pub(super) fn is_frequency(figure: &str) -> bool {
    is_tone(figure) || matches!(figure, "shift_hz" | "baud")
}

impl FindingCode {
    /// What a signal with this cause is said to have.
    pub(crate) const fn words(self) -> &'static str {
        match self {
            Self::Stalls => "stalls in its keying",
            Self::TimerTick => "edges that wait for a timer",
            Self::PositionError => "mistimed edges at some places in the character",
            Self::Contact => "a faulty contact",
            Self::Hunting => "a motor that hunts",
            Self::Wander => "wandering tones",
            Self::Chirp => "chirp",
            Self::ResidualFm => "hum on its frequency",
            Self::Bounce => "contact bounce",
            Self::Reversed => "reversed tones",
            Self::NarrowFilter => "a narrow filter",
            Self::Echo => "an echo",
            Self::Splices => "dropped or repeated buffers",
            Self::AmHum => "hum on its level",
            Self::KeyClicks => "key clicks",
            Self::Spur => "a spur",
            Self::Harmonic => "harmonics",
            Self::Image => "an opposite sideband",
            Self::Overdrive => "an overdriven amplifier",
            Self::StraySound => "a stray sound",
            Self::Fading => "fading",
            Self::Dropouts => "dropouts",
            Self::Wow => "wow",
            Self::Changed => "a change of setting",
            Self::SampleRate => "what looks like a wrong sample rate",
        }
    }

    /// Whether it puts power where the keyed tones alone would not, so that the signal is not clean.
    pub(crate) fn is_dirt(self) -> bool {
        matches!(
            self,
            Self::AmHum
                | Self::KeyClicks
                | Self::Spur
                | Self::Harmonic
                | Self::Image
                | Self::Overdrive
                | Self::StraySound
        )
    }

    /// Whether this cause can put the figure with this field name outside a limit.
    pub(super) fn moves(self, figure: &str) -> bool {
        match self {
            Self::Stalls | Self::TimerTick => is_scatter(figure),
            Self::PositionError | Self::Hunting => figure == "start_stop_distortion_pct",
            Self::Wander => figure == "drift_hz_per_s",
            Self::Reversed => is_tone(figure),
            Self::AmHum => figure == "am_hum_pct" || figure == "occupied_bandwidth_hz",
            Self::Spur | Self::Harmonic | Self::Image => {
                figure == "worst_spur_dbc" || figure == "occupied_bandwidth_hz"
            }
            Self::KeyClicks | Self::Overdrive => figure == "occupied_bandwidth_hz",
            Self::SampleRate => is_frequency(figure) || matches!(figure, "occupied_bandwidth_hz" | "transition_ms"),
            // The rest are allowed for, and so only widen intervals.
            _ => false,
        }
    }

    /// Whether this cause widens that figure's interval, and so can make a check inconclusive.
    pub(super) fn widens(self, figure: &str) -> bool {
        match self {
            Self::Splices | Self::Dropouts => is_scatter(figure),
            Self::Fading => is_scatter(figure) || figure == "bias_pct" || figure == "end_distortion_pct",
            Self::Wow => is_scatter(figure) || is_frequency(figure),
            Self::Contact => is_scatter(figure),
            Self::PositionError | Self::TimerTick | Self::Hunting => is_fitted(figure) || self.moves(figure),
            Self::Wander => is_tone(figure) || is_scatter(figure) || self.moves(figure),
            Self::Chirp => is_tone(figure) || figure == "shift_hz",
            Self::NarrowFilter | Self::Echo => figure != "drift_hz_per_s",
            _ => self.moves(figure),
        }
    }
}
