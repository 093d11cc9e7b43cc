//! Turns the leading fields of a record into bytes that are in the same order, and are equal if the fields are.
//!
//! Each field is a tag for its storage class and then its value. No field's encoding is a prefix of another's, so
//! fields can be concatenated, and a descending one is simply inverted.

use super::{Result, reserve};
use crate::ffi::SQLITE_CORRUPT;
use crate::program::KeyField;
use crate::view::serial::TABLES;

const NULL: u8 = 1;
const NUMBER: u8 = 2;
const TEXT: u8 = 3;
const BLOB: u8 = 4;
const BIG_NULL: u8 = 5;

/// A number is the nearest float, and then what an integer loses by that.
#[inline]
fn append_number(key: &mut Vec<u8>, nearest: f64, remainder: i16) {
    // Adding zero turns minus zero into zero.
    let bits = (nearest + 0.0).to_bits() as i64;
    let mut bytes = [NUMBER; 11];
    bytes[1..9].copy_from_slice(&(bits ^ (bits >> 63 | i64::MIN)).to_be_bytes());
    bytes[9..].copy_from_slice(&(remainder ^ i16::MIN).to_be_bytes());
    key.extend_from_slice(&bytes);
}

/// Bytes end with two zeros, and a zero among them is followed by a one.
#[inline]
fn append_bytes(key: &mut Vec<u8>, tag: u8, bytes: &[u8]) {
    key.push(tag);
    if bytes.iter().fold(false, |any, &byte| any | (byte == 0)) {
        bytes.iter().for_each(|&byte| key.extend_from_slice(&[byte, 1][..1 + usize::from(byte == 0)]));
    } else {
        key.extend_from_slice(bytes);
    }
    key.extend_from_slice(&[0, 0]);
}

/// Takes a varint of a record's header off the front.
#[inline]
fn take_varint(bytes: &mut &[u8]) -> Option<usize> {
    let mut value = 0;
    loop {
        let byte = *bytes.split_off_first()?;
        value = value << 7 | usize::from(byte & 0x7f);
        if byte < 0x80 {
            return Some(value);
        }
    }
}

#[inline]
fn encode(key: &mut Vec<u8>, fields: &[KeyField], record: &[u8]) -> Option<()> {
    let mut header = record;
    let mut body = record.get(take_varint(&mut header)?..)?;
    for field in fields {
        let (start, serial_type) = (key.len(), take_varint(&mut header)?);
        let len = if serial_type < 0x80 { TABLES.length[serial_type].into() } else { (serial_type - 12) / 2 };
        let value = body.split_off(..len)?;
        match serial_type {
            0 | 10 | 11 => key.push(if field.big_null { BIG_NULL } else { NULL }),
            7 => append_number(key, f64::from_be_bytes(value.try_into().ok()?), 0),
            8 | 9 => append_number(key, (serial_type - 8) as f64, 0),
            1..=6 => {
                let integer =
                    value[1..].iter().fold(i64::from(value[0] as i8), |high, &low| high << 8 | i64::from(low));
                let nearest = integer as f64;
                append_number(key, nearest, if len < 8 { 0 } else { (i128::from(integer) - nearest as i128) as i16 });
            }
            _ => append_bytes(key, if serial_type & 1 == 1 { TEXT } else { BLOB }, value),
        }
        if field.descending {
            key[start..].iter_mut().for_each(|byte| *byte = !*byte);
        }
    }
    Some(())
}

/// Appends the key of `record`.
#[inline]
pub(super) fn append(key: &mut Vec<u8>, fields: &[KeyField], record: &[u8]) -> Result<()> {
    reserve(key, 2 * record.len() + 11 * fields.len())?;
    encode(key, fields, record).ok_or(SQLITE_CORRUPT)
}
