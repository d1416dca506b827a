//! The message queue, the inner loop, and rolling back.

use std::fmt::Write;
use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use gatewarp::internals::{
    Circuit, Cluster, Drive, Error, Feed, LoadOptions, Logic, NetId, ObjectId, Part, Process,
    Random, Scheduler, Stimulus, Time, Trace, load,
};

const INPUTS: usize = 256;
const GATES: usize = 20_000;
const WORK: u64 = 100_000;

struct RandomVectors {
    inputs: Vec<NetId>,
    random: Random,
    tick: u64,
}

impl Stimulus for RandomVectors {
    fn next_instant(&mut self, drives: &mut Vec<Drive>) -> Result<Option<u64>, Error> {
        drives.extend(
            self.inputs
                .iter()
                .map(|&net| Drive { net, value: Logic::from(self.random.below(2) == 1) }),
        );
        self.tick += 10_000;
        Ok(Some(self.tick))
    }
}

/// Random gates that each read two of the nets shortly before them.
fn cluster(is_timed: bool) -> Cluster {
    let mut random = Random::new(1);
    let mut text = format!("module top(input [{}:0] n);\n", INPUTS - 1);
    let name = |net: usize| if net < INPUTS { format!("n[{net}]") } else { format!("n{net}") };
    for net in INPUTS..INPUTS + GATES {
        let kind = ["nand", "nor", "xor"][random.below(3)];
        let [left, right] = [(); 2].map(|()| name(net - 1 - random.below(net.min(2000))));
        let delay = if is_timed { 10 + random.below(30) } else { 0 };
        writeln!(text, "{kind} #{delay} (n{net}, {left}, {right});").expect("a string has room");
    }
    let file = tempfile::Builder::new().suffix(".v").tempfile().expect("a temporary file");
    std::fs::write(&file, text + "endmodule\n").expect("a writable file");
    let mut options = LoadOptions::default();
    options.sources.files.push(file.path().to_owned());
    let loaded = load(&options, &mut Vec::new()).expect("a valid netlist");
    let observed: Vec<NetId> = loaded.netlist.nets().rev().step_by(50).collect();
    let stimulus = RandomVectors { inputs: loaded.hierarchy.inputs[0].1.clone(), random, tick: 0 };
    let circuit = Circuit::compile(loaded.netlist, &observed, &[]);
    Cluster::new(Part::whole(circuit), Feed::new(Some(Box::new(stimulus)), None), None)
}

fn advance(cluster: &mut Cluster, work: u64) {
    black_box(cluster.advance(Time::NEVER, work, &mut Vec::new(), &mut Trace::default()));
}

fn evaluation(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("evaluation");
    group.throughput(Throughput::Elements(WORK));
    for (name, is_timed) in [("timed", true), ("zero-delay", false)] {
        let mut cluster = cluster(is_timed);
        group.bench_function(name, |bencher| bencher.iter(|| advance(&mut cluster, WORK)));
    }
}

fn rollback(criterion: &mut Criterion) {
    let mut cluster = cluster(true);
    advance(&mut cluster, WORK);
    let mut spare = None;
    criterion.bench_function("rollback/save, 500 events, restore", |bencher| {
        bencher.iter(|| {
            let snapshot = cluster.save(spare.take());
            advance(&mut cluster, 500);
            cluster.restore(&snapshot);
            spare = Some(snapshot);
        });
    });
}

/// The hold model: each entry that is taken schedules another a little later.
fn queue(criterion: &mut Criterion) {
    let (mut scheduler, mut random, mut bucket) =
        (Scheduler::<()>::default(), Random::new(1), Default::default());
    (0..1000).for_each(|object| scheduler.at(Time::ZERO).wakes.push(ObjectId(object)));
    criterion.bench_function("queue/one time of 1000 entries in 40", |bencher| {
        bencher.iter(|| {
            let now = scheduler.next_time();
            scheduler.pop_into(&mut bucket);
            for object in bucket.wakes.drain(..) {
                scheduler.at(now.after(10 + random.below(30) as u64)).wakes.push(object);
            }
        });
    });
}

criterion_group!(benches, evaluation, rollback, queue);
criterion_main!(benches);
