//! The one way from windows to characters. Each comes with its channel and station, so no two commands can disagree.

use super::{
    burst::Burst,
    hints::Hints,
    judge::sightings::Sightings,
    loop_line::{self, LoopBurst},
    receiver::Receiver,
    track::{
        carriers::Cleaned,
        stations::{Joint, Stations},
        twins::{self, OnChannel},
    },
    window::Window,
};
use crate::{
    audio::tuning::Retune,
    base::{
        error::{Result, require_if},
        warning::{Warning, WarningCode::OtherSignals},
    },
    dsp::stats::best_by,
};
use std::collections::BTreeMap;

/// A burst, with the station that sent it.
pub(crate) struct Heard {
    /// From zero, in the order first heard.
    pub station: usize,
    pub joint: Joint,
    pub burst: Burst,
}

/// What one window settles.
#[derive(Default)]
pub(crate) struct Reception {
    /// In time order.
    pub heard: Vec<Heard>,
    pub on_loop: Option<LoopBurst>,
    /// The window's spectrogram less the carriers that lay on a signal, if any did.
    cleaned: Option<Cleaned>,
}

impl Reception {
    /// The window as it was copied from.
    pub(crate) fn window<'a>(&'a self, received: &'a Window<'a>) -> Window<'a> {
        received.with(self.cleaned.as_ref().map_or(received.spectrogram, |cleaned| &cleaned.spectrogram))
    }

    /// The frequencies of the carriers that were taken out.
    pub(crate) fn carriers_hz(&self) -> &[f64] {
        self.cleaned.as_ref().map_or(&[], |cleaned| &cleaned.frequencies_hz)
    }
}

/// One of the things that can be copied. Users number the stations from one, and then the loops.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Signal {
    Station(usize),
    /// The loop on this channel, from zero.
    Loop(usize),
}

pub(crate) struct Tracker {
    hints: Hints,
    receiver: Receiver,
    pub stations: Stations,
    /// The swing of each channel that holds a loop.
    loops: BTreeMap<usize, f64>,
    /// How many stations the first stretch held.
    opening_stations: Option<usize>,
}

impl Tracker {
    pub(crate) fn new(hints: Hints) -> Self {
        let (receiver, stations) = (Receiver::new(hints), Stations::default());
        Self { hints, receiver, stations, loops: BTreeMap::new(), opening_stations: None }
    }

    /// What each channel's window of one stretch settles.
    pub(crate) fn take(&mut self, windows: &[Window]) -> Vec<Reception> {
        let (mut receptions, mut copies): (Vec<Reception>, _) = (Vec::new(), Vec::new());
        for window in windows {
            log::debug!("channel {}, from {:.2?} s", window.lane + 1, window.span_s());
            // A loop comes first, since the ringing of its edges can pass for tones.
            let mut on_loop = self.receive_loop(window);
            if let Some(LoopBurst { format, characters, misframed, is_garbled, .. }) = &on_loop {
                let (baud, elements, count) = (format.baud, format.elements, characters.len());
                log::debug!(
                    "a loop at {baud:.2} Bd with {elements} elements: {count} characters, {misframed} misframed, garbled {is_garbled}"
                );
            }
            let mut earlier = receptions.iter().filter_map(|earlier| earlier.on_loop.as_ref());
            let twin = on_loop.take_if(|own| {
                !own.is_garbled
                    && !self.loops.contains_key(&window.lane)
                    && earlier.any(|other| twins::is_one_loop(own, other))
            });
            if let Some(burst) = on_loop.as_ref().filter(|burst| !burst.is_garbled) {
                let swing = self.loops.entry(window.lane).or_default();
                *swing = swing.max(burst.swing);
            }
            let holds_loop = twin.is_some() || on_loop.is_some() && self.loops.contains_key(&window.lane);
            let (bursts, cleaned) = if holds_loop { Default::default() } else { self.receiver.receive(window) };
            copies.push(OnChannel { lane: window.lane, bursts });
            receptions.push(Reception { heard: Vec::new(), on_loop, cleaned });
        }
        twins::remove(&mut copies, &self.stations);
        for ((reception, window), OnChannel { lane, bursts }) in receptions.iter_mut().zip(windows).zip(copies) {
            for (centre_hz, burst) in bursts.into_iter().flat_map(|burst| by_tuning(burst, window.tunings)) {
                let (station, joint) = self.stations.assign(lane, centre_hz, &burst);
                log::debug!("signal {}: {burst}", station + 1);
                reception.heard.push(Heard { station, joint, burst });
            }
        }
        self.opening_stations.get_or_insert(self.stations.0.len());
        receptions
    }

    fn receive_loop(&self, window: &Window) -> Option<LoopBurst> {
        let has_tones = self.stations.0.iter().any(|station| station.lane == window.lane);
        if has_tones { None } else { loop_line::receive(window, &self.hints) }
    }

    pub(crate) fn sightings(&self) -> &Sightings {
        &self.receiver.sightings
    }

    /// For a channel that proves to hold something else.
    pub(crate) fn forget_loop(&mut self, lane: usize) {
        self.loops.remove(&lane);
    }

    /// Every signal, in the order of their numbers.
    pub(crate) fn signals(&self) -> Vec<Signal> {
        (0..self.stations.0.len()).map(Signal::Station).chain(self.loops.keys().copied().map(Signal::Loop)).collect()
    }

    pub(crate) fn number(&self, signal: Signal) -> usize {
        match signal {
            Signal::Station(index) => index + 1,
            Signal::Loop(lane) => self.stations.0.len() + self.loops.range(..=lane).count(),
        }
    }

    /// The signal numbered `wanted`; or else the station that the hints point at, or the strongest; or else the
    /// strongest loop.
    pub(crate) fn choose(&self, wanted: Option<usize>, hints: &Hints) -> Result<Option<Signal>> {
        let signals = self.signals();
        if let Some(number) = wanted.filter(|_| !signals.is_empty()) {
            require_if("--signal", Some(number as f64), 1.0..=signals.len() as f64, "")?;
            return Ok(Some(signals[number - 1]));
        }
        let on_loop = best_by(&self.loops, |(_, swing)| **swing).map(|(&lane, _)| Signal::Loop(lane));
        Ok(self.stations.choose(hints).map(Signal::Station).or(on_loop))
    }

    /// In a crowded band, a station that was found in a later window may have been passed over in an earlier one. A
    /// format that was given needs no search.
    fn late_discovery(&self, station: usize) -> Option<Warning> {
        let message = "the band is too crowded to search in full, so the start of this station may have been missed; \
                       point at it with --mark, --space and --baud";
        let is_late = self.opening_stations.is_some_and(|count| station >= count) && self.hints.format().is_none();
        (is_late && self.sightings().is_search_cut_short).then(|| Warning::new(OtherSignals, message))
    }

    /// What to tell a user for whom we chose. `taken` are the stations that are used, the chosen one among them.
    pub(crate) fn remarks(&self, chosen: Signal, taken: &[usize], hints: &Hints) -> Vec<Warning> {
        let channel = |lane: &usize| lane + 1;
        match chosen {
            Signal::Station(index) => {
                let loops = self.loops.keys().map(channel).map(|channel| {
                    Warning::new(
                        OtherSignals,
                        format!("channel {channel} holds a loop signal; choose it with --channel {channel}"),
                    )
                });
                let remarks = self.stations.remarks(index, taken, hints).into_iter();
                remarks.chain(self.late_discovery(index)).chain(loops).collect()
            }
            Signal::Loop(lane) if self.loops.len() > 1 => {
                let (count, channel) = (self.loops.len(), channel(&lane));
                let message = format!(
                    "{count} channels each hold a loop; this is the strongest, on channel {channel}. Choose another with --channel"
                );
                vec![Warning::new(OtherSignals, message)]
            }
            Signal::Loop(_) => Vec::new(),
        }
    }
}

/// Cuts a burst wherever the receiver was retuned, since the same tones are then another station's. Each part comes
/// with what the receiver stood at.
fn by_tuning(burst: Burst, tunings: &[Retune]) -> Vec<(Option<f64>, Burst)> {
    let mut parts = vec![burst];
    for retune in tunings.iter().skip(1) {
        if let Some(last) = parts.pop_if(|last| last.carrier_s.contains(&retune.time_s)) {
            // `outside` spares a character that starts up to a unit early, and this one would be the old station's.
            parts.extend(last.outside(&(retune.time_s..retune.time_s + last.format.unit_s())));
        }
    }
    let centre_under = |part: &Burst| {
        let middle_s = part.span_s().start.midpoint(part.span_s().end);
        tunings.iter().rfind(|retune| retune.time_s <= middle_s).and_then(|retune| retune.centre_hz)
    };
    parts.into_iter().map(|part| (centre_under(&part), part)).collect()
}
