//! How fast changes become VCD and FST, against the `vcd` crate's own writer.

use std::io::BufWriter;
use std::path::Path;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use gatewarp::internals::{
    Change, FstWriter, Keep, Layout, LoadOptions, Logic, Random, Recorder, Signal, VcdWriter, load,
};

const INSTANTS: u64 = 2000;

fn writers(criterion: &mut Criterion) {
    let mut options = LoadOptions { keep: Keep::All, ..LoadOptions::default() };
    options.sources.files.push(Path::new(env!("CARGO_MANIFEST_DIR")).join("netlists/filter.v"));
    let loaded = load(&options, &mut Vec::new()).unwrap();
    let (hierarchy, layout) = (&loaded.hierarchy, Layout::new(&loaded.hierarchy));
    let (mut random, mut values) = (Random::new(1), vec![false; layout.observed.len()]);
    let mut instant = |_| {
        let mut changes = Vec::new();
        for (signal, value) in values.iter_mut().enumerate().filter(|_| random.below(64) == 0) {
            *value ^= true;
            changes.push(Change::new(Signal(signal as u32), Logic::from(*value)));
        }
        changes
    };
    let instants: Vec<Vec<Change>> = (0..INSTANTS).map(&mut instant).collect();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("waveform");
    let record = |mut recorder: Box<dyn Recorder>| {
        (0..).zip(&instants).for_each(|(tick, changes)| recorder.instant(tick, changes).unwrap());
        recorder.finish(INSTANTS).unwrap();
    };

    let mut group = criterion.benchmark_group("writers");
    group.sample_size(10).throughput(Throughput::Elements(instants.concat().len() as u64));
    group.bench_function("vcd", |bencher| {
        let create = || VcdWriter::create(&path, hierarchy, &layout, loaded.precision, 0);
        bencher.iter(|| record(Box::new(create().unwrap())));
    });
    group.bench_function("fst", |bencher| {
        let create = || FstWriter::create(&path, hierarchy, &layout, loaded.precision);
        bencher.iter(|| record(Box::new(create().unwrap())));
    });
    // It has less to do: no header, and no buses.
    group.bench_function("vcd crate, scalars only", |bencher| {
        bencher.iter(|| {
            let mut writer =
                vcd::Writer::new(BufWriter::new(std::fs::File::create(&path).unwrap()));
            for (tick, changes) in (0..).zip(&instants) {
                writer.timestamp(tick).unwrap();
                for change in changes {
                    let is_high = change.value() == Logic::One;
                    writer.change_scalar(change.signal().0.into(), is_high).unwrap();
                }
            }
        });
    });
}

criterion_group!(benches, writers);
criterion_main!(benches);
