//! What a receiver was tuned to, through a recording.

use super::frames::Capture;

/// A moment at which the receiver was tuned elsewhere.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Retune {
    pub time_s: f64,
    pub centre_hz: Option<f64>,
}

/// Times count from the start of the file.
#[derive(Clone, Debug)]
pub(crate) struct Tuning {
    /// At least one, in time order.
    captures: Vec<Capture>,
    rate_hz: f64,
}

impl Tuning {
    pub(super) fn new(mut captures: Vec<Capture>, rate_hz: f64) -> Self {
        if captures.is_empty() {
            captures.push(Capture::default());
        }
        Self { captures, rate_hz }
    }

    /// The same captures, all on one frequency.
    pub(super) fn at_one_centre(mut self, centre_hz: Option<f64>) -> Self {
        self.captures.iter_mut().for_each(|capture| capture.centre_hz = centre_hz);
        self
    }

    fn frame(&self, time_s: f64) -> u64 {
        (time_s * self.rate_hz).round() as u64
    }

    fn capture_at(&self, time_s: f64) -> Capture {
        self.captures[self.captures.partition_point(|one| one.first_frame <= self.frame(time_s)).saturating_sub(1)]
    }

    pub(crate) fn centre_hz(&self, time_s: f64) -> Option<f64> {
        self.capture_at(time_s).centre_hz
    }

    /// The number by which the file's metadata knows the sample at a time.
    pub(crate) fn sample_index(&self, time_s: f64) -> u64 {
        let capture = self.capture_at(time_s);
        capture.sample_index.saturating_add(self.frame(time_s).saturating_sub(capture.first_frame))
    }

    pub(crate) fn retunes(&self) -> impl Iterator<Item = Retune> {
        let changes = self.captures.windows(2).filter(|pair| pair[0].centre_hz != pair[1].centre_hz);
        changes.map(|pair| Retune { time_s: pair[1].first_frame as f64 / self.rate_hz, centre_hz: pair[1].centre_hz })
    }
}
