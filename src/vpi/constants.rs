//! The numbers of `vpi_user.h` and `sv_vpi_user.h`.

pub const UNDEFINED: i32 = -1;

/// Types of object, and what can be reached from one.
pub mod object {
    pub const CONSTANT: i32 = 7;
    pub const INTEGER_VAR: i32 = 25;
    pub const ITERATOR: i32 = 27;
    pub const MEMORY: i32 = 29;
    pub const MEMORY_WORD: i32 = 30;
    pub const MODULE: i32 = 32;
    pub const NAMED_BEGIN: i32 = 33;
    pub const NET: i32 = 36;
    pub const NET_BIT: i32 = 37;
    pub const PARAMETER: i32 = 41;
    pub const REAL_VAR: i32 = 47;
    pub const REG: i32 = 48;
    pub const REG_BIT: i32 = 49;
    pub const SYS_FUNC_CALL: i32 = 56;
    pub const SYS_TASK_CALL: i32 = 57;
    pub const LEFT_RANGE: i32 = 79;
    pub const PARENT: i32 = 81;
    pub const RIGHT_RANGE: i32 = 83;
    pub const SCOPE: i32 = 84;
    pub const SYS_TF_CALL: i32 = 85;
    pub const ARGUMENT: i32 = 89;
    pub const INTERNAL_SCOPE: i32 = 92;
    pub const VARIABLES: i32 = 100;
    pub const CALLBACK: i32 = 107;
    pub const NET_ARRAY: i32 = 114;
    pub const RANGE: i32 = 115;
    pub const REG_ARRAY: i32 = 116;
    pub const GEN_SCOPE: i32 = 134;
    pub const BIT_VAR: i32 = 620;
}

pub mod property {
    pub const TYPE: i32 = 1;
    pub const NAME: i32 = 2;
    pub const FULL_NAME: i32 = 3;
    pub const SIZE: i32 = 4;
    pub const TOP_MODULE: i32 = 7;
    pub const DEF_NAME: i32 = 9;
    pub const TIME_UNIT: i32 = 11;
    pub const TIME_PRECISION: i32 = 12;
    pub const DEF_FILE: i32 = 15;
    pub const SCALAR: i32 = 17;
    pub const VECTOR: i32 = 18;
    pub const DIRECTION: i32 = 20;
    pub const ARRAY: i32 = 28;
    pub const CONST_TYPE: i32 = 40;
    pub const AUTOMATIC: i32 = 50;
    pub const SIGNED: i32 = 65;
}

/// Of values.
pub mod format {
    pub const BINARY: i32 = 1;
    pub const OCTAL: i32 = 2;
    pub const DECIMAL: i32 = 3;
    pub const HEX: i32 = 4;
    pub const SCALAR: i32 = 5;
    pub const INT: i32 = 6;
    pub const REAL: i32 = 7;
    pub const STRING: i32 = 8;
    pub const VECTOR: i32 = 9;
    pub const TIME: i32 = 11;
    pub const NATURAL: i32 = 12;
    pub const SUPPRESS: i32 = 13;
}

/// Formats of times.
pub mod time {
    pub const SCALED_REAL: i32 = 1;
    pub const SIM: i32 = 2;
    pub const SUPPRESS: i32 = 3;
}

/// Flags of `vpi_put_value`.
pub mod put {
    pub const NO_DELAY: i32 = 1;
    pub const INERTIAL: i32 = 2;
    pub const TRANSPORT: i32 = 3;
    pub const PURE_TRANSPORT: i32 = 4;
    pub const FORCE: i32 = 5;
    pub const RELEASE: i32 = 6;
}

/// Of callbacks.
pub mod reason {
    pub const VALUE_CHANGE: i32 = 1;
    pub const AT_START_OF_SIM_TIME: i32 = 5;
    pub const READ_WRITE_SYNCH: i32 = 6;
    pub const READ_ONLY_SYNCH: i32 = 7;
    pub const NEXT_SIM_TIME: i32 = 8;
    pub const AFTER_DELAY: i32 = 9;
    pub const END_OF_COMPILE: i32 = 10;
    pub const START_OF_SIMULATION: i32 = 11;
    pub const END_OF_SIMULATION: i32 = 12;
}

pub mod control {
    pub const STOP: i32 = 66;
    pub const FINISH: i32 = 67;
}

/// Kinds of system task, and of a function's result.
pub mod task {
    pub const TASK: i32 = 1;
    pub const REAL: i32 = 2;
    pub const TIME: i32 = 3;
    pub const SIZED: i32 = 4;
    pub const SIZED_SIGNED: i32 = 5;
}
