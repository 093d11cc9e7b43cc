//! `_locale`: the C library's conventions for numbers, dates and sorting. Whatever the locale, text is UTF-8.

#![allow(unsafe_code)]

use std::ffi::{CStr, c_char};

use sqpyte_pyvm::prelude::*;

use super::call::{c_string, from_c_string};

static ERROR: TypeDef = TypeDef::exception("locale.Error", &exc::Exception);

static CATEGORIES: &[Def] = constants!(LC_CTYPE LC_NUMERIC LC_TIME LC_COLLATE LC_MONETARY LC_MESSAGES LC_ALL);

/// The items of `nl_langinfo` that are text.
macro_rules! items {
    ($($name:ident)*) => {
        static ITEMS: &[Def] = constants!($($name)*);
        const ITEM_NUMBERS: &[libc::nl_item] = &[$(libc::$name),*];
    };
}
items!(
    CODESET D_T_FMT D_FMT T_FMT T_FMT_AMPM AM_STR PM_STR RADIXCHAR THOUSEP YESEXPR NOEXPR CRNCYSTR ERA ERA_D_FMT ERA_D_T_FMT
    ERA_T_FMT ALT_DIGITS DAY_1 DAY_2 DAY_3 DAY_4 DAY_5 DAY_6 DAY_7 ABDAY_1 ABDAY_2 ABDAY_3 ABDAY_4 ABDAY_5 ABDAY_6 ABDAY_7
    MON_1 MON_2 MON_3 MON_4 MON_5 MON_6 MON_7 MON_8 MON_9 MON_10 MON_11 MON_12 ABMON_1 ABMON_2 ABMON_3 ABMON_4 ABMON_5
    ABMON_6 ABMON_7 ABMON_8 ABMON_9 ABMON_10 ABMON_11 ABMON_12
);

static FUNCTIONS: &[Def] = &[
    class!(&ERROR),
    constant!("CHAR_MAX", c_char::MAX),
    function!("setlocale(category, locale=None, /)", set_locale),
    function!("localeconv()", conventions),
    function!("nl_langinfo(key, /)", item),
    function!("strcoll(os1, os2, /)", |left: &Str, right: &Str| -> PyResult<i32> {
        let (left, right) = (c_string(&left.value())?, c_string(&right.value())?);
        // SAFETY: both are C strings.
        Ok(unsafe { libc::strcoll(left.as_ptr(), right.as_ptr()) })
    }),
    function!("strxfrm(string, /)", sort_key),
    function!("getencoding()", || "UTF-8"),
];

pub(super) static MODULE: ModuleDef = ModuleDef::new("_locale", &[CATEGORIES, ITEMS, FUNCTIONS]).init(|_| {
    // CPython does this as it starts; nothing can tell until this module is imported.
    let _ = set_locale(libc::LC_CTYPE, Some(&Str::new("")));
    Ok(())
});

fn set_locale(category: i32, name: Option<&Str>) -> PyResult {
    let name = name.map(|name| c_string(&name.value())).transpose()?;
    // SAFETY: the name is null or a C string, and so is the result, which is copied at once.
    let now =
        unsafe { from_c_string(libc::setlocale(category, name.as_deref().map_or(std::ptr::null(), CStr::as_ptr))) };
    if now.is_none() { Err(PyErr::new(ERROR.class(), "unsupported locale setting")) } else { Ok(now) }
}

fn item(number: libc::nl_item) -> PyResult {
    if !ITEM_NUMBERS.contains(&number) {
        raise!(ValueError, "unsupported langinfo constant");
    }
    // SAFETY: these items are C strings.
    Ok(unsafe { from_c_string(libc::nl_langinfo(number)) })
}

fn conventions() -> Ref<Dict> {
    let all = Dict::new();
    // SAFETY: the result is never null, and each of its pointers is a C string.
    unsafe {
        let local = &*libc::localeconv();
        macro_rules! copy {
            ($convert:expr => $($field:ident)*) => { $(all.set_str(stringify!($field), $convert(local.$field));)* };
        }
        let sizes = |sizes: *mut c_char| -> Vec<Value> {
            let sizes = CStr::from_ptr(sizes).to_bytes_with_nul();
            if sizes.len() == 1 { Vec::new() } else { sizes.iter().map(|&size| size.into()).collect() }
        };
        copy!(from_c_string => int_curr_symbol currency_symbol mon_decimal_point mon_thousands_sep positive_sign negative_sign);
        copy!(Value::from => int_frac_digits frac_digits p_cs_precedes p_sep_by_space n_cs_precedes n_sep_by_space);
        copy!(Value::from => p_sign_posn n_sign_posn);
        copy!(from_c_string => decimal_point thousands_sep);
        copy!(sizes => grouping mon_grouping);
    }
    all
}

/// A string that sorts as `text` does in the locale: each byte of the C library's key is a character.
fn sort_key(text: &Str) -> PyResult<String> {
    let text = c_string(&text.value())?;
    // SAFETY: the first call writes nothing, and gives the room that the second needs.
    let key = unsafe {
        let length = libc::strxfrm(std::ptr::null_mut(), text.as_ptr(), 0);
        let mut key = vec![0u8; length + 1];
        libc::strxfrm(key.as_mut_ptr().cast(), text.as_ptr(), key.len());
        key.truncate(length);
        key
    };
    Ok(key.into_iter().map(char::from).collect())
}
