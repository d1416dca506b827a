//! The objects of a design, and finding them by name, by index and by iteration.
//!
//! An object is a small value that says where in the [`Directory`] it is. It gets a handle when it is
//! first asked for, and keeps that for the run, so nothing is built for what nobody looks at.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Handle, Refusal};
use crate::load::Directory;
use crate::netlist::design::Bounds;
use crate::netlist::hierarchy::ScopeId;
use crate::program::listing::{Entry, Listing};

/// The low bits of a handle say what it is the number of.
pub const KIND_BITS: u32 = 2;
const OBJECT: usize = 1;
const ITERATOR: usize = 2;
pub const CALLBACK: usize = 3;

/// A module instance, or a named block of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scope {
    pub instance: ScopeId,
    pub block: usize,
}

/// A declared name, or a part of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Item {
    pub instance: ScopeId,
    pub entry: usize,
    /// How many dimensions of an array have been indexed, and the position that those indices give.
    pub depth: usize,
    pub element: u32,
    /// From the least significant.
    pub bit: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Object {
    Scope(Scope),
    Item(Item),
    Range(i32, i32),
    Number(i32),
    /// A call of a library's system task, by its site; and an argument of one that is no name.
    Call(u32),
    Argument(u32, u32),
}

#[derive(Default)]
struct Children {
    all: Vec<Object>,
    by_name: FxHashMap<Box<str>, Object>,
}

pub struct Objects {
    pub directory: Directory,
    /// The instances within each.
    inner: Vec<Vec<ScopeId>>,
    children: FxHashMap<Option<Scope>, Arc<Children>>,
    objects: Vec<Object>,
    handles: FxHashMap<Object, Handle>,
    iterators: FxHashMap<Handle, VecDeque<Object>>,
    iterator_count: usize,
}

fn is_plain(name: &str) -> bool {
    name.starts_with(|it: char| it.is_ascii_alphabetic() || it == '_')
        && name.bytes().all(|it| it.is_ascii_alphanumeric() || it == b'_' || it == b'$')
}

/// Of an index within bounds, from the lower one.
fn position(bounds: Bounds, index: i32) -> Option<u32> {
    let (low, high) = (bounds.left.min(bounds.right), bounds.left.max(bounds.right));
    (low..=high).contains(&index).then(|| index.abs_diff(low))
}

impl Objects {
    pub fn new(directory: Directory) -> Self {
        let scopes = &directory.hierarchy.scopes;
        let mut inner = vec![Vec::new(); scopes.len()];
        for (scope, id) in scopes.iter().zip(0..) {
            scope.parent.into_iter().for_each(|parent| inner[parent.index()].push(ScopeId(id)));
        }
        let (children, objects, handles, iterators) = Default::default();
        Self { directory, inner, children, objects, handles, iterators, iterator_count: 0 }
    }

    pub fn handle(&mut self, object: Object) -> Handle {
        *self.handles.entry(object).or_insert_with(|| {
            self.objects.push(object);
            Handle((self.objects.len() - 1) << KIND_BITS | OBJECT)
        })
    }

    pub fn get(&self, handle: Handle) -> Result<Object, Refusal> {
        let object = self.objects.get(handle.0 >> KIND_BITS);
        let object = object.filter(|_| handle.0 % (1 << KIND_BITS) == OBJECT);
        object.copied().ok_or_else(|| format!("{:#x} is not the handle of an object", handle.0))
    }

    /// There is no iterator over nothing.
    pub fn iterator(&mut self, objects: VecDeque<Object>) -> Handle {
        if objects.is_empty() {
            return Handle::NULL;
        }
        self.iterator_count += 1;
        let handle = Handle(self.iterator_count << KIND_BITS | ITERATOR);
        self.iterators.insert(handle, objects);
        handle
    }

    pub fn is_iterator(&self, handle: Handle) -> bool {
        self.iterators.contains_key(&handle)
    }

    /// An iterator is freed when it has run out.
    pub fn scan(&mut self, iterator: Handle) -> Result<Handle, Refusal> {
        let rest = self.iterators.get_mut(&iterator).ok_or("that is not a live iterator")?;
        let Some(object) = rest.pop_front() else {
            self.free(iterator);
            return Ok(Handle::NULL);
        };
        Ok(self.handle(object))
    }

    /// Returns whether the handle meant anything.
    pub fn free(&mut self, handle: Handle) -> bool {
        self.iterators.remove(&handle).is_some() || self.get(handle).is_ok()
    }

    pub fn listing(&self, instance: ScopeId) -> &Listing {
        self.directory.listing(instance)
    }

    pub fn entry(&self, item: Item) -> &Entry {
        &self.listing(item.instance).entries[item.entry]
    }

    /// The bounds of the next index: of an array's dimension, or of a vector.
    pub fn bounds(&self, item: Item) -> Option<Bounds> {
        let entry = self.entry(item);
        let bits = entry.bounds.filter(|_| item.bit.is_none() && !entry.ty.real);
        entry.dimensions.get(item.depth).copied().or(bits)
    }

    pub fn is_array(&self, item: Item) -> bool {
        item.depth < self.entry(item).dimensions.len()
    }

    pub fn by_index(&self, item: Item, index: i32) -> Option<Item> {
        let bounds = self.bounds(item)?;
        let position = position(bounds, index)?;
        Some(match self.is_array(item) {
            true => {
                let element = item.element * bounds.width() as u32 + position;
                Item { depth: item.depth + 1, element, ..item }
            }
            false => Item { bit: Some(index.abs_diff(bounds.right)), ..item },
        })
    }

    /// The name of an instance within the block around it, and that block.
    fn place(&self, instance: ScopeId) -> (&str, Option<Scope>) {
        let hierarchy = &self.directory.hierarchy;
        let scope = &hierarchy.scopes[instance.index()];
        let name = hierarchy.name(scope.name);
        let is_top = |parent: &ScopeId| {
            parent.0 == 0 && self.directory.listings.other_tops.iter().any(|top| **top == *name)
        };
        let Some(parent) = scope.parent.filter(|parent| !is_top(parent)) else {
            return (name, None);
        };
        let blocks = self.listing(parent).blocks.iter().enumerate();
        let around = blocks.filter(|(_, block)| name.starts_with(&block.prefix));
        let (block, length) =
            around.map(|(at, it)| (at, it.prefix.len())).max_by_key(|it| it.1).unwrap_or_default();
        (&name[length..], Some(Scope { instance: parent, block }))
    }

    /// The scope in which it is declared.
    pub fn parent(&self, object: Object) -> Option<Scope> {
        match object {
            Object::Scope(Scope { instance, block: 0 }) => self.place(instance).1,
            Object::Scope(scope) => Some(Scope {
                block: self.listing(scope.instance).blocks[scope.block].parent,
                ..scope
            }),
            Object::Item(item) => {
                Some(Scope { instance: item.instance, block: self.entry(item).block })
            }
            _ => None,
        }
    }

    /// As it is declared, and the indices that lead to it.
    fn name_parts(&self, object: Object) -> Option<(&str, String)> {
        match object {
            Object::Scope(Scope { instance, block: 0 }) => {
                Some((self.place(instance).0, String::new()))
            }
            Object::Scope(Scope { instance, block }) => {
                let blocks = &self.listing(instance).blocks;
                let own = &blocks[block].prefix[blocks[blocks[block].parent].prefix.len()..];
                Some((own.strip_suffix('.')?, String::new()))
            }
            Object::Item(item) => {
                let (entry, mut rest, mut indices) =
                    (self.entry(item), item.element, String::new());
                for bounds in entry.dimensions[..item.depth].iter().rev() {
                    let size = bounds.width() as u32;
                    let index = i64::from(bounds.left.min(bounds.right)) + i64::from(rest % size);
                    (indices, rest) = (format!("[{index}]{indices}"), rest / size);
                }
                if let Some((bit, Bounds { left, right })) = item.bit.zip(entry.bounds) {
                    let step = if left < right { -1 } else { 1 };
                    indices += &format!("[{}]", i64::from(right) + step * i64::from(bit));
                }
                Some((&entry.name, indices))
            }
            _ => None,
        }
    }

    pub fn name(&self, object: Object) -> Option<String> {
        self.name_parts(object).map(|(name, indices)| format!("{name}{indices}"))
    }

    pub fn full_name(&self, object: Object) -> Option<String> {
        let (name, indices) = self.name_parts(object)?;
        // A scope's name may hold the index of a generate loop, or of an array of instances.
        let stem = match object {
            Object::Scope(_) => name.split('[').next().unwrap_or(name),
            _ => name,
        };
        let own = match is_plain(stem) && !name.contains('.') {
            true => format!("{name}{indices}"),
            false => format!("\\{name} {indices}"),
        };
        let parent = self.parent(object).and_then(|scope| self.full_name(Object::Scope(scope)));
        Some(parent.map_or_else(|| own.clone(), |parent| format!("{parent}.{own}")))
    }

    /// What a scope declares; with no scope, the top modules.
    pub fn children(&mut self, scope: Option<Scope>) -> Vec<Object> {
        self.listed(scope).all.clone()
    }

    fn listed(&mut self, scope: Option<Scope>) -> Arc<Children> {
        if let Some(children) = self.children.get(&scope) {
            return children.clone();
        }
        let instance = scope.map_or(ScopeId(0), |scope| scope.instance);
        let listing = self.listing(instance);
        let instances = [instance].into_iter().chain(self.inner[instance.index()].iter().copied());
        let instances = instances.map(|instance| Scope { instance, block: 0 });
        let blocks = (1..listing.blocks.len()).map(|block| Scope { instance, block });
        let items = (0..listing.entries.len())
            .map(|entry| Object::Item(Item { instance, entry, depth: 0, element: 0, bit: None }));
        let candidates = items.chain(instances.chain(blocks).map(Object::Scope));
        let all: Vec<Object> = candidates.filter(|&it| self.parent(it) == scope).collect();
        let named = |&object: &Object| Some((self.name_parts(object)?.0.into(), object));
        let children = Arc::new(Children { by_name: all.iter().filter_map(named).collect(), all });
        self.children.insert(scope, children.clone());
        children
    }

    /// A dotted name. An escaped part of it may lack its backslash, or its final blank.
    pub fn by_name(&mut self, scope: Option<Scope>, path: &str) -> Option<Object> {
        let children = self.listed(scope);
        let (text, ends): (_, Vec<usize>) = match path.strip_prefix('\\') {
            Some(text) => (text, vec![text.find(' ').unwrap_or(text.len())]),
            None => {
                (path, path.match_indices(['.', '[']).map(|it| it.0).chain([path.len()]).collect())
            }
        };
        ends.into_iter().find_map(|end| {
            let child = *children.by_name.get(&text[..end])?;
            self.below(child, text[end..].trim_start())
        })
    }

    fn below(&mut self, object: Object, rest: &str) -> Option<Object> {
        match object {
            _ if rest.is_empty() => Some(object),
            Object::Scope(scope) => self.by_name(Some(scope), rest.strip_prefix('.')?),
            Object::Item(item) => {
                let (index, rest) = rest.strip_prefix('[')?.split_once(']')?;
                self.below(Object::Item(self.by_index(item, index.trim().parse().ok()?)?), rest)
            }
            _ => None,
        }
    }
}
