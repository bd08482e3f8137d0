//! Where a spectrogram's frames and bins lie, in seconds and hertz.

use super::fft::fast_size;
use std::ops::Range;

/// Fine enough to separate tones 60 Hz apart by many bins.
const WIDEST_BIN_HZ: f64 = 5.0;
/// The mean square of the Hann window.
const WINDOW_POWER: f64 = 0.375;
/// Power is summed in blocks of up to this length, which is half of the shortest span that is searched for signals.
const BLOCK_S: f64 = 1.5;

/// Bins rise with frequency; for IQ, zero is in the middle.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    pub rate_hz: f64,
    pub size: usize,
    pub iq: bool,
}

impl Grid {
    pub(crate) fn new(rate_hz: f64, iq: bool) -> Self {
        Self { rate_hz, size: fast_size(rate_hz / WIDEST_BIN_HZ), iq }
    }

    pub(crate) fn bins(self) -> usize {
        if self.iq { self.size } else { self.size / 2 + 1 }
    }

    pub(crate) fn bin_hz(self) -> f64 {
        self.rate_hz / self.size as f64
    }

    pub(crate) fn hop_s(self) -> f64 {
        0.5 / self.bin_hz()
    }

    /// The frames in one block of summed power.
    pub(crate) fn block_frames(self) -> usize {
        (BLOCK_S / self.hop_s()) as usize
    }

    pub(super) fn zero_bin(self) -> usize {
        if self.iq { self.size / 2 } else { 0 }
    }

    pub(crate) fn frequency_hz(self, bin: usize) -> f64 {
        (bin as f64 - self.zero_bin() as f64) * self.bin_hz()
    }

    /// The nearest bin that exists.
    pub(crate) fn bin(self, frequency_hz: f64) -> usize {
        (((frequency_hz / self.bin_hz()).round() + self.zero_bin() as f64) as usize).min(self.bins() - 1)
    }

    pub(crate) fn bins_between(self, low_hz: f64, high_hz: f64) -> Range<usize> {
        self.bin(low_hz)..self.bin(high_hz.max(low_hz)) + 1
    }

    /// Turns a bin's mean power into power per hertz, where a tone of amplitude A has power A².
    pub(crate) fn density_scale(self) -> f64 {
        1.0 / (WINDOW_POWER * self.bin_hz())
    }
}
