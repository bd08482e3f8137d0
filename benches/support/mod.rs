//! What the benchmarks share: running the program, and writing a page of `reports/`.
#![allow(dead_code, reason = "each benchmark uses its own part")]

use std::{
    io::Write,
    path::{Path, PathBuf},
    process::{Command, ExitCode, Stdio},
};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_rttylab");

/// minimodem is run at each of these, and shown at its best.
pub const PEER_CONFIDENCES: [f64; 3] = [1.0, 1.5, 2.0];

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn words(line: &str) -> Vec<String> {
    shlex::split(line).expect("balanced quotes")
}

/// What rttylab prints, run in this folder. It must succeed.
pub fn run(folder: &Path, arguments: &str) -> String {
    let output = Command::new(PROGRAM).args(words(arguments)).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[derive(Clone, Copy)]
pub struct Cost {
    pub cpu_s: f64,
    pub wall_s: f64,
    pub peak_mib: f64,
}

/// Runs a command, with `input` piped to it `repeats` times.
pub fn cost(folder: &Path, line: &str, input: &[u8], repeats: usize) -> Cost {
    let mut command = Command::new("time");
    command.args(["-f", "%U %S %e %M"]).args(words(line)).current_dir(folder).env("RTTYLAB", PROGRAM);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().expect("GNU time");
    let mut pipe = child.stdin.take().unwrap();
    (0..repeats).for_each(|_| pipe.write_all(input).unwrap());
    drop(pipe);
    let output = child.wait_with_output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{line}: {said}");
    let numbers: Vec<f64> = said.lines().last().unwrap().split(' ').map(|number| number.parse().unwrap()).collect();
    Cost { cpu_s: numbers[0] + numbers[1], wall_s: numbers[2], peak_mib: numbers[3] / 1024.0 }
}

pub fn ours(arguments: &str) -> String {
    format!("{} {arguments}", shlex::try_quote(PROGRAM).unwrap())
}

pub fn rows(folder: &Path, arguments: &str) -> Vec<serde_json::Value> {
    let document: serde_json::Value =
        serde_json::from_str(&run(folder, &format!("{arguments} --format json"))).unwrap();
    document["results"].as_array().unwrap().clone()
}

/// A page that holds this fails its benchmark.
const MISSED: &str = "**no**";

pub fn yes_or_no(met: bool) -> &'static str {
    if met { "yes" } else { MISSED }
}

/// For a target that is a time. A shared machine's pace wanders, so a miss is shown and fails nothing.
pub fn in_time(met: bool) -> &'static str {
    if met { "yes" } else { "too slow" }
}

/// A Markdown table, from a header and rows whose cells are parted by ` | `.
pub fn table(header: &str, rows: impl IntoIterator<Item = String>) -> String {
    let rule = "|---".repeat(header.split(" | ").count());
    let body: String = rows.into_iter().map(|row| format!("| {row} |\n")).collect();
    format!("| {header} |\n{rule}|\n{body}")
}

pub fn page(name: &str, title: &str, parts: &[String]) -> String {
    let parts: Vec<&str> = parts.iter().map(|part| part.trim_end()).collect();
    format!("# {title}\n\nMade by `cargo bench --bench {name}`.\n\n{}\n", parts.join("\n\n"))
}

/// Says which targets a page shows as missed, and returns whether there are none.
pub fn meets_its_targets(page: &str) -> bool {
    page.lines().filter(|line| line.contains(MISSED)).inspect(|line| eprintln!("missed: {line}")).count() == 0
}

/// Writes the page as it comes, and fails if it shows a missed target.
pub fn publish(name: &str, title: &str, parts: &[String]) -> ExitCode {
    let page = page(name, title, parts);
    print!("{page}");
    std::fs::write(project(&format!("reports/{name}.md")), &page).unwrap();
    if meets_its_targets(&page) { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
