//! The ways in which a builder measures a filter.

use super::circuit::Circuit;
use num_complex::Complex64;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use std::{f64::consts::TAU, ops::Range, path::Path};

const METER_POINTS: u32 = 31;
/// A meter's error, as a share of the reading.
const METER_SIGMA: f64 = 0.005;
const RATE_HZ: f64 = 16_000.0;
/// A sweep fills the middle half of these samples, with hiss 70 dB below full scale throughout.
const SAMPLES: usize = 1 << 17;
const HISS: f64 = 3e-4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Meter,
    MeterOnBothEnds,
    Sweep,
    SweepOfBothEnds,
    Counter,
}

pub const WAYS: [Way; 5] = [Way::Meter, Way::MeterOnBothEnds, Way::Sweep, Way::SweepOfBothEnds, Way::Counter];

/// A reading with a normal error of this share.
pub fn read(truth: f64, sigma: f64, random: &mut ChaCha8Rng) -> f64 {
    truth * (1.0 + sigma * random.sample::<f64, _>(StandardNormal))
}

pub fn across(band_hz: &Range<f64>, points: u32) -> impl Iterator<Item = f64> {
    (0..points)
        .map(move |point| band_hz.start + (band_hz.end - band_hz.start) * f64::from(point) / f64::from(points - 1))
}

/// Measures at one node, and returns the name of the file that it leaves in `folder`.
pub fn measure(
    way: Way,
    circuit: &Circuit,
    output: usize,
    band_hz: &Range<f64>,
    folder: &Path,
    random: &mut ChaCha8Rng,
) -> Option<&'static str> {
    let both = matches!(way, Way::MeterOnBothEnds | Way::SweepOfBothEnds);
    let nodes = &[circuit.terminal(), output][usize::from(!both)..];
    match way {
        Way::Counter => None,
        Way::Meter | Way::MeterOnBothEnds => {
            let mut table = String::from(if both { "Hz,Vin,Vout\n" } else { "Hz,V\n" });
            for hz in across(band_hz, METER_POINTS) {
                let volts = circuit.volts(hz);
                let cells = nodes.iter().map(|&node| format!(",{:.5}", read(volts[node].norm(), METER_SIGMA, random)));
                table += &format!("{hz:.2}{}\n", cells.collect::<String>());
            }
            std::fs::write(folder.join("table.csv"), table).unwrap();
            Some("table.csv")
        }
        Way::Sweep | Way::SweepOfBothEnds => {
            save(&folder.join("sweep.wav"), &swept(circuit, nodes, band_hz), random);
            Some("sweep.wav")
        }
    }
}

/// A linear sweep as it is at each node.
fn swept(circuit: &Circuit, nodes: &[usize], band_hz: &Range<f64>) -> Vec<Vec<f64>> {
    const FADE_S: f64 = 0.02;
    let length_s = 0.5 * SAMPLES as f64 / RATE_HZ;
    let sample = |index: usize| {
        let time_s = index as f64 / RATE_HZ - 0.5 * length_s;
        let cycles = time_s * (band_hz.start + 0.5 * (band_hz.end - band_hz.start) * time_s / length_s);
        Complex64::from(0.3 * (time_s.min(length_s - time_s) / FADE_S).clamp(0.0, 1.0) * (TAU * cycles).sin())
    };
    let (mut spectrum, mut planner) = ((0..SAMPLES).map(sample).collect::<Vec<_>>(), rustfft::FftPlanner::new());
    planner.plan_fft_forward(SAMPLES).process(&mut spectrum);
    let mut channels = vec![vec![Complex64::ZERO; SAMPLES]; nodes.len()];
    for bin in 1..SAMPLES / 2 {
        let volts = circuit.volts(bin as f64 * RATE_HZ / SAMPLES as f64);
        channels.iter_mut().zip(nodes).for_each(|(channel, &node)| channel[bin] = spectrum[bin] * volts[node]);
    }
    let in_time = |mut channel: Vec<Complex64>| {
        planner.plan_fft_inverse(SAMPLES).process(&mut channel);
        channel.iter().map(|sample| 2.0 * sample.re / SAMPLES as f64).collect()
    };
    channels.into_iter().map(in_time).collect()
}

fn save(path: &Path, channels: &[Vec<f64>], random: &mut ChaCha8Rng) {
    let spec = hound::WavSpec {
        channels: channels.len() as u16,
        sample_rate: RATE_HZ as u32,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut writer = hound::WavWriter::create(path, spec).unwrap();
    for sample in (0..SAMPLES).flat_map(|index| channels.iter().map(move |channel| channel[index])) {
        writer.write_sample((sample + HISS * random.sample::<f64, _>(StandardNormal)) as f32).unwrap();
    }
    writer.finalize().unwrap();
}
