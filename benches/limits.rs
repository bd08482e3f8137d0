//! Time and memory on the largest inputs that are allowed. It needs GNU `time`.

mod support;

use std::path::Path;
use support::*;

const CAP_KIB: u32 = 2_000_000;

/// A low-pass ladder of 255 parts.
fn ladder() -> String {
    const SECTIONS: usize = 126;
    let node = |number: usize| if number == SECTIONS { "out".into() } else { format!("n{number}") };
    let section = |at: usize| format!("C{at} {} 0 27n\nL{at} {0} {} 10m\n", node(at), node(at + 1));
    format!("Line\nV1 in 0 AC 1\nR1 in n0 600\n{}R2 out 0 600\n", (0..SECTIONS).map(section).collect::<String>())
}

/// `script` is for a shell, in which `$0` is the program.
fn row(folder: &Path, work: &str, script: &str) -> String {
    let capped = format!("ulimit -v {CAP_KIB}; {script}");
    let Cost { wall_s, peak_mib, .. } = cost(folder, &shlex::try_join(["sh", "-c", &capped, PROGRAM]).unwrap(), &[], 0);
    format!("{work} | {wall_s:.1} | {peak_mib:.0}")
}

fn main() -> std::process::ExitCode {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    std::fs::write(folder.join("ladder.cir"), ladder()).unwrap();
    run(folder, "generate fox --seconds 2700 -o long.wav");
    run(folder, "generate ry --seconds 1 --rate 3200000 -o fast.wav");
    let rows = [
        (
            "`compare --recording` on 45 minutes at 48 kHz, at two SNRs",
            r#""$0" compare --recording long.wav --snr -6:0:6"#,
        ),
        (
            "The same refusing six hours from a pipe",
            r#"("$0" generate fox --seconds 21600 -o - | "$0" compare --recording -) 2>&1 | grep -q '134 million'"#,
        ),
        ("`filter response` on 255 parts", r#""$0" filter response ladder.cir"#),
        ("The same with `--tolerance` and a chart", r#""$0" filter response ladder.cir --tolerance 5 -o a.png"#),
        ("`filter apply st6` on 0.03 s at 3.2 MS/s", r#""$0" filter apply st6 fast.wav --duration 0.03 -o a.wav"#),
        ("The same with 255 parts", r#""$0" filter apply ladder.cir fast.wav --duration 0.03 -o a.wav"#),
    ];
    let cores = std::thread::available_parallelism().unwrap();
    let parts = [
        format!("Each is one run on {cores} cores, with its address space capped at 2 GB."),
        table("Work | Time, s | Peak memory, MiB", rows.map(|(work, script)| row(folder, work, script))),
    ];
    publish("limits", "The largest inputs", &parts)
}
