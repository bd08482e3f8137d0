//! What the observer notes of each edge, character and burst, for the estimators to work from.

use crate::{base::quantity::Quantity, dsp::stats::Weighted};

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
    pub edges: Box<[Dated]>,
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
    /// The size that the same fit finds in the log amplitude.
    pub control_hz: f64,
}

/// Periodic frequency modulation of both tones.
#[derive(Clone, Copy, Debug)]
pub(super) struct Hum {
    /// The peak; zero, with the least that would have shown, where there is none.
    pub deviation_hz: Quantity,
    pub frequency_hz: Option<f64>,
}

impl Hum {
    /// No hum for sure, with an interval that reaches this one.
    pub(super) fn as_bound(self) -> Self {
        Self { deviation_hz: Quantity::new(0.0, self.deviation_hz.value + self.deviation_hz.u95), frequency_hz: None }
    }
}

/// Places about an edge at which the envelope is read, a tenth of a unit apart. The middle one is the edge.
pub(super) const PROFILE_PLACES: usize = 11;

/// What the runs and edges show of the path, summed over bursts.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PathSums {
    /// Well after an edge: the power of the tone that has ended, over that of the one that is on.
    pub echo_power: Weighted,
    /// The same at the mirror frequency, where no echo can be.
    pub mirror_power: Weighted,
    /// What the noise within runs would give either of them.
    pub by_noise: Weighted,
    /// The variance of the amplitude about its run's level, over the power: just before edges, and just after.
    pub envelope_variances: [Weighted; 2],
    /// The mean power about edges to space and about edges to mark.
    pub profiles: [[Weighted; PROFILE_PLACES]; 2],
    /// The cosine and sine of the gap between edges' two dates, in turns of the beat.
    pub joins: [Weighted; 2],
}

impl PathSums {
    pub(super) fn add(&mut self, other: &Self) {
        self.echo_power += other.echo_power;
        self.mirror_power += other.mirror_power;
        self.by_noise += other.by_noise;
        self.envelope_variances = [0, 1].map(|side| self.envelope_variances[side] + other.envelope_variances[side]);
        let own = self.profiles.as_flattened_mut().iter_mut().chain(&mut self.joins);
        own.zip(other.profiles.as_flattened().iter().chain(&other.joins)).for_each(|(sum, &part)| *sum += part);
    }
}

/// Everything observed of one burst.
#[derive(Default)]
pub(super) struct Observation {
    pub characters: Vec<Observed>,
    pub chirp: Option<Chirp>,
    pub hum: Option<Hum>,
    pub path: PathSums,
}
