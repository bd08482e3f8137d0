//! Files as people have them: damaged, stereo, IQ, piped, and by the folder.

use crate::{support::*, wav_bytes::*};
use rttylab::{Generator, Waveform};

const FOX: &str = "THE QUICK BROWN FOX JUMPED OVER THE LAZY DOG'S BACK 1234567890\n";

fn iq(rate_hz: u32, mark_hz: f64, seconds: f64) -> Vec<f32> {
    clean(&signal(|signal| {
        (signal.waveform, signal.rate_hz, signal.mark_hz, signal.space_hz, signal.seconds) =
            (Waveform::Iq, rate_hz, mark_hz, mark_hz - 170.0, Some(seconds))
    }))
}

#[test]
fn damage_is_worked_around_with_a_warning() {
    let (bench, data) = (Bench::new(), s16(&clean(&signal(|_| {}))));
    let plain = wav(1, 8000, &chunk(b"data", &data));
    let sizes = [[0; 8], (data.len() as u64).to_le_bytes(), [0; 8]].concat();
    let rf64 = [b"RF64\xff\xff\xff\xffWAVE", &chunk(b"ds64", &sizes)[..], &with_length(plain.clone(), u32::MAX)[12..]]
        .concat();
    for (name, file, damaged) in [
        ("plain", plain.clone(), false),
        (
            "odd chunks",
            wav(1, 8000, &[chunk(b"JUNK", b"abc"), chunk(b"data", &data), chunk(b"LIST", &[b'x'; 5001])].concat()),
            false,
        ),
        ("unpadded chunk", wav(1, 8000, &[&chunk(b"bext", b"abc")[..11], &chunk(b"data", &data)].concat()), false),
        ("rf64", rf64, false),
        ("no length", with_length(plain.clone(), 0), true),
        ("unknown length", with_length(plain.clone(), u32::MAX), true),
        ("stale length", with_length(plain.clone(), 16000), true),
        ("cut", plain[..plain.len() - 1001].to_vec(), true),
    ] {
        bench.write("a.mp3", &file);
        let ran = bench.run("decode a.mp3");
        assert_eq!((ran.out.as_str(), ran.err.contains("warning")), (FOX, damaged), "{name}: {}", ran.err);
        assert_eq!(bench.pipe("decode -", &file).out, FOX, "{name}");
    }
    assert_eq!(bench.pipe("decode - --raw s16le --rate 8k", &data).out, FOX);
}

#[test]
fn what_cannot_be_read_gets_one_clear_line() {
    let bench = Bench::new();
    let plain = wav(1, 8000, &chunk(b"data", &[1; 800]));
    for (file, words) in [
        (Vec::new(), "is empty"),
        (plain[..30].to_vec(), "ends inside its WAV header"),
        (plain[..44].to_vec(), "holds no samples"),
        (b"Dear sir, this is a letter.".to_vec(), "--raw"),
        ([b"OggS", &[0; 24][..], b"Speex"].concat(), "is Speex, which is not read; convert it: ffmpeg"),
        (b"fLaC and nothing more".to_vec(), "looks like FLAC"),
        (wav(1, 4_000_000_000, &chunk(b"data", &[1; 8])), "from 1000 to 3200000 Hz"),
        (wav(20_000, 8000, &chunk(b"data", &[1; 8])), "from 1 to 32"),
        (wav(1, 8000, b"JUNK\xf0\xff\xff\xffabcd"), "over 256 MiB"),
    ] {
        bench.write("a.wav", file);
        ["measure", "decode", "scan"].iter().for_each(|command| bench.refused(&format!("{command} a.wav"), 2, words));
    }
    bench.write("a.wav", plain);
    for (arguments, words) in [
        ("missing.wav", "no such file"),
        ("a.wav --baud 0", "from 10 to 1200"),
        ("a.wav --mark 5000", "from 50 to 4000"),
        ("a.wav --channel 2", "from 1 to 1"),
        ("a.wav --start 9", "ends before --start"),
        ("a.wav --raw u8", "--rate"),
        ("a.wav --format xml", "possible values"),
        ("a.wav --shift NaN", "expected a number"),
    ] {
        bench.refused(&format!("measure {arguments}"), 2, words);
    }
}

#[test]
fn stereo_channels_are_never_averaged() {
    let (bench, sent) = (Bench::new(), clean(&signal(|_| {})));
    let hiss = noise(20.0, -10.0, 1);
    let late = [vec![0.0; 480_000], sent.clone()].concat();
    for (name, left, right) in [
        ("antiphase", sent.iter().map(|x| -x).collect(), &sent),
        ("loud noise on the left", hiss, &sent),
        ("late on the right", vec![0.0; late.len()], &late),
    ] {
        bench.save(
            "a.wav",
            &left.iter().zip(right).flat_map(|(&left, &right)| [left, right]).collect::<Vec<f32>>(),
            RATE_HZ,
            2,
        );
        assert_eq!(bench.ok("decode a.wav"), FOX, "{name}");
    }
    bench.refused("decode a.wav --channel 1", 3, "noise or silence");
}

#[test]
fn iq_is_known_by_content_or_metadata_and_gives_radio_frequencies() {
    let (bench, samples) = (Bench::new(), iq(48000, -9000.0, 6.0));
    let (floats, auxi) = (
        bytemuck::cast_slice(&samples),
        chunk(b"auxi", &[&[0; 32][..], &7_040_000u32.to_le_bytes(), &[0; 32]].concat()),
    );
    bench.write("plain.wav", wav(2, 48000, &chunk(b"data", &s16(&samples))));
    bench.write("hdsdr.wav", wav(2, 48000, &[auxi, chunk(b"data", &s16(&samples))].concat()));
    bench.write("SDRSharp_20240101_120000Z_7040000Hz_IQ.wav", bench.read("plain.wav"));
    bench.write("gqrx_20240101_120000_7040000_48000_fc.raw", floats);
    bench.write("x.sigmf-data", floats);
    bench.write(
        "x.sigmf-meta",
        r#"{"global":{"core:datatype":"cf32_le","core:sample_rate":48000},"captures":[{"core:frequency":7.04e6}]}"#,
    );
    bench.write("rtl.bin", samples.iter().map(|x| (x * 127.0 + 128.0) as u8).collect::<Vec<u8>>());
    for arguments in [
        "plain.wav --centre 7.04M",
        "hdsdr.wav",
        "SDRSharp_20240101_120000Z_7040000Hz_IQ.wav",
        "gqrx_20240101_120000_7040000_48000_fc.raw",
        "x.sigmf-meta",
        "rtl.bin --raw cu8 --rate 48k --centre 7040k",
    ] {
        let result = bench.result(&format!("measure {arguments}"));
        near(&result, "mark_hz", -9000.0, 0.05);
        near(&result, "space_rf_hz", 7_030_830.0, 0.05);
    }
    near(&bench.result("measure plain.wav --channel 1"), "mark_hz", 9000.0, 0.05);
}

#[test]
fn a_wideband_capture_is_copied_across_its_short_windows() {
    let sent = signal(|signal| {
        (signal.waveform, signal.rate_hz, signal.mark_hz, signal.space_hz) =
            (Waveform::Iq, 2_400_000, 801_000.0, 800_830.0)
    });
    assert_eq!(
        rttylab::decode(&mut Generator::new(&sent).unwrap().into_recording().unwrap(), &Default::default())
            .unwrap()
            .text,
        FOX
    );
}

#[test]
fn a_kiwisdr_file_is_read_at_the_rate_of_its_time_stamps() {
    let (bench, data) = (Bench::new(), s16(&iq(12000, 1000.0, 8.0)));
    let block = |(number, samples): (usize, &[u8])| {
        // The first two stamps are stale.
        let time_s = if number < 2 { 5.0 } else { 400_000.0 + 512.0 * number as f64 / 12001.2 };
        [
            chunk(
                b"kiwi",
                &[&[0, 0][..], &(time_s as u32).to_le_bytes(), &((time_s.fract() * 1e9) as u32).to_le_bytes()].concat(),
            ),
            chunk(b"data", samples),
        ]
        .concat()
    };
    bench.write("a.wav", wav(2, 12001, &data.chunks(2048).enumerate().flat_map(block).collect::<Vec<u8>>()));
    near(&bench.result("measure a.wav"), "mark_hz", 1000.1, 0.005);
}

#[test]
fn invalid_samples_and_dropouts_are_named_and_spoil_nothing() {
    let (bench, mut samples) =
        (Bench::new(), noisy(&signal(|signal| (signal.repeat, signal.distortion.bias_pct) = (3, 10.0)), 25.0));
    (samples[30_000], samples[61_234], samples[99_000]) = (f32::NAN, f32::INFINITY, -1e30);
    [(50_000, 300), (120_000, 4000), (200_000, 700)]
        .into_iter()
        .for_each(|(at, length)| samples[at..at + length].fill(0.0));
    // Samples that are lost outright leave no silence.
    samples.drain(160_000..160_070);
    bench.save("a.wav", &samples, RATE_HZ, 1);
    let result = bench.result("measure a.wav");
    assert!(
        warns(&result, "invalid-samples")
            && warns(&result, "dropouts")
            && result["characters_left_out"].as_u64() > Some(1)
    );
    near(&result, "bias_pct", 10.0, 0.05);
    near(&result, "shift_hz", 170.0, 0.05);
    near(&result, "jitter_rms_pct", 0.0, 0.2);
    near(&result, "start_stop_distortion_pct", 10.0, 1.0);
}

#[test]
fn a_batch_keeps_its_order_goes_past_bad_files_and_ends_as_its_worst() {
    let bench = Bench::new();
    bench.copy_in(&project("testdata/distorted.wav"), "all/b/good.WAV");
    bench.write("all/a-quiet.wav", wav(1, 8000, &chunk(b"data", &[0; 16000])));
    bench.write("all/notes.txt", "no recording");
    bench.write("=bad.wav", "junk");
    let results = bench.json("measure =bad.wav all")["results"].take();
    let rows: Vec<_> = results
        .as_array()
        .unwrap()
        .iter()
        .map(|row| (row["file"].as_str().unwrap(), row["status"].as_str().unwrap()))
        .collect();
    assert_eq!(rows, [("=bad.wav", "error"), ("all/a-quiet.wav", "no-signal"), ("all/b/good.WAV", "ok")]);
    let codes = ["all =bad.wav", "all", "all/b"].map(|files| bench.run(&format!("check {files} --shift 170")).code);
    assert_eq!(codes, [2, 3, 1]);
    let table = bench.run("measure =bad.wav all --format csv").out;
    assert!(table.contains(",shift_hz,shift_hz_u95,") && table.lines().nth(1).unwrap().starts_with("'=bad.wav,error,"));
}

#[test]
fn wildcards_are_expanded_where_no_shell_has_done_so_and_brackets_are_not() {
    let bench = Bench::new();
    ["take[1]a.wav", "take[1]b.wav", "take1a.wav"].iter().for_each(|name| bench.write(name, ""));
    let listed = bench.json("measure take[1]?.wav none*.wav")["results"].take();
    let files: Vec<&str> = listed.as_array().unwrap().iter().map(|row| row["file"].as_str().unwrap()).collect();
    assert_eq!(files, ["take[1]a.wav", "take[1]b.wav", "none*.wav"]);
}
