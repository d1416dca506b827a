//! What a waveform file declares.

use rustc_hash::FxHashMap;

use crate::kernel::typed_index;
use crate::netlist::design::Bounds;
use crate::source::{Error, Result, some_of};
use crate::wave::Duration;

pub const MAX_WIDTH: u64 = 1 << 24;
const MAX_BITS: u64 = 1 << 28;
const MAX_DEPTH: usize = 10_000;

typed_index! {
    /// A series of values in a file. Several variables may share one.
    Series
}

/// One bit of a series.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TraceBit {
    pub series: Series,
    /// From the least significant.
    pub offset: u32,
}

#[derive(Clone, Debug)]
pub struct TraceVariable {
    /// Without backslashes or a range. A single bit of a bus keeps its index.
    pub name: String,
    /// `None` for a scalar, and for a vector that was declared without a range.
    pub bounds: Option<Bounds>,
    pub width: u32,
    pub series: Series,
    /// The file says that it is an output or an inout, which only FST can.
    pub is_output: bool,
}

impl TraceVariable {
    /// Its declared range, or the usual one for its width.
    pub fn range(&self) -> Option<Bounds> {
        self.bounds.or((self.width > 1).then(|| Bounds { left: self.width as i32 - 1, right: 0 }))
    }

    /// Least significant first.
    pub fn bits(&self) -> impl Iterator<Item = TraceBit> {
        (0..self.width).map(|offset| TraceBit { series: self.series, offset })
    }
}

#[derive(Clone, Debug, Default)]
pub struct TraceScope {
    pub name: String,
    pub parent: usize,
    pub depth: usize,
    pub children: Vec<usize>,
    pub variables: Vec<TraceVariable>,
    /// The names of its reals, strings and events.
    pub passed_over: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Header {
    /// What a timestamp counts.
    pub unit: Duration,
    /// Scope 0 is the file itself, and has no name. A scope comes after its parent.
    pub scopes: Vec<TraceScope>,
    /// Of each series. It is zero for reals, strings and events, which are passed over.
    pub widths: Vec<u32>,
    by_name: FxHashMap<(usize, String), usize>,
    current: usize,
    /// Where each open scope was entered from.
    enclosing: Vec<usize>,
    bit_count: u64,
}

impl Default for Header {
    fn default() -> Self {
        Self {
            unit: Duration::ZERO,
            scopes: vec![TraceScope::default()],
            widths: Vec::new(),
            by_name: FxHashMap::default(),
            current: 0,
            enclosing: Vec::new(),
            bit_count: 0,
        }
    }
}

impl Header {
    /// Opens a scope, or opens it again. Within another, `block[1].name` is two scopes, as most
    /// tools write an instance in a generate block.
    pub fn enter(&mut self, name: &str) -> Result<()> {
        let (name, is_outermost) = (name.replace('\\', ""), self.current == 0);
        self.enclosing.push(self.current);
        let mut parts = name.split(|symbol| symbol == '.' && !is_outermost);
        parts.try_for_each(|part| self.enter_child(part.to_owned()))
    }

    fn enter_child(&mut self, name: String) -> Result<()> {
        let parent = self.current;
        let depth = self.scopes[parent].depth + 1;
        if depth > MAX_DEPTH {
            return Err(Error::new(format!("scopes are nested more than {MAX_DEPTH} deep")));
        }
        self.current = *self.by_name.entry((parent, name.clone())).or_insert_with(|| {
            let scope = self.scopes.len();
            self.scopes[parent].children.push(scope);
            self.scopes.push(TraceScope { name, parent, depth, ..TraceScope::default() });
            scope
        });
        Ok(())
    }

    pub fn leave(&mut self) {
        self.current = self.enclosing.pop().unwrap_or(0);
    }

    pub fn add_series(&mut self, width: u64) -> Result<Series> {
        if width > MAX_WIDTH {
            return Err(too_many_bits());
        }
        self.widths.push(width as u32);
        Ok(Series::new(self.widths.len() - 1))
    }

    /// Declares a variable in the open scope, from a reference such as `data [7:0]`.
    pub fn declare(&mut self, reference: &str, series: Series, is_output: bool) -> Result<()> {
        let width = self.widths[series.index()];
        // Variables that share a series count separately, since each is compared.
        self.bit_count += u64::from(width);
        if self.bit_count > MAX_BITS {
            return Err(too_many_bits());
        } else if width == 0 {
            self.scopes[self.current].passed_over.push(reference.replace('\\', ""));
            return Ok(());
        }

        let mut name = reference.replace('\\', "").replace(" [", "[");
        let range = split_range(&name).filter(|(_, bounds)| bounds.width() == width as usize);
        let bounds = range.map(|(_, bounds)| bounds);
        name.truncate(range.map_or(name.len(), |(base, _)| base.len()));
        // Logic analysers allow blanks in the name of a channel.
        let name = name.replace(' ', "_");
        let variable = TraceVariable { name, bounds, width, series, is_output };
        self.scopes[self.current].variables.push(variable);
        Ok(())
    }

    /// The dotted path of `scope` below `root`.
    pub fn path(&self, root: usize, scope: usize) -> String {
        let lineage = std::iter::successors(Some(scope), |&scope| Some(self.scopes[scope].parent));
        let mut names: Vec<&str> =
            lineage.take_while(|&scope| scope != root).map(|id| &*self.scopes[id].name).collect();
        names.reverse();
        names.join(".")
    }

    pub fn child(&self, parent: usize, name: &str) -> Option<usize> {
        self.by_name.get(&(parent, name.to_owned())).copied()
    }

    /// The scope at a dotted path below `root`. An outermost scope's own name may hold dots.
    pub fn descend(&self, root: usize, path: &str) -> Option<usize> {
        let (mut scope, mut name) = (root, String::new());
        for part in path.split('.').filter(|part| !part.is_empty()) {
            name.push_str(part);
            match self.child(scope, &name) {
                Some(child) => (scope, name) = (child, String::new()),
                None => name.push('.'),
            }
        }
        name.is_empty().then_some(scope)
    }

    /// The scope that the user named.
    pub fn scope(&self, path: &str, file: &std::path::Path) -> Result<usize> {
        self.descend(0, &path.replace('\\', "").replace('/', ".")).ok_or_else(|| {
            let paths = (1..self.scopes.len()).map(|scope| self.path(0, scope));
            Error::new(format!("{} has no scope `{path}`", file.display()))
                .help(format!("it has {}", some_of(paths)))
        })
    }
}

pub fn too_many_bits() -> Error {
    Error::new(format!("a waveform may hold {MAX_WIDTH} bits in a variable and {MAX_BITS} in all"))
}

/// Splits `data[7:0]`.
pub fn split_range(name: &str) -> Option<(&str, Bounds)> {
    let (base, range) = name.strip_suffix(']')?.rsplit_once('[')?;
    let (left, right) = range.split_once(':')?;
    Some((base, Bounds { left: left.trim().parse().ok()?, right: right.trim().parse().ok()? }))
}
