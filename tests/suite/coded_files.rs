//! Compressed files from other people's encoders, whole and damaged. `testdata/make.sh` has ffmpeg write them.

use crate::support::*;
use rttylab::{Recording, WarningCode};
use std::collections::HashMap;

const MESSAGE: &str = "RYRY THE QUICK BROWN FOX 1234567890";
/// Those that state their priming come first.
const FILES: [&str; 8] = [
    "constant.mp3",
    "primed.m4a",
    "vorbis.ogg",
    "phone.opus",
    "browser.webm",
    "lossless.flac",
    "no-length.mp3",
    "bare.aac",
];
const PRIMED: usize = 6;

fn file(name: &str) -> Vec<u8> {
    std::fs::read(project("testdata/coded").join(name)).unwrap()
}

fn open(bytes: &[u8]) -> Recording {
    Recording::from_reader(std::io::Cursor::new(bytes.to_vec())).unwrap()
}

/// What came of a file.
struct Heard {
    /// The start of each character that was measured.
    starts_s: Vec<f64>,
    distortion_pct: f64,
    is_damaged: bool,
}

fn heard(bytes: &[u8]) -> Heard {
    let bench = Bench::new();
    bench.write("a", bytes);
    let result = bench.result("measure a --edges a.csv");
    let edges: Vec<HashMap<String, String>> =
        csv::Reader::from_path(bench.path("a.csv")).unwrap().deserialize().map(Result::unwrap).collect();
    Heard {
        starts_s: edges
            .iter()
            .filter(|edge| edge["position"] == "0")
            .map(|edge| edge["time_s"].parse().unwrap())
            .collect(),
        distortion_pct: result["start_stop_distortion_pct"]["value"].as_f64().unwrap(),
        is_damaged: warns(&result, "damaged-file"),
    }
}

fn length_s(mut recording: Recording) -> (f64, Vec<rttylab::Warning>) {
    let (mut block, mut samples) = (Vec::new(), 0);
    while recording.read(&mut block).unwrap() {
        samples += block.len() / recording.channels();
    }
    (samples as f64 / recording.rate_hz(), recording.warnings())
}

#[test]
fn every_format_gives_the_times_of_the_original() {
    let original =
        heard(&Bench::new().run(&format!("generate text --text '{MESSAGE}' --rate 8000 -o -")).bytes).starts_s;
    for (index, name) in FILES.into_iter().enumerate() {
        let Heard { starts_s, is_damaged, .. } = heard(&file(name));
        let late_s = starts_s[0] - original[0];
        assert!(!is_damaged && (index >= PRIMED || late_s.abs() < 5e-4), "{name} is {late_s} s late");
        assert!((starts_s.last().unwrap() - original.last().unwrap() - late_s).abs() < 5e-4, "{name}");
    }
}

#[test]
fn joined_files_are_read_to_the_end_even_at_another_rate() {
    let bench = Bench::new();
    let tagged = |name: &str| [&file(name)[..], b"TAG", &[b' '; 125]].concat();
    let cover = [b"ID3\x03\0\0\0\0\x08\0", &file("constant.mp3")[2000..3024]].concat();
    let pairs = FILES.map(|name| [file(name), file(name)].concat()).into_iter().chain([
        [tagged("constant.mp3"), cover, tagged("no-length.mp3")].concat(),
        [tagged("lossless.flac"), tagged("lossless.flac")].concat(),
        [file("phone.opus"), file("vorbis.ogg")].concat(),
    ]);
    for (number, bytes) in pairs.enumerate() {
        bench.write("a", bytes);
        let ran = bench.run("decode a");
        assert_eq!(ran.out.matches("QUICK BROWN FOX 1234567890").count(), 2, "{number}: {}", ran.out);
        assert!(!ran.err.contains("damaged"), "{number}: {}", ran.err);
    }
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn damage_keeps_later_times_and_is_not_blamed_on_the_transmitter() {
    for name in &FILES[..PRIMED] {
        let (sound, whole) = (heard(&file(name)), file(name));
        for tenths in [3, 4, 5, 6] {
            let (mut bytes, at) = (whole.clone(), whole.len() * tenths / 10);
            // Only these have a checksum, which finds one wrong bit.
            if ["vorbis.ogg", "phone.opus", "lossless.flac"].contains(name) {
                bytes[at] ^= 4
            } else {
                bytes[at..at + 900].fill(0)
            }
            let damaged = heard(&bytes);
            let off_s = damaged.starts_s.last().unwrap() - sound.starts_s.last().unwrap();
            assert!(damaged.is_damaged && off_s.abs() < 5e-4, "{name} at {tenths}: {off_s} s");
            assert!(
                damaged.distortion_pct < sound.distortion_pct + 3.0,
                "{name} at {tenths}: {}",
                damaged.distortion_pct
            );
        }
    }
}

#[test]
fn no_wrong_byte_or_cut_changes_the_length_in_silence() {
    try_wrong_bytes_and_cuts(4);
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn nor_do_ten_times_as_many() {
    try_wrong_bytes_and_cuts(40);
}

fn try_wrong_bytes_and_cuts(trials: usize) {
    use rand::{RngExt, SeedableRng};
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for name in FILES {
        let (whole, (whole_s, _)) = (file(name), length_s(open(&file(name))));
        for trial in 0..trials {
            let (mut bytes, at) = (whole.clone(), random.random_range(whole.len() / 4..whole.len() - 1));
            if trial % 4 == 0 {
                bytes.truncate(at)
            } else {
                bytes[at] ^= 1 << random.random_range(0..8)
            }
            let (read_s, warnings) = length_s(open(&bytes));
            // Bare packets that are cut between two of them are a whole, shorter file.
            let is_whole = bytes.len() == at && ["bare.aac", "no-length.mp3"].contains(&name) && whole[at] == 0xff;
            let is_told = warnings.iter().any(|warning| warning.code == WarningCode::DamagedFile);
            assert!(
                is_told || is_whole || (read_s - whole_s).abs() < 1e-3,
                "{name}, trial {trial} at {at}: {read_s} s of {whole_s}"
            );
        }
    }
}

#[test]
fn mov_gives_the_samples_of_the_original_in_either_byte_order() {
    let original = read_bytes(Bench::new().run(&format!("generate text --text '{MESSAGE}' --rate 8000 -o -")).bytes).0;
    for codec in ["pcm_s16le", "pcm_s24be", "pcm_s24le", "pcm_s32be", "pcm_f32be", "pcm_f64be", "alac"] {
        assert_eq!(read_bytes(file(&format!("{codec}.mov"))), (original[..400].to_vec(), false), "{codec}");
    }
}

#[test]
fn mp2_is_read_and_what_is_not_is_named_with_the_command_that_converts_it() {
    let bench = Bench::new();
    assert_eq!(bench.pipe("decode -", &file("layer-2.mp2")).out.trim_end(), MESSAGE);
    for (bytes, name) in [
        (file("dolby.ac3"), "is AC-3"),
        (file("stream.ts"), "is MPEG-TS"),
        (file("stream.ts")[100..].to_vec(), "is MPEG-TS"),
        (file("mu-law.mov"), "'ulaw'"),
        (file("unplaced.mp4"), "its fragments"),
    ] {
        let said = bench.pipe("decode -", &bytes).err;
        assert!(said.contains(name) && said.contains("ffmpeg -i") && !said.contains("--raw"), "{said}");
    }
    assert!(bench.pipe("decode -", &file("mute.mp4")).err.contains("is a video with no sound track"));
}

#[test]
fn an_intact_video_in_fragments_is_not_damaged() {
    let (samples, is_damaged) = read_bytes(file("fragments.mp4"));
    // Two seconds, and the priming and padding that such a file cannot state.
    assert!(!is_damaged && (16_000..=16_000 + 2048).contains(&samples.len()), "{}", samples.len());
}

#[test]
fn a_lost_fragment_and_wiped_alac_are_damage() {
    let whole = file("fragments.m4a");
    let starts = Vec::from_iter(whole.windows(4).enumerate().filter(|(_, name)| name == b"moof").map(|(at, _)| at - 4));
    let mut wiped = whole.clone();
    wiped[starts[2]..][..512].fill(0);
    assert!(read_bytes(wiped).1 && read_bytes([&whole[..starts[1]], &whole[starts[2]..]].concat()).1);
    let mut alac = file("long-alac.m4a");
    assert!(!read_bytes(alac.clone()).1);
    let length = alac.len();
    alac[length / 4..length * 3 / 4].fill(0);
    assert!(read_bytes(alac).1);
}

/// `primed.m4a`, showing only these stretches. Its edit list is put at the end of its track, in a `moov` that comes last.
fn edited(shown_ms: &[std::ops::Range<u32>]) -> Vec<u8> {
    const PRIMING_FRAMES: u32 = 1024;
    let mut bytes = file("primed.m4a");
    let place = |bytes: &[u8], name: &[u8]| bytes.windows(4).position(|next| next == name).unwrap() - 4;
    let length = |bytes: &[u8], at: usize| u32::from_be_bytes(bytes[at..at + 4].try_into().unwrap());
    let boxed = |name: &[u8], body: &[u8]| [&(8 + body.len() as u32).to_be_bytes(), name, body].concat();
    let entries = shown_ms.iter().flat_map(|ms| [ms.len() as u32, PRIMING_FRAMES + 8 * ms.start, 1 << 16]);
    let list = Vec::from_iter([0, shown_ms.len() as u32].into_iter().chain(entries).flat_map(u32::to_be_bytes));
    let [index, track, old_edits] = [b"moov", b"trak", b"edts"].map(|name| place(&bytes, name));
    bytes[old_edits + 4..][..4].copy_from_slice(b"free");
    let new_track =
        [&bytes[track + 8..track + length(&bytes, track) as usize], &boxed(b"edts", &boxed(b"elst", &list))].concat();
    let new_index = boxed(b"moov", &[&bytes[index + 8..track], &boxed(b"trak", &new_track)].concat());
    bytes[index + 4..][..4].copy_from_slice(b"free");
    [bytes, new_index].concat()
}

#[test]
fn only_what_an_edit_list_shows_is_read() {
    let (whole, is_damaged) = read_bytes(file("primed.m4a"));
    assert!(!is_damaged && read_bytes(edited(&[0..3000, 3000..7000])) == (whole[..56_000].to_vec(), false));
    let muted = [&whole[..8000], &[0.0; 4000], &whole[12_000..20_000]].concat();
    for (shown_ms, samples) in [
        (&[0..1000, 1000..3000][..], &whole[..24_000]),
        (&[2000..3000, 3000..4500], &whole[16_000..36_000]),
        (&[0..1000, 1500..2500], &muted),
    ] {
        assert!(read_bytes(edited(shown_ms)) == (samples.to_vec(), true), "{shown_ms:?}");
    }
}

#[test]
fn an_mp3_may_start_in_the_middle_of_a_frame() {
    let ran = Bench::new().pipe("decode -", &file("no-length.mp3")[500..]);
    assert!(ran.out.contains("QUICK BROWN FOX 1234567890") && ran.err.contains("no whole frame"), "{}", ran.err);
}

#[test]
fn a_dropout_that_ends_in_a_space_is_no_stall() {
    let sent = noisy(&signal(|_| {}), 30.0);
    for step in 0..30 {
        let (mut samples, end) = (sent.clone(), 40_000 + 97 * step);
        samples[end - [800, 30_000][step % 2]..end].fill(0.0);
        let result = measured(samples);
        let is_dropout = |finding: &rttylab::Finding| finding.code == rttylab::FindingCode::Dropouts;
        assert!(
            result.findings.iter().all(is_dropout) && result.start_stop_distortion_pct.unwrap().value < 2.0,
            "{step}"
        );
    }
}

#[test]
fn a_folder_passes_over_no_recording_in_silence() {
    let bench = Bench::new();
    bench.write("all/clip.MOV", file("primed.m4a"));
    bench.write("all/no extension", file("browser.webm"));
    bench.write("all/photo.heic", b"\0\0\0\x18ftypheic\0\0\0\0mif1heic");
    bench.write("all/sdr.cu8", [128; 4000]);
    bench.write("all/voice.amr", "#!AMR\n");
    let ran = bench.run("decode all");
    assert_eq!((ran.code, ran.out.matches(MESSAGE).count(), ran.err.lines().count()), (0, 2, 2), "{}", ran.err);
    assert!(
        ran.err.contains("sdr.cu8 was passed over: it has no header; read it with --raw cu8")
            && ran.err.contains("AMR")
    );
    bench.refused("measure all/sdr.cu8", 2, "give --raw cu8");
}

#[test]
fn every_command_passes_damage_on() {
    let (bench, mut bytes) = (Bench::new(), file("lossless.flac"));
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    bench.write("all/a.flac", bytes);
    bench.write("all/a.txt", MESSAGE);
    for command in [
        "scan all/a.flac",
        "check all/a.flac --shift 170",
        "plot eye all/a.flac -o a.png",
        "report all/a.flac -o a.html",
        "impair all/a.flac -o a.wav",
        "calibrate all/a.flac --reference-tone 1000",
        "filter apply st6 all/a.flac -o a.wav",
        "compare --recording all/a.flac --snr none --demod matched",
        "regress all --update --demod matched",
    ] {
        assert!(bench.run(command).err.contains("of the file is damaged"), "{command}");
    }
}

#[test]
fn a_wrong_bit_in_a_header_loses_no_time_and_no_stream_in_silence() {
    let find = |bytes: &[u8], wanted: &[u8], skipped: usize| {
        bytes.windows(wanted.len()).enumerate().filter(|(_, next)| *next == wanted).nth(skipped).unwrap().0
    };
    let mut webm = file("browser.webm");
    let cluster = find(&webm, b"\x1f\x43\xb6\x75", 3);
    let stamp = cluster + find(&webm[cluster..], b"\xe7\x82", 0) + 2;
    webm[stamp] ^= 0x40;
    assert_eq!(length_s(open(&webm)), length_s(open(&file("browser.webm"))));
    for (name, wanted) in [("browser.webm", &b"A_OPUS"[..]), ("phone.opus", b"OpusHead"), ("lossless.flac", b"fLaC")] {
        let mut spoilt = file(name);
        let at = find(&spoilt, wanted, 0);
        spoilt[at] ^= 2;
        assert!(read_bytes([file(name), spoilt].concat()).1, "{name}");
    }
    let mut fragments = file("fragments.m4a");
    assert!(!read_bytes(fragments.clone()).1);
    let at = find(&fragments, b"moof", 2);
    fragments[at] ^= 1;
    assert!(read_bytes(fragments).1);
}
