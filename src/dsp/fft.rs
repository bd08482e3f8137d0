//! Complex transforms, each planned once for all threads.

use rustfft::FftPlanner;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

pub(crate) type Fft = Arc<dyn rustfft::Fft<f32>>;

static PLANNER: LazyLock<Mutex<FftPlanner<f32>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));

/// The least of 2ⁿ and 3·2ⁿ that reaches `least`.
pub(crate) fn fast_size(least: f64) -> usize {
    let power = (least.ceil() as usize).max(16).next_power_of_two();
    if (power / 4 * 3) as f64 >= least { power / 4 * 3 } else { power }
}

/// `size` must be 2ⁿ or 3·2ⁿ. Plans are kept for good, and those of other sizes can depend on what was planned before.
pub(crate) fn forward(size: usize) -> Fft {
    PLANNER.lock().unwrap_or_else(PoisonError::into_inner).plan_fft_forward(size)
}

/// The same for the inverse, which does not divide by `size`.
pub(crate) fn inverse(size: usize) -> Fft {
    PLANNER.lock().unwrap_or_else(PoisonError::into_inner).plan_fft_inverse(size)
}
