//! How large each module is once flat. It numbers the scopes before any of them exists.

use super::design::{Design, ModuleId};
use crate::source::{ErrorKind, Result, SourceMap, require_memory};

const MAX_GATES: u64 = 100_000_000;
const MAX_INSTANCES: u64 = 100_000_000;
const MAX_BITS: u64 = 500_000_000;
/// The least that flattening takes, which is in cells whose insides are compiled away.
const MIN_SCOPE_BYTES: u64 = 24;
const MIN_BIT_BYTES: u64 = 8;

/// The contents of a module and of all that is under it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Size {
    /// The module itself counts.
    pub scopes: u64,
    pub gates: u64,
    pub bits: u64,
}

pub struct Census(Vec<Size>);

impl Census {
    /// Refuses a design that is too large to flatten.
    pub fn take(design: &Design, sources: &SourceMap) -> Result<Self> {
        let mut sizes: Vec<Size> = Vec::with_capacity(design.modules.len());
        for module in &design.modules {
            let mut size =
                Size { scopes: 1, gates: module.gates.len() as u64, bits: module.bit_count.into() };
            for instance in &module.instances {
                let inner = sizes[instance.module.index()];
                size.scopes += inner.scopes;
                size.gates += inner.gates;
                size.bits += inner.bits;
            }
            for (count, most, what) in [
                (size.scopes, MAX_INSTANCES, "instances"),
                (size.gates, MAX_GATES, "gates"),
                (size.bits, MAX_BITS, "net bits"),
            ] {
                if count > most {
                    let name = &module.name;
                    let message = format!("`{name}` has {count} {what}; the limit is {most}");
                    return Err(sources.error(module.span, message).of_kind(ErrorKind::Limit));
                }
            }
            sizes.push(size);
        }
        let (Size { scopes, bits, .. }, top) = (sizes[design.top.index()], design.top.index());
        require_memory(scopes * MIN_SCOPE_BYTES + bits * MIN_BIT_BYTES, || {
            format!("`{}`, with {scopes} instances and {bits} net bits,", design.modules[top].name)
        })?;
        Ok(Self(sizes))
    }

    pub fn of(&self, module: ModuleId) -> Size {
        self.0[module.index()]
    }
}
