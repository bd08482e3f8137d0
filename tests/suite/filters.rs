//! The filter workshop from the command line.

use crate::support::*;

const TANK: &str = "Tank\nV1 in 0 AC 1\nR1 in out 45.5k\nL1 out 0 88m\nC1 out 0 68n\n";

#[test]
fn a_tank_has_the_response_that_theory_gives_it() {
    let bench = Bench::new();
    bench.write("tank.cir", TANK);
    let result = bench.result("filter response tank.cir --from 2057.428 --to 2057.428 --points 1");
    // Its width is 1/(2πRC); its noise bandwidth is π/2 times that, and its delay 2RC.
    near(&result, "bandwidth_hz", 51.44, 0.01);
    near(&result, "noise_bandwidth_hz", 80.8, 0.1);
    near(&result["points"][0], "group_delay_ms", 6.188, 0.001);
    let table = bench.ok("filter response tank.cir --from 2k --to 2.1k --points 3 --format csv");
    assert!(table.starts_with("frequency_hz,gain_db,phase_deg,group_delay_ms\n2000,") && table.contains("\n2050,"));
}

#[test]
fn a_slow_keying_filter_has_the_distortion_that_theory_gives_it() {
    let bench = Bench::new();
    // With a time constant of half a unit, an edge after one unit comes 0.5·ln(1 - e⁻²) = 7.3 % early.
    bench.write("rc.cir", "RC\nV1 in 0 AC 1\nR1 in out 11k\nC1 out 0 1u\n");
    let rtty = bench.result("filter response rc.cir")["rtty"].take();
    assert_eq!(rtty["place"], "keying");
    let peak_pct = rtty["characteristic_pct"].as_f64().unwrap();
    assert!((5.0..9.0).contains(&peak_pct), "{rtty}");
    assert!(
        bench.result("filter response st6-discriminator --mark 2100 --space 2270")["rtty"]["bias_pct"]
            .as_f64()
            .unwrap()
            .abs()
            > 1.0
    );
}

#[test]
fn a_tolerance_band_holds_the_nominal_curve_and_repeats() {
    let bench = Bench::new();
    let band = |seed: u32| {
        bench.result(&format!("filter response st6 --tolerance 2 --from 2000 --to 2000 --points 1 --seed {seed}"))["points"][0].take()
    };
    let point = band(1);
    assert!(
        point["gain_low_db"].as_f64() < point["gain_db"].as_f64()
            && point["gain_db"].as_f64() < point["gain_high_db"].as_f64()
    );
    assert!(point == band(1) && point != band(2));
}

#[test]
fn sweeps_and_readings_all_fit_the_same_tank() {
    let bench = Bench::new();
    bench.write("tank.cir", TANK);
    bench.copy_in(&project("testdata/tank-readings.csv"), "table.csv");
    bench.ok("generate sweep --rate 8000 --bits float -o in.wav");
    bench.ok("filter apply tank.cir in.wav --bits float -o out.wav");
    let (input, output) =
        (bench.load("in.wav"), through(&bench.load("out.wav"), |channel| channel.snr_db = Some(30.0)));
    bench.save(
        "both.wav",
        &output.iter().zip(&input).flat_map(|(&left, &right)| [left, right]).collect::<Vec<_>>(),
        RATE_HZ,
        2,
    );
    for file in ["out.wav", "both.wav", "table.csv"] {
        let result = bench.json(&format!("filter fit {file} --target 2125"));
        near(&result, "centre_hz", 2057.4, 0.5);
        near(&result, "q", 40.0, 1.0);
        near(&result, "turns_to_remove", 25.0, 0.0);
    }
    bench.write("slope.csv", "Hz,dB\n1,0\n2,1\n3,2\n4,3\n5,4\n");
    bench.refused("filter fit slope.csv", 3, "take readings at higher frequencies");
}

#[test]
fn a_designs_netlist_has_the_figures_that_were_printed() {
    let bench = Bench::new();
    for design in [
        "tank",
        "discriminator --shift 850",
        "bandpass --coil 22 --shape chebyshev",
        "lowpass --cutoff 3k --poles 4",
        "highpass --cutoff 1.9k --shape bessel",
        "trap --bandwidth 120",
        "comb --shift 850",
    ] {
        let printed = bench.json(&format!("filter design {design} -o a.cir"));
        near(&bench.result("filter response a.cir"), "loss_db", printed["standard"]["loss_db"].as_f64().unwrap(), 1e-4);
        near(&printed["standard"], "loss_db", printed["ideal"]["loss_db"].as_f64().unwrap(), 0.5);
    }
    bench.refused("filter design tank --bandwidth 5 -o b.cir", 2, "the nearest that works is --bandwidth 2");
    assert!(!bench.path("b.cir").exists());
}

#[test]
fn align_asks_for_what_it_cannot_tell_and_then_says_what_to_change() {
    let bench = Bench::new();
    bench.copy_in(&project("testdata/st6-sweep.wav"), "sweep.wav");
    assert!(
        bench.ok("filter align st6 --measured sweep.wav").contains("cannot tell L1 from L3. Measure its own resonance")
    );
    // L1 and L2 are 4.1 % and 3.2 % too large, which is 7.7 and 6.0 of their 386 turns.
    let first_hz =
        bench.json("filter align st6")["resonators"][0]["tune_to_hz"].as_f64().unwrap() * (22.0f64 / 22.9).sqrt();
    let advice = bench.ok(&format!("filter align st6 --measured sweep.wav --resonance L1={first_hz}"));
    assert!(
        ["take 8 turns off L1", "take 6 turns off L2", "leave L3"].iter().all(|words| advice.contains(words)),
        "{advice}"
    );
    bench.refused("filter align mark3 --measured sweep.wav", 2, "miss every tuning");
}

#[test]
fn toroid_takes_any_core_and_connection() {
    let bench = Bench::new();
    near(&bench.json("filter toroid --target 2295 --capacitance 0.22uF --coil 22"), "resonance_hz", 2287.7, 0.1);
    let result = bench.json("filter toroid --target 2125 --capacitance 68n --al 2.2u --turns 200");
    near(&result, "turns_to_remove", 6.0, 0.0);
    near(&result, "capacitance_for_target_f", 63.74e-9, 0.01e-9);
}

#[test]
fn a_resonance_that_is_far_too_low_waits_for_the_main_capacitors_value() {
    let bench = Bench::new();
    bench.write("a.cir", "Tank\nV1 in 0 AC 1\nR1 in out 45k\nL1 out 0 88m Cpar=30p\nC2 out 0 1n\nC1 out 0 63n\n");
    let advice = |flags: &str| bench.ok(&format!("filter align a.cir --resonance L1=1900 {flags}"));
    assert!(advice("").contains("Measure C1") && advice("--value C2=1n").contains("Measure C1"));
    assert!(advice("--value C1=63n").contains("turns off L1"));
}

#[test]
fn readings_that_disagree_or_are_far_off_cost_no_turns() {
    let bench = Bench::new();
    let points = bench.result("filter response zuh2 --from 1500 --to 3800 --points 47")["points"].take();
    let clipped = |point: &serde_json::Value| {
        format!("{},{}\n", point["frequency_hz"], point["gain_db"].as_f64().unwrap().min(-8.3))
    };
    bench
        .write("clipped.csv", format!("Hz,dB\n{}", points.as_array().unwrap().iter().map(clipped).collect::<String>()));
    for arguments in [
        "zuh2 --measured clipped.csv",
        "st6 --resonance L1=2195 --resonance L1=2000",
        "st6 --resonance L1=2195 --value L1=24m --value C1=219n",
        "st6 --value L1=88m",
        "st6 --resonance L2=1098 --value C2=199n",
        "st6 --value C1=470n --value L1=22m",
    ] {
        let advice = bench.ok(&format!("filter align {arguments}"));
        assert!(!advice.contains(" off L"), "{arguments}: {advice}");
    }
}
