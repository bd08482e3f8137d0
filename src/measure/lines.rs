//! What else is in the spectrum while a station sends, and whose it is.
//!
//! Each peak that the keying cannot account for is followed from frame to frame. It may follow one of the tones, hold
//! steady, or sound only briefly. A steady one is the transmitter's if it goes when the transmitter does.

use super::{
    records::Intruder,
    spectrum::{BandPower, Keyed, Spectrum},
};
use crate::{
    base::{quantity::Quantity, sort::Sort},
    dsp::{
        smooth::{interpolate, moving_mean, moving_quantile},
        spectrogram::Spectrogram,
        stats::{Weighted, Z95, best_by, correlation, extent, mean, median, quantile},
        wrapped,
    },
    receive::burst::Burst,
    telegraph::format::is_mark,
};
use std::ops::Range;

/// What an SSB transmitter passes. A steady tone below it is the recorder's hum, unless it goes with the transmitter,
/// and a harmonic above it is not on the air.
const VOICE_HZ: Range<f64> = 300.0..3500.0;
const LOWEST_AUDIO_HZ: f64 = 130.0;
/// A shorter burst has too few frames to follow.
const LEAST_FRAMES: usize = 20;
/// A line lies within this many bins of its peak, and its floor is the median within this many, or within so many
/// times the rate, since a keyed copy is that wide.
const LINE_REACH: usize = 1;
const FLOOR_REACH: usize = 12;
const FLOOR_BAUDS: f64 = 1.25;
/// A peak must stand this many standard deviations above its floor, and have this many times the sidebands' power.
const LEAST_SIGMAS: f64 = 7.0;
const LEAST_OVER_SIDEBANDS: f64 = 3.0;
/// The weakest peak that is followed, over the signal's power; and how many are.
const LEAST_POWER: f64 = 1e-6;
const MOST_PEAKS: usize = 16;
/// The weakest that is named: 45 dB down. United States rules allow spurious emissions up to 43 dB down.
const LEAST_NOTABLE_POWER: f64 = 3.2e-5;
/// A keyed copy of the signal has as much power as its strongest peak would over this many times the rate.
const COPY_BAUDS: f64 = 1.2;
/// A crash of static must not hide how a copy follows the keying, so no frame counts for more than this quantile.
const LOUDEST_QUANTILE: f64 = 0.8;
/// A copy's power follows the keying by this many standard errors of their correlation.
const CORRELATION_SIGMAS: f64 = 4.5;
/// Clipping makes harmonics up to about this order, and those above the Nyquist limit fold back.
const HIGHEST_ORDER: u8 = 11;
/// Its other products have under this share of the strongest harmonic's power.
const PRODUCT_SHARE: f64 = 0.4;
/// A brief sound is within 10 dB of its loudest in under this share of the frames, and reaches this power.
const BRIEF_FRAMES: f64 = 0.15;
/// Or those frames all lie within this share of the burst.
const BRIEF_SPAN: f64 = 0.3;
const LEAST_BRIEF_POWER: f64 = 1e-3;
/// It has this many times the power of the band around it then, as a crash of static has not.
const LEAST_OVER_BAND: f64 = 20.0;
/// A steady line's power varies by no more than this share, and this many times the variance that noise gives.
const STEADY_SHARE: f64 = 0.25;
const STEADY_VARIANCES: f64 = 3.0;
/// A line fades with the signal if their powers have this correlation.
const FADING_TOGETHER: f64 = 0.7;
/// A line has gone if it has under this share of its power.
const OFF_SHARE: f64 = 0.2;
/// A weaker peak within this many times the rate of a keyed one is part of it.
const COPY_SKIRT_BAUDS: f64 = 6.0;
/// A line's power is known to this share, since its skirts and its floor are not told apart exactly.
const POWER_DOUBT: f64 = 0.15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LineKind {
    /// It comes and goes with the transmitter, or follows its keying.
    Spur,
    /// `hz` is where it is before any folding.
    Harmonic {
        order: u8,
        hz: f64,
    },
    /// The signal again, with its tones the other way round.
    Image,
    Brief {
        time_s: f64,
        length_s: f64,
    },
    /// The transmitter is never off for long enough to show whose it is; or it fades apart, or clipping may have made it.
    Unowned,
    /// It is on while the transmitter is off, or keyed by another hand.
    Foreign,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Line {
    pub kind: LineKind,
    /// Its strongest peak.
    pub hz: f64,
    /// Where the other tone's copy lies, if it is a keyed copy of the signal.
    pub mate_hz: Option<f64>,
    /// Over the signal's power. For a brief sound, at its loudest.
    pub power: Quantity,
}

impl Line {
    /// From the lower of its peaks to the higher.
    pub(super) fn span_hz(&self) -> Range<f64> {
        let mate_hz = self.mate_hz.unwrap_or(self.hz);
        self.hz.min(mate_hz)..self.hz.max(mate_hz)
    }

    pub(crate) fn is_notable(&self) -> bool {
        self.power.value > LEAST_NOTABLE_POWER
    }

    /// Whether it may be a lasting part of what the transmitter sends.
    pub(crate) fn is_sent(&self) -> bool {
        matches!(self.kind, LineKind::Spur | LineKind::Harmonic { .. } | LineKind::Image)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Lines {
    pub found: Vec<Line>,
    /// The strongest that noise could hide, over the signal's power.
    pub hidden: Option<f64>,
}

impl Lines {
    /// Adds another burst's. Of two views of one lasting line, one that shows whose it is stands.
    pub(super) fn include(&mut self, later: Self, same_hz: f64) {
        let is_brief = |line: &Line| matches!(line.kind, LineKind::Brief { .. });
        for line in later.found {
            let is_near =
                |old: &Line| [line.hz].into_iter().chain(line.mate_hz).any(|hz| (old.hz - hz).abs() < same_hz);
            let rank = |line: &Line| (line.kind != LineKind::Unowned, line.kind == LineKind::Foreign, line.power.value);
            match self.found.iter_mut().find(|old| is_near(old) && is_brief(old) == is_brief(&line)) {
                Some(old) => *old = if rank(&line) > rank(old) { line } else { *old },
                None => self.found.push(line),
            }
        }
        // A busy band must not push the transmitter's own out.
        self.found.sort_falling(|line| {
            if line.kind == LineKind::Foreign { -line.power.value.recip() } else { line.power.value }
        });
        self.found.truncate(2 * MOST_PEAKS);
        self.hidden = self.hidden.into_iter().chain(later.hidden).reduce(f64::min);
    }

    /// Adds a tone that lies among the keyed ones, unless the spectrum has shown it too.
    pub(super) fn add_intruder(&mut self, Intruder { hz, power }: Intruder, keyed: &Keyed, off: Option<&Spectrum>) {
        if self.found.iter().all(|line| (line.hz - hz).abs() > 0.5 * keyed.baud) {
            let kind = owner(hz, power * keyed.power, off);
            self.found.push(Line { kind, hz, mate_hz: None, power: Quantity::new(power, 2.0 * POWER_DOUBT * power) });
        }
    }
}

/// Whose a steady line of this power is, by how it stands out while the transmitter is off.
fn owner(hz: f64, power: f64, off: Option<&Spectrum>) -> LineKind {
    let Some(off) = off else { return LineKind::Unowned };
    let near = |bins: f64| off.power(hz + bins * off.bin_hz(), (LINE_REACH as f64 + 0.5) * off.bin_hz());
    let [floor, doubt] = [|band: BandPower| band.power, |band: BandPower| 2.0 * band.u95]
        .map(|part| median([-9.0, -6.0, 6.0, 9.0, 12.0].map(|bins| part(near(bins)))));
    match near(0.0).power - floor {
        left if left - doubt > OFF_SHARE * power => LineKind::Foreign,
        left if left + doubt < 2.0 * OFF_SHARE * power => LineKind::Spur,
        _ => LineKind::Unowned,
    }
}

/// What a line is whose power varies, and which would be `whose` if that held steady. Another hand keys it, unless the
/// signal fades: then it may fade with the signal, or apart from it.
fn unsteady(series: &[f64], [(_, space), (_, mark)]: &[(f64, Vec<f64>); 2], whose: LineKind) -> LineKind {
    let pairs = Vec::from_iter((0..series.len()).map(|at| [series[at], space[at] + mark[at]]));
    let [low, level, high] = [0.16, 0.5, 0.84].map(|share| quantile(pairs.iter().map(|pair| pair[1]), share));
    match whose {
        _ if 0.5 * (high - low) < STEADY_SHARE * level => LineKind::Foreign,
        LineKind::Spur if correlation(&pairs) < FADING_TOGETHER => LineKind::Unowned,
        _ => whose,
    }
}

/// A peak of the burst's mean spectrum. Powers are over the signal's.
struct Peak {
    hz: f64,
    /// Above its floor, and what the floor has in as many bins.
    power: f64,
    floor: f64,
    /// The power within half the rate of it in each frame, less the floor's; and the floor's.
    series: Vec<f64>,
    broad_floor: f64,
}

struct Search<'a> {
    spectrogram: &'a Spectrogram,
    keyed: &'a Keyed,
    /// The frames in which the burst is keyed.
    on: Range<usize>,
    /// The spectrum while the transmitter is off.
    off: Option<&'a Spectrum>,
}

impl Search<'_> {
    /// The power near a frequency in each of some frames, over the signal's.
    fn powers(&self, hz: f64, reach_hz: f64, frames: impl Iterator<Item = usize>) -> Vec<f64> {
        let grid = self.spectrogram.grid;
        let (bins, scale) = (grid.bins_between(hz - reach_hz, hz + reach_hz), grid.density_scale() * grid.bin_hz());
        let power =
            |frame: usize| self.spectrogram.frame(frame)[bins.clone()].iter().map(|bin| bin.norm_sqr()).sum::<f32>();
        frames.map(|frame| f64::from(power(frame)) * scale / self.keyed.power).collect()
    }

    fn series(&self, hz: f64) -> Vec<f64> {
        self.powers(hz, 0.5 * self.keyed.baud, self.on.clone())
    }

    /// Space and mark, each with its power by frames. That is shared out by the keying, since the tones may fade apart.
    fn tones(&self, burst: &Burst) -> [(f64, Vec<f64>); 2] {
        let (format, hop_s) = (&burst.format, self.spectrogram.grid.hop_s());
        let tones_hz = format.moved(self.keyed.centre_hz() - format.centre_hz()).tones_hz();
        let is_mark_at = |time_s: f64| {
            let last = burst.characters[..burst.characters.partition_point(|one| one.start_s <= time_s)].last();
            last.is_none_or(|one| is_mark(one.code, format.elements, ((time_s - one.start_s) * format.baud) as usize))
        };
        let steps = (2.0 * hop_s * format.baud) as i32 + 1;
        let mark_share = |frame: usize| {
            let offsets = (-steps..=steps).map(|step| f64::from(step) / f64::from(steps));
            let at = |offset: f64| is_mark_at(self.spectrogram.time_s(frame) + offset * hop_s);
            offsets
                .map(|offset| (f64::from(at(offset)), 1.0 - offset.abs()))
                .collect::<Weighted>()
                .mean()
                .unwrap_or(1.0)
        };
        let [space, mark] = tones_hz.map(|hz| self.series(hz));
        let shared = self.on.clone().zip(space.iter().zip(mark)).map(|(frame, (space, mark))| {
            let share = mark_share(frame);
            ((1.0 - share) * (space + mark), share * (space + mark))
        });
        let (space, mark) = shared.unzip();
        [(tones_hz[0], space), (tones_hz[1], mark)]
    }

    /// The relative scatter of noise in a line's bins, over so many frames.
    fn scatter(frames: usize) -> f64 {
        (0.5 * ((2 * LINE_REACH + 1) * frames) as f64).sqrt().recip()
    }

    /// The peaks, strongest first, and the weakest that would have been found where the floor is as usual.
    fn peaks(&self, spectrum: &Spectrum) -> (Vec<Peak>, f64) {
        let (keyed, bin_hz) = (self.keyed, spectrum.bin_hz());
        let (first_hz, density) = spectrum.density(if spectrum.is_iq() { f64::MIN } else { LOWEST_AUDIO_HZ }..f64::MAX);
        let floor_reach = FLOOR_REACH.max((FLOOR_BAUDS * keyed.baud / bin_hz) as usize);
        let (near, floors) = (moving_mean(&density, LINE_REACH), moving_quantile(&density, floor_reach, 0.5));
        let lobes = moving_mean(&density, (0.5 * keyed.baud / bin_hz) as usize);
        let at = |values: &[f32], hz: f64| f64::from(interpolate(values, (hz - first_hz) / bin_hz)) / keyed.power;
        let hz = |bin: usize| first_hz + bin as f64 * bin_hz;
        let noise = quantile((-8..=8).map(|step| at(&floors, keyed.centre_hz() + f64::from(step) * 200.0)), 0.3);
        // A room or static leaves the floor rougher than noise alone would. The scallops of sidebands do not count.
        let is_noise = |&bin: &usize| {
            (4.0 * keyed.sidebands_density(keyed.beyond_hz(hz(bin)))..3.0 * noise * keyed.power)
                .contains(&floors[bin].into())
        };
        let roughness =
            quantile((0..near.len()).filter(is_noise).map(|bin| f64::from(near[bin] / floors[bin])), 0.84) - 1.0;
        let (width_hz, scatter) = ((2 * LINE_REACH + 1) as f64 * bin_hz, Self::scatter(self.on.len()).max(roughness));
        let power = |bin: usize| f64::from(near[bin] - floors[bin]) * width_hz / keyed.power;
        // Sidebands are even about the tones, lie between those of a continuous phase and those of clicks, and are no
        // stronger than the lobes beside them.
        let sidebands = |hz: f64| {
            let mirror = (at(&lobes, keyed.tones_hz.start + keyed.tones_hz.end - hz) - noise) * keyed.power;
            let by_theory = mirror.min(keyed.clicks_density(hz)).max(keyed.sidebands_density(keyed.beyond_hz(hz)));
            let beside = extent([-2.0, -1.0, 1.0, 2.0].map(|bauds| at(&lobes, hz + bauds * keyed.baud) - noise)).1;
            (by_theory / keyed.power).min(beside) * keyed.baud
        };
        // A keyed copy's power is spread over a lobe, as the sidebands' is.
        let spread_power = |bin: usize| f64::from(lobes[bin] - floors[bin]) * keyed.baud / keyed.power;
        let stands_out = |&bin: &usize| {
            f64::from(near[bin]) > (1.0 + LEAST_SIGMAS * scatter) * f64::from(floors[bin])
                && keyed.beyond_hz(hz(bin)) > keyed.baud
                && power(bin) > LEAST_POWER
                && power(bin).max(spread_power(bin)) > LEAST_OVER_SIDEBANDS * sidebands(hz(bin))
        };
        let mut bins = Vec::from_iter((0..density.len()).filter(stands_out));
        bins.sort_falling(|&bin| power(bin));
        let mut peaks: Vec<Peak> = Vec::new();
        for bin in bins {
            if peaks.len() < MOST_PEAKS && peaks.iter().all(|peak| (peak.hz - hz(bin)).abs() > 0.7 * keyed.baud) {
                let lobe = bin.saturating_sub(LINE_REACH + 1)..density.len().min(bin + LINE_REACH + 2);
                let excess = |at: usize| f64::from(density[at] - floors[bin]).max(0.0);
                let hz = lobe.clone().map(|at| hz(at) * excess(at)).sum::<f64>() / lobe.map(excess).sum::<f64>();
                let floor = at(&floors, hz);
                // A copy's own skirts raise the floor beneath it.
                let lowest =
                    [-2.0, 2.0].iter().fold(floor, |lowest, bauds| at(&floors, hz + bauds * keyed.baud).min(lowest));
                let broad_floor = lowest
                    * bin_hz
                    * self.spectrogram.grid.bins_between(hz - 0.5 * keyed.baud, hz + 0.5 * keyed.baud).len() as f64;
                let series = self.series(hz).into_iter().map(|power| power - broad_floor).collect();
                peaks.push(Peak { hz, power: power(bin), floor: floor * width_hz, series, broad_floor });
            }
        }
        (peaks, LEAST_POWER.max(LEAST_SIGMAS * scatter * noise * width_hz))
    }

    /// What a peak is that follows neither tone.
    fn unkeyed(&self, peak: &Peak, tones: &[(f64, Vec<f64>); 2]) -> Line {
        let (series, hop_s, bin_hz) = (&peak.series, self.spectrogram.grid.hop_s(), self.spectrogram.grid.bin_hz());
        let loudest = best_by(0..series.len(), |&frame| series[frame]).unwrap_or(0);
        let loud = (0..series.len()).filter(|&frame| series[frame] > 0.1 * series[loudest]).map(|frame| frame as f64);
        let (loud_frames, (first, last)) = (loud.clone().count() as f64, extent(loud));
        let then = |hz: f64| self.powers(hz, 0.5 * self.keyed.baud, [self.on.start + loudest].into_iter())[0];
        let around = median((-6..=6).map(|step| then(peak.hz + 40.0 * f64::from(step))));
        // A crash of static must not make a line seem keyed, so it is judged while the band beside it is calm.
        let beside = self.series(peak.hz + 2.0 * self.keyed.baud * (peak.hz - self.keyed.centre_hz()).signum());
        let usual = median(beside.iter().copied());
        let (floor, calm) =
            (peak.broad_floor.min(1.5 * usual), series.iter().zip(&beside).filter(|pair| *pair.1 <= 4.0 * usual));
        let [low, level, high] =
            [0.16, 0.5, 0.84].map(|share| quantile(calm.clone().map(|pair| *pair.0), share) + peak.broad_floor - floor);
        let by_noise = floor * (4.0 * level + 2.0 * floor) * bin_hz / self.keyed.baud;
        let whose = owner(peak.hz, peak.power * self.keyed.power, self.off);
        let (kind, power) = if series[loudest] > LEAST_BRIEF_POWER.max(LEAST_OVER_BAND * around)
            && (loud_frames / BRIEF_FRAMES).min((last - first) / BRIEF_SPAN) < series.len() as f64
        {
            (
                LineKind::Brief {
                    time_s: self.spectrogram.time_s(self.on.start + loudest),
                    length_s: hop_s * loud_frames,
                },
                series[loudest],
            )
        } else if (0.5 * (high - low)).powi(2) > STEADY_VARIANCES * by_noise + (STEADY_SHARE * level).powi(2)
            || high < 0.3 * peak.power
        {
            (unsteady(series, tones, whose), peak.power)
        } else {
            (whose, peak.power)
        };
        let u95 = (Z95 * Self::scatter(series.len()) * peak.floor).hypot(POWER_DOUBT * power);
        Line { kind, hz: peak.hz, mate_hz: None, power: Quantity::new(power, u95) }
    }

    /// The copy of the signal that a peak belongs to, if it does. `tones` are space and mark, each with its power by frames.
    fn copy(&self, peak: &Peak, all: &[Peak], tones: &[(f64, Vec<f64>); 2]) -> Option<Line> {
        let (grid, baud) = (self.spectrogram.grid, self.keyed.baud);
        // Each rival is its kind, the tone that this peak would be the copy of, and where the other's would be.
        let mut rivals = Vec::new();
        for (tone, [own_hz, other_hz]) in [[tones[0].0, tones[1].0], [tones[1].0, tones[0].0]].into_iter().enumerate() {
            for order in (2..=HIGHEST_ORDER).filter(|_| !grid.iq) {
                let [at_hz, mate_hz] =
                    [own_hz, other_hz].map(|hz| grid.rate_hz * wrapped(f64::from(order) * hz / grid.rate_hz).abs());
                let kind = LineKind::Harmonic { order, hz: f64::from(order) * own_hz.min(other_hz) };
                rivals.extend(
                    ((at_hz - peak.hz).abs() < 0.25 * baud + grid.bin_hz() * f64::from(order))
                        .then_some((kind, tone, mate_hz)),
                );
            }
            rivals.push((LineKind::Image, tone, peak.hz - (other_hz - own_hz)));
            rivals.push((LineKind::Spur, tone, peak.hz + (other_hz - own_hz)));
        }
        let is_seen = |hz: f64| self.keyed.beyond_hz(hz) > 3.0 * baud;
        let mate = |hz: f64| if is_seen(hz) { self.series(hz) } else { vec![peak.broad_floor; self.on.len()] };
        let merit = |&(kind, tone, mate_hz): &(LineKind, usize, f64)| {
            let (mate, keying) = (mate(mate_hz), |at: usize| tones[tone].1[at] - tones[1 - tone].1[at]);
            let sigmas = |series: &[f64]| {
                let most = quantile(series.iter().copied(), LOUDEST_QUANTILE);
                correlation(&Vec::from_iter((0..series.len()).map(|at| [series[at].min(most), keying(at)])))
                    * (series.len() as f64).sqrt()
            };
            // A low harmonic's place is evidence in itself, and two in their places need no more.
            let is_placed = all.iter().any(|other| other.hz != peak.hz && (other.hz - mate_hz).abs() < 0.5 * baud);
            let places = match kind {
                LineKind::Harmonic { order, .. } if !is_placed => f64::from(order <= 3),
                LineKind::Harmonic { .. } => 2.0,
                _ => 0.0,
            };
            let (own, by_place) = (sigmas(&peak.series), 0.5 * CORRELATION_SIGMAS * places);
            // An image has both tones, and a spur need not.
            let lacks_mate = is_seen(mate_hz) && mean(mate.iter().copied()) - peak.broad_floor < 0.1 * peak.power;
            let by_mate = match kind {
                LineKind::Image if lacks_mate => -CORRELATION_SIGMAS,
                LineKind::Spur if lacks_mate => -0.25 * CORRELATION_SIGMAS,
                _ => 0.0,
            };
            (own + (-sigmas(&mate)).min(own.max(0.0))) / 2f64.sqrt() + by_place + by_mate
        };
        let (kind, tone, other_hz) = best_by(rivals, merit).filter(|best| merit(best) > CORRELATION_SIGMAS)?;
        // A mate that the signal hides is as strong, against its own tone, as this peak is.
        let [own, other] = [tone, 1 - tone].map(|tone| mean(tones[tone].1.iter().copied()));
        let (of_mate, of_tones) = match is_seen(other_hz) {
            true => ((mean(mate(other_hz)) - peak.broad_floor).max(0.0), own + other),
            false if kind == LineKind::Spur => (0.0, own + other),
            false => (0.0, own),
        };
        let power = (mean(peak.series.iter().copied()) + of_mate) / of_tones;
        let u95 = (2.0 * Z95 * Self::scatter(self.on.len()) * peak.broad_floor).hypot(POWER_DOUBT * power);
        // If the copy is the stronger, this signal is its by-product.
        Some(Line {
            kind: if power > 1.0 { LineKind::Foreign } else { kind },
            hz: peak.hz,
            mate_hz: Some(other_hz),
            power: Quantity::new(power, u95),
        })
    }
}

/// `spectrum` is the mean of the frames `on`, in which the burst is keyed, and `off` that with the transmitter off.
pub(super) fn find(
    spectrogram: &Spectrogram,
    (on, spectrum): (Range<usize>, &Spectrum),
    off: Option<&Spectrum>,
    burst: &Burst,
    keyed: &Keyed,
) -> Lines {
    if on.len() < LEAST_FRAMES {
        return Lines::default();
    }
    let search = Search { spectrogram, keyed, on, off };
    let (peaks, least) = search.peaks(spectrum);
    let (mut found, mut tones) = (Vec::<Line>::new(), None);
    for peak in &peaks {
        // Whatever is keyed has skirts, as the signal does.
        let is_part = |line: &Line| {
            let (span_hz, is_morse) =
                (line.span_hz(), line.kind == LineKind::Foreign && peak.power < 0.1 * line.power.value);
            (line.mate_hz.is_some() || is_morse)
                && (span_hz.start - peak.hz).max(peak.hz - span_hz.end) < COPY_SKIRT_BAUDS * keyed.baud
        };
        if !found.iter().any(is_part) {
            let tones = tones.get_or_insert_with(|| search.tones(burst));
            found.push(search.copy(peak, &peaks, tones).unwrap_or_else(|| search.unkeyed(peak, tones)));
        }
    }
    found.iter().for_each(|line| log::debug!("beside the signal is {line:.6?}"));
    // Clipping makes weaker copies too, of higher orders and of its mixtures with all else.
    let is_clipping = |line: &&Line| matches!(line.kind, LineKind::Harmonic { order: 3.., .. });
    let products = PRODUCT_SHARE * found.iter().filter(is_clipping).fold(0.0, |most, line| line.power.value.max(most));
    found.retain_mut(|line| match line.kind {
        LineKind::Harmonic { hz, .. } => hz < VOICE_HZ.end,
        LineKind::Unowned | LineKind::Brief { .. } => spectrum.is_iq() || line.hz > VOICE_HZ.start,
        LineKind::Spur | LineKind::Image if line.mate_hz.is_some() && line.power.value < products => {
            line.kind = LineKind::Unowned;
            true
        }
        _ => true,
    });
    // A peak that was not followed is no stronger than the last that was.
    let unfollowed = peaks.get(MOST_PEAKS - 1).map_or(0.0, |last| last.power);
    let per_peak = COPY_BAUDS * keyed.baud / ((2 * LINE_REACH + 1) as f64 * spectrum.bin_hz());
    Lines { found, hidden: Some(per_peak * least.max(unfollowed)) }
}
