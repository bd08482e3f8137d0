//! Many stations, side by side and in turn.

use crate::support::*;
use rttylab::{Measurement, Pattern};

fn scanned(samples: Vec<f32>) -> Vec<Measurement> {
    rttylab::scan(&mut recording(samples), &Default::default()).unwrap()
}

#[test]
fn eight_stations_in_one_passband_are_all_found() {
    let stations = [
        (330.0, 170.0, 45.45, 0.0),
        (690.0, 85.0, 50.0, 20.0),
        (1160.0, -200.0, 75.0, 3.0),
        (1350.0, 170.0, 100.0, 17.0),
        (1710.0, 425.0, 50.0, 6.0),
        (2495.0, -170.0, 45.45, 14.0),
        (2685.0, 170.0, 74.2, 9.0),
        (3045.0, 170.0, 50.0, 11.0),
    ];
    let mut samples = noise(40.0, 20.0, 1);
    for (seed, &(mark_hz, shift_hz, baud, snr_db)) in (0..).zip(&stations) {
        let sent = signal(|signal| {
            (signal.mark_hz, signal.space_hz, signal.baud, signal.level_db) =
                (mark_hz, mark_hz + shift_hz, baud, snr_db - 26.0);
            (signal.pattern, signal.seconds, signal.seed) = (Pattern::Random, Some(40.0), seed);
        });
        add(&mut samples, &clean(&sent), 0.0);
    }
    let found = scanned(samples.clone());
    assert_eq!(found.len(), 8);
    for (result, (mark_hz, shift_hz, baud, snr_db)) in found.iter().zip(stations) {
        let snr = result.snr_db.unwrap();
        assert!(
            snr.value - snr.u95 < snr_db
                && result.warnings.iter().any(|warning| warning.message.contains("counts as noise"))
        );
        close(result.mark_hz, mark_hz, 1.0);
        close(result.space_hz, mark_hz + shift_hz, 1.0);
        close(result.baud, baud, 0.1);
    }
    let strongest = measured(samples);
    close(strongest.mark_hz, 690.0, 0.2);
    assert!(strongest.warnings.iter().any(|warning| warning.message.contains("there are 8 signals")));
}

#[test]
fn a_contact_is_never_blended_and_either_end_can_be_chosen() {
    for pause_s in [0.0, 1.0, 8.0] {
        let (bench, mut samples) = (Bench::new(), noise(4.0 * (20.0 + pause_s), 12.0, 2));
        for turn in 0..4 {
            let other = f64::from(turn % 2);
            let sent = signal(|signal| {
                (signal.mark_hz, signal.space_hz, signal.distortion.bias_pct, signal.level_db) =
                    (2125.0 + 15.0 * other, 2295.0 + 15.0 * other, 8.0 * other, -6.0 - 3.0 * other);
                (signal.seconds, signal.idle_s) = (Some(20.0), 0.2);
            });
            add(&mut samples, &clean(&sent), f64::from(turn) * (20.0 + pause_s));
        }
        bench.save("a.wav", &samples, RATE_HZ, 1);
        assert_eq!(scanned(samples).iter().map(|result| result.signal.unwrap()).collect::<Vec<_>>(), [1, 2, 1, 2]);
        for (arguments, mark_hz, bias_pct) in [("", 2125.0, 0.0), ("--signal 2", 2140.0, 8.0)] {
            let result = bench.result(&format!("measure a.wav {arguments}"));
            near(&result, "mark_hz", mark_hz, 0.1);
            near(&result, "bias_pct", bias_pct, 0.2);
            assert_eq!(warns(&result, "other-signals"), arguments.is_empty());
        }
        bench.refused("measure a.wav --signal 3", 2, "from 1 to 2");
    }
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_signal_fifty_minutes_into_an_hour_of_noise_is_all_that_is_found() {
    let mut samples = noise(3600.0, 0.0, 5);
    assert!(rttylab::scan(&mut recording(samples.clone()), &Default::default()).is_err());
    add(&mut samples, &clean(&signal(|_| {})), 3000.0);
    let found = scanned(samples);
    assert!(
        found.len() == 1 && (found[0].start_s.unwrap() - 3000.0).abs() < 0.2 && found[0].text.starts_with("THE QUICK")
    );
}

#[test]
fn harmonics_of_a_clipped_signal_are_not_stations() {
    let clipped = through(&clean(&signal(|signal| (signal.mark_hz, signal.space_hz) = (700.0, 870.0))), |channel| {
        (channel.clip_db, channel.snr_db) = (Some(15.0), Some(35.0))
    });
    assert_eq!(scanned(clipped).len(), 1);
}

#[test]
fn transmissions_are_written_as_annotations_and_labels() {
    let bench = Bench::new();
    bench.copy_in(&project("testdata/contact.wav"), "a.wav");
    bench.ok("scan a.wav --sigmf a.sigmf-meta --labels a.txt --centre 14.08M");
    let annotations =
        serde_json::from_slice::<serde_json::Value>(&bench.read("a.sigmf-meta")).unwrap()["annotations"].take();
    near(&annotations[1], "core:sample_start", 72_000.0, 1200.0);
    near(&annotations[1], "core:freq_lower_edge", 14_082_095.0, 2.0);
    let labels = bench.text("a.txt");
    assert!(
        labels.lines().count() == 4
            && labels.lines().nth(2).unwrap().ends_with("\tRTTY 45.5 Bd 170 Hz: K2XYZ DE W1AW TNX FER THE CALL 73 SK"),
        "{labels}"
    );
}

#[test]
fn a_repeated_key_is_one_station_however_long() {
    let sent = signal(|signal| {
        (signal.pattern, signal.seconds, signal.stop_units) = (Pattern::Repeat("Y".into()), Some(130.0), 2.0);
        (signal.space_hz, signal.distortion.bias_pct) = (2975.0, 27.0);
    });
    assert_eq!(scanned(noisy(&sent, 18.0)).len(), 1);
}

#[test]
fn a_faint_station_is_found_among_the_spurs_of_a_clipped_one_and_they_are_not() {
    let bench = Bench::new();
    bench.ok("generate random --seconds 15 --rate 8000 -o a.wav");
    bench.ok("impair a.wav --clip 12 --bits float -o clipped.wav");
    let mut samples = bench.load("clipped.wav");
    let faint = signal(|signal| (signal.mark_hz, signal.space_hz, signal.level_db) = (500.0, 670.0, -50.0));
    add(&mut samples, &clean(&faint), 1.0);
    bench.save("both.wav", &samples, RATE_HZ, 1);
    let found = bench.json("scan both.wav")["results"].take();
    assert!(found.as_array().unwrap().len() == 2 && found.to_string().contains("QUICK BROWN FOX"), "{found}");
}

#[test]
fn a_short_call_is_found_beside_a_much_stronger_station() {
    for (mark_hz, below_db) in [(1800.0, 20.0), (1600.0, 30.0), (1000.0, 40.0)] {
        let mut samples = noisy(&signal(|signal| signal.seconds = Some(20.0)), below_db + 12.0);
        let call = signal(|signal| {
            (signal.mark_hz, signal.space_hz) = (mark_hz, mark_hz + 170.0);
            (signal.pattern, signal.seconds) = (Pattern::Text("CQ DE W1AW K ".into()), Some(5.0));
            signal.level_db -= below_db;
        });
        // Half a character out of step, since a faint signal in step is taken for the other's key clicks.
        add(&mut samples, &clean(&call), 8.08);
        let texts: Vec<String> = scanned(samples).into_iter().map(|one| one.text).collect();
        assert!(texts.len() == 2 && texts[1].contains("DE W1AW"), "{mark_hz} Hz: {texts:?}");
    }
}

#[test]
fn what_clipping_makes_of_two_stations_is_not_a_third() {
    let station = |mark_hz: f64, baud: f64, pattern: Pattern| {
        clean(&signal(|signal| {
            (signal.mark_hz, signal.space_hz, signal.baud) = (mark_hz, mark_hz + 170.0, baud);
            (signal.pattern, signal.seconds) = (pattern, Some(30.0));
        }))
    };
    let mut samples = station(1275.0, 45.45, Pattern::army_fox());
    add(&mut samples, &station(1800.0, 45.3, Pattern::Text("WEATHER IS COLD AND RAINY HERE ".into())), 0.0);
    let limit = 0.25 * samples.iter().fold(0.0, |peak: f32, x| peak.max(*x));
    samples.iter_mut().for_each(|x| *x = x.clamp(-limit, limit));
    assert_eq!(scanned(through(&samples, |channel| channel.snr_db = Some(45.0))).len(), 2);
}
