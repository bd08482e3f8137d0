//! Observed edges to timing figures: date, fit, look for hunting or a timer, screen what does not fit, then find jitter and peaks.

mod blame;
mod causes;
mod clock;
mod continuity;
mod cyclic;
mod distortion;
mod fit;
mod hunting;
mod leeway;
mod peaks;
mod phase;
mod points;
mod screen;
mod tick;
mod waits;
mod wow;

pub(super) use cyclic::Cyclic;
pub(super) use hunting::Hunting;
pub(super) use peaks::{Peaks, SentKeying};
pub(super) use points::{AFTER_ONE_UNIT, BIAS, END, SWITCHED};
pub(super) use screen::{Splice, Stall};
pub(super) use wow::{Swing, without_wow};

use super::{
    budget::{self, ByPhase, Shared},
    measurement::{EdgeMethod, EdgePosition, EdgeRecord},
    path::Path,
    records::{Hearing, Observed},
};
use crate::{
    base::{quantity::Quantity, sort::Sort},
    dsp::stats::quantile,
    telegraph::format::SignalFormat,
};
use blame::Scene;
use fit::{Rules, Timing};
use points::{MOST_TERMS, SPEED, Standing, Timed};

/// With a timer, a miss must be this many ticks to be something else, and a term this many times the waits' spread.
const BEYOND_TICK: f64 = 1.15;
const BEYOND_WAITS: f64 = 2.0;
/// Noise that scatters envelope dates by this much now and then moves one by most of a unit.
const WILD_NOISE_UNITS: f64 = 0.045;

/// What the edges are timed against.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub format: &'a SignalFormat,
    pub path: &'a Path,
    /// `None` for a loop, or where the tones could not be measured.
    pub shift_hz: Option<f64>,
    /// The intervals of space and mark.
    pub tone_u95s_hz: [f64; 2],
    /// The 10 to 90 % time of a change of tone, or zero.
    pub transition_s: f64,
    /// How much stronger one tone is.
    pub tilt_db: f64,
    /// The overshoot that was taken out of each tone, or zero.
    pub chirp_hz: f64,
    /// The interval of the wander that was taken out, or zero.
    pub track_doubt_hz: f64,
    /// The rate that was given, on the recorder's clock. It stands in where the pattern cannot show the speed.
    pub known_baud: Option<f64>,
    /// For a loop, how far all the edges of one direction may be off together.
    pub loop_doubt_s: Option<f64>,
    /// The interval to which a capture has rounded the edges, or zero.
    pub step_s: f64,
}

/// Some edges that have an error of their own.
#[derive(Clone, Copy, Debug)]
pub(super) struct Worn {
    pub position: usize,
    pub to_mark: bool,
    pub late_pct: Quantity,
    /// An error at another place would explain the edges as well.
    pub is_doubted: bool,
}

/// The fitted model of a keyer.
pub(super) struct Keyer {
    timing: Timing,
    pub phase_continuous: Option<bool>,
    pub hunting: Option<Hunting>,
    /// A timer that is allowed for, and whether it leads its rivals clearly.
    tick_units: Option<Quantity>,
    is_tick_clear: bool,
    /// How far the timer's waits can differ on average from one position to another.
    shared_wait_units: f64,
    path_turns_phase: bool,
    is_restored: bool,
}

/// What the model leaves.
#[derive(Default)]
pub(super) struct Distortion {
    pub jitter_pct: Option<Quantity>,
    pub cyclic: Option<Cyclic>,
    pub peaks: Peaks,
    pub positions: Vec<EdgePosition>,
    pub edges: Vec<EdgeRecord>,
    pub stop_units: Option<Quantity>,
    pub stop_under_units: Option<f64>,
    pub characters_per_minute: Option<Quantity>,
    pub stalls: Vec<Stall>,
    pub splices: Vec<Splice>,
    /// Of the sampled characters: those that count for nothing, and those that only raise upper ends.
    pub excused: usize,
    pub doubtful: usize,
    /// Those that did not frame, unless they are surely not the keyer's fault.
    pub unframed: usize,
}

fn by_envelope(sampled: &[Observed], spared: &[Observed], unit_s: f64, setting: &Setting) -> Timing {
    /// A sender that is silent before this share of its characters turns its carrier off itself, as a textphone does.
    const KEYED_CARRIER_SHARE: f64 = 0.25;
    let from_silence = sampled.iter().filter(|one| one.starts_in_silence).count();
    let are_dropouts = (from_silence as f64) < KEYED_CARRIER_SHARE * sampled.len() as f64;
    let timed = |is_sampled: bool| {
        move |one: &Observed| {
            let timed = Timed::new(one, is_sampled, unit_s);
            if one.starts_in_silence && are_dropouts {
                Timed { hearing: Hearing::Faint, standing: Standing::Excused, ..timed }
            } else {
                timed
            }
        }
    };
    let mut characters: Vec<Timed> = sampled.iter().map(timed(true)).chain(spared.iter().map(timed(false))).collect();
    characters.sort_rising(|character| character.number as f64);
    let rules = Rules {
        stop_position: setting.format.stop_position(),
        speed_is_known: setting.known_baud.is_some(),
        fixed_speed: None,
        tone_u95s_hz: setting.tone_u95s_hz,
        least_term_units: budget::LEAST_TERM_UNITS_BY_ENVELOPE.max(setting.step_s / unit_s),
        least_stray_units: budget::LEAST_STRAY_UNITS + setting.step_s / unit_s,
        path_leeway_units: 0.0,
        track_share: setting.shift_hz.map_or(0.0, |shift_hz| setting.track_doubt_hz / shift_hz),
        turn_units: setting.shift_hz.map(|shift_hz| 1.0 / (shift_hz * unit_s)),
        chirp_share: setting.shift_hz.map_or(0.0, |shift_hz| 2.0 * setting.chirp_hz.abs() / shift_hz),
    };
    let method = if setting.loop_doubt_s.is_some() { EdgeMethod::Loop } else { EdgeMethod::Envelope };
    let mut timing = Timing::new(method, unit_s, rules, characters);
    timing.solve();
    let misses = timing.characters.iter().filter(|one| one.is_clear()).flat_map(Timed::misses);
    let seen_units = quantile(misses.map(|miss| miss.units.abs()), 0.95);
    timing.rules.path_leeway_units = budget::path_leeway_units(setting.path, unit_s, seen_units);
    timing
}

impl Keyer {
    /// `sampled` is an even sample of the characters, and `spared` the worst of the rest.
    pub(super) fn fit(sampled: &[Observed], spared: &[Observed], setting: &Setting) -> Self {
        let mut timing = by_envelope(sampled, spared, setting.format.unit_s(), setting);
        if let Some(baud) = setting.known_baud.filter(|_| timing.figures[SPEED].is_none()) {
            timing = by_envelope(sampled, spared, 1.0 / baud, setting);
        }
        let (path, mut phase_continuous) = (setting.path, None);
        if let Some(turn_units) = timing.rules.turn_units {
            let signal = phase::Signal {
                turn_units,
                transition_units: setting.transition_s / timing.unit_s,
                click_s: budget::jump_error_s(setting.format, path),
                drawn_turns: budget::drawn_turns(path),
                path_misleads_envelopes: path.left() > budget::MISLEADING_LEFT,
            };
            phase::Chosen { timing, phase_continuous } = phase::choose(timing, signal);
        }
        let by_wow_units = path.wow.unwrap_or(0.0) * timing.rules.stop_position as f64;
        timing.rules.least_term_units = timing.rules.least_term_units.max(by_wow_units);
        let mut keyer = Self {
            timing,
            phase_continuous,
            hunting: None,
            tick_units: None,
            is_tick_clear: false,
            shared_wait_units: 0.0,
            path_turns_phase: path.turns_phase(),
            is_restored: path.shaping.is_some(),
        };
        keyer.allow_for_envelopes(setting);
        keyer.allow_for_motor_or_timer();
        keyer.allow_for_shared_errors(setting);
        keyer
    }

    /// Envelope dates have no control, so all of their scatter that a poor path or jumps in phase could cause is put
    /// down to those.
    fn allow_for_envelopes(&mut self, setting: &Setting) {
        let timing = &mut self.timing;
        let jumps = self.phase_continuous != Some(true);
        let by_jumps_units =
            if jumps { budget::jump_error_s(setting.format, setting.path) / timing.unit_s } else { 0.0 };
        // Dates against a fitted response have its slope in their own variance, if noise lets that be seen.
        let rise_units = match self.is_restored {
            true => f64::from(setting.transition_s == 0.0) * budget::HIDDEN_RISE_UNITS,
            false => setting.transition_s / timing.unit_s,
        };
        let by_noise_units = budget::by_slow_edges_units(rise_units, timing.envelope_noise_units());
        let most_units = budget::envelope_scatter_units(setting.path, timing.unit_s)
            .hypot(budget::JUMP_SCATTER * by_jumps_units)
            .hypot(by_noise_units);
        if timing.method == EdgeMethod::Envelope && most_units > 0.0 {
            if let Some(turn_units) = timing.rules.turn_units.filter(|_| jumps && self.is_restored) {
                phase::note_jumps(timing, turn_units);
                timing.solve();
            }
            timing.dating_error.variance = timing.scatter.min(most_units.powi(2));
            timing.rules.least_stray_units = timing.rules.least_stray_units.max(budget::PATH_STRAY_SIGMAS * most_units);
            timing.rules.least_term_units = timing.rules.least_term_units.max(2.0 * by_jumps_units);
            timing.solve();
        }
    }

    /// What all the edges of one kind share escapes the fit's own scatter.
    fn allow_for_shared_errors(&mut self, setting: &Setting) {
        let timing = &mut self.timing;
        for term in (0..MOST_TERMS).filter(|_| setting.path.shaping.is_some()) {
            timing.widen_term(term, timing.figures[term].map_or(0.0, |figure| budget::BY_RESPONSE * figure.u95));
        }
        let turn_units = timing.rules.turn_units.filter(|_| timing.method == EdgeMethod::Phase);
        let figures = [BIAS, END].into_iter().filter_map(|term| timing.figures[term]);
        let distortion_units = figures.fold(0.0, |most, figure| (figure.value.abs() + figure.u95).max(most));
        let dating_error_units = timing.dating_error_units();
        let phase = turn_units.map(|turn_units| ByPhase { turn_units, dating_error_units, distortion_units });
        timing.widen_by(budget::shared_by_path(setting.path, timing.unit_s, phase));
        if self.tick_units.is_none() && setting.path.echo_on_weaker_tone() > budget::CONFUSING_ECHO {
            timing.dating_error.variance += timing.scatter;
            timing.widen(budget::CONFUSED_SIGMAS * timing.scatter.sqrt());
        }
        timing.dating_error.variance +=
            timing.scatter.min((budget::WOW_LEFT_UNITS * setting.path.wow.unwrap_or(0.0)).powi(2));
        timing.widen(budget::SHARED_BY_CHIRP_UNITS * timing.rules.chirp_share);
        // Free tones are each delayed at both ends, which is no bias.
        if self.phase_continuous != Some(false) && setting.path.may_hide_echo() {
            timing.widen(budget::by_unseen_echo_s(setting.tilt_db, setting.transition_s) / timing.unit_s);
        }
        timing.widen(setting.loop_doubt_s.unwrap_or(0.0) / timing.unit_s);
        // A speed that was found from the waits has them in its interval already.
        let by_waits = if timing.rules.fixed_speed.is_some() { 0.0 } else { self.shared_wait_units };
        let speed = by_waits / timing.rules.stop_position as f64;
        timing.widen_by(Shared { units: 0.0, speed });
        // A rarer term that the allowances cover is not the keyer's.
        if timing.used.iter().any(|&term| term > END && timing.value(term).abs() < timing.allowances[term]) {
            timing.solve();
        }
    }

    /// A timer's beat with the characters can pass for hunting, but leaves each one's edges uneven.
    fn allow_for_motor_or_timer(&mut self) {
        let (hunting, hunted) = self.timing.figures[BIAS].and_then(|_| hunting::find(&self.timing)).unzip();
        self.hunting = hunting;
        if !self.hunting.is_some_and(|hunting| hunting.is_smooth) {
            self.allow_for_timer();
        }
        match hunted.flatten() {
            Some(timing) if self.tick_units.is_none() => self.timing = timing,
            Some(_) => self.hunting = None,
            None => {}
        }
    }

    /// If the edges wait for a timer, fits again without the terms that its waits could mimic.
    fn allow_for_timer(&mut self) {
        let timing = &mut self.timing;
        let Some(tick::Tick { units: tick, shared_units, lead }) =
            timing.figures[BIAS].and_then(|_| tick::find(timing))
        else {
            return;
        };
        timing.rules.least_stray_units += BEYOND_TICK * tick.value;
        timing.solve();
        // Each pause starts the timer's phase afresh, so a typist's waits average out.
        let rhythm = clock::measure(timing, tick.value).rhythm;
        let shared_units = (shared_units.or_else(|| Some(waits::shared_wait_units(timing, tick.value, rhythm?))))
            .unwrap_or(budget::misplaced_units(tick.value));
        timing.rules.least_term_units = timing.rules.least_term_units.max(BEYOND_WAITS * shared_units);
        timing.solve();
        if let Some(rhythm) = rhythm.filter(|_| timing.figures[BIAS].is_some_and(|bias| shared_units > bias.u95)) {
            timing.rules.fixed_speed = waits::allowed_speed(timing, tick.value, shared_units, rhythm.period_units);
            timing.solve();
        }
        (self.tick_units, self.is_tick_clear, self.shared_wait_units) =
            (Some(tick), lead > waits::CLEAR_LEAD, shared_units);
    }

    /// Whose the swing of a carrier at `centre_hz` is.
    pub(super) fn swing(&self, sampled: &[Observed], centre_hz: f64) -> Swing {
        wow::judge(&self.timing, sampled, centre_hz)
    }

    pub(super) fn method(&self) -> EdgeMethod {
        self.timing.method
    }

    /// The true unit, on the recorder's clock.
    pub(super) fn unit_s(&self) -> f64 {
        self.timing.unit_s * self.timing.stretch()
    }

    /// A term in percent of the true unit.
    pub(super) fn percent(&self, term: usize) -> Option<Quantity> {
        let residual_pct = budget::term_residual_pct(self.timing.method);
        // Waits and wear blur which term a displacement belongs to, but not the displacement, so the peaks do not have this.
        let blur_units = (budget::WAIT_IN_BIAS * self.shared_wait_units).hypot(self.timing.irregularity_units());
        self.timing.figures[term]
            .map(|figure| figure.widened(blur_units).scaled(100.0 / self.timing.stretch()).widened(residual_pct))
    }

    pub(super) fn baud(&self) -> Option<Quantity> {
        let (baud, residual) = (1.0 / self.unit_s(), budget::speed_residual(self.timing.method));
        let swing = self.hunting.map_or(0.0, |hunting| hunting::UNFINISHED_SHARE * hunting.depth.value);
        self.timing.figures[SPEED].map(|speed| Quantity::new(baud, baud * speed.u95.hypot(residual).hypot(swing)))
    }

    pub(super) fn tick_ms(&self) -> Option<Quantity> {
        let tick = self.tick_units.filter(|_| self.is_tick_clear)?;
        Some(tick.widened(budget::TICK_RESIDUAL * tick.value).scaled(1000.0 * self.timing.unit_s))
    }

    /// A timer that may be there, and does not lead clearly.
    pub(super) fn doubted_tick_ms(&self) -> Option<f64> {
        self.tick_units.filter(|_| !self.is_tick_clear).map(|tick| 1000.0 * self.timing.unit_s * tick.value)
    }

    pub(super) fn worn(&self) -> Vec<Worn> {
        let timing = &self.timing;
        // What moves single dates can move those at one place alike, as the text before them is alike.
        let by_waits = budget::WAIT_IN_BIAS * self.shared_wait_units;
        let blur_units = by_waits.hypot(timing.dating_error_units()).hypot(timing.irregularity_units());
        let worn = |((position, to_mark), late): (_, Quantity)| {
            let late_pct = late.widened(blur_units).scaled(100.0 / timing.stretch());
            Worn { position, to_mark, late_pct, is_doubted: timing.doubted.contains(&position) }
        };
        timing.worn_edges().map(worn).collect()
    }

    /// Whether a timer is allowed for, named or not.
    pub(super) fn has_timer(&self) -> bool {
        self.tick_units.is_some()
    }

    /// The rms by which each kind of edge is out besides, in percent; zero if a timer's waits may be why.
    pub(super) fn wear_pct(&self) -> f64 {
        if self.has_timer() { 0.0 } else { 100.0 * self.timing.wear_units }
    }

    /// `unframed` characters were heard, but have no edges here.
    pub(super) fn distortion(&mut self, unframed: usize) -> Distortion {
        let hunting = self.hunting.filter(|hunting| hunting.frequency_hz.is_some());
        let swing_units =
            hunting.map_or(0.0, |own| 2.0 * own.depth.value * (self.timing.rules.stop_position + 2) as f64);
        let clock = clock::measure(&self.timing, self.tick_units.map_or(swing_units, |tick| tick.value));
        let count = |timing: &Timing, standing| {
            timing.characters.iter().filter(|one| one.is_sampled && one.standing == standing).count()
        };
        let mut distortion =
            Distortion { characters_per_minute: clock.characters_per_minute, unframed, ..Distortion::default() };
        if self.timing.figures[BIAS].is_none() {
            return Distortion { excused: count(&self.timing, Standing::Excused), ..distortion };
        }
        let has_wild_dates = self.timing.envelope_noise_units() > WILD_NOISE_UNITS
            || self.is_restored && self.timing.method == EdgeMethod::Envelope;
        let scene =
            Scene { rhythm: clock.rhythm, path_turns_phase: self.path_turns_phase, has_wild_dates, ..Scene::default() };
        let screen::Screening { stalls, splices, excuses_unframed } = screen::screen(&mut self.timing, scene, unframed);
        let unframed = if excuses_unframed { 0 } else { unframed };
        let timing = &self.timing;
        let parts = distortion::separate(timing, clock.rhythm, self.has_timer(), unframed);
        distortion.peaks = peaks::measure(peaks::Inputs {
            timing,
            parts: &parts,
            clock: &clock,
            stalls: &stalls,
            unframed,
            unit_s: self.unit_s(),
        });
        let jitter_units =
            parts.jitter_units.map(|jitter| jitter.widened(budget::WAIT_IN_JITTER * self.shared_wait_units));
        distortion.edges = distortion::records(timing);
        Distortion {
            jitter_pct: jitter_units.map(|jitter| jitter.scaled(100.0 / timing.stretch())),
            cyclic: parts.cyclic,
            positions: distortion::positions(timing, &distortion.edges, 100.0 * peaks::model_u95(timing)),
            stop_units: clock.stop_units,
            stop_under_units: clock.stop_under_units,
            stalls,
            splices,
            unframed,
            excused: count(timing, Standing::Excused),
            doubtful: count(timing, Standing::Doubtful),
            ..distortion
        }
    }
}
