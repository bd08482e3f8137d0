//! `rttylab regress`.

use super::{
    batch,
    console::{self, Exit},
    contenders::ContenderArgs,
};
use crate::{
    base::{
        error::Result,
        output::{Kind, Output},
    },
    report::{Format, json, regressed},
    trial::{
        leftovers,
        marking::Scoring,
        regress::{RegressOptions, run_suite},
        regression::{Outcome, Regression},
        suite::Suite,
    },
};
use std::path::PathBuf;

/// Run demodulators over recordings with transcripts, and fail if any got worse
///
/// Demodulators named here replace the suite's own.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab regress suite.toml --junit results.xml")]
pub(super) struct Regress {
    /// A suite file, or a folder in which each x.wav has its x.txt
    #[arg(value_name = "SUITE.toml")]
    suite: PathBuf,
    /// The baseline [default: SUITE.baseline.toml, or baseline.toml in a folder]
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Save this run as the baseline
    #[arg(long)]
    update: bool,
    /// Write the `best` demodulator's copy for each recording that has no transcript, as a draft to correct, and stop
    #[arg(long, conflicts_with_all = ["update", "junit", "html", "errors"])]
    draft: bool,
    /// Fail on any worsening, significant or not
    #[arg(long)]
    strict: bool,
    /// Do not fail because more junk characters print between overs
    #[arg(long)]
    allow_junk: bool,
    /// Count errors in the printed text or in the codes [default: the suite's choice, or text]
    #[arg(long, value_enum, value_name = "UNIT")]
    score_by: Option<Scoring>,
    /// The form of the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Also write the results as JUnit XML
    #[arg(long, value_name = "OUT.xml")]
    junit: Option<PathBuf>,
    /// Also write the results as a web page
    #[arg(long, value_name = "OUT.html")]
    html: Option<PathBuf>,
    /// Also list every error with its time
    #[arg(long, value_name = "OUT.csv")]
    errors: Option<PathBuf>,
    #[command(flatten)]
    contenders: ContenderArgs,
}

impl Regress {
    pub(super) fn run(self) -> Result<Exit> {
        leftovers::clear_on_interrupt();
        let suite = Suite::load(&self.suite)?;
        if self.draft {
            return Ok(draft(&suite));
        }
        let given = self.contenders.named();
        let (contenders, others) = (suite.contenders(&given)?, suite.settings_files(&given));
        let outputs = [&self.junit, &self.html, &self.errors].into_iter().flatten();
        let baseline = self.baseline.as_ref().unwrap_or(&suite.baseline);
        batch::guard(&suite.files(), &others, outputs.clone().chain([baseline]))?;
        let files = [
            Output::optional(&self.junit, Kind::JUnit)?,
            Output::optional(&self.html, Kind::Html)?,
            Output::optional(&self.errors, Kind::Errors)?,
        ];
        let Self { update, strict, allow_junk, score_by: scoring, .. } = self;
        let options = RegressOptions { baseline: self.baseline.clone(), update, strict, allow_junk, scoring };
        let bar = console::progress(suite.recordings());
        let regression = run_suite(&suite, &contenders, &options, || bar.inc(1))?;
        drop(bar);
        self.remark_on(&regression);
        let forms: [fn(&Regression) -> String; 3] = [regressed::as_junit, regressed::as_html, regressed::errors];
        for (file, form) in files.into_iter().zip(forms) {
            file.into_iter().try_for_each(|file| file.finish(form(&regression).as_bytes()))?;
        }
        console::print_beside(
            outputs,
            &match self.format {
                Format::Text => regression.to_string(),
                Format::Json => json(&regression),
                Format::Csv => regressed::as_csv(&regression),
            },
        )?;
        Ok(match regression.outcome() {
            Outcome::Error => Exit::BadInput,
            Outcome::Worse | Outcome::Failed => Exit::Failed,
            Outcome::Pass | Outcome::Better => Exit::Done,
        })
    }

    fn remark_on(&self, regression: &Regression) {
        regression.warnings.iter().for_each(|warning| console::remark("warning", warning));
        match &regression.saved {
            Some(path) => console::remark("note", &format!("the baseline was saved in {}", path.display())),
            None if self.update => {
                console::remark("error", "the baseline was not saved, since some runs gave no result; fix those first")
            }
            None => {}
        }
        if let Some(broken) = regression.rows.iter().find(|row| row.status == Outcome::Error) {
            let message = broken.message.as_deref().unwrap_or_default();
            console::remark("error", &format!("{} on {}: {message}", broken.demod, broken.recording));
        }
    }
}

fn draft(suite: &Suite) -> Exit {
    suite.passed_over.iter().for_each(|line| console::remark("warning", line));
    let drafts = suite.draft();
    if drafts.is_empty() {
        console::remark("note", "every recording has a transcript already");
    }
    let exits = drafts.iter().map(|draft| match draft {
        Ok(path) => {
            console::remark("note", &format!("{} is a draft; correct it, and delete its first line", path.display()));
            Exit::Done
        }
        Err(error) => console::complain(error),
    });
    exits.max().unwrap_or(Exit::Done)
}
