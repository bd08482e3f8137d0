//! What has been observed of one station, character by character, in bounded memory.

use super::keying::Spectrum;
use crate::telegraph::format::SignalFormat;
use std::ops::Range;

/// About 45 minutes at 60 wpm. Beyond it the ledger keeps an even sample, and the intervals are those of the sample.
const MOST_KEPT: usize = 16_384;
/// Characters are kept or dropped in runs, so that stop lengths can still be read.
const RUN: usize = 64;
/// Enough text to tell the parity and to show how a transmission begins.
const OPENING_CODES: usize = 400;

/// One edge, dated both ways. Times are in seconds after the character's `start_s`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Dated {
    pub position: u8,
    pub to_mark: bool,
    /// Where one tone gives way to the other.
    pub envelope_s: f32,
    pub envelope_variance: f32,
    /// Where the phases of the tones before and after agree. They also agree every 1/shift from there.
    pub phase_s: f32,
    pub phase_variance: f32,
    /// The covariance with the phase of the edge before, through the run between them.
    pub phase_covariance: f32,
    /// How far `phase_s` moves for each hertz of error in the space and mark tones.
    pub levers_s_per_hz: [f32; 2],
}

/// The runs of one tone within a character.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ToneSums {
    /// Frequency times weight, and the weight: keeping just clear of the edges, and keeping well clear.
    pub frequency: [(f64, f64); 2],
    /// Power times duration, and the duration.
    pub energy: (f32, f32),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Observed {
    /// How many characters of this station came before.
    pub number: usize,
    pub start_s: f64,
    /// It is well framed and clear of fades, so its edges can be trusted.
    pub sound: bool,
    pub edges: Box<[Dated]>,
    /// Space, then mark.
    pub tones: [ToneSums; 2],
    /// Noise power per hertz summed over probes, and their number.
    pub noise: (f32, f32),
    /// The area between the real transitions and steps, times power, and that power: in frequency, and in amplitude.
    pub rounding: [(f32, f32); 2],
}

pub(super) struct Ledger {
    /// The receiver's format for the longest burst.
    pub format: SignalFormat,
    pub rival: Option<String>,
    longest_burst: usize,
    pub characters: Vec<Observed>,
    pub total: usize,
    pub unsound: usize,
    pub span_s: Range<f64>,
    pub opening_codes: Vec<u16>,
    /// The narrowest band, beyond the tones, that any burst was observed through.
    pub flat_hz: f64,
    /// A neighbour had to be notched out.
    pub crowded: bool,
    /// Another station was on at the same time.
    pub accompanied: bool,
    /// The band ran into zero or the Nyquist limit, and so rang.
    pub cramped: bool,
    pub spectrum: Option<Spectrum>,
    /// One run in this many is kept; zero keeps all, however many.
    stride: usize,
}

impl Ledger {
    pub(super) fn new(format: SignalFormat, keep_all: bool) -> Self {
        Self {
            format,
            rival: None,
            longest_burst: 0,
            characters: Vec::new(),
            total: 0,
            unsound: 0,
            span_s: f64::MAX..f64::MIN,
            opening_codes: Vec::new(),
            flat_hz: f64::INFINITY,
            crowded: false,
            accompanied: false,
            cramped: false,
            spectrum: None,
            stride: usize::from(!keep_all),
        }
    }

    pub(super) fn add(
        &mut self,
        format: &SignalFormat,
        rival: &Option<String>,
        characters: impl ExactSizeIterator<Item = (u16, Observed)>,
    ) {
        if characters.len() > self.longest_burst {
            (self.format, self.rival, self.longest_burst) = (*format, rival.clone(), characters.len());
        }
        for (code, observed) in characters {
            self.span_s =
                self.span_s.start.min(observed.start_s)..self.span_s.end.max(observed.start_s + format.period_s());
            self.unsound += usize::from(!observed.sound);
            self.opening_codes.extend((self.total < OPENING_CODES).then_some(code));
            if (self.total / RUN).is_multiple_of(self.stride.max(1)) {
                self.characters.push(Observed { number: self.total, ..observed });
            }
            self.total += 1;
            if self.stride > 0 && self.characters.len() > MOST_KEPT {
                self.stride *= 2;
                self.characters.retain(|kept| (kept.number / RUN).is_multiple_of(self.stride));
            }
        }
    }
}
