//! The ticks of a window, numbered without most of any long wait.

use crate::kernel::Tick;

/// Where each stretch without a shortened wait begins: its offset, and its tick.
#[derive(Clone, Debug)]
pub struct Timeline(Vec<(Tick, Tick)>);

impl Timeline {
    pub fn starting_at(tick: Tick) -> Self {
        Self(vec![(0, tick)])
    }

    /// Leaves out the ticks from the one at `offset` until `tick`.
    pub fn skip(&mut self, offset: Tick, tick: Tick) {
        self.0.push((offset, tick));
    }

    #[inline]
    pub fn tick(&self, offset: Tick) -> Tick {
        let (begin, tick) = self.0[self.0.partition_point(|it| it.0 <= offset) - 1];
        tick + (offset - begin)
    }

    /// That of a tick that has not been left out.
    #[inline]
    pub fn offset(&self, tick: Tick) -> Tick {
        let (begin, first) = self.0[self.0.partition_point(|it| it.1 <= tick) - 1];
        begin + (tick - first)
    }

    /// The first offset after this one that follows a shortened wait.
    #[inline]
    pub fn next_skip(&self, offset: Tick) -> Option<Tick> {
        self.0.get(self.0.partition_point(|it| it.0 <= offset)).map(|it| it.0)
    }

    /// As [`Self::tick`], but quicker for offsets that rise by little.
    pub fn reader(&self) -> impl FnMut(Tick) -> Tick {
        let mut rest = &self.0[..];
        move |offset| {
            let has_begun = |it: &(Tick, Tick)| it.0 <= offset;
            rest = &rest[usize::from(rest.get(1).is_some_and(has_begun))..];
            if rest.get(1).is_some_and(has_begun) {
                rest = &rest[rest.partition_point(has_begun) - 1..];
            }
            rest[0].1 + (offset - rest[0].0)
        }
    }
}
