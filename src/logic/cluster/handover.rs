//! Moving a run from some clusters to others, without starting again.

use std::sync::Arc;

use super::{Cluster, Course};
use crate::kernel::{Tick, Time};
use crate::logic::stand_in::StandIn;
use crate::logic::{Activity, Cut, Diary, Part, Trace};
use crate::netlist::flat::NetId;

impl Cluster {
    /// Notes every change from now on.
    pub fn start_counting(&mut self) {
        self.activity = Some(Activity::default());
        self.fabric.watch(|_| true);
    }

    pub fn stop_counting(&mut self) -> Activity {
        self.fabric.watch(|net| self.watchers.is_watched(net));
        let mut activity = self.activity.take().unwrap_or_default();
        activity.end_cycle();
        activity
    }

    pub fn start_diary(&mut self) {
        self.diary = Some(Diary::default());
    }

    pub fn take_diary(&mut self) -> Diary {
        self.diary.take().unwrap_or_default()
    }

    /// Gives up its testbench, to follow the run into another cluster.
    pub fn take_testbench(&mut self) -> Option<StandIn> {
        self.behaviour.take()
    }

    pub fn put_testbench(&mut self, testbench: Option<StandIn>) {
        self.behaviour = testbench;
        self.await_behaviour();
    }

    /// Takes the real testbench, if there is one, in place of a replica whose diary reaches to `end`.
    /// The result is what the real one had to say meanwhile. If it would not have driven what the
    /// replica did, there is none, and the testbench stays where it is.
    pub fn adopt_testbench(&mut self, real: &mut Option<StandIn>, end: Time) -> Option<Trace> {
        let diary = self.take_diary();
        let notices = match real {
            // The testbench must not see a delta that did not settle.
            Some(_) if self.course.has_failed => return None,
            Some(real) => real.follow(&diary, end, self.part.circuit.netlist.limits)?,
            None => Vec::new(),
        };
        self.put_testbench(real.take());
        Some(Trace { notices, ..Trace::default() })
    }

    /// All the work done so far.
    pub fn work(&self) -> u64 {
        self.fabric.tally().work
    }

    pub fn has_testbench(&self) -> bool {
        self.behaviour.is_some()
    }

    pub fn part(&self) -> &Arc<Part> {
        &self.part
    }

    /// Whether no net has a change pending.
    pub fn is_quiet(&self) -> bool {
        self.course.has_begun
            && self.fabric.is_quiet()
            && self.course.overflow.is_empty()
            && self.course.updates.is_empty()
    }

    /// Passes a run from some clusters to new ones of the same circuit, however each lot is divided.
    /// The old ones have taken every step before `now`, which is not tick 0, and no other.
    pub fn hand_over(old: &mut [Self], new: &mut [Self], now: Tick) {
        let all = old.iter().flat_map(|cluster| &cluster.part.circuit.facts);
        let origins = all.map(|facts| facts.origin.index() + 1).max().unwrap_or(0);
        let (mut homes, mut stamps) = (vec![(0, NetId(0)); origins], vec![0; origins]);
        for (index, cluster) in old.iter().enumerate() {
            for (net, facts) in (0..).map(NetId).zip(&cluster.part.circuit.facts) {
                if facts.is_owned {
                    homes[facts.origin.index()] = (index, net);
                }
                // Only a cluster that has module paths keeps these.
                if cluster.fabric.has_paths() {
                    stamps[facts.origin.index()] = cluster.fabric.stamp(net);
                }
            }
        }
        let next = old.iter().map(|cluster| cluster.course.next).min().unwrap_or(Time::NEVER);
        for cluster in new.iter_mut() {
            let part = Arc::clone(&cluster.part);
            let origin = |net: NetId| part.circuit.facts[net.index()].origin.index();
            let home = |net: NetId| (&old[homes[origin(net)].0], homes[origin(net)].1);
            let (netlist, fabric) = (&part.circuit.netlist, &mut cluster.fabric);
            let value = |net| home(net).0.fabric.value(home(net).1);
            fabric.adopt(netlist, value, |net| stamps[origin(net)]);
            let element =
                |net| (&home(net).0.elements, home(net).0.fabric.gate(home(net).1).number());
            cluster.elements.adopt(element, now);
            let course = Course::at_start(old[0].course.feed.clone());
            // A hold check may still be open, or an edge on its way.
            let unsettled_until = now.saturating_add(cluster.lookahead.longest_activity());
            cluster.course = Course { next, unsettled_until, has_begun: true, ..course };
            cluster.adopt_pending(old, origins, now);
        }
        new[0].behaviour = old[0].behaviour.take();
    }

    fn adopt_pending(&mut self, old: &[Self], origins: usize, now: Tick) {
        let (facts, mut places) = (&self.part.circuit.facts, vec![None; origins]);
        for (net, facts) in (0..).map(NetId).zip(facts) {
            places[facts.origin.index()] = Some(net);
        }
        // A stage hears of an earlier one's changes only when they happen.
        for import in self.part.imports.iter().filter(|_| self.part.cut == Cut::Pipeline) {
            places[facts[import.net.index()].origin.index()] = None;
        }
        for Self { part, fabric, course, .. } in old {
            let place = |net: NetId| {
                let facts = part.circuit.facts[net.index()];
                places[facts.origin.index()].filter(|_| facts.is_owned)
            };
            for (net, value, due) in fabric.pending(now) {
                match (place(net), due) {
                    (Some(net), Some(due)) => self.fabric.drive_at(net, value, due),
                    (Some(net), None) => self.fabric.set_next(net, value),
                    (None, _) => {}
                }
            }
            self.course.overflow.adopt(&course.overflow, place);
            self.course.updates.adopt(&course.updates, place);
        }
    }
}
