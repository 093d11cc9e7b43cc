//! The tables that the matcher borrows: those of `str`, and those of the C locale functions.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::check_recursion;
use sqpyte_pyvm::text::chars;
use sqpyte_regex::Host;

pub(super) static HOST: Host = Host {
    is_decimal: chars::is_decimal,
    is_space: chars::is_space,
    is_alnum: chars::is_alnum,
    is_line_break: chars::is_line_break,
    lower: chars::to_lower,
    upper: chars::to_upper,
    // SAFETY: these three are defined for every `unsigned char`.
    locale_is_alnum: |byte| unsafe { libc::isalnum(byte.into()) != 0 },
    locale_lower: |byte| unsafe { libc::tolower(byte.into()) as u8 },
    locale_upper: |byte| unsafe { libc::toupper(byte.into()) as u8 },
    has_stack: || check_recursion("").is_ok(),
};
