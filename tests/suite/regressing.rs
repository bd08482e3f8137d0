//! `regress`. The rates of its alarms are tried in `src/trial/verdict.rs`.

use crate::support::*;
use serde_json::Value;

fn suite_bench() -> Bench {
    let bench = Bench::new();
    bench.copy_in(&project("testdata/suite"), "suite");
    bench
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn the_shipped_suite_passes_its_baseline() {
    assert!(suite_bench().ok("regress suite/suite.toml").contains("0 worse, 0 could not be judged"));
}

#[test]
fn an_unchanged_variant_passes_every_time_and_a_worsened_one_fails() {
    let bench = suite_bench();
    bench.write("mine.toml", bench.ok("demod show st6"));
    bench.ok("regress suite/suite.toml --demod mine.toml --update");
    (0..2).for_each(|_| drop(bench.ok("regress suite/suite.toml --demod mine.toml --strict")));
    bench.write("mine.toml", bench.text("mine.toml").replace("bauds = 0.6", "bauds = 1.6"));
    let ran = bench.run("regress suite/suite.toml --demod mine.toml --junit out.xml --html out.html");
    assert!(
        ran.code == 1
            && ran.out.contains("mine on contest in noise: errors went from")
            && ran.out.contains("  copied  "),
        "{}",
        ran.out
    );
    let xml = bench.text("out.xml");
    assert!(roxmltree::Document::parse(&xml).unwrap().descendants().any(|node| node.has_tag_name("failure")));
    assert!(bench.text("out.html").contains("worse"));
}

#[test]
fn a_folder_is_a_suite_and_nothing_missing_can_pass() {
    let bench = suite_bench();
    bench.refused("regress suite", 2, "--update");
    bench.write(
        "suite/typed.txt",
        format!("\u{feff}{}", bench.text("suite/typed.txt").to_lowercase().replace('\n', "\r\n")),
    );
    bench.ok("regress suite --update");
    assert!(
        bench
            .text("suite/baseline.toml")
            .contains("[demod.\"best\".\"typed.wav\"]\ncharacters = 49\nwrong = 0\nlost = 0\nextra = 0\n")
    );
    bench.refused("regress suite --demod st6", 2, "no entry");
    std::fs::remove_file(bench.path("suite/typed.txt")).unwrap();
    bench.refused("regress suite", 2, "typed.txt: no such file");
    std::fs::remove_file(bench.path("suite/typed.wav")).unwrap();
    bench.refused("regress suite", 2, "the baseline has this recording");
    bench.refused("regress suite/suite.toml", 2, "typed.wav: no such file");
}

const FOX: &str = "THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG";

/// A suite of short recordings that share a transcript, and a program that prints a file for each, named after its mark.
#[cfg(unix)]
struct Scripted {
    bench: Bench,
    recordings: usize,
}

#[cfg(unix)]
impl Scripted {
    fn new(recordings: usize, transcript: &str) -> Self {
        let (bench, mut suite) = (Bench::new(), String::from("externals = [\"mine=sh -c 'cat $0.out' {mark}\"]\n"));
        bench.ok("generate ry --seconds 1 --rate 8000 -o a.wav");
        bench.write("a.txt", transcript);
        for mark_hz in (1000..).take(recordings) {
            suite += &format!(
                "[[recording]]\nname = '{mark_hz}'\nfile = 'a.wav'\nmark_hz = {mark_hz}\nspace_hz = 2295\nbaud = 45.45\n"
            );
        }
        bench.write("s.toml", suite);
        Self { bench, recordings }
    }

    fn prints(&self, copy: impl Fn(usize) -> String) -> &Bench {
        (0..self.recordings).for_each(|number| self.bench.write(&format!("{}.out", 1000 + number), copy(number)));
        &self.bench
    }

    fn has_version_1_baseline(&self, copy: impl Fn(usize) -> String) {
        let line = |number: usize| {
            let score = rttylab::score(&self.bench.text("a.txt"), &copy(number));
            let rttylab::Score { characters, wrong, lost, extra, .. } = score;
            format!(
                "\"{}\" = {{ characters = {characters}, wrong = {wrong}, lost = {lost}, extra = {extra} }}\n",
                1000 + number
            )
        };
        self.bench.write(
            "s.baseline.toml",
            format!("version = 1\n[demod.mine]\n{}", (0..self.recordings).map(line).collect::<String>()),
        );
    }

    fn whole(&self, copy: impl Fn(usize) -> String, flags: &str) -> Value {
        self.prints(copy).json(&format!("regress s.toml {flags}"))["results"]
            .as_array()
            .unwrap()
            .last()
            .unwrap()
            .clone()
    }
}

fn long_text() -> String {
    [FOX; 25].join(" ")
}

/// With errors at `count` places, which are the same ones whatever the count, from `first` on.
fn spoilt(first: usize, count: usize) -> String {
    let places: Vec<usize> = (first..first + count).map(|number| 5 + number * 389 % 1080).collect();
    long_text().chars().enumerate().map(|(place, symbol)| if places.contains(&place) { '#' } else { symbol }).collect()
}

#[cfg(unix)]
#[test]
fn a_rise_of_a_quarter_fails_against_either_version_of_baseline() {
    let (suite, before, after) = (Scripted::new(6, &long_text()), |_| spoilt(0, 26), |_| spoilt(1, 33));
    suite.has_version_1_baseline(before);
    assert_eq!(suite.whole(before, "")["status"], "pass");
    assert_eq!(suite.whole(after, "")["status"], "worse");
    assert_eq!(suite.whole(|number| spoilt(0, if number == 0 { 48 } else { 26 }), "")["status"], "worse");
    assert!(suite.bench.run("regress s.toml").err.contains("only counts"));
    assert!(suite.prints(before).ok("regress s.toml --update").contains("could have shown a rise of"));
    let ran = suite.prints(after).run("regress s.toml");
    assert!(
        ran.code == 1
            && ran.out.contains("(whole suite): errors went from 156 to 198")
            && ran.out.contains("  copied  "),
        "{}",
        ran.out
    );
    assert_eq!(suite.whole(|_| spoilt(0, 20), "")["status"], "better");
}

#[cfg(unix)]
#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_chance_rise_of_one_percent_over_sixty_files_passes() {
    let suite = Scripted::new(60, &long_text());
    suite.prints(|_| spoilt(0, 20)).ok("regress s.toml --update");
    let after = |number: usize| {
        spoilt(2, 20 + [5, 1, 0, 2, 1][number % 5] * usize::from(number < 20) - usize::from(number >= 36))
    };
    let whole = suite.whole(after, "");
    assert!(whole["counts"]["wrong"] == 1212 && whole["baseline"]["wrong"] == 1200, "{whole}");
    suite.bench.ok("regress s.toml");
    assert_eq!(suite.bench.run("regress s.toml --strict").code, 1);
}

#[cfg(unix)]
#[test]
fn a_program_that_prints_nothing_is_never_better() {
    // The transcript has a tenth of what is printed, and may or may not say so.
    for transcript in [format!("[...] {FOX} [...]"), FOX.into(), "LAZY DOG".into()] {
        let (suite, chatter) = (Scripted::new(1, &transcript), |_| [FOX; 10].join(" "));
        suite.has_version_1_baseline(chatter);
        assert_eq!(suite.whole(|_| String::new(), "")["status"], "worse", "{transcript}");
        suite.prints(chatter).ok("regress s.toml --update");
        for flags in ["", "--strict", "--allow-junk"] {
            assert_eq!(suite.whole(|_| String::new(), flags)["status"], "worse", "{transcript}");
        }
    }
}

#[cfg(unix)]
#[test]
fn junk_is_judged_apart_from_the_text() {
    let (suite, with_junk) =
        (Scripted::new(1, &format!("{FOX}\n{FOX}")), |_| format!("{FOX} {} {FOX}", "%".repeat(80)));
    suite.prints(|_| format!("{FOX}\n{FOX}")).ok("regress s.toml --update");
    let whole = suite.whole(with_junk, "");
    assert!(whole["cer"] == 0.0 && whole["counts"]["junk"] == 80 && whole["status"] == "worse", "{whole}");
    suite.bench.ok("regress s.toml --allow-junk");
    suite.bench.ok("regress s.toml --update");
    assert_eq!(suite.whole(|_| format!("{FOX}\n{FOX}"), "")["status"], "pass");
    suite.bench.refused("regress s.toml --score-by codes", 2, "scored the other way");
}

#[test]
fn a_transcript_may_cover_a_stretch_and_each_error_has_its_time() {
    let bench = Bench::new();
    bench.ok(&format!("generate text --text '{FOX} {FOX}' --stop 1.5 --rate 8000 -o a.wav"));
    // After 0.5 s of idling and LTRS, a character takes 0.165 s; so the second Q is at 8.585 s.
    let second = FOX.replace('Q', "X");
    bench.write("corpus/a.txt", format!("[from 7.9 s to 0:16]\n{second}"));
    bench.write("corpus/a.wav", bench.read("a.wav"));
    bench.write(
        "s.toml",
        format!("version = 2\n[[recording]]\nfile = 'a.wav'\nstart_s = 7.9\nend_s = 16\ntext = '{second}'"),
    );
    for suite in ["corpus", "s.toml"] {
        let row = bench.result(&format!("regress {suite} --demod best --update --errors e.csv"));
        assert!(row["errors"].as_array().unwrap().len() == 1 && row["counts"]["junk"] == 0, "{row}");
        near(&row["errors"][0], "time_s", 8.585, 0.02);
        assert!(bench.text("e.csv").ends_with(",wrong,X,Q,4,\n"), "{}", bench.text("e.csv"));
    }
}

#[test]
fn a_missing_transcript_can_start_from_a_draft_which_says_that_it_is_one() {
    let bench = suite_bench();
    let (own, other) = (bench.text("suite/typed.txt"), bench.read("suite/contest.txt"));
    std::fs::remove_file(bench.path("suite/typed.txt")).unwrap();
    assert!(bench.run("regress suite --update").err.contains("--draft"));
    bench.ok("regress suite --draft");
    let draft = bench.text("suite/typed.txt");
    assert!(draft.starts_with("[draft") && draft.contains(own.trim()) && bench.read("suite/contest.txt") == other);
    let ran = bench.run("regress suite --demod best --update");
    assert!(ran.code == 0 && ran.err.contains("favours it"), "{}", ran.err);
    assert_eq!(bench.json("regress suite --demod best")["results"][1]["cer"], 0.0);
}

#[cfg(unix)]
#[test]
fn a_suite_plays_a_recording_through_the_same_channel_as_impair() {
    let bench = suite_bench();
    let keys = "snr_db = 3\nfading = 'mid-quiet'\ndelay_ms = 2\nspread_hz = 0.3\ncrashes_per_s = 1\ncrash_level_db = 12\n\
        carrier = [{ hz = 1900, db = -3 }]\nmorse = [{ hz = 2500 }]\nrtty = [{ hz = 1500, db = 2 }]\nmistune_hz = 4\n\
        drift_hz_per_s = 0.2\nclock_ppm = 300\nwow_pct = 0.1\nflutter_pct = 0.05\nhum_db = -10\nhum_frequency_hz = 50\n\
        filter_hz = 900\nfilter_centre_hz = 2200\nagc_ms = 200\nroom_s = 0.1\nroom_level_db = -9\nsplices_per_s = 0.2\n\
        splice_length_ms = 5\nsplice_kind = 'both'\nclip_db = 1\nseed = 7";
    let flags = "--snr 3 --fading mid-quiet --delay 2 --spread 0.3 --crashes 1 --crash-level 12 --carrier 1900:-3 --morse 2500 \
        --rtty 1500:2 --mistune 4 --drift 0.2 --clock-ppm 300 --wow 0.1 --flutter 0.05 --hum -10 --hum-frequency 50 \
        --filter 900:2200 --agc 200 --room 0.1 --room-level -9 --splices 0.2 --splice-length 5 --splice-kind both --clip 1 --seed 7";
    bench.write(
        "s.toml",
        format!("externals = ['keep=cp {{wav}} kept.wav']\n[[recording]]\nfile = 'suite/contest.wav'\n{keys}"),
    );
    bench.ok("regress s.toml --update");
    bench.ok(&format!("impair suite/contest.wav {flags} --bits float -o direct.wav"));
    let kept: Vec<f32> = hound::WavReader::open(bench.path("kept.wav"))
        .unwrap()
        .into_samples::<i16>()
        .map(|x| x.unwrap().into())
        .collect();
    let direct = bench.load("direct.wav");
    let gain = (power(&direct) / power(&kept)).sqrt() as f32;
    let residue: Vec<f32> = kept.iter().zip(&direct).map(|(kept, direct)| gain * kept - direct).collect();
    assert!(kept.len() == direct.len() && db(power(&residue) / power(&direct)) < -70.0);
}

#[test]
fn repeats_without_noise_count_once_and_keys_without_effect_are_refused() {
    let bench = suite_bench();
    bench.write("s.toml", "demods = ['best']\n[[recording]]\nfile = 'suite/contest.wav'\nrepeats = 5");
    bench.write(
        "s.baseline.toml",
        "[demod.best]\n'suite/contest.wav' = { characters = 305, wrong = 0, lost = 0, extra = 0 }",
    );
    let document = bench.json("regress s.toml");
    assert!(
        document["results"][0]["counts"]["characters"] == 61 && document["results"][0]["status"] == "pass",
        "{document}"
    );
    assert!(document["warnings"].to_string().contains("count once"));
    bench.ok("impair suite/contest.wav --snr -6 -o noisy.wav");
    for (snr_db, characters) in [(30, 61), (-12, 305)] {
        let file = "file = 'noisy.wav'\ntranscript = 'suite/contest.txt'\nrepeats = 5";
        bench.write("s.toml", format!("demods = ['st6']\n[[recording]]\n{file}\nsnr_db = {snr_db}"));
        assert_eq!(bench.result("regress s.toml --update")["counts"]["characters"], characters);
    }
    for (keys, words) in
        [("name = 'x'", "either `file` or `traffic`"), ("traffic = 'contest'\nrepeats = 2", "give `characters`")]
    {
        bench.write("s.toml", format!("[[recording]]\n{keys}"));
        bench.refused("regress s.toml", 2, words);
    }
}
