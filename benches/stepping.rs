//! What a call of the Rust API costs: `set`, `advance` and `get` on a counter of four bits.

use std::path::Path;

use criterion::{Criterion, criterion_group, criterion_main};
use gatewarp::Builder;

fn stepping(criterion: &mut Criterion) {
    let netlist = Path::new(env!("CARGO_MANIFEST_DIR")).join("netlists/counter.v");
    let mut counter = Builder::new(netlist).init(false).start().unwrap();
    counter.set("reset", 0).and_then(|()| counter.set("enable", 1)).unwrap();
    let mut level = 0;
    criterion.bench_function("set, advance, get", |bencher| {
        bencher.iter(|| {
            level ^= 1;
            counter.set("clk", level).unwrap();
            counter.advance(5_000).unwrap();
            counter.get("count").unwrap()
        });
    });
}

criterion_group!(benches, stepping);
criterion_main!(benches);
