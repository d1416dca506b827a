//! Verilog regression cases. They are data, and each shows as one test of the binary.
//!
//! - `NAME.v` or `NAME.sv`, here or in a folder below, must print `NAME.txt` on every engine. It runs
//!   in a scratch folder, beside a copy of every other `NAME.*`. Comments in it can add to that:
//!   `// flags: ...` for `gatewarp run`, `// status: N` if the exit status is not 0, and
//!   `// says: TEXT` for what standard error must hold.
//! - Each line of a file named `*.errors` is a source that must be refused. The file says how.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use libtest_mimic::{Arguments, Failed, Trial};

const ENGINES: [&str; 4] = [
    "--engine sequential",
    "--engine auto",
    "--engine timewarp -j 2 --divide gates",
    "--engine timewarp -j 2 --objects gate",
];
const LEAF: &str = "`celldefine\nmodule leaf #(parameter P = 0) (input a); endmodule";

struct Ran {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

fn run(folder: &Path, arguments: &str) -> Result<Ran, Failed> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gatewarp"));
    let output =
        command.current_dir(folder).arg("run").args(arguments.split_whitespace()).output()?;
    let [stdout, stderr] =
        [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
    Ok(Ran { status: output.status.code(), stdout, stderr })
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().expect("the cases can be listed");
    let mut paths: Vec<_> =
        entries.map(|entry| entry.expect("a case is readable").path()).collect();
    paths.sort();
    paths
}

fn first_difference(expected: &str, actual: &str) -> Option<String> {
    let [expected, actual] = [expected, actual].map(|text| text.lines().chain(["(the end)"]));
    let (index, (expected, actual)) =
        expected.zip(actual).enumerate().find(|(_, (a, b))| a != b)?;
    Some(format!("line {} differs\n  expected  {expected}\n  actual    {actual}", index + 1))
}

fn check_output(source: &Path) -> Result<(), Failed> {
    let text = String::from_utf8_lossy(&fs::read(source)?).into_owned();
    let values = |key: &'static str| text.lines().filter_map(move |line| line.strip_prefix(key));
    let flags = values("// flags: ").collect::<Vec<_>>().join(" ");
    let status = values("// status: ").next().map_or(Ok(0), |number| number.trim().parse())?;
    let expected = fs::read_to_string(source.with_extension("txt"))
        .map_err(|cause| format!("cannot read the expected output: {cause}"))?;
    let name = source.file_name().ok_or("a case has a name")?.display();
    for engine in ENGINES {
        let scratch = tempfile::tempdir()?;
        for path in entries(source.parent().ok_or("a case has a folder")?) {
            if path.is_file() && path.file_stem() == source.file_stem() {
                fs::copy(&path, scratch.path().join(path.file_name().unwrap_or_default()))?;
            }
        }
        let ran = run(scratch.path(), &format!("{name} {flags} {engine}"))?;
        let unsaid = values("// says: ").find(|words| !ran.stderr.contains(words));
        let wrong = (ran.status != Some(status))
            .then(|| format!("the exit status is {:?}, not {status}", ran.status))
            .or_else(|| first_difference(&expected, &ran.stdout))
            .or_else(|| Some(format!("it does not say `{}`", unsaid?)));
        if let Some(wrong) = wrong {
            return Err(format!("with {engine}, {wrong}\n{}", ran.stderr).into());
        }
    }
    Ok(())
}

fn check_refusal(line: &str) -> Result<(), Failed> {
    let (source, wanted) = line.rsplit_once(" => ").ok_or("the line has no ` => `")?;
    let text = match source.strip_prefix('@') {
        Some(whole) => whole.replace("\\n", "\n"),
        None => format!("module m; {source} endmodule\n{LEAF}"),
    };
    let scratch = tempfile::tempdir()?;
    fs::write(scratch.path().join("test.v"), text)?;
    let Ran { status, stderr, .. } = run(scratch.path(), "test.v --engine sequential")?;
    let message = stderr.find("error: ").map_or("", |start| &stderr[start..]);
    // The choice of a top module has no one place.
    let has_place = message.contains("test.v:") || wanted.contains("the top");
    match status == Some(2) && message.contains(wanted) && has_place {
        true => Ok(()),
        false => Err(format!("{line}\nexit status {status:?}\n{stderr}").into()),
    }
}

fn collect(folder: &Path, prefix: &str, trials: &mut Vec<Trial>) {
    for path in entries(folder) {
        let name = format!("{prefix}{}", path.file_stem().unwrap_or_default().display());
        match path.extension().and_then(|extension| extension.to_str()) {
            _ if path.is_dir() => collect(&path, &format!("{name}::"), trials),
            Some("v" | "sv") => trials.push(Trial::test(name, move || check_output(&path))),
            Some("errors") => {
                let text = fs::read_to_string(&path).expect("a list of errors is text");
                let lines = text.lines().map(str::to_owned).zip(1..);
                let cases = lines.filter(|(line, _)| !line.is_empty() && !line.starts_with("# "));
                trials.extend(cases.map(|(line, number)| {
                    let name = format!("{name}::errors::line_{number}");
                    Trial::test(name, move || check_refusal(&line))
                }));
            }
            _ => {}
        }
    }
}

fn main() -> ExitCode {
    let mut trials = Vec::new();
    collect(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/verilog"), "", &mut trials);
    assert!(trials.len() > 100, "only {} cases were found", trials.len());
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
