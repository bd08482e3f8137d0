//! Measures a recording and, in the same pass, keeps what charts of it need.

use super::overview::Overview;
use crate::{
    audio::recording::Recording,
    base::error::{Error, ErrorKind, Result, require_if},
    dsp::{baseband::Baseband, stats::best_by},
    measure::{
        measurement::Measurement,
        options::MeasureOptions,
        run::{Onlooker, measure_watched},
    },
    receive::{
        burst::Burst,
        chain::{
            Variant,
            demodulator::{Demodulator, Excerpt},
            sampler::Trace,
        },
        hints::Hints,
        loop_line::LoopBurst,
        track::stations::LONGEST_PAUSE_S,
        tuner::Passband,
        window::Window,
    },
};
use std::{collections::BTreeMap, ops::Range};

/// Close-ups are kept for this many stations, the weakest making way.
const MOST_CLOSE_UPS: usize = 12;
/// About an hour of text.
const MOST_CODES: usize = 24_000;
/// How far beyond the tones a sighting reaches, and a close-up's band is flat, in multiples of the rate.
const SIGHTING_BAUDS: f64 = 2.0;
const CLOSE_UP_BAUDS: f64 = 8.0;
/// The narrowest band that can be asked for.
const LEAST_BAND_HZ: f64 = 20.0;
/// Audio shows a voice channel, or up to this many times the highest frequency of interest if that is more.
const VOICE_CHANNEL_HZ: f64 = 4000.0;
const HEADROOM: f64 = 1.25;
/// A peak below this is too near the overview's floor to count.
const SILENCE_DB: f64 = -190.0;

/// What an eye diagram spans.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum EyeSpan {
    /// One unit
    #[cfg_attr(feature = "cli", value(name = "1"))]
    One,
    /// Two units
    #[default]
    #[cfg_attr(feature = "cli", value(name = "2"))]
    Two,
    /// A whole character
    Character,
}

pub(crate) struct Viewing {
    /// The demodulator that supplies the eye.
    pub variant: Variant,
    pub from_hz: Option<f64>,
    pub to_hz: Option<f64>,
}

/// A station's longest burst.
pub(super) struct CloseUp {
    pub burst: Burst,
    pub baseband: Baseband,
    pub trace: Trace,
}

/// Where a transmission lies in a waterfall.
pub(crate) struct Sighting {
    pub signal: usize,
    pub span_s: Range<f64>,
    pub band_hz: Range<f64>,
}

pub(crate) struct Viewed {
    pub result: Measurement,
    pub overview: Overview,
    pub sightings: Vec<Sighting>,
    /// The band to show.
    pub band_hz: Range<f64>,
    /// Where the first sample read lies in the file. Only the result's times include it.
    pub start_s: f64,
    pub demodulator: String,
    pub(super) close_up: Option<CloseUp>,
    /// For a loop, its longest burst.
    pub(super) on_loop: Option<LoopBurst>,
    pub hints: Hints,
    codes: Vec<u16>,
}

struct Gatherer<'a> {
    viewing: &'a Viewing,
    wanted: Option<usize>,
    overviews: BTreeMap<usize, Overview>,
    sightings: Vec<Sighting>,
    close_ups: BTreeMap<usize, CloseUp>,
    copies: BTreeMap<usize, Copied>,
    /// By channel: a loop's longest burst, and all its codes.
    loops: BTreeMap<usize, (LoopBurst, Vec<u16>)>,
}

/// A station's codes, and its channel from zero.
struct Copied {
    lane: usize,
    codes: Vec<u16>,
}

impl Onlooker for Gatherer<'_> {
    fn window(&mut self, window: &Window) {
        let band_hz = self.viewing.from_hz.unwrap_or(f64::MIN)..self.viewing.to_hz.unwrap_or(f64::MAX);
        self.overviews
            .entry(window.lane)
            .or_insert_with(|| Overview::new(window.spectrogram.grid, band_hz))
            .add(window);
    }

    fn burst(&mut self, window: &Window, burst: &Burst, signal: usize) {
        self.note_sighting(burst, signal);
        let codes = &mut self.copies.entry(signal).or_insert(Copied { lane: window.lane, codes: Vec::new() }).codes;
        codes.extend(burst.characters.iter().map(|character| character.code).take(MOST_CODES - codes.len()));
        // A later burst must be clearly longer, so that the pictures of a long recording show its beginning.
        if self.wanted.is_none_or(|wanted| wanted == signal)
            && self.close_ups.get(&signal).is_none_or(|old| 2 * burst.characters.len() > 3 * old.burst.characters.len())
        {
            self.keep_close_up(window, burst, signal);
        }
    }

    fn on_loop(&mut self, window: &Window, burst: &LoopBurst) {
        let (longest, codes) = self.loops.entry(window.lane).or_insert_with(|| (burst.clone(), Vec::new()));
        codes.extend(burst.characters.iter().map(|found| found.character.code).take(MOST_CODES - codes.len()));
        if 2 * burst.characters.len() > 3 * longest.characters.len() {
            *longest = burst.clone();
        }
    }
}

impl Gatherer<'_> {
    /// Extends the station's last sighting, or starts a new one after a long pause.
    fn note_sighting(&mut self, burst: &Burst, signal: usize) {
        let (span_s, format) = (burst.span_s(), &burst.format);
        let reach_hz = 0.5 * format.shift_hz() + SIGHTING_BAUDS * format.baud + burst.drift.reach_hz();
        let band_hz = format.centre_hz() - reach_hz..format.centre_hz() + reach_hz;
        let last = self
            .sightings
            .iter_mut()
            .rfind(|seen| seen.signal == signal && seen.span_s.end + LONGEST_PAUSE_S > span_s.start);
        match last {
            Some(seen) => {
                seen.span_s.end = span_s.end;
                seen.band_hz = seen.band_hz.start.min(band_hz.start)..seen.band_hz.end.max(band_hz.end);
            }
            None => self.sightings.push(Sighting { signal, span_s, band_hz }),
        }
    }

    fn keep_close_up(&mut self, window: &Window, burst: &Burst, signal: usize) {
        let (burst_s, format) = (burst.span_s(), &burst.format);
        let span_s = burst_s.start - format.period_s()..burst_s.end + format.period_s();
        let passband = Passband::of(format, CLOSE_UP_BAUDS, burst.drift.reach_hz());
        let (drifting, _) = passband.isolate(window.spectrogram, &span_s);
        let baseband = burst.drift.removed_from(drifting);
        let trace = self.viewing.variant.trace(&Excerpt::within(window.spectrogram, *format, span_s));
        self.close_ups.insert(signal, CloseUp { burst: burst.clone(), baseband, trace });
        if let Some((&weakest, _)) =
            best_by(&self.close_ups, |(_, kept)| -kept.burst.power).filter(|_| self.close_ups.len() > MOST_CLOSE_UPS)
        {
            self.close_ups.remove(&weakest);
        }
    }
}

/// A recording with no signal is viewed too; its result says so.
pub(crate) fn view(recording: &mut Recording, options: &MeasureOptions, viewing: &Viewing) -> Result<Viewed> {
    recording.heed_tones(options.hints.given_tones_hz());
    let (top_hz, iq) = (recording.rate_hz() / 2.0, recording.is_iq());
    let whole_hz = if iq { -top_hz } else { 0.0 }..top_hz;
    require_if(
        "--from",
        viewing.from_hz,
        whole_hz.start..=viewing.to_hz.unwrap_or(top_hz).min(top_hz) - LEAST_BAND_HZ,
        "Hz",
    )?;
    require_if("--to", viewing.to_hz, whole_hz.start + LEAST_BAND_HZ..=top_hz, "Hz")?;
    let mut gathered = Gatherer {
        viewing,
        wanted: options.signal,
        overviews: BTreeMap::new(),
        sightings: Vec::new(),
        close_ups: BTreeMap::new(),
        copies: BTreeMap::new(),
        loops: BTreeMap::new(),
    };
    let options = MeasureOptions { window_s: Some(0.0), ..options.clone() };
    let result = match measure_watched(recording, &options, &mut gathered) {
        Err(error) if error.kind() == ErrorKind::NoSignal => Measurement::of_failure(recording.name(), &error),
        other => other?,
    };
    let copied = result.signal.and_then(|signal| gathered.copies.remove(&signal));
    let lane = copied.as_ref().map(|copied| copied.lane);
    let loop_lane = if recording.chosen_channel().is_some() { 0 } else { result.channel.unwrap_or(1) - 1 };
    let (on_loop, loop_codes) = gathered.loops.remove(&loop_lane).filter(|_| result.is_loop()).unzip();
    let codes = copied.map(|copied| copied.codes).or(loop_codes).unwrap_or_default();
    // The signal's channel, or else the loudest.
    let chosen =
        best_by(gathered.overviews, |(own, overview)| if Some(*own) == lane { f64::MAX } else { overview.energy() });
    let (_, overview) =
        chosen.ok_or_else(|| Error::usage("--reference-channel leaves no channel for the signal; record in stereo"))?;
    let strongest = best_by(overview.spectrum(&whole_hz), |&(_, db)| db).filter(|&(_, db)| db > SILENCE_DB);
    let strongest_hz = strongest.map_or(0.0, |(hz, _)| hz);
    let highest_hz = gathered.sightings.iter().fold(strongest_hz, |highest, seen| seen.band_hz.end.max(highest));
    let from_hz = viewing.from_hz.unwrap_or(whole_hz.start);
    let default_to_hz = if iq { top_hz } else { (HEADROOM * highest_hz).max(from_hz + VOICE_CHANNEL_HZ).min(top_hz) };
    let band_hz = from_hz..viewing.to_hz.unwrap_or(default_to_hz);
    let close_up = result.signal.and_then(|signal| gathered.close_ups.remove(&signal));
    let demodulator = viewing.variant.name().into();
    Ok(Viewed {
        result,
        overview,
        sightings: gathered.sightings,
        band_hz,
        start_s: recording.start_s(),
        demodulator,
        close_up,
        on_loop,
        hints: options.hints,
        codes,
    })
}

impl Viewed {
    /// The measured station's text, or its first hour.
    pub(crate) fn text(&self) -> String {
        let of_tones = self.close_up.as_ref().map(|close_up| close_up.burst.format);
        let Some(format) = of_tones.or(self.on_loop.as_ref().map(|burst| burst.format)) else {
            return self.result.text.clone();
        };
        self.hints.reader(&format, &self.codes).text(&self.codes)
            + if self.codes.len() == MOST_CODES { "\n[The text goes on; rttylab decode prints all of it.]" } else { "" }
    }
}
