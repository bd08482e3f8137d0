//! Runs the program on a draw as a user would, and grades what it says.

use crate::{
    case::{Case, Causes, Copying, Metering},
    signals::traffic::{Tally, tally},
    stored::{Aspect, Grade, Margin, Marks},
    support::{PEER_CONFIDENCES, PROGRAM, words},
};
use serde_json::Value;
use std::{path::Path, process::Command};

/// A margin misses one time in twenty. A figure is wrong only if it is this many margins out, which chance does not give.
const WRONG_MARGINS: f64 = 2.0;
/// Those that a user comes for. If one is null, the figures are owned up at best.
const MAIN_FIGURES: [&str; 6] = ["shift_hz", "baud", "bias_pct", "clock_ppm", "tuning_offset_hz", "mark_rf_hz"];
/// The warnings that tell a user to doubt the text, and those that do so for the rest.
const TEXT_DOUBTS: [&str; 3] = ["ambiguous", "parity", "undetermined"];
const DOUBTS: [&str; 2] = ["ambiguous", "doubtful-reference"];

#[derive(Default)]
pub struct Outcome {
    pub marks: Marks,
    /// Why each aspect is not right.
    pub faults: Vec<(Aspect, String)>,
    /// The arguments of each run of the program.
    pub commands: Vec<String>,
    pub kinds: Vec<&'static str>,
    pub characters: usize,
    pub overs: usize,
    /// Without flags, and then with them.
    pub tallies: Vec<Tally>,
    /// At each of minimodem's confidences, if it is installed.
    pub peer_errors: Vec<usize>,
    /// Whether each cause that is there to be named was.
    pub named: Vec<bool>,
    /// The sources of the findings that are not there.
    pub blamed: Vec<String>,
    /// Every true figure is within half of its limit, or one is beyond twice it.
    pub is_clear: bool,
    /// It had a warning that would have excused a fault.
    is_doubted: bool,
}

fn codes<'a>(result: &'a Value, list: &str) -> Vec<&'a str> {
    result[list].as_array().into_iter().flatten().filter_map(|one| one["code"].as_str()).collect()
}

fn warns(result: &Value, doubts: &[&str]) -> bool {
    codes(result, "warnings").iter().any(|code| doubts.contains(code))
}

fn is_refused(result: &Value) -> bool {
    result["status"] != "ok"
}

impl Outcome {
    /// `file` is where the recording is saved.
    pub fn of(case: &Case, file: &Path) -> Self {
        crate::signals::save(file, &case.samples, 1 + u16::from(case.is_iq));
        let mut outcome = Self { kinds: case.kinds.clone(), ..Self::default() };
        case.copying.iter().for_each(|copying| outcome.copy(copying, file));
        case.metering.iter().for_each(|metering| outcome.meter(metering, file));
        let is_right = outcome.faults.iter().all(|(aspect, _)| *aspect == Aspect::Verdict);
        outcome.marks.is_doubted_in_vain = outcome.is_doubted && is_right;
        outcome
    }

    /// The first result. A crash, or an error that is no refusal, stops the scoreboard.
    fn run(&mut self, arguments: &str, file: &Path) -> Value {
        let mut command = Command::new(PROGRAM);
        // The draws already keep every core busy.
        command.args(words(arguments)).arg(file).args(["--format", "json"]).env("RAYON_NUM_THREADS", "1");
        let output = command.env_remove("RTTYLAB_LOG").output().expect("the program runs");
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            matches!(output.status.code(), Some(0 | 1 | 3)),
            "{arguments} {}: {}: {said}",
            file.display(),
            output.status
        );
        self.commands.push(arguments.into());
        // `calibrate` prints nothing when it refuses.
        let printed = serde_json::from_slice(&output.stdout);
        let mut document: Value =
            if output.status.code() == Some(3) { printed.unwrap_or_default() } else { printed.expect("JSON") };
        document.pointer_mut("/results/0").map(Value::take).unwrap_or(document)
    }

    /// An aspect keeps its worst grade.
    fn grade(&mut self, aspect: Aspect, is_owned_up: bool, fault: Option<String>) {
        let grade = match fault {
            None => Grade::Right,
            Some(_) if is_owned_up => Grade::OwnedUp,
            Some(_) => Grade::SilentlyWrong,
        };
        let kept = &mut self.marks.grades[aspect as usize];
        *kept = Some(grade).max(*kept);
        self.faults.extend(fault.map(|fault| (aspect, fault)));
    }

    fn copy(&mut self, copying: &Copying, file: &Path) {
        (self.characters, self.overs) = (copying.overs.concat().len(), copying.overs.len());
        for flags in [""].into_iter().chain(copying.told.as_deref()) {
            let result = self.run(format!("decode {flags}").trim_end(), file);
            let printed = result["text"].as_str().unwrap_or_default();
            let Tally { errors, junk } = tally(&copying.overs, printed);
            self.tallies.push(Tally { errors, junk });
            self.marks.errors += errors + junk;
            let told = if flags.is_empty() { "" } else { "with flags, " };
            let is_short =
                errors > copying.most_errors || junk > copying.most_junk || !printed.contains(&copying.must_print);
            let fault = match (copying.overs.is_empty(), is_refused(&result)) {
                (true, true) => None,
                (true, false) => Some(format!("{told}a station with {junk} characters")),
                (false, true) => Some(format!("{told}refused")),
                (false, false) => {
                    is_short.then(|| format!("{told}{errors} errors in {}, and {junk} junk", self.characters))
                }
            };
            self.is_doubted |= warns(&result, &TEXT_DOUBTS);
            let is_split = copying.is_alone && warns(&result, &["other-signals"]);
            self.grade(Aspect::Text, is_refused(&result) || warns(&result, &TEXT_DOUBTS), fault);
            self.grade(Aspect::Text, false, is_split.then(|| format!("{told}a second station")));
        }
        let by_peer = |flags: &str, confidence: f64| {
            let mut command = Command::new("minimodem");
            let output =
                command.args(["-q", "-c", &confidence.to_string(), "-f"]).arg(file).args(words(flags)).output().ok()?;
            Some(tally(&copying.overs, &String::from_utf8_lossy(&output.stdout)).errors)
        };
        self.peer_errors =
            PEER_CONFIDENCES.into_iter().filter_map(|confidence| by_peer(copying.peer?, confidence)).collect();
    }

    fn meter(&mut self, metering: &Metering, file: &Path) {
        let checked = metering.nominal.map(|nominal| {
            let result = self.run(&format!("check {}", nominal.flags()), file);
            let is_known = |truth: &(&str, f64)| !metering.is_mislabelled || !["shift_hz", "baud"].contains(&truth.0);
            let severity = nominal.severity(&Vec::from_iter(metering.truths.iter().copied().filter(is_known)));
            self.verdict(Some(severity).filter(|&severity| severity > 1.0 || !metering.is_mislabelled), &result);
            result
        });
        let command = metering.command.as_deref().unwrap_or("measure");
        let result = checked.filter(|_| metering.is_only_checked).unwrap_or_else(|| self.run(command, file));
        self.figures(metering, &result);
        metering.causes.iter().for_each(|causes| self.findings(causes, &result));
        if let Some(due) = metering.contacts.as_ref().filter(|due| !due.is_empty()) {
            let faulty = result["contacts"].as_array().into_iter().flatten().filter(|own| own["faults"][0].is_string());
            let named = Vec::from_iter(faulty.filter_map(|own| own["name"].as_str()));
            let fault = (named != *due).then(|| format!("contacts {named:?} are named, for {due:?}"));
            self.named.iter_mut().for_each(|is_named| *is_named &= fault.is_none());
            self.grade(Aspect::Findings, is_refused(&result) || warns(&result, &DOUBTS), fault);
        }
    }

    fn figures(&mut self, metering: &Metering, result: &Value) {
        let is_doubted = warns(result, &DOUBTS);
        let (mut wrong, mut missing) = (Vec::new(), Vec::new());
        for &(figure, truth) in &metering.truths {
            let Some((value, u95)) = result[figure]["value"].as_f64().zip(result[figure]["u95"].as_f64()) else {
                missing.extend(MAIN_FIGURES.contains(&figure).then_some(figure));
                self.marks.margins.insert(figure.into(), None);
                continue;
            };
            missing.extend(metering.most_u95.filter(|&most| u95 > most).map(|_| figure));
            let error = ((value - truth).abs() - 1e-9).max(0.0);
            wrong.extend(
                (error > WRONG_MARGINS * u95).then(|| format!("`{figure}` {value:.3} ± {u95:.3} for {truth:.3}")),
            );
            self.marks.margins.insert(figure.into(), Some(Margin { u95, holds: error <= u95 }));
        }
        let kind = &result["reference"]["kind"];
        wrong.extend(
            metering
                .reference
                .filter(|own| !is_refused(result) && kind != own)
                .map(|_| format!("a reference of {kind}")),
        );
        self.is_doubted |= is_doubted && !metering.is_hard_to_believe;
        self.grade(Aspect::Figures, is_doubted, (!wrong.is_empty()).then(|| wrong.join(", ")));
        self.grade(Aspect::Figures, true, (!missing.is_empty()).then(|| format!("no useful {}", missing.join(", "))));
    }

    fn findings(&mut self, Causes { required, allowed }: &Causes, result: &Value) {
        let (given, is_owned_up) = (codes(result, "findings"), is_refused(result) || warns(result, &DOUBTS));
        let mut faults = Vec::from_iter(is_refused(result).then(|| "refused".to_owned()));
        for (index, code) in
            given.iter().enumerate().filter(|(_, code)| !required.contains(code) && !allowed.contains(code))
        {
            self.blamed.extend(result["findings"][index]["source"].as_str().map(String::from));
            faults.push(format!("`{code}` is not there"));
        }
        self.named = required.iter().map(|code| given.contains(code)).collect();
        self.grade(Aspect::Findings, is_owned_up, (!faults.is_empty()).then(|| faults.join(", ")));
        // A meter that says that it could not time the edges has not said that all is well.
        for code in required.iter().filter(|code| !given.contains(code)) {
            self.grade(
                Aspect::Findings,
                is_owned_up || result["bias_pct"].is_null(),
                Some(format!("`{code}` is missed")),
            );
        }
    }

    /// With no severity, the right verdict is to give none.
    fn verdict(&mut self, severity: Option<f64>, result: &Value) {
        let given = result["verdict"].as_str().unwrap_or("refused");
        let Some(severity) = severity else {
            return self.grade(Aspect::Verdict, given == "refused", (given != "inconclusive").then(|| given.into()));
        };
        let due = if severity > 1.0 { "fail" } else { "pass" };
        self.is_clear = !(0.5..2.0).contains(&severity);
        // A script sees only the verdict, so no warning excuses a wrong one.
        let is_owned_up = given != "pass" && given != "fail";
        self.grade(
            Aspect::Verdict,
            is_owned_up,
            (given != due).then(|| format!("{given}, at {severity:.2} of the limit")),
        );
    }
}
