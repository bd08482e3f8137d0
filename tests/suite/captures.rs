//! Two channels that may be IQ, and what SDR programs say of their tuning.

use crate::{support::*, wav_bytes::*};
use rttylab::{Pattern, Waveform};
use serde_json::{Value, json};

const IQ_HZ: u32 = 12_000;

/// Four seconds of interleaved IQ.
fn iq(mark_hz: f64) -> Vec<f32> {
    clean(&signal(|signal| {
        (signal.waveform, signal.rate_hz, signal.seconds) = (Waveform::Iq, IQ_HZ, Some(4.0));
        (signal.mark_hz, signal.space_hz, signal.pattern) = (mark_hz, mark_hz + 170.0, Pattern::common_fox());
    }))
}

fn results(bench: &Bench, arguments: &str) -> Vec<Value> {
    bench.json(arguments)["results"].as_array().unwrap().clone()
}

fn stereo(left: &[f32], right: &[f32]) -> Vec<f32> {
    left.iter().zip(right).flat_map(|(&left, &right)| [left, right]).collect()
}

#[test]
fn two_microphones_are_told_from_iq_and_a_guess_is_owned_up_to() {
    let (bench, sent) = (Bench::new(), noisy(&signal(|_| {}), 25.0));
    // One sample at 8 kHz is 4 cm of air, and a quarter of a cycle.
    bench.save("microphones.wav", &stereo(&sent, &sent[1..]), RATE_HZ, 2);
    let result = bench.result("measure microphones.wav");
    near(&result, "mark_hz", 2125.0, 0.1);
    assert!(warns(&result, "layout-guessed") && result.to_string().contains("--stereo"));
    near(&bench.result("measure microphones.wav --mark -2125"), "mark_hz", -2125.0, 0.1);

    // A sound card's IQ, out by 1 dB and 5 degrees.
    let skewed =
        iq(-2295.0).chunks(2).flat_map(|pair| [pair[0], 0.89 * (pair[1] + 0.087 * pair[0])]).collect::<Vec<_>>();
    bench.save("iq.wav", &skewed, IQ_HZ.into(), 2);
    for (flags, mark_hz, is_guess) in [
        ("", -2295.0, true),
        ("--iq", -2295.0, false),
        ("--mark -2295", -2295.0, false),
        ("--mark 2295", 2295.0, false),
    ] {
        let result = bench.result(&format!("measure iq.wav {flags}"));
        near(&result, "mark_hz", mark_hz, 0.1);
        assert_eq!(warns(&result, "layout-guessed"), is_guess, "{flags}");
    }
}

#[test]
fn sdrangels_audio_is_no_iq_and_sdr_console_gives_its_centre() {
    let (bench, sent) = (Bench::new(), clean(&signal(|_| {})));
    bench.write(
        "angel.wav",
        wav(2, 8000, &[chunk(b"auxi", &[0; 164]), chunk(b"data", &s16(&stereo(&sent, &sent)))].concat()),
    );
    let listed = results(&bench, "scan angel.wav");
    assert_eq!(listed.len(), 1);
    near(&listed[0], "mark_hz", 2125.0, 0.1);

    let xml = r#"<?xml version="1.0"?><SDR-XML-Root><Definition SampleRate="12000" RadioCenterFreq="14080000"/></SDR-XML-Root>"#;
    let (wide, data) =
        (xml.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>(), chunk(b"data", &s16(&iq(-1000.0))));
    bench.write("console.wav", wav(2, IQ_HZ, &[chunk(b"auxi", &wide), data.clone()].concat()));
    bench.write("01-Jan-2024 120000.000 14.080MHz.wav", wav(2, IQ_HZ, &data));
    for name in ["console.wav", "'01-Jan-2024 120000.000 14.080MHz.wav'"] {
        near(&bench.result(&format!("measure {name}")), "mark_rf_hz", 14_079_000.0, 0.1);
    }
}

fn metadata(global: Value, captures: Value) -> String {
    let mut document = json!({"global": global, "captures": captures});
    (document["global"]["core:datatype"], document["global"]["core:sample_rate"]) = ("ci16_le".into(), IQ_HZ.into());
    document.to_string()
}

#[test]
fn each_sigmf_capture_has_its_own_frequency_header_and_numbering() {
    const OFFSET: usize = 1_000_000;
    // The tones are the same in both captures, so only the metadata shows that they are two stations.
    let (bench, part) = (Bench::new(), s16(&iq(1000.0)));
    let second = OFFSET + part.len() / 4;
    bench.write("both.dat", [b"first", &part[..], b"two", &part, b"end"].concat());
    let global = json!({"core:dataset": "both.dat", "core:offset": OFFSET, "core:trailing_bytes": 3});
    let captures = json!([
        {"core:sample_start": OFFSET, "core:frequency": 14.08e6, "core:header_bytes": 5},
        {"core:sample_start": second, "core:frequency": 7.04e6, "core:header_bytes": 3},
    ]);
    bench.write("a.sigmf-meta", metadata(global, captures));
    let listed = results(&bench, "scan a.sigmf-meta --sigmf b.sigmf-meta");
    assert!(listed.len() == 2 && !warns(&listed[1], "damaged-file"));
    near(&listed[0], "mark_rf_hz", 14_081_000.0, 0.1);
    near(&listed[1], "mark_rf_hz", 7_041_000.0, 0.1);
    let notes: Value = serde_json::from_str(&bench.text("b.sigmf-meta")).unwrap();
    // It starts somewhere in the half second of idle that opens its capture.
    near(&notes["annotations"][1], "core:sample_start", second as f64 + 3000.0, 3000.0);
    near(&notes["annotations"][1], "core:freq_lower_edge", 7_040_955.0, 1.0);
    for flags in ["--mark 7041000", "--start 4.1", "--signal 2"] {
        near(&bench.result(&format!("measure a.sigmf-meta {flags}")), "mark_rf_hz", 7_041_000.0, 0.1);
    }
    bench.refused("measure a.sigmf-meta --edges both.dat", 2, "is an input too");
}

#[test]
fn samples_that_a_receiver_dropped_keep_their_place() {
    let (bench, whole) = (Bench::new(), s16(&iq(1000.0)));
    let block = |(number, samples): (usize, &[u8])| {
        let time_s = 1000.0 + 512.0 * number as f64 / f64::from(IQ_HZ);
        let stamp = [&[0, 0][..], &(time_s as u32).to_le_bytes(), &((time_s.fract() * 1e9) as u32).to_le_bytes()];
        if (40..43).contains(&number) {
            Vec::new()
        } else {
            [chunk(b"kiwi", &stamp.concat()), chunk(b"data", samples)].concat()
        }
    };
    bench.write("kiwi.wav", wav(2, IQ_HZ, &whole.chunks(2048).enumerate().flat_map(block).collect::<Vec<u8>>()));
    bench.write("a.sigmf-data", [&whole[..80_000], &whole[86_000..]].concat());
    let captures = json!([{"core:sample_start": 0}, {"core:sample_start": 20_000, "core:global_index": 21_500}]);
    bench.write("a.sigmf-meta", metadata(json!({}), captures));
    let mut flipped = bench.read("kiwi.wav");
    // The length of the tenth block.
    flipped[36 + 9 * 2074 + 23] ^= 0x10;
    bench.write("flipped.wav", flipped);
    for name in ["kiwi.wav", "flipped.wav", "a.sigmf-meta"] {
        let result = bench.result(&format!("measure {name}"));
        assert!(warns(&result, "damaged-file") && findings(&result).iter().all(|&code| code == "dropouts"), "{name}");
        near(&result, "end_s", 4.0, 0.03);
    }
}

#[test]
fn a_sigmf_archive_is_read_in_place() {
    let (bench, mut archive) = (Bench::new(), tar::Builder::new(Vec::new()));
    let text = metadata(json!({}), json!([{"core:sample_start": 0, "core:frequency": 7.04e6}]));
    for (name, bytes) in [("a/a.sigmf-data", s16(&iq(1000.0))), ("a/a.sigmf-meta", text.into())] {
        let mut header = tar::Header::new_ustar();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, &bytes[..]).unwrap();
    }
    bench.write("all/a.sigmf", archive.into_inner().unwrap());
    near(&bench.result("measure all"), "mark_rf_hz", 7_041_000.0, 0.1);
    bench.write("b.sigmf", [7; 2000]);
    bench.refused("measure b.sigmf", 2, "unpack it");
}

#[test]
fn iq_is_known_by_a_signal_that_starts_late_and_exact_quadrature_outweighs_a_hint() {
    let bench = Bench::new();
    bench.save("a.wav", &[vec![0.0; 2 * 25 * IQ_HZ as usize], iq(-2295.0)].concat(), IQ_HZ.into(), 2);
    for flags in ["", "--mark 2295", "--mark 14077705"] {
        near(&bench.result(&format!("measure a.wav --centre 14.08M {flags}")), "mark_rf_hz", 14_077_705.0, 0.1);
    }
}

#[test]
fn a_station_stays_whole_across_small_retunes_and_a_pause_by_the_dates_is_told() {
    let (bench, mut samples) = (Bench::new(), iq(1000.0));
    let half = samples.len() / 4;
    for (n, sample) in
        bytemuck::cast_slice_mut::<f32, num_complex::Complex32>(&mut samples[2 * half..]).iter_mut().enumerate()
    {
        *sample *= num_complex::Complex32::cis(-std::f32::consts::TAU * (20.0 * n as f32 / IQ_HZ as f32));
    }
    bench.write("a.sigmf-data", s16(&samples));
    for (date, is_pause) in [("2024-01-01T12:00:02Z", false), ("2024-01-01T12:00:03.5Z", true)] {
        let captures = json!([
            {"core:sample_start": 0, "core:frequency": 7_040_000, "core:datetime": "2024-01-01T12:00:00Z"},
            {"core:sample_start": half, "core:frequency": 7_040_020, "core:datetime": date},
        ]);
        bench.write("a.sigmf-meta", metadata(json!({}), captures));
        let listed = results(&bench, "scan a.sigmf-meta");
        assert_eq!((listed.len(), warns(&listed[0], "damaged-file")), (1, is_pause));
        near(&listed[0], "mark_rf_hz", 7_041_000.0, 0.1);
    }
}

#[test]
fn a_name_that_a_person_gave_does_not_make_stereo_iq() {
    let (bench, audio) = (Bench::new(), noisy(&signal(|_| {}), 25.0));
    for name in ["2026-03-01 RF test 170Hz.wav", "20260301_IQ_14080kHz.wav"] {
        bench.save(name, &crate::signals::scene::stereo(&audio, &audio), RATE_HZ, 2);
        let listed = bench.json(&format!("scan '{name}'"))["results"].take();
        assert!(listed.as_array().unwrap().len() == 1 && listed[0]["mark_rf_hz"].is_null(), "{listed}");
        near(&listed[0], "mark_hz", 2125.0, 0.1);
    }
}
