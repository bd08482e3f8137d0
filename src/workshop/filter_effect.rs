//! What a filter does to RTTY: a clean test signal goes through it, and its edges and eye are read.

use crate::{
    base::error::Result,
    dsp::{
        Complex32,
        baseband::Baseband,
        narrow,
        stats::{extent, mean, median},
        turn,
    },
    filter::{netlist::Netlist, response::Passband, solver::Solver},
    receive::chain::sampler::Trace,
    telegraph::format::{Character, SignalFormat, edges},
    transmit::{
        modulator::Generator,
        pattern::Pattern,
        signal::{TestSignal, Waveform},
    },
    view::scope::Opening,
};
use serde::Serialize;

/// A low-pass that cuts off under this share of the lower tone is taken to be a keying filter.
const KEYING_CUTOFF_SHARE: f64 = 0.25;
/// The test signal's sample rate is this many times its baud rate, plus this many times its shift.
const SAMPLES_PER_UNIT: f64 = 100.0;
const RATE_IN_SHIFTS: f64 = 4.0;
/// The filter's delay is taken out, so that edges stay near their due times. A keying filter's is read at this share of
/// the baud rate; any other's is read at mark, and counts up to this many units.
const KEYING_DELAY_BAUDS: f64 = 0.2;
const MOST_DELAY_UNITS: f64 = 0.3;

/// Where in a terminal unit the filter is taken to stand.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Place {
    /// Before a limiter and a perfect discriminator.
    Input,
    /// It is the discriminator: its two outputs are rectified and subtracted.
    Discriminator,
    /// After the detector, on the keying itself.
    Keying,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Effect {
    pub place: Place,
    /// Absent where the filter loses edges altogether.
    pub bias_pct: Option<f64>,
    /// The largest displacement that the bias does not account for.
    pub characteristic_pct: Option<f64>,
    pub eye_height_pct: f64,
    pub eye_width_pct: f64,
}

/// `signal` gives the tones and the speed.
pub(crate) fn effect(netlist: &Netlist, passband: &Passband, signal: &TestSignal) -> Result<Effect> {
    let format = SignalFormat::new(signal.mark_hz, signal.space_hz, signal.baud, signal.elements(), signal.stop_units);
    let place = match passband.high_hz {
        _ if netlist.is_discriminator() => Place::Discriminator,
        Some(high_hz)
            if passband.low_hz.is_none() && high_hz < KEYING_CUTOFF_SHARE * format.mark_hz.min(format.space_hz) =>
        {
            Place::Keying
        }
        _ => Place::Input,
    };
    let half_hz = 0.5 * (format.space_hz - format.mark_hz);
    let signal = TestSignal {
        pattern: Pattern::common_fox(),
        rate_hz: (SAMPLES_PER_UNIT * format.baud + RATE_IN_SHIFTS * format.shift_hz()) as u32,
        waveform: if place == Place::Keying { Waveform::Loop } else { Waveform::Iq },
        mark_hz: -half_hz,
        space_hz: half_hz,
        ..signal.clone()
    };
    let mut generator = Generator::new(&signal)?;
    let (rate_hz, solver) = (f64::from(signal.rate_hz), Solver::new(netlist));
    let samples: Vec<Complex32> = (0..generator.frames()).map(|_| narrow(generator.next_sample())).collect();
    let sent = Baseband {
        centre_hz: if place == Place::Keying { 0.0 } else { format.centre_hz() },
        rate_hz,
        start_s: 0.0,
        samples,
    };
    let delay_s = if place == Place::Keying {
        solver.delay_s(KEYING_DELAY_BAUDS * format.baud)
    } else {
        solver.delay_s(format.mark_hz).max(0.0).min(MOST_DELAY_UNITS * format.unit_s())
    };
    let through = |output: usize| {
        let response =
            solver.tabulated(output, sent.centre_hz.abs() + rate_hz / 2.0, sent.samples.len() as f64 / rate_hz);
        sent.filtered(|hz| response.gain(hz) * turn(hz * delay_s)).samples
    };
    let first = through(0);
    let values = match place {
        Place::Keying => first.iter().map(|z| z.re * solver.gain(1.0).re.signum() as f32).collect(),
        Place::Discriminator => first.iter().zip(through(1)).map(|(mark, space)| mark.norm() - space.norm()).collect(),
        // A polar discriminator: the phase step from sample to sample, scaled so that mark is 1 and space is -1.
        Place::Input => first
            .windows(2)
            .map(|pair| {
                ((pair[1] * pair[0].conj()).arg() / (-half_hz * std::f64::consts::TAU / rate_hz) as f32)
                    .clamp(-2.0, 2.0)
            })
            .collect(),
    };
    Ok(read(&Trace { start_s: 0.0, rate_hz, values }, &format, generator.characters(), place))
}

/// How late one edge comes, timed from its character's own start edge.
struct Displacement {
    to_mark: bool,
    late_pct: f64,
}

/// Marking bias: how early the space-to-mark edges come on average.
fn mean_bias_pct(displacements: &[Displacement]) -> f64 {
    -mean(displacements.iter().filter(|edge| edge.to_mark).map(|edge| edge.late_pct))
}

/// The largest displacement that is left once the bias is taken out.
fn peak_characteristic_pct(displacements: &[Displacement]) -> f64 {
    let bias_pct = mean_bias_pct(displacements);
    let residual_pct = |edge: &Displacement| (edge.late_pct + if edge.to_mark { bias_pct } else { 0.0 }).abs();
    let (_, largest_pct) = extent(displacements.iter().map(residual_pct));
    largest_pct
}

/// Start-stop distortion and the eye opening of a demodulated trace.
fn read(trace: &Trace, format: &SignalFormat, sent: &[Character], place: Place) -> Effect {
    let unit_s = format.unit_s();
    let inverted = Trace { values: trace.values.iter().map(|value| -value).collect(), ..*trace };
    // The crossing within half a unit of where an edge is due, in units.
    let late_units = |due_s: f64, to_mark: bool| {
        Some((if to_mark { &inverted } else { trace }.next_fall_s(due_s - 0.5 * unit_s)? - due_s) / unit_s)
            .filter(|late| *late < 0.5)
    };
    let lag_s = unit_s * median(sent.iter().filter_map(|character| late_units(character.start_s, false)));
    let triggered = |character: &Character| Character {
        start_s: character.start_s + lag_s + unit_s * late_units(character.start_s + lag_s, false).unwrap_or(0.0),
        ..*character
    };
    let characters: Vec<Character> = sent.iter().map(triggered).collect();
    let all = characters.iter().flat_map(|character| {
        edges(character.code, format.elements)
            .skip(1)
            .map(move |(position, to_mark)| (character.start_s + position as f64 * unit_s, to_mark))
    });
    let displacements: Option<Vec<Displacement>> = all
        .map(|(due_s, to_mark)| Some(Displacement { to_mark, late_pct: 100.0 * late_units(due_s, to_mark)? }))
        .collect();
    let (opening, _) = Opening::of(trace, format, &characters);
    let eye_width_pct = 100.0 * (opening.open_units.end - opening.open_units.start);
    Effect {
        place,
        bias_pct: displacements.as_deref().map(mean_bias_pct),
        characteristic_pct: displacements.as_deref().map(peak_characteristic_pct),
        eye_height_pct: if eye_width_pct > 0.0 { opening.height_pct().min(100.0) } else { 0.0 },
        eye_width_pct,
    }
}
