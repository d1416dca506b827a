//! Numbered lists of gates with an occupancy bitmap: the timing wheel, and the levels of a round.
//!
//! The lists are linked through one pool of nodes. The pool stays in the cache however many lists
//! there are, and adding to a list takes no branch.

const END: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
struct Node {
    gate: u32,
    next: u32,
}

#[derive(Default)]
pub struct Lists {
    heads: Vec<u32>,
    occupied: Vec<u64>,
    nodes: Vec<Node>,
    /// As long as `nodes`. The first `free_count` are the nodes in no list.
    free: Vec<u32>,
    free_count: usize,
}

/// Adds to the lists, for which room has been made.
pub struct Filler<'a> {
    heads: &'a mut [u32],
    occupied: &'a mut [u64],
    nodes: &'a mut [Node],
    free: &'a [u32],
    free_count: usize,
    home: &'a mut usize,
}

impl Lists {
    /// At least `count` lists; their number is a power of two.
    pub fn new(count: usize) -> Self {
        let count = count.next_power_of_two().max(64);
        Self { heads: vec![END; count], occupied: vec![0; count / 64], ..Self::default() }
    }

    pub fn count(&self) -> usize {
        self.heads.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.free_count == self.nodes.len()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.heads[..]) + self.nodes.len() * (size_of::<Node>() + size_of::<u32>())
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.heads.clone_from(&other.heads);
        self.occupied.clone_from(&other.occupied);
        self.nodes.clone_from(&other.nodes);
        self.free.clone_from(&other.free);
        self.free_count = other.free_count;
    }

    /// Makes room for `additions`.
    #[inline]
    pub fn filler(&mut self, additions: usize) -> Filler<'_> {
        if self.free_count < additions {
            self.grow(additions - self.free_count);
        }
        Filler {
            heads: &mut self.heads,
            occupied: &mut self.occupied,
            nodes: &mut self.nodes,
            free: &self.free,
            free_count: self.free_count,
            home: &mut self.free_count,
        }
    }

    #[cold]
    fn grow(&mut self, lacking: usize) {
        let (old, added) = (self.nodes.len(), lacking.max(self.nodes.len() / 4));
        self.nodes.resize(old + added, Node::default());
        self.free.truncate(self.free_count);
        // Beneath the others, so that the nodes in use stay few.
        self.free.splice(0..0, (old as u32..(old + added) as u32).rev());
        self.free_count = self.free.len();
        self.free.resize(old + added, 0);
    }

    /// How far it is from `list` to the first that is not empty, going round past the last.
    #[inline]
    pub fn distance_to_occupied(&self, list: usize) -> Option<usize> {
        let near = self.occupied[list / 64] >> (list % 64);
        if near != 0 {
            return Some(near.trailing_zeros() as usize);
        }
        if self.is_empty() {
            return None;
        }
        let last_word = self.occupied.len() - 1;
        (1..=self.occupied.len()).find_map(|step| {
            let word = self.occupied[(list / 64 + step) & last_word];
            (word != 0).then(|| step * 64 + word.trailing_zeros() as usize - list % 64)
        })
    }

    /// Empties a list.
    #[inline(always)]
    pub fn drain(&mut self, list: usize, mut visit: impl FnMut(u32)) {
        self.occupied[list / 64] &= !(1 << (list % 64));
        let mut link = std::mem::replace(&mut self.heads[list], END);
        let (nodes, free, mut free_count) = (&self.nodes[..], &mut self.free[..], self.free_count);
        while let Some(&Node { gate, next }) = nodes.get(link as usize) {
            free[free_count] = link;
            free_count += 1;
            link = next;
            visit(gate);
        }
        self.free_count = free_count;
    }
}

impl Filler<'_> {
    /// Adds a gate to a list if `is_wanted`. The number of the list wraps round.
    #[inline(always)]
    pub fn push_if(&mut self, is_wanted: bool, list: usize, gate: u32) {
        let list = list & (self.heads.len() - 1);
        let node = self.free[self.free_count - 1];
        // SAFETY: `list` is below the number of heads, which is not zero, and there is a word of
        // `occupied` for every 64 of them. `free` holds only indices of `nodes`.
        let (head, word, place) = unsafe {
            (
                self.heads.get_unchecked_mut(list),
                self.occupied.get_unchecked_mut(list / 64),
                self.nodes.get_unchecked_mut(node as usize),
            )
        };
        *place = Node { gate, next: *head };
        *head = std::hint::select_unpredictable(is_wanted, node, *head);
        *word |= u64::from(is_wanted) << (list % 64);
        self.free_count -= usize::from(is_wanted);
    }
}

impl Drop for Filler<'_> {
    #[inline]
    fn drop(&mut self) {
        *self.home = self.free_count;
    }
}
