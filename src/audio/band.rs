//! The frequencies that a recording holds, and where radio frequencies lie among them.

use crate::base::error::{Error, Result, require};

/// No sound card reaches this, so a tone above it was meant as a radio frequency.
pub(crate) const HIGHEST_AUDIO_HZ: f64 = 100_000.0;
pub(crate) const HIGHEST_RADIO_HZ: f64 = 1e12;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Band {
    pub rate_hz: f64,
    pub iq: bool,
    /// The radio frequency that 0 Hz stands for.
    pub centre_hz: Option<f64>,
}

impl Band {
    /// Whether a frequency that the user gave is a radio frequency: it is, if the recording could not hold it as it is.
    pub(crate) fn is_radio(&self, hz: f64) -> bool {
        self.centre_hz.is_some() && hz > self.rate_hz / 2.0
    }

    /// Where a frequency that was given with `flag` lies in the recording. Audio starts at `lowest_audio_hz`.
    pub(crate) fn place(&self, flag: &str, hz: f64, lowest_audio_hz: f64) -> Result<f64> {
        let top_hz = self.rate_hz / 2.0;
        let bottom_hz = if self.iq { -top_hz } else { lowest_audio_hz };
        match self.centre_hz {
            Some(centre_hz) if self.is_radio(hz) => {
                require(flag, hz, centre_hz + bottom_hz..=centre_hz + top_hz, "Hz").map(|()| hz - centre_hz)
            }
            None if hz > top_hz.max(HIGHEST_AUDIO_HZ) => Err(Error::usage(format!(
                "{flag} is {hz} Hz, a radio frequency, and the recording does not say what it was tuned to; give --centre"
            ))),
            _ => require(flag, hz, bottom_hz..=top_hz, "Hz").map(|()| hz),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frequency_is_an_offset_if_it_can_be_and_else_a_radio_frequency() {
        let band = Band { rate_hz: 12_000.0, iq: true, centre_hz: Some(14_083_000.0) };
        let placed = |band: Band, hz: f64| band.place("--mark", hz, 50.0).map_err(|error| error.to_string());
        assert_eq!([-2000.0, 14_081_000.0].map(|hz| placed(band, hz)), [Ok(-2000.0), Ok(-2000.0)]);
        assert!(placed(band, 14_085.0).unwrap_err().contains("from 14077000 to 14089000 Hz"));
        assert!(placed(Band { centre_hz: None, ..band }, 14_085_000.0).unwrap_err().contains("give --centre"));
    }
}
