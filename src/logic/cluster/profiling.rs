//! A cluster as the subject of a trial.

use super::Cluster;
use crate::logic::Activity;

impl Cluster {
    /// Notes every change from now on.
    pub fn start_counting(&mut self) {
        self.activity = Some(Activity::default());
        self.state.gate_array.watch(|_| true);
    }

    pub fn stop_counting(&mut self) -> Activity {
        self.state.gate_array.watch(|net| self.watchers.is_watched(net));
        let mut activity = self.activity.take().unwrap_or_default();
        activity.end_cycle();
        activity
    }

    /// All the work done so far.
    pub fn work(&self) -> u64 {
        self.state.gate_array.tally().work
    }
}
