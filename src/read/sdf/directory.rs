//! Finding the instances and ports that an SDF file names.

use std::borrow::Cow;
use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use crate::netlist::annotation::Site;
use crate::netlist::census::Census;
use crate::netlist::design::{Bit, Bounds, Design, Module, ModuleId, Variable};
use crate::netlist::hierarchy::ScopeId;

/// The most parts of a path that one instance name can span, as in `outer[1].inner[2].name`.
const MAX_PARTS_IN_NAME: usize = 32;

/// A bit of a port, and its index among the port bits.
pub type PortBits = SmallVec<[(Bit, u32); 1]>;

struct Index<'a> {
    /// With scopes counted from that of the module.
    instances: FxHashMap<&'a str, Site>,
    ports: FxHashMap<&'a str, &'a Variable>,
    port_places: FxHashMap<Bit, u32>,
}

pub struct Directory<'a> {
    pub design: &'a Design,
    census: &'a Census,
    pub divider: char,
    indices: Vec<Option<Index<'a>>>,
    by_type: FxHashMap<&'a str, Vec<Site>>,
    gate_names: FxHashMap<ModuleId, FxHashMap<&'a str, Range<u32>>>,
}

impl<'a> Directory<'a> {
    pub fn new(design: &'a Design, census: &'a Census) -> Self {
        let indices = design.modules.iter().map(|_| None).collect();
        let (by_type, gate_names) = Default::default();
        Self { design, census, divider: '.', indices, by_type, gate_names }
    }

    pub fn top(&self) -> Site {
        Site { scope: ScopeId(0), module: self.design.top }
    }

    pub fn module(&self, site: Site) -> &'a Module {
        &self.design.modules[site.module.index()]
    }

    pub fn children(&self, parent: Site) -> impl Iterator<Item = (&'a str, Site)> + use<'a> {
        let (census, mut next) = (self.census, parent.scope.0 + 1);
        self.module(parent).instances.iter().map(move |instance| {
            let site = Site { scope: ScopeId(next), module: instance.module };
            next += census.of(instance.module).scopes as u32;
            (&*instance.name, site)
        })
    }

    fn index(&mut self, id: ModuleId) -> &Index<'a> {
        let site = Site { scope: ScopeId(0), module: id };
        let (module, children) = (self.module(site), self.children(site));
        self.indices[id.index()].get_or_insert_with(|| {
            let ports = module.variables.iter().filter(|variable| variable.direction.is_some());
            Index {
                instances: children.collect(),
                ports: ports.map(|port| (&*port.name, port)).collect(),
                port_places: module.port_bits.iter().map(|&(bit, _)| bit).zip(0..).collect(),
            }
        })
    }

    /// The instances of a module in and under `root`.
    pub fn instances_of(&mut self, name: &str, root: Site) -> Vec<Site> {
        if self.by_type.is_empty() {
            let mut pending = vec![self.top()];
            while let Some(site) = pending.pop() {
                self.by_type.entry(&self.module(site).name).or_default().push(site);
                pending.extend(self.children(site).map(|(_, child)| child));
            }
        }
        let within = root.scope.0..root.scope.0 + self.census.of(root.module).scopes as u32;
        let sites = self.by_type.get(name).into_iter().flatten();
        sites.filter(|site| within.contains(&site.scope.0)).copied().collect()
    }

    /// Splits a path at its dividers, and removes its escapes.
    fn parts<'p>(&self, path: &'p str) -> SmallVec<[Cow<'p, str>; 4]> {
        if !path.contains('\\') {
            return path.split(self.divider).map(Cow::Borrowed).collect();
        }
        let (mut parts, mut part) = (SmallVec::new(), String::new());
        let mut symbols = path.chars();
        while let Some(symbol) = symbols.next() {
            match symbol {
                '\\' => part.extend(symbols.next()),
                _ if symbol == self.divider => parts.push(std::mem::take(&mut part).into()),
                _ => part.push(symbol),
            }
        }
        parts.push(part.into());
        parts
    }

    /// Follows the first parts down one level. Returns the instance, and the parts that are left.
    fn step<'p, 'q>(
        &mut self,
        from: Site,
        parts: &'q [Cow<'p, str>],
    ) -> Option<(Site, &'q [Cow<'p, str>])> {
        let divider = self.divider.to_string();
        let instances = &self.index(from.module).instances;
        // The name of an instance in a generate block, or in a flattened netlist, has dividers.
        (1..=parts.len().min(MAX_PARTS_IN_NAME)).find_map(|count| {
            let child = match &parts[..count] {
                [name] => instances.get(&**name),
                names => (instances.get(&*names.join(".")))
                    .or_else(|| instances.get(&*names.join(&divider))),
            }?;
            Some((from.descendant(*child), &parts[count..]))
        })
    }

    fn descend(&mut self, mut site: Site, mut parts: &[Cow<str>]) -> Option<Site> {
        // Some tools start every path with the name of the design.
        if parts.first().is_some_and(|first| *first == self.module(site).name)
            && self.step(site, parts).is_none()
        {
            parts = &parts[1..];
        }
        while !parts.is_empty() {
            (site, parts) = self.step(site, parts)?;
        }
        Some(site)
    }

    pub fn instance(&mut self, root: Site, path: &str) -> Option<Site> {
        if path.is_empty() { Some(root) } else { self.descend(root, &self.parts(path)) }
    }

    /// The instance that has the port at `path`, and the bits that are named.
    pub fn port(&mut self, root: Site, path: &str) -> Option<(Site, PortBits)> {
        let parts = self.parts(path);
        let (port, instance) = parts.split_last()?;
        let below = self.descend(root, instance).and_then(|site| self.bits(site, port));
        below.or_else(|| self.bits(root, &parts.join(&self.divider.to_string())))
    }

    /// The instances that `path` could end in, each with the name that is left. A name in a
    /// flattened netlist has dividers.
    pub fn owners(&mut self, root: Site, path: &str) -> Vec<(Site, String)> {
        let (parts, divider) = (self.parts(path), self.divider.to_string());
        let splits = (parts.len().saturating_sub(MAX_PARTS_IN_NAME)..parts.len()).rev();
        let owner = |at| Some((self.descend(root, &parts[..at])?, parts[at..].join(&divider)));
        splits.filter_map(owner).collect()
    }

    /// The instance that has the primitive at `path`, and the gates that this became.
    pub fn primitive(&mut self, root: Site, path: &str) -> Option<(Site, Range<u32>)> {
        self.owners(root, path).into_iter().find_map(|(site, name)| {
            let (names, name) = (&self.module(site).gate_names, name.replace(self.divider, "."));
            let names =
                self.gate_names.entry(site.module).or_insert_with(|| names.iter().collect());
            Some((site, names.get(&*name)?.clone()))
        })
    }

    fn bits(&mut self, site: Site, name: &str) -> Option<(Site, PortBits)> {
        let Index { ports, port_places, .. } = self.index(site.module);
        let placed = |bit| Some((bit, *port_places.get(&bit)?));
        Some((site, select(ports, name)?.map(placed).collect::<Option<_>>()?))
    }
}

/// The bits that `name`, `name[3]` or `name[3:1]` stands for.
pub fn select(
    variables: &FxHashMap<&str, &Variable>,
    name: &str,
) -> Option<impl Iterator<Item = Bit> + use<>> {
    let (variable, offsets) = match variables.get(name) {
        Some(variable) => (variable, 0..=variable.bits().len() as u32 - 1),
        None => {
            let (base, select) = name.strip_suffix(']')?.rsplit_once('[')?;
            let variable = variables.get(base)?;
            let Bounds { left, right } = variable.bounds?;
            let offset = |index: &str| {
                let index = index.parse::<i32>().ok()?;
                (left.min(right)..=left.max(right)).contains(&index).then(|| index.abs_diff(right))
            };
            let (first, last) = select.split_once(':').unwrap_or((select, select));
            let (first, last) = (offset(first)?, offset(last)?);
            (variable, first.min(last)..=first.max(last))
        }
    };
    let first = variable.first_bit.0;
    Some(offsets.map(move |offset| Bit(first + offset)))
}
