//! What was seen where no start-stop signal was.

use super::others::Other;
use crate::{
    base::warning::{Warning, WarningCode},
    receive::{
        hints::{FASTEST_GIVEN_BAUD, Hints},
        propose::survey::Peak,
    },
    telegraph::format::SignalFormat,
};

/// The length of PARIS and a space, by which Morse's speed is given.
const MORSE_WORD_DOTS: f64 = 50.0;

/// Something that is keyed, but is not a station.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Sighting {
    /// Two tones that take turns, with too little to show that they are characters.
    Unproven(SignalFormat),
    /// Two tones keyed clearly, but without start and stop elements.
    Unframed(SignalFormat),
    /// What the judge found a pair of tones to be, and those tones.
    Other(Other, [f64; 2]),
    Hum,
    ManyTones,
    Picture,
    Fast {
        baud: f64,
    },
}

impl Sighting {
    /// For the trace.
    pub(crate) fn in_brief(&self) -> String {
        match self {
            Self::Unproven(_) => "too little shows that these are characters".into(),
            Self::Unframed(_) => "it has no start and stop elements".into(),
            Self::Other(other, _) => format!("it is {other:?}"),
            Self::Hum => "it is harmonics of the mains".into(),
            Self::ManyTones => "it has more than two tones".into(),
            Self::Picture => "it is a slow-scan picture".into(),
            Self::Fast { baud } => format!("it is keyed at {baud:.0} Bd"),
        }
    }

    /// A higher rank explains the lower ones, which are then parts of it.
    fn rank(&self) -> u8 {
        match self {
            Self::Unproven(_) | Self::Hum | Self::Other(Other::Periodic { .. }, _) => 0,
            Self::Unframed(_) => 1,
            Self::ManyTones => 2,
            Self::Other(..) => 3,
            Self::Picture => 4,
            Self::Fast { .. } => 5,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Sightings {
    /// The strongest peak in the spectrum.
    strongest: Option<Peak>,
    keyed: Option<Sighting>,
    /// The band held more signals than could be tried.
    pub(crate) is_search_cut_short: bool,
    hints: Hints,
}

impl Sightings {
    pub(crate) fn new(hints: Hints) -> Self {
        Self { hints, ..Self::default() }
    }

    pub(crate) fn note(&mut self, sighting: Sighting) {
        self.keyed = self.keyed.filter(|old| old.rank() >= sighting.rank()).or(Some(sighting));
    }

    pub(crate) fn note_peak(&mut self, peak: Peak) {
        self.strongest = self.strongest.filter(|old| old.density >= peak.density).or(Some(peak));
    }

    /// Whether some other mode is on the air, whose tones are not to be measured as steady ones.
    pub(crate) fn has_other_mode(&self) -> bool {
        self.keyed.is_some_and(|keyed| keyed.rank() > 0)
    }

    pub(crate) fn has_fast_keying(&self) -> bool {
        matches!(self.keyed, Some(Sighting::Fast { .. }))
    }

    /// For a list of all the stations, if it may lack some.
    pub(crate) fn incomplete_list(&self) -> Option<Warning> {
        let message = "the band is too crowded to search in full; if `rttylab plot waterfall` shows a teleprinter that is \
                       missing here, point at it with --mark, --space and --baud";
        self.is_search_cut_short.then(|| Warning::new(WarningCode::OtherSignals, message))
    }

    /// One line on what was seen, and what to try.
    pub(crate) fn describe(&self) -> String {
        let tones = |format: SignalFormat| {
            let (low_hz, high_hz) = (format.mark_hz.min(format.space_hz), format.mark_hz.max(format.space_hz));
            format!("two tones near {low_hz:.0} and {high_hz:.0} Hz")
        };
        let in_another_code = |low_hz: f64, high_hz: f64| {
            format!(
                "no start-stop signal in the code that you gave: two tones near {low_hz:.0} and {high_hz:.0} Hz are keyed in another code, or synchronously; try without --code"
            )
        };
        let seen = match (self.keyed, self.strongest) {
            (Some(Sighting::Fast { baud }), _) => return self.describe_fast(baud),
            (Some(Sighting::Picture), _) => {
                "the tone is interrupted by pulses on another frequency, as in a slow-scan TV picture".into()
            }
            (Some(Sighting::Other(Other::Synchronous { baud }, [low_hz, high_hz])), _) if self.hints.code.is_none() => {
                format!(
                    "this is synchronous FSK, with no start or stop elements: {baud:.1} Bd on {low_hz:.0} and {high_hz:.0} Hz, a shift of {:.0} Hz",
                    high_hz.round() - low_hz.round()
                )
            }
            (Some(Sighting::Other(Other::Periodic { period_s }, _)), _) => {
                format!("the sound repeats every {:.1} ms, and fits no usual speed", 1000.0 * period_s)
            }
            (Some(Sighting::Other(Other::Morse { dot_s }, _)), _) => {
                format!("this is Morse, at about {:.0} words a minute", 60.0 / (MORSE_WORD_DOTS * dot_s))
            }
            (Some(Sighting::Other(Other::Synchronous { .. }, [low_hz, high_hz])), _) => {
                return in_another_code(low_hz, high_hz);
            }
            (Some(Sighting::Hum), _) => "the sound is mains hum and its harmonics".into(),
            (Some(Sighting::ManyTones), _) => "the signal moves among more than two tones".into(),
            (Some(Sighting::Unframed(format)), _) if self.hints.code.is_some() => {
                return in_another_code(format.mark_hz.min(format.space_hz), format.mark_hz.max(format.space_hz));
            }
            (Some(Sighting::Unframed(format)), _) => {
                format!("{} take turns, but not with start and stop elements", tones(format))
            }
            (Some(Sighting::Unproven(format)), _) => {
                format!("{} alternate, but too briefly or too irregularly to be read as characters", tones(format))
            }
            (None, Some(Peak { frequency_hz, flanks_hz: [low_hz, high_hz], .. })) => format!(
                "the strongest signal is near {frequency_hz:.0} Hz and about {:.0} Hz wide, but it is not two tones keyed with start and stop elements",
                high_hz - low_hz
            ),
            (None, None) => "there is only noise or silence".into(),
        };
        let remedy = match self.missing_flags() {
            Some(flags) if self.is_search_cut_short => format!(
                ". The band is too crowded to search in full, so if you see a teleprinter there, point at it with {flags}"
            ),
            Some(flags) if !self.has_other_mode() => format!(", or if it is short or weak, point at it with {flags}"),
            _ => String::new(),
        };
        format!("no start-stop signal: {seen}; look with `rttylab plot waterfall`{remedy}")
    }

    fn describe_fast(&self, baud: f64) -> String {
        /// The rate is known to about this step.
        const STEP_BAUD: f64 = 50.0;
        let baud = STEP_BAUD * (baud / STEP_BAUD).round();
        let can_be_given = self.hints.baud.is_none() && baud <= FASTEST_GIVEN_BAUD;
        let remedy = if can_be_given {
            format!("if it is start-stop, try --baud {baud}")
        } else {
            "look with `rttylab plot waterfall`".into()
        };
        format!(
            "no start-stop signal: two tones are keyed at about {baud} Bd, which is faster than the automatic search goes (600 Bd); {remedy}"
        )
    }

    /// The flags that would complete the format, which is then copied with no search.
    fn missing_flags(&self) -> Option<String> {
        let hints = &self.hints;
        let lacks_tones = hints.tones_hz().is_none();
        let flags = [
            ("--mark", lacks_tones && hints.mark_hz.is_none()),
            ("--space", lacks_tones && hints.space_hz.is_none() && hints.shift_hz.is_none()),
            ("--baud", hints.baud.is_none()),
        ];
        let flags: Vec<&str> = flags.iter().filter(|(_, is_missing)| *is_missing).map(|&(flag, _)| flag).collect();
        let (last, others) = flags.split_last()?;
        Some(if others.is_empty() { (*last).into() } else { format!("{} and {last}", others.join(", ")) })
    }
}
