//! Seeded random packed structures, unions, arrays and enumerations.

use std::fmt::Write;

use super::{Source, assert_same_lines};
use crate::kernel::Random;

/// A type, and the ways to name its parts, in which `@` stands for the variable.
struct Packed {
    name: String,
    width: usize,
    parts: Vec<String>,
}

struct Writer {
    random: Random,
    typedefs: String,
    count: usize,
}

impl Writer {
    /// Bounds of `count` elements, in either direction, and one index within them.
    fn range(&mut self, count: usize) -> (String, usize) {
        let low = self.random.below(3);
        let (high, index) = (low + count - 1, low + self.random.below(count));
        let (left, right) = if self.random.below(3) == 0 { (low, high) } else { (high, low) };
        (format!("[{left}:{right}]"), index)
    }

    fn define(&mut self, text: String, width: usize, mut parts: Vec<String>) -> Packed {
        self.count += 1;
        let name = format!("t{}", self.count);
        writeln!(self.typedefs, "typedef {text} {name};").unwrap();
        parts.push("@".into());
        Packed { name, width, parts }
    }

    fn leaf(&mut self) -> Packed {
        let (count, width) = (2 + self.random.below(3), 2 + self.random.below(6));
        let (top, index) = (width - 1, self.random.below(width));
        match self.random.below(3) {
            0 => {
                let text = format!("enum logic [{top}:0] {{A{0} = 1, B{0}}}", self.count);
                self.define(text, width, Vec::new())
            }
            1 => {
                let parts = vec![format!("@[{index}]"), format!("@[{top}:{index}]")];
                self.define(format!("logic [{top}:0]"), width, parts)
            }
            _ => {
                let (range, element) = self.range(count);
                let parts = vec![format!("@[{element}]"), format!("@[{element}][{index}]")];
                self.define(format!("logic {range}[{top}:0]"), count * width, parts)
            }
        }
    }

    fn packed(&mut self, depth: usize) -> Packed {
        if depth == 0 {
            return self.leaf();
        }
        let mut members: Vec<_> = (0..2 + self.random.below(2))
            .map(|_| {
                let depth = self.random.below(depth);
                self.packed(depth)
            })
            .collect();
        let (mut kind, mut width) = ("struct", members.iter().map(|member| member.width).sum());
        if self.random.below(3) == 0 {
            (kind, width) = ("union", members[0].width);
            members.truncate(1);
            members.push(self.define(format!("logic [{}:0]", width - 1), width, Vec::new()));
        }
        let (mut text, mut parts) = (String::new(), Vec::new());
        for (index, member) in members.iter().enumerate() {
            write!(text, "{} m{index}; ", member.name).unwrap();
            parts.extend(member.parts.iter().map(|part| part.replace('@', &format!("@.m{index}"))));
        }
        self.define(format!("{kind} packed {{ {text}}}"), width, parts)
    }

    fn part(&mut self, ty: &Packed, variable: &str) -> String {
        ty.parts[self.random.below(ty.parts.len())].replace('@', variable)
    }
}

/// The same block twice: in a module where it becomes gates, and in one where it cannot.
fn design(seed: u64) -> String {
    let mut writer = Writer { random: Random::new(seed), typedefs: String::new(), count: 0 };
    let ty = writer.packed(3);
    let (name, width, top) = (&ty.name, ty.width, ty.width - 1);
    let mut block = String::new();
    for _ in 0..6 {
        let [to, left, right] = ["v", "a", "v"].map(|variable| writer.part(&ty, variable));
        let operator = ["+", "^", "&", "-", "<"][writer.random.below(5)];
        // Icarus 11 aborts on an operator whose operands are selects of members.
        write!(block, "l = {left}; r = {right}; {to} = l {operator} r; ").unwrap();
    }
    let body = format!(
        "(input clock, input {name} a, output logic [{top}:0] y); {name} v; logic [{top}:0] l, r;
        always @(posedge clock) begin v = ~a; {block} y <= v; end"
    );
    let mut text = format!(
        "{} module lowered {body} endmodule
        module kept {body} reg idle; initial #1 idle = 0; endmodule
        module test; {name} a; reg clock = 0; wire [{top}:0] one, two;
        lowered first (clock, a, one); kept second (clock, a, two); initial begin\n",
        writer.typedefs
    );
    for _ in 0..20 {
        let mut digits: Vec<_> = (0..width).map(|_| ["0", "1"][writer.random.below(2)]).collect();
        digits[writer.random.below(width)] = ["0", "1", "x"][writer.random.below(3)];
        let (digits, part) = (digits.concat(), writer.part(&ty, "a"));
        writeln!(text, "#1 a = {width}'b{digits}; #1 clock = 1; #1 clock = 0;").unwrap();
        writeln!(text, "$display(\"%b %b %b\", one, two, {part});").unwrap();
    }
    text + "end endmodule\n"
}

#[test]
fn packed_types_agree_as_gates_and_as_instructions() {
    check(|_| None);
}

#[test]
#[ignore = "needs Icarus Verilog"]
fn packed_types_agree_with_icarus() {
    check(|source| Some(source.icarus_with(&["-g2012"])));
}

fn check(reference: fn(&Source) -> Option<String>) {
    for seed in 0..30 {
        let text = design(seed);
        let source = Source::new(&text);
        let printed = source.run().unwrap();
        let describe =
            |_: &str| format!("seed {seed}: {}", text.split("endmodule").next().unwrap());
        let agrees = |line: &str| line.split(' ').next() == line.split(' ').nth(1);
        assert_eq!(printed.lines().count(), 20);
        assert!(printed.lines().all(agrees), "{}", describe(""));
        reference(&source).inspect(|expected| assert_same_lines(&printed, expected, describe));
    }
}
