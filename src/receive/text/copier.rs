//! Gathers characters for `decode`: those that the tracker gives, or what another demodulator makes of its bursts.

use super::turns::Piece;
use crate::{
    audio::recording::Recording,
    base::error::{Error, Result},
    receive::{
        chain::{
            demodulator::{Demodulator, Stitched},
            squelch,
        },
        hints::Hints,
        judge::rival::Rival,
        tracker::{Heard, Reception, Tracker},
        window::Window,
    },
    telegraph::{
        format::{Character, SignalFormat},
        reader::Unshift,
    },
};
use std::collections::BTreeMap;

/// Another demodulator's excerpt starts this many characters early in mid-transmission, and this many units at a start.
const RUN_IN_PERIODS: f64 = 2.0;
const LEAD_UNITS: f64 = 1.5;

/// How to decode.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct DecodeOptions {
    /// What is known of the signal.
    pub hints: Hints,
    /// Whether a space returns to letters.
    pub unshift: Unshift,
    /// The station to take, numbered as a scan numbers them. By default it is the nearest to the hints or else the
    /// strongest, with any that take turns with it within about 130 Hz.
    pub signal: Option<usize>,
}

/// How many of the stations in a recording are wanted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    /// The one that the options name, or else what an operator would hear.
    Chosen,
    All,
}

pub(crate) struct Copier<'a> {
    pub options: DecodeOptions,
    scope: Scope,
    demodulator: Option<&'a dyn Demodulator>,
    pub tracker: Tracker,
    pub pieces: Vec<Piece>,
    /// By station: where another demodulator has got to.
    stitched: Vec<Stitched>,
    /// By channel: what is on a loop, and what a demodulator that is told the format copies with no search.
    pub loops: BTreeMap<usize, LoopCopy>,
    pub told: BTreeMap<usize, Stitched>,
}

pub(crate) struct LoopCopy {
    pub format: SignalFormat,
    pub characters: Vec<Character>,
    /// The first that was met.
    pub rival: Option<Rival>,
}

impl<'a> Copier<'a> {
    pub(crate) fn new(
        recording: &mut Recording,
        options: &DecodeOptions,
        demodulator: Option<&'a dyn Demodulator>,
        scope: Scope,
    ) -> Result<Self> {
        recording.heed_tones(options.hints.given_tones_hz());
        let hints = options.hints.placed(recording.band())?;
        Ok(Self {
            options: DecodeOptions { hints, ..*options },
            scope,
            demodulator,
            tracker: Tracker::new(hints),
            pieces: Vec::new(),
            stitched: Vec::new(),
            loops: BTreeMap::new(),
            told: BTreeMap::new(),
        })
    }

    /// The highest frequency that is needed.
    pub(crate) fn top_hz(&self) -> f64 {
        /// A demodulator that is told the format needs the band up to this far above its tones, and a voice channel.
        const BEYOND_HZ: f64 = 1000.0;
        const BEYOND_BAUDS: f64 = 3.0;
        const VOICE_HZ: f64 = 4000.0;
        let top_hz = |format: SignalFormat| {
            (format.mark_hz.max(format.space_hz) + BEYOND_HZ + BEYOND_BAUDS * format.baud).max(VOICE_HZ)
        };
        self.told_format().map_or(f64::INFINITY, top_hz)
    }

    /// Another demodulator that is told the whole format needs only a squelch, not the search.
    pub(crate) fn told_format(&self) -> Option<SignalFormat> {
        let needs_stations = self.scope == Scope::All || self.options.signal.is_some();
        self.options.hints.format().filter(|_| self.demodulator.is_some() && !needs_stations)
    }

    pub(crate) fn take(&mut self, windows: &[Window]) {
        if let Some((format, demodulator)) = self.told_format().zip(self.demodulator) {
            for window in windows {
                let copy = self.told.entry(window.lane).or_default();
                for span_s in squelch::open_spans_s(window, &format) {
                    copy.extend(demodulator, window.spectrogram, &format, span_s, window.settled_s);
                }
            }
            if self.told.values().any(|copy| copy.last_start_s.is_some()) {
                return;
            }
        }
        for (window, reception) in windows.iter().zip(self.tracker.take(windows)) {
            self.gather(window, &reception);
        }
    }

    fn gather(&mut self, window: &Window, reception: &Reception) {
        if let Some(burst) = reception.on_loop.as_ref().filter(|burst| !burst.is_garbled) {
            let empty = LoopCopy { format: burst.format, characters: Vec::new(), rival: None };
            let copy = self.loops.entry(window.lane).or_insert(empty);
            copy.characters.extend(burst.characters.iter().map(|found| found.character));
            copy.rival = copy.rival.take().or(burst.rival.clone()).filter(|rival| rival.outlasts(&copy.characters));
        }
        for heard in &reception.heard {
            let characters = match self.demodulator {
                Some(demodulator) => self.demodulated(demodulator, window, heard),
                None => heard.burst.characters.clone(),
            };
            let (format, carrier_s) = (heard.burst.format, heard.burst.carrier_s.clone());
            self.pieces.extend((!characters.is_empty()).then_some(Piece {
                station: heard.station,
                format,
                carrier_s,
                is_one_toned: heard.burst.lost_tone.is_some(),
                rival: heard.burst.rival.clone(),
                characters,
            }));
        }
    }

    /// What another demodulator makes of a burst.
    fn demodulated(
        &mut self,
        demodulator: &dyn Demodulator,
        window: &Window,
        Heard { station, burst, .. }: &Heard,
    ) -> Vec<Character> {
        self.stitched.resize_with(self.tracker.stations.0.len(), Stitched::default);
        let copy = &mut self.stitched[*station];
        // Within a transmission the excerpt runs on into the overlap; at its ends it stops short of the noise.
        let (span_s, period_s, unit_s) = (burst.span_s(), burst.format.period_s(), burst.format.unit_s());
        let goes_on = copy.last_start_s.is_some_and(|last_s| span_s.start - last_s < RUN_IN_PERIODS * period_s);
        let reach_s =
            span_s.start - if goes_on { RUN_IN_PERIODS * period_s } else { LEAD_UNITS * unit_s }..span_s.end + period_s;
        let format = burst.format_at(span_s.start.midpoint(span_s.end));
        copy.extend(demodulator, window.spectrogram, &format, reach_s, span_s.end - unit_s);
        std::mem::take(&mut copy.characters)
    }

    pub(crate) fn no_signal(&self, recording: &Recording) -> Error {
        Error::no_signal(self.tracker.sightings().describe()).about(recording.name())
    }
}
