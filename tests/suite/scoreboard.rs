//! The rule by which the scoreboard fails, tried on its own stored result.

#[path = "../../benches/scoreboard/stored.rs"]
#[allow(dead_code, reason = "the benchmark uses the rest")]
mod stored;

use crate::support::project;
use stored::{Aspect, Comparison, Grade, Margin, Marks, Sheet};

fn bytes() -> Vec<u8> {
    std::fs::read(project("reports/scoreboard.csv")).unwrap()
}

/// The stored result against itself, with so many of the draws that `is_chosen` changed.
fn after(count: usize, is_chosen: impl Fn(&Marks) -> bool, change: impl Fn(&mut Marks)) -> Comparison {
    let old: Sheet = stored::from_csv(&bytes()).unwrap();
    let mut new = old.clone();
    new.iter_mut().map(|(_, marks)| marks).filter(|marks| is_chosen(marks)).take(count).for_each(change);
    Comparison::of(&old, &new)
}

fn with_margins(change: impl Fn(Margin) -> Option<Margin>) -> String {
    let each = |marks: &mut Marks| marks.margins.values_mut().for_each(|margin| *margin = margin.and_then(&change));
    after(usize::MAX, |_| true, each).worse.join("\n")
}

#[test]
fn the_stored_result_is_written_as_it_is_read() {
    assert!(stored::to_csv(&stored::from_csv(&bytes()).unwrap()) == bytes());
}

#[test]
fn five_draws_that_get_worse_fail_it_and_two_are_only_listed() {
    const TEXT: usize = Aspect::Text as usize;
    let regraded =
        |count, from, to| after(count, |marks| marks.grades[TEXT] == Some(from), |marks| marks.grades[TEXT] = Some(to));
    let tipped = regraded(2, Grade::Right, Grade::SilentlyWrong);
    assert!(tipped.worse.is_empty() && tipped.changes.len() == 2 && tipped.changes[0].ends_with("from right to wrong"));
    assert_eq!(regraded(5, Grade::Right, Grade::OwnedUp).worse, ["Text not right: worse in 5 draws, and better in 0"]);
    assert!(regraded(5, Grade::OwnedUp, Grade::SilentlyWrong).worse[0].starts_with("Text silently wrong"));
    assert!(regraded(9, Grade::OwnedUp, Grade::Right).worse.is_empty());
}

#[test]
fn wider_margins_nulls_and_warnings_cannot_win_and_nor_can_margins_that_miss() {
    assert_eq!(with_margins(Some), "");
    let doubled = with_margins(|margin| Some(Margin { u95: 2.0 * margin.u95, holds: true }));
    assert_eq!(doubled.matches("2.00 times as wide").count(), stored::FIGURES.len());
    assert!(with_margins(|_| None).contains("`shift_hz` null"));
    assert!(with_margins(|margin| Some(Margin { holds: false, ..margin })).contains("`baud` outside its margin"));
    assert!(after(50, |_| true, |marks| marks.is_doubted_in_vain = true).worse[0].starts_with("Needless doubt"));
}

#[test]
fn it_is_no_loss_to_withhold_or_to_widen_a_figure_that_missed() {
    assert_eq!(
        with_margins(|margin| Some(if margin.holds { margin } else { Margin { u95: 30.0 * margin.u95, holds: true } })),
        ""
    );
    assert_eq!(with_margins(|margin| margin.holds.then_some(margin)), "");
}

#[test]
fn a_draw_that_has_changed_is_not_compared() {
    let comparison = after(5, |_| true, |marks| *marks = Marks { fingerprint: !marks.fingerprint, ..Marks::default() });
    assert!(comparison.redrawn == 5 && comparison.changes.is_empty());
}
