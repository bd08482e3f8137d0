//! Holds a burst's carrier still, so that its edges are dated against the carrier as it really was.

use super::{
    chirp::{self, FittedChirp},
    hum::{self, FittedHum, Part, Spectra},
    keying::{Keying, Run},
    mixed::{Line, Mixed, Rotation},
    slices::{self, SlicedRun},
};
use crate::{
    dsp::{baseband::Baseband, spline::Reading, stats::Weighted},
    measure::{
        records::{Chirp, Hum},
        wander::{self, ToneReading},
    },
    receive::burst::Drift,
};
use std::cell::OnceCell;

/// Chirp and hum are first looked for in this much of a burst, from its start, its middle and its end, so that one with
/// neither costs little.
const GLANCE_S: f64 = 12.0;
/// Fewer runs show neither.
const LEAST_RUNS: usize = 24;
/// The χ² by which a straight line must differ from the receiver's drift to replace it.
const LEAST_CHANGE: f64 = 12.0;

#[derive(Clone, Copy)]
pub(super) enum Movement {
    Wander,
    Hum(Part),
    Chirp,
}

impl Movement {
    /// In the order of fitting: each is upset least by those after it.
    pub(super) const ALL: [Self; 4] = [Self::Wander, Self::Hum(Part::Phase), Self::Hum(Part::Level), Self::Chirp];
}

/// The slices of those runs. Hum and chirp share them, for as long as those runs stay as they are.
#[derive(Default)]
pub(super) struct Glance(OnceCell<Vec<SlicedRun>>, OnceCell<Spectra>);

impl Glance {
    fn at(&self, mixed: &Mixed, keying: &Keying, runs: &[&Run]) -> &[SlicedRun] {
        self.0.get_or_init(|| {
            let end_s = runs.first().map_or(0.0, |first| first.line.middle_s + GLANCE_S);
            let count = runs.partition_point(|run| run.line.middle_s < end_s).max(runs.len().min(8 * LEAST_RUNS));
            if count == runs.len() {
                return slices::slice(mixed, keying, runs);
            }
            let starts = [0, 1, 2].map(|place| place * (runs.len() - count / 3) / 2);
            starts.iter().flat_map(|&start| slices::slice(mixed, keying, &runs[start..start + count / 3])).collect()
        })
    }
}

/// What has been found to move the carrier.
pub(super) struct Carrier {
    pub drift: Drift,
    /// The part of that which no straight line explains.
    pub wander: Drift,
    /// It moves too fast to be followed run by run, and was followed more closely.
    pub is_pulled_in: bool,
    chirp: Option<FittedChirp>,
    hums: [Option<FittedHum>; 2],
    no_hums: [Option<Hum>; 2],
}

impl Carrier {
    pub(super) fn new(drift: Drift) -> Self {
        Self {
            drift,
            wander: Drift::default(),
            is_pulled_in: false,
            chirp: None,
            hums: [None, None],
            no_hums: [None; 2],
        }
    }

    pub(super) fn chirp(&self) -> Option<Chirp> {
        self.chirp.as_ref().map(|fitted| fitted.chirp)
    }

    pub(super) fn hums(&self) -> [Option<Hum>; 2] {
        [0, 1].map(|part| self.hums[part].as_ref().map(|fitted| fitted.hum).or(self.no_hums[part]))
    }

    /// The baseband with all of that taken out.
    pub(super) fn steadied(&self, baseband: &Baseband, keying: &Keying) -> Baseband {
        let mut steady = self.drift.removed_from(baseband.clone());
        self.chirp.iter().for_each(|chirp| chirp.remove_from(&mut steady, keying));
        self.hums.iter().flatten().for_each(|hum| hum.remove_from(&mut steady));
        steady
    }

    /// For each character, how much higher the drift is in its spaces than the marks around them would have it. A curve
    /// through both tones takes up a shift that moves, by following whichever is on.
    pub(super) fn followed_shifts_hz(&self, keying: &Keying, runs: &[Run]) -> Vec<(usize, f64)> {
        let character = |run: &Run| keying.edges[run.edge].character;
        let of_tone = |tone: usize| {
            runs.chunk_by(|a, b| character(a) == character(b)).filter_map(move |own| {
                let lines = || own.iter().map(|run| &run.line).filter(|line| line.tone == tone);
                let mean = |part: &dyn Fn(f64) -> f64| {
                    Weighted::from_iter(lines().map(|line| (part(line.middle_s), line.length_s.powi(3)))).mean()
                };
                Some((character(&own[0]), (mean(&|time_s| time_s)?, mean(&|time_s| self.drift.offset_hz(time_s))?)))
            })
        };
        let marks = Drift(of_tone(1).map(|(_, point)| point).collect());
        of_tone(0).map(|(character, (time_s, hz))| (character, hz - marks.offset_hz(time_s))).collect()
    }

    /// Drops an earlier fit that a new one could not start from, and returns whether there was one.
    pub(super) fn forget(&mut self, movement: Movement) -> bool {
        match movement {
            Movement::Wander => false,
            Movement::Hum(part) => self.hums[part as usize].take().is_some(),
            Movement::Chirp => self.chirp.take().is_some(),
        }
    }

    /// Fits one movement to runs from which the others were taken out, and returns whether there is any.
    pub(super) fn fit(
        &mut self,
        movement: Movement,
        mixed: &Mixed,
        keying: &Keying,
        runs: &[&Run],
        glance: &Glance,
    ) -> bool {
        match movement {
            Movement::Wander => !self.is_pulled_in && self.follow_wander(runs, Line::rotation),
            Movement::Hum(part) => self.find_hum(part, mixed, keying, runs, glance),
            Movement::Chirp => self.find_chirp(mixed, keying, runs, glance.at(mixed, keying, runs)),
        }
    }

    /// Fits the drift afresh to runs from which the present one was taken out. Returns whether it has changed.
    pub(super) fn follow_wander(&mut self, runs: &[&Run], rotation: impl Fn(&Line) -> Rotation) -> bool {
        let mut readings: Vec<ToneReading> = Vec::with_capacity(runs.len());
        for Run { line, .. } in runs {
            let rotation = rotation(line);
            let value = rotation.offset_hz + self.drift.offset_hz(line.middle_s);
            let reading = Reading { time_s: line.middle_s, value, weight: rotation.weight };
            if reading.weight > 0.0 && readings.last().is_none_or(|last| last.reading.time_s < reading.time_s) {
                readings.push(ToneReading { tone: line.tone, reading, control_hz: rotation.control_hz });
            }
        }
        let Some(track) = wander::follow(&readings) else { return false };
        let changes = || {
            let pairs = readings.iter().zip(track.best_hz());
            pairs.map(|(one, hz)| (hz - self.drift.offset_hz(one.reading.time_s), one.reading.weight))
        };
        // The track's mean is arbitrary. It is set to the old one's, so that the tones stay where they are.
        let offset_hz = changes().collect::<Weighted>().mean().unwrap_or(0.0);
        let variance = changes().map(|(hz, weight)| ((hz - offset_hz).powi(2), weight)).collect::<Weighted>().mean();
        if track.curve_hz.is_none() && variance.unwrap_or(0.0) * (readings.len() as f64) < LEAST_CHANGE * track.variance
        {
            return false;
        }
        let curved = |curve_hz: &Vec<f64>| {
            (0..readings.len()).map(|at| (readings[at].reading.time_s, curve_hz[at] - track.line_hz[at])).collect()
        };
        self.wander = Drift(track.curve_hz.as_ref().map(curved).unwrap_or_default());
        self.drift =
            Drift(readings.iter().zip(track.best_hz()).map(|(one, hz)| (one.reading.time_s, hz - offset_hz)).collect());
        true
    }

    fn find_chirp(&mut self, mixed: &Mixed, keying: &Keying, runs: &[&Run], glimpsed: &[SlicedRun]) -> bool {
        let beat_hz = mixed.beat_hz();
        if runs.len() >= LEAST_RUNS && chirp::shows(keying, glimpsed, beat_hz) {
            self.chirp = chirp::fit(keying, &slices::slice(mixed, keying, runs), beat_hz);
        }
        self.chirp.is_some()
    }

    fn find_hum(&mut self, part: Part, mixed: &Mixed, keying: &Keying, runs: &[&Run], glance: &Glance) -> bool {
        let (glimpsed, hum, none) =
            (glance.at(mixed, keying, runs), &mut self.hums[part as usize], &mut self.no_hums[part as usize]);
        if glimpsed.len() >= LEAST_RUNS {
            *none = glance.1.get_or_init(|| Spectra::of(glimpsed)).absent(part);
            *hum = none.is_none().then(|| hum::fit(&mut slices::slice(mixed, keying, runs), part)).flatten();
        }
        hum.is_some()
    }
}
