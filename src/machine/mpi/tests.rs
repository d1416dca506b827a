//! Jobs whose ranks are threads, on a network that keeps only the promises that MPI makes.

use std::collections::VecDeque;

use super::post::Network;
use super::*;
use crate::kernel::Random;

struct Wires {
    /// By receiver, then by sender.
    frames: Vec<Vec<VecDeque<Vec<u8>>>>,
    at_barrier: Vec<bool>,
    /// Decides which sender is heard next, if any.
    random: Random,
}

struct Socket(usize, Arc<Mutex<Wires>>);

impl Network for Socket {
    /// Small, so that most records are cut.
    fn frame_bytes(&self) -> usize {
        100
    }

    fn send(&mut self, to: usize, frame: Vec<u8>) {
        self.1.lock().unwrap().frames[to][self.0].push_back(frame);
    }

    fn in_flight(&mut self, to: usize) -> usize {
        self.1.lock().unwrap().frames[to][self.0].len()
    }

    fn receive(&mut self) -> Option<(usize, Vec<u8>)> {
        let wires = &mut *self.1.lock().unwrap();
        let from = wires.random.below(wires.frames.len());
        Some((from, wires.frames[self.0][from].pop_front()?))
    }

    fn try_barrier(&mut self) -> bool {
        let mut wires = self.1.lock().unwrap();
        wires.at_barrier[self.0] = true;
        !wires.at_barrier.contains(&false)
    }
}

fn worlds(ranks: usize) -> (Vec<World>, Arc<Mutex<Wires>>) {
    let wires = Arc::new(Mutex::new(Wires {
        frames: vec![vec![VecDeque::new(); ranks]; ranks],
        at_barrier: vec![false; ranks],
        random: Random::new(ranks as u64),
    }));
    let world = |rank| World::new(rank, ranks, Box::new(Socket(rank, Arc::clone(&wires))));
    ((0..ranks).map(world).collect(), wires)
}

/// Runs a job, and checks that it leaves nothing in flight.
pub fn job<T>(
    ranks: usize,
    lead: impl FnOnce(&World) -> T,
    follow: impl Fn(&World) -> Result<()> + Sync,
) -> T {
    let (worlds, wires) = worlds(ranks);
    let result = std::thread::scope(|scope| {
        for world in &worlds[1..] {
            scope.spawn(|| world.take_part(|_| (), &follow));
        }
        worlds[0].take_part(lead, &follow).unwrap()
    });
    assert!(wires.lock().unwrap().frames.iter().flatten().all(VecDeque::is_empty));
    result
}

#[test]
fn records_of_any_size_arrive_whole_and_in_order() {
    let record = |rank: usize, length: usize| vec![(rank + length) as u8; length];
    let lengths = || (0..250).chain([20_000, 0, 1]);
    let lead = |world: &World| {
        for (length, rank) in lengths().flat_map(|length| [(length, 2), (length, 1)]) {
            assert_eq!(world.hear::<Vec<u8>>(rank).unwrap(), record(rank, length));
        }
    };
    job(3, lead, |world| {
        lengths().for_each(|length| world.tell(0, &record(world.rank, length)));
        Ok(())
    });
}

#[test]
fn a_deaf_rank_gets_one_window_and_holds_its_sender_back() {
    let (worlds, wires) = worlds(2);
    let (mut sender, mut sent) = (worlds[0].post(), 0);
    while !sender.is_congested() {
        sender.send(1, Kind::Packet, &[7]);
        sender.pump();
        sent += 1;
    }
    assert_eq!(wires.lock().unwrap().frames[1][0].len(), 8);
    let mut receiver = worlds[1].post();
    while receiver.packets.len() < sent {
        receiver.pump();
        sender.pump();
    }
    assert_eq!(sender.backlog(), 0);
}

#[test]
fn ranks_that_wait_in_vain_are_dismissed() {
    let lead = |world: &World| world.gather(world.rank).unwrap();
    let follow = |world: &World| {
        world.gather(world.rank)?;
        assert_eq!(world.hear::<u8>(0), Err(dismissed()));
        Err(dismissed())
    };
    assert_eq!(job(4, lead, follow), [0, 1, 2, 3]);
}
