//! Getting a testbench back from the engines, which pass it among their workers and then drop it.

use std::sync::mpsc::{Receiver, Sender, channel};

use super::{Behaviour, Drive, Notice, ProcessOutline};
use crate::kernel::Time;
use crate::netlist::Logic;
use crate::netlist::flat::NetId;

type Lent = Box<dyn Behaviour>;

pub struct Loan {
    lent: Option<Lent>,
    owner: Sender<Lent>,
}

impl Loan {
    /// What stands in for a testbench, and where that arrives when the replay is dropped.
    pub fn of(behaviour: Lent) -> (Lent, Receiver<Lent>) {
        let (owner, returned) = channel();
        (Box::new(Self { lent: Some(behaviour), owner }), returned)
    }

    fn inner(&self) -> &dyn Behaviour {
        self.lent.as_deref().expect("it is returned only when the loan is dropped")
    }

    fn inner_mut(&mut self) -> &mut dyn Behaviour {
        self.lent.as_deref_mut().expect("it is returned only when the loan is dropped")
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        // A run that has failed no longer wants it.
        _ = self.lent.take().map(|lent| self.owner.send(lent));
    }
}

impl Behaviour for Loan {
    fn reads(&self) -> Vec<(NetId, bool)> {
        self.inner().reads()
    }

    fn notice_change(&mut self, now: Time, read: usize, value: Logic) -> bool {
        self.inner_mut().notice_change(now, read, value)
    }

    fn next_time(&self) -> Time {
        self.inner().next_time()
    }

    fn step(&mut self, now: Time, drives: &mut Vec<Drive>, notices: &mut Vec<Notice>) {
        self.inner_mut().step(now, drives, notices);
    }

    fn replica(&self) -> Option<Lent> {
        self.inner().replica()
    }

    fn directs_run(&self) -> bool {
        self.inner().directs_run()
    }

    fn outlines(&self) -> Vec<ProcessOutline> {
        self.inner().outlines()
    }
}
