//! What was seen where no start-stop signal was.

use super::acquire::survey::Peak;
use crate::telegraph::format::SignalFormat;

#[derive(Clone, Debug, Default)]
pub(crate) struct Sightings {
    /// The strongest peak in the spectrum.
    pub strongest: Option<Peak>,
    /// Two tones keyed clearly, but without start and stop elements.
    pub unframed: Option<SignalFormat>,
}

impl Sightings {
    /// One line on what was seen, and what to try.
    pub(crate) fn describe(&self) -> String {
        let seen = match (self.unframed, self.strongest) {
            (Some(format), _) => {
                let (low_hz, high_hz) = (format.mark_hz.min(format.space_hz), format.mark_hz.max(format.space_hz));
                format!(
                    "two tones near {low_hz:.0} and {high_hz:.0} Hz are keyed without start and stop elements, as in synchronous FSK"
                )
            }
            (None, Some(Peak { frequency_hz, flanks_hz: [low_hz, high_hz], .. })) => {
                format!(
                    "the strongest signal is near {frequency_hz:.0} Hz and about {:.0} Hz wide, but it is not two tones keyed in characters",
                    high_hz - low_hz
                )
            }
            (None, None) => "there is only noise or silence".into(),
        };
        format!(
            "no start-stop signal: {seen}; look with `rttylab plot waterfall`, or point at it with --mark, --space and --baud"
        )
    }
}
