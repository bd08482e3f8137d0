//! Wander: the part of the carrier's frequency that no straight line in time explains.
//!
//! It is a cubic smoothing spline through the runs' frequencies, with its smoothing chosen by maximum likelihood. A
//! likelihood-ratio test against a straight line decides whether there is any.

use crate::dsp::{
    spline::{self, Reading},
    stats::Weighted,
};

/// Fewer readings cannot tell a curve from their own scatter.
const LEAST_READINGS: usize = 16;
/// The log-likelihood by which a curve must beat a line. Noise gets there about once in 100,000 recordings.
const LEAST_EVIDENCE: f64 = 10.0;
/// Fading moves the log amplitude as much as the phase. So the curve's variance must be this many times the control's.
const LEAST_OVER_CONTROL: f64 = 6.0;
/// A sway of a few seconds reaches that evidence at this many standard errors of the mean.
const UNSEEN_SIGMAS: f64 = 12.0;
/// A peak lies two to three times the rms out.
const PEAK_PER_RMS: f64 = 2.5;

/// The frequency of one tone over a short time.
#[derive(Clone, Copy)]
pub(super) struct ToneReading {
    pub tone: usize,
    pub reading: Reading,
    /// The slope of the log amplitude over the same time, in hertz.
    pub control_hz: f64,
}

/// The offset that both tones share, at the time of each reading.
pub(super) struct Track {
    pub line_hz: Vec<f64>,
    /// The smoothing spline, if the carrier wanders.
    pub curve_hz: Option<Vec<f64>>,
    /// The variance about the likeliest curve of a reading of mean weight.
    pub variance: f64,
    /// How far the curve may be off; or without one, how large a sway could have gone unseen.
    pub doubt_hz: f64,
}

impl Track {
    pub(super) fn best_hz(&self) -> &[f64] {
        self.curve_hz.as_deref().unwrap_or(&self.line_hz)
    }
}

/// The readings less each tone's own frequency, which is fitted together with a curve of this smoothness: the
/// partial spline estimate, from what the smoother leaves of the readings and of the tone's indicator.
fn common_part(readings: &[ToneReading], cutoff_hz: f64) -> Vec<Reading> {
    let series = |value: &dyn Fn(&ToneReading) -> f64| -> Vec<Reading> {
        readings.iter().map(|one| Reading { value: value(one), ..one.reading }).collect()
    };
    let unexplained_on_mark = |series: Vec<Reading>| -> f64 {
        let left =
            series.iter().zip(spline::smooth(&series, cutoff_hz)).map(|(one, curve)| one.weight * (one.value - curve));
        left.zip(readings).filter(|(_, one)| one.tone == 1).map(|(left, _)| left).sum()
    };
    let first_hz = readings[0].reading.value;
    let beat_hz = unexplained_on_mark(series(&|one| one.reading.value - first_hz))
        / unexplained_on_mark(series(&|one| one.tone as f64));
    series(&|one| one.reading.value - first_hz - if one.tone == 1 { beat_hz } else { 0.0 })
}

/// The weighted mean square of what a spline finds beyond a line.
fn curved_variance(readings: &[Reading], cutoff_hz: f64) -> f64 {
    let (curve, line) = (spline::smooth(readings, cutoff_hz), spline::smooth(readings, 0.0));
    let mut variance = Weighted::default();
    (0..readings.len())
        .for_each(|index| variance.include((curve[index] - line[index]).powi(2), readings[index].weight));
    variance.mean().unwrap_or(0.0)
}

/// `readings` are in time order, and their weights are above zero.
pub(super) fn follow(readings: &[ToneReading]) -> Option<Track> {
    if readings.len() < LEAST_READINGS || readings.iter().all(|one| one.tone == readings[0].tone) {
        return None;
    }
    let mut common = common_part(readings, 0.0);
    let line_hz = spline::smooth(&common, 0.0);
    let mut smoothing = spline::likeliest(&common);
    let mut curve_hz = None;
    let mut doubt_hz = UNSEEN_SIGMAS * (smoothing.variance / readings.len() as f64).sqrt();
    if smoothing.evidence > LEAST_EVIDENCE {
        // About a line, the wander leaked into the shift, and so into the choice of smoothing.
        smoothing = spline::likeliest(&common_part(readings, smoothing.cutoff_hz));
        common = common_part(readings, smoothing.cutoff_hz);
        let controls: Vec<Reading> =
            readings.iter().map(|one| Reading { value: one.control_hz, ..one.reading }).collect();
        let [found, by_path] = [&common, &controls].map(|readings| curved_variance(readings, smoothing.cutoff_hz));
        log::debug!(
            "a curve through {} tones has evidence of {:.0} and a variance of {found:.2}, where the level's has {by_path:.2}",
            readings.len(),
            smoothing.evidence
        );
        curve_hz = (found > LEAST_OVER_CONTROL * by_path).then(|| spline::smooth(&common, smoothing.cutoff_hz));
        // The smoother averages about 1/(2 · cut-off) of readings.
        let span_s = common[common.len() - 1].time_s - common[0].time_s;
        let by_noise = smoothing.variance * 2.0 * smoothing.cutoff_hz * span_s / common.len() as f64;
        let variance = if curve_hz.is_some() { by_noise.max(by_path) } else { found };
        doubt_hz = PEAK_PER_RMS * variance.sqrt();
    }
    let line_hz = if curve_hz.is_some() { spline::smooth(&common, 0.0) } else { line_hz };
    line_hz.iter().all(|hz| hz.is_finite()).then_some(Track {
        line_hz,
        curve_hz,
        variance: smoothing.variance,
        doubt_hz,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{gaussian, seeded, turn};

    fn track(sway_hz: f64, control_hz: f64) -> Track {
        let mut random = seeded(1, 0);
        let reading = |index: usize| {
            let (time_s, tone) = (index as f64 * 0.05, index % 2);
            let value = 2295.0 - 170.0 * tone as f64 + sway_hz * turn(time_s / 4.0).im + 0.3 * gaussian(&mut random);
            let control_hz = control_hz * turn(time_s / 4.0).re + 0.3 * gaussian(&mut random);
            ToneReading { tone, reading: Reading { time_s, value, weight: 1.0 }, control_hz }
        };
        follow(&(0..600).map(reading).collect::<Vec<_>>()).unwrap()
    }

    #[test]
    fn a_sway_is_wander_unless_the_amplitude_sways_as_much() {
        let curve_hz = track(2.0, 0.0).curve_hz.unwrap();
        assert!((curve_hz[100] - curve_hz[140] - 4.0).abs() < 0.3);
        assert!(track(2.0, 2.0).curve_hz.is_none() && track(0.0, 0.0).curve_hz.is_none());
    }
}
