//! Applies a calibration to one recording's figures.
//!
//! A tone reads as `(true + offset) / rate`, where `rate` is the recorder's seconds in a true second. Where one crystal
//! drives the tuner too, the offset is `centre · (1 − rate)`.

use super::calibration::{Anchor, Calibration, ReferenceKind, USUAL_PPM};
use crate::{
    audio::band::Band,
    base::{
        quantity::Quantity,
        warning::WarningCode::{DoubtfulReference, Uncalibrated},
    },
    measure::measurement::{Clocks, Measurement, ReferenceUsed, Stretch},
    receive::hints::Hints,
};

/// Sample rates closer than this share are one setting of the recorder, as a KiwiSDR's measured ones are.
const SAME_RATE: f64 = 1e-3;
/// Over this share of the dial, a receiver's tuning error changes by too little to matter.
const SAME_DIAL: f64 = 0.01;
/// The top of the HF band is three times as high as the usual standard frequency.
const UNKNOWN_DIAL_RATIO: f64 = 3.0;

#[derive(Clone, Copy)]
pub(in crate::measure) struct Correction {
    pub calibration: Option<Calibration>,
    pub band: Band,
    pub separate_clocks: bool,
}

/// How far the receiver moved every tone up, and where that is best known.
#[derive(Clone, Copy)]
struct Tuning {
    offset_hz: f64,
    anchor: Anchor,
}

impl Tuning {
    const NONE: Self = Self { offset_hz: 0.0, anchor: Anchor { frequency_hz: 0.0, u95_hz: 0.0 } };
}

impl Correction {
    /// The recorder's seconds in a true second.
    pub(in crate::measure) fn clock_rate(&self) -> f64 {
        self.calibration.map_or(1.0, |calibration| calibration.clock_rate())
    }

    /// The centre frequency, if the calibrated crystal is taken to set it.
    fn crystals_centre_hz(&self) -> Option<f64> {
        let calibration = self.calibration?;
        // One that was made on audio is a sound card's, and so may be one that does not say.
        let is_receivers = calibration.kind == Some(ReferenceKind::Given) || calibration.iq == Some(true);
        let is_shared = self.band.iq && !self.separate_clocks && is_receivers && calibration.tuning_offset_hz.is_none();
        self.band.centre_hz.filter(|_| is_shared)
    }

    /// This recording's centre over the calibration's.
    fn dial_ratio(&self) -> Option<f64> {
        Some(self.band.centre_hz? / self.calibration?.centre_hz?).filter(|ratio| ratio.is_finite())
    }

    fn tuning(&self) -> Option<Tuning> {
        if let Some(centre_hz) = self.crystals_centre_hz() {
            let anchor = Anchor { frequency_hz: -centre_hz, u95_hz: 0.0 };
            return Some(Tuning { offset_hz: centre_hz * (1.0 - self.clock_rate()), anchor });
        }
        let offset = self.calibration?.tuning_offset_hz?;
        let anchor = self.calibration?.anchor.unwrap_or(Anchor { frequency_hz: 0.0, u95_hz: offset.u95 });
        // The offset's own interval may have been widened since.
        let implied_hz = anchor.u95_hz + 1e-6 * self.calibration?.clock_ppm.u95 * anchor.frequency_hz.abs();
        let anchor = Anchor { u95_hz: anchor.u95_hz + (offset.u95 - implied_hz).max(0.0), ..anchor };
        // A synthesiser's error is in proportion to its frequency.
        let ratio = self.dial_ratio().unwrap_or(1.0);
        let anchor = Anchor { frequency_hz: ratio * anchor.frequency_hz, u95_hz: ratio * anchor.u95_hz };
        Some(Tuning { offset_hz: ratio * offset.value, anchor })
    }

    /// Whether the tuner's error is known, and so the radio frequencies.
    pub(in crate::measure) fn knows_tuner(&self) -> bool {
        self.tuning().is_some() && (self.crystals_centre_hz().is_some() || self.dial_ratio().is_some())
    }

    /// What the tuner's error could be, if the calibration shows that it has one and this recording's centre is unknown.
    fn unknown_dial_hz(&self) -> Option<f64> {
        let calibration = self.calibration.filter(|_| self.band.centre_hz.is_none())?;
        let by_crystal_hz = 1e-6 * calibration.clock_ppm.value * calibration.centre_hz?;
        let offset_hz = match calibration.kind {
            Some(ReferenceKind::Carrier) if self.band.iq => by_crystal_hz,
            _ => calibration.tuning_offset_hz?.value,
        };
        Some(UNKNOWN_DIAL_RATIO * offset_hz.abs())
    }

    fn tone(&self, read: Quantity) -> Quantity {
        let Tuning { offset_hz, anchor } = self.tuning().unwrap_or(Tuning::NONE);
        let clock_u95 = self.calibration.map_or(0.0, |calibration| 1e-6 * calibration.clock_ppm.u95);
        // The two parts come from one reading, and may err together.
        let u95_hz = anchor.u95_hz + clock_u95 * (read.value - anchor.frequency_hz).abs();
        read.scaled(self.clock_rate())
            .minus(Quantity::new(offset_hz, u95_hz))
            .widened(self.unknown_dial_hz().unwrap_or(0.0))
    }

    /// The hints, with each tone where this receiver and recorder would put it.
    pub(in crate::measure) fn as_recorded(&self, hints: Hints) -> Hints {
        let offset_hz = self.tuning().unwrap_or(Tuning::NONE).offset_hz;
        let recorded = |tone_hz: Option<f64>| tone_hz.map(|hz| (hz + offset_hz) / self.clock_rate());
        Hints { mark_hz: recorded(hints.mark_hz), space_hz: recorded(hints.space_hz), ..hints }
    }

    /// `same_recording` says that the reference was found in the recording that is measured.
    pub(in crate::measure) fn apply(&self, result: &mut Measurement, same_recording: bool) {
        result.recorded_tones_hz = [result.mark_hz, result.space_hz].map(|tone| tone.map(|tone| tone.value));
        if let Some(calibration) = self.calibration {
            let misfit = self.misfit(&calibration);
            if misfit.is_some() || !calibration.warnings().is_empty() {
                result.uncorrected = Some(Box::new(self.on_any_usual_clock(result)));
            }
            self.correct(result, &calibration);
            result.reference = Some(ReferenceUsed::of(&calibration, same_recording));
            let place = if same_recording || calibration.heard.is_none() { "" } else { "in the calibration, " };
            calibration.warnings().iter().for_each(|one| result.warn(one.code, format!("{place}{}", one.message)));
            misfit.into_iter().for_each(|message| result.warn(DoubtfulReference, message));
        }
        if let Some(centre_hz) = self.band.centre_hz.filter(|_| result.mark_hz.or(result.space_hz).is_some()) {
            self.add_radio_frequencies(result, centre_hz);
        }
    }

    /// The main figures, as they would be with no reference.
    fn on_any_usual_clock(&self, result: &Measurement) -> Measurement {
        let mut figures = Stretch::of(result).alone();
        let calibration = Some(Calibration::from_ppm(Quantity::new(0.0, USUAL_PPM)));
        Self { calibration, ..*self }.apply(&mut figures, false);
        figures
    }

    fn correct(&self, result: &mut Measurement, calibration: &Calibration) {
        let (rate, clock_ppm) = (self.clock_rate(), calibration.measured_clock_ppm());
        let rate_u95 = clock_ppm.map_or(0.0, |ppm| 1e-6 * ppm.u95);
        let scaled = |read: Quantity, factor: f64| read.scaled(factor).widened(read.value * rate_u95);
        let mut tones = vec![&mut result.mark_hz, &mut result.space_hz];
        let mut per_second = vec![
            &mut result.shift_hz,
            &mut result.baud,
            &mut result.cyclic_hz,
            &mut result.characters_per_minute,
            &mut result.occupied_bandwidth_hz,
            &mut result.bandwidth_26db_hz,
            &mut result.bandwidth_40db_hz,
            &mut result.bandwidth_60db_hz,
            &mut result.wander_hz,
            &mut result.residual_fm_hz,
        ];
        for stretch in result.trend.iter_mut().chain(&mut result.settings) {
            tones.extend([&mut stretch.mark_hz, &mut stretch.space_hz]);
            per_second.extend([&mut stretch.shift_hz, &mut stretch.baud]);
        }
        let lengths = [&mut result.tick_ms, &mut result.jitter_rms_ms, &mut result.transition_ms];
        tones.into_iter().flatten().for_each(|tone| *tone = self.tone(*tone));
        per_second.into_iter().flatten().for_each(|figure| *figure = scaled(*figure, rate));
        lengths.into_iter().flatten().for_each(|figure| *figure = scaled(*figure, 1.0 / rate));
        result.drift_hz_per_s = result.drift_hz_per_s.map(|drift| scaled(drift, rate * rate));
        result.clock_ppm = clock_ppm;
        let offset_u95_hz = self.tone(Quantity::new(0.0, 0.0)).u95;
        result.tuning_offset_hz = self.tuning().map(|tuning| Quantity::new(tuning.offset_hz, offset_u95_hz));
    }

    fn add_radio_frequencies(&self, result: &mut Measurement, centre_hz: f64) {
        let is_calibrated = self.knows_tuner();
        let tuner_u95_hz = if is_calibrated { 0.0 } else { 1e-6 * USUAL_PPM * centre_hz };
        let on_air = |tone: Quantity| Quantity::new(centre_hz + tone.value, tone.u95).widened(tuner_u95_hz);
        (result.mark_rf_hz, result.space_rf_hz) = (result.mark_hz.map(on_air), result.space_hz.map(on_air));
        result.rf_calibrated = Some(is_calibrated);
        let clocks = if self.crystals_centre_hz().is_some() { Clocks::OneCrystal } else { Clocks::Separate };
        result.clocks = self.calibration.map(|_| clocks);
        if !is_calibrated {
            let or_known = if self.band.iq && !self.separate_clocks { ", or give --clock-ppm" } else { "" };
            result.warn(Uncalibrated, format!(
                "the radio frequencies are uncalibrated, so their margins of error include {USUAL_PPM} ppm for the receiver's tuning; give a known carrier's frequency with --reference-tone{or_known}"
            ));
        }
    }

    /// Why the calibration may not suit this recording.
    fn misfit(&self, calibration: &Calibration) -> Option<String> {
        let band = self.band;
        if let Some(rate_hz) = calibration.rate_hz.filter(|rate_hz| (rate_hz / band.rate_hz - 1.0).abs() > SAME_RATE) {
            return Some(format!(
                "the calibration was made at {rate_hz:.0} samples a second, and this recording at {:.0}: it may be for another recorder, and even one sound card's clock error can differ between sample rates; calibrate at this rate",
                band.rate_hz
            ));
        }
        let is_one_crystal = calibration.kind == Some(ReferenceKind::Carrier);
        let message = if is_one_crystal && (self.separate_clocks || !band.iq) {
            "the calibration assumed that one crystal drives both the tuner and the sample clock, which is not so here; calibrate again with --separate-clocks"
        } else if self.unknown_dial_hz().is_some() {
            "the calibration is of a receiver's tuning, but this recording does not say what it was tuned to, so the tones' margins of error are widened to cover any HF band; give --centre"
        } else if !band.iq && self.dial_ratio().is_some_and(|ratio| (ratio - 1.0).abs() > SAME_DIAL) {
            "the tuning offset was found elsewhere on the dial and scaled to this frequency, which is right only if the receiver derives all its frequencies from one oscillator; calibrate on a carrier near the signal"
        } else {
            return None;
        };
        Some(message.into())
    }
}
