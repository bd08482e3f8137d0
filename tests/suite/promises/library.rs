//! Every public Rust item, with its exact type and its traits. Most of this is checked by compiling it.

use super::{Bench, CALIBRATION, TANK};
use rttylab::{
    Baseband, Best, Calibration, Character, Code, DecodeOptions, Decoded, Demodulator, Distortion, EdgeMethod,
    EdgePosition, Error, ErrorKind, Excerpt, Fading, Generator, Hints, Impairments, InputOptions, Keying, MarginKind,
    MeasureOptions, Measurement, Neighbour, NeighbourKind, Netlist, Parity, Pattern, PrinterRange, Quantity, RawFormat,
    Recording, ReferenceTones, ResponsePoint, Result, Score, Selector, SignalFormat, Status, Stretch, TestSignal,
    Unshift, Variant, Warning, WarningCode, Waveform,
};
use serde_json::{Value, json};
use std::{
    fmt::{Debug, Display},
    io::{Cursor, Read},
    ops::RangeInclusive,
    panic::{RefUnwindSafe, UnwindSafe},
    path::PathBuf,
};

/// Each struct has these public fields. A raw pointer takes only the exact type, where a reference would coerce.
macro_rules! fields {
    ($($owner:ident { $($($field:ident)+: $kind:ty;)+ })+) => {
        $(let _ = |value: &mut $owner| {
            $($(let _: *mut $kind = &raw mut value.$field;)+)+
        };)+
    };
}

/// Each type has these traits.
macro_rules! implement {
    ($([$($bounds:tt)+] $($kind:ty),+;)+) => {
        $({
            fn holds<T: $($bounds)+>() {}
            $(holds::<$kind>();)+
        })+
    };
}

/// Each type can be given to this function, whose bound names a trait of serde's.
macro_rules! accepted {
    ($function:ident: $($kind:ty),+) => {
        $(let _ = serde_json::$function::<$kind>;)+
    };
}

/// Each enum has these variants, which serialise under these names.
macro_rules! named {
    ($($owner:ident { $($variant:ident $name:literal)+ })+) => {
        $($(assert_eq!(json!($owner::$variant), $name);)+)+
    };
}

#[test]
fn struct_fields() {
    fields! {
        InputOptions {
            start_s: f64; duration_s rate_hz centre_hz: Option<f64>; channel: Option<usize>; raw: Option<RawFormat>;
            iq: Option<bool>;
        }
        Quantity { value u95: f64; }
        Warning { code: WarningCode; message: String; }
        Fading { delay_ms spread_hz: f64; }
        Neighbour { kind: NeighbourKind; frequency_hz level_db: f64; }
        Impairments {
            snr_db hum_db clip_db: Option<f64>; fading: Option<Fading>; neighbours: Vec<Neighbour>; seed: u64;
            crashes_per_s crash_db mistune_hz drift_hz_per_s clock_ppm wow_pct flutter_pct hum_hz: f64;
        }
        Baseband { centre_hz rate_hz start_s: f64; }
        ResponsePoint { frequency_hz gain_db phase_deg group_delay_ms: f64; }
        EdgePosition { position count: usize; to_mark: bool; displacement_pct: Option<Quantity>; }
        Stretch {
            start_s end_s: f64;
            mark_hz space_hz shift_hz baud bias_pct end_distortion_pct snr_db: Option<Quantity>;
        }
        Measurement {
            file text: String; status: Status; warnings: Vec<Warning>; signal: Option<usize>;
            start_s end_s nominal_baud: Option<f64>; characters characters_left_out: usize;
            data_bits: Option<u8>; parity: Option<Parity>; phase_continuous: Option<bool>;
            edge_method: Option<EdgeMethod>; range: Option<PrinterRange>;
            edge_positions: Vec<EdgePosition>; trend: Vec<Stretch>;
            mark_hz space_hz shift_hz baud stop_units bias_pct end_distortion_pct jitter_rms_pct snr_db mean_snr_db
            start_stop_distortion_pct gross_distortion_pct isochronous_distortion_pct early_peak_pct late_peak_pct
            speed_error_pct characteristic_pct switched_bias_pct cyclic_pct cyclic_hz drift_hz_per_s
            level_difference_db transition_ms harmonic_distortion_pct occupied_bandwidth_hz keying_sidebands_db
            clock_ppm tuning_offset_hz mark_rf_hz space_rf_hz: Option<Quantity>;
        }
        Calibration { clock_ppm: Quantity; tuning_offset_hz: Option<Quantity>; }
        ReferenceTones { tones_hz: Vec<f64>; tolerance_ppm: f64; channel: Option<usize>; }
        MeasureOptions {
            hints: Hints; signal: Option<usize>; calibration: Option<Calibration>; reference: Option<ReferenceTones>;
            selector: Selector; window_s: Option<f64>;
        }
        DecodeOptions { hints: Hints; unshift: Unshift; signal: Option<usize>; }
        Decoded {
            text: String; characters: Vec<Character>; symbols: Vec<Option<char>>; format: SignalFormat;
            warnings: Vec<Warning>;
        }
        Hints { mark_hz space_hz shift_hz baud stop_units: Option<f64>; code: Option<Code>; parity: Option<Parity>; }
        SignalFormat { mark_hz space_hz baud stop_units: f64; elements: u8; }
        Character { start_s: f64; code: u16; confidence: f32; }
        Selector { sample_pct motor_error_pct: f64; }
        PrinterRange { low high best margin: f64; }
        Distortion { bias_pct end_pct switched_pct jitter_pct cyclic_pct cyclic_hz characteristic_pct: f64; }
        TestSignal {
            pattern: Pattern; seconds: Option<f64>; repeat: usize; rate_hz: u32; code: Code; parity: Parity;
            distortion: Distortion; keying: Keying; waveform: Waveform; morse_id: Option<String>; seed: u64;
            mark_hz space_hz baud speed_error_pct stop_units gap_units idle_s transition_ms level_db
            level_difference_db morse_wpm: f64;
        }
        Score { characters wrong lost extra: usize; }
    }
    // The samples' type is another crate's, so it is known here by its parts.
    let _: fn(Baseband) -> Option<[f32; 2]> = |mut baseband| baseband.samples.pop().map(|z| [z.re, z.conj().im]);
}

#[test]
fn functions() {
    let _: fn(&mut Recording, &MeasureOptions) -> Result<Measurement> = rttylab::measure;
    let _: fn(&mut Recording, &MeasureOptions) -> Result<Vec<Measurement>> = rttylab::scan;
    let _: fn(&mut Recording, &ReferenceTones) -> Result<Calibration> = rttylab::calibrate;
    let _: fn(&mut Recording, &DecodeOptions) -> Result<Decoded> = rttylab::decode;
    let _: fn(&mut Recording, &DecodeOptions, &dyn Demodulator) -> Result<Decoded> = rttylab::decode_with;
    let _: fn(&[f32], f64, &Impairments) -> Result<Vec<f32>> = rttylab::impair;
    let _: fn(&str, &str) -> Score = rttylab::score;
    let _: fn(Result<u8>) -> std::result::Result<u8, Error> = std::convert::identity;
}

#[test]
fn methods() {
    let _: fn(PathBuf, &InputOptions) -> Result<Recording> = Recording::open;
    let _: fn(&'static str, &InputOptions) -> Result<Recording> = Recording::open;
    let _: fn(Cursor<Vec<u8>>) -> Result<Recording> = Recording::from_reader;
    // A reader need be neither `Seek` nor `Sync`.
    let _: fn(Box<dyn Read + Send>) -> Result<Recording> = Recording::from_reader;
    let _: fn(Vec<f32>, f64) -> Result<Recording> = Recording::from_samples;
    let _: fn(&Recording) -> f64 = Recording::rate_hz;
    let _: fn(&Recording) -> usize = Recording::channels;
    let _: fn(&Recording) -> bool = Recording::is_iq;
    let _: fn(&Recording) -> Vec<Warning> = Recording::warnings;
    let _: fn(&mut Recording, &mut Vec<f32>) -> Result<bool> = Recording::read;

    let _: fn(&Error) -> ErrorKind = Error::kind;
    let _: fn(f64, f64) -> Quantity = Quantity::new;
    let _: fn(f64, f64) -> Fading = Fading::new;
    let _: fn(&str) -> Result<Fading> = Fading::named;
    let _: fn(NeighbourKind, f64, f64) -> Neighbour = Neighbour::new;
    let _: fn(&[f64]) -> ReferenceTones = ReferenceTones::new;
    let _: fn(Quantity) -> Calibration = Calibration::from_ppm;
    let _: fn(PathBuf) -> Result<Calibration> = Calibration::load;
    let _: fn(&'static str) -> Result<Calibration> = Calibration::load;

    let _: fn(&str) -> Result<Netlist> = Netlist::parse;
    let _: fn(PathBuf) -> Result<Netlist> = Netlist::load;
    let _: fn(&'static str) -> Result<Netlist> = Netlist::load;
    let _: fn(&str) -> Result<Netlist> = Netlist::preset;
    let _: fn(&Netlist, f64) -> Result<ResponsePoint> = Netlist::response;

    let _: fn(&str) -> Result<Variant> = Variant::load;
    let _: fn(&Best) -> &str = <Best as Demodulator>::name;
    let _: fn(&Variant, &Excerpt) -> Vec<Character> = <Variant as Demodulator>::demodulate;
    let _: for<'a> fn(&'a Excerpt<'static>) -> &'a SignalFormat = Excerpt::format;
    let _: fn(&Excerpt<'static>, f64) -> Baseband = Excerpt::baseband;
    let _: fn(&Baseband) -> f64 = Baseband::end_s;
    let _: fn(&Baseband, usize) -> f64 = Baseband::time_s;

    let _: fn(Code) -> u8 = Code::data_bits;
    let _: fn(f64, f64, f64, u8, f64) -> SignalFormat = SignalFormat::new;
    let _: fn(&SignalFormat) -> f64 = SignalFormat::unit_s;
    let _: fn(&SignalFormat) -> f64 = SignalFormat::shift_hz;
    let _: fn(f64, u16, f32) -> Character = Character::new;

    let _: fn() -> Pattern = Pattern::army_fox;
    let _: fn() -> Pattern = Pattern::common_fox;
    let _: fn(&TestSignal) -> Result<Generator> = Generator::new;
    let _: fn(&Generator) -> &[Character] = Generator::characters;
    let _: fn(&Generator) -> String = Generator::text;
    let _: fn(&Generator) -> &[Warning] = Generator::warnings;
    let _: fn(&Generator) -> usize = Generator::channels;
    let _: fn(&Generator) -> u64 = Generator::frames;
    let _: fn(&mut Generator, &mut Vec<f32>) -> bool = Generator::read;
    let _: fn(Generator) -> Vec<f32> = Generator::samples;
    let _: fn(Generator) -> Result<Recording> = Generator::into_recording;

    let _: fn(&mut Score, &Score) = Score::add;
    let _: fn(&Score) -> usize = Score::errors;
    let _: fn(&Score) -> f64 = Score::cer;
    let _: fn(&Score) -> RangeInclusive<f64> = Score::interval;
}

#[test]
fn traits() {
    implement! {
        [clap::ValueEnum] Code, Keying, MarginKind, Parity, RawFormat, Unshift, Waveform;
        [Clone + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static]
            Baseband, Best, Calibration, Character, Code, DecodeOptions, Decoded, Distortion, EdgeMethod, EdgePosition,
            Error, ErrorKind, Fading, Generator, Hints, Impairments, InputOptions, Keying, MarginKind, MeasureOptions,
            Measurement, Neighbour, NeighbourKind, Netlist, Parity, Pattern, PrinterRange, Quantity, RawFormat,
            ReferenceTones, ResponsePoint, Score, Selector, SignalFormat, Status, Stretch, TestSignal, Unshift, Variant,
            Warning, WarningCode, Waveform;
        [Send + Unpin + 'static] Recording;
        [Unpin] Excerpt<'static>;
        [Debug]
            Baseband, Best, Calibration, Character, Code, DecodeOptions, Decoded, Distortion, EdgeMethod, EdgePosition,
            Error, ErrorKind, Fading, Hints, Impairments, InputOptions, Keying, MarginKind, MeasureOptions, Measurement,
            Neighbour, NeighbourKind, Netlist, Parity, Pattern, PrinterRange, Quantity, RawFormat, ReferenceTones,
            ResponsePoint, Score, Selector, SignalFormat, Status, Stretch, TestSignal, Unshift, Warning, WarningCode,
            Waveform;
        [Copy]
            Best, Calibration, Character, Code, DecodeOptions, Distortion, EdgeMethod, EdgePosition, ErrorKind, Fading,
            Hints, Keying, MarginKind, Neighbour, NeighbourKind, Parity, PrinterRange, Quantity, RawFormat,
            ResponsePoint, Selector, SignalFormat, Status, Stretch, Unshift, WarningCode, Waveform;
        [Default]
            Best, Code, DecodeOptions, Distortion, Hints, Impairments, InputOptions, Keying, MeasureOptions,
            Measurement, Parity, ReferenceTones, Score, Selector, Status, Stretch, TestSignal, Unshift, Waveform;
        [PartialEq]
            Calibration, Character, Distortion, Fading, Neighbour, Netlist, Pattern, PrinterRange, Quantity, Score,
            SignalFormat, Warning;
        [Eq]
            Code, EdgeMethod, ErrorKind, Keying, MarginKind, NeighbourKind, Parity, RawFormat, Status, Unshift,
            WarningCode, Waveform;
        [Display] Error, Netlist, Quantity;
        [std::error::Error] Error;
        [Demodulator] Best, Variant;
        [Sync + ?Sized] dyn Demodulator;
    }
    accepted! { to_value:
        Calibration, Code, Distortion, EdgeMethod, EdgePosition, Keying, MarginKind, Measurement, Parity, Pattern,
        PrinterRange, Quantity, ResponsePoint, Status, Stretch, TestSignal, Unshift, Warning, WarningCode, Waveform
    }
    accepted! { from_value: Calibration, Code, Parity, Quantity, Unshift }
}

#[test]
fn enum_variants() {
    named! {
        WarningCode {
            DamagedFile "damaged-file" InvalidSamples "invalid-samples" Dropouts "dropouts" Clipping "clipping"
            Unreadable "unreadable" NoSignal "no-signal" SteadyTone "steady-tone" Undetermined "undetermined"
            Ambiguous "ambiguous" OtherSignals "other-signals" CharactersLeftOut "characters-left-out"
            HintMismatch "hint-mismatch" NoEquivalent "no-equivalent" Parity "parity"
        }
        Status { Ok "ok" NoSignal "no-signal" Error "error" }
        EdgeMethod { Phase "phase" Envelope "envelope" Loop "loop" }
        Code { UsTty "us-tty" Ita2 "ita2" Mtk2 "mtk2" Ascii7 "ascii7" Ascii8 "ascii8" }
        Parity { None "none" Even "even" Odd "odd" Mark "mark" Space "space" }
        Unshift { Auto "auto" On "on" Off "off" }
        MarginKind {
            MarkingBias "marking-bias" SpacingBias "spacing-bias" MarkingEnd "marking-end" SpacingEnd "spacing-end"
        }
        Keying { Continuous "continuous" TwoOscillator "two-oscillator" Shaped "shaped" }
        Waveform { Sine "sine" Xlg2 "xlg2" Loop "loop" Iq "iq" }
        Pattern { Random "random" Reversals "reversals" Mark "mark" MarkThenSpace "mark-then-space" }
    }
    let _: [fn(String) -> Pattern; 2] = [Pattern::Repeat, Pattern::Text];
    let _: fn(Vec<u16>) -> Pattern = Pattern::Codes;
    let _: fn(f64, f64) -> Pattern = Pattern::Sweep;
    let _: fn(Vec<MarginKind>, f64, f64) -> Pattern = Pattern::Margin;
    let _ = [RawFormat::U8, RawFormat::S16le, RawFormat::F32le];
    let _ = [RawFormat::Cu8, RawFormat::Cs8, RawFormat::Cs16, RawFormat::Cf32];
    let _ = [ErrorKind::Usage, ErrorKind::Input, ErrorKind::Output, ErrorKind::ClosedPipe, ErrorKind::NoSignal];
    let _ = [NeighbourKind::Carrier, NeighbourKind::Morse, NeighbourKind::Rtty];
}

#[test]
fn defaults_and_plain_values() {
    let signal = TestSignal::default();
    assert_eq!((signal.rate_hz, signal.mark_hz, signal.space_hz, signal.stop_units), (48000, 2125.0, 2295.0, 1.42));
    assert_eq!(signal.pattern, Pattern::army_fox());
    assert_eq!((Code::default(), Parity::default(), Unshift::default()), (Code::UsTty, Parity::None, Unshift::Auto));
    assert_eq!((Keying::default(), Waveform::default()), (Keying::Continuous, Waveform::Sine));
    assert_eq!((Status::default(), Selector::default().sample_pct), (Status::Ok, 10.0));
    assert_eq!((Code::Ita2.data_bits(), Code::Ascii8.data_bits()), (5, 8));
    assert_eq!(Fading::named("mid-moderate").unwrap(), Fading::new(1.0, 0.5));
    let format = SignalFormat::new(2295.0, 2125.0, 50.0, 5, 1.5);
    assert_eq!((format.unit_s(), format.shift_hz()), (0.02, 170.0));
    let written: Value = json!({"value": 170.0, "u95": 0.5});
    assert_eq!(json!(Quantity::new(170.0, 0.5)), written);
    assert_eq!(serde_json::from_value::<Quantity>(written).unwrap(), Quantity::new(170.0, 0.5));
}

fn generator(pattern: Pattern, bias_pct: f64) -> Generator {
    let mut signal = TestSignal::default();
    (signal.pattern, signal.rate_hz, signal.distortion.bias_pct) = (pattern, 8000, bias_pct);
    Generator::new(&signal).unwrap()
}

fn fox() -> Recording {
    generator(Pattern::common_fox(), 0.0).into_recording().unwrap()
}

#[test]
fn a_signal_is_generated_impaired_and_measured() {
    let generator = generator(Pattern::army_fox(), -20.0);
    assert!(generator.text().contains("QUICK BROWN FOX") && generator.warnings().is_empty());
    let (frames, samples) = (generator.frames(), generator.samples());
    assert_eq!(frames, samples.len() as u64);
    let mut channel = Impairments::default();
    channel.snr_db = Some(20.0);
    let noisy = rttylab::impair(&samples, 8000.0, &channel).unwrap();
    let recording = || Recording::from_samples(noisy.clone(), 8000.0).unwrap();

    let measured = rttylab::measure(&mut recording(), &MeasureOptions::default()).unwrap();
    assert_eq!(measured.status, Status::Ok);
    assert!((measured.bias_pct.unwrap().value + 20.0).abs() < 2.0);
    assert!((measured.shift_hz.unwrap().value - 170.0).abs() < 1.0);
    assert_eq!(rttylab::scan(&mut recording(), &MeasureOptions::default()).unwrap().len(), 1);
}

#[test]
fn a_calibration_is_found_loaded_and_applied() {
    let mut tone = generator(Pattern::Mark, 0.0).into_recording().unwrap();
    assert!(rttylab::calibrate(&mut tone, &ReferenceTones::new(&[2125.0])).unwrap().clock_ppm.value.abs() < 1.0);
    let bench = Bench::new();
    bench.write("card.toml", CALIBRATION);
    let loaded = Calibration::load(bench.path("card.toml")).unwrap();
    assert_eq!(serde_json::from_value::<Calibration>(json!(loaded)).unwrap(), loaded);
    let mut options = MeasureOptions::default();
    options.calibration = Some(Calibration::from_ppm(loaded.clock_ppm));
    assert_eq!(rttylab::measure(&mut fox(), &options).unwrap().clock_ppm.unwrap().value, 120.0);
}

/// A user's demodulator, which has only the methods that were required.
struct Own;

impl Demodulator for Own {
    fn name(&self) -> &str {
        "own"
    }

    fn demodulate(&self, excerpt: &Excerpt) -> Vec<Character> {
        let baseband = excerpt.baseband(100.0);
        assert!((excerpt.format().shift_hz() - 170.0).abs() < 10.0 && baseband.time_s(0) < baseband.end_s());
        Best.demodulate(excerpt).iter().map(|found| Character::new(found.start_s, found.code, 1.0)).collect()
    }
}

#[test]
fn text_is_decoded_and_scored() {
    let (options, variant) = (DecodeOptions::default(), Variant::load("st6").unwrap());
    assert!(rttylab::decode(&mut fox(), &options).unwrap().text.contains("QUICK BROWN FOX"));
    let demodulators: [(&dyn Demodulator, &str); 3] = [(&Best, "best"), (&variant, "st6"), (&Own, "own")];
    for (demodulator, name) in demodulators {
        assert_eq!(demodulator.name(), name);
        assert!(rttylab::decode_with(&mut fox(), &options, demodulator).unwrap().text.contains("QUICK BROWN FOX"));
    }
    let mut score = rttylab::score("THE QUICK\nBROWN FOX", "the quack brown fx");
    assert_eq!((score.characters, score.wrong, score.lost, score.extra), (19, 1, 1, 0));
    score.add(&rttylab::score("R", "R"));
    assert_eq!((score.errors(), score.cer()), (2, 0.1));
    assert!(score.interval().contains(&0.1));
}

#[test]
fn recordings_are_read_and_errors_have_kinds() {
    let bench = Bench::new();
    bench.play("$ generate ry --seconds 1 --rate 8000 -o ry.wav");
    let opened = Recording::open(bench.path("ry.wav"), &InputOptions::default());
    for recording in [opened, Recording::from_reader(Cursor::new(bench.read("ry.wav")))] {
        let (mut recording, mut block, mut count) = (recording.unwrap(), Vec::new(), 0);
        assert_eq!((recording.rate_hz(), recording.channels(), recording.is_iq()), (8000.0, 1, false));
        while recording.read(&mut block).unwrap() {
            count += block.len();
        }
        assert_eq!(count, 8000);
    }
    let missing = Recording::open(bench.path("missing.wav"), &InputOptions::default());
    assert_eq!(missing.err().map(|error| error.kind()), Some(ErrorKind::Input));
    assert_eq!(Fading::named("no such fading").unwrap_err().kind(), ErrorKind::Usage);
    let mut silence = Recording::from_samples(vec![0.0; 24000], 8000.0).unwrap();
    assert_eq!(rttylab::measure(&mut silence, &MeasureOptions::default()).unwrap_err().kind(), ErrorKind::NoSignal);
}

#[test]
fn netlists_are_read_and_solved() {
    let bench = Bench::new();
    bench.write("tank.cir", TANK);
    let tank = Netlist::load(bench.path("tank.cir")).unwrap();
    let gain_db = |netlist: &Netlist, frequency_hz: f64| netlist.response(frequency_hz).unwrap().gain_db;
    assert!(gain_db(&tank, 2125.0) > gain_db(&tank, 2295.0) + 10.0);
    let printed = Netlist::parse(&tank.to_string()).unwrap();
    assert!((gain_db(&printed, 2125.0) - gain_db(&tank, 2125.0)).abs() < 0.01);
    let preset = Netlist::preset("st6").unwrap();
    assert!(gain_db(&preset, 2210.0) > gain_db(&preset, 1000.0) + 20.0);
}
