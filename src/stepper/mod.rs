//! A run that its caller steps: run to a time or a region, and read, write, force or watch any net.
//!
//! The Rust API and VPI are its clients. It is the sequential engine's [`Cluster`] on the caller's
//! thread, so a caller sees only committed time, and a step costs no more than its events.
//!
//! **Nobody pays for a net until they ask for it.** A circuit is fast because gates are merged into
//! their readers, and a merged net has no value. So the stepper keeps the netlist. When a merged net
//! is wanted, or a net is forced for the first time, it compiles the netlist again with that net kept,
//! and the new cluster takes over the old one's state. After a few of those it keeps every net.
//!
//! **Results are recorded on another thread**, by the same code as those of any run: see
//! [`recording`]. What the design prints is handed to the caller at once, so that it keeps its place
//! among what the caller prints.
//!
//! Nets are named by their numbers in the netlist as it was loaded.

mod nets;
mod recording;

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::nets::Force;
use self::recording::Outlet;
pub use self::recording::Recording;
use crate::kernel::{Process, Tick, Time};
use crate::logic::{Behaviour, Circuit, Cluster, Feed, Notice, Part, Trace};
use crate::netlist::Logic;
use crate::netlist::flat::{Delay, NetId, Netlist};
use crate::run::simulate::Job;

/// After this many compilations for the sake of reading, every net is kept.
const MAX_RECOMPILATIONS: u32 = 3;

/// Why [`Stepper::run_before`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// Nothing is left to do before the limit.
    Reached,
    /// A watched net has changed, or processes have run while their variables are watched.
    Changed,
    /// The design has finished or failed, or the recording has.
    Ended,
}

/// When a write takes effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Region {
    /// As `=` does: a read sees it at once, and other nets in the next delta.
    Active,
    /// As `<=` does.
    NonBlocking,
}

pub type Printer = Box<dyn FnMut(&str) + Send>;

pub struct Stepper {
    netlist: Netlist,
    observed: Vec<NetId>,
    reads: Vec<(NetId, bool)>,
    /// The nets that must not be merged, beyond those.
    kept: FxHashSet<NetId>,
    recompilations: u32,
    cluster: Cluster,
    /// The cluster's net for each of the netlist's.
    places: Vec<Option<NetId>>,
    forces: FxHashMap<NetId, Force>,
    /// How many watches each net has, by the net that readers see.
    watches: FxHashMap<NetId, u32>,
    /// What has been written, and is read back until the delta in which it takes effect.
    previews: FxHashMap<NetId, (Time, Logic)>,
    /// The first delta in which a write can take effect. Its tick is the present time.
    open: Time,
    /// Whether to stop after every step of the processes.
    pub stops_for_processes: bool,
    trace: Trace,
    outlet: Outlet,
    print: Printer,
    has_ended: bool,
}

impl Stepper {
    /// Takes the stimulus and the testbench out of a job, and stops before time 0. The nets in `kept`
    /// can be read and driven without a new compilation.
    pub fn new(job: &mut Job, kept: Vec<NetId>, print: Printer) -> (Self, Recording) {
        let (netlist, observed) = (job.netlist.clone(), job.observed.clone());
        let (kept, behaviour) = (FxHashSet::from_iter(kept), job.behaviour.take());
        let reads = behaviour.as_ref().map(|behaviour| behaviour.reads()).unwrap_or_default();
        let feed = Feed::new(job.stimulus.take(), job.until.or(Some(Feed::LAST_TICK)));
        let (outlet, recording) = recording::channel(feed.status());
        let cluster = compile(&netlist, (&observed, &reads, &kept), feed, behaviour);
        let stepper = Self {
            places: cluster.places(netlist.gates.len()),
            netlist,
            observed,
            reads,
            kept,
            recompilations: 0,
            cluster,
            forces: FxHashMap::default(),
            watches: FxHashMap::default(),
            previews: FxHashMap::default(),
            open: Time::ZERO.after(0),
            stops_for_processes: false,
            trace: Trace::default(),
            outlet,
            print,
            has_ended: false,
        };
        (stepper, recording)
    }

    pub fn now(&self) -> Tick {
        self.open.tick
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// The last tick that the run may reach.
    pub fn last_tick(&self) -> Tick {
        self.cluster.feed().end()
    }

    /// When the design next has something to do, if ever.
    pub fn next_event(&self) -> Time {
        self.cluster.next_time()
    }

    /// Whether the present time has had so many writes and reads that the next would count as a loop.
    pub fn is_worn_out(&self) -> bool {
        self.open.after_non_blocking(0).has_spun(self.netlist.limits.deltas)
    }

    /// Takes the deltas before `limit`, unless there is a reason to stop sooner. Time stays at the
    /// last of them.
    pub fn run_before(&mut self, limit: Time) -> Stop {
        while !self.has_ended && self.cluster.next_time() < limit {
            let last = self.cluster.step_before(limit, &mut self.trace);
            self.open = self.open.max(if last.is_end_of_tick() { last } else { last.after(0) });
            if !self.previews.is_empty() {
                self.previews.retain(|_, (due, _)| *due > last);
            }
            if self.trace.has_notices() || self.outlet.is_due(self.cluster.traced()) {
                self.deliver();
            }
            if !self.cluster.reported().is_empty() && self.end_deposits()
                || self.stops_for_processes
            {
                return if self.has_ended { Stop::Ended } else { Stop::Changed };
            }
        }
        if self.has_ended { Stop::Ended } else { Stop::Reached }
    }

    /// Takes all of the present time but its monitor events. Writes can still follow.
    pub fn settle(&mut self) -> Stop {
        let stop = self.run_before(Time::end_of(self.now()));
        // The count of deltas starts again in a new pass.
        if stop == Stop::Reached && self.open.delta() > 0 && !self.open.is_end_of_tick() {
            self.open = self.open.after_non_blocking(0);
        }
        stop
    }

    /// Takes everything before a tick, and moves to its start if nothing stops it.
    pub fn advance_to(&mut self, tick: Tick) -> Stop {
        let stop = self.run_before(Time::at(tick));
        if stop == Stop::Reached {
            // The first delta is for the stimulus and for delays that end.
            self.open = self.open.max(Time::at(tick).after(0));
        }
        stop
    }

    /// Completes the present time, and ends the recording there.
    pub fn finish(mut self) {
        self.cluster.reported().clear();
        while self.run_before(Time::at(self.now() + 1)) == Stop::Changed {
            self.cluster.reported().clear();
        }
        self.trace.add_notice(Time::end_of(self.now()), Notice::Finish);
        self.cluster.take_trace(&mut self.trace);
        self.outlet.send(self.trace, Time::NEVER, self.cluster.events());
    }

    pub fn testbench(&self) -> Option<&dyn Behaviour> {
        self.cluster.testbench()
    }

    /// Changes the testbench, which is told the first delta in which it can have a step.
    pub fn with_testbench(&mut self, change: impl FnOnce(&mut dyn Behaviour, Time)) {
        let open = self.write_time(Region::Active);
        self.cluster.with_testbench(|behaviour| change(behaviour, open));
    }

    fn write_time(&self, region: Region) -> Time {
        match region {
            // The monitor region is no place for writes, so they wait for the next tick.
            _ if self.open.is_end_of_tick() => self.open.after(0).after(0),
            Region::Active => self.open,
            Region::NonBlocking => self.open.after_non_blocking(0),
        }
    }

    #[cold]
    fn deliver(&mut self) {
        self.trace.retain_notices(|notice| {
            match notice {
                Notice::Print(text) => (self.print)(text),
                Notice::Finish | Notice::Failure(_) | Notice::Oscillation(_) => {
                    self.has_ended = true;
                }
                _ => {}
            }
            !matches!(notice, Notice::Print(_))
        });
        if self.trace.has_notices() || self.outlet.is_due(self.cluster.traced()) {
            self.cluster.take_trace(&mut self.trace);
            let (trace, through) = (std::mem::take(&mut self.trace), Time::at(self.now()));
            self.has_ended |= !self.outlet.send(trace, through, self.cluster.events());
        }
    }

    /// Builds a cluster that has the kept nets, and moves the run to it.
    #[cold]
    fn recompile(&mut self) {
        self.cluster.take_trace(&mut self.trace);
        let lists = (&self.observed[..], &self.reads[..], &self.kept);
        let new = compile(&self.netlist, lists, Feed::new(None, None), None);
        let mut old = std::mem::replace(&mut self.cluster, new);
        *self.cluster.reported() = std::mem::take(old.reported());
        self.cluster.take_over(old, self.netlist.gates.len(), self.open.tick);
        self.places = self.cluster.places(self.netlist.gates.len());
        for net in self.watches.keys().filter_map(|net| self.places[net.index()]) {
            self.cluster.report(net, true);
        }
    }
}

fn compile(
    netlist: &Netlist,
    (observed, reads, kept): (&[NetId], &[(NetId, bool)], &FxHashSet<NetId>),
    feed: Feed,
    behaviour: Option<Box<dyn Behaviour>>,
) -> Cluster {
    // These have a past that their pins do not tell, so each compilation must have the same ones.
    let delayed = netlist.nets().filter(|&net| netlist.gate(net).delay != Delay::None);
    let taps = netlist.path_sets.iter().flat_map(|set| set.taps.iter().copied());
    let kept = kept.iter().copied().chain(delayed).chain(taps);
    let circuit = Circuit::compile_keeping(netlist.clone(), observed, reads, kept);
    Cluster::new(Arc::new(Part::whole(circuit)), feed, behaviour)
}
