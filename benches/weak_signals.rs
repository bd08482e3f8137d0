//! Character error rates on hard channels, with minimodem run on the same samples.

mod support;

use support::*;

/// Nothing was tuned on these.
const SEEDS: [u64; 3] = [90001, 90002, 90003];

/// The channel, its flags, and the target in percent.
const CHANNELS: [(&str, &str, f64); 13] = [
    ("White noise", "--snr -12", 5.0),
    ("White noise", "--snr -10", 1.0),
    ("White noise", "--snr -8", 0.3),
    ("Two oscillators, 3 % jitter, 1.42 stop", "--snr -8 --keying two-oscillator --jitter 3 --stop 1.42", 3.5),
    ("Typed: exponential gaps, mean 3 units", "--snr -7 --gaps 3", 1.3),
    ("Flat fading, 1 Hz", "--snr 5 --fading flat", 2.2),
    ("Two paths, 1 ms, 0.5 Hz", "--snr 5 --fading mid-moderate", 1.5),
    ("Two paths, 2 ms, 1 Hz", "--snr 10 --fading mid-disturbed", 0.8),
    ("Flutter, 0.5 ms, 10 Hz", "--snr 10 --fading flutter", 3.0),
    ("Shaped RTTY 400 Hz higher, 20 dB stronger", "--snr -5 --rtty 2525:20", 0.2),
    ("White noise; tones 5 Hz and speed 0.2 % off", "--snr -12 --mistune 5 --speed-error 0.2", 5.0),
    ("White noise; 850 Hz shift, 1 stop", "--snr -12 --shift 850 --stop 1", 5.0),
    ("White noise; 75 Bd, 425 Hz, 2 stop, the same energy in a unit", "--snr -9.8 --shift 425 --baud 75 --stop 2", 5.0),
];

fn main() -> std::process::ExitCode {
    let minimodem = |confidence| {
        format!(
            "--external 'minimodem-{confidence}=minimodem -q -5 --stopbits {{stop}} -c {confidence} -M {{mark}} -S {{space}} -f {{wav}} {{baud}}'"
        )
    };
    let peers = PEER_CONFIDENCES.map(minimodem).join(" ");
    let row = |(channel, flags, target_pct): (&str, &str, f64)| {
        let stop = if flags.contains("--stop") { "" } else { "--stop 1.5" };
        let runs = SEEDS.map(|seed| {
            rows(&project(""), &format!("compare --demod best matched-atc {peers} {flags} {stop} --seed {seed}"))
        });
        let rates_pct = |demod: &str| {
            let of = |run: &Vec<serde_json::Value>| {
                run.iter().find(|row| row["demod"] == demod).and_then(|row| row["cer"].as_f64())
            };
            runs.each_ref()
                .map(|run| 100.0 * of(run).unwrap_or_else(|| panic!("{demod} did not run; is it installed?")))
        };
        let mean_pct = |demod: &str| rates_pct(demod).iter().sum::<f64>() / SEEDS.len() as f64;
        let peer_pct = PEER_CONFIDENCES
            .map(|confidence| mean_pct(&format!("minimodem-{confidence}")))
            .into_iter()
            .fold(f64::INFINITY, f64::min);
        let worst_pct = rates_pct("best").into_iter().fold(0.0, f64::max);
        format!(
            "{channel} | {} dB | {peer_pct:.2} | {:.2} | **{:.2}** | {worst_pct:.2} | {target_pct} | {}",
            runs[0][0]["snr_db"],
            mean_pct("matched-atc"),
            mean_pct("best"),
            yes_or_no(worst_pct <= target_pct)
        )
    };
    let method = format!(
        "Character error rate in percent, the mean of seeds {SEEDS:?}, each with 3,000 characters of random five-letter groups. The \
         signal is 45.45 Bd, 2125/2295 Hz and 1.5 stop units at 8 kHz, unless the row says otherwise, and the tones and speed are \
         given. minimodem gets the same samples, and is shown at the best of the confidence settings {PEER_CONFIDENCES:?}."
    );
    let results = table(
        "Channel | SNR | minimodem | `matched-atc` | `best` | `best`, worst seed | Target | Met",
        CHANNELS.map(row),
    );
    publish("weak_signals", "Weak signals", &[method, results])
}
