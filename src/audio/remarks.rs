//! What went wrong in a file, gathered from all the layers that read it.

use crate::base::warning::{Warning, WarningCode};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// A time stamp that asks for more silence than this is more likely wrong than right.
const LONGEST_GAP_S: f64 = 600.0;
/// This much then marks the break, so that the character which spans it is left out of the figures.
const MARKER_S: f64 = 0.1;
/// After this much silence in all, every gap gets only that marker, so that a small file cannot decode to days.
const MOST_SILENCE_S: f64 = 3600.0;
/// A file that is damaged throughout gets no more lines of one kind, and no more listed times, than these.
const MOST_ALIKE: usize = 3;
const MOST_LISTED_GAPS: usize = 5;

/// Every copy adds to the same list.
#[derive(Clone, Default)]
pub(super) struct Remarks(Arc<Mutex<List>>);

#[derive(Default)]
struct List {
    warnings: Vec<Warning>,
    gaps: usize,
    lost_s: f64,
    first_gaps_s: Vec<f64>,
}

impl Remarks {
    fn list(&self) -> MutexGuard<'_, List> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn add(&self, code: WarningCode, message: impl Into<String>) {
        let (mut list, mut warning) = (self.list(), Warning::new(code, message));
        let kind = |warning: &Warning| warning.message.replace(|symbol: char| symbol.is_ascii_digit(), "");
        let alike = list.warnings.iter().filter(|earlier| kind(earlier).starts_with(&kind(&warning))).count();
        if alike >= MOST_ALIKE || list.warnings.contains(&warning) {
            return;
        }
        if alike + 1 == MOST_ALIKE {
            warning.message += "; any more such places are not listed";
        }
        list.warnings.push(warning);
    }

    pub(super) fn damage(&self, message: impl Into<String>) {
        self.add(WarningCode::DamagedFile, message);
    }

    pub(super) fn unreadable_part(&self) {
        self.damage("one of the recordings that are joined in it is damaged or cannot be decoded, and was not read");
    }

    pub(super) fn other_tracks(&self) {
        let message = "the file has several sound tracks, and only the main one was read; take out another: ffmpeg -i FILE -map 0:a:1 out.wav";
        self.add(WarningCode::OtherSignals, message);
    }

    /// Notes that frames were lost before the one numbered `at_frame`, and returns how much silence to put there.
    pub(super) fn gap(&self, at_frame: u64, lost_frames: u64, rate_hz: f64) -> u64 {
        let (at_s, lost_s) = (at_frame as f64 / rate_hz, lost_frames as f64 / rate_hz);
        let has_room = self.list().lost_s + lost_s <= MOST_SILENCE_S;
        if lost_s > LONGEST_GAP_S || !has_room {
            self.damage(format!(
                "the time stamps jump by {lost_s:.0} s at {at_s:.2} s; that was read as {MARKER_S} s of silence, so later times are early"
            ));
            return (MARKER_S * rate_hz) as u64;
        }
        let mut list = self.list();
        list.gaps += 1;
        list.lost_s += lost_s;
        if list.first_gaps_s.len() < MOST_LISTED_GAPS {
            list.first_gaps_s.push(at_s);
        }
        lost_frames
    }

    pub(super) fn warnings(&self) -> Vec<Warning> {
        let list = self.list();
        let mut warnings = list.warnings.clone();
        if list.gaps > 0 {
            let times = list.first_gaps_s.iter().map(|at_s| format!("{at_s:.2}")).collect::<Vec<_>>().join(", ");
            let others = match list.gaps - list.first_gaps_s.len() {
                0 => String::new(),
                count => format!(" and in {count} more places"),
            };
            let message = format!(
                "{:.2} s of the file is damaged or missing, at {times} s{others}; it was replaced by silence, to keep later times right",
                list.lost_s
            );
            warnings.push(Warning::new(WarningCode::DamagedFile, message));
        }
        warnings
    }
}
