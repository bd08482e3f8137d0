//! The commands that the manual shows must work.

use crate::support::*;
use std::path::Path;

pub const WALK_THROUGHS: [&str; 4] = [
    "docs/check-a-transmitter.md",
    "docs/test-a-demodulator.md",
    "docs/align-a-filter.md",
    "docs/check-a-teleprinter.md",
];

/// Each `$` line of a page's `console` blocks, with the lines under it.
fn steps(text: &str) -> Vec<(&str, &str)> {
    let blocks = text.split("```console").skip(1).map(|rest| rest.split("```").next().unwrap());
    let steps = blocks.flat_map(|block| block.split("\n$ ").skip(1));
    steps.map(|step| step.split_once('\n').unwrap_or((step, ""))).collect()
}

/// Runs a page's steps in one empty folder, with the `rttylab` in `programs`. The lines under each must be in what it
/// prints, white space apart, and it must exit 0 unless its line ends in `# exits N`.
#[cfg(unix)]
pub fn follow(page: &Path, programs: &Path) -> usize {
    let (bench, text) = (Bench::new(), std::fs::read_to_string(page).unwrap());
    if text.contains("testdata/") {
        bench.copy_in(&project("testdata"), "testdata");
    }
    let search = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let squeezed = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let steps = steps(&text);
    for (command, shown) in &steps {
        let ran = Ran::from(bench.command("sh", "-c").arg(command).env("PATH", &search).output().unwrap());
        assert_eq!(
            ran.code,
            command.rsplit_once("# exits ").map_or(0, |(_, code)| code.parse().unwrap()),
            "{}: {command}: {}",
            page.display(),
            ran.err
        );
        for line in shown.lines().filter(|line| line.trim() != "...") {
            assert!(
                squeezed(&ran.out).contains(&squeezed(line)),
                "{}: {command} does not print\n{line}\nbut\n{}",
                page.display(),
                ran.out
            );
        }
    }
    steps.len()
}

#[cfg(unix)]
#[test]
fn the_manuals_commands_print_what_it_shows() {
    let pages = std::fs::read_dir(project("docs")).unwrap().map(|entry| entry.unwrap().path());
    let quick = pages.chain([project("README.md")]).filter(|page| !page.ends_with(WALK_THROUGHS[1]));
    assert!(quick.map(|page| follow(&page, Path::new(PROGRAM).parent().unwrap())).sum::<usize>() > 30);
}

#[cfg(unix)]
#[test]
#[ignore = "slow; .ci/run runs it"]
fn so_do_those_that_test_a_demodulator() {
    assert!(follow(&project(WALK_THROUGHS[1]), Path::new(PROGRAM).parent().unwrap()) > 10);
}

#[test]
fn every_commands_help_ends_with_an_example_and_has_a_man_page() {
    let bench = Bench::new();
    bench.ok("manpages man");
    let pages: Vec<String> = std::fs::read_dir(bench.path("man"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    assert!(pages.len() > 20);
    for command in pages.iter().map(|page| page.trim_end_matches(".1").replace('-', " ")) {
        let help = bench.ok(&format!("{} --help", command.trim_start_matches("rttylab")));
        assert!(help.lines().last().unwrap().starts_with(&format!("  {command}")), "{command}");
    }
    assert!(bench.ok("completions bash").contains("--reference-tone"));
}

#[test]
fn the_walk_throughs_need_no_checkout_and_mean_the_same_in_powershell() {
    for page in WALK_THROUGHS {
        let text = std::fs::read_to_string(project(page)).unwrap();
        assert!(!text.contains("testdata"), "{page}");
        for (command, _) in steps(&text) {
            let unquoted: String = command.split(" # ").next().unwrap().split('\'').step_by(2).collect();
            let is_plain = unquoted.chars().all(|symbol| symbol.is_ascii_alphanumeric() || " -_./:=>".contains(symbol));
            // PowerShell takes what goes through `>` for text.
            let redirects_text =
                !unquoted.contains('>') || [".txt", ".toml"].iter().any(|kind| unquoted.trim().ends_with(kind));
            let is_known = ["rttylab ", "mkdir ", "cp "].iter().any(|program| command.starts_with(program));
            assert!(is_plain && redirects_text && is_known, "{page}: {command}");
        }
    }
}

#[test]
fn the_samples_replace_nothing_of_the_users() {
    let bench = Bench::new();
    assert!(bench.ok("samples") == bench.ok("samples"));
    assert!(bench.read("samples/distorted.wav") == std::fs::read(project("testdata/distorted.wav")).unwrap());
    bench.write("mine/reference.wav", "precious");
    bench.refused("samples mine", 2, "is there already");
    assert!(!bench.path("mine/distorted.wav").exists());
}
