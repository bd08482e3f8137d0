//! What users' programs rely on: commands, flags, exit codes, output fields and Rust items.
//!
//! What the manual and the library's docs show keeps working. It may break only where users gain, and the same change then
//! edits this folder and puts the upgrade step in CHANGELOG.md. Anything else here may simply be deleted with the code
//! that it pins. These tests assert neither wording meant for people nor figures that a better estimator may change.
//!
//! The program is driven by scripts. In them, `#` starts a line of comment, and a line that starts with `--` continues
//! the one above. `$` starts a command, which may end in `< FILE`. With `[a|b]` in it, it runs once for each choice,
//! and `@` stands for that choice. Single quotes group words. The lines under a command check its standard output:
//!
//! | Line | Meaning |
//! |---|---|
//! | `exits N` | The exit code, which is otherwise 0 |
//! | `open FILE`, `save FILE` | Go on with this file in place of the output; keep the output as this file |
//! | `has TEXT...`, `lacks TEXT...` | It holds each of these, or none |
//! | `equals FILE`, `differs FILE` | Its bytes against a file's |
//! | `columns NAME...` | Its CSV header has these |
//! | `at POINTER` | The JSON paths that follow start here |
//! | `is PATH=VALUE...` | These JSON values; `170~2` is a number within 2 of 170 |
//! | `string`, `number`, `integer`, `boolean`, `list`, `quantity` `PATH...` | These JSON types; `PATH?` may be null |

mod fields;
mod flags;
mod library;

use serde_json::Value;
use std::{
    env, fs,
    path::{Path, PathBuf},
    process::{Command, Output, Stdio},
};

const PROGRAM: &str = env!("CARGO_BIN_EXE_rttylab");

/// A scratch folder to run the program in.
struct Bench(tempfile::TempDir);

impl Bench {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
        self
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    fn run(&self, line: &str) -> Output {
        let (line, input) = match line.split_once(" < ") {
            Some((line, name)) => (line, Stdio::from(fs::File::open(self.path(name)).unwrap())),
            None => (line, Stdio::null()),
        };
        // The program is also the outside demodulator of `--external`, so it must be found by name.
        let mut folders = vec![Path::new(PROGRAM).parent().unwrap().to_path_buf()];
        folders.extend(env::split_paths(&env::var_os("PATH").unwrap_or_default()));
        let mut command = Command::new(PROGRAM);
        command.args(words(line)).current_dir(self.0.path()).env("PATH", env::join_paths(folders).unwrap());
        command.stdin(input).output().unwrap()
    }

    fn play(&self, script: &str) -> &Self {
        let lines: Vec<&str> =
            script.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#')).collect();
        let script = format!("\n{}", lines.join("\n")).replace("\n--", " --");
        for step in script.split("\n$ ").skip(1) {
            let (command, checks) = step.split_once('\n').unwrap_or((step, ""));
            let (before, rest) = command.split_once('[').unwrap_or((command, "]"));
            let (choices, after) = rest.split_once(']').unwrap();
            for choice in choices.split('|') {
                self.step(&format!("{before}{choice}{after}").replace('@', choice), &checks.replace('@', choice));
            }
        }
        self
    }

    fn step(&self, command: &str, checks: &str) {
        let ran = self.run(command);
        let code: i32 = checks.lines().find_map(|line| line.strip_prefix("exits ")).unwrap_or("0").parse().unwrap();
        assert_eq!(ran.status.code(), Some(code), "rttylab {command}\n{}", String::from_utf8_lossy(&ran.stderr));
        let (mut output, mut root) = (ran.stdout, "");
        for line in checks.lines() {
            let (verb, rest) = line.split_once(' ').unwrap();
            match verb {
                "exits" => {}
                "open" => output = self.read(rest),
                "at" => root = rest,
                "save" => {
                    self.write(rest, &output);
                }
                _ => {
                    for word in words(rest) {
                        assert!(
                            self.holds(verb, word, &output, root),
                            "rttylab {command}\nfails `{verb} {word}` at `{root}` in\n{:.6000}",
                            String::from_utf8_lossy(&output)
                        );
                    }
                }
            }
        }
    }

    fn holds(&self, verb: &str, word: &str, output: &[u8], root: &str) -> bool {
        let text = String::from_utf8_lossy(output);
        let field = |path: &str| {
            let document: Value = serde_json::from_slice(output).ok()?;
            document.pointer(&format!("{}/{path}", root.trim_end_matches('/'))).cloned()
        };
        match verb {
            "has" => text.contains(word),
            "lacks" => !text.contains(word),
            "equals" => output == self.read(word),
            "differs" => output != self.read(word),
            "columns" => text.lines().next().is_some_and(|header| header.split(',').any(|name| name == word)),
            "is" => {
                let (path, wanted) = word.split_once('=').unwrap();
                field(path).is_some_and(|value| has_value(&value, wanted))
            }
            kind => field(word.trim_end_matches('?'))
                .is_some_and(|value| has_type(&value, kind) || (value.is_null() && word.ends_with('?'))),
        }
    }
}

fn words(line: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for (index, part) in line.split('\'').enumerate() {
        match index % 2 {
            0 => words.extend(part.split_whitespace()),
            _ => words.push(part),
        }
    }
    words
}

fn has_value(value: &Value, wanted: &str) -> bool {
    let (middle, reach) = wanted.split_once('~').unwrap_or((wanted, "1e-9"));
    match (value.as_f64(), middle.parse::<f64>()) {
        (Some(number), Ok(middle)) => (number - middle).abs() <= reach.parse::<f64>().unwrap(),
        _ => *value == serde_json::from_str::<Value>(wanted).unwrap_or_else(|_| Value::from(wanted)),
    }
}

fn has_type(value: &Value, kind: &str) -> bool {
    match kind {
        "string" => value.is_string(),
        "number" => value.is_number(),
        "integer" => value.is_u64(),
        "boolean" => value.is_boolean(),
        "list" => value.is_array(),
        "quantity" => value["value"].is_number() && value["u95"].is_number(),
        _ => panic!("a script has no check called {kind}"),
    }
}

/// Meter readings, in volts, of a tank that resonates at 2057 Hz.
const READINGS: &str = "Frequency (Hz),Volts
1950,0.50\n1960,0.54\n1970,0.60\n1980,0.68\n1990,0.77\n2000,0.88\n2010,1.03\n2020,1.23\n2030,1.49\n2040,1.81\n2050,2.11
2060,2.19\n2070,1.98\n2080,1.66\n2090,1.37\n2100,1.14\n2110,0.97\n2120,0.84\n2130,0.74\n2140,0.66\n2150,0.60\n2160,0.54
";

/// That tank as it should be, at 2125 Hz.
const TANK: &str = "* Tank
V1 in 0 AC 1
R1 in out 82k
L1 out q1 88m
RQ1 q1 0 11.75
C1 out 0 63.744n
.end
";

const CALIBRATION: &str = "version = 1
clock_ppm = { value = 120.0, u95 = 0.01 }
tuning_offset_hz = { value = 0.25, u95 = 0.001 }
";
