//! What `vpi_get`, `vpi_get_str`, `vpi_handle` and `vpi_iterate` say of an object.

use std::collections::VecDeque;

use super::constants::{object, property};
use super::objects::{Item, Object, Scope};
use super::{Design, Host, Refusal};
use crate::netlist::design::{Bounds, Direction};
use crate::program::listing::EntryKind;

/// Values of `vpiConstType`.
const DECIMAL_CONSTANT: i32 = 1;
const REAL_CONSTANT: i32 = 2;
const BINARY_CONSTANT: i32 = 3;
const STRING_CONSTANT: i32 = 6;

const TYPE_NAMES: [(i32, &str); 16] = [
    (object::CONSTANT, "vpiConstant"),
    (object::INTEGER_VAR, "vpiIntegerVar"),
    (object::MEMORY, "vpiMemory"),
    (object::MEMORY_WORD, "vpiMemoryWord"),
    (object::MODULE, "vpiModule"),
    (object::NAMED_BEGIN, "vpiNamedBegin"),
    (object::NET, "vpiNet"),
    (object::NET_BIT, "vpiNetBit"),
    (object::PARAMETER, "vpiParameter"),
    (object::REAL_VAR, "vpiRealVar"),
    (object::REG, "vpiReg"),
    (object::REG_BIT, "vpiRegBit"),
    (object::NET_ARRAY, "vpiNetArray"),
    (object::RANGE, "vpiRange"),
    (object::GEN_SCOPE, "vpiGenScope"),
    (object::BIT_VAR, "vpiBitVar"),
];

/// Calls and their arguments are known to the host, and all else to the design.
impl Host {
    pub fn number(&mut self, wanted: i32, object: Option<Object>) -> Result<i32, Refusal> {
        let (ty, is_text) = match object {
            Some(call @ Object::Call(_)) => {
                let task = self.tasks.site(call)?.task;
                match self.tasks.registered[task].result {
                    Some(_) if wanted == property::TYPE => return Ok(object::SYS_FUNC_CALL),
                    _ => (Some(self.tasks.site(call)?.call.result.1), false),
                }
            }
            Some(argument @ Object::Argument(..)) => self
                .tasks
                .argument(argument)
                .map_or((None, false), |it| (it.value.as_ref().map(|value| value.1), it.is_text)),
            _ => (None, false),
        };
        match (wanted, ty) {
            (property::SIZE, Some(ty)) => Ok(ty.width as i32),
            (property::SIGNED, Some(ty)) => Ok(ty.signed.into()),
            (property::CONST_TYPE, Some(_)) if is_text => Ok(STRING_CONSTANT),
            (property::CONST_TYPE, Some(ty)) => {
                Ok(if ty.real { REAL_CONSTANT } else { BINARY_CONSTANT })
            }
            _ => self.design()?.number(wanted, object),
        }
    }

    pub fn text(&mut self, wanted: i32, object: Object) -> Result<Option<String>, Refusal> {
        match (wanted, object) {
            (property::NAME, Object::Call(_)) => {
                Ok(Some(self.tasks.site(object)?.call.name.clone()))
            }
            _ => self.design()?.text(wanted, object),
        }
    }

    pub fn related(
        &mut self,
        wanted: i32,
        object: Option<Object>,
    ) -> Result<Option<Object>, Refusal> {
        match (wanted, object) {
            (object::SYS_TF_CALL, None) => Ok(self.tasks.running.map(Object::Call)),
            (object::SCOPE, Some(call @ Object::Call(_))) => Ok(self.tasks.site(call)?.scope),
            (_, Some(object)) => self.design()?.related(wanted, object),
            (_, None) => Err(format!("relation {wanted} needs an object")),
        }
    }

    pub fn members(
        &mut self,
        wanted: i32,
        object: Option<Object>,
    ) -> Result<VecDeque<Object>, Refusal> {
        match (wanted, object) {
            (object::ARGUMENT, Some(call)) => Ok(self.tasks.site(call)?.arguments.clone().into()),
            _ => Ok(self.design()?.members(wanted, object)),
        }
    }
}

impl Design {
    pub fn type_of(&self, object: Object) -> i32 {
        match object {
            Object::Scope(Scope { block: 0, .. }) => object::MODULE,
            Object::Scope(Scope { instance, block }) => {
                match self.objects.listing(instance).blocks[block].is_procedural {
                    true => object::NAMED_BEGIN,
                    false => object::GEN_SCOPE,
                }
            }
            Object::Item(item) => self.type_of_item(item),
            Object::Range(..) => object::RANGE,
            Object::Number(_) | Object::Argument(..) => object::CONSTANT,
            Object::Call(_) => object::SYS_TASK_CALL,
        }
    }

    fn type_of_item(&self, item: Item) -> i32 {
        let (entry, is_array) = (self.objects.entry(item), self.objects.is_array(item));
        match entry.kind {
            EntryKind::Parameter | EntryKind::Text => object::PARAMETER,
            EntryKind::Net if is_array => object::NET_ARRAY,
            _ if is_array => object::MEMORY,
            _ if entry.ty.real => object::REAL_VAR,
            EntryKind::Net if item.bit.is_some() => object::NET_BIT,
            EntryKind::Net => object::NET,
            _ if item.bit.is_some() => object::REG_BIT,
            _ if item.depth > 0 => object::MEMORY_WORD,
            EntryKind::Reg => object::REG,
            EntryKind::Bit => object::BIT_VAR,
            EntryKind::Integer => object::INTEGER_VAR,
        }
    }

    /// With no object, it is the whole design that is asked.
    pub fn number(&self, wanted: i32, object: Option<Object>) -> Result<i32, Refusal> {
        let item = if let Some(Object::Item(item)) = object { Some(item) } else { None };
        let entry = item.map(|item| self.objects.entry(item));
        let bounds = item.and_then(|item| self.objects.bounds(item));
        let is_array = item.is_some_and(|item| self.objects.is_array(item));
        Ok(match (wanted, object, entry) {
            (property::TIME_PRECISION, ..) | (property::TIME_UNIT, None, _) => {
                i32::from(self.precision.0) - 15
            }
            (property::TIME_UNIT, Some(Object::Scope(scope)), _) => {
                i32::from(self.objects.listing(scope.instance).unit.0) - 15
            }
            (property::TYPE, Some(object), _) => self.type_of(object),
            (property::SIZE, Some(Object::Range(left, right)), _) => {
                Bounds { left, right }.width() as i32
            }
            (property::SIZE, Some(Object::Number(_)), _) => 32,
            (property::SIZE, _, Some(_)) => bounds.map_or(1, |bounds| bounds.width() as i32),
            (property::VECTOR, _, Some(entry)) if is_array => entry.bounds.is_some().into(),
            (property::VECTOR, Some(_), _) => bounds.is_some().into(),
            (property::SCALAR, _, Some(_)) => bounds.is_none().into(),
            (property::ARRAY, Some(_), _) => is_array.into(),
            (property::AUTOMATIC, Some(_), _) => 0,
            (property::SIGNED, _, Some(entry)) => {
                (entry.ty.signed && item.is_some_and(|item| item.bit.is_none())).into()
            }
            (property::TOP_MODULE, Some(object), _) => self.objects.parent(object).is_none().into(),
            (property::DIRECTION, _, Some(entry)) => match entry.direction {
                Some(Direction::Input) => 1,
                Some(Direction::Output) => 2,
                Some(Direction::Inout) => 3,
                None => 5,
            },
            (property::CONST_TYPE, Some(Object::Number(_)), _) => DECIMAL_CONSTANT,
            (property::CONST_TYPE, _, Some(entry)) if entry.ty.real => REAL_CONSTANT,
            (property::CONST_TYPE, _, Some(entry)) if entry.kind == EntryKind::Text => {
                STRING_CONSTANT
            }
            (property::CONST_TYPE, _, Some(_)) => BINARY_CONSTANT,
            _ => return Err(self.unsupported("property", wanted, object)),
        })
    }

    /// `None` is for what the standard lets an object lack.
    pub fn text(&self, wanted: i32, object: Object) -> Result<Option<String>, Refusal> {
        let hierarchy = &self.objects.directory.hierarchy;
        Ok(match (wanted, object) {
            (property::TYPE, _) => Some(self.type_name(object).into()),
            (property::NAME, _) => self.objects.name(object),
            (property::FULL_NAME, _) => self.objects.full_name(object),
            (property::DEF_NAME, Object::Scope(Scope { instance, block: 0 })) => {
                Some(hierarchy.name(hierarchy.scopes[instance.index()].module).into())
            }
            (property::DEF_NAME | property::DEF_FILE, _) => None,
            _ => return Err(self.unsupported("property", wanted, Some(object))),
        })
    }

    fn type_name(&self, object: Object) -> &'static str {
        let wanted = self.type_of(object);
        TYPE_NAMES.iter().find(|entry| entry.0 == wanted).map_or("vpiUnknown", |entry| entry.1)
    }

    fn unsupported(&self, what: &str, number: i32, object: Option<Object>) -> Refusal {
        let of = object.map_or("the design", |object| self.type_name(object));
        format!("{what} {number} of {of} is not supported")
    }

    /// The one object that another leads to.
    pub fn related(&self, wanted: i32, object: Object) -> Result<Option<Object>, Refusal> {
        let bounds = match object {
            Object::Item(item) => self.objects.bounds(item).or(Some(Bounds { left: 0, right: 0 })),
            Object::Range(left, right) => Some(Bounds { left, right }),
            _ => None,
        };
        let scope = self.objects.parent(object);
        Ok(match (wanted, object) {
            (object::LEFT_RANGE, _) => bounds.map(|bounds| Object::Number(bounds.left)),
            (object::RIGHT_RANGE, _) => bounds.map(|bounds| Object::Number(bounds.right)),
            (object::SCOPE, _) => scope.map(Object::Scope),
            (object::MODULE, _) => scope.map(|scope| Object::Scope(Scope { block: 0, ..scope })),
            (object::PARENT, Object::Item(item)) if item.bit.is_some() => {
                Some(Object::Item(Item { bit: None, ..item }))
            }
            (object::PARENT, Object::Item(item)) => {
                (item.depth > 0).then_some(Object::Item(Item { depth: 0, element: 0, ..item }))
            }
            _ => return Err(self.unsupported("relation", wanted, Some(object))),
        })
    }

    /// The objects of a kind that another has. Kinds that no design here can have give none.
    pub fn members(&mut self, wanted: i32, object: Option<Object>) -> VecDeque<Object> {
        let scope = match object {
            None => None,
            Some(Object::Scope(scope)) => Some(scope),
            Some(Object::Item(item)) => return self.parts(wanted, item),
            Some(_) => return VecDeque::new(),
        };
        let children = self.objects.children(scope).into_iter();
        let is_wanted = |&child: &Object| match (wanted, self.type_of(child)) {
            (object::INTERNAL_SCOPE, _) => matches!(child, Object::Scope(_)),
            (object::VARIABLES, object::INTEGER_VAR | object::REAL_VAR | object::BIT_VAR) => true,
            (object::REG_ARRAY, object::MEMORY) => true,
            (wanted, found) => wanted == found,
        };
        children.filter(is_wanted).collect()
    }

    fn parts(&self, wanted: i32, item: Item) -> VecDeque<Object> {
        let dimensions = &self.objects.entry(item).dimensions[item.depth..];
        match (wanted, dimensions.first()) {
            (object::RANGE, _) => {
                dimensions.iter().map(|it| Object::Range(it.left, it.right)).collect()
            }
            (object::MEMORY_WORD | object::REG | object::NET, Some(&Bounds { left, right })) => {
                let indices = left.min(right)..=left.max(right);
                indices
                    .filter_map(|index| self.objects.by_index(item, index))
                    .map(Object::Item)
                    .collect()
            }
            _ => VecDeque::new(),
        }
    }
}
