//! A costly frequency response, worked out where it bends and interpolated between: adaptive piecewise parabolas.

use super::Complex64;

/// A parabola must foretell two more points to within this share of the response, or within the floor. The halves
/// that are then kept are eight times closer.
const TOLERANCE: f64 = 1e-5;
/// As a share of the largest gain: below the rounding of 32-bit samples.
const FLOOR: f64 = 1e-8;
/// The first pieces are this share of their frequency wide. A resonance between their points shows by its skirts.
const FIRST_SHARE: f64 = 0.05;

#[derive(Clone, Copy)]
struct Piece {
    from_hz: f64,
    width_hz: f64,
    /// At its start, middle and end.
    gains: [Complex64; 3],
}

impl Piece {
    /// At a share of its width.
    fn at(&self, share: f64) -> Complex64 {
        let [start, middle, end] = self.gains;
        let x = 2.0 * share - 1.0;
        middle + (end - start) * (0.5 * x) + (end + start - middle * 2.0) * (0.5 * x * x)
    }
}

/// The response of a real network, which at negative frequencies is its own conjugate.
pub(crate) struct Tabulated {
    pieces: Vec<Piece>,
    /// The width of the narrowest piece that had to be split.
    sharpest_hz: f64,
}

impl Tabulated {
    /// From zero to `top_hz`. Detail finer than `finest_hz` is not followed.
    pub(crate) fn new(top_hz: f64, finest_hz: f64, gain: impl Fn(f64) -> Complex64) -> Self {
        let (mut open, mut from_hz, mut start) = (Vec::new(), 0.0, gain(0.0));
        while from_hz <= top_hz {
            let width_hz = (FIRST_SHARE * from_hz).max(4.0 * finest_hz);
            let gains = [start, gain(from_hz + 0.5 * width_hz), gain(from_hz + width_hz)];
            open.push(Piece { from_hz, width_hz, gains });
            (from_hz, start) = (from_hz + width_hz, gains[2]);
        }
        let floor = FLOOR * open.iter().map(|piece| piece.gains[1].norm()).fold(0.0, f64::max);
        open.reverse();
        let (mut pieces, mut sharpest_hz) = (Vec::new(), f64::INFINITY);
        while let Some(piece) = open.pop() {
            let Piece { from_hz, width_hz, gains: [start, middle, end] } = piece;
            let [early, late] = [0.25, 0.75].map(|share| gain(from_hz + share * width_hz));
            let miss = (piece.at(0.25) - early).norm().max((piece.at(0.75) - late).norm());
            let lower = Piece { from_hz, width_hz: 0.5 * width_hz, gains: [start, early, middle] };
            let upper = Piece { from_hz: from_hz + lower.width_hz, gains: [middle, late, end], ..lower };
            let is_rough = miss > floor.max(TOLERANCE * middle.norm());
            if is_rough {
                sharpest_hz = sharpest_hz.min(width_hz);
            }
            if is_rough && width_hz > finest_hz {
                open.extend([upper, lower]);
            } else {
                pieces.extend([lower, upper]);
            }
        }
        Self { pieces, sharpest_hz }
    }

    /// A time within which the impulse response has died away. A resonance B wide falls by 80 dB in 3 / B, and is split
    /// into pieces that are under a tenth of B.
    pub(crate) fn ringing_s(&self) -> f64 {
        0.3 / self.sharpest_hz
    }

    pub(crate) fn gain(&self, frequency_hz: f64) -> Complex64 {
        let hz = frequency_hz.abs();
        let piece = &self.pieces[self.pieces.partition_point(|piece| piece.from_hz <= hz).saturating_sub(1)];
        let gain = piece.at((hz - piece.from_hz) / piece.width_hz);
        if frequency_hz < 0.0 { gain.conj() } else { gain }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_narrow_notch_in_a_wide_band_is_followed_with_few_points() {
        let calls = std::cell::Cell::new(0);
        let notch = |hz: f64| {
            calls.set(calls.get() + 1);
            let detuning = 2125.3f64.powi(2) - hz * hz;
            detuning / Complex64::new(detuning, 2.0 * hz)
        };
        let table = Tabulated::new(1.6e6, 0.05, notch);
        assert!(calls.get() < 3000, "{}", calls.get());
        assert!(table.ringing_s() > 3.0 / 2.0);
        let worst = (-30_000..30_000).map(|step| 0.1 * f64::from(step)).map(|hz| (table.gain(hz) - notch(hz)).norm());
        assert!(worst.fold(0.0, f64::max) < 1e-5);
    }
}
