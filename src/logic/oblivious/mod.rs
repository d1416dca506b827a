//! Oblivious simulation: every gate is evaluated in every delta, whether or not its pins changed.
//!
//! An event costs some 30 ns, and a gate that is one of 64 in a vector a hundredth of that. So once a
//! few per cent of the gates change in a delta, it is cheaper not to ask which. That holds only where
//! a delta is one pass over the gates: no table has a delay or is in a loop, and there are no timing
//! checks. State elements may have a delay, if it is the same for every change.
//!
//! - [`program`] sorts the gates into batches by level, and gives each net a bit in the [`planes`].
//! - A [`kernel`] settles them, in four states wherever an x or a z can reach.
//! - [`banks`] are the state elements, 64 to a word.
//! - [`choice`] says from the measured activity when all this pays.
//!
//! The deltas are those of a cluster, one for one, and so are the changes and the count of events.
//! A cluster can therefore move its state here and back between any two deltas at which nothing is
//! pending, and nobody who watches it can tell.

#[cfg(target_arch = "x86_64")]
mod avx512;
mod banks;
mod choice;
mod kernel;
mod planes;
mod portable;
mod program;
#[cfg(target_arch = "x86_64")]
mod truth;

use std::ops::Range;

use self::banks::{Banks, Timing};
pub use self::choice::{Chooser, ObliviousPolicy, Usage};
use self::kernel::Kernel;
pub use self::kernel::{Cost, EVENT_COST, Instructions};
use self::planes::{Lane, Planes, WORD_LANES, Word, ones};
use self::program::{Cone, Program};
use super::element::Memory;
use super::{Circuit, Drive, Signal};
use crate::kernel::Time;
use crate::netlist::Logic;
use crate::netlist::flat::{Delay, Function, NetId};

/// Nets whose changes someone wants, repeated in consecutive lanes.
struct Watch {
    words: Range<usize>,
    cone: Cone,
    /// Their values when they were last reported.
    seen: Vec<Word>,
}

impl Watch {
    fn new(program: &mut Program, nets: &[NetId]) -> Self {
        Self { words: program.add_taps(nets), cone: program.cone_of(nets), seen: Vec::new() }
    }

    fn load(&mut self, planes: &Planes) {
        self.seen = self.words.clone().map(|word| planes.word(word)).collect();
    }

    /// Reports each change with the net's place among those that are watched.
    #[inline]
    fn report(&mut self, planes: &Planes, changed: Cone, mut report: impl FnMut(usize, Logic)) {
        if self.cone & changed == 0 {
            return;
        }
        for (index, (word, seen)) in self.words.clone().zip(&mut self.seen).enumerate() {
            let new = planes.word(word);
            for bit in ones(std::mem::replace(seen, new).differences(new)) {
                report(index * WORD_LANES + bit as usize, new.get(bit));
            }
        }
    }
}

/// What a delta did.
pub struct Delta {
    pub events: u64,
    pub cost: Cost,
    /// A state element has changed in a way that takes effect in the next delta.
    pub needs_next: bool,
}

/// A whole circuit, compiled, and its state.
pub struct Oblivious {
    program: Program,
    kernel: Kernel,
    planes: Planes,
    /// The values that the inputs and the state elements have in the next delta.
    sources: Vec<Word>,
    banks: Banks,
    /// By origin: the lanes that the stimulus or the testbench drives, and otherwise the padding.
    driven: Vec<Lane>,
    observed: Watch,
    signals: Vec<Signal>,
    reads: Watch,
}

impl Oblivious {
    pub fn suits(circuit: &Circuit) -> bool {
        let netlist = &circuit.netlist;
        netlist.gates.iter().zip(&circuit.facts).all(|(gate, facts)| match gate.function {
            Function::Table(_) => gate.delay == Delay::None && !facts.is_feedback,
            Function::State(..) => Timing::of(netlist, gate.delay).is_some(),
            Function::Input | Function::Behaviour | Function::Constant(_) => true,
            Function::Checker(_) => false,
        })
    }

    /// The circuit must suit it. It has no state before [`Self::load`].
    pub fn new(circuit: &Circuit, instructions: Instructions) -> Self {
        let members = Banks::group(circuit);
        let mut program = Program::new(circuit, &members, &Banks::controls(circuit, &members));
        let banks = Banks::new(circuit, members, &mut program);

        let (mut observed, mut driven) = (Vec::new(), Vec::new());
        for (net, facts) in circuit.netlist.nets().zip(&circuit.facts) {
            observed.extend(facts.signal.map(|signal| (signal, net)));
            if matches!(circuit.netlist.gate(net).function, Function::Input | Function::Behaviour) {
                driven.resize(driven.len().max(facts.origin.index() + 1), Lane::PADDING);
                driven[facts.origin.index()] = program.lanes[net.index()];
            }
        }
        // Neighbours in the planes make the cheapest taps.
        observed.sort_unstable_by_key(|&(_, net)| program.lanes[net.index()]);
        let (signals, observed): (Vec<Signal>, Vec<NetId>) = observed.into_iter().unzip();
        let reads: Vec<NetId> = circuit.behaviour_reads.iter().map(|&(net, _)| net).collect();
        let [observed, reads] = [observed, reads].map(|nets| Watch::new(&mut program, &nets));
        let kernel = Kernel::new(&program, instructions);
        let (planes, sources) = (Planes::new(0), Vec::new());
        Self { program, kernel, planes, sources, banks, driven, observed, signals, reads }
    }

    /// Takes the state of a circuit that is past tick 0 and has nothing pending.
    pub fn load(
        &mut self,
        value: impl Fn(NetId) -> Logic,
        memories: impl Iterator<Item = (NetId, Memory)>,
    ) {
        self.planes = self.program.planes(value);
        self.sources = (0..self.program.groups.len()).map(|word| self.planes.word(word)).collect();
        self.kernel.load(&self.planes);
        self.banks.load(&self.program, &self.planes, memories);
        self.observed.load(&self.planes);
        self.reads.load(&self.planes);
    }

    pub fn value(&self, net: NetId) -> Logic {
        self.planes.get(self.program.lanes[net.index()])
    }

    /// The state elements that still guard a start value against x.
    pub fn sleepers(&self) -> impl Iterator<Item = NetId> {
        self.banks.sleepers()
    }

    /// The nets that change in the next delta, other than gates.
    pub fn changing(&self) -> impl Iterator<Item = NetId> {
        let changes = |lane: Lane| {
            let next = self.sources.get(lane.word());
            next.is_some_and(|next| next.get(lane.bit()) != self.planes.get(lane))
        };
        (0..).map(NetId).zip(&self.program.lanes).filter(move |it| changes(*it.1)).map(|it| it.0)
    }

    pub fn is_quiet(&self) -> bool {
        let is_settled = |(word, &next): (usize, &Word)| next == self.planes.word(word);
        self.next_update() == Time::NEVER && self.sources.iter().enumerate().all(is_settled)
    }

    /// When the first delayed or non-blocking change of a state element is due.
    #[inline]
    pub fn next_update(&self) -> Time {
        self.banks.next_due()
    }

    /// Gives an input its value for the next delta, and says whether that is news.
    #[inline]
    pub fn drive(&mut self, Drive { net, value }: Drive) -> bool {
        let Some(lane) = self.driven_lane(net) else { return false };
        let word = &mut self.sources[lane.word()];
        let before = *word;
        word.set(lane.bit(), value);
        *word != before
    }

    /// Does the same for many. Neighbours mostly share a word, which then stays in registers.
    pub fn drive_all(&mut self, drives: &[Drive]) {
        let (mut index, mut word) = (Lane::PADDING.word(), self.sources[Lane::PADDING.word()]);
        for &Drive { net, value } in drives {
            let Some(lane) = self.driven_lane(net) else { continue };
            if lane.word() != index {
                self.sources[index] = word;
                (index, word) = (lane.word(), self.sources[lane.word()]);
            }
            word.set(lane.bit(), value);
        }
        self.sources[index] = word;
    }

    #[inline]
    fn driven_lane(&self, origin: NetId) -> Option<Lane> {
        self.driven.get(origin.index()).copied().filter(|&lane| lane != Lane::PADDING)
    }

    /// Adds the changes of state elements that are due at `now` to the delta that is about to begin.
    #[inline]
    pub fn release(&mut self, now: Time) {
        self.banks.release(now, &mut self.sources);
    }

    /// Takes a delta, and reports the changes of observed nets and of the testbench's reads.
    #[inline]
    pub fn step(
        &mut self,
        now: Time,
        mut observe: impl FnMut(Signal, Logic),
        read: impl FnMut(usize, Logic),
    ) -> Delta {
        let settled = self.kernel.settle(&self.program, &self.sources, &mut self.planes);
        let (planes, changed, signals) = (&self.planes, settled.changed, &self.signals);
        self.observed.report(planes, changed, |place, value| observe(signals[place], value));
        self.reads.report(planes, changed, read);
        let (needs_next, cost) = self.banks.update(planes, changed, now, &mut self.sources);
        Delta { events: settled.events, cost: settled.cost + cost, needs_next }
    }
}
