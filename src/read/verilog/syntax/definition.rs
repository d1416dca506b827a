//! What a file is cut into.

use super::lexer::token;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DefinitionKind {
    Module,
    Primitive,
    Interface,
    Program,
    Package,
    /// Declarations that stand between the others, and belong to `$unit`.
    Loose,
}

impl DefinitionKind {
    /// What the word at `at` opens, other than loose declarations.
    pub fn opened_at(text: &str, at: usize) -> Option<Self> {
        let word = |at: usize| {
            let found = token(text.as_bytes(), at);
            (&text[found.start as usize..found.end as usize], found.end as usize)
        };
        Some(match word(at) {
            ("module" | "macromodule", _) => Self::Module,
            ("primitive", _) => Self::Primitive,
            ("program", _) => Self::Program,
            ("package", _) => Self::Package,
            ("interface", end)
                if word(end).0 != "class" && !text[..at].trim_end().ends_with("virtual") =>
            {
                Self::Interface
            }
            _ => return None,
        })
    }

    /// Whether loose declarations can start with this word.
    #[rustfmt::skip]
    pub fn starts_loose(word: &str) -> bool {
        matches!(word,
            "typedef" | "import" | "parameter" | "localparam" | "function" | "task" | "timeunit"
            | "timeprecision" | "class" | "virtual" | "interface" | "bind" | "const" | "var"
            | "static" | "enum" | "struct" | "union" | "logic" | "bit" | "byte" | "shortint" | "int"
            | "longint" | "string" | "reg" | "integer" | "time" | "real" | "realtime" | "shortreal"
            | "event" | "export" | "property" | "sequence" | "covergroup" )
    }

    pub fn closer(self) -> &'static str {
        match self {
            Self::Module => "endmodule",
            Self::Primitive => "endprimitive",
            Self::Interface => "endinterface",
            Self::Program => "endprogram",
            Self::Package => "endpackage",
            Self::Loose => "",
        }
    }
}
