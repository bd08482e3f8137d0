//! A scratch folder to run the program in, and plain signal arithmetic that owes nothing to the library.

use num_complex::Complex64;
use rttylab::{Generator, Impairments, Measurement, Quantity, Recording, TestSignal};
use serde_json::Value;
use std::{
    f64::consts::TAU,
    path::{Path, PathBuf},
    process::Output,
};

pub use crate::signals::{RATE_HZ, noise};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_rttylab");

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub struct Bench(tempfile::TempDir);

pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
    pub bytes: Vec<u8>,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code().unwrap_or(-1),
            out: text(&output.stdout),
            err: text(&output.stderr),
            bytes: output.stdout,
        }
    }
}

impl Bench {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn copy_in(&self, from: &Path, to: &str) {
        if !from.is_dir() {
            return self.write(to, std::fs::read(from).unwrap());
        }
        for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
            self.copy_in(&entry.path(), &format!("{to}/{}", entry.file_name().to_string_lossy()));
        }
    }

    pub fn command(&self, program: &str, arguments: &str) -> std::process::Command {
        let mut command = std::process::Command::new(program);
        command.args(shlex::split(arguments).unwrap()).current_dir(self.0.path());
        command
    }

    pub fn pipe(&self, arguments: &str, input: &[u8]) -> Ran {
        assert_cmd::Command::from_std(self.command(PROGRAM, arguments)).write_stdin(input).output().unwrap().into()
    }

    pub fn run(&self, arguments: &str) -> Ran {
        self.pipe(arguments, b"")
    }

    /// What a command that must succeed prints.
    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        let ran = self.run(arguments);
        assert_eq!(ran.code, 0, "{arguments}: {}{}", ran.out, ran.err);
        ran.out
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        let ran = self.run(&format!("{arguments} --format json"));
        let document: Value = serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{arguments}: {}", ran.err));
        assert_eq!(document["schema"], 1);
        document
    }

    /// The first result.
    #[track_caller]
    pub fn result(&self, arguments: &str) -> Value {
        self.json(arguments)["results"][0].take()
    }

    /// A command must end with this code and one line on standard error that holds these words.
    #[track_caller]
    pub fn refused(&self, arguments: &str, code: i32, words: &str) {
        let ran = self.run(arguments);
        assert!(
            ran.code == code && ran.err.lines().count() == 1 && ran.err.contains(words),
            "{arguments}: {} {}",
            ran.code,
            ran.err
        );
    }

    /// Writes interleaved samples as a float WAV file.
    pub fn save(&self, name: &str, samples: &[f32], rate_hz: f64, channels: u16) {
        let spec = hound::WavSpec {
            channels,
            sample_rate: rate_hz as u32,
            bits_per_sample: 32,
            sample_format: hound::SampleFormat::Float,
        };
        let mut writer = hound::WavWriter::create(self.path(name), spec).unwrap();
        samples.iter().for_each(|&sample| writer.write_sample(sample).unwrap());
    }

    pub fn load(&self, name: &str) -> Vec<f32> {
        hound::WavReader::open(self.path(name)).unwrap().into_samples().map(Result::unwrap).collect()
    }
}

/// A JSON figure must be within `reach` of the truth.
#[track_caller]
pub fn near(result: &Value, name: &str, truth: f64, reach: f64) {
    let value = result[name]["value"].as_f64().or(result[name].as_f64());
    assert!(
        value.is_some_and(|value| (value - truth).abs() <= reach),
        "{} {name} is {}, not {truth} ± {reach}",
        result["file"],
        result[name]
    );
}

#[track_caller]
pub fn close(figure: Option<Quantity>, truth: f64, reach: f64) {
    assert!(figure.is_some_and(|figure| (figure.value - truth).abs() <= reach), "{figure:?} is not {truth} ± {reach}");
}

/// A figure's interval must hold the truth, with half as much again for luck, and be no wider than is useful.
#[track_caller]
pub fn holds(result: &Value, name: &str, truth: f64, widest: f64) {
    let u95 = result[name]["u95"].as_f64().unwrap_or(f64::INFINITY);
    assert!(u95 <= widest, "{name} is {}", result[name]);
    near(result, name, truth, 1.5 * u95);
}

pub fn warns(result: &Value, code: &str) -> bool {
    result["warnings"].as_array().unwrap().iter().any(|warning| warning["code"] == code)
}

/// The codes of a result's findings.
pub fn findings(result: &Value) -> Vec<&str> {
    result["findings"].as_array().unwrap().iter().map(|finding| finding["code"].as_str().unwrap()).collect()
}

/// The default test signal at 8 kHz, changed as wanted.
pub fn signal(change: impl FnOnce(&mut TestSignal)) -> TestSignal {
    let mut signal = TestSignal::default();
    signal.rate_hz = RATE_HZ as u32;
    change(&mut signal);
    signal
}

pub fn clean(signal: &TestSignal) -> Vec<f32> {
    Generator::new(signal).unwrap().samples()
}

pub fn through(samples: &[f32], change: impl FnOnce(&mut Impairments)) -> Vec<f32> {
    let mut channel = Impairments::default();
    change(&mut channel);
    rttylab::impair(samples, RATE_HZ, &channel).unwrap()
}

pub fn noisy(signal: &TestSignal, snr_db: f64) -> Vec<f32> {
    through(&clean(signal), |channel| (channel.snr_db, channel.seed) = (Some(snr_db), signal.seed))
}

pub fn recording(samples: Vec<f32>) -> Recording {
    Recording::from_samples(samples, RATE_HZ).unwrap()
}

#[track_caller]
pub fn measured(samples: Vec<f32>) -> Measurement {
    rttylab::measure(&mut recording(samples), &Default::default()).unwrap()
}

pub fn add(to: &mut [f32], samples: &[f32], at_s: f64) {
    to[(at_s * RATE_HZ) as usize..].iter_mut().zip(samples).for_each(|(sum, sample)| *sum += sample);
}

pub fn power(samples: &[f32]) -> f64 {
    samples.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>() / samples.len() as f64
}

pub fn db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

/// A tone's complex amplitude, with its phase at time zero, for samples that begin at sample number `first`.
/// It is a least-squares fit, so a short stretch does as well as a long one.
pub fn tone(samples: &[f32], first: u64, hz: f64, rate_hz: f64) -> Complex64 {
    let (mut sum, mut twice) = (Complex64::ZERO, Complex64::ZERO);
    for (n, &x) in (first..).zip(samples) {
        let phasor = Complex64::cis(-TAU * (hz * n as f64 / rate_hz).fract());
        (sum, twice) = (sum + phasor * f64::from(x), twice + phasor * phasor);
    }
    let count = samples.len() as f64;
    (sum * count - twice * sum.conj()) * 2.0 / (count * count - twice.norm_sqr())
}

/// The samples of a file, and whether it is said to be damaged.
pub fn read_bytes(bytes: Vec<u8>) -> (Vec<f32>, bool) {
    let mut recording = Recording::from_reader(std::io::Cursor::new(bytes)).unwrap();
    let (mut all, mut block) = (Vec::new(), Vec::new());
    while recording.read(&mut block).unwrap() {
        all.append(&mut block);
    }
    (all, recording.warnings().iter().any(|warning| warning.code == rttylab::WarningCode::DamagedFile))
}
