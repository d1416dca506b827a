//! Moving a run from one cluster to others, without starting again.

use std::sync::Arc;

use super::Cluster;
use crate::kernel::Time;
use crate::logic::stand_in::StandIn;
use crate::logic::{Activity, Diary, Part, Trace};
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

    /// Passes the state of a whole, quiet circuit to new clusters of its parts.
    pub fn hand_over(mut self, clusters: &mut [Self]) {
        let origins = self.part.circuit.facts.iter().map(|facts| facts.origin.index());
        let mut by_origin = vec![NetId(0); origins.clone().max().map_or(0, |last| last + 1)];
        origins.enumerate().for_each(|(net, origin)| by_origin[origin] = NetId::new(net));
        for cluster in clusters.iter_mut() {
            let circuit = &cluster.part.circuit;
            let here = |net: NetId| by_origin[circuit.facts[net.index()].origin.index()];
            cluster.fabric.adopt(&circuit.netlist, &self.fabric, here);
            cluster.elements.adopt(&self.elements, &self.fabric, here, self.course.next.tick);
            cluster.course = self.course.clone();
            // A hold check may still be open.
            cluster.course.unsettled_until =
                self.course.next.tick.saturating_add(cluster.lookahead.longest_activity());
        }
        clusters[0].behaviour = self.behaviour.take();
    }
}
