//! Holds a burst's carrier still, so that its edges are dated against the carrier as it really was.

use super::{
    chirp::{self, FittedChirp},
    hum::{self, FittedHum},
    keying::{Keying, Run},
    mixed::Mixed,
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

/// Chirp and hum are first looked for in this much of a burst, so that one with neither costs little.
const GLANCE_S: f64 = 12.0;
/// Fewer runs show neither.
const LEAST_RUNS: usize = 24;
/// The χ² by which a straight line must differ from the receiver's drift to replace it.
const LEAST_CHANGE: f64 = 12.0;

#[derive(Clone, Copy)]
pub(super) enum Movement {
    Wander,
    Hum,
    Chirp,
}

impl Movement {
    /// In the order of fitting: each is upset least by those after it.
    pub(super) const ALL: [Self; 3] = [Self::Wander, Self::Hum, Self::Chirp];
}

/// The slices of a burst's opening runs. Hum and chirp share them, for as long as those runs stay as they are.
#[derive(Default)]
pub(super) struct Glance(OnceCell<Vec<SlicedRun>>);

impl Glance {
    fn at(&self, mixed: &Mixed, keying: &Keying, runs: &[&Run]) -> &[SlicedRun] {
        self.0.get_or_init(|| {
            let end_s = runs.first().map_or(0.0, |first| first.line.middle_s + GLANCE_S);
            let count = runs.partition_point(|run| run.line.middle_s < end_s).max(runs.len().min(8 * LEAST_RUNS));
            slices::slice(mixed, keying, &runs[..count])
        })
    }
}

/// What has been found to move the carrier.
pub(super) struct Carrier {
    pub drift: Drift,
    chirp: Option<FittedChirp>,
    hum: Option<FittedHum>,
    no_hum: Option<Hum>,
}

impl Carrier {
    pub(super) fn new(drift: Drift) -> Self {
        Self { drift, chirp: None, hum: None, no_hum: None }
    }

    pub(super) fn chirp(&self) -> Option<Chirp> {
        self.chirp.as_ref().map(|fitted| fitted.chirp)
    }

    pub(super) fn hum(&self) -> Option<Hum> {
        self.hum.as_ref().map(|fitted| fitted.hum).or(self.no_hum)
    }

    /// The baseband with all of that taken out.
    pub(super) fn steadied(&self, baseband: &Baseband, keying: &Keying) -> Baseband {
        let mut steady = self.drift.removed_from(baseband.clone());
        self.chirp.iter().for_each(|chirp| chirp.remove_from(&mut steady, keying));
        self.hum.iter().for_each(|hum| hum.remove_from(&mut steady));
        steady
    }

    /// Drops an earlier fit that a new one could not start from, and returns whether there was one.
    pub(super) fn forget(&mut self, movement: Movement) -> bool {
        match movement {
            Movement::Wander => false,
            Movement::Hum => self.hum.take().is_some(),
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
            Movement::Wander => self.follow_wander(runs),
            Movement::Hum => self.find_hum(mixed, keying, runs, glance.at(mixed, keying, runs)),
            Movement::Chirp => self.find_chirp(mixed, keying, runs, glance.at(mixed, keying, runs)),
        }
    }

    /// Fits the drift afresh to runs from which the present one was taken out. Returns whether it has changed.
    fn follow_wander(&mut self, runs: &[&Run]) -> bool {
        let mut readings: Vec<ToneReading> = Vec::with_capacity(runs.len());
        for Run { line, .. } in runs {
            let rotation = line.rotation();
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

    fn find_hum(&mut self, mixed: &Mixed, keying: &Keying, runs: &[&Run], glimpsed: &[SlicedRun]) -> bool {
        if glimpsed.len() >= LEAST_RUNS {
            self.no_hum = hum::absent(glimpsed);
            self.hum = self.no_hum.is_none().then(|| hum::fit(&mut slices::slice(mixed, keying, runs))).flatten();
        }
        self.hum.is_some()
    }
}
