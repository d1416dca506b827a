//! The delays and limits of the instance that is being stamped.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::pulses::pulses;
use super::wiring::Node;
use crate::kernel::Tick;
use crate::netlist::Edges;
use crate::netlist::annotation::{Annotations, Site, Wire, ticks};
use crate::netlist::cell::{CellType, Fit, Output, Variant};
use crate::netlist::design::{Femtoseconds, Module, ModulePath, PulseLimits};
use crate::netlist::flat::{Delay, Function, NetId};
use crate::netlist::hierarchy::ScopeId;
use crate::netlist::options::{PulseControl, TimingSwitches};
use crate::netlist::pool::Pool;
use crate::netlist::timing::{
    CheckShapeId, Checker, CheckerId, DelayId, Delays, Path, PathCondition, PathSet, PathShape,
    PathShapeId,
};

/// For each checker of delayed signals: how much the first and second event of each check lag.
pub type CheckLags = FxHashMap<CheckerId, Box<[[Tick; 2]]>>;

/// One for each of a module's paths.
type OwnLimits = [Option<PulseLimits>];

pub struct InstanceTiming<'a> {
    annotations: &'a Annotations,
    switches: &'a TimingSwitches,
    /// Each of the annotations' transitions, in ticks.
    annotated_delays: Vec<DelayId>,
    pub zero: DelayId,
    /// By the count of drivers.
    wire_shapes: FxHashMap<usize, PathShapeId>,
    path_delays: Vec<DelayId>,
    /// Unless the delays are plainly inertial: the paths, and the limits that SDF has given them.
    pulse_paths: Option<(&'a [ModulePath], Option<&'a OwnLimits>)>,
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
            wire_shapes: FxHashMap::default(),
            path_delays: Vec::new(),
            fit: Fit::default(),
            window_lags: Vec::new(),
            lags: CheckLags::default(),
            widened: Vec::new(),
            pulse_paths: None,
        }
    }

    /// Turns to an instance, and says in `variant` what its timing needs.
    pub fn select(
        &mut self,
        scope: ScopeId,
        is_exempt: bool,
        module: &'a Module,
        cell: &CellType,
        pool: &Pool,
        variant: &mut Variant,
    ) {
        let site = Site { scope, module: variant.module };
        self.path_delays.clear();
        if !module.paths.is_empty() && module.obeys_paths() && !self.switches.no_path_delays {
            match self.annotations.paths.get(&site) {
                Some(ids) => {
                    self.path_delays.extend(ids.iter().map(|id| self.annotated_delays[id.index()]));
                }
                None => self.path_delays.extend(&cell.path_delays),
            }
            let annotated = self.annotations.pulse_limits.get(&site).map(|limits| &limits[..]);
            let is_plain = annotated.is_none()
                && !cell.controls_pulses
                && self.switches.path_pulses == PulseControl::default();
            self.pulse_paths = (!is_plain).then_some((&module.paths, annotated));
            variant.has_paths = self.path_delays.iter().any(|&delay| delay != self.zero);
        }
        if module.checks.is_empty() {
            return;
        }
        let annotated = self.annotations.limits.get(&site);
        // Signals stay delayed when checks are off, since they decide what a flip-flop takes.
        let margin = (module.precision.or(self.annotations.precision).unwrap_or(pool.precision))
            .femtoseconds() as i64;
        let written = |check: usize| annotated.map_or(module.checks[check].limits, |it| it[check]);
        let least = if self.switches.no_negative_limits { 0 } else { Femtoseconds::MIN };
        cell.windows.fit(
            |check| written(check).map(|limit| limit.max(least)),
            (!self.switches.no_path_delays && module.is_timed()).then_some(margin),
            &mut self.fit,
        );
        let lag = |terminal: usize| ticks(self.fit.delays[terminal], pool.precision);
        variant.delayed =
            (0..self.fit.delays.len() as u32).filter(|&it| lag(it as usize) > 0).collect();
        self.window_lags.clear();
        if self.switches.no_checks || is_exempt || !module.is_timed() {
            return;
        }
        variant.has_checks = (self.fit.limits.iter().zip(&cell.windows.windows))
            .any(|(&limit, window)| limit > 0 || window.kind.is_skew());
        variant.drives_notifiers = !self.switches.no_notifiers;
        if self.fit.is_widened {
            self.widened.push(scope);
        }
        if !variant.delayed.is_empty() {
            let windows = cell.windows.windows.iter();
            self.window_lags.extend(windows.map(|it| match it.sees_delayed_signals() {
                true => [it.first.terminal, it.second.terminal].map(lag),
                false => [0; 2],
            }));
        }
    }

    pub fn wires_to(&self, scope: ScopeId, port: u32) -> &'a [Wire] {
        let wires = self.annotations.wires.get(&(scope, port));
        wires.filter(|_| !self.switches.no_path_delays).map_or(&[], |wires| wires)
    }

    pub fn wire_delays(&self, wire: &Wire) -> DelayId {
        self.annotated_delays[wire.delays.index()]
    }

    /// For each transition, the longest of the wires' delays.
    pub fn slowest(&self, wires: &[Wire], pool: &mut Pool) -> DelayId {
        let mut slowest = Delays::default();
        for wire in wires {
            let own = pool.netlist.delays[self.wire_delays(wire).index()].0;
            for (most, &own) in slowest.0.as_flattened_mut().iter_mut().zip(own.as_flattened()) {
                *most = own.max(*most);
            }
        }
        pool.delays(slowest)
    }

    /// The delay of a gate that passes on `start`.
    pub fn wire(&mut self, delays: DelayId, start: Node, pool: &mut Pool) -> Delay {
        if delays == self.zero {
            Delay::None
        } else if self.switches.wire_pulses == PulseControl::default() {
            Delay::Inertial(delays)
        } else {
            self.wires(smallvec![start.placeholder()], smallvec![delays], pool)
        }
    }

    /// The delay of a gate that passes on a net, by which of its drivers has changed.
    pub fn wires(
        &mut self,
        taps: SmallVec<[NetId; 4]>,
        delays: SmallVec<[DelayId; 4]>,
        pool: &mut Pool,
    ) -> Delay {
        let path_shapes = &mut pool.netlist.path_shapes;
        let shape = *self.wire_shapes.entry(taps.len()).or_insert_with(|| {
            let path =
                |source| Path { source, edges: Edges::ANY, condition: PathCondition::Always };
            path_shapes
                .push(PathShape { paths: (0..=u16::MAX).take(taps.len()).map(path).collect() });
            PathShapeId::new(path_shapes.len() - 1)
        });
        let pulses = pulses(&delays, std::iter::repeat(None), self.switches.wire_pulses, pool);
        pool.paths(PathSet { shape, taps, delays, pulses })
    }

    /// The delay of a gate that an SDF file sets in some instances, and that is `written` in the others.
    pub fn gate_delay(&self, scope: ScopeId, gate: u32, written: Delay, pool: &mut Pool) -> Delay {
        match self.annotations.gates.get(&(scope, gate)) {
            Some(&delays) => pool.gate_delay(delays),
            None if written == Delay::Inertial(self.zero) => Delay::None,
            None => written,
        }
    }

    /// The path delays of an output, unless all of them are zero.
    pub fn paths(
        &self,
        output: &Output,
        taps: impl Iterator<Item = NetId>,
        pool: &mut Pool,
    ) -> Option<Delay> {
        let delays: SmallVec<[DelayId; 4]> =
            output.paths.iter().map(|&path| self.path_delays[path]).collect();
        if delays.iter().all(|&delay| delay == self.zero) {
            return None;
        }
        let pulses = self.pulse_paths.and_then(|(paths, annotated)| {
            let (mut control, first) = (self.switches.path_pulses, &paths[output.paths[0]]);
            control.on_detect |= first.on_detect;
            control.shows_cancelled |= first.shows_cancelled;
            let own = |&path: &usize| {
                annotated.map_or(&paths[path].pulse_limits, |all| &all[path]).as_ref()
            };
            pulses(&delays, output.paths.iter().map(own), control, pool)
        });
        Some(pool.paths(PathSet { shape: output.shape, taps: taps.collect(), delays, pulses }))
    }

    /// It runs out after the changes of its tick that are not non-blocking, so those are in time.
    pub fn timer_delay(&self, window: u32, pool: &mut Pool) -> Delay {
        pool.non_blocking(self.fit.limits[window as usize])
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
