//! Multilevel partitioning of a weighted graph.
//!
//! Vertices that are tightly tied are merged, level after level, until only loose ties are left. The few
//! that remain are packed into the parts. Then the merges are undone one level at a time, and at each
//! a vertex may move to the part to which it is most tied.
//!
//! Ties and loads have one unit: the time that cutting the tie, or running the vertex, would take.

use std::cmp::Reverse;
use std::collections::BTreeSet;

/// A tie is loose if cutting it costs less than this share of the vertex's own load.
const LOOSE: f32 = 0.5;
/// Merging stops when a level has more than this share of the vertices of the one before.
const MIN_SHRINKAGE: f64 = 0.98;
const REFINING_PASSES: usize = 3;
/// A move may make a part this much heavier than the mean, or else as heavy as the heaviest.
const IMBALANCE: f32 = 1.03;

const NONE: u32 = u32::MAX;

/// Undirected. Two vertices may have several ties, which add up.
pub struct Graph {
    loads: Vec<f32>,
    /// Where each vertex's ties begin, and where the last one's end.
    starts: Vec<usize>,
    ties: Vec<(u32, f32)>,
}

/// Sums of weights by a key, for one vertex at a time.
struct Tally {
    sums: Vec<f32>,
    keys: Vec<u32>,
}

impl Tally {
    fn new(keys: usize) -> Self {
        Self { sums: vec![0.0; keys], keys: Vec::new() }
    }

    /// Weights are positive.
    fn add(&mut self, key: u32, weight: f32) {
        if self.sums[key as usize] == 0.0 {
            self.keys.push(key);
        }
        self.sums[key as usize] += weight;
    }

    fn drain(&mut self) -> impl Iterator<Item = (u32, f32)> {
        self.keys.drain(..).map(|key| (key, std::mem::take(&mut self.sums[key as usize])))
    }
}

impl Graph {
    pub fn new(loads: Vec<f32>, ties: impl Iterator<Item = (u32, u32, f32)> + Clone) -> Self {
        let both_ways = ties
            .filter(|&(one, other, weight)| one != other && weight > 0.0)
            .flat_map(|(one, other, weight)| [(one, other, weight), (other, one, weight)]);
        let mut starts = vec![0; loads.len() + 1];
        both_ways.clone().for_each(|(from, ..)| starts[from as usize] += 1);
        (1..starts.len()).for_each(|vertex| starts[vertex] += starts[vertex - 1]);
        let mut ties = vec![(0, 0.0); starts[loads.len()]];
        for (from, to, weight) in both_ways {
            starts[from as usize] -= 1;
            ties[starts[from as usize]] = (to, weight);
        }
        Self { loads, starts, ties }
    }

    fn ties(&self, vertex: usize) -> &[(u32, f32)] {
        &self.ties[self.starts[vertex]..self.starts[vertex + 1]]
    }

    /// Each vertex's part. What is tightly tied stays together, however uneven that leaves the parts.
    pub fn partition(&self, parts: usize) -> Vec<u32> {
        let (groups, loads) = self.group();
        let mut sides = if loads.len() as f64 >= MIN_SHRINKAGE * self.loads.len() as f64 {
            let (packed, strung) = (self.pack(parts), self.string(parts));
            let is_even =
                self.heaviest(&strung, parts) <= IMBALANCE * self.heaviest(&packed, parts);
            if is_even && self.cut(&strung) < self.cut(&packed) { strung } else { packed }
        } else {
            let coarse = self.contract(&groups, loads).partition(parts);
            groups.iter().map(|&group| coarse[group as usize]).collect()
        };
        self.refine(&mut sides, parts);
        sides
    }

    /// Puts each vertex with the one to which it is most tied. Gives the groups and their loads.
    fn group(&self) -> (Vec<u32>, Vec<f32>) {
        let count = self.loads.len();
        let (mut groups, mut loads) = (vec![NONE; count], Vec::new());
        let mut tally = Tally::new(count);
        for (vertex, &load) in self.loads.iter().enumerate() {
            if groups[vertex] != NONE {
                continue;
            }
            self.ties(vertex).iter().for_each(|&(other, weight)| tally.add(other, weight));
            let partner = (tally.drain())
                .filter(|&(_, tie)| tie >= LOOSE * load)
                .max_by(|left, right| left.1.total_cmp(&right.1))
                .map_or(vertex, |(other, _)| other as usize);
            if groups[partner] == NONE {
                groups[partner] = loads.len() as u32;
                loads.push(self.loads[partner]);
            }
            if partner != vertex {
                groups[vertex] = groups[partner];
                loads[groups[partner] as usize] += load;
            }
        }
        (groups, loads)
    }

    fn contract(&self, groups: &[u32], loads: Vec<f32>) -> Self {
        let mut members: Vec<u32> = (0..groups.len() as u32).collect();
        members.sort_by_key(|&vertex| groups[vertex as usize]);
        let (mut starts, mut ties, mut tally) = (vec![0], Vec::new(), Tally::new(loads.len()));
        for members in members.chunk_by(|&a, &b| groups[a as usize] == groups[b as usize]) {
            let own = groups[members[0] as usize];
            for &(other, weight) in members.iter().flat_map(|&vertex| self.ties(vertex as usize)) {
                tally.add(groups[other as usize], weight);
            }
            ties.extend(tally.drain().filter(|&(group, _)| group != own));
            starts.push(ties.len());
        }
        Self { loads, starts, ties }
    }

    /// The heaviest first, each to the part to which it is most tied of those with room, or else to
    /// the lightest.
    fn pack(&self, parts: usize) -> Vec<u32> {
        // The bits of numbers that are not negative sort as the numbers do.
        let mut order: Vec<usize> = (0..self.loads.len()).collect();
        order.sort_by_key(|&vertex| Reverse(self.loads[vertex].to_bits()));
        let mean = self.loads.iter().sum::<f32>() / parts as f32;
        let (mut sides, mut loads) = (vec![NONE; order.len()], vec![0.0f32; parts]);
        let mut by_load: BTreeSet<(u32, u32)> = (0..parts as u32).map(|part| (0, part)).collect();
        let mut tally = Tally::new(parts);
        for vertex in order {
            let load = self.loads[vertex];
            let placed = self.ties(vertex).iter().filter(|tie| sides[tie.0 as usize] != NONE);
            placed.for_each(|&(other, weight)| tally.add(sides[other as usize], weight));
            let part = (tally.drain())
                .filter(|&(part, tie)| tie >= LOOSE * load && loads[part as usize] + load <= mean)
                .max_by(|left, right| left.1.total_cmp(&right.1))
                .map_or_else(|| by_load.first().map_or(0, |first| first.1), |(part, _)| part);
            by_load.remove(&(loads[part as usize].to_bits(), part));
            loads[part as usize] += load;
            by_load.insert((loads[part as usize].to_bits(), part));
            sides[vertex] = part;
        }
        sides
    }

    /// Follows the strongest ties from vertex to vertex, and cuts that string into even lengths. It
    /// keeps neighbours together however loosely they are tied.
    fn string(&self, parts: usize) -> Vec<u32> {
        let mean = self.loads.iter().map(|&load| f64::from(load)).sum::<f64>() / parts as f64;
        let (mut sides, mut done) = (vec![NONE; self.loads.len()], 0.0);
        let mut unvisited: Vec<(u32, f32)> = (0..sides.len() as u32).map(|it| (it, 0.0)).collect();
        while let Some((vertex, _)) = unvisited.pop() {
            if sides[vertex as usize] == NONE {
                let load = f64::from(self.loads[vertex as usize]);
                sides[vertex as usize] =
                    (((done + load / 2.0) / mean) as u32).min(parts as u32 - 1);
                done += load;
                let first = unvisited.len();
                unvisited.extend(self.ties(vertex as usize));
                unvisited[first..].sort_by(|left, right| left.1.total_cmp(&right.1));
            }
        }
        sides
    }

    fn part_loads(&self, sides: &[u32], parts: usize) -> Vec<f32> {
        let mut loads = vec![0.0; parts];
        sides.iter().zip(&self.loads).for_each(|(&side, load)| loads[side as usize] += load);
        loads
    }

    fn heaviest(&self, sides: &[u32], parts: usize) -> f32 {
        self.part_loads(sides, parts).into_iter().fold(0.0, f32::max)
    }

    fn cut(&self, sides: &[u32]) -> f32 {
        let cut = |vertex: usize| {
            let ties = self.ties(vertex).iter();
            ties.filter(move |tie| sides[tie.0 as usize] != sides[vertex]).map(|tie| tie.1)
        };
        (0..sides.len()).flat_map(cut).sum()
    }

    fn refine(&self, sides: &mut [u32], parts: usize) {
        let mut loads = self.part_loads(sides, parts);
        let even = IMBALANCE * loads.iter().sum::<f32>() / parts as f32;
        let mut tally = Tally::new(parts);
        for _ in 0..REFINING_PASSES {
            let max_load = loads.iter().copied().fold(even, f32::max);
            for (vertex, &load) in self.loads.iter().enumerate() {
                let ties = self.ties(vertex).iter();
                ties.for_each(|&(other, weight)| tally.add(sides[other as usize], weight));
                let from = sides[vertex];
                let here = tally.sums[from as usize];
                let best = (tally.drain())
                    .filter(|&(part, tie)| tie > here && loads[part as usize] + load <= max_load)
                    .max_by(|left, right| left.1.total_cmp(&right.1));
                if let Some((to, _)) = best {
                    loads[from as usize] -= load;
                    loads[to as usize] += load;
                    sides[vertex] = to;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Rings of 50 to 80 vertices, which are interleaved, and each weakly tied to the next.
    fn rings(count: u32) -> Graph {
        let size = |ring: u32| 50 + ring % 4 * 10;
        let ties = (0..count).flat_map(move |ring| {
            let vertex = move |place: u32| place % size(ring) * count + ring;
            let own = (0..size(ring)).map(move |place| (vertex(place), vertex(place + 1), 100.0));
            own.chain([(vertex(7), (ring + 1) % count, 2.0)])
        });
        let load = |vertex: u32| f32::from(vertex / count < size(vertex % count));
        Graph::new((0..80 * count).map(load).collect(), ties)
    }

    #[test]
    fn loosely_tied_blocks_stay_whole_even_if_they_are_uneven() {
        for (count, parts) in [(16, 16), (16, 4), (5, 8)] {
            let sides = rings(count).partition(parts);
            let mut rings_in = vec![0; parts];
            for ring in 0..count as usize {
                assert!((0..50).all(|place| sides[place * count as usize + ring] == sides[ring]));
                rings_in[sides[ring] as usize] += 1;
            }
            assert_eq!(rings_in.into_iter().max(), Some((count as usize).div_ceil(parts)));
        }
    }

    #[test]
    fn neighbouring_blocks_share_a_part() {
        let sides = rings(16).partition(2);
        assert_eq!((0..16).filter(|&ring| sides[ring] != sides[(ring + 1) % 16]).count(), 2);
    }
}
