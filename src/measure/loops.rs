//! The channels of a recording that hold a loop. Each is a signal of its own, numbered after those that are tones.

use super::{
    figures::{self, Conditions},
    intake,
    ledger::Ledger,
    measurement::Measurement,
};
use crate::{
    base::{
        error::{Result, require_if},
        warning::WarningCode::OtherSignals,
    },
    dsp::stats::best_by,
    receive::loop_line::LoopBurst,
};
use std::collections::BTreeMap;

#[derive(Default)]
pub(super) struct Loops {
    /// By channel, from zero.
    ledgers: BTreeMap<usize, Ledger>,
    /// The characters in garbled windows of channels that have not yet proved to be loops.
    garbled: BTreeMap<usize, usize>,
}

impl Loops {
    pub(super) fn is_empty(&self) -> bool {
        self.ledgers.is_empty()
    }

    pub(super) fn holds(&self, lane: usize) -> bool {
        self.ledgers.contains_key(&lane)
    }

    pub(super) fn forget(&mut self, lane: usize) {
        self.ledgers.remove(&lane);
    }

    /// A garbled burst proves no loop. But on a channel that is one, it may be the worst keying, so it is counted.
    pub(super) fn take(&mut self, lane: usize, burst: &LoopBurst, keep_edges: bool) {
        if burst.is_garbled {
            *self.garbled.entry(lane).or_default() += burst.characters.len() + burst.misframed;
        } else {
            let fresh = || Ledger::new(burst.format, lane, keep_edges);
            intake::take_loop(burst, self.ledgers.entry(lane).or_insert_with(fresh));
        }
        if let Some(ledger) = self.ledgers.get_mut(&lane) {
            ledger.unframed += self.garbled.remove(&lane).unwrap_or(0);
        }
    }

    /// `stations` is the number of signals that are tones.
    pub(super) fn measure_all(&self, stations: usize, conditions: Conditions) -> Vec<Measurement> {
        let numbered = self.ledgers.values().zip(stations + 1..);
        numbered.map(|(ledger, signal)| measure(ledger, signal, conditions).without_edges()).collect()
    }

    /// The loop that is asked for, or else the strongest. There must be one.
    pub(super) fn measure_one(&self, stations: usize, conditions: Conditions) -> Result<Measurement> {
        let (ledgers, wanted): (Vec<&Ledger>, _) = (self.ledgers.values().collect(), conditions.options.signal);
        require_if("--signal", wanted.map(|number| number as f64), 1.0..=(stations + ledgers.len()) as f64, "")?;
        let strongest = best_by(0..ledgers.len(), |&index| ledgers[index].on_loop.unwrap_or_default().swing);
        let index = wanted.map(|number| number - stations - 1).or(strongest).unwrap_or(0);
        let mut result = measure(ledgers[index], stations + index + 1, conditions);
        if ledgers.len() > 1 && wanted.is_none() {
            let (count, channel) = (ledgers.len(), ledgers[index].lane + 1);
            let message = format!(
                "{count} channels each hold a loop; this is the strongest, on channel {channel}. Choose another with --channel"
            );
            result.warn(OtherSignals, message);
        }
        Ok(result)
    }

    /// Tells a measurement of tones that there are loops too.
    pub(super) fn mention_in(&self, result: &mut Measurement) {
        for channel in self.ledgers.keys().map(|lane| lane + 1) {
            result.warn(OtherSignals, format!("channel {channel} holds a loop; measure it with --channel {channel}"));
        }
    }
}

fn measure(ledger: &Ledger, signal: usize, conditions: Conditions) -> Measurement {
    Measurement { signal: Some(signal), ..figures::measure(ledger, conditions) }
}
