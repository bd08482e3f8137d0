//! One station that is on two channels at once, as in a stereo recording or through crosstalk, is kept on one.

use super::stations::Stations;
use crate::{
    receive::{
        burst::{Burst, share_a_tone},
        loop_line::LoopBurst,
    },
    telegraph::format::Character,
};

/// A burst is a twin if this share of its characters are also on the other channel, with the same codes.
const LEAST_SHARE: f64 = 0.5;
/// The same audio has tones this close, as a share of the rate. Two receivers on one station are further apart.
const SAME_TONE_BAUDS: f64 = 0.05;
/// A DSP receiver or a sound card can make one channel this much later than the other.
const LONGEST_DELAY_S: f64 = 0.25;
/// A later channel is taken only if it is this many times as strong, so that noise does not choose.
const STRONGER: f64 = 2.0;

/// What one channel's window gave.
pub(crate) struct OnChannel {
    pub lane: usize,
    pub bursts: Vec<Burst>,
}

/// Keeps a station on the channel where it is already known, or else on the first, unless a later one is far stronger.
pub(crate) fn remove(channels: &mut [OnChannel], stations: &Stations) {
    for later in 1..channels.len() {
        let (earlier, [second, ..]) = channels.split_at_mut(later) else { continue };
        for first in earlier {
            let is_known = |lane: usize, burst: &Burst| {
                stations.0.iter().any(|station| station.lane == lane && share_a_tone(&station.format, &burst.format))
            };
            let is_better = |own: &Burst, other: &Burst| match [first.lane, second.lane].map(|lane| is_known(lane, own))
            {
                [on_first, on_second] if on_first != on_second => on_second,
                _ => other.power > STRONGER * own.power,
            };
            first.bursts.retain(|own| !is_twin(own, second.bursts.iter().filter(|other| is_better(own, other))));
            second.bursts.retain(|own| !is_twin(own, first.bursts.iter()));
        }
    }
}

fn is_twin<'a>(burst: &Burst, others: impl Iterator<Item = &'a Burst>) -> bool {
    let (time_s, unit_s) = (burst.span_s().start.midpoint(burst.span_s().end), burst.format.unit_s());
    let is_on_its_tones =
        |other: &&Burst| burst.format_at(time_s).has_tones_of(&other.format_at(time_s), SAME_TONE_BAUDS);
    let others: Vec<&Character> = others.filter(is_on_its_tones).flat_map(|other| &other.characters).collect();
    let Some(middle) = burst.characters.get(burst.characters.len() / 2) else { return false };
    let delays_s =
        others.iter().map(|one| one.start_s - middle.start_s).filter(|delay_s| delay_s.abs() < LONGEST_DELAY_S);
    delays_s.chain([0.0]).any(|delay_s| {
        let is_here = |one: &&&Character| {
            burst.character_near(one.start_s - delay_s, unit_s).is_some_and(|own| own.code == one.code)
        };
        others.iter().filter(is_here).count() as f64 > LEAST_SHARE * burst.characters.len() as f64
    })
}

/// Whether two channels hold one loop. The two sides of a repeater have the same codes, but not the same edges.
pub(crate) fn is_one_loop(own: &LoopBurst, other: &LoopBurst) -> bool {
    const SAME_TIME_S: f64 = 0.0001;
    const LEAST_SAME_SHARE: f64 = 0.9;
    let edges_s = |burst: &LoopBurst| burst.characters.iter().flat_map(|one| one.edges_s.clone()).collect::<Vec<f64>>();
    let (own_s, other_s) = (edges_s(own), edges_s(other));
    let is_shared = |time_s: &&f64| {
        let next = other_s.get(other_s.partition_point(|other_s| *other_s < **time_s - SAME_TIME_S));
        next.is_some_and(|other_s| *other_s < **time_s + SAME_TIME_S)
    };
    own_s.iter().filter(is_shared).count() as f64 > LEAST_SAME_SHARE * own_s.len() as f64
}
