//! The scoreboard's page: its tables, and the targets that they are held to.

use crate::{
    Scored, adjusting,
    grading::Outcome,
    rows::{ALONE_SNR_DB, Family, Row},
    stored::{ASPECTS, Aspect, FIGURES, GRADES, Grade, Margin},
    support::{table, yes_or_no},
    traits::TRAITS,
};
use statrs::distribution::{Binomial, DiscreteCDF};

/// The figures of a transmitter, as against those of a reference.
const OWN_FIGURES: &[(&str, &str)] = FIGURES.split_at(12).0;
const LEAST_COVERAGE: f64 = 0.9;
/// One kind has few draws, and there are many kinds. It falls short if chance would give so few hits less often than this.
const CHANCE: f64 = 0.005;

type Section = fn(&Draws) -> String;

/// Some of the draws.
struct Draws<'a>(Vec<&'a Scored<'a>>);

impl<'a> Draws<'a> {
    fn that(&self, keep: impl Fn(&Scored) -> bool) -> Self {
        Self(self.0.iter().copied().filter(|one| keep(one)).collect())
    }

    fn outcomes(&self) -> impl Iterator<Item = &'a Outcome> {
        self.0.iter().map(|one| &one.outcome)
    }

    /// Each run of draws with the same key.
    fn split<K: PartialEq>(&self, key: impl Fn(&'a Row) -> K) -> impl Iterator<Item = (&'a Row, Self)> {
        self.0.chunk_by(move |a, b| key(a.row) == key(b.row)).map(|draws| (draws[0].row, Self(draws.into())))
    }

    fn rows(&self) -> impl Iterator<Item = (&'a Row, Self)> {
        self.split(|row| &row.id)
    }

    /// The percentage of the answers that are true, or NaN if there are none.
    fn pct<I: IntoIterator<Item = bool>>(&self, answers: impl Fn(&'a Outcome) -> I) -> f64 {
        let answers = Vec::from_iter(self.outcomes().flat_map(answers));
        100.0 * answers.iter().filter(|&&answer| answer).count() as f64 / answers.len() as f64
    }

    fn graded_pct(&self, aspect: Aspect, grade: Grade) -> f64 {
        self.pct(|one| one.marks.grades[aspect as usize].map(|own| own == grade))
    }

    fn false_findings_pct(&self) -> f64 {
        self.pct(|one| one.marks.grades[Aspect::Findings as usize].map(|_| !one.blamed.is_empty()))
    }

    fn named_pct(&self) -> f64 {
        self.pct(|one| one.named.clone())
    }

    fn decided_pct(&self) -> f64 {
        self.pct(|one| one.is_clear.then(|| one.marks.grades[Aspect::Verdict as usize] != Some(Grade::OwnedUp)))
    }

    /// One for each draw whose true figure is known.
    fn margins(&self, figure: &str) -> Vec<Option<Margin>> {
        self.outcomes().filter_map(|one| one.marks.margins.get(figure).copied()).collect()
    }

    fn median_u95(&self, figure: &str) -> f64 {
        let mut widths = Vec::from_iter(self.margins(figure).into_iter().flatten().map(|margin| margin.u95));
        widths.sort_by(f64::total_cmp);
        widths.get(widths.len() / 2).copied().unwrap_or(f64::NAN)
    }

    /// How often the margin holds the truth, and whether that is often enough for so few draws. A null is a miss.
    fn coverage(&self, figure: &str) -> (f64, bool) {
        let margins = self.margins(figure);
        let (held, count) =
            (margins.iter().flatten().filter(|margin| margin.holds).count() as u64, margins.len() as u64);
        (100.0 * held as f64 / count as f64, Binomial::new(LEAST_COVERAGE, count).unwrap().cdf(held) > CHANCE)
    }
}

fn shown(number: f64, decimals: usize) -> String {
    if number.is_nan() { "–".into() } else { format!("{number:.decimals$}") }
}

fn two_digits(number: f64) -> String {
    shown(number, (1.0 - number.max(1e-6).log10().floor()).max(0.0) as usize)
}

/// The page's parts. A section whose draws were not run is left out.
pub(super) fn parts(scored: &[Scored]) -> Vec<String> {
    let all = Draws(scored.iter().collect());
    let of = |is_wanted: fn(Family) -> bool| all.that(|one| is_wanted(one.row.family));
    let sections: [(Draws, Section); 12] = [
        // Those would flatter the totals.
        (of(|family| !matches!(family, Family::Alone | Family::Adjusted | Family::Machines)), grades),
        (of(|family| family == Family::Mixed), combinations),
        (of(|family| family == Family::Formats), formats),
        (of(|family| matches!(family, Family::Faults | Family::Sound)), faults),
        (of(|family| family == Family::Alone), alone),
        (of(|family| matches!(family, Family::Adjusted | Family::Mixed | Family::Faults | Family::Sound)), adjusted),
        (of(|family| family == Family::Machines), machines),
        (of(|family| matches!(family, Family::Traffic(_))), traffic),
        (of(|family| family == Family::ShortCalls), short_calls),
        (of(|family| family == Family::OtherSounds), other_sounds),
        (of(|family| matches!(family, Family::References(_))), references),
        (of(|_| true), silent_failures),
    ];
    sections.iter().filter(|(draws, _)| !draws.0.is_empty()).map(|(draws, section)| section(draws)).collect()
}

fn grades(all: &Draws) -> String {
    let row = |name: &str, draws: &Draws| {
        let cell = |aspect| match GRADES.map(|(grade, _)| draws.graded_pct(aspect, grade)) {
            [right, ..] if right.is_nan() => "–".into(),
            [right, owned_up, wrong] => format!("{right:.1} / {owned_up:.1} / **{wrong:.1}**"),
        };
        let doubted_pct = draws.pct(|one| Some(one.marks.is_doubted_in_vain));
        format!("{name} | {} | {} | {doubted_pct:.1}", draws.0.len(), ASPECTS.map(cell).join(" | "))
    };
    let rows = all.split(|row| row.family.name()).map(|(first, draws)| row(first.family.name(), &draws));
    format!(
        "Each cell is the percentage of draws that are right / owned up / **silently wrong**. \
         [The manual](../docs/scoreboard.md) has the method, and the command that replays a draw.\n\n{}\n\
         Of all that are measured, {} % get a finding that is not there and {} % a wrong verdict. {} % of clear cases get a verdict.\n",
        table(
            "Population | Draws | Text | Figures | Findings | Verdict | Needless doubt",
            rows.chain([row("All", all)])
        ),
        shown(all.false_findings_pct(), 2),
        shown(all.graded_pct(Aspect::Verdict, Grade::SilentlyWrong), 2),
        shown(all.decided_pct(), 1),
    )
}

fn combinations(draws: &Draws) -> String {
    let margins = OWN_FIGURES.iter().map(|&(figure, _)| {
        let given_pct = draws.pct(|one| one.marks.margins.get(figure).map(Option::is_some));
        let held_pct = draws.pct(|one| one.marks.margins.get(figure).copied().flatten().map(|margin| margin.holds));
        format!("`{figure}` | {given_pct:.1} | {held_pct:.1} | {}", two_digits(draws.median_u95(figure)))
    });
    let kinds = TRAITS
        .iter()
        .copied()
        .flatten()
        .map(|kind| (kind.name, draws.that(|one| one.outcome.kinds.contains(&kind.name))));
    let kinds = kinds.filter(|(_, own)| !own.0.is_empty()).map(|(name, own)| {
        let wrong = ASPECTS.map(|aspect| shown(own.graded_pct(aspect, Grade::SilentlyWrong), 0)).join(" | ");
        let held_pct = own.pct(|one| one.marks.margins.values().flatten().map(|margin| margin.holds));
        let shares = [own.false_findings_pct(), own.decided_pct(), held_pct].map(|share_pct| shown(share_pct, 0));
        format!("{name} | {} | {wrong} | {}", own.0.len(), shares.join(" | "))
    });
    format!(
        "## Any combination\n\nThere are no targets here yet. {:.1} % of draws get a finding that is not there, {:.1} % of the \
         causes that are there to be named are named, and {:.1} % of clear cases get a verdict.\n\n{}\n\
         The draws that have each kind, in percent. A draw has several kinds, so a fault shows under its companions too.\n\n{}",
        draws.false_findings_pct(),
        draws.named_pct(),
        draws.decided_pct(),
        table("Figure | Given, % | Its margin holds the truth, % | Median `u95`", margins),
        table(
            "Kind | Draws | Silently wrong: text | figures | findings | verdict | False findings | Clear cases decided | Margins hold",
            kinds
        )
    )
}

fn under(what: &str, share_pct: f64, most_pct: f64) -> Option<String> {
    (!share_pct.is_nan())
        .then(|| format!("{what} | {share_pct:.1} | under {most_pct} | {}", yes_or_no(share_pct < most_pct)))
}

fn at_least(what: &str, share_pct: f64, least_pct: f64) -> Option<String> {
    (!share_pct.is_nan())
        .then(|| format!("{what} | {share_pct:.1} | at least {least_pct} | {}", yes_or_no(share_pct >= least_pct)))
}

fn targets(rows: impl IntoIterator<Item = Option<String>>) -> String {
    table("Result | % | Target | Met", rows.into_iter().flatten())
}

fn formats(draws: &Draws) -> String {
    let wrong_pct = draws.graded_pct(Aspect::Text, Grade::SilentlyWrong);
    let rows = [
        at_least("Copied exactly, with no flags", draws.graded_pct(Aspect::Text, Grade::Right), 99.0),
        Some(format!("Silently wrong | {wrong_pct:.1} | none | {}", yes_or_no(wrong_pct == 0.0))),
    ];
    format!("## Any format, clean\n\nAny code, parity, rate, shift and polarity, at 20 dB.\n\n{}", targets(rows))
}

fn faults(draws: &Draws) -> String {
    let faulty = draws.that(|one| one.row.family == Family::Faults);
    let sound = draws.that(|one| one.row.family == Family::Sound);
    let mut summary = vec![
        under("Wrong verdicts", faulty.graded_pct(Aspect::Verdict, Grade::SilentlyWrong), 1.0),
        at_least("Clear cases that get a verdict", faulty.decided_pct(), 90.0),
        at_least("Causes named at 20 dB and above", faulty.named_pct(), 90.0),
    ];
    summary.extend(sound.rows().map(|(row, own)| {
        let blamed_pct = own.pct(|one| Some(one.blamed.iter().any(|source| source == "transmitter")));
        under(&format!("{}: the transmitter is blamed", row.name), blamed_pct, 2.0)
    }));
    // The mark tone is left out, since most of these faults move it.
    let figures = &OWN_FIGURES[1..];
    let by_kind = draws.rows().map(|(row, own)| {
        let coverage = Vec::from_iter(figures.iter().map(|(figure, _)| own.coverage(figure)));
        let shares = coverage.iter().map(|cell| cell.0).chain([own.decided_pct(), own.named_pct()]);
        let cells = Vec::from_iter(shares.map(|share_pct| shown(share_pct, 0))).join(" | ");
        format!("{} | {cells} | {}", row.name, yes_or_no(coverage.iter().all(|cell| cell.1)))
    });
    let headings = Vec::from_iter(figures.iter().map(|figure| figure.1)).join(" | ");
    format!(
        "## One or two faults\n\nHalf a minute of five-letter groups at 45 to 100 Bd, from 5 dB up. Every other draw has a second \
         fault. One transmitter in ten also has 12 % of bias, and one in ten a shift that is 5 % wide.\n\n{}\n\
         How often each margin holds the truth, in percent; a null figure is a miss. The target is 90, within chance.\n\n{}",
        targets(summary),
        table(&format!("Fault | {headings} | Clear cases decided | Named | Met"), by_kind)
    )
}

fn alone(draws: &Draws) -> String {
    let rows = draws.rows().map(|(row, own)| at_least(&format!("Named: {}", row.name), own.named_pct(), 90.0));
    format!(
        "## Each cause alone\n\nThe same text with one fault, at {ALONE_SNR_DB} dB. The totals leave these out.\n\n{}",
        targets(rows)
    )
}

fn adjusted(draws: &Draws) -> String {
    let steady = draws.that(|one| one.outcome.named.is_empty() || one.row.family != Family::Adjusted);
    let called_pct =
        steady.pct(|one| Some(one.faults.iter().any(|(_, fault)| fault.contains("`changed` is not there"))));
    let rows = Vec::from_iter(draws.that(|one| one.row.family == Family::Adjusted).rows().map(|(row, own)| {
        let figure = if own.margins("shift_hz").is_empty() { "mark_hz" } else { "shift_hz" };
        let is_held = ["mark_hz", "shift_hz", "baud", "bias_pct"]
            .iter()
            .all(|own_figure| own.margins(own_figure).is_empty() || own.coverage(own_figure).1);
        let held_pct =
            own.pct(|one| one.marks.margins.values().map(|margin| margin.is_some_and(|margin| margin.holds)));
        let (named_pct, width) = (own.named_pct(), two_digits(own.median_u95(figure)));
        let is_met = is_held && (named_pct.is_nan() || named_pct >= 90.0);
        format!("{} | {} | {held_pct:.0} | `{figure}` {width} | {}", row.name, shown(named_pct, 0), yes_or_no(is_met))
    }));
    format!(
        "## Adjusted and held\n\nAt {} dB. A change must be found nine times in ten, and the margins must hold the last setting's \
         figures as often, within chance. The totals leave these out.\n\n{}\n{}",
        adjusting::SNR_DB,
        table("Kind | Found, % | Margins hold, % | Median `u95` | Met", rows),
        targets([under("Any that was not adjusted is called `changed`", called_pct, 1.0)])
    )
}

fn machines(draws: &Draws) -> String {
    let rows = draws.rows().map(|(row, own)| {
        let held_pct =
            own.pct(|one| one.marks.margins.values().map(|margin| margin.is_some_and(|margin| margin.holds)));
        let (named_pct, false_pct) = (own.named_pct(), own.false_findings_pct());
        let is_met = (named_pct.is_nan() || named_pct >= 90.0)
            && (row.id != crate::machines::SOUND || false_pct < 2.0)
            && ["baud", "bias_pct"].iter().all(|figure| own.coverage(figure).1);
        let shares = [named_pct, false_pct, held_pct].map(|share_pct| shown(share_pct, 0)).join(" | ");
        let widths = ["baud", "bias_pct"].map(|figure| two_digits(own.median_u95(figure))).join(" | ");
        format!("{} | {} | {shares} | {widths} | {}", row.name, own.0.len(), yes_or_no(is_met))
    });
    format!(
        "## Mechanical senders\n\nHalf a minute of text from 20 dB up, on a loop or through tones, with up to 12 % of bias, 2 % of \
         speed error and 0.6 % of jitter. Nine times in ten the fault must be named, with just the right contacts. Under 2 % of sound \
         machines may get a finding. The totals leave these out.\n\n{}",
        table(
            "Machine | Draws | Named, % | False findings, % | Margins hold, % | Median `u95`: rate | bias | Met",
            rows
        )
    )
}

fn traffic(draws: &Draws) -> String {
    const MOST_JUNK: f64 = 0.5;
    let rows = draws.rows().map(|(row, own)| {
        let Family::Traffic(targets_pct) = row.family else { unreachable!() };
        let sum = |part: &dyn Fn(&Outcome) -> usize| own.outcomes().map(part).sum::<usize>() as f64;
        let errors_pct = [0, 1].map(|run| 100.0 * sum(&|one| one.tallies[run].errors) / sum(&|one| one.characters));
        let junk = [0, 1].map(|run| sum(&|one| one.tallies[run].junk) / sum(&|one| one.overs));
        let peer_runs = 0..own.0[0].outcome.peer_errors.len();
        let peer_pct = peer_runs.map(|run| 100.0 * sum(&|one| one.peer_errors[run]) / sum(&|one| one.characters));
        let is_met =
            |run: usize| targets_pct[run].is_none_or(|most_pct| errors_pct[run] <= most_pct && junk[run] < MOST_JUNK);
        format!(
            "{} | {} | **{}** | {} | {} | {}",
            row.name,
            shown(peer_pct.fold(f64::NAN, f64::min), 1),
            errors_pct.map(|share_pct| shown(share_pct, 2)).join(" / "),
            junk.map(|count| shown(count, 2)).join(" / "),
            targets_pct.map(|most_pct| most_pct.map_or("–".into(), |most_pct| most_pct.to_string())).join(" / "),
            yes_or_no(is_met(0) && is_met(1))
        )
    });
    format!(
        "## Traffic\n\nCharacter errors in percent, counted inside the overs, without flags / with the nominal tones and speed. A \
         contest is 24 overs, in which each station has its own level, shift, speed and stop length. Junk is what prints between \
         overs, in characters for each over, and must be under {MOST_JUNK}. minimodem, where it is installed, gets the same samples \
         and the nominal settings, and is shown at the best of three confidence settings.\n\n{}",
        table("Case | minimodem | `best` | Junk | Target | Met", rows)
    )
}

fn short_calls(draws: &Draws) -> String {
    let rows = draws.rows().map(|(row, own)| {
        at_least(&format!("Found at {}", row.name), own.graded_pct(Aspect::Text, Grade::Right), 90.0)
    });
    format!(
        "## Short calls\n\nA five-letter call, sent twice on an unknown frequency, must print at least once with no flags.\n\n{}",
        targets(rows)
    )
}

fn other_sounds(draws: &Draws) -> String {
    let rows = draws.rows().map(|(row, own)| {
        let stations = own.outcomes().filter(|one| !one.faults.is_empty()).count();
        format!("{} | {} | {stations} | {}", row.name, own.0.len(), yes_or_no(stations == 0))
    });
    format!(
        "## Other sounds\n\nNone is start-stop, so none may give a station.\n\n{}",
        table("Sound | Draws | Stations | Met", rows)
    )
}

fn references(draws: &Draws) -> String {
    let rows = draws.rows().flat_map(|(row, own)| {
        let Family::References(widest) = row.family else { unreachable!() };
        let is_trusted = own.outcomes().all(|one| one.faults.is_empty() && !one.marks.is_doubted_in_vain);
        Vec::from_iter(widest.iter().map(|&(figure, most_u95)| {
            let ((held_pct, holds), median) = (own.coverage(figure), own.median_u95(figure));
            let is_met = holds && median < most_u95 && is_trusted;
            format!(
                "{} | `{figure}` | {held_pct:.0} | {} | {most_u95} | {}",
                row.name,
                two_digits(median),
                yes_or_no(is_met)
            )
        }))
    });
    let held_pct = draws.pct(|one| one.marks.margins.values().map(|margin| margin.is_some_and(|margin| margin.holds)));
    format!(
        "## References\n\nEach must be known for its kind and not doubted in vain, and its margin must hold the truth nine times in ten, \
         within chance.\n\n{}\n{}",
        table("Reference | Figure | Margin holds, % | Median `u95` | Must be under | Met", rows),
        targets([at_least("Margins that hold the truth, over all kinds", held_pct, 90.0)])
    )
}

fn silent_failures(all: &Draws) -> String {
    let rows = all.0.iter().filter_map(|one| {
        let is_silent = |aspect: Aspect| one.outcome.marks.grades[aspect as usize] == Some(Grade::SilentlyWrong);
        let faults = one.outcome.faults.iter().filter(|(aspect, _)| is_silent(*aspect));
        let faults = Vec::from_iter(faults.map(|(aspect, fault)| format!("{aspect:?}: {fault}")));
        (!faults.is_empty())
            .then(|| format!("`{}` | {} | {}", one.name, one.outcome.kinds.join(", "), faults.join(". ")))
    });
    format!("## Silent failures\n\n{}", table("Draw | Its kinds | What is wrong", rows))
}
