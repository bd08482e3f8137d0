//! Follows a reference through a recording's windows, and makes a calibration of it at the end.

use super::{
    calibration::{Calibration, DOUBTFUL_PPM, Doubt, Heard, ReferenceKind},
    choice::{self, Choice, Refusal, Setting},
    found::Found,
    keying::KeyedSpan,
    pulses::PulseFinder,
    request::{MOST_PPM, ReferenceTones, Sought},
    solve::{in_ppm, solve},
    train::{self, LEAST_PULSES, Train},
};
use crate::{
    audio::{band::Band, recording::Recording},
    base::{
        error::{Error, Result, require_if},
        sort::Sort,
    },
    dsp::stats::extent,
    receive::{
        hints::Hints,
        steady::ToneTracker,
        tracker::{Reception, Tracker},
        window::Window,
    },
};
use std::ops::Range;

/// Tones are followed a little beyond their reach, so that one at its very edge is not cut up.
const MARGIN_HZ: f64 = 5.0;
/// Carriers are followed this much further, for the tones that a time station puts on them.
const SIDEBANDS_HZ: f64 = 1500.0;
/// The ionosphere changes the ticks' delay by up to about this, over some minutes.
const PATH_DELAY_S: f64 = 0.0005;

pub(in crate::measure) struct Finder<'a> {
    request: &'a ReferenceTones,
    band: Band,
    /// Where the first sample read lies in the file, and the file's one channel that is read, if only one is.
    origin_s: f64,
    chosen_channel: Option<usize>,
    tones: Vec<(Sought, ToneTracker)>,
    pulses: Vec<PulseFinder>,
    keyings: Vec<KeyedSpan>,
    /// For channels in which nothing else looks for keying.
    tracker: Tracker,
}

/// A train of pulses, and its channel from zero.
struct LaneTrain {
    lane: usize,
    train: Train,
}

impl<'a> Finder<'a> {
    pub(in crate::measure) fn new(request: &'a ReferenceTones, recording: &Recording) -> Result<Self> {
        request.validate()?;
        let channel = request.channel.map(|channel| channel as f64);
        require_if("--reference-channel", channel, 1.0..=recording.channels() as f64, "")?;
        let band = recording.band();
        if recording.may_be_iq() && request.tones_hz.iter().any(|&hz| band.is_radio(hz)) {
            // An AM carrier near the centre makes I and Q look like two audio channels.
            return Err(Error::usage(
                "its two channels may be I and Q; give --iq if they are, or --stereo if they are audio",
            ));
        }
        let sought = request.sought(band)?;
        let pulses = if request.pulses {
            PulseFinder::for_edges(band.rate_hz).into()
        } else if sought.iter().all(|one| one.is_time_stations() && !one.is_radio) {
            PulseFinder::for_ticks().into()
        } else {
            Vec::new()
        };
        let tracked = |one: Sought| {
            let reach_hz = one.reach_hz + if one.is_radio { SIDEBANDS_HZ } else { MARGIN_HZ };
            (one, ToneTracker::new(Some(one.placed_hz - reach_hz..one.placed_hz + reach_hz)))
        };
        Ok(Self {
            request,
            band,
            origin_s: recording.start_s(),
            chosen_channel: recording.chosen_channel(),
            tones: sought.into_iter().map(tracked).collect(),
            pulses,
            keyings: Vec::new(),
            tracker: Tracker::new(Hints::default()),
        })
    }

    /// `reception` is the window's, if it has been tracked already.
    pub(in crate::measure) fn observe(&mut self, window: &Window, reception: Option<&Reception>) {
        let may_hold_it = self.request.channel.is_none_or(|channel| channel == window.lane + 1);
        if may_hold_it {
            self.tones.iter_mut().for_each(|(_, tracker)| tracker.observe(window));
            self.pulses.iter_mut().for_each(|finder| finder.observe(window));
        }
        if !self.request.pulses {
            let own =
                (may_hold_it && reception.is_none()).then(|| self.tracker.take(std::slice::from_ref(window)).remove(0));
            let heard = reception.or(own.as_ref()).into_iter().flat_map(|reception| &reception.heard);
            self.keyings.extend(heard.map(|heard| KeyedSpan::of(window.lane, &heard.burst)));
        }
    }

    /// With `is_alone`, nothing else is measured in this recording. `others_hz` are the steady tones that were seen
    /// anywhere, for the message if the reference was not.
    pub(in crate::measure) fn finish(mut self, is_alone: bool, others_hz: &[f64]) -> Result<Found> {
        let mut trains = self.trains();
        if self.request.pulses {
            return self.by_pulses(&trains);
        }
        let sought: Vec<Sought> = self.tones.iter().map(|(sought, _)| *sought).collect();
        let stray_hz = others_hz.iter().copied().find(|hz| !sought.iter().any(|one| one.band_hz().contains(hz)));
        if !trains.is_empty() {
            // A time station's tone and its ticks take turns, and can pass for a start-stop signal.
            self.keyings.retain(|keying| !sought.iter().any(|one| keying.has_tone_in(&one.band_hz())));
        }
        let mut choices = Vec::new();
        for (sought, tracker) in std::mem::take(&mut self.tones) {
            let chosen = choice::choose(
                sought,
                &tracker.all_runs(),
                Setting { keyings: &self.keyings, is_alone, has_ticks: !trains.is_empty() },
            );
            choices.push(chosen.map_err(|refusal| self.refused(&sought, refusal, stray_hz))?);
        }
        trains.retain(|found| found.lane == choices[0].line.lane());
        self.by_tones(choices, trains.into_iter().next().map(|found| found.train))
    }

    /// The finest first.
    fn trains(&self) -> Vec<LaneTrain> {
        let mut trains: Vec<LaneTrain> = Vec::new();
        for finder in &self.pulses {
            for (&lane, pulses) in &finder.found {
                if let Some(train) = train::find(pulses, finder.width_hz(), self.band.rate_hz) {
                    trains.push(LaneTrain { lane, train });
                }
            }
        }
        trains.sort_rising(|found| found.train.second_s.u95);
        trains
    }

    fn by_pulses(&self, trains: &[LaneTrain]) -> Result<Found> {
        let LaneTrain { lane, train } = trains.first().ok_or_else(|| self.no_pulses())?;
        let slack_s = train.slack_s(trains.iter().flat_map(|other| other.train.each_s.iter().copied()));
        let mut calibration =
            Calibration::new(ReferenceKind::Pulses, in_ppm(train.second_s.widened(slack_s.unwrap_or(0.0))));
        calibration.doubt = slack_s.map(|_| Doubt::RivalPulses);
        let calibration = self.labelled(calibration, *lane, train.span_s.clone());
        Ok(Found { calibration, lines: Vec::new(), pulses_lane: Some(*lane) })
    }

    fn by_tones(&self, choices: Vec<Choice>, ticks: Option<Train>) -> Result<Found> {
        let tick_s =
            ticks.as_ref().map(|ticks| ticks.second_s.widened(PATH_DELAY_S / (ticks.span_s.end - ticks.span_s.start)));
        let calibration = solve(&choices, tick_s);
        let clock_ppm = calibration.clock_ppm;
        if clock_ppm.value.abs() - clock_ppm.u95 > MOST_PPM + DOUBTFUL_PPM {
            return Err(Error::usage(format!(
                "these tones would put the clock {:.0} ppm off, too far for them to be the stated ones; check --reference-tone",
                clock_ppm.value
            )));
        }
        if clock_ppm.u95 > MOST_PPM {
            return Err(Error::input(
                "the reference tones drift too much to measure the clock error; record both at once, or record one from a crystal source through a cable",
            ));
        }
        let ticks_s = ticks.filter(|_| calibration.kind == Some(ReferenceKind::Ticks)).map(|ticks| ticks.span_s);
        let spans_s = choices.iter().map(|choice| &choice.line.span_s).chain(&ticks_s);
        let (start_s, end_s) = extent(spans_s.flat_map(|span_s| [span_s.start, span_s.end]));
        let mut calibration = self.labelled(calibration, choices[0].line.lane(), start_s..end_s);
        let mut doubts = choices.iter().filter_map(|choice| choice.doubt);
        match doubts.clone().find(|doubt| doubt.may_be_no_reference()) {
            Some(doubt) => calibration = calibration.allowing_for_no_reference(doubt),
            None => calibration.doubt = doubts.next().map(|doubt| doubt.later_by(self.origin_s)),
        }
        Ok(Found { calibration, lines: choices.into_iter().map(|choice| choice.line).collect(), pulses_lane: None })
    }

    /// Notes where and how a calibration was made, and allows for the reference's own error.
    fn labelled(&self, mut calibration: Calibration, lane: usize, span_s: Range<f64>) -> Calibration {
        let [start_s, end_s] =
            [span_s.start, span_s.end].map(|time_s| (100.0 * (time_s + self.origin_s)).round() / 100.0);
        calibration.heard = Some(Heard { channel: self.chosen_channel.unwrap_or(lane + 1), start_s, end_s });
        (calibration.rate_hz, calibration.iq) = (Some(self.band.rate_hz), Some(self.band.iq));
        // Audio tones may have come by wire, or by AM, and then they say nothing of a tuner.
        let is_tuned = self.band.iq || self.request.tones_hz.iter().any(|&hz| self.band.is_radio(hz));
        calibration.centre_hz = self.band.centre_hz.filter(|_| is_tuned);
        calibration.with_tolerance(self.request.tolerance_ppm)
    }

    fn place(&self) -> String {
        self.request.channel.map(|channel| format!(" on channel {channel}")).unwrap_or_default()
    }

    fn no_pulses(&self) -> Error {
        Error::no_signal(format!(
            "there are no pulses a second apart{}; record at least {LEAST_PULSES} on a channel of their own, and check that the GPS receiver has a fix",
            self.place()
        ))
    }

    fn refused(&self, sought: &Sought, refusal: Refusal, stray_hz: Option<f64>) -> Error {
        let Sought { given_hz, reach_hz, placed_hz, .. } = sought;
        let missing =
            format!("there is no steady tone{} within {reach_hz:.0} Hz of the reference, {given_hz} Hz", self.place());
        match (refusal, stray_hz) {
            (Refusal::Keyed(span_s), _) => Error::no_signal(format!(
                "{missing}, except the keyed signal's own, from {:.1} to {:.1} s; record the reference in another file, on the other channel, or before the transmitter with a pause between",
                span_s.start + self.origin_s,
                span_s.end + self.origin_s
            )),
            (Refusal::AtZero, _) => Error::no_signal(format!(
                "{missing}, except at the very centre, where receivers have a DC spike of their own; tune a few kilohertz off the carrier"
            )),
            (Refusal::Nothing, Some(stray_hz)) => Error::usage(format!(
                "{missing}; the tone at {:.1} Hz is too far off to be the reference. Check --reference-tone, and the tuning of any receiver",
                stray_hz + given_hz - placed_hz
            )),
            (Refusal::Nothing, None) if sought.is_time_stations() => Error::no_signal(format!(
                "{missing}; a time station sends 500 and 600 Hz in alternate minutes, so record two minutes, and tune exactly or listen in AM"
            )),
            (Refusal::Nothing, None) => {
                Error::no_signal(format!("{missing}; record at least two seconds of it, and check --reference-tone"))
            }
        }
    }
}
