//! A demodulator in a trial: `best`, a variant, a user's own, an outside program, or the text that one saved.

#[cfg(feature = "cli")]
use super::external::External;
use super::{
    failure::{Failure, FailureKind},
    sample::Sample,
    score::Score,
    transcript,
};
use crate::{
    base::{
        error::{Error, Result},
        text,
    },
    dsp::{grid::Grid, spectrogram::Spectrogram},
    receive::{
        chain::{
            BUILT_IN, Variant,
            demodulator::{Best, Demodulator, Excerpt, Stitched},
        },
        window,
    },
    telegraph::reader::plain_text,
};
use std::{
    any::Any,
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
};

/// A demodulator that takes part in [`compare`](crate::compare) or [`regress`](crate::regress).
#[derive(Clone)]
pub struct Contender(Kind);

#[derive(Clone)]
enum Kind {
    Best,
    Variant(Box<Variant>),
    Own(Arc<dyn Demodulator + Send>),
    #[cfg(feature = "cli")]
    External(External),
    /// The folder holds a text for each recording of a test set.
    Saved {
        name: String,
        folder: PathBuf,
    },
}

/// What a contender prints, unless it is an outside program that failed.
type Attempt = std::result::Result<String, Failure>;

/// Demodulators as users name them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Named {
    /// Names, files, or `all`.
    pub demods: Vec<String>,
    pub externals: Vec<String>,
    pub timeout_s: Option<f64>,
}

impl Named {
    pub(crate) fn is_empty(&self) -> bool {
        self.demods.is_empty() && self.externals.is_empty()
    }

    /// With none named, they are `best` and `matched-atc`. Relative paths start from `folder`.
    pub(crate) fn gather(&self, folder: &Path) -> Result<Vec<Contender>> {
        const USUAL_TIMEOUT_S: f64 = 60.0;
        let all = || [Best.name()].into_iter().chain(BUILT_IN.map(|(name, _)| name)).collect();
        let named = self
            .demods
            .iter()
            .flat_map(|name| if name.eq_ignore_ascii_case("all") { all() } else { vec![name.as_str()] });
        let demods: Vec<&str> = if self.is_empty() { vec![Best.name(), "matched-atc"] } else { named.collect() };
        let limit_s = self.timeout_s.unwrap_or(USUAL_TIMEOUT_S);
        let outside = |definition: &String| Contender::outside(definition, folder, limit_s);
        demods.iter().map(|name| Contender::load_from(name, folder)).chain(self.externals.iter().map(outside)).collect()
    }
}

pub(super) fn require_distinct(contenders: &[Contender]) -> Result<()> {
    let is_twin =
        |(index, one): &(usize, &Contender)| contenders[..*index].iter().any(|other| other.name() == one.name());
    match contenders.iter().enumerate().find(is_twin) {
        Some((_, twin)) => {
            Err(Error::usage(format!("two demodulators are called '{}'; give one another name", twin.name())))
        }
        None if contenders.is_empty() => Err(Error::usage("there is no demodulator to try; give at least one")),
        None => Ok(()),
    }
}

impl Contender {
    /// Any demodulator. It gets every excerpt of each recording, with no squelch, so it needs its own to print no junk.
    pub fn new(demodulator: impl Demodulator + Send + 'static) -> Self {
        // `best` is on trial as `decode` runs it, with its search.
        let is_best = (&demodulator as &dyn Any).is::<Best>();
        Self(if is_best { Kind::Best } else { Kind::Own(Arc::new(demodulator)) })
    }

    /// `best`, a built-in variant by name, or the one in a TOML file.
    pub fn load(name_or_path: &str) -> Result<Self> {
        Self::load_from(name_or_path, Path::new(""))
    }

    fn load_from(name: &str, folder: &Path) -> Result<Self> {
        Ok(Self(if name.eq_ignore_ascii_case(Best.name()) {
            Kind::Best
        } else {
            Kind::Variant(Variant::load_from(name, folder)?.into())
        }))
    }

    #[cfg(feature = "cli")]
    fn outside(definition: &str, folder: &Path, limit_s: f64) -> Result<Self> {
        Ok(Self(Kind::External(External::parse(definition, folder, limit_s)?)))
    }

    #[cfg(not(feature = "cli"))]
    fn outside(definition: &str, _: &Path, _: f64) -> Result<Self> {
        Err(Error::usage(format!("'{definition}' is an outside program; build rttylab with its cli feature to run it")))
    }

    pub(super) fn saved(folder: PathBuf) -> Self {
        Self(Kind::Saved { name: folder.file_name().unwrap_or_default().to_string_lossy().into(), folder })
    }

    /// The name that its results are listed under.
    pub fn name(&self) -> &str {
        match &self.0 {
            Kind::Best => Best.name(),
            Kind::Variant(variant) => variant.name(),
            Kind::Own(demodulator) => demodulator.name(),
            #[cfg(feature = "cli")]
            Kind::External(external) => &external.name,
            Kind::Saved { name, .. } => name,
        }
    }

    /// The sample rate that an outside program asks for.
    pub(super) fn asked_rate_hz(&self) -> Option<f64> {
        match &self.0 {
            #[cfg(feature = "cli")]
            Kind::External(external) => external.rate_hz,
            _ => None,
        }
    }

    /// The same with one key of its file changed, if it has a file.
    pub(super) fn with_setting(&self, key: &str, value: f64) -> Option<Result<Self>> {
        let Kind::Variant(variant) = &self.0 else { return None };
        Some(variant.with_setting(key, value).map(|variant| Self(Kind::Variant(variant.into()))))
    }

    /// The text that it prints, with no squelch but its own; or `None` once it has failed, as `failure` then says.
    /// `file` is the sample's name in a test set.
    pub(super) fn copy_unless_failed(
        &self,
        sample: &Sample,
        file: &str,
        failure: &OnceLock<Failure>,
    ) -> Result<Option<String>> {
        if failure.get().is_some() {
            return Ok(None);
        }
        match self.copy(sample, file)?.and_then(|copy| refuse_overlong(copy, sample)) {
            Ok(copy) => Ok(Some(copy)),
            Err(why) => {
                // Another thread may have failed first.
                let _ = failure.set(why);
                Ok(None)
            }
        }
    }

    fn copy(&self, sample: &Sample, file: &str) -> Result<Attempt> {
        let demodulator: &dyn Demodulator = match &self.0 {
            Kind::Best => {
                let symbols = sample.decoded()?.map_or(Vec::new(), |decoded| decoded.symbols);
                return Ok(Ok(plain_text(symbols.into_iter().flatten())));
            }
            Kind::Variant(variant) => variant.as_ref(),
            Kind::Own(demodulator) => demodulator.as_ref(),
            #[cfg(feature = "cli")]
            Kind::External(external) => return external.copy(sample),
            Kind::Saved { folder, .. } => return Ok(saved_copy(folder, file)),
        };
        let mut copy = Stitched::default();
        window::for_each(&mut sample.recording()?, |windows| {
            let window = &windows[0];
            copy.extend(demodulator, window.spectrogram, &sample.format, window.span_s(), window.settled_s)
        })?;
        Ok(Ok(sample.read(&copy.characters)))
    }

    /// Its score on codes when it is told every start time.
    pub(super) fn score_with_true_framing(&self, sample: &Sample) -> Result<Score> {
        let Kind::Variant(variant) = &self.0 else {
            return Err(Error::usage(format!(
                "'{}' finds its own framing; use --true-framing with variants such as matched",
                self.name()
            )));
        };
        let spectrogram = Spectrogram::of(Grid::new(sample.rate_hz, sample.iq), &sample.samples);
        let starts_s: Vec<f64> = sample.sent.iter().map(|character| character.start_s).collect();
        Ok(sample.score_codes(&variant.read_at(&Excerpt::whole(spectrogram, sample.format), &starts_s)))
    }
}

/// Enough random letters hold any text somewhere, and the gaps of a transcript would let it be picked out of them.
fn refuse_overlong(copy: String, sample: &Sample) -> Attempt {
    /// Room for a program's own headings and time stamps.
    const TIMES_AS_LONG: usize = 3;
    const SPARE_CHARACTERS: usize = 2000;
    let room = sample.room_for_characters().max(sample.transcript.characters());
    let printed = copy.chars().filter(|symbol| !symbol.is_whitespace()).count();
    if printed <= TIMES_AS_LONG * room + SPARE_CHARACTERS {
        return Ok(copy);
    }
    let message = format!(
        "it printed {printed} characters, where the recording has room for {room}; have it print only its copy"
    );
    Err(Failure { kind: FailureKind::Overran, message })
}

fn saved_copy(folder: &Path, file: &str) -> Attempt {
    let path = transcript::path_beside(&folder.join(file));
    text::read(&path).map_err(|error| Failure { kind: FailureKind::Missing, message: error.to_string() })
}
