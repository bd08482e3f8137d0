//! `rttylab regress`.

use super::{
    batch,
    compare::ContenderArgs,
    console::{self, Exit},
};
use crate::{
    base::{
        error::{Error, Result},
        output::write_whole,
    },
    report::{Format, json_results, regressed},
    trial::{
        baseline::Baseline,
        regress::{self, Outcome},
        suite::Suite,
    },
};
use std::path::{Path, PathBuf};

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
    /// Fail on any worsening, significant or not
    #[arg(long)]
    strict: bool,
    /// The form of the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Also write the results as JUnit XML
    #[arg(long, value_name = "OUT.xml")]
    junit: Option<PathBuf>,
    /// Also write the results as a web page
    #[arg(long, value_name = "OUT.html")]
    html: Option<PathBuf>,
    #[command(flatten)]
    contenders: ContenderArgs,
}

impl Regress {
    pub(super) fn run(self) -> Result<Exit> {
        let suite = Suite::load(&self.suite)?;
        let own = ContenderArgs {
            demod: suite.demods.clone(),
            external: suite.externals.clone(),
            timeout: self.contenders.timeout.or(suite.timeout_s),
        };
        let contenders = if self.contenders.is_empty() {
            own.gather(&suite.folder)?
        } else {
            self.contenders.gather(Path::new("."))?
        };
        let baseline_path = self.baseline.as_ref().unwrap_or(&suite.baseline);
        let demod_files: Vec<PathBuf> = own
            .demod
            .iter()
            .map(|name| suite.folder.join(name))
            .chain(self.contenders.demod.iter().map(PathBuf::from))
            .collect();
        batch::guard(
            &suite.files(),
            demod_files.iter().chain([&self.suite]),
            self.junit.iter().chain(&self.html).chain([baseline_path]),
        )?;
        let mut baseline = match (baseline_path.exists(), self.update) {
            (true, _) => Baseline::load(baseline_path)?,
            (false, true) => Baseline::default(),
            (false, false) => {
                return Err(
                    Error::input("there is no baseline yet; run once with --update to save one").in_file(baseline_path)
                );
            }
        };
        let bar = console::progress(suite.cases.len() * contenders.len());
        let findings = regress::run(&suite, &contenders, || bar.inc(1));
        drop(bar);
        if self.update {
            regress::update(&mut baseline, &findings);
            if findings.iter().all(|finding| finding.counts.is_some()) {
                write_whole(baseline_path, baseline.to_toml().as_bytes())?;
                console::remark("note", &format!("the baseline was saved in {}", baseline_path.display()));
            } else {
                console::remark(
                    "error",
                    "the baseline was not saved, since some runs gave no result; mend those first",
                );
            }
        }
        let (findings, name) = (regress::judge(&findings, &baseline, self.strict), self.suite.display().to_string());
        self.junit.iter().try_for_each(|path| write_whole(path, regressed::as_junit(&name, &findings).as_bytes()))?;
        self.html.iter().try_for_each(|path| write_whole(path, regressed::as_html(&name, &findings).as_bytes()))?;
        if let Some(broken) = findings.iter().find(|finding| finding.status == Outcome::Error) {
            console::remark(
                "error",
                &format!("{} on {}: {}", broken.demod, broken.recording, broken.message.as_deref().unwrap_or_default()),
            );
        }
        console::print(&match self.format {
            Format::Text => regressed::as_text(&findings),
            Format::Json => json_results(&findings),
            Format::Csv => regressed::as_csv(&findings),
        })?;
        Ok(match findings.iter().map(|finding| finding.status).max() {
            Some(Outcome::Error) => Exit::BadInput,
            Some(Outcome::Worse | Outcome::Failed) => Exit::Failed,
            _ => Exit::Done,
        })
    }
}
