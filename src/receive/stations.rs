//! Tells stations apart across bursts and windows, so that two are never blended.

use super::{burst::Burst, hints::Hints};
use crate::{
    base::{
        error::{Error, Result},
        warning::{Warning, WarningCode},
    },
    dsp::stats::best_by,
    telegraph::format::SignalFormat,
};
use std::ops::Range;

/// A pause longer than this ends a transmission.
pub(crate) const LONGEST_PAUSE_S: f64 = 5.0;

#[derive(Clone, Debug)]
pub(crate) struct Station {
    pub lane: usize,
    /// The format when last heard.
    pub format: SignalFormat,
    pub span_s: Range<f64>,
    pub characters: usize,
    /// The power summed over characters.
    energy: f64,
    drift_hz_per_s: f64,
    /// How well `format` is known: clarity times characters.
    evidence: f64,
}

impl Station {
    /// Its power, discounted if it is only a few characters.
    fn strength(&self) -> f64 {
        self.energy / self.characters as f64 * (self.characters as f64 / 15.0).min(1.0).powi(2)
    }

    /// How far a burst is from being this station, in tolerances.
    fn distance(&self, burst: &Burst) -> f64 {
        let start_s = burst.span_s().start;
        let (own, new, pause_s) = (&self.format, burst.format_at(start_s), start_s - self.span_s.end);
        if own.elements != new.elements || pause_s < -own.period_s() {
            return f64::INFINITY;
        }
        let doubt = self.evidence.min(evidence(burst)).sqrt().recip();
        let tone_hz = own.baud * (0.11 + 1.5 * doubt) + self.drift_hz_per_s.abs() * pause_s.clamp(0.0, 60.0);
        let [mark, space] = [own.mark_hz - new.mark_hz, own.space_hz - new.space_hz].map(|hz| hz.abs() / tone_hz);
        // A tone sent only in short runs is poorly known. So if the sending goes on unbroken, one tone's word is enough.
        let tones =
            if pause_s > 0.5 * own.period_s() { mark.max(space) } else { mark.min(space).max(0.25 * mark.max(space)) };
        let rate = (own.baud / new.baud - 1.0).abs() / (0.012 + 0.4 * doubt);
        // Without a pause it is one sender, even if its distortion changes, as in a margin run.
        let keying = if pause_s > 2.0 * own.period_s() {
            (own.bias_units - new.bias_units).abs() / (0.045 + doubt)
        } else {
            0.0
        };
        tones.max(if pause_s > 2.0 * own.period_s() { rate } else { 0.3 * rate }).max(keying)
    }
}

fn evidence(burst: &Burst) -> f64 {
    burst.clarity.min(30.0) * burst.characters.len() as f64
}

/// Every station heard, in the order first heard. Users count them from one.
#[derive(Default)]
pub(crate) struct Stations(pub Vec<Station>);

impl Stations {
    /// The index of the station that sent a burst.
    pub(crate) fn assign(&mut self, lane: usize, burst: &Burst) -> usize {
        let (span_s, count) = (burst.span_s(), burst.characters.len());
        let distances = self
            .0
            .iter()
            .enumerate()
            .filter(|(_, station)| station.lane == lane)
            .map(|(index, station)| (index, station.distance(burst)));
        let index =
            best_by(distances.filter(|entry| entry.1 < 1.0), |entry| -entry.1).map_or(self.0.len(), |entry| entry.0);
        if index == self.0.len() {
            self.0.push(Station {
                lane,
                format: burst.format,
                span_s: span_s.clone(),
                characters: 0,
                energy: 0.0,
                drift_hz_per_s: 0.0,
                evidence: 0.0,
            });
        }
        let station = &mut self.0[index];
        if evidence(burst) > station.evidence.min(300.0) {
            (station.format, station.evidence) = (burst.format_at(span_s.end), evidence(burst));
            station.drift_hz_per_s = burst.drift_hz_per_s();
        }
        station.span_s.end = span_s.end;
        station.characters += count;
        station.energy += burst.power * count as f64;
        index
    }

    /// The station numbered `wanted`, or else the strongest that the hints point at, or else the strongest.
    pub(crate) fn choose(
        &self,
        wanted: Option<usize>,
        hints: &Hints,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<usize>> {
        let count = self.0.len();
        if let Some(number) = wanted.filter(|_| count > 0) {
            return match number.checked_sub(1).filter(|&index| index < count) {
                None => Err(Error::usage(format!(
                    "--signal is {number}; it must be from 1 to {count}, as `rttylab scan` numbers them"
                ))),
                index => Ok(index),
            };
        }
        let strongest = |among: &dyn Fn(&Station) -> bool| {
            best_by((0..count).filter(|&index| among(&self.0[index])), |&index| self.0[index].strength())
        };
        let hinted = strongest(&|station| hints.point_at(&station.format));
        let nearby = Hints { shift_hz: None, baud: None, ..*hints };
        let Some(chosen) =
            hinted.or_else(|| strongest(&|station| nearby.point_at(&station.format))).or_else(|| strongest(&|_| true))
        else {
            return Ok(None);
        };
        if hinted.is_none() {
            let found = describe(&self.0[chosen].format);
            warnings.push(Warning::new(
                WarningCode::HintMismatch,
                format!("no signal has the tones and speed given; this one has {found}"),
            ));
        }
        if count > 1 {
            let others = (0..count)
                .filter(|&index| index != chosen)
                .take(4)
                .map(|index| format!("{} ({})", index + 1, describe(&self.0[index].format)));
            let others = others.collect::<Vec<_>>().join(", ");
            let message = format!(
                "there are {count} signals; this is number {}. Choose another with --signal: {others}. `rttylab scan` lists them all",
                chosen + 1
            );
            warnings.push(Warning::new(WarningCode::OtherSignals, message));
        }
        Ok(Some(chosen))
    }
}

fn describe(format: &SignalFormat) -> String {
    format!("{:.0}/{:.0} Hz at {:.1} Bd", format.mark_hz, format.space_hz, format.baud)
}
