//! The Rust API, as a user's tests would call it.

use gatewarp::{Builder, Engine};

use crate::support::Sandbox;

const DESIGN: &str = "
module store(input clock, write, input [1:0] address, input [7:0] in, output [7:0] out);
  reg [7:0] words [0:3];
  always @(posedge clock) if (write) words[address] <= in;
  assign out = words[address];
endmodule

module top(input clock, write, stop, input [1:0] address, input [7:0] in, inout pad,
           output [7:0] out, output reg [7:0] total = 0, output [69:0] wide);
  store memory(clock, write, address, in, out);
  always @(posedge clock) if (!write) total <= #1 total + out;
  always @(posedge stop) $fatal(1, \"stopped\");
  wire [7:0] inverse = ~in;
  assign wide = {in, 62'b0};
  pullup (pad);
endmodule";

fn builder(sandbox: &Sandbox) -> Builder {
    sandbox.write("top.v", DESIGN);
    Builder::new(sandbox.path("top.v"))
}

#[test]
fn every_engine_gives_the_same_values_and_waveform() {
    let sandbox = Sandbox::with(&[]);
    let engines = [Engine::Sequential, Engine::TimeWarp, Engine::ChandyMisra, Engine::Emsr];
    let waveforms = engines.map(|engine| {
        let workers = if engine == Engine::Sequential { 1 } else { 2 };
        let builder = builder(&sandbox).engine(engine).workers(workers);
        let mut top = builder.waveform(sandbox.path("top.vcd")).start().unwrap();
        for cycle in 0..8 {
            for (name, value) in
                [("write", u64::from(cycle < 4)), ("address", cycle % 4), ("in", 10 + cycle)]
            {
                top.set(name, value).unwrap();
            }
            for level in [0, 1] {
                top.set("clock", level).unwrap();
                top.advance(5_000).unwrap();
            }
            assert_eq!(top.get("out").unwrap(), 10 + cycle % 4, "{engine:?}");
        }
        assert_eq!(top.get("total").unwrap(), 10 + 11 + 12 + 13);
        assert_eq!(top.now(), 80_000);
        top.finish().unwrap();
        sandbox.read("top.vcd")
    });
    assert!(waveforms[0].contains("#76000"));
    assert!(waveforms.iter().all(|waveform| *waveform == waveforms[0]));
}

#[test]
fn a_read_sees_what_was_just_set() {
    let sandbox = Sandbox::with(&[]);
    let mut top = builder(&sandbox).probe("inverse").probe("memory.out").start().unwrap();
    assert_eq!(top.get("pad").unwrap(), 1);
    top.set("pad", 0).unwrap();
    top.set_bits("in", "0000z101").unwrap();
    assert_eq!(top.get("pad").unwrap(), 0);
    assert_eq!(top.get("inverse").unwrap(), "1111x010");
    assert_eq!(top.get("memory.out").unwrap().to_u64(), None);
    for (number, shifted) in [(3, Some(3 << 62)), (4, None)] {
        top.set("in", number).unwrap();
        assert_eq!(top.get("wide").unwrap().to_u64(), shifted);
    }
}

#[test]
fn mistakes_and_failures_are_errors() {
    let sandbox = Sandbox::with(&[]);
    let says = |error: Option<gatewarp::Error>, text: &str| {
        let message = error.expect(text).to_string();
        assert!(message.contains(text), "{message}");
    };
    says(Builder::new(sandbox.path("absent.v")).start().err(), "cannot read");
    says(builder(&sandbox).workers(0).start().err(), "from 1 to");
    let mut top = builder(&sandbox).start().unwrap();
    says(top.get("totel").err(), "there is a `total`");
    says(top.set("out", 0).err(), "not an input");
    says(top.set("address", 4).err(), "for the 2 bits");
    says(top.set_bits("address", "2x").err(), "for the 2 bits");
    says(top.advance(u64::MAX).err(), "beyond the last time");
    let mut reads = (0..30_000).map(|_| top.set("in", 0).and_then(|()| top.get("out")));
    says(reads.find_map(Result::err), "too often at one time");
    top.advance(1).unwrap();
    top.set("stop", 1).unwrap();
    says(top.advance(1).and_then(|()| top.get("out")).err(), "reported an error");
    says(top.get("out").err(), "has finished");
}

#[test]
fn an_error_has_a_kind_and_a_place() {
    use gatewarp::ErrorKind::*;
    let fail = |body: &str| {
        let sandbox =
            Sandbox::with(&[("m.v", &format!("module m(input a);\n  {body}\nendmodule"))]);
        let run = || {
            let mut simulation = Builder::new(sandbox.path("m.v")).start()?;
            simulation.set("a", 0)?;
            simulation.advance(1000)?;
            simulation.set("a", 1)?;
            simulation.advance(1000)?;
            simulation.finish()
        };
        run().unwrap_err()
    };
    for (body, kind) in [
        ("`include \"absent.vh\"", Io(std::io::ErrorKind::NotFound)),
        ("wire = ;", Syntax),
        ("initial $no_such_task;", Unsupported),
        ("absent u(a);", Design),
        ("wire [1 << 23:0] a1, a2, a3, a4, a5, a6, a7, a8;", Limit),
        ("wire b; nand (b, a, b);", Simulation),
        ("always @(posedge a) $error;", TestFailed),
    ] {
        assert_eq!(fail(body).kind(), kind, "{body}");
    }
    let error = fail("wire = ;");
    assert_eq!(error.location().map(|(_, line, column)| (line, column)), Some((2, 8)));
    assert!(error.message().ends_with("found `=`"), "{error}");

    let sandbox = Sandbox::with(&[("m.v", "module m(input a); endmodule")]);
    let mut simulation = Builder::new(sandbox.path("m.v")).start().unwrap();
    assert_eq!(simulation.set("b", 0).unwrap_err().kind(), Usage);
}
