//! The delays and limits of the instance that is being stamped.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::wiring::Node;
use crate::kernel::Tick;
use crate::netlist::Edges;
use crate::netlist::annotation::{Annotations, Site, Wire, ticks};
use crate::netlist::cell::{CellType, Fit, Output, Variant};
use crate::netlist::design::{Femtoseconds, Module, PulseLimits};
use crate::netlist::flat::{Delay, Function, NetId, Netlist};
use crate::netlist::hierarchy::ScopeId;
use crate::netlist::options::TimingSwitches;
use crate::netlist::pool::Pool;
use crate::netlist::timing::{
    CheckKind, CheckShapeId, Checker, CheckerId, DelayId, Delays, Path, PathCondition, PathSet,
    PathSetId, PathShape, PathShapeId,
};

/// For each checker of delayed signals: how much the first and second event of each check lag.
pub type CheckLags = FxHashMap<CheckerId, Box<[[Tick; 2]]>>;

pub struct InstanceTiming<'a> {
    annotations: &'a Annotations,
    switches: &'a TimingSwitches,
    /// Each of the annotations' transitions, in ticks.
    annotated_delays: Vec<DelayId>,
    pub zero: DelayId,
    /// By the count of drivers.
    wire_shapes: FxHashMap<usize, PathShapeId>,
    path_delays: Vec<DelayId>,
    /// Empty if no path has any.
    pulse_limits: Vec<Option<PulseLimits>>,
    fit: Fit,
    /// One for each window, if any terminal is delayed.
    window_lags: Vec<[Tick; 2]>,
    pub lags: CheckLags,
    /// The instances with a negative limit that was not honoured.
    pub widened: Vec<ScopeId>,
    /// The instances with pulse limits that are not kept exactly.
    pub roughly_filtered: Vec<ScopeId>,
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
            pulse_limits: Vec::new(),
            roughly_filtered: Vec::new(),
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
        let site = Site { scope, module: variant.module };
        self.path_delays.clear();
        if !module.paths.is_empty() && module.obeys_paths() && !self.switches.no_path_delays {
            match self.annotations.paths.get(&site) {
                Some(ids) => {
                    self.path_delays.extend(ids.iter().map(|id| self.annotated_delays[id.index()]));
                }
                None => self.path_delays.extend(&cell.path_delays),
            }
            let annotated = self.annotations.pulse_limits.get(&site);
            self.pulse_limits.clear();
            self.pulse_limits.extend(annotated.map_or(&cell.pulse_limits[..], |limits| limits));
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
            .any(|(&limit, window)| limit > 0 || window.kind == CheckKind::Skew);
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
    pub fn wire(&mut self, delays: DelayId, _start: Node, _pool: &mut Pool) -> Delay {
        if delays == self.zero { Delay::None } else { Delay::Inertial(delays) }
    }

    /// The delay of a gate that passes on a net, by which of its drivers has changed.
    pub fn wires(
        &mut self,
        taps: SmallVec<[NetId; 4]>,
        delays: SmallVec<[DelayId; 4]>,
        pool: &mut Pool,
    ) -> Delay {
        let Netlist { path_shapes, path_sets, .. } = &mut pool.netlist;
        let shape = *self.wire_shapes.entry(taps.len()).or_insert_with(|| {
            let path =
                |source| Path { source, edges: Edges::ANY, condition: PathCondition::Always };
            path_shapes
                .push(PathShape { paths: (0..=u16::MAX).take(taps.len()).map(path).collect() });
            PathShapeId::new(path_shapes.len() - 1)
        });
        path_sets.push(PathSet { shape, taps, delays });
        Delay::Paths(PathSetId::new(path_sets.len() - 1))
    }

    /// The delay of a gate that an SDF file sets in some instances, and that is `written` in the others.
    pub fn gate_delay(&self, scope: ScopeId, gate: u32, written: Delay, pool: &mut Pool) -> Delay {
        match self.annotations.gates.get(&(scope, gate)) {
            Some(&delays) => pool.gate_delay(delays),
            None if written == Delay::Inertial(self.zero) => Delay::None,
            None => written,
        }
    }

    /// How much of an output's delay must let every pulse through, so that the rest rejects those
    /// under the reject limit, and those under the error limit. One length serves all its paths
    /// and transitions, so the limits are exact only where those leave the same room.
    pub fn transport_shares(&mut self, scope: ScopeId, output: &Output, pool: &Pool) -> [Tick; 2] {
        if self.pulse_limits.is_empty() || output.paths.is_empty() {
            return [0; 2];
        }
        let (mut least, mut most) = ([i128::MAX; 2], [i128::MIN; 2]);
        for &path in &output.paths {
            for delay in pool.netlist.delays[self.path_delays[path].index()].of_changes() {
                let [reject, error] = match self.pulse_limits[path] {
                    None => [delay; 2],
                    Some(PulseLimits::Times(times)) => times.map(|it| ticks(it, pool.precision)),
                    Some(PulseLimits::Percentages(percentages)) => {
                        percentages.map(|it| (delay as f64 * f64::from(it) / 100.0).round() as Tick)
                    }
                };
                for (index, limit) in [reject, error.max(reject)].into_iter().enumerate() {
                    let room = i128::from(delay) - i128::from(limit);
                    (least[index], most[index]) = (least[index].min(room), most[index].max(room));
                }
            }
        }
        // A change that took no path would come late by the share.
        let may_split = output.is_always_on_a_path && output.origin.is_none();
        let shares = least.map(|room| if may_split { room.max(0) } else { 0 });
        if (shares != least || shares != most) && self.roughly_filtered.last() != Some(&scope) {
            self.roughly_filtered.push(scope);
        }
        shares.map(|share| share as Tick)
    }

    /// The path delays of an output, each less `share`, unless all of them are then zero.
    pub fn paths(
        &self,
        output: &Output,
        taps: impl Iterator<Item = NetId>,
        share: Tick,
        pool: &mut Pool,
    ) -> Option<Delay> {
        let shortened = |&path: &usize| match (self.path_delays[path], share) {
            (id, 0) => id,
            (id, _) => pool.delays(pool.netlist.delays[id.index()].less(share)),
        };
        let delays: SmallVec<[DelayId; 4]> = output.paths.iter().map(shortened).collect();
        delays.iter().any(|&delay| delay != self.zero).then(|| {
            let sets = &mut pool.netlist.path_sets;
            sets.push(PathSet { shape: output.shape, taps: taps.collect(), delays });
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
