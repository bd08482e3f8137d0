//! A user's recording in a comparison. It has noise of its own, which counts, and which is the same at every replay.

use super::sample::Sample;
use crate::{
    base::error::Result,
    channel::impairments::Impairments,
    dsp::{power_db, power_ratio},
    measure::{options::MeasureOptions, run::measure},
    receive::{
        tracker::{Signal, Tracker},
        window,
    },
};

/// Above this SNR, the power of the whole is the signal's; and above the second, its own noise causes no errors.
const CLEAN_DB: f64 = 25.0;
const HARMLESS_DB: f64 = 15.0;
/// Replays are independent once the added noise has lowered the SNR by this much, and is three quarters of it all.
const NEW_NOISE_DB: f64 = 6.0;
/// The SNR is not known any closer than this.
const SAME_DB: f64 = 0.1;

pub(crate) struct Replay {
    pub sample: Sample,
    /// Its own SNR, unless that is too high to measure or the signal cannot be measured at all.
    snr_db: Option<f64>,
    is_measured: bool,
}

impl Replay {
    pub(crate) fn new(mut sample: Sample) -> Result<Self> {
        let options = MeasureOptions { hints: sample.hints(), ..MeasureOptions::default() };
        let result = measure(&mut sample.recording()?, &options).ok();
        let bounded = result.as_ref().filter(|result| result.snr_over_db.is_none());
        let snr = bounded.and_then(|result| result.mean_snr_db.or(result.snr_db));
        let snr_db = snr.map(|snr| (snr.value / SAME_DB).round() / SAME_DB.recip());
        if snr_db.is_some_and(|snr_db| snr_db < CLEAN_DB) {
            sample.signal_power = signal_power(&sample)?;
        }
        Ok(Self { sample, snr_db, is_measured: result.is_some_and(|result| result.snr_db.is_some()) })
    }

    /// What makes a comparison at these SNRs less than it seems.
    pub(crate) fn warnings(&self, wanted_db: &[Option<f64>]) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.sample.transcript.is_draft {
            warnings.push("the text that is taken as true is best's own copy, which favours it; give a corrected one with --transcript".into());
        }
        if !self.is_measured {
            warnings.push(
                "the recording's own noise cannot be measured, so each SNR is that of the added noise alone".into(),
            );
        }
        let is_out_of_reach = |&snr_db: &Option<f64>| snr_db.is_some() && self.reachable_db(snr_db) != snr_db;
        if let Some(own_db) = self.snr_db.filter(|_| wanted_db.iter().any(is_out_of_reach)) {
            warnings
                .push(format!("the recording's own SNR is {own_db} dB, so one row at that stands for any higher SNR"));
        }
        warnings
    }

    /// The SNR that it can be given, for one that is wanted; `None` wants no more noise.
    pub(super) fn reachable_db(&self, wanted_db: Option<f64>) -> Option<f64> {
        wanted_db.filter(|wanted_db| self.snr_db.is_none_or(|own_db| *wanted_db < own_db - SAME_DB)).or(self.snr_db)
    }

    /// The noise that brings it to a reachable SNR, as the SNR of that noise alone.
    pub(super) fn added_db(&self, snr_db: Option<f64>) -> Option<f64> {
        let missing = power_ratio(-snr_db?) - self.snr_db.map_or(0.0, |own_db| power_ratio(-own_db));
        (missing > 0.0).then(|| -power_db(missing))
    }

    /// Whether it would give other errors each time that it is played through a channel, at a reachable SNR.
    pub(super) fn varies(&self, channel: &Impairments, snr_db: Option<f64>) -> bool {
        let own_db = self.snr_db.unwrap_or(f64::INFINITY);
        snr_db.is_some_and(|snr_db| snr_db <= own_db - NEW_NOISE_DB) || channel.is_random() && own_db > HARMLESS_DB
    }
}

/// The mean power of the station that `measure` takes, without the noise.
fn signal_power(sample: &Sample) -> Result<Option<f64>> {
    let mut tracker = Tracker::new(sample.hints());
    window::for_each(&mut sample.recording()?, |windows| drop(tracker.take(windows)))?;
    let Some(Signal::Station(index)) = tracker.choose(None, &sample.hints())? else { return Ok(None) };
    let squared_amplitude = tracker.stations.0[index].mean_power();
    Ok(Some(if sample.iq { squared_amplitude } else { 0.5 * squared_amplitude }))
}
