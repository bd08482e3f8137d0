//! The windows of a trend. They tile a signal, and none lies across a change of setting.

use super::options::MeasureOptions;
use std::ops::Range;

/// A length that is left to us cuts a signal into up to so many windows, of at least this length.
const MOST_WINDOWS: f64 = 24.0;
const SHORTEST_S: f64 = 2.5;

/// The windows of a signal that is cut at some times, each with the indices of the readings at `times_s` that lie in it.
/// One with fewer than `least` runs on into the next, and one with none is a pause, and is left out.
pub(super) fn windows(
    options: &MeasureOptions,
    span_s: &Range<f64>,
    cuts_s: &[f64],
    times_s: &[f64],
    least: usize,
) -> Vec<(Range<f64>, Range<usize>)> {
    let whole_s = span_s.end - span_s.start + 1e-6;
    let (origin_s, length_s) = match options.window_s {
        None => return Vec::new(),
        Some(0.0) => (span_s.start, whole_s / (whole_s / SHORTEST_S).floor().clamp(1.0, MOST_WINDOWS)),
        Some(length_s) => {
            options.window_edge_s.map_or((0.0, length_s), |edge_s| (edge_s, span_s.end.max(edge_s) + length_s))
        }
    };
    let setting = |time_s: f64| cuts_s.partition_point(|&cut_s| cut_s < time_s);
    let number = |time_s: f64| ((time_s - origin_s) / length_s).floor();
    let (mut windows, mut next) = (Vec::<(Range<f64>, Range<usize>)>::new(), 0);
    let mut own_s = times_s.chunk_by(|&a, &b| number(a) == number(b) && setting(a) == setting(b)).peekable();
    while let Some(&[time_s, ref rest @ ..]) = own_s.next() {
        let (place, start_s) = (setting(time_s), origin_s + number(time_s) * length_s);
        let from_s = place.checked_sub(1).map_or(span_s.start, |before| cuts_s[before]);
        let window_s = start_s.max(from_s)..(start_s + length_s).min(cuts_s.get(place).copied().unwrap_or(span_s.end));
        let indices = next..next + 1 + rest.len();
        next = indices.end;
        let is_short_tail = indices.len() < least && own_s.peek().is_none_or(|later_s| setting(later_s[0]) != place);
        let runs_on = |(last_s, last): &&mut (Range<f64>, Range<usize>)| {
            let is_beside = window_s.start - last_s.end < 0.5 * length_s && setting(times_s[last.start]) == place;
            options.window_edge_s.is_none() && is_beside && (last.len() < least || is_short_tail)
        };
        match windows.last_mut().filter(runs_on) {
            Some((last_s, last)) => (last_s.end, last.end) = (window_s.end, indices.end),
            None => windows.push((window_s, indices)),
        }
    }
    windows
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_leave_out_only_pauses_and_start_afresh_at_a_change() {
        let options = MeasureOptions { window_s: Some(2.0), ..MeasureOptions::default() };
        let times_s = Vec::from_iter((15..82).chain(140..160).map(|tenths| 0.1 * f64::from(tenths) + 0.05));
        let found = windows(&options, &(1.5..16.0), &[5.0], &times_s, 6);
        let spans_s = Vec::from_iter(found.iter().map(|window| window.0.clone()));
        assert_eq!(spans_s, [1.5..4.0, 4.0..5.0, 5.0..6.0, 6.0..8.0, 8.0..10.0, 14.0..16.0]);
        assert!(found.into_iter().flat_map(|window| window.1).eq(0..times_s.len()));
    }
}
