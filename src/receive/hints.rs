//! What the user already knows of a signal.

use crate::{
    audio::band::Band,
    base::error::{Error, Result, require_if},
    telegraph::{
        alphabet::{Code, Parity},
        content,
        format::SignalFormat,
        reader::{Reader, Unshift},
        standards::{is_rate_of, is_standard_rate, is_textphone, unshifts_by_custom},
    },
};

/// With less, a receiver cannot get ready for the next start.
pub(crate) const LEAST_STOP_UNITS: f64 = 0.75;
pub(super) const FASTEST_GIVEN_BAUD: f64 = 1200.0;
/// Below this, keying would cross zero frequency.
const LOWEST_TONE_HZ: f64 = 50.0;

/// Where to look for a signal. None is needed, and none replaces a measurement.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Hints {
    /// The mark tone, or its radio frequency where the recording's centre is known.
    pub mark_hz: Option<f64>,
    /// The space tone, likewise.
    pub space_hz: Option<f64>,
    /// The distance between the tones.
    pub shift_hz: Option<f64>,
    /// Units a second.
    pub baud: Option<f64>,
    /// The stop length.
    pub stop_units: Option<f64>,
    /// The alphabet, and so the number of data bits.
    pub code: Option<Code>,
    /// The check element, for ASCII.
    pub parity: Option<Parity>,
}

impl Hints {
    pub(crate) fn validate(&self) -> Result<()> {
        require_if("--baud", self.baud, 10.0..=FASTEST_GIVEN_BAUD, "Bd")?;
        require_if("--stop", self.stop_units, LEAST_STOP_UNITS..=10.0, "units")?;
        require_if("--shift", self.shift_hz, 10.0..=3000.0, "Hz")?;
        require_if(
            "the distance from --mark to --space",
            self.mark_hz.zip(self.space_hz).map(|(a, b)| (a - b).abs()),
            10.0..=3000.0,
            "Hz",
        )?;
        if self.code.is_some_and(|code| code.data_bits() < 7)
            && self.parity.is_some_and(|parity| parity != Parity::None)
        {
            return Err(Error::usage(
                "five-level and six-level codes have no parity; use --code ascii7 or leave out --parity",
            ));
        }
        Ok(())
    }

    /// The same hints with radio frequencies turned into a recording's own. Tones that it cannot hold are refused.
    pub(crate) fn placed(&self, band: Band) -> Result<Self> {
        self.validate()?;
        let place = |flag, tone_hz: Option<f64>| tone_hz.map(|hz| band.place(flag, hz, LOWEST_TONE_HZ)).transpose();
        Ok(Self { mark_hz: place("--mark", self.mark_hz)?, space_hz: place("--space", self.space_hz)?, ..*self })
    }

    /// The numbers of elements between start and stop that are worth trying.
    pub(crate) fn elements(&self) -> Vec<u8> {
        match (self.code, self.parity) {
            (Some(Code::Ascii7), None) => vec![7, 8],
            (Some(Code::Ascii8), None) => vec![8, 9],
            (Some(code), parity) => vec![code.elements(parity.unwrap_or_default())],
            (None, Some(Parity::None)) => vec![5, 6, 7, 8],
            (None, None) => vec![5, 6, 7, 8, 9],
            (None, Some(_)) => vec![8, 9],
        }
    }

    /// How to read a sender's codes: as hinted, or as its format and the codes themselves show.
    pub(crate) fn reader(&self, format: &SignalFormat, codes: &[u16]) -> Reader {
        let is_allowed =
            |code, parity| self.code.is_none_or(|own| own == code) && self.parity.is_none_or(|own| own == parity);
        let (code, parity) = content::likeliest(codes, format.elements, is_allowed).unwrap_or_else(|| {
            let usual = if is_textphone(format) { Code::V18 } else { Code::UsTty };
            match self.code {
                Some(code) => (code, self.parity.unwrap_or_default()),
                None if format.elements == 6 => (Code::SixLevel, Parity::None),
                None if format.elements > 6 => (Code::Ascii7, self.parity.unwrap_or_default()),
                None => (usual, Parity::None),
            }
        });
        Reader { code, parity, unshift: Unshift::Auto, unshifts_by_custom: unshifts_by_custom(format, code) }
    }

    pub(crate) fn given_tones_hz(&self) -> [Option<f64>; 2] {
        [self.mark_hz, self.space_hz]
    }

    /// Mark and space, where both follow. With one tone and a shift, space is taken to be the higher.
    pub(crate) fn tones_hz(&self) -> Option<(f64, f64)> {
        match (self.mark_hz, self.space_hz, self.shift_hz) {
            (Some(mark), Some(space), _) => Some((mark, space)),
            (Some(mark), None, Some(shift)) => Some((mark, mark + shift)),
            (None, Some(space), Some(shift)) => Some((space - shift, space)),
            _ => None,
        }
    }

    /// Which of two tones the hints take for mark.
    pub(super) fn mark_among(&self, tones_hz: [f64; 2]) -> Option<usize> {
        let nearer = |hint_hz: f64| usize::from((hint_hz - tones_hz[1]).abs() < (hint_hz - tones_hz[0]).abs());
        self.mark_hz.map(nearer).or(self.space_hz.map(|hz| 1 - nearer(hz)))
    }

    pub(crate) fn shift_given_hz(&self) -> Option<f64> {
        self.shift_hz.or(self.tones_hz().map(|(mark_hz, space_hz)| (mark_hz - space_hz).abs()))
    }

    /// How far a signal's tones are from those given, if any are. Swapped ones count as a little further.
    pub(crate) fn distance_hz(&self, format: &SignalFormat) -> Option<f64> {
        const SWAPPED_HZ: f64 = 30.0;
        let mean_error_hz = |mark_hz: f64, space_hz: f64| {
            let errors_hz = [self.mark_hz.map(|hz| hz - mark_hz), self.space_hz.map(|hz| hz - space_hz)];
            errors_hz.into_iter().flatten().map(f64::abs).reduce(f64::midpoint)
        };
        Some(
            mean_error_hz(format.mark_hz, format.space_hz)?
                .min(mean_error_hz(format.space_hz, format.mark_hz)? + SWAPPED_HZ),
        )
    }

    /// The whole format, where tones and speed are all given.
    pub(crate) fn format(&self) -> Option<SignalFormat> {
        let (mark_hz, space_hz) = self.tones_hz()?;
        Some(SignalFormat::new(mark_hz, space_hz, self.baud?, self.elements()[0], self.stop_units.unwrap_or(1.5)))
    }

    /// Whether a rate is a standard one, or the one that was given.
    pub(super) fn expect_rate(&self, baud: f64) -> bool {
        is_standard_rate(baud) || self.baud.is_some_and(|given| is_rate_of(baud, given))
    }

    /// Whether a signal is where the hints point.
    pub(crate) fn point_at(&self, format: &SignalFormat) -> bool {
        /// Under half of the shift, so that one tone is not taken for the other; and about half the step from 45.45 to 50 Bd.
        const REACH_SHIFTS: f64 = 0.4;
        const MOST_REACH_HZ: f64 = 100.0;
        const RATE_SHARE: f64 = 0.06;
        let reach_hz = (REACH_SHIFTS * format.shift_hz()).min(MOST_REACH_HZ);
        let near = |hint_hz: Option<f64>, hz: f64| hint_hz.is_none_or(|hint_hz| (hint_hz - hz).abs() < reach_hz);
        near(self.mark_hz, format.mark_hz)
            && near(self.space_hz, format.space_hz)
            && near(self.shift_hz, format.shift_hz())
            && self.baud.is_none_or(|baud| (format.baud / baud - 1.0).abs() < RATE_SHARE)
    }
}
