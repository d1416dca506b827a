//! An emulated array of processors, which runs the real protocols on one thread.
//!
//! It is itself a discrete-event simulation, in picoseconds. Each processor has a clock, which its
//! worker's steps move on by what they are charged. The processor with the earliest clock always
//! goes next, and sees exactly the packets that have arrived by then, so waits and rollbacks come
//! about as they would on such a machine. Nothing depends on the host, so runs are deterministic.
//!
//! A processor's packets leave one after another, each as a flow of the [`flow`](super::flow)
//! network, and arrive a latency after their last byte. That keeps each pair's packets in order.

mod calibration;
mod costs;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

pub use costs::Costs;

use super::flow::{Network, Topology};
use super::log::{Log, Use};
use crate::kernel::{Activity, Packet, Status, Transport, Worker, WorkerId};
use crate::source::{Error, Result};

const MAX_PROCESSORS: usize = 1024;

type Picoseconds = u64;

fn seconds(time: Picoseconds) -> f64 {
    time as f64 * 1e-12
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Array {
    pub topology: Topology,
    pub costs: Costs,
}

impl Array {
    pub fn new(topology: Topology, costs: Costs) -> Result<Self> {
        match topology.nodes() {
            ..=MAX_PROCESSORS => Ok(Self { topology, costs }),
            nodes => Err(Error::new(format!(
                "{topology} has {nodes} processors, and an array has at most {MAX_PROCESSORS}"
            ))),
        }
    }

    /// Runs worker `n` on processor `n` until all have finished. Gives the seconds that took.
    pub fn run<W: Worker>(&self, workers: &mut [W]) -> Result<(f64, Vec<Log>)> {
        if workers.len() > self.topology.nodes() {
            return Err(Error::new(format!(
                "{} workers do not fit on {}",
                workers.len(),
                self.topology
            )));
        }
        let mut emulation = Emulation::new(self, workers.len());
        while let Some(index) = emulation.next_step() {
            let (worker, processor) = (&mut workers[index], &mut emulation.processors[index]);
            processor.status = worker.step(processor);
            processor.log.progress.note(seconds(processor.clock), worker.local_time().tick);
            emulation.finish_step(index)?;
        }
        emulation.finish()
    }
}

struct Processor<P> {
    costs: Costs,
    clock: Picoseconds,
    /// When its current step began or its next will; none while it has nothing to wake for.
    step_at: Option<Picoseconds>,
    status: Status,
    /// By arrival, and then by the order of completion.
    inbox: BTreeMap<(Picoseconds, u64), (WorkerId, P)>,
    /// With the time at which each is ready to leave.
    outbox: VecDeque<(Picoseconds, WorkerId, P)>,
    /// Whether a packet is leaving, or is on the agenda to.
    is_sending: bool,
    log: Log,
}

impl<P> Processor<P> {
    fn spend(&mut self, purpose: Use, time: Picoseconds) {
        self.clock = self.clock.saturating_add(time);
        self.log.spent[purpose as usize] += seconds(time);
    }
}

impl<P> Transport<P> for Processor<P> {
    fn send(&mut self, to: WorkerId, packet: P) {
        self.spend(Use::Send, self.costs.send.times(1));
        self.outbox.push_back((self.clock, to, packet));
    }

    fn receive(&mut self) -> Option<(WorkerId, P)> {
        // What arrives during a step is not known yet, and is left for the next.
        let first = self.inbox.first_entry().filter(|first| Some(first.key().0) <= self.step_at)?;
        let packet = first.remove();
        self.spend(Use::Receive, self.costs.receive.times(1));
        Some(packet)
    }

    fn charge(&mut self, activity: Activity) {
        let Costs { evaluate, copy_byte, roll_back, .. } = self.costs;
        match activity {
            Activity::Evaluate(events) => self.spend(Use::Work, evaluate.times(events)),
            Activity::Predict(events) => self.spend(Use::Predict, evaluate.times(events)),
            Activity::Wait(events) => self.spend(Use::Wait, evaluate.times(events)),
            Activity::Save(bytes) => self.spend(Use::Save, copy_byte.times(bytes)),
            Activity::RollBack { to, bytes, coasted } => {
                for time in [roll_back.times(1), copy_byte.times(bytes), evaluate.times(coasted)] {
                    self.spend(Use::RollBack, time);
                }
                self.log.rollbacks.note(seconds(self.clock), to.tick);
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Departure,
    Step,
}

struct Emulation<'a, P> {
    array: &'a Array,
    processors: Vec<Processor<P>>,
    agenda: BTreeSet<(Picoseconds, Event, usize)>,
    network: Network<(usize, usize, P)>,
    completions: u64,
}

impl<'a, P: Packet> Emulation<'a, P> {
    fn new(array: &'a Array, count: usize) -> Self {
        let processor = |_| Processor {
            costs: array.costs,
            clock: 0,
            step_at: Some(0),
            status: Status::Busy,
            inbox: BTreeMap::new(),
            outbox: VecDeque::new(),
            is_sending: false,
            log: Log::default(),
        };
        Self {
            array,
            processors: (0..count).map(processor).collect(),
            agenda: (0..count).map(|index| (0, Event::Step, index)).collect(),
            network: Network::new(array.topology),
            completions: 0,
        }
    }

    /// Moves packets until a processor is due to take a step.
    fn next_step(&mut self) -> Option<usize> {
        loop {
            let next = self.agenda.first().map_or(Picoseconds::MAX, |first| first.0);
            if self.network.next_completion().is_some_and(|completion| completion <= next) {
                let (now, (from, to, packet)) = self.network.complete_next()?;
                self.deliver(now, from, to, packet);
                self.plan_departure(from, now);
                continue;
            }
            let (now, event, index) = self.agenda.pop_first()?;
            let processor = &mut self.processors[index];
            if event == Event::Step {
                processor.spend(Use::Wait, now - processor.clock);
                // A step takes some time, or a worker that polls would hold the clock for ever.
                processor.spend(Use::Receive, processor.costs.step.times(1).max(1000));
                return Some(index);
            }
            let (_, to, packet) = processor.outbox.pop_front()?;
            let duration = self.array.costs.link_byte.times(packet.bytes() as u64);
            self.network.start(now, index, to.index(), duration, (index, to.index(), packet));
        }
    }

    fn deliver(&mut self, now: Picoseconds, from: usize, to: usize, packet: P) {
        let Array { topology, costs } = self.array;
        let journey = costs.latency.times(1) + costs.hop.times(topology.hops(from, to) as u64);
        if self.processors[to].status != Status::Finished {
            self.completions += 1;
            let arrival = (now.saturating_add(journey), self.completions);
            self.processors[to].inbox.insert(arrival, (WorkerId::new(from), packet));
            self.plan_step(to);
        }
    }

    fn plan_departure(&mut self, index: usize, now: Picoseconds) {
        let processor = &mut self.processors[index];
        processor.is_sending = !processor.outbox.is_empty();
        if let Some(&(ready, ..)) = processor.outbox.front() {
            self.agenda.insert((ready.max(now), Event::Departure, index));
        }
    }

    fn plan_step(&mut self, index: usize) {
        let processor = &mut self.processors[index];
        let due = match processor.status {
            Status::Busy => Some(processor.clock),
            Status::Idle => processor.inbox.keys().next().map(|first| first.0.max(processor.clock)),
            Status::Finished => None,
        };
        let planned = std::mem::replace(&mut processor.step_at, due);
        if planned != due {
            if let Some(planned) = planned {
                self.agenda.remove(&(planned, Event::Step, index));
            }
            self.agenda.extend(due.map(|due| (due, Event::Step, index)));
        }
    }

    fn finish_step(&mut self, index: usize) -> Result<()> {
        let processor = &mut self.processors[index];
        if processor.clock > Picoseconds::MAX / 2 {
            return Err(Error::new("the emulated run is longer than a hundred days")
                .help("lower the costs, or shorten the run"));
        }
        processor.step_at = None;
        if !processor.is_sending {
            self.plan_departure(index, 0);
        }
        self.plan_step(index);
        Ok(())
    }

    fn finish(mut self) -> Result<(f64, Vec<Log>)> {
        if self.processors.iter().any(|processor| processor.status != Status::Finished) {
            return Err(Error::new("the workers are deadlocked; this is a fault in gatewarp"));
        }
        let end = self.processors.iter().map(|processor| processor.clock).max().unwrap_or(0);
        self.processors.iter_mut().for_each(|it| it.spend(Use::Wait, end - it.clock));
        Ok((seconds(end), self.processors.into_iter().map(|processor| processor.log).collect()))
    }
}
