//! A run that moves from one cluster to several, as `auto` makes it do.

use super::circuits::Recipe;
use super::{Script, Transcript, run, seeds, sequential};
use crate::engine::sequential::step;
use crate::kernel::{Counters, Flow, Time};
use crate::logic::{Activity, Behaviour, Circuit, Cluster, Feed, Part, Recorder};
use crate::machine::launch::{Host, Protocol, launch};
use crate::partition::divide;

#[test]
fn handing_over_at_a_quiet_instant_changes_nothing() {
    let mut handovers = 0;
    for seed in seeds(100) {
        let case = Recipe::any(seed).make();
        let behaviour =
            case.testbench.clone().map(|testbench| Box::new(testbench) as Box<dyn Behaviour>);
        let reads = behaviour.as_ref().map(|behaviour| behaviour.reads()).unwrap_or_default();
        let circuit = Circuit::compile(case.netlist.clone(), &case.observed, &reads);
        let until = case.until.or(behaviour.is_some().then_some(Feed::LAST_TICK));
        let feed = Feed::new(Some(Box::new(Script(case.stimulus.clone().into_iter()))), until);
        let division = divide(&circuit, &Activity::default(), 3);
        let parts = Part::split(&circuit, &division).into_iter();
        let mut parts: Vec<_> =
            parts.map(|part| Cluster::new(part, Feed::new(None, None), None)).collect();

        let mut transcript = Transcript::default();
        let mut recorder = Recorder::new(&mut transcript, case.observed.len());
        let mut whole = Cluster::new(Part::whole(circuit), feed, behaviour);
        while step(&mut whole, (Time::NEVER, 1), &mut recorder, &mut Counters::default())
            == Flow::Continue
        {
            if whole.work() > 5 * (seed % 100) && whole.is_quiet() {
                whole.hand_over(&mut parts);
                recorder.spread_over(parts.len());
                launch(parts, &mut recorder, Protocol::TimeWarp, &Host::Delayed(seed))
                    .expect("no error");
                handovers += 1;
                break;
            }
        }
        transcript.assert_same(&run(&case, &sequential()).0, &case, &format!("seed {seed}"));
    }
    assert!(handovers > 20, "{handovers}");
}
