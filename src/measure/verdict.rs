//! One verdict for a recording that may hold several settings, or several transmitters. It passes only if all do.

use super::{
    diagnosis,
    limits::Limits,
    measurement::{Measurement, Verdict},
};

const GUESSED_TONES: &str = "it is unclear which tones are the transmitter's: give a standard's with --reference-tone, or choose a mark and a space with --start and --duration";

impl Limits {
    /// Sets the measurement's lines and its verdict.
    pub(crate) fn apply(&self, result: &mut Measurement) {
        result.earlier.iter_mut().chain(&mut result.in_turn).for_each(|part| self.apply(part));
        let mut on_order = None;
        if self.are_amateurs() && diagnosis::is_against_custom(result) {
            match diagnosis::against_custom(result) {
                Some(finding) => result.findings.push(finding),
                None => on_order = Some("Mark is the higher tone, which is right for upper sideband only.".into()),
            }
        }
        // Held tones show no timing, so they count only if they fail.
        result.in_turn.retain(|other| other.signal.is_some() || other.verdict == Some(Verdict::Fail));
        result.checks = self.lines(result);
        for line in result.checks.iter_mut().filter(|_| result.are_tones_guessed) {
            (line.verdict, line.advice) = (Verdict::Inconclusive, Some(GUESSED_TONES.into()));
        }
        let Some(own) = result.checks.iter().map(|line| line.verdict).max() else { return };
        let verdicts = result.earlier.iter().map(|part| part.verdict).chain([Some(own)]);
        result.settings.iter_mut().zip(verdicts).for_each(|(setting, verdict)| setting.verdict = verdict);
        let do_all_pass = result.earlier.iter().chain(&result.in_turn).all(passes);
        result.verdict = Some(if do_all_pass { own } else { own.max(Verdict::Inconclusive) });
        let notes = Vec::from_iter(
            [on_settings(result, own), on_signals(result, own), on_held(result), on_order].into_iter().flatten(),
        );
        result.verdict_note = (!notes.is_empty()).then(|| notes.join(" "));
    }
}

fn passes(result: &Measurement) -> bool {
    result.verdict == Some(Verdict::Pass)
}

fn in_words(verdict: Option<Verdict>) -> &'static str {
    match verdict {
        Some(Verdict::Pass) => "passes",
        Some(Verdict::Fail) => "fails",
        Some(Verdict::Inconclusive) | None => "is inconclusive",
    }
}

fn on_settings(result: &Measurement, last: Verdict) -> Option<String> {
    let (count, from_s) = (result.settings.len(), result.settings.last()?.start_s);
    Some(match (last, result.earlier.iter().all(passes)) {
        (Verdict::Pass, true) => format!("It had {count} settings, and each passes."),
        (Verdict::Pass, false) => format!(
            "It had {count} settings. The last, from {from_s:.1} s, passes, but not all before it do: record again without touching it."
        ),
        _ => format!("It had {count} settings, and the last, from {from_s:.1} s, {}.", in_words(Some(last))),
    })
}

fn on_held(result: &Measurement) -> Option<String> {
    let from_s = result.in_turn.iter().find(|other| other.signal.is_none())?.start_s?;
    Some(format!("Tones that are held from {from_s:.1} s fail: check them alone with --start and --duration."))
}

fn on_signals(result: &Measurement, own: Verdict) -> Option<String> {
    const MOST_LISTED: usize = 3;
    let number = result.signal.filter(|_| result.other_signals > 0)?;
    let mut note = format!(
        "There are {} signals. Number {number}, which is shown, {}",
        result.other_signals + 1,
        in_words(Some(own))
    );
    let mut others = Vec::from_iter(result.in_turn.iter().filter(|other| other.signal.is_some()));
    others.sort_by_key(|other| std::cmp::Reverse(other.verdict));
    for other in others.iter().take(MOST_LISTED) {
        let (number, from_s) = (other.signal.unwrap_or_default(), other.start_s.unwrap_or_default());
        note += &format!("; number {number}, from {from_s:.1} s, {}", in_words(other.verdict));
    }
    let unchecked = result.other_signals - others.len();
    if unchecked > 0 {
        note += &format!("; {unchecked} {} not checked", if unchecked == 1 { "was" } else { "were" });
    }
    Some(note + ". Choose one with --signal.")
}
