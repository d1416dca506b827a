//! Files as people and other tools save them.

use std::io::Write;

use crate::support::Sandbox;

const DESIGN: &str = "// Größe\nmodule m(input [3:0] a, input b, output [3:0] y);\n\
    assign y = a ^ {4{b}};\nendmodule\n";
const TABLE: &str = "time,a,b\n0ns,0011,0\n2.5ns,0100,1\n5ns,0000,1\n";
const RUN: &str = "run M.V --stimulus IN.CSV --until 8ns --vcd o.vcd";

fn packed(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A sandbox that holds the waveform of the clean files as `clean.vcd`.
fn clean() -> Sandbox {
    let sandbox = Sandbox::with(&[("M.V", DESIGN), ("IN.CSV", TABLE)]);
    sandbox.run(&RUN.replace("o.vcd", "clean.vcd")).exits(0);
    sandbox
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    let forms: [fn(&str) -> Vec<u8>; 8] = [
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| format!("\u{feff}{}", text.trim_end()).into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.chars().map(|letter| letter as u8).collect(),
        |text| encoding_rs::SHIFT_JIS.encode(&text.replace("Größe", "加算の表")).0.into(),
        |text| packed(text.as_bytes()),
    ];
    let sandbox = clean();
    let waveform = sandbox.read("clean.vcd");
    for (index, form) in forms.iter().enumerate() {
        for stimulus in [TABLE, &waveform] {
            sandbox.write("M.V", form(DESIGN));
            sandbox.write("IN.CSV", form(stimulus));
            sandbox.run(RUN).exits(0);
            assert_eq!(sandbox.read("o.vcd"), waveform, "form {index}");
        }
    }
}

#[test]
fn tables_and_waveforms_from_other_tools_change_nothing() {
    let sandbox = clean();
    for stimulus in [
        "Test plan 2024;;\n;;\nTime (ns);A;B\n0;11;0\n;;\n2,5;100;1\n5;0;1\n",
        "\"time\",\"a\",\"b\"\n\"0\",=\"0011\",FALSE\n\"2,5 ns\",\"100\",TRUE\n5ns,0,\n",
        "time_ps  a:hex  b  # typed\n0  3  0\n2500  4  1\n5000  0  -\n",
        "time [ns]\ta[3:2]\ta[1:0]\tb\n0\t0\t11\t0\n2.5\t1\t0\t1\n5\t0\t0\t1\n",
        "| time | a | b |\n|---|---|---|\n| 0 | 0d3 | 0 |\n| 2.5ns | 4'h4 | 1 |\n| 5ns | 0 | 1 |",
        "Remarks,time,a,b\n\"step #1\",0,11,0\n\"two\r\n1,1,\"\"1\"\"\",2.5ns,100,1\r\nlast,5ns,0,1\n",
        // As GHDL, Questa and sigrok write them.
        "$date\n  today\n$end\n$timescale\n  1 fs\n$end\n$scope module standard $end\n$upscope $end\n\
         $scope module tb $end\n$var reg 4 ! a[3:0] $end\n$var reg 1 \" b $end\n\
         $var real 64 # r $end\n$upscope $end\n$enddefinitions $end\n\
         #0\nbLLHH !\nL\"\nr0.5 #\n#2500000\nb0100 !\nH\"\n#5000000\nb0 !\n",
        "$timescale 1ps $end $scope module tb $end $scope module dut $end\n\
         $var wire 1 ! a [3] $end $var wire 1 \" a [2] $end $var wire 1 # a [1] $end\n\
         $var wire 1 $ a [0] $end $var wire 1 % b $end $upscope $end $upscope $end\n\
         $enddefinitions $end #0 $dumpvars 0! 0\" 1# 1$ 0% $end #2500 1\" 0# 0$ 1% #5000 0\"",
        "META samplerate: 2000000000\n$comment\n  Acquisition\n$end\n$timescale 100 ps $end\n\
         $scope module libsigrok $end $var wire 4 ! a $end $var wire 1 \" b $end $upscope $end\n\
         $enddefinitions $end\n#0 b11 ! 0\"\nA0: -1.5000 V DC\nA0: 0.0 mV DC\n#25 b100 ! 1\"\n#50 b0 !\n",
        // As Xcelium writes it, with no first timestamp, and with codes that a huge file comes to.
        "$timescale\n 1 ps\n$end $scope module $unit $end $upscope $end $scope module tb $end\n\
         $var wire  4 $end  a [3:0] $end $var reg  1 $var  b  $end $scope task t $end\n\
         $upscope $end $upscope $end $enddefinitions $end\n\
         $dumpvars b11 $end 0$var $end #2500 b100 $end 1$var #5000 b0 $end",
    ] {
        sandbox.write("IN.CSV", stimulus);
        sandbox.run(RUN).exits(0);
        sandbox.run("diff clean.vcd o.vcd").exits(0);
    }
}

#[test]
fn what_is_wrong_or_ambiguous_is_named() {
    let header = "$timescale 1ns $end $var wire 1 ! b $end $enddefinitions $end ";
    let sandbox = clean();
    for (stimulus, message) in [
        ("time (ns);a\n0;0\n1,250;1\n", "decimals or thousands"),
        ("time,a\n5,0\n", "needs a unit"),
        ("time,a\n5ns,0\n5ns,1\n", "not after"),
        ("a,b\n12,0\n", "add `:dec`"),
        ("a,b\n10000,0\n", "does not fit"),
        ("a,bb\n0,0\n", "did you mean `b`?"),
        ("a,a\n0,0\n", "two columns"),
        ("a,b\n0,0\n1\n", "no cell for `b`"),
        ("a,b\n0,0\n1,1,1\n", "under no heading"),
        ("", "not a waveform or a vector table"),
        ("version https://git-lfs.example/spec/v1\n", "a Git LFS pointer"),
        ("PK\x03\x04", "save the sheet as CSV"),
        ("/* cells */\nlibrary (typical) {", "a Liberty library"),
        ("-- top\nlibrary ieee;", "is VHDL"),
        ("(DELAYFILE (SDFVERSION \"3.0\")", "give it with --sdf"),
        ("`timescale 1ns/1ps\nmodule tb;", "is Verilog, not a waveform"),
        (&format!("{}{}", &header[..20], "$var wire 16777216 ! b $end ".repeat(17)), "in all"),
        (&header[..30], "truncated"),
        (&header[20..], "$timescale"),
        (&header.replace(" b ", " c "), "none of the design's inputs"),
        (&header.replace(" b ", " a "), "has width 4"),
        (&header.replace("wire 1", "wire 99999999999"), "bits in a variable"),
        (&format!("{header} #0 1?"), "no $var declares"),
        (&format!("{header} #0 b11 !"), "wider than its variable"),
        (&format!("{header} #99999999999999999999"), "below 2^64"),
    ] {
        sandbox.write("IN.CSV", stimulus);
        sandbox.run(RUN).exits(2).says(message);
    }
    sandbox.write("M.V", &packed(DESIGN.as_bytes())[..40]);
    sandbox.run("info M.V").exits(2).says("truncated");
}

#[test]
fn a_file_in_the_wrong_place_is_named() {
    let sandbox = clean();
    sandbox.run(&RUN.replace("--vcd o.vcd", "--fst o.fst")).exits(0);
    for (line, message) in [
        ("info o.fst", "is an FST file, not a netlist"),
        ("info IN.CSV", "give it with --stimulus"),
        ("info M.V --sdf clean.vcd", "is a VCD file, not an SDF file"),
    ] {
        sandbox.run(line).exits(2).says(message);
    }
}

#[test]
fn an_empty_file_is_named() {
    let sandbox = Sandbox::with(&[("M.V", DESIGN), ("none.v", ""), ("off.v", "// later\n")]);
    for (line, message) in [
        ("info none.v", "none.v is empty"),
        ("info none.v -v M.V", "none.v is empty"),
        ("info off.v", "off.v defines no module"),
        ("info M.V --sdf none.v", "is empty, not an SDF file"),
        ("run M.V --stimulus none.v", "is empty, not a waveform"),
        ("diff none.v none.v", "is empty, not a VCD"),
    ] {
        sandbox.run(line).exits(2).says(message);
    }
    sandbox.run("info none.v M.V").exits(0);
}

#[test]
fn inputs_in_another_case_are_found_in_linear_time() {
    let each = |line: fn(usize) -> String| (0..20_000).map(line).collect::<String>();
    let design = each(|at| format!("INPUT(a{at})\n")) + "OUTPUT(y)\ny = NOT(a19999)";
    let table = each(|at| format!("A{at},")) + "Y\n" + &each(|_| "1,".into()) + "0";
    let sandbox = Sandbox::with(&[("m.bench", &design), ("in.csv", &table)]);
    sandbox.run("run m.bench --stimulus in.csv --vcd o.vcd").exits(0).prints("equal: 1 bit");
    let variables = each(|at| format!("$var wire 1 c{at} A{at} $end\n"));
    sandbox
        .write("in.vcd", format!("$timescale 1ns $end {variables} $enddefinitions $end 1c19999"));
    sandbox.run("run m.bench --stimulus in.vcd --expect o.vcd --signal y").exits(0);
}

/// Each length in turn claims gigabytes, which the FST crate would try to reserve.
#[cfg(target_os = "linux")]
#[test]
fn no_length_in_an_fst_file_is_believed() {
    let sandbox = clean();
    sandbox.run(&RUN.replace("--vcd o.vcd", "--fst o.fst")).exits(0);
    let sound = std::fs::read(sandbox.path("o.fst")).unwrap();
    let line = format!("ulimit -v 1000000; exec '{}' diff clean.vcd bad", crate::support::BINARY);
    let (header_bytes, mut refused) = (330, 0);
    for at in header_bytes..sound.len() - 5 {
        sandbox.write("bad", [&sound[..at], b"\xff\xff\xff\xff\x0e", &sound[at + 5..]].concat());
        let ran =
            crate::support::Ran::from(sandbox.command("sh").args(["-c", &line]).output().unwrap());
        assert!(matches!(ran.status, Some(0..=2)), "at byte {at}: {ran:?}");
        refused += usize::from(ran.stderr.contains("damaged or unfinished FST"));
    }
    assert!(refused > 100, "{refused}");
}

#[test]
fn a_gzip_bomb_is_refused() {
    let sandbox = Sandbox::with(&[]);
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(&vec![b' '; 1 << 20]).unwrap();
    sandbox.write("bomb.v.gz", encoder.finish().unwrap().repeat(10_000));
    sandbox.run("info bomb.v.gz").exits(2).says("unpacks to over 200 times its size");
}

#[test]
fn damaged_stimulus_lists_and_manifests_never_crash() {
    let sandbox = clean();
    sandbox.run(&RUN.replace("--vcd o.vcd", "--fst clean.fst")).exits(0);
    let manifest = "version = 1\n[[test]]\nname = 't'\nnetlists = ['M.V']\nrandom = 3\n\
        clocks = { b = '2ns' }\nexpect = 'clean.vcd'\ncompare.tolerance = '1ns'\n";
    let bytes = |name| std::fs::read(sandbox.path(name)).unwrap();
    let stimulus = "run M.V --stimulus mutant --until 1us";
    let mut state = 1u64;
    let mut below = |bound: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize % bound
    };
    for (sample, line) in [
        (bytes("IN.CSV"), stimulus),
        (bytes("clean.vcd"), stimulus),
        (bytes("clean.vcd"), "diff mutant clean.vcd --tolerance 1ns"),
        (bytes("clean.fst"), "diff clean.vcd mutant"),
        (b"\"M.V\" +define+A=1 /* c */ +incdir+$PATH // d\n".to_vec(), "info -F mutant"),
        (manifest.into(), "test mutant"),
    ] {
        for _ in 0..60 {
            let mut mutant = sample.clone();
            for _ in 0..=below(3) {
                let (at, from) = (below(mutant.len()), below(sample.len()));
                match below(4) {
                    0 => drop(mutant.remove(at)),
                    1 => mutant[at] = below(256) as u8,
                    2 => mutant[at] = sample[from],
                    _ => drop(mutant.splice(at..at, sample[from..].iter().take(9).copied())),
                }
            }
            sandbox.write("mutant", &mutant);
            let ran = sandbox.run(line);
            let is_calm = matches!(ran.status, Some(0..=2)) && !ran.stderr.contains("panicked");
            assert!(is_calm, "{ran:?} on {}", mutant.escape_ascii());
        }
    }
}
