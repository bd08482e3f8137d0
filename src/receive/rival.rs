//! Another framing that fits about as well as the one that was chosen.

use crate::{
    base::warning::{Warning, WarningCode},
    telegraph::format::{Character, variety},
};

/// This many more different codes than the framings were weighed on would have told them apart.
const SETTLING_CODES: usize = 5;

#[derive(Clone, Copy, Debug)]
pub(super) enum Doubt {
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
    pub(super) fn new(message: String, variety: usize) -> Self {
        Self { message, variety: Some(variety), is_framing: true }
    }

    /// No one framing, but doubt of the one that was chosen.
    pub(super) fn of_doubt(doubt: Doubt, baud: f64) -> Self {
        let message = match doubt {
            Doubt::Rate => format!("the timing fits {baud:.1} Bd poorly, and that is not a standard speed; if the text is wrong, give the speed with --baud"),
            Doubt::Siren => "one pattern repeats, and neither its speed nor its shift is standard, so this may be a siren or a ringer; if it is a test signal, give its speed with --baud".into(),
        };
        Self { message, variety: None, is_framing: true }
    }

    /// Five-level code on a timer was chosen, where exact characters with the tick for their unit fit as well.
    pub(super) fn of_ticks(ticks_per_s: f64) -> Self {
        let message = format!(
            "this is read as five-level code on a coarse timer, but well-timed binary data at {ticks_per_s:.0} Bd would be the same signal; give the true speed with --baud"
        );
        Self { message, variety: None, is_framing: true }
    }

    /// A key that repeats with the mains is the same signal as buzz with sharp steps.
    pub(super) fn of_buzz() -> Self {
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
