//! The commands that the manual shows must work.

use crate::support::*;

/// Runs each `$` line of a page's `console` blocks in one folder. The lines under it must be in what it prints,
/// white space apart, and it must exit 0 unless its line ends in `# exits N`.
#[cfg(unix)]
fn follow(page: &std::path::Path) -> usize {
    let (bench, text) = (Bench::new(), std::fs::read_to_string(page).unwrap());
    if text.contains("testdata/") {
        bench.copy_in(&project("testdata"), "testdata");
    }
    let search =
        format!("{}:{}", std::path::Path::new(PROGRAM).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let squeezed = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let blocks = text.split("```console").skip(1).map(|rest| rest.split("```").next().unwrap());
    let steps: Vec<&str> = blocks.flat_map(|block| block.split("\n$ ").skip(1)).collect();
    for step in &steps {
        let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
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
    assert!(pages.chain([project("README.md")]).map(|page| follow(&page)).sum::<usize>() > 30);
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
