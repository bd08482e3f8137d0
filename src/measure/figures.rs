//! A station's ledger to its measurement: runs each estimator, and allows in each for what the others found.

use super::{
    bandwidth, budget,
    diagnosis::{self, Symptoms},
    ledger::Ledger,
    levels::{self, HIGHEST_SNR_DB, Levels},
    machine::{self, Machine},
    measurement::{Measurement, Stretch},
    options::MeasureOptions,
    path::{self, Path},
    purity,
    records::{Hum, Observed},
    remarks::{self, Doubts},
    spectrum::Keyed,
    timing::{AFTER_ONE_UNIT, BIAS, Distortion, END, Keyer, SWITCHED, SentKeying, Setting, Swing, without_wow},
    tones::{self, Tones},
    transition, trend,
};
use crate::{
    base::{quantity::Quantity, text::single_spaced},
    channel::additions::NOISE_BANDWIDTH_HZ,
    dsp::{
        power_db, power_ratio,
        stats::{mean, quantile},
    },
    telegraph::{
        alphabet::Parity, format::SignalFormat, reader::Reader, selector::clean_range, standards::nearest_baud,
    },
};
use std::ops::Range;

/// Our band's ringing passes for noise at this SNR; or, where zero or the Nyquist limit cuts it, at this Eb/N0.
const RINGING_SNR_DB: f64 = HIGHEST_SNR_DB + 10.0;
const CRAMPED_EB_N0_DB: f64 = 45.0;
/// Ringing that is a share `x` of the noise lowers the SNR by about this times `x`, up to the second figure.
const DB_PER_SHARE: f64 = 4.3;
const MOST_RINGING_DB: f64 = 15.0;
/// How far either side of a signal its noise floor is sought, above what frequency in audio, and how far above that
/// floor the noise must read to be in doubt.
const FLOOR_REACH_HZ: f64 = 1000.0;
const LOWEST_FLOOR_HZ: f64 = 300.0;
const LEAST_EXCESS_DB: f64 = 1.2;
/// A harmonic is read within this many times the rate, and this many times the tones' drift.
const HARMONIC_BAUDS: f64 = 1.5;
const HARMONIC_DRIFTS: f64 = 2.5;
/// Above this SNR, what is left beside the tones may be no noise, and so says nothing of a filter.
const HIGHEST_NOISY_SNR_DB: f64 = 45.0;
const OFF_NOISE_MARGIN: f64 = 1.5;
/// Beside hum or chirp, and beside an echo, only this share of what reads as noise need be noise.
const LEAST_NOISE_SHARES: [f64; 2] = [0.03, 0.004];
/// The least wow that is sought, as a share of the speed. It needs tones that are audio, and at least this high.
const LEAST_WOW: f64 = 3e-4;
const LOWEST_WOW_HZ: f64 = 300.0;
const PEAK_QUANTILE: f64 = 0.95;
const LEAST_STRETCH_CHARACTERS: usize = 6;
const OPENING_CHARACTERS: usize = 72;

/// What a measurement is made under.
#[derive(Clone, Copy)]
pub(super) struct Conditions<'a> {
    pub options: &'a MeasureOptions,
    /// The recorder's seconds in a true second.
    pub clock_rate: f64,
    /// Where the first sample read lies in the file.
    pub origin_s: f64,
    /// The interval to which a capture has rounded the edges, or zero.
    pub step_s: f64,
}

struct Station<'a> {
    ledger: &'a Ledger,
    conditions: Conditions<'a>,
    path: Path,
    /// As it was seen, the path's share included.
    transition_ms: Option<Quantity>,
    swing: Swing,
}

/// The figures that any stretch of characters has.
struct Fitted {
    tones: Tones,
    levels: Levels,
    keyer: Keyer,
}

/// A measurement that still lacks what depends on the nominal rate, and so on the recorder's clock.
pub(super) struct Draft {
    pub result: Measurement,
    /// It is one of several settings that were told apart within a ledger.
    pub is_part: bool,
    line: Option<SentKeying>,
    format: SignalFormat,
}

impl Draft {
    /// For a signal of which nothing could be observed.
    pub(super) fn bare(ledger: &Ledger) -> Self {
        let (start_s, end_s) = (Some(ledger.span_s.start), Some(ledger.span_s.end));
        let result = Measurement { channel: Some(ledger.lane + 1), start_s, end_s, ..Measurement::default() };
        Self { result, is_part: false, line: None, format: ledger.format }
    }

    pub(super) fn finish(self, Conditions { options, clock_rate, .. }: Conditions) -> Measurement {
        let mut result = self.result;
        result.nominal_baud = options.hints.baud.or(result.baud.map(|baud| nearest_baud(baud.value * clock_rate)));
        let nominal_unit_s = clock_rate / result.nominal_baud.unwrap_or(self.format.baud);
        if let Some(line) = self.line {
            result.gross_distortion_pct = line.peak_pct(nominal_unit_s);
            result.range_limits =
                options.selector.limits(&line.for_printer(nominal_unit_s), self.format.stop_position());
            result.range = clean_range(&result.range_limits);
        }
        result
    }
}

/// No window of its trend lies across any of `cuts_s`.
pub(super) fn draft(ledger: &Ledger, conditions: Conditions, cuts_s: &[f64]) -> Draft {
    let (format, span_s, options) = (&ledger.format, &ledger.span_s, conditions.options);
    let tones = tones::measure(&ledger.characters, 0.5 * (span_s.start + span_s.end), format);
    let levels = levels::measure(&ledger.characters, is_modulated(ledger));
    let keyed = keyed(ledger, &tones, &levels);
    let path = keyed.clone().map_or(Path::default(), |keyed| judge_path(ledger, keyed));
    let transition_ms = transition::measure_ms(&ledger.characters, ledger.glides(), ledger.flat_hz, format.unit_s());
    let mut station = Station { ledger, conditions, path, transition_ms, swing: Swing::Wander };
    let Fitted { tones, levels, mut keyer } = station.fit_through_wow(tones, levels);
    let mut distortion = keyer.distortion(ledger.unframed);
    let line = distortion.peaks.line.take();

    let of_all = |sampled: usize| sampled * ledger.total / ledger.characters.len().max(1);
    let mut result = Measurement {
        findings: diagnosis::findings(&station.symptoms(&tones, &keyer, &distortion)),
        channel: Some(ledger.lane + 1),
        start_s: Some(span_s.start),
        end_s: Some(span_s.end),
        characters: ledger.total + ledger.unframed,
        characters_left_out: of_all(distortion.excused + distortion.doubtful) + ledger.unframed,
        doubtful_characters: of_all(distortion.doubtful) + distortion.unframed,
        mark_hz: tones.mark_hz,
        space_hz: tones.space_hz,
        shift_hz: tones.shift_hz,
        drift_hz_per_s: tones.drift_hz_per_s,
        wander_hz: tones.wander_hz,
        residual_fm_hz: station.path.senders_hums(ledger.hums())[0].map(|hum| hum.size),
        snr_db: levels.snr_db,
        mean_snr_db: levels.mean_snr_db,
        level_difference_db: levels.difference_db,
        lines: purity::lines(ledger, &station.path),
        may_be_wow: station.swing == Swing::Either,
        trend: station.trend(cuts_s),
        ..Measurement::default()
    };
    let reader = &options.hints.reader(format, &ledger.opening_codes);
    set_code_and_text(&mut result, reader, &ledger.opening_codes);
    let doubts = Doubts {
        path: station.path,
        neighbours_leak: station.allow_for_neighbours(&mut result, &levels),
        may_be_misframed: machine::may_be_misframed(&keyer.worn()),
        doubted_tick_ms: keyer.doubted_tick_ms(),
        cyclic_alias_hz: distortion.cyclic.and_then(|cyclic| cyclic.alias_hz),
    };
    let steps = distortion.splices.iter().filter(|splice| splice.step_units.is_some()).count();
    let is_spliced = 3 * steps > distortion.splices.len() || ledger.first_dropout_s.is_some();
    station.add_timing(&mut result, &keyer, distortion);
    let wow = if station.swing == Swing::Wander { 0.0 } else { station.swing_share() };
    Machine { ledger, keyer: &keyer, path: &station.path, reader, sent: options.sent.as_deref(), is_spliced, wow }
        .add(&mut result);
    keyed.into_iter().for_each(|keyed| station.add_keying(&mut result, &keyed, &tones, &levels));
    if ledger.on_loop.is_none() {
        purity::add(&mut result, ledger, &station.path, conditions.origin_s);
    }
    remarks::explain(&mut result, ledger, &doubts);
    Draft { result, is_part: false, line, format: *format }
}

pub(super) fn set_code_and_text(result: &mut Measurement, reader: &Reader, opening_codes: &[u16]) {
    result.data_bits = Some(reader.code.data_bits());
    result.parity = Some(reader.parity).filter(|&parity| parity != Parity::None);
    result.text = single_spaced(&reader.text(opening_codes)).chars().take(OPENING_CHARACTERS).collect();
}

fn is_modulated(ledger: &Ledger) -> bool {
    ledger.hums()[0].is_some_and(|hum| hum.frequency_hz.is_some()) || ledger.chirp().is_some()
}

fn keyed(ledger: &Ledger, tones: &Tones, levels: &Levels) -> Option<Keyed> {
    let (mark_hz, space_hz) = (tones.mark_hz?.value, tones.space_hz?.value);
    let edges = mean(ledger.characters.iter().map(|one| one.edges.len() as f64)) * ledger.total as f64;
    Some(Keyed {
        tones_hz: mark_hz.min(space_hz)..mark_hz.max(space_hz),
        baud: ledger.format.baud,
        edges_per_s: edges / ledger.keyed_s,
        power: levels.power?.value,
        noise_density: levels.noise_density?.value,
    })
}

fn judge_path(ledger: &Ledger, keyed: Keyed) -> Path {
    // What is left of an echo, of hum or of a codec reads as noise too, has the shape of the signal, and goes with it.
    let noise_density =
        ledger.off_density.map_or(keyed.noise_density, |off| keyed.noise_density.min(OFF_NOISE_MARGIN * off));
    let keyed = Keyed { noise_density, ..keyed };
    let is_noisy = noise_density * NOISE_BANDWIDTH_HZ * power_ratio(HIGHEST_NOISY_SNR_DB) > keyed.power;
    let has_hum = Hum::depths(ledger.hums()) != [0.0; 2];
    let least_share = match () {
        _ if ledger.shaping().is_some_and(|own| own.echo().is_some()) => LEAST_NOISE_SHARES[1],
        _ if has_hum || ledger.chirp().is_some() => LEAST_NOISE_SHARES[0],
        _ => 1.0,
    };
    let margin_hz =
        ledger.spectrum.as_ref().filter(|_| is_noisy).and_then(|spectrum| spectrum.noise_cut_hz(&keyed, least_share));
    let filter = margin_hz.map(|margin_hz| path::Filter { margin_hz, width_hz: keyed.shift_hz() + 2.0 * margin_hz });
    let path = path::judge(&ledger.characters, ledger.shaping(), filter);
    Path { echo: path.echo.filter(|_| !ledger.is_cut()), ..path }
}

impl Station<'_> {
    /// Fits the characters as they were recorded; or with the recorder's wow undone, if their edges show that.
    fn fit_through_wow(&mut self, tones: Tones, levels: Levels) -> Fitted {
        let (ledger, centre_hz) = (self.ledger, self.ledger.format.centre_hz());
        let recorded = self.fit(&ledger.characters, &ledger.spared, tones, levels);
        let is_audio = ledger.spectrum.as_ref().is_some_and(|spectrum| !spectrum.is_iq()) && centre_hz > LOWEST_WOW_HZ;
        let wow = self.swing_share();
        if !is_audio || wow < LEAST_WOW {
            return recorded;
        }
        self.swing = recorded.keyer.swing(&ledger.characters, centre_hz);
        if self.swing != Swing::Wow {
            return recorded;
        }
        self.path.wow = Some(wow);
        let [sampled, spared] = [&ledger.characters, &ledger.spared]
            .map(|all| Vec::from_iter(all.iter().map(|one| without_wow(one, centre_hz))));
        let wander_hz = tones.wander_hz.map(|hz| Quantity::new(0.0, hz.value + hz.u95));
        self.fit(&sampled, &spared, Tones { wander_hz, ..tones }, levels)
    }

    /// How far the tones swing, as a share of themselves.
    fn swing_share(&self) -> f64 {
        let swings_hz = self.ledger.characters.iter().map(|one| one.wander_hz.abs().into());
        quantile(swings_hz, PEAK_QUANTILE) / self.ledger.format.centre_hz()
    }

    /// A recorder with wow may run off speed by as much, which nothing in the recording shows.
    fn off_speed(&self, figure: Quantity) -> Quantity {
        figure.widened(self.path.wow.unwrap_or(0.0) * figure.value)
    }

    fn fit(&self, sampled: &[Observed], spared: &[Observed], tones: Tones, levels: Levels) -> Fitted {
        let (ledger, conditions) = (self.ledger, self.conditions);
        let setting = Setting {
            format: &ledger.format,
            path: &self.path,
            shift_hz: tones.shift_hz.map(|shift| shift.value),
            tone_u95s_hz: tones.steadied_u95s_hz,
            transition_s: self.transition_ms.map_or(0.0, |rise_ms| rise_ms.value / 1000.0),
            tilt_db: levels.difference_db.map_or(0.0, |db| db.value.abs()),
            track_doubt_hz: tones.track_doubt_hz,
            chirp_hz: ledger.chirp().map_or(0.0, |chirp| chirp.size_hz.value),
            known_baud: conditions.options.hints.baud.map(|baud| baud / conditions.clock_rate),
            loop_doubt_s: ledger.on_loop.map(|notes| notes.doubt_s),
            step_s: ledger.on_loop.map_or(0.0, |_| conditions.step_s),
        };
        Fitted {
            tones: self.widened_tones(tones),
            levels: self.widened_levels(levels),
            keyer: Keyer::fit(sampled, spared, &setting),
        }
    }

    fn widened_tones(&self, tones: Tones) -> Tones {
        let (ledger, baud) = (self.ledger, self.ledger.format.baud);
        let by_chirp_hz =
            ledger.chirp().map_or(0.0, |chirp| chirp.tone_u95_hz.hypot(budget::CHIRP_LEFT * chirp.size_hz.value));
        let by_neighbour_hz =
            if ledger.crowded && ledger.accompanied { budget::NEIGHBOUR_PULL_BAUDS * baud } else { 0.0 };
        let outward_hz = by_chirp_hz.hypot(budget::tone_by_path_hz(&self.path, baud));
        let by_response = if self.path.shaping.is_some() { budget::BY_RESPONSE } else { 0.0 };
        // Chirp and a filter pull the tones opposite ways, so the shift has twice the error.
        let widened = |figure: Option<Quantity>, tones: f64| {
            figure.map(|hz| {
                self.off_speed(hz).widened(by_response * hz.u95).widened(tones * outward_hz).widened(by_neighbour_hz)
            })
        };
        Tones {
            mark_hz: widened(tones.mark_hz, 1.0),
            space_hz: widened(tones.space_hz, 1.0),
            shift_hz: widened(tones.shift_hz, 2.0),
            ..tones
        }
    }

    fn widened_levels(&self, levels: Levels) -> Levels {
        let (ledger, path) = (self.ledger, &self.path);
        let ringing_db = if ledger.cramped {
            CRAMPED_EB_N0_DB - power_db(NOISE_BANDWIDTH_HZ / ledger.format.baud)
        } else {
            RINGING_SNR_DB
        };
        let by_path_db = if path.is_dispersive() { budget::FILTER_LEVEL_DB } else { 0.0 };
        let highest_db = match (path.echo, path.filter) {
            (Some(_), _) => f64::MIN,
            (None, Some(_)) => budget::HIGHEST_FILTERED_SNR_DB,
            (None, None) => HIGHEST_SNR_DB,
        };
        let snr = |snr_db: Quantity| match snr_db.widened(by_path_db) {
            snr_db if snr_db.value > highest_db => levels::at_least(snr_db),
            snr_db => snr_db.widened((DB_PER_SHARE * power_ratio(snr_db.value - ringing_db)).min(MOST_RINGING_DB)),
        };
        // A room raises or lowers each tone by any amount.
        let difference_db = levels.difference_db.filter(|_| path.echo.is_none()).map(|db| db.widened(by_path_db));
        Levels { snr_db: levels.snr_db.map(snr), mean_snr_db: levels.mean_snr_db.map(snr), difference_db, ..levels }
    }

    fn symptoms<'a>(&'a self, tones: &Tones, keyer: &Keyer, distortion: &'a Distortion) -> Symptoms<'a> {
        Symptoms {
            unit_s: keyer.unit_s(),
            path: &self.path,
            stalls: &distortion.stalls,
            tick_ms: keyer.tick_ms(),
            wander_hz: tones.wander_hz.filter(|_| self.swing == Swing::Wander),
            chirp: self.ledger.chirp(),
            hum: self.path.senders_hums(self.ledger.hums())[0],
            dropouts_s: self.ledger.dropouts_s,
            first_dropout_s: self.ledger.first_dropout_s,
            edges: distortion.edges.len() * self.ledger.total / self.ledger.characters.len().max(1),
            splices: &distortion.splices,
            origin_s: self.conditions.origin_s,
        }
    }

    fn add_timing(&self, result: &mut Measurement, keyer: &Keyer, distortion: Distortion) {
        let (peaks, cyclic) = (distortion.peaks, distortion.cyclic);
        result.baud = keyer.baud().map(|baud| self.off_speed(baud));
        result.stop_units = distortion.stop_units;
        result.stop_under_units = distortion.stop_under_units;
        result.characters_per_minute = distortion.characters_per_minute;
        result.bias_pct = keyer.percent(BIAS);
        result.end_distortion_pct = keyer.percent(END);
        result.characteristic_pct = keyer.percent(AFTER_ONE_UNIT);
        result.switched_bias_pct =
            keyer.percent(SWITCHED).map(|switched| Quantity::new(switched.value.abs(), switched.u95));
        result.tick_ms = keyer.tick_ms();
        result.jitter_rms_pct = distortion.jitter_pct;
        result.jitter_rms_ms = distortion.jitter_pct.map(|jitter| jitter.scaled(10.0 * keyer.unit_s()));
        result.cyclic_pct = cyclic.map(|cyclic| cyclic.peak_units.scaled(100.0));
        result.cyclic_hz = cyclic.and_then(|cyclic| cyclic.frequency_hz);
        result.start_stop_distortion_pct = peaks.synchronous_pct;
        result.isochronous_distortion_pct = peaks.isochronous_pct;
        result.early_peak_pct = peaks.early_pct;
        result.late_peak_pct = peaks.late_pct;
        result.worst_edge_s = peaks.worst_edge_s;
        result.phase_continuous = keyer.phase_continuous;
        result.edge_method = Some(keyer.method());
        result.edge_positions = distortion.positions;
        result.edges = distortion.edges;
    }

    fn add_keying(&self, result: &mut Measurement, keyed: &Keyed, tones: &Tones, levels: &Levels) {
        let (ledger, path, transition_ms) = (self.ledger, &self.path, self.transition_ms);
        // A filter or an echo adds an unknown part of the time that is seen.
        let at_most = |seen: Quantity| Quantity::new(0.5 * (seen.value + seen.u95), 0.5 * (seen.value + seen.u95));
        result.transition_ms = if path.filter.is_some() {
            transition_ms.map(at_most)
        } else {
            transition_ms.filter(|_| path.echo.is_none())
        };
        let Some(spectrum) = ledger.spectrum.as_ref().filter(|_| !path.is_dispersive()) else { return };
        let drifted_hz =
            tones.drift_hz_per_s.map_or(0.0, |drift| drift.value.abs() * (ledger.span_s.end - ledger.span_s.start));
        let moved_hz = ledger.blurred_hz + drifted_hz + 2.0 * tones.wander_hz.map_or(0.0, |wander| wander.value);
        let reach_hz = HARMONIC_BAUDS * keyed.baud + HARMONIC_DRIFTS * moved_hz;
        let (tones_hz, lines) = ([keyed.tones_hz.start, keyed.tones_hz.end], &result.lines);
        let is_on_harmonic =
            |hz: f64| tones_hz.iter().any(|tone_hz| (hz - (hz / tone_hz).round().max(2.0) * tone_hz).abs() < reach_hz);
        let is_spoilt = lines.iter().any(|line| line.mate_hz.is_none() && line.is_notable() && is_on_harmonic(line.hz));
        result.harmonic_distortion_pct = spectrum.harmonics_pct(&tones_hz, reach_hz).filter(|_| !is_spoilt);
        if let Some(noise) = levels.noise_density.filter(|_| !ledger.is_cut()) {
            let is_shaped = path.shaping.is_some_and(|shaping| shaping.is_shaped());
            let widths = bandwidth::measure(
                spectrum,
                keyed,
                noise.u95,
                lines,
                !is_shaped && result.phase_continuous != Some(true),
            );
            result.occupied_bandwidth_hz = widths.occupied_hz.map(|width| width.widened(0.5 * moved_hz));
            [result.bandwidth_26db_hz, result.bandwidth_40db_hz, result.bandwidth_60db_hz] =
                widths.skirts_hz.map(|width| Some(width?.widened(moved_hz)));
            result.keying_sidebands_db = widths.sidebands_db;
        }
    }

    /// What leaks in from a neighbour reads as noise, and the band's floor is nearer the truth. Returns whether any may.
    fn allow_for_neighbours(&self, result: &mut Measurement, levels: &Levels) -> bool {
        let ledger = self.ledger;
        let beside =
            ledger.spectrum.as_ref().zip(levels.noise_density).filter(|_| ledger.crowded || ledger.accompanied);
        let Some((spectrum, noise)) = beside else { return false };
        let centre_hz = ledger.format.centre_hz();
        let lowest_hz = if centre_hz > 0.0 { LOWEST_FLOOR_HZ.min(centre_hz) } else { f64::MIN };
        let floor = spectrum.floor((centre_hz - FLOOR_REACH_HZ).max(lowest_hz)..centre_hz + FLOOR_REACH_HZ);
        let excess_db = power_db(noise.value / floor).min(HIGHEST_SNR_DB);
        let raised_db = if excess_db > LEAST_EXCESS_DB { budget::TOWARDS_FLOOR * excess_db } else { 0.0 };
        for snr_db in result
            .snr_db
            .iter_mut()
            .chain(&mut result.mean_snr_db)
            .filter(|snr_db| levels::snr_bound_db(**snr_db).is_none())
        {
            *snr_db = Quantity::new(snr_db.value + raised_db, snr_db.u95 + raised_db);
        }
        raised_db > 0.0 || ledger.accompanied
    }

    fn trend(&self, cuts_s: &[f64]) -> Vec<Stretch> {
        let (ledger, format) = (self.ledger, &self.ledger.format);
        let stretch = |(Range { start: start_s, end: end_s }, indices): (Range<f64>, Range<usize>)| {
            let characters = &ledger.characters[indices];
            let tones = tones::measure(characters, 0.5 * (start_s + end_s), format);
            let levels = levels::measure(characters, is_modulated(ledger));
            let Fitted { tones: Tones { mark_hz, space_hz, shift_hz, .. }, levels, keyer } =
                self.fit(characters, &[], tones, levels);
            let (baud, bias_pct, end_distortion_pct) =
                (keyer.baud().map(|baud| self.off_speed(baud)), keyer.percent(BIAS), keyer.percent(END));
            Stretch {
                start_s,
                end_s,
                mark_hz,
                space_hz,
                shift_hz,
                baud,
                bias_pct,
                end_distortion_pct,
                snr_db: levels.snr_db,
                verdict: None,
            }
        };
        let middles_s = Vec::from_iter(ledger.characters.iter().map(|one| one.start_s + 0.5 * format.period_s()));
        let windows =
            trend::windows(self.conditions.options, &ledger.span_s, cuts_s, &middles_s, LEAST_STRETCH_CHARACTERS);
        windows.into_iter().map(stretch).collect()
    }
}
