//! The flags of Icarus Verilog, VCS, Questa and Xcelium, put into ours.
//!
//! Words are translated before they are parsed, on the command line and in lists alike, so the rest
//! of the program knows one spelling of each choice. Our own flags come first, and keep their meaning.
//! A flag that is in no table here is left for the parser to refuse: none is dropped unseen.

use std::ffi::OsString;
use std::path::Path;

use crate::source::{Error, Result, Warning};

#[derive(Clone, Copy)]
enum Meaning {
    /// Our words. The value, if there is one, is joined to the last.
    Ours(&'static [&'static str]),
    /// It is about compiling, logging or licences, or asks for what happens anyway.
    Nothing,
    /// It would change a result there, and does not here.
    Unheeded(&'static str),
    /// Our words for the value, unless that is malformed.
    By(fn(&str) -> Option<Vec<String>>),
}
use Meaning::{By, Nothing, Ours, Unheeded};

const FIXED_SEED: Meaning =
    Unheeded("`$urandom` and `$random` start from the same seed in each run");

/// Flags with no value. Each may start with `+` or `-`, and Xcelium's with `+nc` too.
const SWITCHES: &[(&str, Meaning)] = &[
    ("mindelays", Ours(&["--corner=min"])),
    ("typdelays", Ours(&["--corner=typ"])),
    ("maxdelays", Ours(&["--corner=max"])),
    ("notimingcheck notimingchecks", Ours(&["--no-timing-checks"])),
    ("nospecify gno-specify", Ours(&["--no-path-delays", "--no-timing-checks"])),
    ("no_notifier nonotifier", Ours(&["--no-notifiers"])),
    ("no_neg_tchk noneg_tchk", Ours(&["--no-negative-limits"])),
    ("delay_mode_zero", Ours(&["--delay-mode=zero"])),
    ("delay_mode_unit", Ours(&["--delay-mode=unit"])),
    ("delay_mode_path", Ours(&["--delay-mode=path"])),
    ("delay_mode_distributed", Ours(&["--delay-mode=distributed"])),
    ("transport_path_delays", Ours(&["--transport-paths"])),
    ("transport_int_delays", Ours(&["--transport-wires"])),
    ("pulse_on_detect pulse_e_style_ondetect epulse_ondetect", Ours(&["--pulse-on-detect"])),
    ("show_cancelled_e epulse_neg", Ours(&["--show-cancelled"])),
    ("override_timescale", Ours(&["--override-timescale"])),
    (
        "pulse_on_event pulse_e_style_onevent epulse_onevent no_show_cancelled_e epulse_noneg",
        Nothing,
    ),
    ("neg_tchk pathpulse multisource_int_delays no_tchk_msg no_pulse_msg epulse_no_msg", Nothing),
    ("sdfverbose sdf_verbose sdfnoerror sdfnowarn nosdferror nosdfwarn sdf_nowarnings", Nothing),
    (
        "sv sverilog systemverilog v2k vlog01compat mfcu sfcu librescan libverbose nolibcell",
        Nothing,
    ),
    ("full64 64bit 64 q quiet notice nologo nocopyright status batch run R lca kdb incr", Nothing),
    ("acc vpi memcbk debug debug_all debug_pp debug_access linedebug vopt novopt clean", Nothing),
    ("licqueue licq vcs+lic+wait vcs+flush+all vcs+flush+log vcs+flush+dump lint", Nothing),
    ("g1995 g2001 g2001-noconfig g2005 g2005-sv g2009 g2012 gspecify ginterconnect", Nothing),
    ("gassertions gsupported-assertions grelative-include gno-relative-include", Nothing),
    ("gstd-include gno-std-include gxtypes gno-xtypes gio-range-error gno-io-range-error", Nothing),
    ("gstrict-expr-width gno-strict-expr-width gno-strict-ca-eval", Nothing),
    ("gno-interconnect", Unheeded("the wire delays of an SDF file apply")),
    ("negdelay", Unheeded("a negative delay counts as zero")),
    ("gno-assertions", Unheeded("assertions are checked")),
    ("xprop", Unheeded("x takes the course that IEEE 1364 gives it")),
];

/// Flags whose value is the next word, or follows `=`.
const OPTIONS: &[(&str, Meaning)] = &[
    ("-top", Ours(&["-s"])),
    ("-timescale", Ours(&["--timescale="])),
    ("-delay_mode", Ours(&["--delay-mode="])),
    ("-define", Ours(&["-D"])),
    ("-incdir", Ours(&["-I"])),
    ("-libext -Y", By(|list| Some(vec![format!("+libext+{}", list.replace(',', "+"))]))),
    ("-defparam -gpg -generic_top", Ours(&["-P"])),
    ("-T", Ours(&["--corner="])),
    ("-pulse_r", Ours(&["--pulse-reject="])),
    ("-pulse_e", Ours(&["--pulse-error="])),
    ("-pulse_int_r", Ours(&["--wire-pulse-reject="])),
    ("-pulse_int_e", Ours(&["--wire-pulse-error="])),
    ("-xminitialize -ncinitialize", By(start_value)),
    ("-sdfmin", By(|value| questa_sdf("min", value))),
    ("-sdftyp", By(|value| questa_sdf("typ", value))),
    ("-sdfmax", By(|value| questa_sdf("max", value))),
    ("-sdf", By(vcs_sdf)),
    ("-file", By(|list| Some(vec!["-f".into(), list.into()]))),
    // A library to Icarus, and a log to the others.
    ("-l", By(|file| Some(Vec::from_iter(is_source(file).then(|| format!("-v{file}")))))),
    ("-o -W -work -L -Lf -logfile -access -suppress -nowarn -voptargs -Mdir -wlf", Nothing),
    ("-sv_seed -svseed -seed", FIXED_SEED),
    ("-t", Unheeded("the time step is the finest precision of the design")),
    ("-do -input", Unheeded("scripts are not run; the run ends at `$finish` or at --until")),
];

/// Flags whose value follows at once.
const PREFIXES: &[(&str, Meaning)] = &[
    ("-override_timescale=", Ours(&["--override-timescale", "--timescale="])),
    ("+timescale+ +nctimescale+", Ours(&["--timescale="])),
    ("+parameter+ -pvalue+", Ours(&["-P"])),
    ("+libdir+", Ours(&["-y"])),
    ("+pulse_r/", Ours(&["--pulse-reject="])),
    ("+pulse_e/", Ours(&["--pulse-error="])),
    ("+pulse_int_r/", Ours(&["--wire-pulse-reject="])),
    ("+pulse_int_e/", Ours(&["--wire-pulse-error="])),
    ("+vcs+initreg+", By(start_value)),
    ("-Y.", By(|extension| Some(vec![format!("+libext+.{extension}")]))),
    ("+acc= +acc+ +access+ +ncaccess+ +lint= +warn= +nowarn +error+ +systemverilogext+", Nothing),
    ("+verilog2001ext+ -debug_access+ -debug_region -W", Nothing),
    ("+ntb_random_seed", FIXED_SEED),
    ("-xprop=", Unheeded("x takes the course that IEEE 1364 gives it")),
];

fn is_source(file: &str) -> bool {
    Path::new(file).extension().is_some_and(|it| it == "v" || it == "sv")
}

fn start_value(value: &str) -> Option<Vec<String>> {
    let value = if value.starts_with("rand") { "random" } else { value };
    ["0", "1", "x", "random"].contains(&value).then(|| vec![format!("--init={value}")])
}

fn annotation(corner: &str, instance: &str, file: &str) -> Vec<String> {
    let instance = instance.trim_start_matches('/').replace('/', ".");
    vec![format!("--annotate={corner}:{instance}={file}")]
}

/// `/tb/dut=FILE`, or a file alone.
fn questa_sdf(corner: &str, value: &str) -> Option<Vec<String>> {
    let (instance, file) = value.split_once('=').unwrap_or(("", value));
    Some(annotation(corner, instance, file))
}

/// `max:tb.dut:FILE`.
fn vcs_sdf(value: &str) -> Option<Vec<String>> {
    let (corner, rest) = value.split_once(':')?;
    let (instance, file) = rest.split_once(':')?;
    Some(annotation(corner, instance, file))
}

fn find(table: &[(&str, Meaning)], name: &str) -> Option<Meaning> {
    table.iter().find(|(names, _)| names.split(' ').any(|it| it == name)).map(|entry| entry.1)
}

/// What a flag means, and its value unless that is the next word.
fn look_up<'w>(word: &'w str, next: Option<&str>) -> Option<(Meaning, Option<&'w str>)> {
    let name = word.strip_prefix(['+', '-'])?;
    let xcelium = || find(SWITCHES, word.strip_prefix("+nc")?);
    if let Some(meaning) = find(SWITCHES, name).or_else(xcelium) {
        return Some((meaning, Some("")));
    }
    let (flag, value) = word.split_once('=').map_or((word, None), |(flag, it)| (flag, Some(it)));
    if let Some(meaning) = find(OPTIONS, flag) {
        return Some((meaning, value));
    }
    let by_prefix = PREFIXES.iter().find_map(|&(prefixes, meaning)| {
        Some((meaning, Some(prefixes.split(' ').find_map(|it| word.strip_prefix(it))?)))
    });
    by_prefix.or_else(|| match word {
        "-Tmin" | "-Ttyp" | "-Tmax" => Some((Ours(&["--corner="]), Some(&word[2..]))),
        // A list to Icarus, and a run without windows to Questa.
        "-c" if next.is_some_and(|it| !is_source(it) && Path::new(it).is_file()) => {
            Some((find(OPTIONS, "-file")?, None))
        }
        "-fst" => Some((
            Unheeded("`$dumpvars` goes by the name of its file; or give --fst FILE"),
            Some(""),
        )),
        "-c" | "-n" | "-vcd" | "-tvvp" => Some((Nothing, Some(""))),
        _ if word.starts_with("-g") && word.contains('=') => {
            Some((Ours(&["-P"]), Some(&word[2..])))
        }
        _ => None,
    })
}

/// `takes_value` says whether a word is one of our flags that has a value.
pub fn translate(
    words: Vec<OsString>,
    takes_value: impl Fn(&str) -> bool,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<OsString>> {
    let (mut ours, mut words) = (Vec::new(), words.into_iter().peekable());
    while let Some(given) = words.next() {
        let word = given.to_str().unwrap_or_default();
        if word == "--" || takes_value(word) {
            let count = if word == "--" { usize::MAX } else { 1 };
            ours.extend([given].into_iter().chain(words.by_ref().take(count)));
            continue;
        }
        // `-vopt` is ours if there is a library `opt`.
        let names_file = (word.split_at_checked(2))
            .is_some_and(|(flag, file)| takes_value(flag) && Path::new(file).is_file());
        let next = words.peek().and_then(|next| next.to_str());
        let Some((meaning, value)) = look_up(word, next).filter(|_| !names_file) else {
            ours.push(given);
            continue;
        };
        let value = match value {
            Some(value) => value.to_owned(),
            None => (words.next().and_then(|value| value.into_string().ok()))
                .ok_or_else(|| Error::new(format!("`{word}` needs a value")))?,
        };
        match meaning {
            Ours(flags) => {
                ours.extend(flags.iter().map(OsString::from));
                ours.last_mut().into_iter().for_each(|last| last.push(&value));
            }
            Nothing => {}
            Unheeded(instead) => {
                warnings
                    .push(Error::new(format!("`{word}` has no effect: {instead}")).into_warning());
            }
            By(rule) => {
                let malformed = || Error::new(format!("`{value}` is not a value for `{word}`"));
                ours.extend(rule(&value).ok_or_else(malformed)?.into_iter().map(OsString::from));
            }
        }
        ours.extend(word.strip_prefix('+').map(|plus| format!("--plus-flag={plus}").into()));
    }
    Ok(ours)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ours(line: &str) -> (String, usize) {
        let (words, mut warnings) = (line.split(' ').map(OsString::from).collect(), Vec::new());
        let takes_value = |word: &str| ["--dump", "-v"].contains(&word);
        let words = translate(words, takes_value, &mut warnings).unwrap();
        (words.join(" ".as_ref()).into_string().unwrap(), warnings.len())
    }

    #[test]
    fn each_simulator_is_understood() {
        for (theirs, expected) in [
            ("-g2012 -Wall -o sim -Tmax -l cells.v a.v", "--corner=max -vcells.v a.v"),
            (
                "-full64 -l run.log -pvalue+tb.N=2 -timescale=1ns/1ps",
                "-Ptb.N=2 --timescale=1ns/1ps",
            ),
            ("-sdf min:tb.u:a.sdf", "--annotate=min:tb.u=a.sdf"),
            ("-c -gN=3 -sdfmax /tb/u=a.sdf", "-PN=3 --annotate=max:tb.u=a.sdf"),
            ("-access +rwc -delay_mode unit -top tb", "--delay-mode=unit -stb"),
            ("+ncmaxdelays +mine", "--corner=max --plus-flag=ncmaxdelays +mine"),
        ] {
            assert_eq!(ours(theirs), (expected.to_owned(), 0));
        }
    }

    #[test]
    fn values_of_our_flags_and_unknown_flags_are_left_alone() {
        for line in ["--dump -sv -v +maxdelays", "-- -sv -q", "-unheard_of"] {
            assert_eq!(ours(line), (line.to_owned(), 0));
        }
        assert_eq!(ours("-sv_seed 4 a.v"), ("a.v".to_owned(), 1));
    }
}
