//! Running cases side by side.
//!
//! A rayon pool hands out the cases, and each runs on a thread of its own. That isolates a panic,
//! lets a case that ignores its time-out be left behind, and keeps the pool's threads from picking
//! up a second case while the first holds a design's lock.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::case::Case;
use super::designs::Designs;
use super::judge::{Remarks, Shared, judge};
use crate::netlist::options::Keep;
use crate::source::{Error, Result};
use crate::wave::Duration;
use crate::wave::coverage::Coverage;

const POLL: std::time::Duration = std::time::Duration::from_millis(20);
/// How long a case that was told to stop is waited for.
const GRACE: std::time::Duration = std::time::Duration::from_secs(2);

pub struct Settings {
    pub threads: usize,
    pub blesses: bool,
    pub fails_on_warning: bool,
    pub measures_coverage: bool,
    /// For the cases that set none.
    pub timeout: Duration,
    pub is_interrupted: Arc<AtomicBool>,
}

pub struct CaseResult<'a> {
    pub case: &'a Case,
    /// `None` for a pass.
    pub failure: Option<String>,
    pub is_blessed: bool,
    pub remarks: Remarks,
    pub seconds: f64,
}

impl CaseResult<'_> {
    /// Each warning, and the report of timing violations, as text that ends with a line break.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let Remarks { warnings, violations, .. } = &self.remarks;
        let violations = (!violations.is_empty()).then(|| format!("warning: {violations}"));
        warnings.iter().map(|warning| format!("warning: {warning}\n")).chain(violations)
    }
}

pub struct Suite {
    cases: Vec<Case>,
    settings: Settings,
    shared: Arc<Shared>,
}

impl Suite {
    pub fn new(mut cases: Vec<Case>, settings: Settings) -> Self {
        let is_unset = |case: &&mut Case| case.inputs.design.keep == Keep::Ports;
        for case in cases.iter_mut().filter(is_unset).filter(|_| settings.measures_coverage) {
            case.inputs.design.keep = Keep::All;
        }
        cases.iter_mut().for_each(|case| case.fails_on_warning |= settings.fails_on_warning);
        let uses = cases.iter().flat_map(|case| case.reference.iter().chain([&case.inputs]));
        let designs = Designs::new(uses.map(|inputs| &inputs.design));
        let coverage = settings.measures_coverage.then(Mutex::default);
        Self { cases, settings, shared: Arc::new(Shared { designs, coverage }) }
    }

    /// The results come in the order of the cases. `report` gets each as soon as it is known.
    pub fn run(&self, report: impl Fn(&CaseResult) + Sync) -> Result<Vec<CaseResult<'_>>> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.settings.threads).build();
        let pool = pool.map_err(|cause| Error::new(format!("cannot start threads: {cause}")))?;
        // The first case that names a golden file writes it, and the others are checked against it.
        let mut claimed = FxHashSet::default();
        let (writers, readers): (Vec<_>, Vec<_>) =
            self.cases.iter().enumerate().partition(|(_, case)| {
                let fresh = case.goldens().filter(|&it| claimed.insert(it));
                self.settings.blesses && fresh.count() > 0
            });
        let mut results = Vec::new();
        for (cases, blesses) in [(writers, true), (readers, false)] {
            let cases = cases.into_iter().par_bridge();
            let live = cases.filter(|_| !self.settings.is_interrupted.load(Ordering::Relaxed));
            let done = live.map(|(index, case)| (index, self.run_case(case, blesses)));
            pool.install(|| results.par_extend(done.inspect(|(_, result)| report(result))));
        }
        results.sort_by_key(|(index, _)| *index);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }

    fn run_case<'a>(&self, case: &'a Case, blesses: bool) -> CaseResult<'a> {
        let (started, must_stop) = (Instant::now(), Arc::new(AtomicBool::new(false)));
        let (sender, receiver) = channel();
        let (own, shared, stop) = (case.clone(), self.shared.clone(), must_stop.clone());
        // A thread that cannot start drops its sender, like one that panics.
        let _ = std::thread::Builder::new().stack_size(8 << 20).spawn(move || {
            let mut remarks = Remarks::default();
            let verdict = judge(&own, &shared, blesses, &stop, &mut remarks);
            sender.send((verdict.unwrap_or_else(|it| Some(format!("error: {it}\n"))), remarks))
        });
        let timeout = case.timeout.unwrap_or(self.settings.timeout);
        let is_late = || started.elapsed().as_nanos() * 1_000_000 > timeout.0;
        let mut stopped: Option<Instant> = None;
        let (mut failure, remarks) = loop {
            match receiver.recv_timeout(POLL) {
                Ok(result) => break result,
                Err(RecvTimeoutError::Timeout) if stopped.is_none_or(|it| it.elapsed() < GRACE) => {
                    if is_late() || self.settings.is_interrupted.load(Ordering::Relaxed) {
                        must_stop.store(true, Ordering::Relaxed);
                        stopped.get_or_insert_with(Instant::now);
                    }
                }
                Err(_) => break (Some("the run gave no result\n".to_owned()), Remarks::default()),
            }
        };
        if let Some(failure) = failure.as_mut().filter(|_| stopped.is_some() && is_late()) {
            failure.insert_str(0, &format!("timed out after {timeout}\n"));
        }
        let (is_blessed, seconds) = (blesses && failure.is_none(), started.elapsed().as_secs_f64());
        CaseResult { case, failure, is_blessed, remarks, seconds }
    }

    /// The coverage of the cases that have run, if it was measured.
    pub fn take_coverage(&self) -> Option<Coverage> {
        Some(std::mem::take(&mut *self.shared.coverage.as_ref()?.lock().ok()?))
    }
}
