//! The signals of a comparison: a source, through each channel, at each swept value and SNR.

use super::{
    replay::Replay,
    sample::Sample,
    sweep::{SignalSetting, Sweep},
    timeline::Timeline,
    traffic::{Traffic, piece_seed},
};
use crate::{
    base::error::{Error, Result},
    channel::impairments::Impairments,
    telegraph::format::SignalFormat,
};
use serde::{Deserialize, Serialize};

/// One condition, under which each demodulator gets a row.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Point {
    /// Its recording's name in a test set.
    pub file: String,
    pub channel: String,
    pub swept_value: Option<f64>,
    /// With no noise at all, there is none.
    pub snr_db: Option<f64>,
}

/// What all the points have in common.
#[derive(Clone, Debug)]
pub(crate) struct About {
    /// What is sent, in a few words.
    pub source: String,
    pub format: SignalFormat,
    pub swept: Option<SignalSetting>,
}

/// One piece of a point's signal, and the seed of any noise in it.
pub(crate) struct Played {
    pub sample: Sample,
    pub seed: Option<u64>,
}

/// A plan, or the test set that was written from one.
pub(crate) trait Signals: Sync {
    fn about(&self) -> About;
    /// The SNR changes fastest.
    fn points(&self) -> &[Point];

    /// The samples in the longest piece, where that may be long enough to matter.
    fn longest_samples(&self) -> usize;
    fn pieces(&self, point: &Point) -> usize;
    fn play(&self, point: &Point, piece: usize) -> Result<Played>;
    fn timeline(&self, point: &Point) -> Result<Timeline>;

    fn all_pieces(&self) -> usize {
        self.points().iter().map(|point| self.pieces(point)).sum()
    }
}

pub(crate) enum Source {
    Generated(Box<Traffic>),
    /// It is replayed with new noise until it has given this many characters.
    Recorded {
        replay: Box<Replay>,
        characters: usize,
    },
}

/// A channel's settings, but for the SNR.
pub(crate) struct NamedChannel {
    pub name: String,
    pub settings: Impairments,
}

impl NamedChannel {
    pub(crate) fn new(name: Option<&str>, settings: Impairments) -> Self {
        let by_figures = settings.fading.map(|fading| format!("{} ms, {} Hz", fading.delay_ms, fading.spread_hz));
        let name = name.filter(|name| *name != "none").map(String::from).or(by_figures);
        Self { name: name.unwrap_or("white noise".into()), settings }
    }
}

pub(crate) struct Plan {
    source: Source,
    channels: Vec<NamedChannel>,
    swept: Option<SignalSetting>,
    points: Vec<Point>,
}

impl Plan {
    /// `snrs_db` rise; `None` adds no noise.
    pub(crate) fn new(
        source: Source,
        channels: Vec<NamedChannel>,
        mut snrs_db: Vec<Option<f64>>,
        sweep: Option<Sweep<SignalSetting>>,
    ) -> Result<Self> {
        let swept = sweep.as_ref().map(|sweep| sweep.setting);
        match &source {
            Source::Generated(traffic) => traffic.validate()?,
            Source::Recorded { .. } if swept.is_some_and(|swept| swept != SignalSetting::Mistune) => {
                return Err(Error::usage(
                    "a recording's keying cannot be changed; sweep mistune, or leave out --recording",
                ));
            }
            Source::Recorded { replay, .. } => {
                snrs_db.iter_mut().for_each(|snr_db| *snr_db = replay.reachable_db(*snr_db))
            }
        }
        snrs_db.dedup();
        let values = sweep.map_or(vec![None], |sweep| sweep.values.into_iter().map(Some).collect());
        let mut points: Vec<Point> = Vec::new();
        for channel in &channels {
            if points.iter().any(|point| point.channel == channel.name) {
                return Err(Error::usage(format!("the channel {} is given twice; give it once", channel.name)));
            }
            for (&swept_value, &snr_db) in
                values.iter().flat_map(|value| snrs_db.iter().map(move |snr_db| (value, snr_db)))
            {
                let noise = snr_db.map_or("clean".into(), |snr_db| format!("snr{snr_db:+}"));
                let file = format!("{:02}_{noise}.wav", points.len() + 1);
                points.push(Point { file, channel: channel.name.clone(), swept_value, snr_db });
            }
        }
        Ok(Self { source, channels, swept, points })
    }

    fn channel(&self, point: &Point) -> &Impairments {
        &self.channels.iter().find(|channel| channel.name == point.channel).unwrap_or(&self.channels[0]).settings
    }
}

impl Signals for Plan {
    fn about(&self) -> About {
        let (source, format) = match &self.source {
            Source::Generated(traffic) => (traffic.describe(), traffic.signal.format()),
            Source::Recorded { replay, .. } => ("a recording".into(), replay.sample.format),
        };
        About { source, format, swept: self.swept }
    }

    fn points(&self) -> &[Point] {
        &self.points
    }

    fn pieces(&self, point: &Point) -> usize {
        match &self.source {
            Source::Generated(traffic) => traffic.pieces(),
            Source::Recorded { replay, characters } if replay.varies(self.channel(point), point.snr_db) => {
                characters.div_ceil(replay.sample.transcript.characters())
            }
            Source::Recorded { .. } => 1,
        }
    }

    fn longest_samples(&self) -> usize {
        match &self.source {
            Source::Recorded { replay, .. } => replay.sample.samples.len(),
            // Generated text comes in short pieces.
            Source::Generated(_) => 0,
        }
    }

    fn play(&self, point: &Point, piece: usize) -> Result<Played> {
        let mut channel = Impairments { snr_db: point.snr_db, ..self.channel(point).clone() };
        channel.seed = piece_seed(channel.seed, piece);
        let sample = match &self.source {
            Source::Generated(traffic) => {
                let mut traffic = traffic.clone();
                if let Some((setting, value)) = self.swept.zip(point.swept_value) {
                    setting.apply(value, &mut traffic.signal, &mut channel);
                }
                traffic.piece(piece, channel.seed)?.through(&channel)?
            }
            Source::Recorded { replay, .. } => {
                channel.mistune_hz = point.swept_value.unwrap_or(channel.mistune_hz);
                channel.snr_db = replay.added_db(point.snr_db);
                replay.sample.through(&channel)?
            }
        };
        Ok(Played { sample, seed: channel.is_random().then_some(channel.seed) })
    }

    fn timeline(&self, _: &Point) -> Result<Timeline> {
        match &self.source {
            Source::Recorded { replay, .. } => replay.sample.timeline(),
            Source::Generated(_) => Err(Error::usage(
                "an error's time is of use only in a file; save the signals with --write-set, and list the errors with --set",
            )),
        }
    }
}
