//! Loading a design once for all the cases that use it.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use crate::load::{LoadOptions, Loaded, load};
use crate::netlist::Precision;
use crate::source::{Result, Warning};

/// A design at each precision that was asked for, and its warnings.
type Slot = Arc<Mutex<Vec<(Option<Precision>, Result<Loaded>, Vec<Warning>)>>>;

/// A design is dropped when its last user has taken it.
pub struct Designs(Mutex<FxHashMap<String, (usize, Slot)>>);

fn key(options: &LoadOptions) -> String {
    format!("{:?}", LoadOptions { stimulus_precision: None, ..options.clone() })
}

/// `None` for a testbench, whose state belongs to one run.
fn copy(loaded: &Loaded) -> Option<Loaded> {
    loaded.behaviour.is_none().then(|| Loaded {
        netlist: loaded.netlist.clone(),
        hierarchy: loaded.hierarchy.clone(),
        precision: loaded.precision,
        notes: loaded.notes.clone(),
        sdf_summaries: loaded.sdf_summaries.clone(),
        check_lags: loaded.check_lags.clone(),
        behaviour: None,
        may_dump: false,
        directory: None,
        files: loaded.files.clone(),
    })
}

impl Designs {
    pub fn new<'a>(uses: impl Iterator<Item = &'a LoadOptions>) -> Self {
        let mut slots = FxHashMap::<String, (usize, Slot)>::default();
        uses.for_each(|options| slots.entry(key(options)).or_default().0 += 1);
        Self(Mutex::new(slots))
    }

    pub fn load(&self, options: &LoadOptions, warnings: &mut Vec<Warning>) -> Result<Loaded> {
        let (key, mut slots) =
            (key(options), self.0.lock().unwrap_or_else(PoisonError::into_inner));
        let (users, slot) = slots.remove(&key).unwrap_or_default();
        if users > 1 {
            slots.insert(key, (users - 1, slot.clone()));
        }
        drop(slots);
        let mut known = slot.lock().unwrap_or_else(PoisonError::into_inner);
        let earlier = known.iter().find(|(precision, ..)| *precision == options.stimulus_precision);
        if let Some((_, loaded, given)) = earlier
            && let Some(shared) = share(loaded)
        {
            warnings.extend_from_slice(given);
            return shared;
        }
        let before = warnings.len();
        let loaded = load(options, warnings);
        if Arc::strong_count(&slot) > 1 {
            let given = warnings[before..].to_vec();
            known.extend(share(&loaded).map(|shared| (options.stimulus_precision, shared, given)));
        }
        loaded
    }
}

fn share(loaded: &Result<Loaded>) -> Option<Result<Loaded>> {
    loaded.as_ref().map(copy).map_err(Clone::clone).transpose()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shared_design_is_read_once_and_then_let_go() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("not.bench");
        std::fs::write(&path, "INPUT(a)\nOUTPUT(y)\ny = NOT(a)\n").unwrap();
        let mut options = LoadOptions::default();
        options.sources.files.push(path.clone());
        let designs = Designs::new([&options; 2].into_iter());
        let load = || designs.load(&options, &mut Vec::new()).map(|it| it.netlist.gates.len());
        let first = load().unwrap();
        std::fs::remove_file(path).unwrap();
        assert_eq!(load(), Ok(first));
        assert!(load().is_err());
    }
}
