//! Remakes the pictures in `reports/`, with the comparison of all demodulators.

mod support;

use support::*;

const SIGNALS: [&str; 9] = [
    "generate ry --waveform loop --seconds 30 --position-error 1:15 --jitter 0.5 -o before.wav",
    "generate random --seconds 60 --bias 20 --jitter 1.5 --rate 8000 -o clean.wav",
    "impair clean.wav --snr 15 -o biased.wav",
    "generate random --seconds 30 --keying cross-faded --spur -25 --spur-frequency 1700 --silence 2 --rate 8000 -o clean.wav",
    "impair clean.wav --snr 45 -o spurious.wav",
    "generate random --seconds 30 --jitter 1 --stalls 0.3 --rate 8000 -o stalling.wav",
    "generate random --seconds 30 --position-error 3:12 --jitter 1 --rate 8000 -o worn.wav",
    "generate random --seconds 30 --jitter 5 --rate 8000 -o jittery.wav",
    "generate fox --seconds 30 --chirp 40 --chirp-time 8 --rate 8000 -o chirping.wav",
];

const PICTURES: [(&str, &str); 18] = [
    ("eye.png", "plot eye biased.wav"),
    ("spectrum.png", "plot spectrum spurious.wav"),
    ("waterfall.png", "plot waterfall contact.wav"),
    ("cross.png", "plot cross biased.wav"),
    ("distortion.png", "plot distortion biased.wav"),
    ("worst-edge.png", "plot worst-edge stalling.wav"),
    ("range.png", "plot range biased.wav"),
    ("trend.png", "plot trend biased.wav"),
    ("frequency.svg", "plot frequency biased.wav"),
    ("segment.png", "plot distortion worn.wav"),
    ("current.png", "plot current before.wav"),
    ("jitter.png", "plot eye jittery.wav"),
    ("chirp.png", "plot frequency chirping.wav"),
    ("response.png", "filter response st6 mark3 zuh2"),
    ("alignment.png", "filter align st6 --measured st6-sweep.wav --resonance L1=2151.6"),
    ("report.html", "report distorted.wav --max-bias 15 --reference reference.wav --reference-tone 2125"),
    ("white-noise.png", "compare --demod all --snr -14:4:2"),
    ("fading.png", "compare --demod all --snr -5:25:5 --fading mid-moderate"),
];

fn main() -> std::process::ExitCode {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    for name in ["contact.wav", "distorted.wav", "reference.wav", "st6-sweep.wav"] {
        std::fs::copy(project("testdata").join(name), folder.join(name)).unwrap();
    }
    SIGNALS.iter().for_each(|line| drop(run(folder, line)));
    let mut parts = vec![format!(
        "These make the signals. The other recordings are in `testdata/`.\n\n```sh\nrttylab {}\n```",
        SIGNALS.join("\nrttylab ")
    )];
    for (name, line) in PICTURES {
        let printed = run(folder, &format!("{line} -o {name}"));
        std::fs::copy(folder.join(name), project("reports").join(name)).unwrap();
        parts
            .push(format!("## `rttylab {line}`\n\n{}[{name}]({name})", if name.ends_with(".html") { "" } else { "!" }));
        if line.starts_with("compare") {
            parts.push(format!("```text\n{printed}```"));
        }
    }
    publish("gallery", "Gallery", &parts)
}
