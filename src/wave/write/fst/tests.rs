use super::*;
use crate::kernel::Random;
use crate::logic::Signal;
use crate::netlist::design::{Bounds, VariableKind};
use crate::netlist::flat::NetId;
use crate::netlist::hierarchy::{Scope, ScopeId, Variable};
use crate::wave::read::Trace;

/// Three bits, of which the first two always change alike, and buses of 3 and 12 bits.
const WIDTHS: [u32; 5] = [1, 1, 1, 3, 12];
const SIGNALS: usize = 18;

type Instant = (Tick, Vec<Change>);

fn hierarchy() -> Hierarchy {
    let mut hierarchy = Hierarchy::default();
    let top = hierarchy.add_name("top");
    hierarchy.scopes.push(Scope { name: top, module: top, parent: None });
    for (index, width) in WIDTHS.into_iter().enumerate() {
        let (name, first) = (hierarchy.add_name(&format!("v{index}")), hierarchy.bits.len() as u32);
        hierarchy.bits.extend((first..first + width).map(NetId));
        hierarchy.variables.push(Variable {
            scope: ScopeId(0),
            name,
            kind: VariableKind::Wire,
            direction: None,
            bounds: (width > 1).then_some(Bounds { left: width as i32 - 1, right: 0 }),
            bits: first..first + width,
        });
    }
    hierarchy
}

fn instants(random: &mut Random) -> Vec<Instant> {
    let (mut values, mut tick, mut instants) = ([Logic::X; SIGNALS], 0, Vec::new());
    while instants.len() < 400 {
        let mut next = values;
        for _ in 0..1 + random.below(6) {
            let choices = if instants.len() < 100 { 4 } else { 2 };
            next[random.below(SIGNALS)] = Logic::ALL[random.below(choices)];
        }
        next[1] = next[0];
        let changed = (0..SIGNALS).filter(|&signal| next[signal] != values[signal]);
        let changes: Vec<_> = changed.map(|it| Change::new(Signal::new(it), next[it])).collect();
        instants.extend((!changes.is_empty()).then_some((tick, changes)));
        (values, tick) = (next, tick + 1 + (random.bits() >> 30 >> random.below(34)));
    }
    instants
}

/// With `random`, it delivers some stretches as batches.
fn write(
    path: &Path,
    instants: &[Instant],
    capacity: usize,
    mut random: Option<&mut Random>,
) -> Vec<u8> {
    let hierarchy = hierarchy();
    let writer = FstWriter::create(path, &hierarchy, &Layout::new(&hierarchy), Precision(0));
    let mut writer = Box::new(FstWriter { capacity, room: capacity, ..writer.unwrap() });
    for stretch in instants.chunks(37) {
        if stretch[0].0 > 0 && random.as_mut().is_some_and(|it| it.below(3) > 0) {
            let (ticks, counts) = stretch.iter().map(|it| (it.0, it.1.len() as u32)).unzip();
            let changes: Vec<Change> = stretch.iter().flat_map(|it| it.1.clone()).collect();
            let batch = RankedBatch::of_instants(ticks, counts, &changes, SIGNALS);
            assert_eq!(batch.changes(), changes);
            writer.add_batch(&Arc::new(batch)).unwrap();
        } else {
            stretch.iter().for_each(|(tick, changes)| writer.instant(*tick, changes).unwrap());
        }
    }
    writer.finish(instants[instants.len() - 1].0).unwrap();
    std::fs::read(path).unwrap()
}

fn read(path: &Path) -> Vec<Instant> {
    let Trace { header, mut changes } = Trace::open(path).unwrap();
    let bits = header.scopes.iter().flat_map(|it| &it.variables).flat_map(|it| it.bits());
    let signals: Vec<Signal> = bits.map(|bit| changes.watch(bit)).collect();
    let (mut values, mut instants, mut list) =
        (vec![Logic::X; changes.signal_count()], Vec::new(), Vec::new());
    while let Some(tick) = changes.next_instant(&mut list).unwrap() {
        let before = values.clone();
        list.drain(..).for_each(|it| values[it.signal().index()] = it.value());
        let changed =
            (0..).zip(&signals).filter(|(_, it)| values[it.index()] != before[it.index()]);
        let changed: Vec<_> =
            changed.map(|(own, it)| Change::new(Signal(own), values[it.index()])).collect();
        instants.extend((!changed.is_empty()).then_some((tick, changed)));
    }
    instants
}

#[test]
fn sections_read_back_and_do_not_depend_on_how_changes_come() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("o.fst");
    for (seed, capacity) in (0..).zip([1, 20, 150, usize::MAX]) {
        let mut random = Random::new(seed);
        let instants = instants(&mut random);
        let bytes = write(&path, &instants, capacity, None);
        assert_eq!(read(&path), instants, "sections of {capacity}");
        assert!(bytes == write(&path, &instants, capacity, Some(&mut random)), "{capacity}");
    }
}
