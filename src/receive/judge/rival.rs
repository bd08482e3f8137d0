//! Another framing that fits about as well as the one that was chosen.

use super::reading::Reading;
use crate::{
    base::warning::{Warning, WarningCode},
    receive::hints::Hints,
    telegraph::format::{Character, SignalFormat, variety},
};

/// This many more different codes than the framings were weighed on would have told them apart.
const SETTLING_CODES: usize = 5;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Doubt {
    Rate,
    Siren,
}

#[derive(Clone, Debug)]
pub(crate) struct Rival {
    message: String,
    /// The number of different codes that it was weighed on, if more would settle it.
    variety: Option<usize>,
    /// It matters only where characters are timed, and so not for reversals.
    pub is_framing: bool,
}

impl Rival {
    /// `other` in words, with the flags that would settle it; `None` if those were all given. `mark` says which tone or
    /// level is mark in it, and `variety` is the number of different codes that the two were weighed on, if more would settle it.
    pub(crate) fn of_readings(
        chosen: &Reading,
        other: &Reading,
        mark: &str,
        variety: Option<usize>,
        hints: &Hints,
    ) -> Option<Self> {
        let length = if hints.code.is_some() { ("--parity", hints.parity.is_some()) } else { ("--code", false) };
        let differences = [
            (chosen.mark != other.mark, ("--mark", hints.mark_hz.or(hints.space_hz).is_some())),
            (!chosen.has_rate_of(other), ("--baud", hints.baud.is_some())),
            (chosen.elements != other.elements, length),
        ];
        let telling = Vec::from_iter(differences.into_iter().filter_map(|(differs, flag)| differs.then_some(flag)));
        let missing = Vec::from_iter(telling.iter().filter(|(_, is_given)| !is_given).map(|&(flag, _)| flag));
        let remedy = if telling.is_empty() { "a recording of varied text".into() } else { missing.join(" and ") };
        let message = format!("this could also be {}; {remedy} would settle it", other.describe(mark));
        (!remedy.is_empty()).then_some(Self { message, variety, is_framing: true })
    }

    /// No one framing, but doubt of the one that was chosen.
    pub(crate) fn of_doubt(doubt: Doubt, baud: f64) -> Self {
        let message = match doubt {
            Doubt::Rate => format!("the timing fits {baud:.1} Bd poorly, and that is not a standard speed; if the text is wrong, give the speed with --baud"),
            Doubt::Siren => "one pattern repeats, and neither its speed nor its shift is standard, so this may be a siren or a ringer; if it is a test signal, give its speed with --baud".into(),
        };
        Self { message, variety: None, is_framing: !matches!(doubt, Doubt::Siren) }
    }

    /// An edge that waits for much of a unit could belong to either of two elements; and sooner in typed text, where no
    /// clock shows when each character was due.
    pub(crate) fn of_coarse_timer(format: &SignalFormat, is_regular: bool) -> Option<Self> {
        let (tick_s, most_units) = (format.tick_s, if is_regular { 0.75 } else { 0.52 });
        let message = format!(
            "the edges wait for a {:.1} ms timer, which is so much of a unit that some characters may be misread; key from a finer timer",
            1000.0 * tick_s
        );
        (tick_s > most_units * format.unit_s()).then_some(Self { message, variety: None, is_framing: true })
    }

    /// A key that repeats with the mains is the same signal as buzz with sharp steps.
    pub(crate) fn of_buzz() -> Self {
        let message = "this repeats with the mains, so the recording cannot tell a repeated key from buzz; if it is a test signal, give its speed with --baud";
        Self { message: message.into(), variety: None, is_framing: false }
    }

    /// Whether it still stands, now that these characters have been copied in the chosen framing.
    pub(crate) fn outlasts(&self, characters: &[Character]) -> bool {
        self.variety.is_none_or(|own| variety(characters.iter().map(|one| one.code)) < own + SETTLING_CODES)
    }

    pub(crate) fn warning(&self) -> Warning {
        Warning::new(WarningCode::Ambiguous, &self.message)
    }
}
