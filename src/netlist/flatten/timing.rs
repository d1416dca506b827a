//! The delays and limits of the instance that is being stamped.

use rustc_hash::FxHashMap;

use crate::kernel::Tick;
use crate::netlist::annotation::{Annotations, ticks};
use crate::netlist::cell::{CellType, Fit, Variant};
use crate::netlist::design::Module;
use crate::netlist::flat::{Delay, Function, NetId};
use crate::netlist::hierarchy::ScopeId;
use crate::netlist::options::TimingSwitches;
use crate::netlist::pool::Pool;
use crate::netlist::timing::{
    CheckShapeId, Checker, CheckerId, DelayId, Delays, PathSet, PathSetId, PathShapeId,
};

/// For each checker of delayed signals: how much the first and second event of each check lag.
pub type CheckLags = FxHashMap<CheckerId, Box<[[Tick; 2]]>>;

pub struct InstanceTiming<'a> {
    annotations: &'a Annotations,
    switches: &'a TimingSwitches,
    /// Each of the annotations' transitions, in ticks.
    annotated_delays: Vec<DelayId>,
    zero: DelayId,
    path_delays: Vec<DelayId>,
    fit: Fit,
    /// One for each window, if any terminal is delayed.
    window_lags: Vec<[Tick; 2]>,
    pub lags: CheckLags,
    /// The instances with a negative limit that was not honoured.
    pub widened: Vec<ScopeId>,
}

impl<'a> InstanceTiming<'a> {
    pub fn new(
        annotations: &'a Annotations,
        switches: &'a TimingSwitches,
        pool: &mut Pool,
    ) -> Self {
        let annotated_delays = (annotations.all_transitions().iter())
            .map(|transitions| pool.delays(transitions.in_ticks(pool.precision)))
            .collect();
        Self {
            annotations,
            switches,
            annotated_delays,
            zero: pool.delays(Delays::default()),
            path_delays: Vec::new(),
            fit: Fit::default(),
            window_lags: Vec::new(),
            lags: CheckLags::default(),
            widened: Vec::new(),
        }
    }

    /// Turns to an instance, and says in `variant` what its timing needs.
    pub fn select(
        &mut self,
        scope: ScopeId,
        is_exempt: bool,
        module: &Module,
        cell: &CellType,
        pool: &Pool,
        variant: &mut Variant,
    ) {
        self.path_delays.clear();
        if !module.paths.is_empty() && !self.switches.no_path_delays {
            match self.annotations.paths.get(&scope) {
                Some(ids) => {
                    self.path_delays.extend(ids.iter().map(|id| self.annotated_delays[id.index()]));
                }
                None => self.path_delays.extend(&cell.path_delays),
            }
            variant.has_paths = self.path_delays.iter().any(|&delay| delay != self.zero);
        }
        if module.checks.is_empty() {
            return;
        }
        let annotated = self.annotations.limits.get(&scope);
        // Signals stay delayed when checks are off, since they decide what a flip-flop takes.
        let margin = (module.precision.or(self.annotations.precision).unwrap_or(pool.precision))
            .femtoseconds() as i64;
        cell.windows.fit(
            |window| {
                annotated.map_or(module.checks[window.check].limits, |it| it[window.check])
                    [window.limit]
            },
            (!self.switches.no_path_delays).then_some(margin),
            &mut self.fit,
        );
        let lag = |terminal: usize| ticks(self.fit.delays[terminal], pool.precision);
        variant.delayed =
            (0..self.fit.delays.len() as u32).filter(|&it| lag(it as usize) > 0).collect();
        self.window_lags.clear();
        if self.switches.no_checks || is_exempt {
            return;
        }
        variant.has_checks = self.fit.limits.iter().any(|&limit| limit > 0);
        variant.drives_notifiers = !self.switches.no_notifiers;
        if self.fit.is_widened {
            self.widened.push(scope);
        }
        if !variant.delayed.is_empty() {
            let windows = cell.windows.windows.iter();
            self.window_lags
                .extend(windows.map(|it| [it.first.terminal, it.second.terminal].map(lag)));
        }
    }

    pub fn port_delay(&self, scope: ScopeId, port: u32, pool: &mut Pool) -> Delay {
        match self.annotations.ports.get(&(scope, port)) {
            Some(id) if !self.switches.no_path_delays => {
                pool.inertial(pool.netlist.delays[self.annotated_delays[id.index()].index()])
            }
            _ => Delay::None,
        }
    }

    /// The delay of an output with these of the module's paths, unless all of them are zero.
    pub fn paths(
        &self,
        shape: PathShapeId,
        paths: &[usize],
        taps: impl Iterator<Item = NetId>,
        pool: &mut Pool,
    ) -> Option<Delay> {
        let delays = paths.iter().map(|&path| self.path_delays[path]);
        delays.clone().any(|delay| delay != self.zero).then(|| {
            let sets = &mut pool.netlist.path_sets;
            sets.push(PathSet { shape, taps: taps.collect(), delays: delays.collect() });
            Delay::Paths(PathSetId::new(sets.len() - 1))
        })
    }

    pub fn terminal_delay(&self, terminal: u32, pool: &mut Pool) -> Delay {
        pool.transport(self.fit.delays[terminal as usize])
    }

    pub fn checker(
        &mut self,
        shape: CheckShapeId,
        windows: &[usize],
        instance: ScopeId,
        pool: &mut Pool,
    ) -> Function {
        let limits = windows.iter().map(|&it| ticks(self.fit.limits[it], pool.precision)).collect();
        let id = CheckerId::new(pool.netlist.checkers.len());
        pool.netlist.checkers.push(Checker { shape, instance, limits });
        if !self.window_lags.is_empty() {
            self.lags.insert(id, windows.iter().map(|&window| self.window_lags[window]).collect());
        }
        Function::Checker(id)
    }
}
