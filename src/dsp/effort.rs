//! A clock that counts work and not time. A search that is bounded by it ends in the same place on any machine.
//!
//! Each thread has its own, so only the difference between two readings on one thread means anything.

use std::cell::Cell;

/// The loops in which a search spends its time.
#[derive(Clone, Copy)]
pub(crate) enum Work {
    TunedSample,
    IntegratedSample,
    ToneReading,
    SlicedStep,
    TrellisPlace,
    RankedValue,
    ClusteredEdge,
    JudgedStart,
    FactoredEntry,
}

thread_local! {
    static SPENT_NS: Cell<u64> = const { Cell::new(0) };
}

pub(crate) fn spend(work: Work, count: usize) {
    // From profiles on the benchmarks' machine. Each includes the plainer loops that go with it.
    let each_ns = match work {
        Work::TunedSample => 8,
        Work::IntegratedSample => 2,
        Work::ToneReading => 3,
        Work::SlicedStep => 3,
        Work::TrellisPlace => 7,
        Work::RankedValue => 3,
        Work::ClusteredEdge => 1,
        Work::JudgedStart => 35,
        Work::FactoredEntry => 15,
    };
    spend_ns(each_ns * count as u64);
}

pub(super) fn spend_ns(work_ns: u64) {
    SPENT_NS.set(SPENT_NS.get() + work_ns);
}

pub(crate) fn spent_ns() -> u64 {
    SPENT_NS.get()
}
