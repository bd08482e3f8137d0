//! One demodulator on one recording of a suite: its copies, their errors, and how they differ from its baseline's.

use super::{
    baseline::{Counts, Entry},
    case::{Case, Loaded, with_keys_for_flags},
    contender::Contender,
    marking::{self, Marked, Scoring},
    regression::{Outcome, RegressionRow},
    score::{Score, score},
    timeline::Mistake,
    verdict::Evidence,
};
use crate::base::{
    error::{Error, Result},
    sort::Sort,
};
use rayon::prelude::*;
use std::{
    collections::BTreeSet,
    path::Path,
    sync::{
        OnceLock,
        atomic::{AtomicU64, Ordering},
    },
    time::Instant,
};

/// The lines of text that are shown for each run.
const LINES_SHOWN: usize = 4;

/// One contender's copy of one piece.
struct Copied {
    marked: Marked,
    mistakes: Vec<Mistake>,
    /// As a version 1 baseline is scored: the texts as they stand, with junk among the errors.
    literal: Score,
}

/// One contender on one recording.
pub(super) struct Run {
    /// If there are no copies, it says why.
    pub row: RegressionRow,
    copies: Vec<Copied>,
    pub repeats_per_play: u64,
    pub is_draft: bool,
    /// A line for each kind of damage in the recording's file.
    pub damage: Vec<String>,
}

/// A run for each contender.
pub(super) fn of_case(case: &Case, folder: &Path, contenders: &[Contender], scoring: Scoring) -> Vec<Run> {
    let played = case.load(folder).and_then(|loaded| play(&loaded, &case.name(), contenders, scoring));
    played.unwrap_or_else(|error| {
        let message = with_keys_for_flags(&error);
        let failed_run = |contender: &Contender| Run {
            row: RegressionRow::new(contender.name(), &case.name()).without_verdict(Outcome::Error, &message),
            copies: Vec::new(),
            repeats_per_play: 1,
            is_draft: false,
            damage: Vec::new(),
        };
        contenders.iter().map(failed_run).collect()
    })
}

fn play(loaded: &Loaded, name: &str, contenders: &[Contender], scoring: Scoring) -> Result<Vec<Run>> {
    let failures: Vec<_> = contenders.iter().map(|_| OnceLock::new()).collect();
    let errors: Vec<OnceLock<Error>> = contenders.iter().map(|_| OnceLock::new()).collect();
    let times_us: Vec<AtomicU64> = contenders.iter().map(|_| AtomicU64::new(0)).collect();
    let of_piece = |piece: usize| {
        let (played, timeline) = loaded.play(piece)?;
        let copy_of = |text: String| {
            let marked = played.sample.mark(&text, scoring);
            Copied {
                mistakes: timeline.mistakes(&marked, played.seed),
                marked,
                literal: score(&played.sample.transcript.body, &text),
            }
        };
        let attempt = |index: usize| {
            let began = Instant::now();
            let copy = contenders[index].copy_unless_failed(&played.sample, name, &failures[index]);
            times_us[index].fetch_add(began.elapsed().as_micros() as u64, Ordering::Relaxed);
            copy.map_err(|error| errors[index].set(error)).ok().flatten().map(copy_of)
        };
        Ok((0..contenders.len()).into_par_iter().map(attempt).collect())
    };
    let mut by_piece: Vec<Vec<Option<Copied>>> =
        (0..loaded.pieces).into_par_iter().map(of_piece).collect::<Result<_>>()?;
    let run = |(index, contender): (usize, &Contender)| {
        let time_s = 1e-6 * times_us[index].load(Ordering::Relaxed) as f64;
        let row = RegressionRow { time_s, ..RegressionRow::new(contender.name(), name) };
        let (row, copies) = match (errors[index].get(), failures[index].get()) {
            (Some(error), _) => (row.without_verdict(Outcome::Error, error.to_string()), Vec::new()),
            (_, Some(failure)) => (row.without_verdict(Outcome::Failed, &failure.message), Vec::new()),
            (None, None) => (row, by_piece.iter_mut().filter_map(|copies| copies[index].take()).collect()),
        };
        Run {
            row,
            copies,
            repeats_per_play: loaded.repeats_per_play,
            is_draft: loaded.is_draft,
            damage: loaded.damage().into(),
        }
    };
    Ok(contenders.iter().enumerate().map(run).collect())
}

impl Run {
    /// `None` if it failed.
    pub(super) fn score(&self) -> Option<Score> {
        (!self.copies.is_empty()).then(|| Score::total(self.copies.iter().map(|copy| Score::of(&copy.marked))))
    }

    /// Lists its errors in its row, and sets it against its entry; or says in its row why that cannot be done.
    pub(super) fn compare_with_baseline(&mut self, entry: Option<&Entry>, scoring: Scoring) -> Option<Evidence> {
        let score = self.score()?;
        self.row.counts = Some(Counts::of(&score));
        self.row.cer = Some(score.cer());
        self.row.baseline = entry.map(Entry::counts);
        self.row.errors = self.copies.iter().flat_map(|copy| copy.mistakes.clone()).collect();
        self.show_lines(entry.and_then(|entry| entry.errors_at.as_deref()).unwrap_or_default());
        let evidence = entry.ok_or("the baseline has no entry for it; run with --update to add one".into());
        match evidence.and_then(|entry| self.evidence(entry, &score, scoring)) {
            Ok(evidence) => Some(evidence),
            Err(problem) => {
                (self.row.status, self.row.message) = (Outcome::Error, Some(problem));
                None
            }
        }
    }

    fn evidence(&self, entry: &Entry, score: &Score, scoring: Scoring) -> std::result::Result<Evidence, String> {
        let evidence = match &entry.errors_at {
            _ if entry.score_by != scoring => {
                return Err(
                    "its baseline was scored the other way; give the same --score-by, or run with --update".into()
                );
            }
            Some(places) if places.len() as u64 != entry.counts().errors() => {
                return Err(
                    "its baseline's errors_at does not match its counts, as after a bad merge; run with --update"
                        .into(),
                );
            }
            Some(_) => Evidence::by_places(entry, score),
            None => {
                let literal = Score::total(self.copies.iter().map(|copy| copy.literal.clone()));
                Evidence::by_counts(entry.counts().per_play(self.repeats_per_play), &literal)
            }
        };
        let (old, new) = (evidence.old.characters, evidence.new.characters);
        if old == new {
            return Ok(evidence);
        }
        Err(format!("it has {new} characters and its baseline has {old}; if the transcript changed, run with --update"))
    }

    /// The first lines that hold errors, those with new ones first.
    fn show_lines(&mut self, old_places: &[usize]) {
        let old_places: BTreeSet<usize> = old_places.iter().copied().collect();
        let (mut lines, mut before) = (Vec::new(), 0);
        for Copied { marked, mistakes, .. } in &self.copies {
            let mut mistakes = mistakes.iter();
            for columns in marked.lines() {
                let own: Vec<&Mistake> =
                    mistakes.by_ref().take(columns.iter().filter(|column| column.fault.is_some()).count()).collect();
                let new = own.iter().find(|mistake| !old_places.contains(&(before + mistake.place)));
                lines.extend(new.or(own.first()).map(|&mistake| (new.is_none(), columns, mistake)));
            }
            before += marked.characters;
        }
        lines.sort_rising(|(is_old, ..)| f64::from(*is_old));
        let shown =
            lines.into_iter().take(LINES_SHOWN).map(|(_, columns, mistake)| (marking::shown(columns), mistake.clone()));
        (self.row.differences, self.row.differences_at) = shown.unzip();
    }
}
