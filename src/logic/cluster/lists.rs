//! Numbered lists of gates with an occupancy map: a dense timing wheel, and the levels of a delta.

/// Emptied lists keep their memory up to about this many entries in all.
const KEPT_ENTRIES: usize = 1 << 21;
/// The occupancy map is searched this many lists at a time.
const STRIDE: usize = 16;

#[derive(Default)]
pub struct Lists {
    lists: Vec<Vec<u32>>,
    /// A byte for each list, since setting one needs no load, and then a stride of padding.
    occupied: Vec<u8>,
    entries: usize,
    kept_capacity: usize,
}

/// Adds to the lists.
pub struct Filler<'a> {
    lists: &'a mut [Vec<u32>],
    occupied: &'a mut [u8],
    added: usize,
    entries: &'a mut usize,
}

impl Lists {
    /// At least `count` lists; their number is a power of two.
    pub fn new(count: usize) -> Self {
        let count = count.next_power_of_two().max(STRIDE);
        let kept_capacity = (KEPT_ENTRIES / count).max(4);
        Self {
            lists: vec![Vec::new(); count],
            occupied: vec![0; count + STRIDE],
            entries: 0,
            kept_capacity,
        }
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.lists.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.entries == 0
    }

    /// Each entry, with the number of its list.
    pub fn entries(&self) -> impl Iterator<Item = (usize, u32)> {
        let numbers = std::iter::successors(self.first_from(0), |&list| self.first_from(list + 1));
        numbers.flat_map(|list| self.lists[list].iter().map(move |&gate| (list, gate)))
    }

    pub fn clear(&mut self) {
        let mut list = 0;
        while let Some(occupied) = self.first_from(list) {
            self.empty(occupied);
            list = occupied;
        }
    }

    #[inline(always)]
    pub fn filler(&mut self) -> Filler<'_> {
        assert!(!self.lists.is_empty());
        Filler {
            lists: &mut self.lists,
            occupied: &mut self.occupied,
            added: 0,
            entries: &mut self.entries,
        }
    }

    /// The first list from `start` on that is not empty.
    #[inline(always)]
    pub fn first_from(&self, mut start: usize) -> Option<usize> {
        if self.is_empty() {
            return None;
        }
        loop {
            let bytes = u128::from_le_bytes(*self.occupied[start..].first_chunk()?);
            if bytes != 0 {
                return Some(start + bytes.trailing_zeros() as usize / 8);
            }
            start += STRIDE;
        }
    }

    #[inline(always)]
    pub fn get(&self, list: usize) -> &[u32] {
        &self.lists[list]
    }

    #[inline(always)]
    pub fn empty(&mut self, list: usize) {
        self.occupied[list] = 0;
        let list = &mut self.lists[list];
        self.entries -= list.len();
        list.clear();
        if list.capacity() > self.kept_capacity {
            *list = Vec::new();
        }
    }
}

impl Filler<'_> {
    /// The number of the list wraps round, and is returned.
    #[inline(always)]
    pub fn push(&mut self, list: usize, gate: u32) -> usize {
        let number = list & (self.lists.len() - 1);
        // SAFETY: `number` is below the number of lists, and each has a byte of `occupied`.
        unsafe {
            *self.occupied.get_unchecked_mut(number) = 1;
            self.lists.get_unchecked_mut(number).push(gate);
        }
        self.added += 1;
        number
    }
}

impl Drop for Filler<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.entries += self.added;
    }
}
