//! What the observer notes of each edge, character and burst, for the estimators to work from.

use crate::{
    base::quantity::Quantity,
    dsp::{power_db, stats::Weighted},
};

/// An edge's time by phase, in seconds after its character's `start_s`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PhaseDate {
    /// Where the phases of the tones before and after agree. They also agree every 1/shift from there.
    pub time_s: f32,
    pub variance: f32,
    /// The covariance with the date of the edge before, through the run between them.
    pub covariance: f32,
    /// The same date with log amplitude in place of phase. Noise and the path move it as much as they move the real
    /// date, and the keyer does not move it at all.
    pub control_s: f32,
    /// How far the date moves for each hertz of error in the space and mark tones.
    pub levers_s_per_hz: [f32; 2],
}

/// An edge's time by envelope, in seconds after its character's `start_s`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct EnvelopeDate {
    /// Where one tone gives way to the other.
    pub time_s: f32,
    pub variance: f32,
    /// Its likelihood interval: how much earlier, and how much later, it could be at the very most.
    pub leeway_s: [f32; 2],
}

/// Which of an edge's phase dates: from up to three units of tone either side, or from half a unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reach {
    Long = 0,
    Short = 1,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Dated {
    pub position: u8,
    pub to_mark: bool,
    pub envelope: EnvelopeDate,
    /// By [`Reach`].
    pub phases: [PhaseDate; 2],
    /// What the carrier has gained by wandering, since its burst began.
    pub wandered_cycles: f32,
}

/// How well a character was heard, whatever its timing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Hearing {
    #[default]
    Clear,
    /// It is deep in a fade or in noise, or runs off the recording.
    Faint,
    /// The carrier's phase jumps inside one of its runs; `cleanly` if nothing else happens there.
    Broken { cleanly: bool },
    /// It is loud and clear, but its tones are not where its elements are.
    Misframed,
}

/// The two readings in [`ToneSums::frequency_hz`]: just clear of the edges, and well clear of them.
pub(super) const CLOSE: usize = 0;
pub(super) const CAUTIOUS: usize = 1;

/// The runs of one tone within a character.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ToneSums {
    /// By [`CLOSE`] and [`CAUTIOUS`].
    pub frequency_hz: [Weighted; 2],
    /// The close reading with log amplitude in place of phase: what noise and the path alone would give.
    pub control_hz: Weighted,
    /// Weighted by time.
    pub power: Weighted,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Observed {
    /// How many characters of this station came before.
    pub number: usize,
    pub start_s: f64,
    pub hearing: Hearing,
    /// The carrier was gone shortly before it, so it may be the tail of a character that was lost.
    pub follows_silence: bool,
    /// It was gone right up to the start edge, which may then be only the end of a dropout.
    pub starts_in_silence: bool,
    /// How long after its start a run is broken, by a jump in phase or a moment of the other tone.
    pub flaw_units: Option<f32>,
    pub edges: Box<[Dated]>,
    /// How far the carrier was from a straight line in time.
    pub wander_hz: f32,
    /// The part of its shift that was taken for the carrier's wander, and so is missing from `tones`.
    pub followed_shift_hz: f32,
    /// Space, then mark.
    pub tones: [ToneSums; 2],
    /// Noise power per hertz within runs: from what disturbs the amplitude, and from what disturbs the phase.
    pub noise_densities: [Weighted; 2],
    /// The area between the real transitions and steps: in frequency, and in amplitude.
    pub rounding_s: [Weighted; 2],
}

/// A tone's overshoot after each shift.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chirp {
    /// Positive is away from the other tone.
    pub size_hz: Quantity,
    pub time_constant_s: f64,
    /// The interval of the frequency that each tone settles to.
    pub tone_u95_hz: f64,
}

/// Periodic modulation of both tones: of their frequency, in hertz, or of their level, in percent.
#[derive(Clone, Copy, Debug)]
pub(super) struct Hum {
    /// The peak; zero, with the least that would have shown, where there is none.
    pub size: Quantity,
    pub frequency_hz: Option<f64>,
}

impl Hum {
    /// Hum on the frequency in radians, and hum on the level as a share. Equal depths make equal sidebands.
    pub(super) fn depths([on_frequency, on_level]: [Option<Self>; 2]) -> [f64; 2] {
        let radians = on_frequency.and_then(|hum| Some(hum.size.value / hum.frequency_hz?));
        let share = on_level.and_then(|hum| hum.frequency_hz.map(|_| hum.size.value / 100.0));
        [radians, share].map(Option::unwrap_or_default)
    }

    /// No hum for sure, with an interval that reaches this one.
    pub(super) fn as_bound(self) -> Self {
        Self { size: Quantity::new(0.0, self.size.value + self.size.u95), frequency_hz: None }
    }
}

/// What a burst's keying and its path do to each edge, where that is not hard keying.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Shaping {
    /// The power of the sidebands well beyond the tones, over that of hard keying.
    pub sidebands: f64,
    /// How nearly the tones meet in one phase at every edge, from zero to one.
    pub joining: f64,
    /// The rms amplitude by which the tones are unsettled once an edge is over, and as long before it.
    pub after: f64,
    pub before: f64,
    /// The gain at half of the envelope, over the gain at all of it.
    pub compression: f64,
    /// The rms amplitude that the response leaves unexplained near the edges, beyond what is left elsewhere.
    pub left: f64,
    /// It leaves so much that it was not used, and only `left` holds.
    pub is_unfit: bool,
}

/// The tones meet in one phase at least this nearly where one oscillator is keyed.
pub(super) const LEAST_JOINING: f64 = 0.8;

impl Shaping {
    pub(super) fn is_shaped(&self) -> bool {
        self.sidebands < 0.5
    }

    /// The amplitude of a tail that has no like before the edge, if it is strong enough to name.
    pub(super) fn echo(&self) -> Option<f64> {
        const LEAST: f64 = 0.07;
        const LEAST_OVER_LEAD: f64 = 1.6;
        let echo = (self.after.powi(2) - self.before.powi(2)).sqrt();
        (self.after > LEAST_OVER_LEAD * self.before && echo > LEAST).then_some(echo)
    }

    /// How much the peaks are compressed, if they are, for tones that do not meet in phase.
    pub(super) fn compression_db(&self) -> Option<f64> {
        self.filled_db().filter(|_| self.joining < LEAST_JOINING)
    }

    /// The same for any tones. Those that meet in phase may instead glide, which leaves no dips at all.
    pub(super) fn filled_db(&self) -> Option<f64> {
        const LEAST_DB: f64 = 1.5;
        const GLIDE_DB: f64 = 4.3;
        /// Hard keying behind a filter meets in phase too, and has more of its sidebands left than a cross-fade.
        const CROSS_FADED_SIDEBANDS: f64 = 0.1;
        let db = power_db(self.compression.powi(2));
        let is_cross_faded = self.joining < LEAST_JOINING || db < GLIDE_DB && self.sidebands < CROSS_FADED_SIDEBANDS;
        (db > LEAST_DB && self.is_shaped() && is_cross_faded).then_some(db)
    }
}

/// A steady tone that was taken out from among the keyed ones.
#[derive(Clone, Copy, Debug)]
pub(super) struct Intruder {
    pub hz: f64,
    /// Over the signal's.
    pub power: f64,
}

/// Everything observed of one burst.
#[derive(Default)]
pub(super) struct Observation {
    pub characters: Vec<Observed>,
    pub chirp: Option<Chirp>,
    /// On the frequency, and on the level.
    pub hums: [Option<Hum>; 2],
    pub dropouts_s: Vec<std::ops::Range<f64>>,
    pub shaping: Option<Shaping>,
    pub intruder: Option<Intruder>,
    /// One oscillator glides from tone to tone.
    pub glides: bool,
}
