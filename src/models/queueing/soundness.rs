//! Finding, before a run, why a network from a file would never settle or never end.

use super::network::{Queue, Routes};

/// Bounds the time spent on the traffic equations, in routes visited.
const TRAFFIC_WORK: usize = 50_000_000;

pub struct Flaw {
    pub queue: usize,
    pub message: String,
    pub help: &'static str,
}

/// For each queue, its neighbours in one direction with the probability of each route.
type Arcs = Vec<Vec<(usize, f64)>>;

pub fn check(queues: &[Queue]) -> Result<(), Flaw> {
    let count = queues.len();
    let (mut forward, mut backward) = (vec![Vec::new(); count], vec![Vec::new(); count]);
    let mut is_exit = vec![false; count];
    for (from, queue) in queues.iter().enumerate() {
        let Routes::Table(table) = &queue.routes else { continue };
        let mut before = 0.0;
        for &(running, to) in table {
            forward[from].push((to.index(), running - before));
            backward[to.index()].push((from, running - before));
            before = running;
        }
        is_exit[from] = before < 1.0;
    }
    let refuse = |is_flawed: &dyn Fn(usize) -> bool, complaint: &str, help| {
        let Some(queue) = (0..count).find(|&queue| is_flawed(queue)) else { return Ok(()) };
        Err(Flaw { queue, message: complaint.replace("{}", &queues[queue].name), help })
    };

    let is_fed = spread(&forward, |queue| queues[queue].arrivals.is_some());
    let is_visited = spread(&forward, |queue| is_fed[queue] || queues[queue].customers > 0);
    let help = "give it `arrivals` or `customers`, or a route from a queue that has them";
    refuse(&|queue| !is_visited[queue], "queue `{}` is unreachable", help)?;

    let has_way_out = spread(&backward, |queue| is_exit[queue]);
    let takes_time =
        spread(&backward, |queue| is_exit[queue] || queues[queue].service.mean() > 0.0);
    let help = "give a queue on the loop a service time above zero";
    refuse(&|queue| !takes_time[queue], "customers at `{}` are caught in a zero-time loop", help)?;

    let complaint = "the network is unstable: customers keep coming to `{}` and can never leave";
    let help = "customers leave from a queue whose routes add up to less than 1";
    refuse(&|queue| is_fed[queue] && !has_way_out[queue], complaint, help)?;
    if !is_fed.contains(&true) {
        let complaint = "the network would run empty: customers leave from `{}` and none arrive";
        let help = "in a closed network the routes from every queue add up to 1";
        return refuse(&|queue| is_exit[queue], complaint, help);
    }
    check_loads(queues, &backward)
}

/// Marks all that can be reached from the queues that `is_start` picks.
fn spread(arcs: &Arcs, is_start: impl Fn(usize) -> bool) -> Vec<bool> {
    let mut reached: Vec<bool> = (0..arcs.len()).map(is_start).collect();
    let mut open: Vec<usize> = (0..arcs.len()).filter(|&queue| reached[queue]).collect();
    while let Some(queue) = open.pop() {
        for &(next, _) in &arcs[queue] {
            if !std::mem::replace(&mut reached[next], true) {
                open.push(next);
            }
        }
    }
    reached
}

/// Solves the traffic equations from below, so a load that reaches 1 on the way is a proof.
fn check_loads(queues: &[Queue], backward: &Arcs) -> Result<(), Flaw> {
    let mut rates = vec![0.0; queues.len()];
    let sweep_work = queues.len() + backward.iter().map(Vec::len).sum::<usize>();
    for _ in 0..=TRAFFIC_WORK / sweep_work {
        let mut has_settled = true;
        for (index, queue) in queues.iter().enumerate() {
            let outside = queue.arrivals.as_ref().map_or(0.0, |gaps| 1.0 / gaps.mean());
            let inside: f64 = backward[index].iter().map(|&(from, odds)| rates[from] * odds).sum();
            has_settled &= outside + inside <= rates[index] * (1.0 + 1e-13);
            rates[index] = outside + inside;
        }
        if has_settled {
            break;
        }
    }
    for (index, Queue { name, servers, service, .. }) in queues.iter().enumerate() {
        let load =
            servers.map_or(0.0, |servers| rates[index] * service.mean() / f64::from(servers));
        if load > 1.0 - 1e-9 {
            let message = format!("queue `{name}` is unstable: its load is {load:.3}");
            let help = "arrival rate times mean service time must be below the number of servers";
            return Err(Flaw { queue: index, message, help });
        }
    }
    Ok(())
}
