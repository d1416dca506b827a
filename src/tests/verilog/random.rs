//! Seeded random expressions and processes.

use std::fmt::Write;

use super::{Source, assert_same_lines};
use crate::kernel::Random;

/// The names, declarations and widths of the operands.
const OPERANDS: [(&str, &str, usize); 7] = [
    ("a", "", 1),
    ("b", "[3:0]", 4),
    ("c", "signed [3:0]", 4),
    ("d", "[0:6]", 7),
    ("e", "signed [9:2]", 8),
    ("f", "[32:0]", 33),
    ("g", "signed [69:0]", 70),
];

struct Writer {
    random: Random,
    /// How many of the operands it uses.
    operands: usize,
}

impl Writer {
    fn pick<'t>(&mut self, choices: &[&'t str]) -> &'t str {
        choices[self.random.below(choices.len())]
    }

    fn literal(&mut self, width: usize, symbols: &str) -> String {
        let small = if self.random.below(3) == 0 { width.min(2) } else { width };
        let symbols = if self.random.below(6) == 0 { symbols } else { "01" }.as_bytes();
        let digits: String =
            (0..small).map(|_| char::from(symbols[self.random.below(symbols.len())])).collect();
        format!("{width}'{}b{digits}", self.pick(&["", "s"]))
    }

    fn leaf(&mut self) -> String {
        match self.random.below(8) {
            0 => {
                let width = 1 + self.random.below(9);
                self.literal(width, "0101x")
            }
            1 => self
                .pick(&[
                    "b[2]",
                    "d[2:5]",
                    "e[8:4]",
                    "e[b]",
                    "d[c]",
                    "e[b +: 3]",
                    "d[b -: 2]",
                    "d[b[1:0] +: 3]",
                    "e[c -: 4]",
                ])
                .into(),
            _ => OPERANDS[self.random.below(self.operands)].0.into(),
        }
    }

    fn expression(&mut self, depth: usize) -> String {
        if depth == 0 {
            return self.leaf();
        }
        let [one, two, three] = [(); 3].map(|()| {
            let depth = self.random.below(depth);
            self.expression(depth)
        });
        match self.random.below(14) {
            0 | 1 => {
                format!("({}({one}))", self.pick(&["-", "~", "!", "&", "|", "^", "~&", "~|", "~^"]))
            }
            2 => format!("({one} ? ({two} | {two}) : ~{three})"),
            3 => format!("{{{one}, {{2{{{two}}}}}}}"),
            4 => format!("{}({one})", self.pick(&["$signed", "$unsigned"])),
            5 => format!(
                "({one} {} {})",
                self.pick(&["<<", ">>", ">>>", "<<<"]),
                self.pick(&["a", "b", "d", "2"])
            ),
            6 | 7 => format!(
                "({one} {} {two})",
                self.pick(&["<", "<=", ">", ">=", "==", "!=", "===", "!==", "&&", "||"])
            ),
            8 => format!("({one} {} {two})", self.pick(&["*", "/", "%"])),
            _ => format!("({one} {} {two})", self.pick(&["+", "-", "&", "|", "^", "~^"])),
        }
    }

    fn new_values(&mut self, symbols: &str) -> String {
        let each =
            OPERANDS.map(|(name, _, width)| format!("{name} = {};", self.literal(width, symbols)));
        each.join(" ")
    }

    fn statement(&mut self, depth: usize, targets: &[&str], assign: &str) -> String {
        let value = self.expression(2);
        if depth == 0 {
            return format!("{} {assign} {value};", self.pick(targets));
        }
        let [one, two, three] = [(); 3].map(|()| {
            let depth = self.random.below(depth);
            self.statement(depth, targets, assign)
        });
        let labels = [(); 3].map(|()| self.literal(4, "01xz").replace('s', ""));
        match self.random.below(5) {
            0 => format!("begin if ({value}) {one} end"),
            1 => format!("if ({value}) {one} else {two}"),
            2 => {
                let (kind, [first, second, third]) =
                    (self.pick(&["case", "casez", "casex"]), labels);
                format!(
                    "{kind} (b) {first}, {second}: {one} default: {two} {third}: {three} endcase"
                )
            }
            3 => format!("repeat (2) {one}"),
            _ => format!("begin {one} {two} {three} end"),
        }
    }
}

fn declarations(kind: &str) -> String {
    OPERANDS.map(|(name, range, _)| format!("{kind} {range} {name};")).join(" ")
}

/// Prints each expression as a process computes it, and checks that gates give the same.
fn expressions(seed: u64) -> (String, Vec<String>) {
    let mut writer =
        Writer { random: Random::new(seed), operands: if seed.is_multiple_of(4) { 7 } else { 5 } };
    let mut all: Vec<_> = (0..40).map(|_| writer.expression(3)).collect();
    all.extend(["c ** b[1:0]", "e ** c", "b ** d[0:2]"].map(String::from));
    let (mut text, mut shown) = (format!("module test; {}\n", declarations("reg")), String::new());
    for (index, expression) in all.iter().enumerate() {
        let top = writer.pick(&["0", "5", "11"]);
        writeln!(text, "wire [{top}:0] w{index} = {expression}; reg [{top}:0] r{index};").unwrap();
        writeln!(shown, "r{index} = {expression}; $display(\"{index} %b %b %d\", r{index}, {expression}, {expression});").unwrap();
        writeln!(shown, "`ifndef __ICARUS__\nif (w{index} !== r{index}) $display(\"{index} gates differ\");\n`endif").unwrap();
    }
    write!(text, "task show; begin {shown} end endtask\ninitial begin\n").unwrap();
    (0..12).for_each(|_| writeln!(text, "{} #1 show;", writer.new_values("0101xz")).unwrap());
    (text + "end endmodule\n", all)
}

#[test]
fn expressions_agree_as_gates_and_as_instructions() {
    check_expressions(|_| None);
}

#[test]
#[ignore = "needs Icarus Verilog"]
fn expressions_agree_with_icarus() {
    check_expressions(|source| Some(source.icarus()));
}

fn check_expressions(reference: fn(&Source) -> Option<String>) {
    for seed in 0..12 {
        let (text, all) = expressions(seed);
        let source = Source::new(&text);
        let printed = source.run().unwrap();
        let describe = |line: &str| {
            let index = line.split(' ').next().and_then(|index| index.parse::<usize>().ok());
            format!("seed {seed}: {:?}", index.map(|index| &all[index]))
        };
        assert_eq!(printed.lines().find(|line| line.contains("differ")).map(describe), None);
        assert_eq!(printed.lines().count(), 12 * all.len());
        reference(&source).inspect(|expected| assert_same_lines(&printed, expected, describe));
    }
}

/// The same blocks twice: in a module where they become gates, and in one where they cannot.
fn processes(seed: u64) -> String {
    let mut writer = Writer { random: Random::new(seed), operands: 5 };
    let clocked = writer.statement(3, &["p", "p[2]", "p[5:3]", "{p[0], p[4]}"], "<=");
    let reset = writer.statement(3, &["q", "q[1:0]"], "<=");
    let logic = writer.statement(3, &["r", "r[3:1]"], "=");
    let body = format!(
        "(clock, reset, a, b, c, d, e, p, q, r); input clock, reset; {} output reg [5:0] p, q, r;
        always @(posedge clock) begin {clocked} if (a) p[1] <= ^q; end
        always @(negedge clock or posedge reset) if (reset) q <= 3; else {reset}
        always @* begin r = p; {logic} end",
        declarations("input").split(" input [32").next().unwrap()
    );
    let mut text = format!(
        "module lowered {body} endmodule
        module kept {body} reg idle; initial #1 idle = 0; endmodule
        module test; {} reg clock, reset; wire [17:0] one, two;
        lowered first (clock, reset, a, b, c, d, e, one[17:12], one[11:6], one[5:0]);
        kept second (clock, reset, a, b, c, d, e, two[17:12], two[11:6], two[5:0]);
        initial begin\n",
        declarations("reg")
    );
    for _ in 0..40 {
        let (values, reset) = (writer.new_values("0101x"), writer.pick(&["0", "0", "0", "1"]));
        writeln!(text, "#1 {values} #1 clock = 1; #1 reset = {reset}; #1 clock = 0; #1 $display(\"%b %b\", one, two);").unwrap();
    }
    text + "end endmodule\n"
}

#[test]
fn processes_agree_as_gates_and_as_instructions() {
    check_processes(|_| None);
}

#[test]
#[ignore = "needs Icarus Verilog"]
fn processes_agree_with_icarus() {
    check_processes(|source| Some(source.icarus()));
}

fn check_processes(reference: fn(&Source) -> Option<String>) {
    for seed in 0..30 {
        let text = processes(seed);
        let source = Source::new(&text);
        let printed = source.run().unwrap();
        let describe =
            |_: &str| format!("seed {seed}: {}", text.split("endmodule").next().unwrap());
        assert_eq!(printed.lines().count(), 40);
        assert!(printed.lines().all(|line| line[..18] == line[19..]), "{}", describe(""));
        reference(&source).inspect(|expected| assert_same_lines(&printed, expected, describe));
    }
}
