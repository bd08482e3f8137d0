//! Mechanical senders: which contact to adjust, a motor that hunts, and loops as people capture them.

use crate::{
    signals::{
        RATE_HZ,
        keyer::{AMATEUR, Keyer, Line},
        loop_current::{Loop, SOUND_LOOP},
        machine::{Contact, Machine, Opening},
        seeded,
        text::{self, Habit},
    },
    support::*,
};
use serde_json::Value;

const MODEL_15: Keyer = Keyer { baud: 1000.0 / 22.0, stop_units: 1.42, ..AMATEUR };
const UNIT_S: f64 = 0.022;

fn codes() -> Vec<u32> {
    let random = &mut seeded(5);
    text::five_level(&String::from_iter((0..22).map(|_| text::letters(random, 5) + " ")).to_uppercase(), Habit::Careful)
}

/// With 6 % of marking bias.
fn line(codes: &[u32], machine: &Machine) -> Line {
    let mut line = Line::idling(MODEL_15.idle_s);
    MODEL_15.key(&mut line, codes, || 0.0);
    line.move_edges(|edge| {
        let late = machine.late_units(edge.position.unwrap_or(0), edge.is_mark) - 0.06 * f64::from(edge.is_mark);
        edge.start_s + late * UNIT_S + machine.lag_s(edge.start_s)
    });
    machine.open(&mut line, UNIT_S, &mut seeded(1));
    line
}

fn saved(samples: &[f32]) -> Bench {
    let bench = Bench::new();
    bench.save("a.wav", &through(samples, |channel| channel.snr_db = Some(35.0)), RATE_HZ, 1);
    bench
}

/// On a loop, and through tones.
fn both_ways(machine: &Machine) -> [Bench; 2] {
    let line = line(&codes(), machine);
    [saved(&SOUND_LOOP.current(&line)), saved(&MODEL_15.modulate(&line, |_| 0.0))]
}

/// Each fault in the table, after its contact's name.
fn faults(result: &Value) -> Vec<String> {
    let of = |contact: &Value| {
        let name = contact["name"].as_str().unwrap();
        Vec::from_iter(
            contact["faults"].as_array().unwrap().iter().map(|fault| format!("{name} {}", fault.as_str().unwrap())),
        )
    };
    result["contacts"].as_array().unwrap().iter().flat_map(of).collect()
}

fn is_true_to_speed_and_bias(result: &Value) {
    holds(result, "baud", 1.0 / UNIT_S, 0.1);
    holds(result, "bias_pct", 6.0, 1.0);
}

#[test]
fn mistimed_contacts_are_named_and_leave_speed_and_bias_exact() {
    let contacts =
        vec![Contact { number: 3, makes: true, late: 0.15 }, Contact { number: 1, makes: false, late: -0.09 }];
    for leaves_gaps in [false, true] {
        for bench in both_ways(&Machine { contacts: contacts.clone(), leaves_gaps, ..Machine::default() }) {
            let result = bench.result("measure a.wav");
            assert_eq!(findings(&result), ["position-error"], "{}", result["findings"]);
            assert_eq!(faults(&result), ["1 breaks-early", "3 makes-late"]);
            is_true_to_speed_and_bias(&result);
            holds(&result["contacts"][3], "make_late_pct", 15.0, 1.0);
            assert!(bench.ok("measure a.wav").contains("contact 3 makes 15 % late"));
        }
    }
}

#[test]
fn a_start_edge_that_is_early_is_one_fault_and_not_two() {
    let mut line = Line::idling(0.5);
    MODEL_15.key(&mut line, &codes(), || 0.0);
    line.move_edges(|edge| edge.start_s - f64::from(edge.position == Some(0)) * 0.12 * UNIT_S);
    let result = saved(&SOUND_LOOP.current(&line)).result("check a.wav --max-bias 5");
    assert_eq!(faults(&result), ["start breaks-early"]);
    assert!(result["checks"][0]["advice"].as_str().unwrap().starts_with("the start-stop contact breaks 12 % early"));
}

#[test]
fn a_dirty_contact_is_no_stall_and_fails_a_limit_on_distortion() {
    let opening = Some(Opening { number: 2, share: 0.5, longest_s: 0.004 });
    for bench in both_ways(&Machine { opening, ..Machine::default() }) {
        let result = bench.result("check a.wav --max-distortion 10");
        assert!(findings(&result) == ["contact"] && result["verdict"] == "fail", "{}", result["findings"]);
        assert_eq!(faults(&result), ["2 opens"]);
        is_true_to_speed_and_bias(&result);
    }
}

#[test]
fn a_weak_contact_and_a_gap_are_read_in_the_current() {
    let line = line(&codes(), &Machine::default());
    let mut current = SOUND_LOOP.current(&line);
    let space = current.iter().copied().fold(0.0, f32::min);
    for &[own, next] in line.elements.array_windows().filter(|[own, _]| own.is_mark) {
        let [from, to] = [own.start_s, next.start_s].map(|time_s| (time_s * RATE_HZ) as usize);
        match own.position {
            Some(4) => current[from..to].iter_mut().for_each(|sample| *sample = space + 0.75 * (*sample - space)),
            Some(1) if next.is_mark => current[to - 8..to + 8].fill(space),
            _ => {}
        }
    }
    let result = saved(&current).result("measure a.wav");
    assert_eq!(faults(&result), ["1 leaves-gap", "4 weak"]);
    holds(&result["contacts"][1], "gap_ms", 2.0, 0.3);
    holds(&result["contacts"][4], "level_pct", 75.0, 4.0);
}

#[test]
fn a_contact_that_passes_under_half_of_the_current_is_weak_and_not_dead() {
    let line = line(&codes(), &Machine::default());
    let mut current = SOUND_LOOP.current(&line);
    let space = current.iter().copied().fold(0.0, f32::min);
    for [own, next] in line.elements.array_windows().filter(|[own, _]| own.position == Some(4)) {
        let [from, to] = [own.start_s, next.start_s].map(|time_s| (time_s * RATE_HZ) as usize);
        current[from..to].iter_mut().for_each(|sample| *sample = space + 0.35 * (*sample - space));
    }
    let result = saved(&current).result("measure a.wav");
    assert!(faults(&result).contains(&"4 weak".into()) && !result["findings"].to_string().contains("never closes"));
    holds(&result["contacts"][4], "level_pct", 35.0, 4.0);
}

#[test]
fn a_hunting_motor_has_its_depth_and_period_and_is_no_timer_or_adjustment() {
    for (depth, hz) in [(0.013, 1.0), (0.02, 0.3)] {
        for bench in both_ways(&Machine { hunting: Some((depth, hz)), ..Machine::default() }) {
            let result = bench.result("measure a.wav");
            assert_eq!(findings(&result), ["hunting"]);
            holds(&result, "hunting_pct", 100.0 * depth, 0.3);
            holds(&result, "hunting_hz", hz, 0.05);
            holds(&result, "stop_units", 1.42, 0.05);
            is_true_to_speed_and_bias(&result);
        }
    }
}

#[test]
fn the_text_that_was_sent_shows_a_dead_contact() {
    let measured = |codes: &[u32], kept: u32, flags: &str| {
        let codes = Vec::from_iter(codes.iter().map(|code| code & kept));
        saved(&SOUND_LOOP.current(&line(&codes, &Machine::default()))).result(&format!("measure a.wav {flags}"))
    };
    let ry = text::five_level(&"RY".repeat(40), Habit::Careful);
    let fox = text::five_level(&"THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG 1234567890 ".repeat(2), Habit::Careful);
    assert_eq!(faults(&measured(&ry, 0b11011, "--sent ry")), ["3 fails-to-close"]);
    assert_eq!(faults(&measured(&fox, 0b11110, "--sent fox")), ["1 fails-to-close"]);
    assert_eq!(faults(&measured(&codes(), 0b10111, "")), ["4 fails-to-close"]);
    assert!(
        findings(&measured(&ry, 31, "--sent RY")).is_empty() && findings(&measured(&fox, 31, "--sent fox")).is_empty()
    );
    let other = measured(&codes(), 31, "--sent fox");
    assert!(
        findings(&other).is_empty() && other["warnings"].to_string().contains("too unlike"),
        "{}",
        other["warnings"]
    );
}

#[test]
fn typed_text_only_bounds_the_stop() {
    let (mut line, mut pauses) =
        (Line::idling(0.5), (0..).map(|count| (1.2 + f64::from(count * 37 % 101) / 9.0) * UNIT_S));
    MODEL_15.key(&mut line, &codes(), || pauses.next().unwrap());
    let bench = saved(&SOUND_LOOP.current(&line));
    let result = bench.result("check a.wav --speed 60wpm --stop 1.42");
    assert!(result["verdict"] == "inconclusive" && (2.62..2.7).contains(&result["stop_under_units"].as_f64().unwrap()));
    assert!(bench.ok("measure a.wav").contains("under 2.6"));
}

#[test]
fn a_loop_reads_the_same_through_a_high_pass_that_rings() {
    // A Butterworth filter at 150 Hz, by the bilinear transform.
    let (warped, mut state) = ((std::f64::consts::PI * 150.0 / RATE_HZ).tan(), [0.0; 2]);
    let current = SOUND_LOOP.current(&line(&codes(), &Machine::default()));
    let filtered = current.iter().map(|&sample| {
        let damping = std::f64::consts::SQRT_2 + warped;
        let high = (f64::from(sample - current[0]) - damping * state[0] - state[1]) / (1.0 + damping * warped);
        state = [state[0] + 2.0 * warped * high, state[1] + 2.0 * warped * (state[0] + warped * high)];
        0.5 * high as f32
    });
    let result = saved(&Vec::from_iter(filtered)).result("measure a.wav");
    assert!(findings(&result).is_empty(), "{}", result["findings"]);
    is_true_to_speed_and_bias(&result);
}

#[test]
fn a_loop_reads_the_same_with_hum_and_through_a_phone() {
    let line = line(&codes(), &Machine::default());
    for (hum, corners_hz) in [((0.33, 59.97), [0.0; 2]), ((0.3, 50.02), [10.0, 0.0]), ((0.0, 0.0), [90.0, 30.0])] {
        let result = saved(&Loop { hum, corners_hz, ..SOUND_LOOP }.current(&line)).result("measure a.wav");
        assert!(findings(&result).is_empty(), "{}", result["findings"]);
        is_true_to_speed_and_bias(&result);
    }
}

/// The rows of a capture at this rate.
fn sampled(rate_hz: f64, row: impl Fn(f64, bool) -> String) -> String {
    line(&codes()[..60], &Machine::default()).sampled(rate_hz).map(|at| row(at.time_s, at.is_mark) + "\n").collect()
}

#[test]
fn instruments_tables_and_dumps_are_read() {
    let line = line(&codes(), &Machine::default());
    let changes = |row: &dyn Fn(f64, u8) -> String| {
        String::from_iter(
            [row(0.0, 1)].into_iter().chain(line.edges().map(|edge| row(edge.start_s, edge.is_mark.into()))),
        )
    };
    let volts = |is_mark: bool| 0.1 + 5.9 * f64::from(is_mark);
    let dump = "$timescale 10 us $end\n$scope module m $end\n$var wire 1 # a $end\n$var wire 1 ! b $end\n$upscope $end\n$enddefinitions $end\n";
    let numbered = sampled(8000.0, |time_s, is_mark| format!("{:.0},{:e},", time_s * 8000.0, volts(is_mark)));
    let bench = Bench::new();
    for (text, widest_pct) in [
        (format!("Time [s],Channel 0\n{}", changes(&|time_s, level| format!("{time_s:.9},{level}\n"))), 0.3),
        (format!("{dump}{}", changes(&|time_s, level| format!("#{:.0} {}! 0#\n", time_s * 1e5, 1 - level))), 0.3),
        (
            format!(
                "Source,CH1\r\nSecond,Volt\r\n{}",
                sampled(8000.0, |s, mark| format!("{:.5e},{}\r", s - 1.0, volts(mark)))
            ),
            1.0,
        ),
        (
            format!(
                "Zeit (ms);U (V)\n{}",
                sampled(5000.0, |s, mark| format!("{:.1};{}", 1e3 * s, volts(mark)).replace('.', ","))
            ),
            1.0,
        ),
        (format!("X,CH1,Start,Increment,\nSequence,Volt,-1e0,1.25e-04\n{numbered}"), 1.0),
        // So coarse a capture is no timer of the sender's.
        (sampled(700.0, |time_s, is_mark| format!("{time_s:.6}\t{}", volts(is_mark))), 6.0),
    ] {
        bench.write("a.txt", &text);
        let result = bench.result("measure a.txt");
        assert!(findings(&result).is_empty(), "{:.60}: {}", text, result["findings"]);
        holds(&result, "bias_pct", 6.0, widest_pct);
        holds(&result, "baud", 1.0 / UNIT_S, 0.5);
    }
}

#[test]
fn other_tables_and_sigrok_sessions_get_their_own_errors() {
    let bench = Bench::new();
    for (text, words) in [
        ("Frequency (Hz),Level\n2000,1.5\n2050,2.5\n2100,1.2\n", "not a time series: its first column is a frequency"),
        ("a,b\n1,5\n3,5\n2,6\n", "its times go back at line 4"),
        ("time,volts\n0.0,5\n0.1,5\n0.2,x\n0.3,0\n", "line 4"),
        ("part,count\n1000,3\n1001,7\n1002,5\n1003,2\n", "1.00 s apart"),
        ("Time [s],D0\n0,1\n2200,0\n2222,1\n2300,0\n", "check the unit of its times"),
        ("$timescale 1 us $end\n$enddefinitions $end\n", "no single wire"),
        ("PK\x03\x04..........................version2", "-O vcd"),
    ] {
        bench.write("a", text);
        let ran = bench.run("measure a");
        assert!(ran.code == 2 && ran.err.contains(words), "{}", ran.err);
    }
}

#[test]
#[ignore = "needs sigrok-cli"]
fn what_sigrok_writes_is_read() {
    let bench = Bench::new();
    // At this rate, its column of times drops a fraction of a microsecond at each sample.
    bench.write("raw", sampled(12_000.0, |_, is_mark| char::from(u8::from(is_mark)).into()).replace('\n', ""));
    let sigrok = |arguments: &str| assert!(bench.command("sigrok-cli", arguments).status().unwrap().success());
    sigrok("-I binary:numchannels=1:samplerate=12000 -i raw -o a.sr");
    assert!(bench.run("measure a.sr").err.contains("sigrok-cli -i FILE.sr -O vcd"));
    for form in ["vcd", "csv", "csv:time=true", "csv:time=true:dedup=true", "csv:time=true:label=channel"] {
        sigrok(&format!("-i a.sr -O {form} -o exported"));
        is_true_to_speed_and_bias(&bench.result("measure exported"));
    }
}

#[test]
fn a_loops_report_leads_with_its_current_and_two_are_compared() {
    let late = Machine { contacts: vec![Contact { number: 3, makes: true, late: 0.15 }], ..Machine::default() };
    let bench = saved(&SOUND_LOOP.current(&line(&codes(), &late)));
    bench.save("b.wav", &SOUND_LOOP.current(&line(&codes(), &Machine::default())), RATE_HZ, 1);
    bench.ok("report a.wav b.wav --title '<Model 15>' --notes 'Set & cleaned' -o a.html");
    let page = std::fs::read_to_string(bench.path("a.html")).unwrap();
    assert!(page.split_once("<img alt=\"").unwrap().1.starts_with("Loop current") && !page.contains("Spectrum: "));
    assert!(
        page.contains("<h1>&lt;Model 15&gt;</h1>") && page.contains("Set &amp; cleaned") && page.contains("Made on 20")
    );
    let change = page.lines().find(|line| line.contains("Contact 3, makes late")).unwrap();
    assert!(change.contains("outcome\">-15.0") || change.contains("outcome\">-14.9"), "{change}");
    assert!(bench.run("plot eye a.wav -o a.png").err.contains("needs tones"));
}
