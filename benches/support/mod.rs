//! What the benchmarks share: running the program, and writing a page of `reports/`.
#![allow(dead_code, reason = "each benchmark uses its own part")]

use std::{
    path::{Path, PathBuf},
    process::Command,
};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_rttylab");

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

pub fn rows(folder: &Path, arguments: &str) -> Vec<serde_json::Value> {
    let document: serde_json::Value =
        serde_json::from_str(&run(folder, &format!("{arguments} --format json"))).unwrap();
    document["results"].as_array().unwrap().clone()
}

pub fn yes_or_no(met: bool) -> &'static str {
    if met { "yes" } else { "**no**" }
}

/// A Markdown table, from a header and rows whose cells are parted by ` | `.
pub fn table(header: &str, rows: impl IntoIterator<Item = String>) -> String {
    let rule = "|---".repeat(header.split(" | ").count());
    let body: String = rows.into_iter().map(|row| format!("| {row} |\n")).collect();
    format!("| {header} |\n{rule}|\n{body}")
}

pub fn publish(name: &str, title: &str, parts: &[String]) {
    let parts: Vec<&str> = parts.iter().map(|part| part.trim_end()).collect();
    let page = format!("# {title}\n\nMade by `cargo bench --bench {name}`.\n\n{}\n", parts.join("\n\n"));
    print!("{page}");
    std::fs::create_dir_all(project("reports")).unwrap();
    std::fs::write(project(&format!("reports/{name}.md")), page).unwrap();
}
