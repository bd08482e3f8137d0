//! Runs demodulators over a suite, and judges each against its baseline.

use super::{
    baseline::{Baseline, Entry},
    case::Case,
    contender::{Contender, require_distinct},
    marking::Scoring,
    memory,
    regression::{Outcome, Regression, RegressionRow, WHOLE_SUITE},
    run::{self, Run},
    suite::Suite,
    verdict::{self, Evidence, Rules, Verdict},
};
use crate::base::{
    error::{Error, Result},
    output::{Kind, write_whole},
};
use rayon::prelude::*;
use std::path::{Path, PathBuf};

/// How to run a suite.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RegressOptions {
    /// The baseline, in place of the suite's own.
    pub baseline: Option<PathBuf>,
    /// Save this run as the baseline.
    pub update: bool,
    /// Call any rise worse, whether or not chance could have made it.
    pub strict: bool,
    /// Let more junk between overs pass.
    pub allow_junk: bool,
    /// What is compared, in place of the suite's own choice.
    pub scoring: Option<Scoring>,
}

/// Runs a suite file, or a folder in which each `x.wav` has its `x.txt`. With no contenders, the suite's own are run.
///
/// ```
/// let st6 = rttylab::Contender::load("st6")?;
/// let regression = rttylab::regress("testdata/suite/suite.toml", &[st6], &Default::default())?;
/// assert!(regression.passed(), "{regression}");
/// # Ok::<(), rttylab::Error>(())
/// ```
pub fn regress(suite: impl AsRef<Path>, contenders: &[Contender], options: &RegressOptions) -> Result<Regression> {
    let suite = Suite::load(suite.as_ref())?;
    let own = if contenders.is_empty() { suite.contenders(&Default::default())? } else { Vec::new() };
    run_suite(&suite, if contenders.is_empty() { &own } else { contenders }, options, || ())
}

/// `progress` is called for each recording.
pub(crate) fn run_suite(
    suite: &Suite,
    contenders: &[Contender],
    options: &RegressOptions,
    progress: impl Fn() + Sync,
) -> Result<Regression> {
    require_distinct(contenders)?;
    let path = options.baseline.as_ref().unwrap_or(&suite.baseline);
    let scoring = options.scoring.unwrap_or(suite.score_by);
    if !path.exists() && !options.update {
        return Err(Error::input("there is no baseline yet; run once with --update to save one").in_file(path));
    }
    if options.update {
        Kind::Baseline.check_name(path)?;
    }
    let mut baseline = if path.exists() { Baseline::load(path)? } else { Baseline::default() };
    let of_case = |case: &Case| {
        let runs = run::of_case(case, &suite.folder, contenders, scoring);
        progress();
        runs
    };
    let mut by_demod: Vec<Vec<Run>> = contenders.iter().map(|_| Vec::new()).collect();
    let all_cases = || suite.cases.par_iter().with_max_len(1).map(of_case).collect::<Vec<_>>();
    // Each thread holds two: a recording, and that recording after its channel.
    for runs in memory::with_room_for(2 * memory::longest_samples(&suite.files()), contenders, all_cases) {
        by_demod.iter_mut().zip(runs).for_each(|(own, run)| own.push(run));
    }
    let mut saved = None;
    if options.update {
        for runs in &by_demod {
            let entries =
                runs.iter().filter_map(|run| Some((run.row.recording.clone(), Entry::new(&run.score()?, scoring))));
            baseline.demod.insert(runs[0].row.demod.clone(), entries.collect());
        }
        if by_demod.iter().flatten().all(|run| run.row.status == Outcome::Pass) {
            write_whole(path, Kind::Baseline, baseline.to_toml().as_bytes())?;
            saved = Some(path.clone());
        }
    }
    let rules = Rules { strict: options.strict, allow_junk: options.allow_junk || suite.allow_junk };
    let warnings = [suite.passed_over.clone(), warnings(&by_demod, &baseline)].concat();
    Ok(Regression {
        rows: judged(by_demod, &baseline, scoring, rules),
        warnings,
        saved,
        suite: suite.path.display().to_string(),
    })
}

fn warnings(by_demod: &[Vec<Run>], baseline: &Baseline) -> Vec<String> {
    let mut warnings: Vec<String> = by_demod[0].iter().flat_map(|run| run.damage.clone()).collect();
    let names = |holds: fn(&Run) -> bool| {
        let names: Vec<&str> =
            by_demod[0].iter().filter(|run| holds(run)).map(|run| run.row.recording.as_str()).collect();
        (!names.is_empty()).then(|| names.join(", "))
    };
    warnings.extend(names(|run| run.is_draft).map(|names| {
        format!(
            "a draft transcript is the `best` demodulator's own copy, and favours it; correct each, and delete its first line: {names}"
        )
    }));
    warnings.extend(
        names(|run| run.repeats_per_play > 1)
            .map(|names| format!("repeats count once for these recordings, since each would have mostly the same noise; lower snr_db, or leave out repeats: {names}")),
    );
    let mut entries =
        by_demod.iter().filter_map(|runs| baseline.demod.get(&runs[0].row.demod)).flat_map(|own| own.values());
    if entries.any(|entry| entry.errors_at.is_none()) {
        warnings.push("the baseline has only counts, which include junk as errors, so small changes go unseen; save it again with --update".into());
    }
    warnings
}

/// Adds a row for each demodulator's whole suite, and for each recording that has gone missing.
fn judged(mut by_demod: Vec<Vec<Run>>, baseline: &Baseline, scoring: Scoring, rules: Rules) -> Vec<RegressionRow> {
    let of_run = |run: &mut Run| {
        let entry = baseline.demod.get(&run.row.demod).and_then(|entries| entries.get(&run.row.recording));
        run.compare_with_baseline(entry, scoring)
    };
    let evidence: Vec<Vec<Option<Evidence>>> =
        by_demod.iter_mut().map(|runs| runs.iter_mut().map(of_run).collect()).collect();
    let mut rows = Vec::new();
    for (runs, verdicts) in by_demod.into_iter().zip(verdict::judge(&evidence, rules)) {
        let mut own: Vec<RegressionRow> = runs.into_iter().map(|run| run.row).collect();
        let demod = own[0].demod.clone();
        for (row, verdict) in own.iter_mut().zip(verdicts.each) {
            if let Some(verdict) = verdict {
                fill(row, verdict);
            }
        }
        let names = baseline.demod.get(&demod).into_iter().flat_map(|entries| entries.keys());
        let gone: Vec<&String> = names.filter(|name| own.iter().all(|row| row.recording != **name)).collect();
        if let Some(verdict) = verdicts.whole {
            let mut row = RegressionRow::new(&demod, WHOLE_SUITE);
            fill(&mut row, verdict);
            own.push(row);
        }
        let message = "the baseline has this recording, but the suite does not; restore it, or run with --update";
        rows.extend(own);
        rows.extend(gone.iter().map(|name| RegressionRow::new(&demod, name).without_verdict(Outcome::Error, message)));
    }
    rows
}

fn fill(row: &mut RegressionRow, verdict: Verdict) {
    row.counts = Some(verdict.new);
    row.baseline = Some(verdict.old);
    row.cer = Some(verdict.new.errors() as f64 / verdict.new.characters.max(1) as f64);
    row.status = verdict.outcome;
    row.message = verdict.message;
    row.p = Some(verdict.p);
    row.detectable_errors = Some(verdict.detectable_errors);
}
