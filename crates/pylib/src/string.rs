//! `_string`: the parser of `str.format`, for `string.Formatter`.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::template::{self, Piece, Step};

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_string", &[FUNCTIONS]);

static FUNCTIONS: &[Def] =
    &[function!("formatter_parser(template, /)", parse), function!("formatter_field_name_split(name, /)", split_name)];

fn text_of(value: &Value) -> PyResult<&[u8]> {
    value.as_str().map(Str::as_bytes).ok_or_else(|| error!(TypeError, "expected str, got {}", value.type_name()))
}

fn parse(template: &Value) -> PyResult {
    let (mut rest, mut pieces) = (text_of(template)?, Vec::new());
    while let Some(Piece { literal, field }) = template::take_piece(&mut rest)? {
        let (name, spec) = field.as_ref().map(|field| (Str::from_wtf8(field.name), Str::from_wtf8(field.spec))).unzip();
        pieces.push(tuple![
            Str::from_wtf8(literal),
            name,
            spec,
            field.and_then(|field| field.conversion).map(Str::from_char)
        ]);
    }
    Value::from(pieces).iter()
}

fn split_name(name: &Value) -> PyResult {
    let ((first, mut rest), mut steps) = (template::split_name(text_of(name)?), Vec::new());
    while let Some(step) = template::take_step(&mut rest)? {
        steps.push(match step {
            Step::Attribute(name) => tuple![true, Str::from_wtf8(name)],
            Step::Item(name) => tuple![false, template::key(name)?],
        });
    }
    Ok(tuple![template::key(first)?, Value::from(steps).iter()?])
}
