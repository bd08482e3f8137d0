//! A user's recording in a comparison. It has noise of its own, which counts, and which is the same at every replay.

use super::sample::Sample;
use crate::{
    base::error::Result,
    channel::{additions::NOISE_BANDWIDTH_HZ, impairments::Impairments},
    dsp::{power_db, power_ratio, stats::mean},
    measure::{options::MeasureOptions, run::measure},
    receive::{
        tracker::{Signal, Tracker},
        window,
    },
};
use std::iter::repeat_n;

/// Above this SNR, the recording's whole power is taken as the signal's.
const CLEAN_DB: f64 = 25.0;
/// Above this SNR, its own noise causes no errors.
const HARMLESS_DB: f64 = 15.0;
/// Replays are independent once the added noise has lowered the SNR by this much, and is three quarters of it all.
const NEW_NOISE_DB: f64 = 6.0;
/// The SNR is not known any closer than this.
const SNR_RESOLUTION_DB: f64 = 0.1;
/// Up to this Eb/N0, what the idle tone's filter hears is mostly noise, and not the other tone's edges.
const MOST_EB_N0: f64 = 60.0;

/// What is known of a recording's own noise.
#[derive(Clone, Copy)]
enum Noise {
    Negligible,
    Measured {
        snr_db: f64,
    },
    /// From the receiver's own filters, as behind a narrow receiver filter, which leaves no noise beside the signal.
    Estimated {
        snr_db: f64,
    },
    Unknown,
}

pub(crate) struct Replay {
    pub sample: Sample,
    noise: Noise,
}

impl Replay {
    pub(crate) fn new(mut sample: Sample) -> Result<Self> {
        let options = MeasureOptions { hints: sample.hints(), ..MeasureOptions::default() };
        let result = measure(&mut sample.recording()?, &options).unwrap_or_default();
        let measured_db =
            result.mean_snr_db.or(result.snr_db).map(|snr| snr.value).filter(|_| result.snr_over_db.is_none());
        let is_clean = measured_db.or(result.snr_over_db).is_some_and(|snr_db| snr_db > CLEAN_DB);
        let heard = if is_clean { None } else { Heard::in_sample(&sample)? };
        let rounded = |snr_db: f64| (snr_db / SNR_RESOLUTION_DB).round() / SNR_RESOLUTION_DB.recip();
        let noise = match (measured_db, heard) {
            (Some(snr_db), _) => Noise::Measured { snr_db: rounded(snr_db) },
            (None, Some(Heard { eb_n0, .. })) if eb_n0 < MOST_EB_N0 => {
                Noise::Estimated { snr_db: rounded(power_db(eb_n0 * sample.format.baud / NOISE_BANDWIDTH_HZ)) }
            }
            _ if is_clean => Noise::Negligible,
            _ => Noise::Unknown,
        };
        sample.signal_power = heard.map(|heard| heard.power);
        Ok(Self { sample, noise })
    }

    fn snr_db(&self) -> Option<f64> {
        match self.noise {
            Noise::Measured { snr_db } | Noise::Estimated { snr_db } => Some(snr_db),
            Noise::Negligible | Noise::Unknown => None,
        }
    }

    /// What makes a comparison at these SNRs less than it seems.
    pub(crate) fn warnings(&self, wanted_db: &[Option<f64>]) -> Vec<String> {
        let mut warnings = self.sample.damage.clone();
        if self.sample.transcript.is_draft {
            warnings.push("the text that is taken as true is the `best` demodulator's own copy, which favours it; give a corrected one with --transcript".into());
        }
        let characters = self.sample.transcript.characters();
        let room = self.sample.room_for_characters();
        if characters > room {
            warnings.push(format!("the transcript has {characters} characters, and what is read of the recording has room for {room}; give the text of that part alone"));
        }
        match self.noise {
            Noise::Estimated { .. } => warnings.push(
                "the recording's own SNR is known only to a decibel or so, from the noise under its tones".into(),
            ),
            Noise::Unknown => warnings.push(
                "the recording's own noise cannot be measured, so each SNR is that of the added noise alone".into(),
            ),
            Noise::Negligible | Noise::Measured { .. } => {}
        }
        let is_out_of_reach = |&snr_db: &Option<f64>| snr_db.is_some() && self.reachable_db(snr_db) != snr_db;
        if let Some(own_db) = self.snr_db().filter(|_| wanted_db.iter().any(is_out_of_reach)) {
            warnings.push(format!(
                "the recording's own SNR is {own_db} dB, so the higher SNRs are replaced by one row at that SNR"
            ));
        }
        warnings
    }

    /// The SNR that it can be given, for one that is wanted; `None` wants no more noise.
    pub(super) fn reachable_db(&self, wanted_db: Option<f64>) -> Option<f64> {
        wanted_db
            .filter(|wanted_db| self.snr_db().is_none_or(|own_db| *wanted_db < own_db - SNR_RESOLUTION_DB))
            .or(self.snr_db())
    }

    /// The noise that brings it to a reachable SNR, as the SNR of that noise alone.
    pub(super) fn added_db(&self, snr_db: Option<f64>) -> Option<f64> {
        let missing = power_ratio(-snr_db?) - self.snr_db().map_or(0.0, |own_db| power_ratio(-own_db));
        (missing > 0.0).then(|| -power_db(missing))
    }

    /// Whether it would give other errors each time that it is played through a channel, at a reachable SNR.
    pub(super) fn varies(&self, channel: &Impairments, snr_db: Option<f64>) -> bool {
        let own_db = self.snr_db().unwrap_or(f64::INFINITY);
        snr_db.is_some_and(|snr_db| snr_db <= own_db - NEW_NOISE_DB) || channel.is_random() && own_db > HARMLESS_DB
    }
}

/// Whether a suite's channel would give other errors at each repeat. Its `snr_db` is that of the added noise alone.
pub(super) fn repeats_vary(sample: &Sample, channel: &Impairments) -> Result<bool> {
    if !channel.is_random() {
        return Ok(false);
    }
    let replay = Replay::new(sample.clone())?;
    let noises = [replay.snr_db(), channel.snr_db].into_iter().flatten().map(|snr_db| power_ratio(-snr_db));
    Ok(replay.varies(channel, Some(-power_db(noises.sum()))))
}

/// The station that `measure` takes, as the receiver hears it.
#[derive(Clone, Copy)]
struct Heard {
    /// Without the noise.
    power: f64,
    eb_n0: f64,
}

impl Heard {
    fn in_sample(sample: &Sample) -> Result<Option<Self>> {
        let (mut tracker, mut bursts) = (Tracker::new(sample.hints()), Vec::new());
        window::for_each(&mut sample.recording()?, |windows| {
            bursts.extend(tracker.take(windows).into_iter().flat_map(|reception| reception.heard));
        })?;
        let Some(Signal::Station(index)) = tracker.choose(None, &sample.hints())? else { return Ok(None) };
        let own = || {
            bursts
                .iter()
                .filter(|heard| heard.station == index)
                .flat_map(|heard| repeat_n(&heard.burst, heard.burst.characters.len()))
        };
        let squared_amplitude = mean(own().map(|burst| burst.power));
        let noise = mean(own().map(|burst| burst.power / burst.eb_n0));
        Ok(Some(Self {
            power: squared_amplitude * if sample.iq { 1.0 } else { 0.5 },
            eb_n0: squared_amplitude / noise,
        }))
    }
}
