//! Takes mains hum out of a loop's recording. It is read in the slope between the steps, where the keying has none.

use super::current::Trace;
use crate::dsp::{
    Complex64,
    stats::{best_by, mean, median, quantile},
    turn,
};
use std::f64::consts::{PI, TAU};

/// The harmonics of either mains below 300 Hz. Each has whole cycles in a block, so none leaks into another.
const LINES_HZ: [f64; 9] = [50.0, 60.0, 100.0, 120.0, 150.0, 180.0, 200.0, 240.0, 250.0];
const BLOCK_S: f64 = 0.1;
/// No more of them than this are taken out.
const MOST_LINES: usize = 4;
/// A line's amplitude is the mean over this many blocks either side.
const REACH: usize = 4;
const STEP_S: f64 = 0.0005;
/// A slope is a step's if it is this many times what seven in ten stay within; and so are this many either side.
const STEP_RATIO: f64 = 3.0;
const GUARD: usize = 2;
/// A line must keep its phase from block to block this well, and have this share of the trace's rms.
const LEAST_COHERENCE: f64 = 0.6;
const LEAST_SHARE: f64 = 0.02;

struct Hum {
    hz: f64,
    /// In each block, against a tone of `hz` that starts with the trace.
    amplitudes: Vec<Complex64>,
    /// How far that turns from one block to the next.
    advance: Complex64,
}

/// The slope from each coarse sample to the next, unless a step is near.
fn quiet_slopes(coarse: &Trace) -> Vec<Option<f64>> {
    let slopes = Vec::from_iter(coarse.values.array_windows().map(|[one, next]| f64::from(next - one)));
    let most = STEP_RATIO * quantile(slopes.iter().map(|slope| slope.abs()), 0.7);
    let near = |index: usize| &slopes[index.saturating_sub(GUARD)..slopes.len().min(index + GUARD + 1)];
    (0..slopes.len())
        .map(|index| near(index).iter().all(|slope| slope.abs() <= most).then_some(slopes[index]))
        .collect()
}

impl Hum {
    /// `first_s` is the time of the first slope after the trace's start.
    fn at(hz: f64, slopes: &[Option<f64>], first_s: f64, step_s: f64) -> Option<Self> {
        let (length, step) = ((BLOCK_S / step_s).round() as usize, turn(-hz * step_s));
        let mut phasor = turn(-hz * first_s);
        let mut summed = |block: &[Option<f64>]| {
            block.iter().fold((Complex64::ZERO, 0.0), |(sum, count), slope| {
                let own = phasor;
                phasor *= step;
                slope.map_or((sum, count), |slope| (sum + own * slope, count + 1.0))
            })
        };
        let blocks = Vec::from_iter(slopes.chunks(length.max(1)).map(&mut summed));
        let advance: Complex64 = blocks.array_windows().map(|[one, next]| next.0 * one.0.conj()).sum();
        if advance.norm() <= LEAST_COHERENCE * blocks.iter().map(|block| block.0.norm_sqr()).sum::<f64>() {
            return None;
        }
        // What a mean over one step, and then a difference, make of it.
        let response = Complex64::I * 2.0 * (PI * hz * step_s).sin().powi(2) / (PI * hz * step_s);
        let advance = advance / advance.norm();
        let amplitude = |own: usize| {
            let near = own.saturating_sub(REACH)..blocks.len().min(own + REACH + 1);
            let count: f64 = near.clone().map(|other| blocks[other].1).sum();
            let sum: Complex64 = near.map(|other| blocks[other].0 * advance.powi(own as i32 - other as i32)).sum();
            2.0 * sum / (count.max(1.0) * response)
        };
        Some(Self { hz, amplitudes: (0..blocks.len()).map(amplitude).collect(), advance })
    }

    fn size(&self) -> f64 {
        median(self.amplitudes.iter().map(|amplitude| amplitude.norm()))
    }

    /// `length` is a block's, in the trace's samples.
    fn remove_from(&self, trace: &mut Trace, length: usize) {
        let off_cycles = self.advance.arg() / TAU;
        let step = turn(self.hz / trace.rate_hz + off_cycles / length as f64);
        for (index, (block, amplitude)) in trace.values.chunks_mut(length).zip(&self.amplitudes).enumerate() {
            let mut phasor = amplitude * turn(self.hz * (index * length) as f64 / trace.rate_hz - 0.5 * off_cycles);
            for value in block {
                (*value, phasor) = (*value - phasor.re as f32, phasor * step);
            }
        }
    }
}

/// `None` if it has none. The strongest line goes first, since it hides the steps' ends and the other lines.
pub(super) fn without_hum(trace: &Trace) -> Option<Trace> {
    let rms = mean(trace.values.iter().map(|&x| f64::from(x * x))).sqrt();
    let mut cleaned: Option<Trace> = None;
    for _ in 0..MOST_LINES {
        let coarse = cleaned.as_ref().unwrap_or(trace).decimated(STEP_S);
        let (slopes, step_s) = (quiet_slopes(&coarse), coarse.rate_hz.recip());
        let first_s = coarse.time_s(0.5) - trace.start_s;
        let lines = LINES_HZ.into_iter().filter_map(|hz| Hum::at(hz, &slopes, first_s, step_s));
        let Some(hum) = best_by(lines, Hum::size).filter(|hum| hum.size() > LEAST_SHARE * rms) else { break };
        log::debug!("a loop may have {:.3} of hum at {} Hz", hum.size(), hum.hz);
        let length = (BLOCK_S / step_s).round() * (trace.rate_hz * step_s).round();
        hum.remove_from(cleaned.get_or_insert_with(|| trace.clone()), length as usize);
    }
    cleaned
}
