//! Fits a response to a burst, restores the burst with it, and dates the edges against it. Each needs the others, so
//! they go round until what is left stops falling.

use super::{
    mixed::Mixed,
    observer::Observer,
    rebuild::{self, Matched, Rebuilt},
    response::{Basis, Joint, Length, Sample, TICKS},
};
use crate::{
    dsp::{baseband::Baseband, stats::quantile},
    measure::records::Shaping,
};

const MOST_ROUNDS: usize = 6;
/// A round that leaves more than this share of what the last one did is the last.
const SETTLED_SHARE: f64 = 0.75;
/// The runs that show whether the keying is hard, those that a response is fitted to, and how closely they are sampled.
const GLIMPSED_RUNS: usize = 80;
const FITTED_RUNS: usize = 200;
const SAMPLES_PER_UNIT: f64 = 21.0;
/// A run is not fitted if it leaves this many times what four runs in five stay within.
const DISTURBED_RATIO: f64 = 5.0;
/// A response that leaves this share of what it explains is not one: the path changes it from edge to edge.
const MOST_LEFT_SHARE: f64 = 0.5;

impl Observer<'_> {
    /// A glide is no linear response, so this much of it is left as it is, either side of each edge.
    fn hollow_s(&self) -> f64 {
        if self.transitions.keeps_envelope { self.keying.guard_s } else { 0.0 }
    }

    /// About so many of the runs that nothing disturbs.
    fn sample<'s>(&self, signal: &'s Baseband, joints: &'s [Joint], wanted: usize) -> Sample<'s> {
        let most_residual = DISTURBED_RATIO * quantile(self.runs.iter().map(|run| run.line.residual_power), 0.8);
        let is_calm = |&edge: &usize| {
            let later = &self.runs[self.runs.partition_point(|run| run.edge < edge)..];
            later.iter().take_while(|run| run.edge == edge).all(|run| run.line.residual_power <= most_residual)
        };
        let samples = |edge: usize| {
            let (run_s, first) = (self.keying.run_s(edge), |joint: &Joint| joint.sample().max(0) as usize);
            let within = signal.indices(run_s.start + self.hollow_s()..run_s.end - self.hollow_s());
            (
                edge,
                within.start.max(first(&joints[edge]))..within.end.min(joints.get(edge + 1).map_or(usize::MAX, first)),
            )
        };
        Sample {
            signal,
            tones_hz: self.mixed.tones_hz,
            joints,
            runs: (0..joints.len()).step_by((joints.len() / wanted) | 1).filter(is_calm).map(samples).collect(),
            stride: (self.keying.unit_s * signal.rate_hz / SAMPLES_PER_UNIT).round().max(1.0) as usize,
        }
    }

    /// Restores the burst, unless it is hard keying as it stands.
    pub(super) fn restore(&mut self) {
        let (band, was_restored) = (self.band, self.restored.is_some());
        let basis = Basis::new(&self.mixed, &self.keying, |hz| band.passband.recorded_gain(band.grid, hz));
        let joints = rebuild::joints(&self.mixed, &self.keying);
        if !was_restored && basis.choose(&self.sample(&self.steady, &joints, GLIMPSED_RUNS), Length::Short).is_none() {
            return;
        }
        let signal = self.carrier.steadied(&band.baseband, &self.keying);
        let chosen = basis.choose(&self.sample(&signal, &joints, FITTED_RUNS), Length::Tailed);
        self.shaping = self.shaping.filter(|_| chosen.is_some());
        if chosen.and_then(|(length, units)| self.go_round(&basis, &signal, length, units)).is_none() {
            (self.restored, self.matched) = (None, None);
            self.remix();
            return self.survey();
        }
        self.restored = Some(signal.with_samples(self.moving(self.steady.samples.iter().copied()).collect()));
    }

    /// The share of a compression that shows in our band. Two thirds of it lie one shift beyond the tones.
    fn compression_seen(&self) -> f64 {
        let (band, [space_hz, mark_hz]) = (self.band, self.mixed.tones_hz);
        let gain = |hz: f64| band.passband.recorded_gain(band.grid, hz);
        (1.0 + gain(2.0 * space_hz - mark_hz) + gain(2.0 * mark_hz - space_hz)) / 3.0
    }

    /// `None` if no response holds. `explained_units` is the energy that one explains at each edge.
    fn go_round(&mut self, basis: &Basis, signal: &Baseband, length: Length, explained_units: f64) -> Option<()> {
        let (unit_s, keeps_envelope, mut last) = (self.keying.unit_s, self.transitions.keeps_envelope, None::<Rebuilt>);
        self.transitions.finely = true;
        for round in 0..MOST_ROUNDS {
            let (tones_hz, joints) = (self.mixed.tones_hz, rebuild::joints(&self.mixed, &self.keying));
            let sample = self.sample(last.as_ref().map_or(signal, |last| &last.linear), &joints, FITTED_RUNS);
            let mut response = basis.fit(&sample, length)?;
            response.hollow((self.hollow_s() * signal.rate_hz * TICKS as f64) as i64);
            let is_compressed = self.shaping.is_some_and(|last| last.compression_db().is_some());
            let mut rebuilt = Rebuilt::new(signal, tones_hz, &response, &joints, &self.keying, is_compressed);
            let mut shaping = basis.describe(&response, &joints, &self.mixed, self.transitions.rise_s / unit_s);
            if !keeps_envelope {
                // A dip to half, of which a share is filled, has a gain of one and that share.
                (shaping.compression, shaping.left) =
                    (1.0 + rebuilt.filled / self.compression_seen(), rebuilt.excess());
            }
            log::debug!("{shaping:.3?} leaves {:.2} times as much near the edges as elsewhere", rebuilt.misfit());
            if round == 1 && Rebuilt::energy_units(shaping.left) > MOST_LEFT_SHARE * explained_units {
                self.shaping =
                    Some(Shaping { sidebands: 1.0, left: shaping.left, is_unfit: true, ..Shaping::default() });
                return None;
            }
            self.shaping = Some(shaping);
            self.take_restored(signal.with_samples(std::mem::take(&mut rebuilt.restored)));
            // The first round only mends the levels, without which the dates cannot be told.
            if round > 0 {
                self.matched =
                    (!keeps_envelope).then(|| Matched::new(&rebuilt, &response, &joints, tones_hz, signal, unit_s));
                self.find_edges();
            }
            self.retune();
            self.runs = self.keying.runs(&self.mixed);
            let is_settled = round > 1 && last.is_some_and(|last| rebuilt.power() > SETTLED_SHARE * last.power());
            last = Some(rebuilt);
            if is_settled {
                break;
            }
        }
        Some(())
    }

    fn take_restored(&mut self, steady: Baseband) {
        self.mixed = Mixed::new(&steady, self.mixed.tones_hz);
        self.steady = steady;
        self.learn_noise();
        self.set_guard(!self.transitions.keeps_envelope);
    }
}
