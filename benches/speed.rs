//! Time beside minimodem's, on hard inputs, by stage, and on long input. It needs minimodem, sox and GNU `time`.

#[path = "../tests/signals/mod.rs"]
mod signals;
mod support;

use rttylab::{Generator, Hints, Impairments, InputOptions, Recording, TestSignal};
use signals::crowds::{self, EIGHT_TONES, FOUR_TONES, Mode, PSK, SYNCHRONOUS, SYNCHRONOUS_WITH_LINES};
use std::{hint::black_box, path::Path, process::Command, time::Instant};
use support::*;

const ROUNDS: usize = 15;
const TOLD: &str = "--mark 2125 --space 2295 --baud 45.45";
const WAV_HEADER_BYTES: usize = 44;

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// A command line, the row that it is held against, and the most that its CPU and clock time may be of that one's.
struct Job {
    name: &'static str,
    line: String,
    against: usize,
    targets: Option<[f64; 2]>,
}

/// The commands take turns, so that a busy moment falls on all alike.
fn commands(folder: &Path) -> String {
    // `time` counts hundredths of a second, so each reading is of several runs.
    const RUNS: usize = 4;
    let peer = |name, line: &str, against| Job { name, line: line.into(), against, targets: None };
    let own = |name, line: &str, against, targets| Job { name, line: format!("\"$RTTYLAB\" {line}"), against, targets };
    let jobs = [
        peer("minimodem, tones and speed given", "minimodem -q -f ten.wav -M 2125 -S 2295 rtty", 0),
        own("`measure`, no flags", "measure ten.wav", 0, Some([1.0, 0.6])),
        own("`decode`, no flags", "decode ten.wav", 0, Some([0.8, 0.5])),
        own(
            "`decode --demod matched-atc`, tones and speed given",
            &format!("decode ten.wav --demod matched-atc {TOLD}"),
            0,
            Some([0.25, 0.25]),
        ),
        own(
            "`impair --snr 10 --fading mid-moderate`",
            "impair clean.wav --snr 10 --fading mid-moderate -o a.wav",
            0,
            None,
        ),
        peer("`minimodem --tx`, the same text", "minimodem --tx -f b.wav -M 2125 -S 2295 rtty <fox.txt", 5),
        own("`generate fox`", "generate fox --seconds 600 -o c.wav", 5, Some([1.0, 1.0])),
    ];
    let times_s = |job: &Job| {
        let Cost { cpu_s, wall_s, .. } =
            cost(folder, &format!("sh -ec '{}'", format!("{};", job.line).repeat(RUNS)), &[], 0);
        [cpu_s, wall_s].map(|time_s| time_s / RUNS as f64)
    };
    let rounds: Vec<_> = (0..ROUNDS).map(|_| jobs.each_ref().map(times_s)).collect();
    let row = |(index, job): (usize, &Job)| {
        let cells = [0, 1].map(|kind| {
            let time_ms = 1000.0 * median(rounds.iter().map(|round| round[index][kind]).collect());
            let ratio = median(rounds.iter().map(|round| round[index][kind] / round[job.against][kind]).collect());
            let goal =
                job.targets.map_or("–".into(), |most| format!("{}: {}", most[kind], in_time(ratio <= most[kind])));
            format!("{time_ms:.0} | {ratio:.2} | {goal}")
        });
        format!("{} | {}", job.name, cells.join(" | "))
    };
    table(
        "Work | CPU, ms | Against minimodem | Target met | Clock, ms | Against minimodem | Target met",
        jobs.iter().enumerate().map(row),
    )
}

/// The slowest kinds of audio that we know: each is a signal to generate, and what sox or `impair` then does to it.
const HARD_INPUTS: [(&str, &str, &str); 10] = [
    ("Text after IMA ADPCM", "fox", "sox a.wav -e ima-adpcm hard.wav"),
    ("Text after Microsoft ADPCM", "fox", "sox a.wav -e ms-adpcm hard.wav"),
    ("Text that is clipped by 24 dB", "fox", "sox -D a.wav hard.wav vol 30"),
    ("Text in four steps of 8-bit audio", "fox", "sox -D a.wav -b 8 hard.wav vol 0.03"),
    ("Reversals after IMA ADPCM", "reversals", "sox a.wav -e ima-adpcm hard.wav"),
    ("Text played backwards, in a room", "fox", "sox a.wav hard.wav reverse vol 0.3 reverb 100"),
    (
        "600 Bd at 6 dB",
        "random --baud 600 --mark 1000 --space 2200 --code ascii8",
        "$0 impair a.wav --snr 6 -o hard.wav",
    ),
    ("Text in 30 Hz flutter", "random", "$0 impair a.wav --snr 5 --fading high-disturbed -o hard.wav"),
    (
        "Six stations, Morse and a carrier",
        "random",
        "$0 impair a.wav --snr 20 --rtty 400 --rtty 900 --rtty 1400 --rtty 2800 --rtty 3300 --morse 2500 --carrier 2135 -o hard.wav",
    ),
    ("Two Morse stations", "tone --mark 3500", "$0 impair a.wav --snr 25 --morse 1500:15 --morse 1700 -o hard.wav"),
];

/// The same for crowded bands: the number of stations, and the modes that they take in turn.
const CROWDS: [(&str, u32, &[Mode]); 6] = [
    ("Eight synchronous FSK stations", 8, &[SYNCHRONOUS]),
    ("Twelve, with lines in their spectra", 12, &[SYNCHRONOUS_WITH_LINES]),
    ("Twenty-five Morse stations", 25, &[Mode::OnOff]),
    ("Twelve PSK stations", 12, &[PSK]),
    ("Six stations of eight tones each", 6, &[EIGHT_TONES]),
    ("Ten stations of five modes", 10, &[SYNCHRONOUS_WITH_LINES, Mode::OnOff, EIGHT_TONES, PSK, FOUR_TONES]),
];
const CROWD_DRAWS: u64 = 5;
const HARD_RUNS: usize = 5;
const HARD_LENGTHS_S: [f64; 2] = [11.0, 120.0];

/// How many times real time `measure` takes `hard.wav` in.
fn pace(folder: &Path, seconds: f64) -> f64 {
    let once_s = |_| {
        let began = Instant::now();
        let status = Command::new(PROGRAM).args(["measure", "hard.wav"]).current_dir(folder).output().unwrap().status;
        // It exits 3 where there is no signal.
        assert!(matches!(status.code(), Some(0 | 3)), "{status}");
        began.elapsed().as_secs_f64()
    };
    seconds / median((0..HARD_RUNS).map(once_s).collect())
}

fn hard_inputs(folder: &Path) -> String {
    let row = |name: &str, [short, long]: [f64; 2]| {
        format!("{name} | {short:.0} | {long:.0} | {}", in_time(short.min(long) >= 20.0))
    };
    let spoilt = HARD_INPUTS.map(|(name, pattern, spoil)| {
        let script = spoil.replace("sox", "sox -R").replace("$0", "\"$0\"");
        let paces = HARD_LENGTHS_S.map(|seconds| {
            run(folder, &format!("generate {pattern} --seconds {seconds} --rate 8000 -o a.wav"));
            cost(folder, &shlex::try_join(["sh", "-c", &script, PROGRAM]).unwrap(), &[], 0);
            pace(folder, seconds)
        });
        row(name, paces)
    });
    let crowded = CROWDS.map(|(name, count, modes)| {
        let of_draw = |seconds: f64, seed: u64| {
            save(&folder.join("hard.wav"), &crowds::crowd(modes, &crowds::across_the_band(count), seconds, seed));
            pace(folder, seconds)
        };
        let slowest = |seconds: f64| (0..CROWD_DRAWS).map(|seed| of_draw(seconds, seed)).fold(f64::MAX, f64::min);
        row(name, HARD_LENGTHS_S.map(slowest))
    });
    table("Input | 11 s | 120 s | Both at least 20", spoilt.into_iter().chain(crowded))
}

fn save(path: &Path, samples: &[f32]) {
    let (sample_rate, sample_format) = (signals::RATE_HZ as u32, hound::SampleFormat::Float);
    let spec = hound::WavSpec { channels: 1, sample_rate, bits_per_sample: 32, sample_format };
    let mut writer = hound::WavWriter::create(path, spec).unwrap();
    samples.iter().for_each(|&sample| writer.write_sample(sample).unwrap());
}

fn stages(folder: &Path) -> String {
    let open = || Recording::open(folder.join("ten.wav"), &InputOptions::default()).unwrap();
    let mut signal = TestSignal::default();
    signal.seconds = Some(600.0);
    let clean = Generator::new(&signal).unwrap().samples();
    let mut channel = Impairments::default();
    channel.snr_db = Some(10.0);
    let decode = |hints: Hints, demodulator: &dyn rttylab::Demodulator| {
        let mut options = rttylab::DecodeOptions::default();
        options.hints = hints;
        black_box(rttylab::decode_with(&mut open(), &options, demodulator).unwrap());
    };
    let mut told = Hints::default();
    (told.mark_hz, told.space_hz, told.baud) = (Some(2125.0), Some(2295.0), Some(45.45));
    let matched = rttylab::Variant::load("matched-atc").unwrap();
    let jobs: [(&str, &dyn Fn()); 6] = [
        ("Generate", &|| drop(black_box(Generator::new(&signal).unwrap().samples()))),
        ("Add noise", &|| drop(black_box(rttylab::impair(&clean, 48000.0, &channel)))),
        ("Read, front end and tuner", &|| decode(told, &Deaf)),
        ("The same, with `matched-atc`", &|| decode(told, &matched)),
        ("Read, front end, acquisition and `best`", &|| {
            drop(black_box(rttylab::decode(&mut open(), &Default::default())))
        }),
        ("Read, front end, acquisition, framing and analysis", &|| {
            drop(black_box(rttylab::measure(&mut open(), &Default::default())))
        }),
    ];
    let once_ms = |job: &dyn Fn()| {
        let began = Instant::now();
        job();
        1000.0 * began.elapsed().as_secs_f64()
    };
    table(
        "Stages | Time, ms",
        jobs.map(|(name, job)| format!("{name} | {:.0}", median((0..5).map(|_| once_ms(job)).collect()))),
    )
}

/// Copies one character, so that no search follows, which leaves the cost of the stages before a demodulator.
struct Deaf;

impl rttylab::Demodulator for Deaf {
    fn name(&self) -> &str {
        "deaf"
    }

    fn demodulate(&self, excerpt: &rttylab::Excerpt) -> Vec<rttylab::Character> {
        let baseband = black_box(excerpt.baseband(100.0));
        vec![rttylab::Character::new(0.5 * (baseband.start_s + baseband.end_s()), 10, 1.0)]
    }
}

fn scale(folder: &Path) -> String {
    std::fs::create_dir(folder.join("hundred")).unwrap();
    run(folder, "impair ten.wav --duration 60 -o minute.wav");
    (0..100)
        .for_each(|n| std::fs::hard_link(folder.join("minute.wav"), folder.join(format!("hundred/{n}.wav"))).unwrap());
    let wall_s =
        |threads| cost(folder, &format!("env RAYON_NUM_THREADS={threads} {}", ours("measure hundred")), &[], 0).wall_s;
    let gain = median((0..5).map(|_| wall_s(1) / wall_s(2)).collect());
    run(folder, "generate random --seconds 30 --iq --rate 2400000 --mark 300000 --space 300170 -o wide.wav");
    let pace = 30.0 / median((0..3).map(|_| cost(folder, &ours("measure wide.wav --iq"), &[], 0).wall_s).collect());
    table(
        "Work | Result | At least | Met",
        [
            format!(
                "`measure` on 100 one-minute files, two cores against one | {gain:.2} times as fast | 1.7 | {}",
                in_time(gain >= 1.7)
            ),
            format!("`measure` on 30 s of 2.4 MS/s IQ | {pace:.1} times real time | 10 | {}", in_time(pace >= 10.0)),
        ],
    )
}

fn meter(folder: &Path) -> String {
    const SECONDS: usize = 60;
    let row = |(name, signal): (&str, &str)| {
        run(folder, &format!("generate {signal} --seconds {SECONDS} -o a.wav"));
        run(folder, "impair a.wav --snr 10 -o b.wav");
        let samples = &std::fs::read(folder.join("b.wav")).unwrap()[WAV_HEADER_BYTES..];
        let share_pct = |window_s: u32| {
            let line = ours(&format!("measure - --raw s16le --rate 48000 --window {window_s}"));
            100.0 * median((0..3).map(|_| cost(folder, &line, samples, 1).cpu_s).collect()) / SECONDS as f64
        };
        let [slow_pct, quick_pct] = [2, 1].map(share_pct);
        format!("{name} | {slow_pct:.1} | {quick_pct:.1} | {}", in_time(slow_pct.max(quick_pct) < 10.0))
    };
    let signals = [("Text", "random"), ("Text that is trimmed", "fox --trim 3"), ("A held tone", "tone")];
    table("Signal | `--window 2` | `--window 1` | Both under 10", signals.map(row))
}

fn hours(folder: &Path) -> String {
    let ten_minutes = std::fs::read(folder.join("ten.wav")).unwrap();
    let row = |command: &str| {
        let line = ours(&format!("{command} - --raw s16le --rate 48000"));
        let piped = |hours: usize| cost(folder, &line, &ten_minutes[WAV_HEADER_BYTES..], 6 * hours);
        // A shared machine's pace wanders, so each long run is set against as much work just before and after it.
        let five_hours_s = || (0..5).map(|_| piped(1).wall_s).sum::<f64>();
        let mut rounds = [(); 3].map(|()| {
            let (before_s, ten) = (five_hours_s(), piped(10));
            ((before_s + five_hours_s()) / 10.0, ten)
        });
        rounds.sort_by(|a, b| (a.1.wall_s / a.0).total_cmp(&(b.1.wall_s / b.0)));
        let (hour_s, ten) = rounds[1];
        let (is_linear, fits) = (in_time(ten.wall_s <= 11.0 * hour_s), yes_or_no(ten.peak_mib <= 64.0));
        format!(
            "`{command}` | {hour_s:.2} | {:.2} | {:.1} | {:.0} | {is_linear} | {fits}",
            ten.wall_s,
            ten.wall_s / hour_s,
            ten.peak_mib
        )
    };
    table(
        "Command | 1 hour, s | 10 hours, s | Ratio | Peak memory, MiB | Within 11 times | Within 64 MiB",
        ["measure", "decode", "scan"].map(row),
    )
}

fn main() -> std::process::ExitCode {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    run(folder, "generate random --seconds 600 --stop 1.5 -o clean.wav");
    run(folder, "impair clean.wav --snr 10 -o ten.wav");
    run(folder, "generate fox --seconds 600 -o c.wav");
    std::fs::write(folder.join("fox.txt"), run(folder, "decode c.wav")).unwrap();
    let processors = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = processors.lines().find_map(|line| Some(line.strip_prefix("model name")?.split_once(':')?.1.trim()));
    let cores = std::thread::available_parallelism().unwrap();
    let parts = [
        format!(
            "Hardware: {}, {cores} cores. The input is ten minutes of 16-bit 48 kHz text at 10 dB.",
            model.unwrap_or("unknown")
        ),
        format!("## Commands\n\nCPU is user and system time. Each is the median of {ROUNDS} rounds in which the commands take turns."),
        commands(folder),
        format!(
            "## The hardest inputs\n\n`measure` on 8 kHz audio, in times real time by the clock; the median of {HARD_RUNS} runs. \
             Each of the last {} rows is the slowest of {CROWD_DRAWS} random bands.",
            CROWDS.len()
        ),
        hard_inputs(folder),
        "## Stages\n\nThrough the library, by the clock; the median of five runs.".into(),
        stages(folder),
        "## Many files, and wide captures".into(),
        scale(folder),
        "## The running meter\n\n`measure -` on a minute of 48 kHz audio at 10 dB, in percent of one core; the median of three runs.".into(),
        meter(folder),
        "## Hours from a pipe\n\nThe same ten minutes, over and over. Each row is the middle one of three rounds, and its hour is the mean of ten runs.".into(),
        hours(folder),
    ];
    publish("speed", "Speed and memory", &parts)
}
