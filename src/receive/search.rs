//! Looks for new stations in whatever the known ones leave unexplained, the likeliest pair of tones first.

use super::{
    acquire::{
        self, Acquired, departures,
        pairs::{Candidate, pair_up},
        survey::{Peak, survey},
    },
    burst::overlap_s,
    fallback,
    follow::follow,
    found::Found,
    sightings::{Sighting, Sightings},
    vetting,
};

/// Failed attempts allowed in a window, which bounds the time spent on speech or a crowded band.
const MOST_FAILURES: usize = 14;
/// Where nothing is found, this many of the failures are looked at for keying that is too fast.
const FAST_TRIES: usize = 2;

/// With `is_first`, no station is known yet, so it is worth finding out what else is there.
pub(super) fn search(found: &mut Found, sightings: &mut Sightings, is_first: bool) {
    let candidates = candidates(found, sightings);
    let mut failures: Vec<&Candidate> = Vec::new();
    for candidate in &candidates {
        let Candidate { tones_hz, densities, width_hz, span_s, .. } = candidate;
        let is_explained = (0..2).any(|tone| found.explains(tones_hz[tone], densities[tone], *width_hz, span_s));
        if !(is_explained || was_tried(candidate, &failures) || copy(found, candidate)) {
            failures.push(candidate);
        }
        if failures.len() >= MOST_FAILURES + 2 * found.bursts.len() {
            break;
        }
    }
    if is_first && found.bursts.is_empty() && !sightings.has_fast_keying() {
        let spectrogram = found.window.spectrogram;
        let fast_baud =
            |one: &&Candidate| vetting::fast_baud(spectrogram, one.tones_hz[0].midpoint(one.tones_hz[1]), &one.span_s);
        found
            .sightings
            .extend(failures.iter().take(FAST_TRIES).find_map(fast_baud).map(|baud| Sighting::Fast { baud }));
    }
}

fn candidates(found: &Found, sightings: &mut Sightings) -> Vec<Candidate> {
    let (spectrogram, mut candidates) = (found.window.spectrogram, Vec::new());
    for view in survey(spectrogram) {
        let is_new = |peak: &Peak| !found.explains(peak.frequency_hz, peak.density, view.width_hz, &view.span_s);
        let peaks: Vec<Peak> = view.peaks.iter().copied().filter(is_new).collect();
        candidates.extend(pair_up(spectrogram, &view, &peaks, found.hints.shift_given_hz()));
        candidates.extend(departures::candidates(spectrogram, &view, &peaks));
        let is_stronger = |peak: &Peak| sightings.strongest.is_none_or(|old| peak.density > old.density);
        sightings.strongest = view.peaks.first().copied().filter(is_stronger).or(sightings.strongest);
    }
    candidates.sort_by(|a, b| b.priority.total_cmp(&a.priority));
    candidates
}

/// Returns whether a candidate proved to be a station.
fn copy(found: &mut Found, candidate: &Candidate) -> bool {
    let (spectrogram, hints, width_hz) = (found.window.spectrogram, found.hints, candidate.width_hz);
    let proves = |found: &mut Found, one: &Acquired| {
        found.on_trial(width_hz, |found| follow(found, &one.seed, &one.rival, &candidate.span_s))
    };
    let Some(first) = acquire::readings(spectrogram, candidate, &hints).find(|one| proves(found, one)) else {
        return candidate.is_sure && found.on_trial(width_hz, |found| fallback::badly_timed(found, candidate));
    };
    let longest = found.last_tried().iter().max_by_key(|burst| burst.characters.len());
    let Some(second) = longest.and_then(|burst| acquire::reconsidered(spectrogram, &first, burst, &hints)) else {
        return true;
    };
    found.undo_trial();
    proves(found, &second) || proves(found, &first)
}

/// Whether much the same candidate has failed in this span, or too often in others.
fn was_tried(candidate: &Candidate, failures: &[&Candidate]) -> bool {
    const MOST_TRIES: usize = 4;
    const SAME_SPAN_SHARE: f64 = 0.4;
    let is_near = |hz: &f64| candidate.tones_hz.iter().any(|own_hz| (hz - own_hz).abs() < candidate.width_hz);
    let is_same = |failed: &&&Candidate| failed.width_hz == candidate.width_hz && failed.tones_hz.iter().all(is_near);
    let overlaps = |failed: &&Candidate| {
        overlap_s(&failed.span_s, &candidate.span_s) > SAME_SPAN_SHARE * (failed.span_s.end - failed.span_s.start)
    };
    failures.iter().filter(is_same).count() >= MOST_TRIES || failures.iter().filter(is_same).any(overlaps)
}
