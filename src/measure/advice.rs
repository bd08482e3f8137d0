//! What to do about tones that are off. Mark, space and shift are one pair of errors, so their advice is made together.

/// The size of an error, to at least two digits.
pub(super) fn size(error: f64) -> String {
    format!("{:.*}", (1.0 - error.abs().max(1e-6).log10().floor()).max(1.0) as usize, error.abs())
}

/// The first words for a positive error, and the second for a negative one.
pub(super) fn either(error: f64, above: &'static str, below: &'static str) -> &'static str {
    if error > 0.0 { above } else { below }
}

pub(super) fn for_bias(bias_pct: f64) -> String {
    let way = either(bias_pct, "marking: shorten", "spacing: lengthen");
    format!("bias is {} % {way} the marks, at the keyer's bias control or contacts", size(bias_pct))
}

pub(super) fn for_end_distortion(end_pct: f64) -> String {
    let way = either(end_pct, "marking: end the marks sooner", "spacing: end the marks later");
    format!("end distortion is {} % {way}, at the distributor's start segment or cam", size(end_pct))
}

/// How far the tones are from their nominal values.
#[derive(Clone, Copy, Debug)]
pub(super) struct ToneErrors {
    /// How high mark and space are, where they fail their limits.
    pub failing_hz: [Option<f64>; 2],
    /// How wide the shift is, where a nominal one is given or follows from the tones.
    pub wide_hz: Option<f64>,
    pub shift_tolerance_hz: f64,
    pub tone_tolerance_hz: f64,
    pub space_is_higher: bool,
}

const NAMES: [&str; 2] = ["mark", "space"];

impl ToneErrors {
    /// How much wider the shift is made by the errors of the failing tones.
    fn widening_hz(&self) -> f64 {
        let [mark_hz, space_hz] = self.failing_hz.map(|error_hz| error_hz.unwrap_or(0.0));
        if self.space_is_higher { space_hz - mark_hz } else { mark_hz - space_hz }
    }

    /// Whether the tones must move together, since the shift is right and moving one alone would spoil it.
    fn move_together(&self) -> bool {
        let Some(wide_hz) = self.wide_hz.filter(|wide_hz| wide_hz.abs() <= self.shift_tolerance_hz) else {
            return false;
        };
        match self.failing_hz {
            [Some(mark_hz), Some(space_hz)] => (mark_hz - space_hz).abs() <= self.tone_tolerance_hz,
            _ => (wide_hz - self.widening_hz()).abs() > self.shift_tolerance_hz,
        }
    }

    /// For mark (0) or space (1), which is `error_hz` high.
    pub(super) fn for_tone(&self, tone: usize, error_hz: f64) -> String {
        if self.move_together() {
            let error_hz = self.failing_hz[0].unwrap_or(error_hz);
            let way = either(error_hz, "high: lower", "low: raise");
            return format!(
                "both tones are about {} Hz {way} them together, and leave the shift as it is",
                size(error_hz)
            );
        }
        let (name, way) = (NAMES[tone], either(error_hz, "high: lower", "low: raise"));
        format!("{name} is {} Hz {way} the {name} tone", size(error_hz))
    }

    /// For a shift that is `wide_hz` wide. It never says which way a tone goes, since the sideband decides that.
    pub(super) fn for_shift(&self, wide_hz: f64) -> String {
        let (fault, left_hz) = (either(wide_hz, "wide", "narrow"), wide_hz - self.widening_hz());
        let (found, remedy) = (format!("shift is {} Hz {fault}", size(wide_hz)), either(left_hz, "narrow", "widen"));
        let off = match self.failing_hz {
            [None, None] => return format!("{found}: {remedy} the shift"),
            [Some(_), Some(_)] => return format!("{found}, and will be right once the tones are"),
            [Some(_), None] => 0,
            [None, Some(_)] => 1,
        };
        let (name, other) = (NAMES[off], NAMES[1 - off]);
        if left_hz.abs() <= self.shift_tolerance_hz {
            format!("{found}, and will be right once {name} is")
        } else {
            format!("{found}: once {name} is right, {remedy} the shift by {} Hz at the {other} tone", size(left_hz))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn errors(failing_hz: [Option<f64>; 2], wide_hz: f64) -> ToneErrors {
        ToneErrors {
            failing_hz,
            wide_hz: Some(wide_hz),
            shift_tolerance_hz: 3.4,
            tone_tolerance_hz: 5.0,
            space_is_higher: true,
        }
    }

    #[test]
    fn one_tone_that_is_off_gets_one_instruction() {
        let mark_high = errors([Some(8.0), None], -8.0);
        assert_eq!(mark_high.for_tone(0, 8.0), "mark is 8.0 Hz high: lower the mark tone");
        assert_eq!(mark_high.for_shift(-8.0), "shift is 8.0 Hz narrow, and will be right once mark is");
        let upside_down = ToneErrors { space_is_higher: false, ..errors([Some(8.0), None], 8.0) };
        assert_eq!(upside_down.for_shift(8.0), "shift is 8.0 Hz wide, and will be right once mark is");
    }

    #[test]
    fn a_right_shift_is_kept_and_a_wrong_one_is_mended_from_what_will_be_left() {
        for failing_hz in [[Some(8.0), None], [Some(8.0), Some(8.5)]] {
            assert!(
                errors(failing_hz, 0.5).for_tone(0, 8.0).starts_with("both tones are about 8.0 Hz high: lower them")
            );
        }
        let apart =
            ToneErrors { shift_tolerance_hz: 17.0, tone_tolerance_hz: 1.0, ..errors([Some(2.0), Some(15.0)], 13.0) };
        assert_eq!(apart.for_tone(1, 15.0), "space is 15.0 Hz high: lower the space tone");
        assert_eq!(errors([None, None], 6.3).for_shift(6.3), "shift is 6.3 Hz wide: narrow the shift");
        let both = errors([Some(12.0), None], -4.0).for_shift(-4.0);
        assert_eq!(both, "shift is 4.0 Hz narrow: once mark is right, narrow the shift by 8.0 Hz at the space tone");
    }
}
