//! Recording only part of a run.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::Recorder;
use crate::kernel::Tick;
use crate::logic::{Batch, Change, Intake, Notice, Observer, Signal};
use crate::netlist::Logic;
use crate::source::Result;

/// Passes on the changes within a span of time. Before it, and between `$dumpoff` and `$dumpon`,
/// the recorders see every signal at x.
pub struct Window<'a> {
    recorders: Vec<Box<dyn Recorder + 'a>>,
    span: RangeInclusive<Tick>,
    /// The true value of each signal; kept only if it may be needed.
    values: Vec<Logic>,
    /// What the recorders have seen, while that is not `values`.
    shown: Option<Vec<Logic>>,
    is_dumping: bool,
    /// The recorders have been told of a pause, and not of its end.
    is_paused: bool,
    /// The tick at whose end the recorders must be brought up to date.
    due: Option<Tick>,
    /// The tick of a `$dumpall`, until that tick is over.
    checkpoint: Option<Tick>,
}

impl<'a> Window<'a> {
    /// `may_pause` says whether there is a testbench to call `$dumpvars` and `$dumpoff`.
    pub fn new(
        recorders: Vec<Box<dyn Recorder + 'a>>,
        signal_count: usize,
        span: RangeInclusive<Tick>,
        may_pause: bool,
    ) -> Self {
        let starts_late = *span.start() > 0;
        let needs_values = may_pause || (starts_late && !recorders.is_empty());
        let values = vec![Logic::X; if needs_values { signal_count } else { 0 }];
        let (shown, due) = starts_late.then(|| (values.clone(), *span.start())).unzip();
        Self {
            recorders,
            span,
            values,
            shown,
            is_dumping: true,
            is_paused: false,
            due,
            checkpoint: None,
        }
    }

    /// Adds the only recorder, once `tick` is over and before anything later has been seen. It
    /// begins then, or with the span.
    pub fn start(
        &mut self,
        tick: Tick,
        create: impl FnOnce(Tick) -> Result<Box<dyn Recorder + 'a>>,
    ) -> Result<()> {
        let start = tick.max(*self.span.start());
        self.span = start..=start.max(*self.span.end());
        self.recorders.push(create(start)?);
        self.shown = Some(vec![Logic::X; self.values.len()]);
        (self.due, self.is_paused) = (Some(start), false);
        Ok(())
    }

    fn pass_on(&mut self, tick: Tick, changes: &[Change]) -> Result<()> {
        if changes.is_empty() || !self.span.contains(&tick) {
            return Ok(());
        }
        self.recorders.iter_mut().try_for_each(|recorder| recorder.instant(tick, changes))
    }

    /// Brings the recorders up to date, if that fell due before `tick`.
    #[inline]
    fn catch_up(&mut self, tick: Tick) -> Result<()> {
        self.show_values(tick)?;
        let Some(due) = self.checkpoint.take_if(|due| *due < tick) else { return Ok(()) };
        // At the start, `$dumpvars` has just given every value.
        if !self.is_dumping || due == *self.span.start() || !self.span.contains(&due) {
            return Ok(());
        }
        let change = |(signal, &value)| Change::new(Signal::new(signal), value);
        let values: Vec<Change> = self.values.iter().enumerate().map(change).collect();
        self.recorders.iter_mut().try_for_each(|it| it.checkpoint(due, &values))
    }

    #[inline]
    fn show_values(&mut self, tick: Tick) -> Result<()> {
        let Some(due) = self.due.take_if(|due| *due < tick) else { return Ok(()) };
        let Some(mut shown) = self.shown.take() else { return Ok(()) };
        let mut changes = Vec::new();
        for (signal, (shown, &value)) in shown.iter_mut().zip(&self.values).enumerate() {
            let value = if self.is_dumping { value } else { Logic::X };
            if std::mem::replace(shown, value) != value {
                changes.push(Change::new(Signal::new(signal), value));
            }
        }
        self.shown = (!self.is_dumping).then_some(shown);
        let is_on = self.is_dumping;
        if std::mem::replace(&mut self.is_paused, !is_on) == is_on && self.span.contains(&due) {
            return self.recorders.iter_mut().try_for_each(|it| it.switch(due, is_on, &changes));
        }
        self.pass_on(due, &changes)
    }

    pub fn finish(mut self, end: Tick) -> Result<()> {
        self.catch_up(end.saturating_add(1))?;
        let end = end.clamp(*self.span.start(), *self.span.end());
        self.recorders.into_iter().try_for_each(|recorder| recorder.finish(end))
    }
}

impl Observer for Window<'_> {
    fn instant(&mut self, tick: Tick, changes: &[Change]) -> Result<()> {
        self.catch_up(tick)?;
        if !self.values.is_empty() {
            changes.iter().for_each(|change| self.values[change.signal().index()] = change.value());
        }
        if self.shown.is_some() { Ok(()) } else { self.pass_on(tick, changes) }
    }

    fn intake(&self) -> Intake {
        // A testbench may yet start an FST.
        self.recorders.iter().map(|it| it.intake()).max().unwrap_or(Intake::RankedBatches)
    }

    fn batch(&mut self, batch: &Arc<Batch>) -> Result<bool> {
        let (first, last) = batch.ticks.clone().into_inner();
        self.catch_up(first)?;
        let is_outside = last < *self.span.start() || first > *self.span.end();
        let is_unseen = is_outside || self.shown.is_some() && self.due.is_none();
        if self.checkpoint.is_some() {
            return Ok(false);
        }
        if !is_unseen {
            if self.shown.is_some() || last > *self.span.end() || self.intake() == Intake::Instants
            {
                return Ok(false);
            }
            self.recorders.iter_mut().try_for_each(|recorder| recorder.batch(batch).map(drop))?;
        }
        batch.apply(&mut self.values);
        Ok(true)
    }

    fn notice(&mut self, tick: Tick, notice: &Notice) -> Result<()> {
        if let Notice::DumpAll = notice {
            self.catch_up(tick)?;
            self.checkpoint = Some(tick);
        } else if let &Notice::Dumping(is_dumping) = notice {
            self.catch_up(tick)?;
            self.is_dumping = is_dumping;
            self.shown.get_or_insert_with(|| self.values.clone());
            self.due = Some(tick.max(*self.span.start()));
        }
        Ok(())
    }
}
