//! Dividing a circuit among workers.
