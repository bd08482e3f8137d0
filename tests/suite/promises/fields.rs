//! Every JSON field with its type, and every CSV column. More of either may be added.

use super::{Bench, CALIBRATION, READINGS, TANK};

/// A result of `measure`, `check` or `scan`. Those that may be null are the ones that a short recording may not settle.
const MEASUREMENT: &str = "
    is schema=1
    at /results/0
    is status=ok
    string file text edge_method
    list warnings edge_positions
    integer signal characters characters_left_out data_bits
    string parity?
    number start_s end_s nominal_baud range/low range/high range/best range/margin
    boolean phase_continuous?
    quantity mark_hz space_hz shift_hz baud stop_units bias_pct end_distortion_pct jitter_rms_pct snr_db mean_snr_db
    quantity start_stop_distortion_pct gross_distortion_pct isochronous_distortion_pct? early_peak_pct late_peak_pct
    quantity speed_error_pct characteristic_pct? switched_bias_pct? cyclic_pct? cyclic_hz?
    quantity drift_hz_per_s level_difference_db transition_ms? harmonic_distortion_pct?
    quantity occupied_bandwidth_hz? keying_sidebands_db? clock_ppm tuning_offset_hz mark_rf_hz space_rf_hz
    at /results/0/edge_positions/0
    integer position count
    boolean to_mark
    quantity displacement_pct?
";

const MEASUREMENT_COLUMNS: &str = "
    columns file status verdict signal start_s end_s characters characters_left_out data_bits parity
    columns mark_hz mark_hz_u95 space_hz space_hz_u95 shift_hz shift_hz_u95 baud baud_u95 stop_units stop_units_u95
    columns bias_pct bias_pct_u95 end_distortion_pct end_distortion_pct_u95 jitter_rms_pct jitter_rms_pct_u95
    columns snr_db snr_db_u95 start_stop_distortion_pct start_stop_distortion_pct_u95
    columns gross_distortion_pct gross_distortion_pct_u95 isochronous_distortion_pct isochronous_distortion_pct_u95
    columns early_peak_pct early_peak_pct_u95 late_peak_pct late_peak_pct_u95 speed_error_pct speed_error_pct_u95
    columns characteristic_pct characteristic_pct_u95 switched_bias_pct switched_bias_pct_u95
    columns cyclic_pct cyclic_pct_u95 cyclic_hz cyclic_hz_u95 drift_hz_per_s drift_hz_per_s_u95
    columns level_difference_db level_difference_db_u95 mean_snr_db mean_snr_db_u95 transition_ms transition_ms_u95
    columns harmonic_distortion_pct harmonic_distortion_pct_u95 occupied_bandwidth_hz occupied_bandwidth_hz_u95
    columns keying_sidebands_db keying_sidebands_db_u95 clock_ppm clock_ppm_u95 tuning_offset_hz tuning_offset_hz_u95
    columns mark_rf_hz mark_rf_hz_u95 space_rf_hz space_rf_hz_u95
    columns nominal_baud phase_continuous edge_method range_low range_high range_best range_margin text advice warnings
";

/// A filter's main figures, in `filter response` and `filter design`.
const SUMMARY: &str = "
    string name title rtty/place
    number peak_hz peak_db low_hz high_hz ripple_db notch_hz? noise_bandwidth_hz loss_db bandwidth_hz
    number mark_hz space_hz mark_gain_db space_gain_db balance_db
    number rtty/bias_pct rtty/characteristic_pct rtty/eye_height_pct rtty/eye_width_pct
";

#[test]
fn measurements() {
    Bench::new().write("card.toml", CALIBRATION).write("bad.wav", "not audio").play(&format!(
        "
        $ generate fox --bias 10 --jitter 1 --cyclic 4 --keying shaped --seconds 12 --iq --rate 8000 -o clean.wav
        $ impair clean.wav --iq --snr 30 -o fox.wav
        $ [measure|scan|check --max-bias 20] fox.wav --iq --centre 7M --calibration card.toml --format json
        {MEASUREMENT}
        $ [measure|scan|check --max-bias 20] fox.wav --format csv
        {MEASUREMENT_COLUMNS}
        $ measure fox.wav --window 4 --format json
        at /results/0/trend/0
        number start_s end_s
        quantity mark_hz space_hz shift_hz baud bias_pct end_distortion_pct snr_db
        $ measure fox.wav --window 4 --format csv --edges edges.csv
        has ,window,
        open edges.csv
        columns file time_s character position direction displacement_pct noise_pct
        has ,to-mark, ,to-space,
        $ check fox.wav --max-bias 5 --format json
        exits 1
        is results/0/verdict=fail
        at /results/0/checks/0
        is figure=bias_pct low=-5 high=5 verdict=fail
        quantity value
        string advice
        $ scan fox.wav --iq --centre 7M --sigmf -
        string global/core:datatype global/core:version
        is global/core:sample_rate=8000 global/core:metadata_only=true
        is captures/0/core:sample_start=0 captures/0/core:frequency=7000000
        at /annotations/0
        integer core:sample_start core:sample_count
        string core:label core:comment core:generator
        number core:freq_lower_edge core:freq_upper_edge
        $ generate fox --code ascii7 --parity odd --baud 110 --seconds 6 --rate 8000 -o ascii.wav
        $ measure ascii.wav --code ascii7 --parity odd --format json
        is results/0/data_bits=7 results/0/parity=odd
        # A file that fails keeps its row, with null for each figure.
        $ measure bad.wav --format json
        exits 2
        at /results/0
        is file=bad.wav status=error warnings/0/code=unreadable shift_hz=null range=null start_s=null characters=0
        string warnings/0/message
        "
    ));
}

#[test]
fn calibrations() {
    Bench::new().play(
        "
        $ generate tone --frequency 1000 --seconds 4 --rate 8000 -o one.wav
        $ impair one.wav --carrier 2000 --snr 40 -o two.wav
        $ calibrate two.wav --reference-tone 1000,2000 --format json -o card.toml
        is schema=1 file=two.wav status=ok
        list warnings
        quantity clock_ppm tuning_offset_hz
        open card.toml
        has version clock_ppm tuning_offset_hz value u95
        $ calibrate one.wav --reference-tone 1000 --format json
        is tuning_offset_hz=null
        $ calibrate one.wav --reference-tone 1000 --format csv
        columns file clock_ppm clock_ppm_u95 tuning_offset_hz tuning_offset_hz_u95
        ",
    );
}

#[test]
fn truth_files_and_copies() {
    Bench::new().write("bad.wav", "not audio").play(
        "
        $ generate fox --seconds 6 --rate 8000 -o fox.wav --truth -
        is schema=1
        number duration_s characters/0/start_s edges/0/time_s
        string text
        integer characters/0/code
        boolean edges/0/to_mark
        at /settings
        string pattern/text code parity keying waveform morse_id?
        integer repeat rate_hz seed
        number seconds mark_hz space_hz baud speed_error_pct stop_units gap_units idle_s
        number transition_ms level_db level_difference_db morse_wpm
        at /settings/distortion
        number bias_pct end_pct switched_pct jitter_pct cyclic_pct cyclic_hz characteristic_pct
        $ decode fox.wav bad.wav --format json
        exits 2
        is schema=1
        at /results/0
        is file=fox.wav status=ok
        list warnings
        string text characters/0/text
        number characters/0/time_s characters/0/confidence
        integer characters/0/code
        at /results/1
        is file=bad.wav status=error warnings/0/code=unreadable text= characters=[]
        $ decode fox.wav --format csv
        columns file time_s code text confidence
        ",
    );
}

#[test]
fn trials() {
    Bench::new().write("cases/cq.txt", "CQ CQ DE W1AW THE QUICK BROWN FOX").play(
        "
        $ compare --demod st6 --snr -10,10 --sweep bias=0,5 --characters 100 --format json
        is schema=1
        at /results/0
        string demod channel swept status message?
        integer characters wrong lost extra
        number snr_db cer cer_low cer_high swept_value snr_at_1pct_db?
        $ compare --demod st6 --snr 10 --characters 10 --format csv
        columns demod snr_db characters cer cer_low cer_high wrong lost extra channel swept swept_value snr_at_1pct_db
        columns status message
        $ generate text --input cases/cq.txt --rate 8000 -o cases/cq.wav
        $ regress cases --demod best --update --format csv
        columns demod recording status characters wrong lost extra cer baseline_errors message
        $ generate text --text 'CQ CQ DE W1AW THE QUACK BROWN FOX' --rate 8000 -o cases/cq.wav
        $ regress cases --demod best --strict --format json
        exits 1
        is schema=1
        at /results/0
        is demod=best recording=cq.wav status=worse counts/wrong=1 baseline/wrong=0
        integer counts/characters counts/lost counts/extra baseline/characters baseline/lost baseline/extra
        number cer
        string message differences/0/0 differences/0/1 differences/0/2
        $ regress cases --demod best --update --format json
        is results/0/status=pass
        $ generate text --input cases/cq.txt --rate 8000 -o cases/cq.wav
        $ regress cases --demod best --strict --format json
        is results/0/status=better
        ",
    );
}

#[test]
fn filter_designs_and_responses() {
    Bench::new().play(&format!(
        "
        $ filter toroid --target 2125 --capacitance 68n --format json
        is schema=1
        number resonance_hz turns_to_remove capacitance_for_target_f inductance_h turns hz_per_turn resonance_after_hz
        number choices/0/capacitors_f/0 choices/0/resonance_hz
        string advice/0
        $ filter toroid --target 2125 --capacitance 68n --format csv
        columns resonance_hz turns_to_remove capacitance_for_target_f inductance_h turns hz_per_turn resonance_after_hz
        columns advice
        $ filter design bandpass --format json
        is schema=1
        string title parts/0/name parts/0/unit parts/0/build_from
        number parts/0/ideal parts/0/standard
        at /ideal
        {SUMMARY}
        at /standard
        {SUMMARY}
        $ filter design bandpass --format csv
        columns name unit ideal standard build_from
        $ filter response st6 st6-discriminator st6-lowpass --points 3 --tolerance 1 --format json
        is schema=1 results/0/rtty/place=input results/1/rtty/place=discriminator results/2/rtty/place=keying
        at /results/0
        {SUMMARY}
        at /results/1/points/0
        number frequency_hz gain_db phase_deg group_delay_ms gain2_db s_curve gain_low_db gain_high_db
        $ filter response st6 st6-discriminator --points 3 --tolerance 1 --format csv
        columns frequency_hz gain_db phase_deg group_delay_ms gain_low_db gain_high_db gain2_db s_curve netlist
        "
    ));
}

#[test]
fn filter_fits_and_alignments() {
    Bench::new().write("tank.cir", TANK).write("volts.csv", READINGS).play(
        "
        $ filter fit volts.csv --target 2125 --format json
        is schema=1 is_single=true
        quantity centre_hz bandwidth_hz q
        number peak_db misfit_db turns_to_remove
        list warnings
        $ filter fit volts.csv --format csv
        columns centre_hz centre_hz_u95 bandwidth_hz bandwidth_hz_u95 q q_u95 turns_to_remove
        $ filter align tank.cir --measured volts.csv --format json
        is schema=1
        number misfit_db spots/0/frequency_hz spots/0/gain_db spots/0/gain2_db?
        at /resonators/0
        string coil isolate
        number inductance_h capacitance_f tune_to_hz turns
        at /adjustments/0
        string coil advice
        quantity resonance_hz
        number inductance_h turns_to_remove capacitance_to_add_f?
        $ filter align st6-discriminator --format json
        is adjustments=[] misfit_db=null
        number spots/0/gain2_db
        $ filter align tank.cir --measured volts.csv --format csv
        columns coil tune_to_hz isolate resonance_hz resonance_hz_u95 turns_to_remove capacitance_to_add_f advice
        ",
    );
}
