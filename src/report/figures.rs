//! The one list of a measurement's figures, with their labels and units, that every format is made from.

use crate::{
    base::quantity::Quantity,
    measure::{
        finding::FindingCode,
        levels::{snr_bound_db, upper_bound_db},
        measurement::{CheckLine, Clocks, EdgeMethod, KeyingShape, Measurement, ReferenceUsed},
        reference::calibration::ReferenceKind,
    },
    telegraph::standards::{nearest_baud, speed_name},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Group {
    /// Shown even when the recording cannot tell.
    Main,
    Distortion,
    Keying,
    Spectrum,
    Reference,
}

pub(crate) struct Figure {
    pub name: &'static str,
    pub label: &'static str,
    pub unit: &'static str,
    pub group: Group,
    pub get: fn(&Measurement) -> Option<Quantity>,
}

/// The number of data bits is shown after this figure.
const STOP_LABEL: &str = "Stop";

macro_rules! figures {
    ($($group:ident $name:ident $label:tt $unit:literal;)*) => {
        &[$(Figure { name: stringify!($name), label: $label, unit: $unit, group: Group::$group, get: |result| result.$name }),*]
    };
}

pub(crate) const FIGURES: &[Figure] = figures! {
    Main mark_hz "Mark" "Hz";
    Main space_hz "Space" "Hz";
    Main shift_hz "Shift" "Hz";
    Main baud "Rate" "Bd";
    Main stop_units STOP_LABEL "units";
    Main bias_pct "Bias" "%";
    Main end_distortion_pct "End distortion" "%";
    Main jitter_rms_pct "Jitter (rms)" "%";
    Main snr_db "SNR in 3 kHz" "dB";
    Distortion jitter_rms_ms "Jitter in time" "ms";
    Distortion tick_ms "Timer's tick" "ms";
    Distortion start_stop_distortion_pct "Start-stop, synchronous" "%";
    Distortion gross_distortion_pct "Start-stop, gross" "%";
    Distortion isochronous_distortion_pct "Isochronous" "%";
    Distortion early_peak_pct "Early peak" "%";
    Distortion late_peak_pct "Late peak" "%";
    Distortion speed_error_pct "Speed error" "%";
    Distortion characteristic_pct "Characteristic" "%";
    Distortion switched_bias_pct "Switched bias" "%";
    Distortion cyclic_pct "Cyclic (peak)" "%";
    Distortion cyclic_hz "Cyclic frequency" "Hz";
    Distortion hunting_pct "Hunting (peak)" "%";
    Distortion hunting_hz "Hunting frequency" "Hz";
    Keying characters_per_minute "Characters" "a minute";
    Keying drift_hz_per_s "Drift" "Hz/s";
    Keying wander_hz "Wander (peak)" "Hz";
    Keying residual_fm_hz "Residual FM (peak)" "Hz";
    Keying level_difference_db "Mark over space" "dB";
    Keying mean_snr_db "SNR, both tones" "dB";
    Keying transition_ms "Transition, 10-90 %" "ms";
    Spectrum harmonic_distortion_pct "Harmonic distortion" "%";
    Spectrum occupied_bandwidth_hz "Bandwidth, 99 %" "Hz";
    Spectrum bandwidth_26db_hz "Bandwidth, -26 dB" "Hz";
    Spectrum bandwidth_40db_hz "Bandwidth, -40 dB" "Hz";
    Spectrum bandwidth_60db_hz "Bandwidth, -60 dB" "Hz";
    Spectrum keying_sidebands_db "Keying sidebands" "dB";
    Spectrum worst_spur_dbc "Worst spur" "dBc";
    Spectrum am_hum_pct "Hum on the level" "%";
    Reference clock_ppm "Recorder's clock" "ppm";
    Reference tuning_offset_hz "Tuning offset" "Hz";
    Reference mark_rf_hz "Mark on the air" "Hz";
    Reference space_rf_hz "Space on the air" "Hz";
};

/// A figure that is nothing in a good signal, and so is shown at first only if it surely reaches some size.
pub(super) struct Extra {
    name: &'static str,
    /// About where a listener or a printer could notice it.
    least: f64,
    pub words: &'static str,
    /// The finding that says the same more surely.
    pub finding: Option<FindingCode>,
}

impl Extra {
    const fn new(name: &'static str, least: f64, words: &'static str) -> Self {
        Self { name, least, words, finding: None }
    }

    const fn or(self, finding: FindingCode) -> Self {
        Self { finding: Some(finding), ..self }
    }
}

const EXTRAS: [Extra; 11] = [
    Extra::new("tick_ms", 0.0, FindingCode::TimerTick.words()).or(FindingCode::TimerTick),
    Extra::new("characteristic_pct", 2.0, "characteristic distortion"),
    Extra::new("switched_bias_pct", 2.0, "switched bias"),
    Extra::new("cyclic_pct", 2.0, "cyclic distortion"),
    Extra::new("hunting_pct", 0.3, FindingCode::Hunting.words()).or(FindingCode::Hunting),
    Extra::new("drift_hz_per_s", 0.02, "drifting tones"),
    Extra::new("wander_hz", 1.0, FindingCode::Wander.words()).or(FindingCode::Wander),
    Extra::new("residual_fm_hz", 1.0, "a ripple on its frequency (hum, or a stray tone close by)")
        .or(FindingCode::ResidualFm),
    Extra::new("level_difference_db", 1.0, "tones of unequal strength"),
    Extra::new("harmonic_distortion_pct", 1.0, "harmonics (unless the recorder was overdriven)")
        .or(FindingCode::Harmonic),
    Extra::new("am_hum_pct", 3.0, FindingCode::AmHum.words()).or(FindingCode::AmHum),
];

pub(super) fn notable_extras(result: &Measurement) -> impl Iterator<Item = &'static Extra> {
    EXTRAS.iter().filter(|extra| {
        let value = FIGURES.iter().find(|figure| figure.name == extra.name).and_then(|figure| (figure.get)(result));
        value.is_some_and(|value| value.value.abs() > extra.least.max(value.u95))
    })
}

/// How many of a measurement's figures are shown.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    /// The main ones, and any other that shows a fault.
    Brief,
    All,
}

fn matters(figure: &Figure, result: &Measurement) -> bool {
    let name = match figure.name {
        "cyclic_hz" => "cyclic_pct",
        "hunting_hz" => "hunting_pct",
        name => name,
    };
    match figure.group {
        Group::Main => result.characters > 0 || (figure.get)(result).is_some(),
        Group::Reference => true,
        Group::Spectrum if name.contains("bandwidth") || name == "worst_spur_dbc" => true,
        _ => name == "start_stop_distortion_pct" || notable_extras(result).any(|extra| extra.name == name),
    }
}

/// One line of a table for people.
#[derive(serde::Serialize)]
pub(crate) struct Row {
    pub label: String,
    pub value: String,
    pub interval: String,
    pub note: String,
}

impl Row {
    fn plain(label: &str, value: impl ToString, note: impl ToString) -> Self {
        Self { label: label.into(), value: value.to_string(), interval: String::new(), note: note.to_string() }
    }

    pub(super) fn of_result(figure: &Figure, result: &Measurement) -> Self {
        match result.stop_under_units.filter(|_| figure.label == STOP_LABEL) {
            Some(most) => {
                let bound = format!("under {:.2}", (100.0 * most).ceil() / 100.0);
                Self { interval: figure.unit.into(), ..Self::plain(figure.label, bound, "") }
            }
            None => Self::of(figure, (figure.get)(result)),
        }
    }

    fn of(figure: &Figure, value: Option<Quantity>) -> Self {
        let Some(value) = value else { return Self::plain(figure.label, "-", "") };
        let over = snr_bound_db(value).filter(|_| figure.unit == "dB").map(|db| format!("over {db}"));
        if let Some(bound) = over.or(upper_bound_db(value).map(|db| format!("under {db}"))) {
            return Self { interval: figure.unit.into(), ..Self::plain(figure.label, bound, "") };
        }
        let signed =
            ["bias_pct", "end_distortion_pct", "speed_error_pct", "clock_ppm", "drift_hz_per_s"].contains(&figure.name);
        let text = if signed { format!("{value:+}") } else { value.to_string() };
        let (value, u95) = text.split_once(' ').unwrap_or_default();
        Self { interval: format!("{u95} {}", figure.unit), ..Self::plain(figure.label, value, "") }
    }
}

/// Whether a figure is known only to be over or under something.
pub(super) fn is_bound(figure: &Figure, result: &Measurement) -> bool {
    Row::of_result(figure, result).interval == figure.unit
}

/// What a figure means, or the nearest standard and the error from it.
fn note(name: &str, value: Quantity, result: &Measurement) -> String {
    let decimals = value.decimals();
    match name {
        "shift_hz" => {
            let Some(standard_hz) = result.standard_shift_hz().filter(|&hz| value.value > 0.7 * hz) else {
                return String::new();
            };
            format!(
                "nearest standard {standard_hz} Hz, {:+.decimals$} Hz from it",
                Quantity::new(value.value - standard_hz, value.u95).rounded()
            )
        }
        "baud" => {
            let standard = nearest_baud(value.value);
            let name = result
                .stop_units
                .filter(|_| result.stop_under_units.is_none())
                .and_then(|stop| speed_name(standard, stop.value))
                .map(|name| format!(" ({name})"))
                .unwrap_or_default();
            let error_pct = Quantity::new(value.value - standard, value.u95).scaled(100.0 / standard);
            format!(
                "nearest standard {} Bd{name}, {:+.*} % from it",
                (standard * 100.0).round() / 100.0,
                error_pct.decimals(),
                error_pct.rounded()
            )
        }
        "bias_pct" | "end_distortion_pct" if value.value.abs() > value.u95 => {
            if value.value > 0.0 { "marking" } else { "spacing" }.into()
        }
        "start_stop_distortion_pct" if value.value > value.u95 => {
            result.worst_edge_s.map_or(String::new(), |time_s| format!("worst edge at {time_s:.3} s"))
        }
        "mark_rf_hz" | "space_rf_hz" if result.rf_calibrated == Some(false) => "uncalibrated".into(),
        "clock_ppm" => "corrected for; positive is fast".into(),
        _ => String::new(),
    }
}

/// A measurement for people, as titled groups of rows.
pub(crate) fn sections(result: &Measurement, detail: Detail) -> Vec<(&'static str, Vec<Row>)> {
    let rows = |group: Group| -> Vec<Row> {
        let shown = FIGURES
            .iter()
            .filter(|figure| figure.group == group)
            .filter(|figure| !(group == Group::Main && result.is_loop() && matches!(figure.unit, "Hz" | "dB")))
            .filter(|figure| detail == Detail::All || matters(figure, result))
            .map(|figure| (figure, (figure.get)(result)));
        let row = |(figure, value): (&Figure, Option<Quantity>)| Row {
            note: value.map(|value| note(figure.name, value, result)).unwrap_or_default(),
            ..Row::of_result(figure, result)
        };
        shown.filter(|(_, value)| group == Group::Main || value.is_some()).map(row).collect()
    };
    let (mut main, mut distortion, mut keying) = (rows(Group::Main), rows(Group::Distortion), rows(Group::Keying));
    let parity = result.parity.map(|parity| format!("{} parity", super::name_of(&parity))).unwrap_or_default();
    if let Some(stop) = main.iter().position(|row| row.label == STOP_LABEL) {
        main.insert(
            stop + 1,
            Row::plain("Data bits", result.data_bits.map_or("-".into(), |bits| bits.to_string()), parity),
        );
    }
    match result.range {
        Some(range) => distortion.push(Row::plain(
            "Printer's range",
            format!("{:.0}-{:.0}", range.low, range.high),
            format!("best {:.0}, margin {:.0} %", range.best, range.margin),
        )),
        None if !result.range_limits.is_empty() => {
            distortion.push(Row::plain("Printer's range", "none", "no setting prints every character"))
        }
        None => {}
    }
    if let Some(method) =
        result.edge_method.filter(|_| detail == Detail::All || result.keying == Some(KeyingShape::Switched))
    {
        let continuous = result.phase_continuous.map_or("-", |continuous| if continuous { "yes" } else { "no" });
        let dated = match method {
            EdgeMethod::Phase => "edges timed by phase",
            EdgeMethod::Envelope if result.keying == Some(KeyingShape::Shaped) => {
                "shaped, so it does not click; edges timed by envelope"
            }
            EdgeMethod::Envelope => "edges timed by envelope",
            EdgeMethod::Loop => "a DC loop, with no tones",
        };
        keying.push(Row::plain("Phase-continuous", continuous, dated));
    }
    let all = [
        ("Signal", main),
        ("Distortion", distortion),
        ("Keying", keying),
        ("Spectrum", rows(Group::Spectrum)),
        ("Reference", rows(Group::Reference)),
    ];
    all.into_iter().filter(|section| !section.1.is_empty()).collect()
}

/// Each finding for people: where it lies, and its message.
pub(crate) fn finding_rows(result: &Measurement) -> Vec<[String; 2]> {
    result.findings.iter().map(|finding| [super::name_of(&finding.source), finding.message.clone()]).collect()
}

pub(super) const ONE_CRYSTAL: &str =
    "One crystal is taken to drive both tuner and converter; if the tuner has its own, give --separate-clocks.";

/// What a reference was, and the stretch of it that was used.
pub(super) fn reference_in_words(used: &ReferenceUsed) -> String {
    let kind = match used.kind {
        None => "a saved calibration",
        Some(ReferenceKind::Given) => "the clock error that was given",
        Some(ReferenceKind::Tone) => "a tone",
        Some(ReferenceKind::TwoTones) => "two tones",
        Some(ReferenceKind::Ticks) => "a time station's ticks and tones",
        Some(ReferenceKind::Pulses) => "a pulse each second",
        Some(ReferenceKind::Carrier | ReferenceKind::Tuning) => "a carrier",
    };
    let Some((start_s, end_s)) = used.start_s.zip(used.end_s) else { return kind.into() };
    let channel = used.channel.filter(|&channel| channel > 1).map(|channel| format!(" on channel {channel}"));
    let place = if used.same_recording { "" } else { " of the calibration's recording" };
    format!("{kind}{}, from {start_s:.1} to {end_s:.1} s{place}", channel.unwrap_or_default())
}

/// What the frequencies and rates are measured against, a sentence to a line.
pub(crate) fn clock_note(result: &Measurement) -> String {
    let against = match (result.reference.as_ref().map(reference_in_words), result.clock_ppm) {
        (Some(used), Some(_)) => format!("Tones, shift and rate are corrected by the reference: {used}."),
        (Some(used), None) => {
            format!(
                "Tones are corrected by the reference: {used}.\nShift and rate are relative to the recorder's clock."
            )
        }
        (None, _) => "Tones, shift and rate are relative to the recorder's clock; see `rttylab calibrate`.".into(),
    };
    let mut lines = vec![format!("Each ± is a 95 % margin of error. {against}")];
    if result.clocks == Some(Clocks::OneCrystal) {
        lines.push(ONE_CRYSTAL.into());
    }
    if let Some(offset_hz) = result.tuning_offset_hz.filter(|_| result.mark_rf_hz.is_none()) {
        lines.push(format!(
            "A tuning offset of {offset_hz:+} Hz is taken off the tones. If they did not come through the reference's receiver, give --clock-ppm instead."
        ));
    }
    if result.rf_calibrated == Some(true) && result.reference.is_some_and(|used| !used.same_recording) {
        lines.push("Radio frequencies hold only if the receiver has not drifted since it was calibrated.".into());
    }
    if result.rf_calibrated == Some(false) {
        lines.push("Radio frequencies are uncalibrated: they rest on the receiver's own tuning.".into());
    }
    lines.join("\n")
}

/// A checked figure for people; the note is its limit.
pub(crate) fn check_row(line: &CheckLine) -> Row {
    let Some(figure) = FIGURES.iter().find(|figure| figure.name == line.figure) else {
        // The limits that are counts.
        let [found, wanted] = [line.value.map(|bits| bits.value), line.low].map(Option::unwrap_or_default);
        let label = if line.figure == "data_bits" { "Data bits" } else { "Faulty contacts" };
        return Row::plain(label, found.to_string(), wanted.to_string());
    };
    let tidy = |limit: f64| (limit * 1e4).round() / 1e4;
    let limit = match (line.low.map(tidy), line.high.map(tidy)) {
        (Some(low), Some(high)) => format!("{low} to {high}"),
        (Some(low), None) => format!("at least {low}"),
        (None, high) => format!("at most {}", high.unwrap_or_default()),
    };
    Row { note: format!("{limit} {}", figure.unit), ..Row::of(figure, line.value) }
}
