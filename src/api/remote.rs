//! A testbench whose processes are the caller's program, on another thread.
//!
//! The engine steps it like any [`Behaviour`], so it works on every engine. A step takes commands
//! until one needs time or passes to go by. Only a read makes the caller wait.

use std::ops::Range;
use std::sync::mpsc::{Receiver, Sender};

use rustc_hash::FxHashMap;

use crate::kernel::{Tick, Time};
use crate::logic::{Behaviour, Drive, Notice};
use crate::netlist::Logic;
use crate::netlist::flat::NetId;

pub enum Command {
    Drive(Vec<Drive>),
    AdvanceTo(Tick),
    /// Lets this many passes go by.
    Settle(u32),
    /// Some of the nets that can be read.
    Read(Range<usize>),
}

pub struct Remote {
    commands: Receiver<Command>,
    replies: Sender<Vec<Logic>>,
    reads: Vec<(NetId, bool)>,
    values: Vec<Logic>,
    /// The index in `reads` of each net that can be read.
    readable: Vec<usize>,
    next_time: Time,
    /// The design's own processes. Their reads come first.
    processes: Option<Box<dyn Behaviour>>,
    process_reads: usize,
    are_processes_due: bool,
    has_ended: bool,
}

impl Remote {
    pub fn new(
        (commands, replies): (Receiver<Command>, Sender<Vec<Logic>>),
        nets: &[NetId],
        processes: Option<Box<dyn Behaviour>>,
    ) -> Self {
        let mut reads = processes.as_ref().map(|processes| processes.reads()).unwrap_or_default();
        let process_reads = reads.len();
        let mut places: FxHashMap<NetId, usize> =
            reads.iter().map(|read| read.0).zip(0..).collect();
        let mut place = |net| {
            *places.entry(net).or_insert_with(|| {
                reads.push((net, false));
                reads.len() - 1
            })
        };
        let readable = nets.iter().map(|&net| place(net)).collect();
        let (values, next_time) = (vec![Logic::X; reads.len()], Time::ZERO);
        Self {
            commands,
            replies,
            reads,
            values,
            readable,
            next_time,
            processes,
            process_reads,
            are_processes_due: false,
            has_ended: false,
        }
    }

    /// Returns when it next needs a step. Once the caller has hung up, the tick is run to its end.
    fn obey(&mut self, now: Time, drives: &mut Vec<Drive>) -> Time {
        while let Ok(command) = self.commands.recv() {
            match command {
                Command::Drive(new) => drives.extend(new),
                Command::AdvanceTo(tick) => return Time::at(tick),
                Command::Settle(passes) => return Time::in_pass(now.tick, now.pass() + passes),
                Command::Read(nets) => {
                    let values = self.readable[nets].iter().map(|&read| self.values[read]);
                    // A caller that has gone needs no answer.
                    let _ = self.replies.send(values.collect());
                }
            }
        }
        Time::end_of(now.tick)
    }
}

impl Behaviour for Remote {
    fn reads(&self) -> Vec<(NetId, bool)> {
        self.reads.clone()
    }

    fn notice_change(&mut self, now: Time, read: usize, value: Logic) -> bool {
        self.values[read] = value;
        let processes =
            self.processes.as_mut().filter(|_| read < self.process_reads && !self.has_ended);
        let is_due = processes.is_some_and(|processes| processes.notice_change(now, read, value));
        self.are_processes_due |= is_due;
        is_due
    }

    fn next_time(&self) -> Time {
        match &self.processes {
            _ if self.has_ended => Time::NEVER,
            Some(processes) => self.next_time.min(processes.next_time()),
            None => self.next_time,
        }
    }

    fn step(&mut self, now: Time, drives: &mut Vec<Drive>, notices: &mut Vec<Notice>) {
        if let Some(processes) = &mut self.processes
            && (std::mem::take(&mut self.are_processes_due) || processes.next_time() <= now)
        {
            processes.step(now, drives, notices);
            self.has_ended =
                notices.iter().any(|notice| matches!(notice, Notice::Finish | Notice::Failure(_)));
        }
        if self.has_ended || now < self.next_time {
            return;
        }
        self.has_ended = now.is_end_of_tick();
        if self.has_ended {
            notices.push(Notice::Finish);
        } else {
            self.next_time = self.obey(now, drives);
        }
    }
}
