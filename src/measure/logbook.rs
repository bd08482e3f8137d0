//! The ledgers of everything that the tracker hears, and their measurements once they are over.

use super::{
    figures::{Conditions, Draft},
    intake::{self, Cutting},
    ledger::Ledger,
    measurement::Measurement,
    options::MeasureOptions,
    restarting::Restarting,
    settings,
};
use crate::{
    base::{
        sort::Sort,
        text::single_spaced,
        warning::WarningCode::{OtherSignals, Undetermined},
    },
    dsp::parallel,
    receive::{
        burst::{Burst, overlap_s},
        hints::Hints,
        loop_line::LoopBurst,
        text::sender::Sender,
        track::stations::{Joint, LONGEST_PAUSE_S},
        tracker::{Heard, Reception, Signal, Tracker},
        window::Window,
    },
    telegraph::{format::SignalFormat, reader::Unshift},
};
use std::collections::{BTreeMap, BTreeSet};

/// Where one station is wanted, the ledgers of no more than this many silent ones are kept, the likeliest to be chosen.
const MOST_SILENT: usize = 24;

/// One station's characters, until it is retuned; in a scan, of one transmission.
struct Entry {
    ledger: Ledger,
    /// In a scan, all of its codes.
    codes: Vec<u16>,
    /// The characters that were copied from one tone alone, and so cannot be measured.
    one_toned: usize,
    restarting: Restarting,
    /// A carrier that was taken out from beside it.
    carrier_hz: Option<f64>,
}

/// A transmission's codes. They are read last, since the sender's other transmissions show its habits.
struct Sent {
    format: SignalFormat,
    codes: Vec<u16>,
}

/// One channel's window, as far as the logbook needs it. It borrows nothing, so another thread can enter it.
pub(super) struct Delivery {
    lane: usize,
    heard: Vec<Heard>,
    /// For each of those that has two tones and a steady phase.
    cuttings: Vec<Option<Cutting>>,
    on_loop: Option<LoopBurst>,
    carriers_hz: Vec<f64>,
    /// The stations that have long been silent, each with how likely it is to be chosen.
    silent: BTreeMap<usize, f64>,
}

impl Delivery {
    pub(super) fn of(window: &Window, reception: Reception, tracker: &Tracker, options: &MeasureOptions) -> Self {
        let copied = reception.window(window);
        let cutting = |Heard { burst, .. }: &Heard| {
            (burst.lost_tone.is_none() && burst.by_units.is_none()).then(|| Cutting::of(&copied, burst))
        };
        let (cuttings, carriers_hz) = (reception.heard.iter().map(cutting).collect(), reception.carriers_hz().into());
        let mut silent = BTreeMap::new();
        for (index, station) in tracker.stations.0.iter().enumerate() {
            if station.carrier_end_s + LONGEST_PAUSE_S < window.span_s().start {
                silent.insert(
                    index,
                    options.signal.map_or(station.merit(&options.hints), |number| f64::from(number == index + 1)),
                );
            }
        }
        Self { lane: window.lane, heard: reception.heard, cuttings, on_loop: reception.on_loop, carriers_hz, silent }
    }
}

#[derive(Default)]
pub(super) struct Logbook {
    /// Each transmission gets its own figures, not each station.
    is_scan: bool,
    open: BTreeMap<usize, Entry>,
    /// The settings that stations had before they were retuned.
    earlier: BTreeMap<usize, Vec<Draft>>,
    /// The stations of which something has been let go.
    dropped: BTreeSet<usize>,
    /// By channel, from zero. A garbled window proves no loop; but on one, it may be the worst keying, so it is counted.
    loops: BTreeMap<usize, Entry>,
    garbled: BTreeMap<usize, usize>,
    /// Transmissions that are over. Drafts wait for a reference in this same recording.
    done: Vec<(Measurement, Sent)>,
    drafts: Vec<(Vec<Draft>, Sent)>,
}

impl Entry {
    fn new(ledger: Ledger) -> Self {
        Self { ledger, codes: Vec::new(), one_toned: 0, restarting: Restarting::default(), carrier_hz: None }
    }

    /// A smaller move may be wander, and is left to the search for settings.
    fn is_far_from(&self, burst: &Burst) -> bool {
        let (own, new) = (&self.ledger.format, &burst.format);
        (own.mark_hz - new.mark_hz).abs().max((own.space_hz - new.space_hz).abs()) > 0.5 * own.baud
    }

    /// One for each setting.
    fn drafts(&self, signal: usize, conditions: Conditions) -> Vec<Draft> {
        let ledger = &self.ledger;
        let is_observed = ledger.total > self.restarting.characters;
        let mut drafts = if is_observed { settings::drafts(ledger, conditions) } else { vec![Draft::bare(ledger)] };
        drafts.iter_mut().for_each(|draft| draft.result.signal = Some(signal));
        let result = &mut drafts.last_mut().expect("every ledger has a setting").result;
        if !is_observed {
            self.restarting.fill(result, &ledger.format, &conditions.options.hints);
        }
        let minority = ledger.total.min(self.restarting.characters);
        result.characters += minority;
        result.characters_left_out += minority;
        if let Some(carrier_hz) = self.carrier_hz {
            result.warn(OtherSignals, format!(
                "a steady carrier at {carrier_hz:.0} Hz was subtracted first, which may make the nearer tone read slightly off and the SNR low; record without it for the best accuracy"
            ));
        }
        if self.one_toned > 0 {
            result.characters += self.one_toned;
            result.characters_left_out += self.one_toned;
            result.warn(Undetermined, format!(
                "one tone is lost or jammed in {} characters, so they are left out of the figures; `rttylab decode` copies them from the other tone",
                self.one_toned
            ));
        }
        drafts
    }
}

/// One measurement from the drafts of a signal's settings. A scrap that was copied while it was retuned is no setting.
fn finished(drafts: Vec<Draft>, conditions: Conditions) -> Option<Measurement> {
    const SCRAP_CHARACTERS: usize = 4;
    let used = |draft: &Draft| draft.result.characters.saturating_sub(draft.result.characters_left_out);
    let least = drafts.iter().map(used).max()?.min(SCRAP_CHARACTERS + 1);
    let (kept, scraps): (Vec<Draft>, Vec<Draft>) =
        drafts.into_iter().partition(|draft| used(draft) >= least || draft.is_part);
    let mut result = settings::joined(kept.into_iter().map(|draft| draft.finish(conditions)).collect())?;
    let left_out: usize = scraps.iter().map(|draft| draft.result.characters).sum();
    (result.characters, result.characters_left_out) =
        (result.characters + left_out, result.characters_left_out + left_out);
    Some(result)
}

impl Logbook {
    pub(super) fn new(is_scan: bool) -> Self {
        Self { is_scan, ..Self::default() }
    }

    pub(super) fn take(&mut self, delivery: Delivery, conditions: Conditions) {
        let Delivery { lane, heard, cuttings, on_loop, carriers_hz, silent } = delivery;
        let keep_edges = conditions.options.keep_edges;
        on_loop.iter().for_each(|burst| self.take_loop(lane, burst, conditions));
        let cut: Vec<(&Heard, Option<Cutting>)> = heard.iter().zip(cuttings).collect();
        let observations = parallel::map(&cut, |(heard, cutting)| Some(cutting.as_ref()?.observe(&heard.burst)));
        for ((Heard { station, joint, burst }, cutting), observation) in cut.into_iter().zip(observations) {
            match joint {
                Joint::Starts | Joint::Retuned if self.is_scan => self.close(*station, conditions),
                Joint::Retuned if self.open.get(station).is_some_and(|entry| entry.is_far_from(burst)) => {
                    self.set_aside(*station, conditions)
                }
                Joint::Starts | Joint::Continues | Joint::Retuned => {}
            }
            let fresh = || Entry::new(Ledger::new(burst.format, lane, keep_edges));
            let Entry { ledger, codes, one_toned, restarting, carrier_hz } =
                self.open.entry(*station).or_insert_with(fresh);
            codes.extend(burst.characters.iter().map(|one| one.code).filter(|_| self.is_scan));
            ledger.span_s = ledger.span_s.start.min(burst.carrier_s.start)..ledger.span_s.end.max(burst.carrier_s.end);
            let is_beside =
                |hz: &&f64| (*hz - burst.format.centre_hz()).abs() < burst.format.shift_hz() + 2.0 * burst.format.baud;
            *carrier_hz = carriers_hz.iter().find(is_beside).copied().or(*carrier_hz);
            ledger.was_jammed |= !carriers_hz.is_empty();
            if burst.lost_tone.is_some() {
                *one_toned += burst.characters.len();
                continue;
            }
            let Some((cutting, observation)) = cutting.zip(observation) else {
                restarting.add(burst);
                continue;
            };
            intake::take_burst(cutting, observation, burst, ledger);
            let is_together =
                |other: &&Heard| overlap_s(&other.burst.span_s(), &burst.span_s()) > burst.format.period_s();
            ledger.accompanied |= heard.iter().filter(is_together).count() > 1;
        }
        self.let_go(&silent, conditions);
    }

    fn take_loop(&mut self, lane: usize, burst: &LoopBurst, conditions: Conditions) {
        let keep_edges = conditions.options.keep_edges;
        if burst.is_garbled {
            *self.garbled.entry(lane).or_default() += burst.characters.len() + burst.misframed;
        } else {
            let entry =
                self.loops.entry(lane).or_insert_with(|| Entry::new(Ledger::new(burst.format, lane, keep_edges)));
            intake::take_loop(burst, conditions.step_s, &mut entry.ledger);
            entry.codes.extend(burst.characters.iter().map(|found| found.character.code).filter(|_| self.is_scan));
        }
        if let Some(entry) = self.loops.get_mut(&lane) {
            entry.ledger.unframed += self.garbled.remove(&lane).unwrap_or(0);
        }
    }

    fn close(&mut self, station: usize, conditions: Conditions) {
        if let Some(entry) = self.open.remove(&station) {
            self.file(entry, station + 1, conditions);
        }
    }

    fn file(&mut self, entry: Entry, signal: usize, conditions: Conditions) {
        let mut drafts = entry.drafts(signal, conditions);
        drafts.iter_mut().for_each(|draft| draft.result.edges = Vec::new());
        let sent = Sent { format: entry.ledger.format, codes: entry.codes };
        if conditions.options.reference.is_some() {
            self.drafts.push((drafts, sent));
        } else {
            self.done.extend(finished(drafts, conditions).map(|result| (result.without_edges(), sent)));
        }
    }

    fn set_aside(&mut self, station: usize, conditions: Conditions) {
        let drafts = self.open.remove(&station).map(|entry| entry.drafts(station + 1, conditions));
        self.earlier.entry(station).or_default().extend(drafts.into_iter().flatten());
    }

    /// Frees the ledgers of silent stations: in a scan by measuring them, and otherwise by dropping those that will not
    /// be chosen.
    fn let_go(&mut self, merits: &BTreeMap<usize, f64>, conditions: Conditions) {
        let mut silent: Vec<usize> = self.open.keys().copied().filter(|station| merits.contains_key(station)).collect();
        if self.is_scan {
            return silent.into_iter().for_each(|station| self.close(station, conditions));
        }
        silent.sort_falling(|station| merits[station]);
        for station in silent.into_iter().skip(MOST_SILENT) {
            self.open.remove(&station);
            self.earlier.remove(&station);
            self.dropped.insert(station);
        }
    }

    /// Every transmission, in order of time and then of frequency.
    pub(super) fn measure_all(mut self, tracker: &Tracker, conditions: Conditions) -> Vec<Measurement> {
        self.open.keys().copied().collect::<Vec<_>>().into_iter().for_each(|station| self.close(station, conditions));
        for signal in tracker.signals() {
            if let Signal::Loop(lane) = signal
                && let Some(entry) = self.loops.remove(&lane)
            {
                self.file(entry, tracker.number(signal), conditions);
            }
        }
        self.done
            .extend(self.drafts.into_iter().filter_map(|(drafts, sent)| Some((finished(drafts, conditions)?, sent))));
        let mut all = with_texts(self.done, &conditions.options.hints);
        all.sort_rising(|one| one.mark_hz.map_or(0.0, |mark| mark.value.trunc()));
        all.sort_rising(|one| one.start_s.unwrap_or(0.0).max(0.0).round());
        all
    }

    /// `None` if any of its ledger was let go.
    pub(super) fn measure_one(&mut self, signal: Signal, number: usize, conditions: Conditions) -> Option<Measurement> {
        let drafts = match signal {
            Signal::Loop(lane) => self.loops.get(&lane)?.drafts(number, conditions),
            Signal::Station(station) => {
                self.set_aside(station, conditions);
                self.earlier.remove(&station).filter(|_| !self.dropped.contains(&station))?
            }
        };
        finished(drafts, conditions)
    }
}

fn with_texts(done: Vec<(Measurement, Sent)>, hints: &Hints) -> Vec<Measurement> {
    let mut senders = BTreeMap::new();
    for (result, sent) in &done {
        senders.entry(result.signal).or_insert_with(|| Sender::new(sent.format)).add_turn(&sent.codes);
    }
    let readers: BTreeMap<_, _> =
        senders.iter().map(|(signal, sender)| (*signal, sender.readers(hints, Unshift::Auto))).collect();
    let with_text = |(mut result, sent): (Measurement, Sent)| {
        // Reversals have no characters.
        if result.data_bits.is_some() {
            let readers = readers[&result.signal];
            result.text = single_spaced(&readers.chosen.text(&sent.codes));
            result.warnings.extend(readers.warning(&sent.codes));
        }
        result.without_edges()
    };
    done.into_iter().map(with_text).collect()
}
