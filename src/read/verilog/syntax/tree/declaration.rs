//! Declarations and data types, as they are written.

use super::{Drive, Expr, Name, NetKind, Range};
use crate::netlist::design::Direction;
use crate::program::value::Type;

#[derive(Clone, Copy, Debug)]
pub struct TypeSyntax<'x> {
    pub base: Base<'x>,
    pub signed: Option<bool>,
    pub packed: &'x [Range<'x>],
}

impl TypeSyntax<'_> {
    pub const IMPLICIT: Self = Self { base: Base::Implicit, signed: None, packed: &[] };
}

#[derive(Clone, Copy, Debug)]
pub enum Base<'x> {
    /// There is no keyword or name of a type.
    Implicit,
    Reg,
    /// `logic` or `bit`.
    Scalar {
        two_state: bool,
    },
    /// `integer`, `time`, `real`, `int` and the like.
    Fixed {
        ty: Type,
        two_state: bool,
    },
    String,
    Event,
    /// A type, or an interface with perhaps a modport.
    Named(&'x Expr<'x>),
    /// `type(...)`.
    Of(&'x Expr<'x>),
    Enum(&'x TypeSyntax<'x>, &'x [Declarator<'x>]),
    Record {
        is_packed: bool,
        is_union: bool,
        fields: &'x [Declaration<'x>],
    },
    /// The keyword `type`: the names are types.
    Type,
    /// The keyword `interface`: the port takes any.
    Interface,
}

impl Base<'_> {
    /// The types whose keywords are names in Verilog.
    pub fn of_newer_keyword(word: &str) -> Option<Self> {
        let fixed = |width| Self::Fixed { ty: Type::signed(width), two_state: true };
        Some(match word {
            "logic" => Self::Scalar { two_state: false },
            "bit" => Self::Scalar { two_state: true },
            "byte" => fixed(8),
            "shortint" => fixed(16),
            "int" => fixed(32),
            "longint" => fixed(64),
            "shortreal" => Self::Fixed { ty: Type::REAL, two_state: false },
            "string" => Self::String,
            _ => return None,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// It follows from the type and the direction.
    Implicit,
    Net(NetKind),
    /// `var`.
    Variable,
    Genvar,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Plain,
    Port(Direction),
    /// A `ref` argument or port.
    Reference,
    Parameter,
    /// A `localparam`.
    Constant,
    Specparam,
    Typedef,
    /// Each name is a package, with the value of the name that is imported unless that is `*`.
    Import,
}

impl Role {
    /// Whether it declares nets or variables.
    pub fn is_signal(self) -> bool {
        matches!(self, Self::Plain | Self::Port(_) | Self::Reference)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Declaration<'x> {
    pub role: Role,
    pub storage: Storage,
    /// `None` if it has the lifetime of its scope.
    pub automatic: Option<bool>,
    pub data: TypeSyntax<'x>,
    pub drive: Drive<'x>,
    pub names: &'x [Declarator<'x>],
}

impl Declaration<'_> {
    pub fn new(role: Role) -> Self {
        let (storage, data, drive) = (Storage::Implicit, TypeSyntax::IMPLICIT, Drive::default());
        Self { role, storage, automatic: None, data, drive, names: &[] }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Declarator<'x> {
    pub name: Name,
    /// `[size]`, `[key_type]` and `[$]` have nothing on the right, and `[]` nothing on either side.
    pub dimensions: &'x [Range<'x>],
    pub value: Option<&'x Expr<'x>>,
}

impl Declarator<'_> {
    pub fn plain(name: Name) -> Self {
        Self { name, dimensions: &[], value: None }
    }
}
