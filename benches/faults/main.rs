//! Whether the meter tells the truth about faulty transmitters, and names what is wrong with them.
//!
//! With `RTTYLAB_MISSES` set, each case that falls short is listed on standard error with the flags that made it.

mod cases;
#[path = "../support/mod.rs"]
mod support;

use cases::{Case, Fault, OF_KEYERS, OF_LOOPS, OF_TONES};
use rayon::prelude::*;
use serde_json::Value;
use support::*;

const DRAWS: u64 = 50;
const SOUND_DRAWS: u64 = 200;
/// The figures whose intervals are tested, with their headings.
const FIGURES: [(&str, &str); 9] = [
    ("shift_hz", "Shift"),
    ("baud", "Rate"),
    ("stop_units", "Stop"),
    ("bias_pct", "Bias"),
    ("end_distortion_pct", "End"),
    ("jitter_rms_pct", "Jitter"),
    ("start_stop_distortion_pct", "Peak"),
    ("cyclic_pct", "Cyclic"),
    ("mean_snr_db", "SNR"),
];
/// A cause must be named at this SNR and above.
const NAMING_SNR_DB: f64 = 20.0;

struct Outcome {
    case: Case,
    result: Value,
}

impl Outcome {
    fn of(faults: &[Fault], seed: u64) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let case = cases::record(folder.path(), faults, seed);
        let shift = case.shift_hz.map_or(String::new(), |hz| format!("--shift {hz}"));
        let arguments =
            format!("check heard.wav {shift} --baud {} --max-bias 5 --max-distortion 10 --format json", case.baud);
        let output = std::process::Command::new(PROGRAM).args(words(&arguments)).current_dir(&folder).output().unwrap();
        Self { case, result: serde_json::from_slice::<Value>(&output.stdout).unwrap()["results"][0].take() }
    }

    /// Whether a figure's interval holds the truth. A figure that should be there and is null does not.
    fn holds(&self, figure: &str) -> Option<bool> {
        let (truth, got) = (self.case.truth(figure)?, &self.result[figure]);
        let read = got["value"].as_f64().zip(got["u95"].as_f64());
        Some(read.is_some_and(|(value, u95)| (value - truth).abs() <= u95 + 1e-9))
    }

    /// The largest of the true errors, each over its limit.
    fn severity(&self) -> f64 {
        let truth = |figure: &str| self.case.truth(figure).unwrap_or(0.0);
        let by_shift = self.case.shift_hz.map_or(0.0, |hz| (truth("shift_hz") / hz - 1.0).abs() / 0.02);
        by_shift.max(truth("bias_pct").abs() / 5.0).max(truth("start_stop_distortion_pct") / 10.0)
    }

    fn is_wrong(&self) -> Option<bool> {
        Some(self.result["verdict"] == if self.severity() > 1.0 { "pass" } else { "fail" })
    }

    fn is_decided(&self) -> Option<bool> {
        let is_clear = !(0.5..2.0).contains(&self.severity());
        is_clear.then(|| self.result["verdict"] == "pass" || self.result["verdict"] == "fail")
    }

    fn findings(&self) -> &[Value] {
        self.result["findings"].as_array().unwrap()
    }

    fn names(&self, fault: Fault) -> Option<bool> {
        let code = fault.finding().filter(|_| self.case.snr_db >= NAMING_SNR_DB)?;
        Some(self.findings().iter().any(|finding| finding["code"] == code))
    }

    fn blames_wrongly(&self) -> Option<bool> {
        let is_real = |finding: &Value| {
            self.case.faults.iter().any(|fault| fault.finding().is_some_and(|code| finding["code"] == code))
        };
        Some(self.findings().iter().any(|finding| finding["source"] == "transmitter" && !is_real(finding)))
    }

    fn list_misses(&self) {
        let figures = FIGURES.iter().filter(|figure| self.holds(figure.0) == Some(false));
        let mut misses: Vec<String> =
            figures.map(|(name, _)| format!("{name} {} for {:?}", self.result[name], self.case.truth(name))).collect();
        let others = [
            ("wrong", self.is_wrong() == Some(true)),
            ("undecided", self.is_decided() == Some(false)),
            ("unnamed", self.case.faults.iter().any(|&fault| self.names(fault) == Some(false))),
            ("blamed", self.blames_wrongly() == Some(true)),
        ];
        misses.extend(others.iter().filter(|other| other.1).map(|other| other.0.to_owned()));
        let codes: Vec<&str> = self.findings().iter().filter_map(|finding| finding["code"].as_str()).collect();
        misses.iter().for_each(|miss| eprintln!("{miss}: {codes:?} {}", self.case.recipe));
    }
}

/// The percentage of answers that are true, if there are any.
fn share_pct(answers: impl Iterator<Item = Option<bool>>) -> Option<f64> {
    let answers: Vec<bool> = answers.flatten().collect();
    (!answers.is_empty())
        .then(|| 100.0 * answers.iter().filter(|&&answer| answer).count() as f64 / answers.len() as f64)
}

fn shown(share_pct: Option<f64>) -> String {
    share_pct.map_or("–".into(), |share_pct| format!("{share_pct:.0}"))
}

/// One kind of fault, alone and then with each other kind in turn.
fn draw_kind(fault: Fault, first_seed: u64) -> Vec<Outcome> {
    let others: &[Fault] = if OF_LOOPS.contains(&fault) { &[Fault::Ringing] } else { &OF_TONES };
    let partners: Vec<Fault> = OF_KEYERS.iter().chain(others).copied().filter(|&other| other != fault).collect();
    let outcome = |draw: u64| match draw.checked_sub(DRAWS) {
        None => Outcome::of(&[fault], first_seed + draw),
        Some(turn) => Outcome::of(&[fault, partners[turn as usize % partners.len()]], first_seed + draw),
    };
    (0..2 * DRAWS).into_par_iter().map(outcome).collect()
}

fn coverage_row(name: &str, outcomes: &[Outcome]) -> String {
    let shares = FIGURES.map(|figure| share_pct(outcomes.iter().map(|outcome| outcome.holds(figure.0))));
    format!(
        "{name} | {} | {}",
        shares.map(shown).join(" | "),
        yes_or_no(shares.iter().flatten().all(|&share| share >= 90.0))
    )
}

fn verdict_row(fault: Fault, outcomes: &[Outcome]) -> String {
    let cells = outcomes.chunks(DRAWS as usize).map(|half| {
        let of = |answer: &dyn Fn(&Outcome) -> Option<bool>| shown(share_pct(half.iter().map(answer)));
        format!("{} | {} | {}", of(&Outcome::is_wrong), of(&Outcome::is_decided), of(&|outcome| outcome.names(fault)))
    });
    format!("{fault:?} | {}", cells.collect::<Vec<_>>().join(" | "))
}

fn main() {
    let first_seed: u64 = std::env::var("RTTYLAB_SEED").map_or(0, |seed| seed.parse().unwrap());
    let faults: Vec<Fault> = [&OF_KEYERS[..], &OF_TONES, &OF_LOOPS].concat();
    let kinds: Vec<Vec<Outcome>> =
        (0..).zip(&faults).map(|(kind, &fault)| draw_kind(fault, first_seed + 1000 * kind)).collect();
    let sound = |faults: &[Fault], seed: u64| -> Vec<Outcome> {
        (0..SOUND_DRAWS).into_par_iter().map(|draw| Outcome::of(faults, first_seed + seed + draw)).collect()
    };
    let (in_noise, in_fading) = (sound(&[], 100_000), sound(&[Fault::Fading], 101_000));
    let all = || kinds.iter().flatten();
    if std::env::var_os("RTTYLAB_MISSES").is_some() {
        all().chain(&in_noise).chain(&in_fading).for_each(Outcome::list_misses);
    }

    let named = all().flat_map(|outcome| outcome.case.faults.iter().map(|&fault| outcome.names(fault)));
    let under = |what: &str, share_pct: Option<f64>, most: f64| {
        format!("{what} | {:.1} | under {most} | {}", share_pct.unwrap(), yes_or_no(share_pct < Some(most)))
    };
    let at_least = |what: &str, share_pct: Option<f64>| {
        format!("{what} | {:.1} | at least 90 | {}", share_pct.unwrap(), yes_or_no(share_pct >= Some(90.0)))
    };
    let summary = [
        under("Wrong verdicts", share_pct(all().map(Outcome::is_wrong)), 1.0),
        at_least("Clear cases that get a verdict", share_pct(all().map(Outcome::is_decided))),
        at_least("Causes named at 20 dB and above", share_pct(named)),
        under("Sound transmitters blamed, in noise", share_pct(in_noise.iter().map(Outcome::blames_wrongly)), 2.0),
        under("Sound transmitters blamed, in fading", share_pct(in_fading.iter().map(Outcome::blames_wrongly)), 2.0),
        format!(
            "Faulty cases in which the transmitter is blamed for something else | {:.1} | – | –",
            share_pct(all().map(Outcome::blames_wrongly)).unwrap()
        ),
        format!(
            "Wrong verdicts in fading | {:.1} | – | –",
            share_pct(in_fading.iter().map(Outcome::is_wrong)).unwrap()
        ),
        format!(
            "Clear cases that get a verdict in fading | {:.1} | – | –",
            share_pct(in_fading.iter().map(Outcome::is_decided)).unwrap()
        ),
    ];
    let coverage = faults.iter().zip(&kinds).map(|(fault, outcomes)| coverage_row(fault.described(), outcomes));
    let coverage = coverage
        .chain([coverage_row("No fault, in noise", &in_noise), coverage_row("No fault, in fading", &in_fading)]);
    let parts = [
        format!(
            "Each kind of fault is drawn {DRAWS} times alone and {DRAWS} times with one other kind, on 30 s of text at 45 to 100 Bd, \
             with shifts of 170 to 850 Hz and 5 to 40 dB of SNR. Loops have 20 to 40 dB, and a coupling capacitor in two draws of \
             three. One transmitter in ten also has 12 % of bias, and one in ten a shift that is 5 % wide. Sound transmitters are \
             drawn {SOUND_DRAWS} times in noise, and as often on paths from `flat` to `low-moderate`.\n\n\
             `check` holds each against 2 % of shift, 0.75 % of rate, 5 % of bias and 10 % of start-stop distortion. A case is \
             *clear* if every true figure is within half of its limit, or one is beyond twice it."
        ),
        table("Result | % | Target | Met", summary),
        "## Intervals\n\nHow often `u95` holds the truth, in percent. A null figure counts as a miss. The true jitter and peak are \
         those of the edges that were sent."
            .into(),
        table(&format!("Fault | {} | All at least 90", FIGURES.map(|figure| figure.1).join(" | ")), coverage),
        "## Verdicts and causes\n\nIn percent: wrong verdicts, clear cases that get one, and draws at 20 dB and above whose cause is named."
            .into(),
        table(
            "Fault | Alone: wrong | decided | named | In pairs: wrong | decided | named",
            faults.iter().zip(&kinds).map(|(&fault, outcomes)| verdict_row(fault, outcomes)),
        ),
    ];
    publish("faults", "Faulty transmitters", &parts);
}
