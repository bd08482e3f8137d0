//! Every command, flag, alias, named value and exit code.

use super::{Bench, CALIBRATION, READINGS, TANK};
use rttylab::{Generator, Pattern, TestSignal, Waveform};

/// Every key of a limits file.
const LIMITS: &str = "version = 1
shift_hz = 170\nshift_tolerance_hz = 10\nmark_hz = 2125\nspace_hz = 2295\ntone_tolerance_hz = 10
baud = 45.45\nbaud_tolerance_pct = 1\nstop_units = 1.42\nstop_tolerance_units = 0.1
max_bias_pct = 15\nmax_end_distortion_pct = 5\nmax_jitter_pct = 5\nmax_distortion_pct = 30\nmax_level_difference_db = 2
max_drift_hz_per_s = 1\nmax_transition_ms = 15\nmax_harmonics_pct = 10\nmax_bandwidth_hz = 900\nmin_snr_db = 10
";

/// Every key of a demodulator file. It needs `wide.cir` beside it.
const DEMODULATOR: &str = r#"version = 1
name = "mine"
description = "Every stage"
input = { netlist = "wide.cir", poles = 3 }
limiter = { gain_db = 60 }
detector = { kind = "tanks", width = { hz = 10, shifts = 0.1, bauds = 1 }, reach = { hz = 800 }, tones = "both" }
lowpass = { cutoff = { bauds = 0.7 }, poles = 2 }
threshold = { kind = "corrected", memory_units = 16, level = 0.6, delay_ms = 6 }
mark_hold = { after_ms = 300, level = 0.5 }
sampler = { kind = "integrated", range = 50, share = 0.5 }
"#;

/// Every key of a suite.
const SUITE: &str = r#"version = 1
demods = ["best"]
externals = ["outside=rttylab decode {wav}"]
timeout_s = 60
baseline = "kept.toml"

[[recording]]
name = "noisy"
file = "cases/cq.wav"
transcript = "cases/cq.txt"
mark_hz = 2125
space_hz = 2295
baud = 45.45
stop_units = 1.42
code = "us-tty"
parity = "none"
snr_db = 30
fading = "mid-quiet"
seed = 3
repeats = 2

[[recording]]
file = "cases/cq.wav"
text = "CQ CQ DE W1AW THE QUICK BROWN FOX"
"#;

/// A clean copy of a recording of 33 characters.
const BASELINE: &str = r#"version = 1
[demod."best"]
"cq.wav" = { characters = 33, wrong = 0, lost = 0, extra = 0 }
"#;

const CODES: &str = "# rttylab codes, version 1, elements 5\n10 0x15 0b01010";

/// A message for the station KAB, with a bell in it, between lines that are not for it.
const CALL: &str = "RYRYRY NOT THIS\nKAB THE QUICK\u{7} FOX\nNNNN\nNOR THIS\n";

/// Six seconds at 8 kHz.
fn samples(pattern: Pattern, mark_hz: f64, waveform: Waveform) -> Vec<f32> {
    let mut signal = TestSignal::default();
    (signal.pattern, signal.mark_hz, signal.waveform) = (pattern, mark_hz, waveform);
    (signal.seconds, signal.rate_hz) = (Some(6.0), 8000);
    Generator::new(&signal).unwrap().samples()
}

fn encoded<const N: usize>(samples: &[f32], encode: fn(f32) -> [u8; N]) -> Vec<u8> {
    samples.iter().copied().flat_map(encode).collect()
}

fn unsigned_8(sample: f32) -> [u8; 1] {
    [(sample * 127.0 + 128.0) as u8]
}

fn signed_8(sample: f32) -> [u8; 1] {
    ((sample * 127.0) as i8).to_le_bytes()
}

fn signed_16(sample: f32) -> [u8; 2] {
    ((sample * 32767.0) as i16).to_le_bytes()
}

/// A WAV file with the test message on its first channel, and a 1000 Hz reference on its second.
fn stereo() -> Vec<u8> {
    let (left, right) =
        (samples(Pattern::army_fox(), 2125.0, Waveform::Sine), samples(Pattern::Mark, 1000.0, Waveform::Sine));
    let frames: Vec<f32> = left.into_iter().zip(right).flat_map(|(left, right)| [left, right]).collect();
    let data = encoded(&frames, signed_16);
    let length = data.len() as u32;
    let mut file = b"RIFF".to_vec();
    file.extend((length + 36).to_le_bytes());
    file.extend(b"WAVEfmt ");
    // The chunk's length; PCM in two channels; frames and bytes a second; four bytes a frame and 16 bits a sample.
    file.extend([16, 0x0002_0001, 8000, 32000, 0x0010_0004].into_iter().flat_map(u32::to_le_bytes));
    file.extend(b"data");
    file.extend(length.to_le_bytes());
    file.extend(data);
    file
}

/// A folder with the test message as audio, as IQ, in stereo and in each headerless form.
fn recordings() -> Bench {
    let bench = Bench::new();
    let [audio, iq] = [Waveform::Sine, Waveform::Iq].map(|waveform| samples(Pattern::army_fox(), 2125.0, waveform));
    bench
        .write("fox.u8", encoded(&audio, unsigned_8))
        .write("fox.s16le", encoded(&audio, signed_16))
        .write("fox.f32le", encoded(&audio, f32::to_le_bytes))
        .write("fox.cu8", encoded(&iq, unsigned_8))
        .write("fox.cs8", encoded(&iq, signed_8))
        .write("fox.cs16", encoded(&iq, signed_16))
        .write("fox.cf32", encoded(&iq, f32::to_le_bytes))
        .write("stereo.wav", stereo())
        .play(
            "
            $ generate fox --seconds 6 --rate 8000 -o fox.wav
            $ generate fox --seconds 6 --rate 8000 --iq -o iq.wav
            $ generate tone --frequency 1000 --seconds 4 --rate 8000 -o tone.wav
            ",
        );
    bench
}

#[test]
fn help_lists_and_manuals() {
    Bench::new().play(
        "
        $ [--help|-h|help|--version|-V|help measure|filter help fit|demod help show]
        has rttylab
        $ [measure|check|calibrate|scan|decode|generate|impair|plot|report|compare|regress|completions|manpages] --help
        $ [demod|demod list|demod show|filter|filter presets] -h
        $ filter [toroid|design|response|fit|align|apply] -h
        $ completions [bash|elvish|fish|powershell|zsh]
        has measure
        $ manpages man
        open man/rttylab.1
        open man/rttylab-filter-fit.1
        $ [demod|demod list]
        has best st6 matched-atc
        $ demod show [mark3|zuh2|ttl2-fm|ttl2-am|st5|st6|pll|averaging|matched|matched-atc]
        has detector
        $ filter presets
        has st6 ttl2
        $ filter presets [mark3|mark3-comb|mark3-discriminator|zuh2|zuh2-discriminator|xlg2]
        has .end
        $ filter presets [st6|st6-discriminator|st6-lowpass|ttl2|ttl2-75|ttl2-100]
        has .end
        ",
    );
}

#[test]
fn exit_codes() {
    Bench::new().write("bad.wav", "not audio").play(
        "
        $ generate fox --bias 20 --seconds 6 --rate 8000 -o biased.wav
        # This level rounds to silence.
        $ generate tone --level -120 --seconds 3 --rate 8000 -o silent.wav
        $ check biased.wav --max-bias 30 --format json
        is results/0/verdict=pass
        $ check biased.wav --max-bias 5 --format json
        exits 1
        is results/0/verdict=fail
        $ report biased.wav --max-bias 5 -o report.html
        exits 1
        open report.html
        has <html QUICK
        # A steady tone cannot show its bias, and only a pass exits 0.
        $ generate tone --seconds 4 --rate 8000 -o tone.wav
        $ check tone.wav --max-bias 5 --format json
        exits 1
        is results/0/verdict=inconclusive
        $ [no-such-command|measure|measure biased.wav --no-such-flag|measure missing.wav|decode bad.wav]
        exits 2
        $ [measure|scan|decode|calibrate --reference-tone 1000|plot eye -o eye.svg|report -o report.html] silent.wav
        exits 3
        # A batch keeps its order, goes on past a bad file, and ends as its worst file did.
        $ check silent.wav biased.wav --max-bias 5 --format json
        exits 3
        is results/0/status=no-signal results/1/verdict=fail
        $ check bad.wav silent.wav biased.wav --max-bias 5 --format json
        exits 2
        is results/0/status=error results/1/status=no-signal results/2/status=ok
        ",
    );
}

#[test]
fn generate_settings() {
    Bench::new().play(
        "
        $ generate ry --seconds 0.6 -o out.wav --truth -
        at /settings
        is rate_hz=48000 mark_hz=2125 space_hz=2295 baud=45.45~0.01 stop_units=1.42 code=us-tty waveform=sine
        $ generate random --output out.wav --truth truth.json --seconds 2s --rate 8k --level=-12dB --seed 7
          --mark 1.275kHz --space 1445 --baud 50Bd --stop 1.5 --bias 5% --end-distortion -4 --switched-bias 3
          --jitter 1 --cyclic 2 --cyclic-frequency 50 --characteristic 6 --speed-error 0.5 --gaps 1
          --keying shaped --transition 4ms --level-difference 2
        open truth.json
        at /settings
        is seconds=2 rate_hz=8000 level_db=-12 seed=7 mark_hz=1275 space_hz=1445 baud=50 stop_units=1.5
        is speed_error_pct=0.5 gap_units=1 keying=shaped transition_ms=4 level_difference_db=2
        at /settings/distortion
        is bias_pct=5 end_pct=-4 switched_pct=3 jitter_pct=1 cyclic_pct=2 cyclic_hz=50 characteristic_pct=6
        $ generate text --text RY --repeat 2 --idle 0.2 --shift 850 --morse-id K --morse-speed 30 --iq --rate 8000
          --output out.wav --truth -
        at /settings
        is repeat=2 idle_s=0.2 space_hz=2975 morse_id=K morse_wpm=30 waveform=iq
        $ generate ry --seconds 0.6 -o out.wav --truth - --tones [high-170|high-425|high-850]
        is settings/mark_hz=2125
        $ generate ry --seconds 0.6 -o out.wav --truth - --tones [low-170|low-850]
        is settings/mark_hz=1275
        $ generate ry --seconds 0.6 -o out.wav --truth - --tones textphone
        is settings/mark_hz=1400 settings/space_hz=1800
        $ generate ry --seconds 0.6 -o out.wav --truth - --speed [60wpm|65wpm|368opm]
        is settings/baud=45.45~0.01
        $ generate ry --seconds 0.6 -o out.wav --truth - --speed [66wpm|67wpm|404opm]
        is settings/baud=50
        $ generate ry --seconds 0.6 -o out.wav --truth - --speed 75wpm
        is settings/baud=56.9~0.1
        $ generate ry --seconds 0.6 -o out.wav --truth - --speed 100wpm
        is settings/baud=74.2~0.1
        $ generate ry --seconds 0.6 -o out.wav --truth - --code [us-tty|ita2|mtk2|ascii7|ascii8]
        is settings/code=@
        $ generate ry --seconds 0.6 -o out.wav --truth - --code ascii7 --parity [none|even|odd|mark|space]
        is settings/parity=@
        $ generate ry --seconds 0.6 -o out.wav --truth - --code ascii7 --parity
        is settings/parity=even
        $ generate ry --seconds 0.6 -o out.wav --truth - --waveform [sine|xlg2|loop|iq]
        is settings/waveform=@
        $ generate ry --seconds 0.6 -o out.wav --truth - --keying [continuous|phase-continuous]
        is settings/keying=continuous
        $ generate ry --seconds 0.6 -o out.wav --truth - --keying [two-oscillator|two-oscillators]
        is settings/keying=two-oscillator
        $ generate ry --seconds 0.6 -o - --bits 16
        has RIFF
        save 16.wav
        $ generate ry --seconds 0.6 -o -
        equals 16.wav
        $ generate ry --seconds 0.6 -o - --bits [24|float|32]
        differs 16.wav
        ",
    );
}

#[test]
fn generate_patterns() {
    Bench::new().write("text.txt", "HELLO").write("codes.txt", CODES).play(
        "
        $ generate r --seconds 2 --rate 8000 -o out.wav --truth -
        has RRRR
        $ generate y --seconds 2 --rate 8000 -o out.wav --truth -
        has YYYY
        $ generate ry --seconds 2 --rate 8000 -o out.wav --truth -
        has RYRY
        $ generate space --seconds 2 --rate 8000 -o out.wav --truth -
        is characters/3/code=4
        $ generate [random|reversals] --seconds 2 --rate 8000 -o out.wav --truth -
        is settings/pattern=@
        $ generate fox --wording army --timestamp --at 1975-06-01T12:30 --rate 8000 -o out.wav --truth -
        has JUMPED '1975-06-01 1230Z'
        $ generate fox --wording common --rate 8000 -o out.wav --truth -
        has JUMPS
        $ generate text --rate 8000 -o out.wav --truth - [--text HELLO|--input text.txt|--wrap --text HELLO|< text.txt]
        is settings/pattern/text=HELLO
        $ generate text --text '{date} {time}' --at 1975-06-01T12:30 --wrap 10 --rate 8000 -o out.wav --truth -
        has 1975-06-01 1230Z
        lacks '1975-06-01 1230Z'
        $ generate codes --rate 8000 -o out.wav --truth - [--text 10,21,10|--input codes.txt]
        is settings/pattern/codes=[10,21,10]
        $ generate margin --kinds [marking-bias|spacing-bias|marking-end|spacing-end] --step 10 --up-to 20
          --seconds 1 --rate 8000 -o out.wav --truth -
        at /settings/pattern/margin
        is 0/0=@ 1=10 2=20
        $ generate margin --kinds marking-end,spacing-end --seconds 1 --rate 8000 -o out.wav
        $ generate tone --seconds 0.1 -o out.wav --truth - [--key mark|--frequency 2125]
        is settings/pattern=mark settings/mark_hz=2125
        $ generate tone --seconds 0.1 -o out.wav --truth - [--key space|--frequency 2295]
        is settings/mark_hz=2295
        $ generate tone --seconds 0.1 -o out.wav --truth - --key both
        is settings/pattern=mark-then-space
        $ generate sweep --seconds 0.1 -o out.wav --truth - --from 500 --to 3000
        is settings/pattern/sweep/0=500 settings/pattern/sweep/1=3000
        ",
    );
}

#[test]
fn input_options() {
    recordings().play(
        "
        $ decode fox.[u8|s16le|f32le|cu8|cs8|cs16|cf32] --raw @ --rate 8000
        has 'QUICK BROWN'
        $ decode - < fox.wav
        has 'QUICK BROWN'
        $ decode fox.wav --start 2 --duration 3
        has BROWN
        lacks QUICK OVER
        $ [measure|scan|check --max-bias 20] iq.wav --iq --centre 14080k --start 1 --duration 4 --format json
        is results/0/mark_rf_hz/value=14082125~2 results/0/start_s=1.2~0.5 results/0/end_s=4.8~0.5
        $ [decode|impair -o out.wav] iq.wav --iq --centre 14080k --start 1 --duration 4
        $ [measure|scan|check --max-bias 20|decode|impair -o out.wav] fox.cs16 --raw cs16 --rate 8000 --center 14080k
        $ [measure|scan|check --max-bias 20|decode] stereo.wav --stereo --channel 1 --format json
        has 'QUICK BROWN'
        $ [impair|filter apply st6] stereo.wav --stereo --channel 1 -o out.wav
        $ filter apply st6 fox.s16le --raw s16le --rate 8000 --start 1 --duration 1 -o out.wav [--centre|--center] 7M
        # A netlist filters audio, so this flag is refused.
        $ filter apply st6 iq.wav --iq -o out.wav
        exits 2
        $ calibrate stereo.wav --stereo --channel 2 --start 1 --duration 4 --reference-tone 1000
        $ generate tone --frequency 1000 --iq --seconds 4 --rate 8000 -o iq-tone.wav
        $ calibrate iq-tone.wav --iq --reference-tone 1000 [--centre|--center] 0
        $ calibrate tone.wav --raw s16le --rate 8000 --start 0.5 --reference-tone 1000
        ",
    );
}

#[test]
fn signal_options() {
    recordings().play(
        "
        $ [measure|scan|check|decode|plot spectrum -o out.svg] fox.wav
          --mark 2125 --space 2295 --shift 170 --baud 45.45 --stop 1.42 --code ita2 --parity none
        $ [measure|scan|check|decode] fox.wav --tones high-170 --speed 60wpm
        $ [filter response st6|filter design bandpass|filter align st6|compare --demod st6 --snr 10 --characters 10]
          --mark 2125 --space 2295 --shift 170 --baud 50 --stop 2 --code ascii7 --parity odd
        $ [filter response st6|filter design bandpass|filter align st6|compare --demod st6 --snr 10 --characters 10]
          --tones high-170 --speed 75wpm
        # Hints say where to look, and what is reported is what was measured.
        $ measure fox.wav --shift 175 --format json
        is results/0/shift_hz/value=170~1
        $ [measure|check --max-bias 20|decode] fox.wav --signal 1
        $ impair fox.wav --rtty 1000:-6 --snr 30 -o two.wav
        $ scan two.wav --format json
        is results/0/status=ok results/1/status=ok
        $ measure two.wav --signal [1|2] --format json
        is results/0/signal=@
        ",
    );
}

#[test]
fn reference_and_printer_options() {
    recordings().write("old.toml", CALIBRATION).play(
        "
        $ impair tone.wav --clock-ppm 120 --snr 40 -o fast.wav
        $ calibrate fast.wav --reference-tone 1000 --reference-tolerance 5ppm --format json [-o|--output] new.toml
        is clock_ppm/value=120~3 clock_ppm/u95=6~2
        $ calibrate stereo.wav --reference-tone 1000 --reference-channel 2 --format [text|csv]
        $ [measure|scan|check --max-bias 20] fox.wav --reference fast.wav --reference-tone 1000 --reference-tolerance 5
          --format json
        is results/0/clock_ppm/value=120~3 results/0/clock_ppm/u95=6~2
        $ [measure|scan|check --max-bias 20] stereo.wav --reference-channel 2 --reference-tone 1000 --format json
        is results/0/clock_ppm/value=0~3
        $ [measure|scan|check --max-bias 20] fox.wav --calibration old.toml --format json
        is results/0/clock_ppm/value=120
        $ measure fox.wav --calibration new.toml --format json
        is results/0/clock_ppm/value=120~3
        $ [measure|scan|check --max-bias 20] fox.wav --clock-ppm -50 --sampling-time 30 --motor-error 0.1 --format json
        is results/0/clock_ppm/value=-50 results/0/range/margin=35~3
        ",
    );
}

/// Charts are slow, so these two take the shared options in as few runs as their conflicts allow.
#[test]
fn shared_options_of_plot_and_report() {
    recordings().write("old.toml", CALIBRATION).play(
        "
        $ [plot spectrum -o out.svg|report -o out.html] iq.wav --iq --centre 14080k --start 1 --duration 4 --signal 1
          --tones high-170 --speed 60wpm --calibration old.toml --sampling-time 30 --motor-error 0.1
        $ [plot spectrum -o out.svg|report --preset army -o out.html] fox.cs16 --raw cs16 --rate 8000 --center 14080k
          --clock-ppm -50 --code ita2 --parity none
        $ [plot spectrum -o out.svg|report -o out.html] stereo.wav --stereo --channel 1
          --reference stereo.wav --reference-channel 2 --reference-tone 1000 --reference-tolerance 5
        ",
    );
}

#[test]
fn measure_scan_and_check() {
    Bench::new().write("limits.toml", LIMITS).write("folder/notes.txt", "").play(
        "
        # The tones are low and the rate is high, so that the harmonics are in the recording and can be checked.
        $ generate fox --bias 10 --keying shaped --mark 1275 --seconds 8 --rate 16000 -o folder/low.wav
        $ measure folder --format json
        is results/0/bias_pct/value=10~1 results/0/mark_hz/value=1275~1
        $ measure folder --format text
        save plain.txt
        $ measure folder [--positions|--window 4]
        differs plain.txt
        $ measure folder --edges -
        columns displacement_pct
        $ scan folder --format text --sigmf out.sigmf-meta --labels labels.txt
        open out.sigmf-meta
        has core:sample_start
        open labels.txt
        has QUICK
        $ check folder --format text --limits limits.toml --mark 1275 --space 1445
        $ [check|report --limits limits.toml --output out.html] folder --shift 170 --shift-tolerance 10
          --mark 1275 --space 1445 --tone-tolerance 10 --baud 45.45 --baud-tolerance 1 --stop 1.42
          --stop-tolerance 0.1 --max-bias 15 --max-end-distortion 5 --max-jitter 5 --max-distortion 30
          --max-level-difference 2 --max-drift 1 --max-transition 15 --max-harmonics 10 --max-bandwidth 900 --min-snr 10
        $ check folder [--limits limits.toml|--max-bias 5|--max-distortion 5|--max-transition 0.5|--max-bandwidth 100]
        exits 1
        $ check folder --preset [amateur-170|amateur-850|army|xlg2|zuh2] --max-bias 5 --format json
        exits 1
        is results/0/verdict=fail
        ",
    );
}

#[test]
fn decode() {
    Bench::new().write("mine.toml", DEMODULATOR).write("call.txt", CALL).play(
        "
        $ generate text --input call.txt --rate 8000 -o call.wav
        $ filter presets st6
        save wide.cir
        $ demod show st6
        save st6.toml
        $ decode call.wav --demod [best|mark3|zuh2|ttl2-fm|ttl2-am|st5|st6|pll|averaging|matched|matched-atc]
        has 'THE QUICK'
        $ decode call.wav --format text --demod [mine.toml|st6.toml]
        has 'THE QUICK'
        $ decode call.wav [--page|--non-overline|--auto-crlf]
        has 'THE QUICK'
        lacks ␇
        $ decode call.wav --page --bell
        has ␇
        $ decode call.wav --selcal KAB
        has 'THE QUICK'
        lacks THIS
        $ decode call.wav --codes
        has '# rttylab codes, version 1, elements 5' '10 21 10 21'
        # These send RYRY THE FOX, then figures, 1, a space, and the key that is W or 2.
        $ generate codes --text 31,10,21,10,21,4,16,20,1,4,13,24,29,4,27,23,4,19,31,4 --repeat 2 --rate 8000 -o usos.wav
        $ decode usos.wav --usos on
        has '1 W'
        $ decode usos.wav --usos off
        has '1 2'
        $ decode usos.wav --usos auto
        has FOX
        ",
    );
}

#[test]
fn impair() {
    Bench::new().play(
        "
        $ generate fox --seconds 1 --rate 8000 -o fox.wav
        $ impair - --output - --bits 16 < fox.wav
        save plain.wav
        $ impair fox.wav -o - [--snr 10|--crashes 20|--carrier 1000|--carrier 1000:-6|--morse 900:3|--rtty 1200:-3]
        differs plain.wav
        $ impair fox.wav -o - [--mistune -20|--drift 2|--clock-ppm 100|--wow 1|--flutter 1|--hum -10|--clip 6]
        differs plain.wav
        $ impair fox.wav -o - [--spread 1|--bits 24|--bits float|--bits 32]
        differs plain.wav
        $ impair fox.wav -o - --fading [flat|flutter|near-vertical|good|moderate|poor]
        differs plain.wav
        $ impair fox.wav -o - --fading [low-quiet|low-moderate|low-disturbed|mid-quiet|mid-moderate|mid-disturbed]
        differs plain.wav
        $ impair fox.wav -o - --fading [high-quiet|high-moderate|high-disturbed]
        differs plain.wav
        $ impair fox.wav -o - --fading none
        equals plain.wav
        $ impair fox.wav -o - --crashes 20 --hum -10 --spread 1
        save rough.wav
        $ impair fox.wav -o - --crashes 20 --hum -10 --spread 1
        equals rough.wav
        $ impair fox.wav -o - --crashes 20 --hum -10 --spread 1 [--crash-level 5|--hum-frequency 50|--delay 2|--seed 2]
        differs rough.wav
        ",
    );
}

#[test]
fn plot() {
    Bench::new().play(
        "
        $ generate fox --seconds 12 --jitter 2 --rate 8000 -o fox.wav
        $ plot [eye|spectrum|waterfall|cross|distortion|range|trend|frequency] fox.wav -o @.svg
        open @.svg
        has <svg
        $ plot eye fox.wav --span [1|2|character] --demod best --output out.png --pixels 400
        open out.png
        has PNG
        $ plot eye fox.wav -o out.svg [--span 1|--demod st6|--pixels 640]
        open out.svg
        differs eye.svg
        $ plot spectrum fox.wav -o out.svg [--from 2000|--to 2400]
        open out.svg
        differs spectrum.svg
        ",
    );
}

#[test]
fn compare() {
    Bench::new().write("sent.txt", "CQ CQ DE W1AW THE QUICK BROWN FOX").play(
        "
        $ compare --demod st6 best --snr -4:8:12 --characters 20 --rate 8000 --format json -o out.svg --pixels 500
        at /results
        is 0/demod=st6 0/snr_db=-4 0/characters=20 1/snr_db=8 2/demod=best
        open out.svg
        has <svg
        $ compare --demod [all|st5,st6] --snr 5,10 --characters 10 --format text --output out.svg
        has st5 st6
        $ compare --demod matched --true-framing --snr 20 --characters 10 --format json
        is results/0/cer=0
        $ compare --demod st6 --snr 20 --characters 10 --format json
          --sweep [bias|end-distortion|jitter|speed-error|mistune]=0:2:2
        is results/1/swept=@ results/1/swept_value=2
        $ compare --demod st6 --snr 20 --characters 10 --fading none --fading poor --format json
        is results/1/channel=poor
        $ compare --demod st6 --snr 20 --characters 10 --bias 5 --end-distortion -4 --switched-bias 3 --jitter 1
          --cyclic 2 --cyclic-frequency 50 --characteristic 3 --speed-error 0.5 --gaps 1 --keying shaped --transition 4
          --level-difference 2 --delay 1 --spread 0.5 --crashes 1 --crash-level 10 --carrier 1000:-6 --morse 800
          --rtty 1300:-6 --mistune 3 --drift 0.1 --clock-ppm 50 --wow 0.1 --flutter 0.1 --hum -20 --hum-frequency 50
          --clip 1 --seed 3
        $ generate text --input sent.txt --rate 8000 -o cq.wav
        $ compare --demod best --recording cq.wav --transcript sent.txt --snr 20 --characters 33 --format json
        is results/0/characters=33 results/0/cer=0
        $ compare --snr 20 --characters 30 --timeout 60 --format json
          --external 'outside=rttylab decode {wav} --mark {mark} --space {space} --baud {baud} --stop {stop}'
          --external 'other=rttylab generate text --text {bits} --shift {shift} --rate {rate} -o unused.wav'
          --external 'broken=rttylab no-such-command'
        at /results
        is 0/demod=outside 0/status=ok 0/cer=0~0.2 1/status=ok 2/status=crashed
        ",
    );
}

#[test]
fn regress() {
    Bench::new()
        .write("suite.toml", SUITE)
        .write("clean.toml", BASELINE)
        .write("cases/cq.txt", "CQ CQ DE W1AW THE QUICK BROWN FOX")
        .play(
            "
            $ generate text --input cases/cq.txt --rate 8000 -o cases/cq.wav
            $ regress suite.toml
            exits 2
            $ regress suite.toml --update --format text
            open kept.toml
            has best outside noisy
            $ regress cases --demod st6 --external 'outside=rttylab decode {wav}' --timeout 60 --update
            open cases/baseline.toml
            has st6 outside
            $ regress cases --demod best --baseline clean.toml --strict --junit out.xml --html out.html
            open out.xml
            has <testsuites '<testsuite ' '<testcase ' 'tests=\"' 'failures=\"0\"' 'errors=\"0\"'
            has 'classname=\"best\"' 'name=\"cq.wav\"'
            open out.html
            has <html cq.wav
            # One error is within chance, unless the run is strict.
            $ generate text --text 'CQ CQ DE W1AW THE QUACK BROWN FOX' --rate 8000 -o cases/cq.wav
            $ regress cases --demod best --baseline clean.toml
            $ regress cases --demod best --baseline clean.toml --strict --format json --junit out.xml
            exits 1
            is results/0/status=worse
            open out.xml
            has '<failure '
            ",
        );
}

#[test]
fn filter_toroid_and_design() {
    Bench::new().play(
        "
        $ filter toroid --target 2.125k --capacitance [68n|68nF|0.068uF] --inductance 88mH --format json
        is resonance_hz=2057.4~0.1 capacitance_for_target_f=63.74e-9~0.01e-9
        $ filter toroid --target 2125 --coil [88|44|22|11] --format json
        is inductance_h=0.0@
        $ filter toroid --target 2125 --measured 2057 --turns 700 --format json
        is resonance_hz=2057 turns=700
        $ filter toroid --target 2125 --before 2000 --removed 10 --measured 2040 --format json
        is turns=500~1
        $ filter toroid --target 2125 --inductance 100m --al 100n --format json
        is turns=1000~1
        $ filter toroid --target 2125 --format text
        $ filter design [tank|discriminator|bandpass|trap|comb] --format text -o @.cir
        open @.cir
        has .end
        $ filter design lowpass --cutoff 3000 [--poles|--order] 5 --source 600ohm --load 600 --format json
        is ideal/high_hz=3000~300
        $ filter design highpass --cutoff 3000 --format json
        is ideal/low_hz=3000~300
        $ filter design tank [--centre|--cutoff|--center|--frequency|--target] 1500 --bandwidth 80 --format json
        is ideal/peak_hz=1500~5 ideal/bandwidth_hz=80~5
        $ filter design tank --width 120 --inductance 44m --q 80 --format json
        is ideal/bandwidth_hz=120~5
        $ filter design bandpass --shape [butterworth|chebyshev|bessel] --ripple 0.2 --coil 22 --lossless
        $ filter design tank --ideal --output ideal.cir
        open ideal.cir
        differs tank.cir
        ",
    );
}

#[test]
fn filter_response_fit_align_and_apply() {
    Bench::new().write("tank.cir", TANK).write("volts.csv", READINGS).play(
        "
        $ filter response tank.cir --from 2000 --to 2200 --points 5 --tolerance 2 --seed 3 --format json
        at /results/0
        is peak_hz=2125~2 points/0/frequency_hz=2000 points/4/frequency_hz=2200
        $ filter response tank.cir st6 --format text --pixels 500 [-o|--output] out.svg
        open out.svg
        has <svg
        $ filter fit volts.csv --unit volts --target 2125 --turns 700 --format json [--inductance 88m|--coil 88]
        is centre_hz/value=2057~3 turns_to_remove=20~6
        $ filter fit - --format text --pixels 500 [-o|--output] fit.svg < volts.csv
        open fit.svg
        has <svg
        $ generate sweep --from 1700 --to 2600 --seconds 4 --rate 8000 -o sweep.wav
        $ filter apply tank.cir sweep.wav [-o|--output] swept.wav --bits float
        $ filter fit swept.wav --format json
        is centre_hz/value=2125~5
        $ filter align tank.cir --measured volts.csv --unit volts --resonance L1=2057 --turns 700 --format json
        is resonators/0/turns=700 adjustments/0/resonance_hz/value=2057~5
        $ filter align tank.cir --tolerance 2 --seed 3 --format text --pixels 500 [-o|--output] sheet.svg
        open sheet.svg
        has <svg
        ",
    );
}

#[test]
fn readings_in_decibels() {
    let row = |line: &str| {
        let (hz, volts) = line.split_once(',').unwrap();
        format!("{hz},{:.2}\n", 20.0 * volts.parse::<f64>().unwrap().log10())
    };
    Bench::new().write("tank.cir", TANK).write("db.csv", READINGS.lines().skip(1).map(row).collect::<String>()).play(
        "
        $ filter fit db.csv --unit db --format json
        is centre_hz/value=2057~3 bandwidth_hz/value=51~5
        $ filter align tank.cir --measured db.csv --unit db --format json
        is adjustments/0/resonance_hz/value=2057~5
        ",
    );
}
