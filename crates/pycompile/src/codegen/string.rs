//! Formatted and template strings.

use ruff_python_ast::{self as ast, ConversionFlag, FStringPart, InterpolatedElement, InterpolatedStringElement};

use super::Generator;
use crate::bytecode::{Constant, Conversion, Dst, Instr, Intrinsic, Operand};
use crate::literal;

/// The most pieces that wait in temporaries to be joined.
const MAX_JOINED: u16 = 1024;

/// The pieces of a string: each field with the text before it, then the text after the last.
#[derive(Default)]
struct Pieces<'a> {
    fields: Vec<(Vec<u8>, Field<'a>)>,
    text: Vec<u8>,
}

#[derive(Clone, Copy)]
struct Field<'a> {
    element: &'a InterpolatedElement,
    raw: bool,
}

impl Field<'_> {
    fn conversion(self) -> Conversion {
        match self.element.conversion {
            ConversionFlag::Str => Conversion::Str,
            ConversionFlag::Repr => Conversion::Repr,
            ConversionFlag::Ascii => Conversion::Ascii,
            _ if self.element.debug_text.is_some() && self.element.format_spec.is_none() => Conversion::Repr,
            ConversionFlag::None => Conversion::None,
        }
    }
}

impl<'a> Generator<'a> {
    fn gather(&self, pieces: &mut Pieces<'a>, elements: &'a [InterpolatedStringElement], raw: bool) {
        for element in elements {
            match element {
                InterpolatedStringElement::Literal(text) => {
                    literal::append_text(&mut pieces.text, &text.value, text.range, raw, self.source);
                }
                InterpolatedStringElement::Interpolation(element) => {
                    pieces.text.extend(literal::label(element).unwrap_or_default().bytes());
                    pieces.fields.push((std::mem::take(&mut pieces.text), Field { element, raw }));
                }
            }
        }
    }

    pub(super) fn formatted_string(&mut self, string: &'a ast::ExprFString, dst: Dst) {
        let mut pieces = Pieces::default();
        for part in &string.value {
            match part {
                FStringPart::Literal(it) => {
                    literal::append_text(
                        &mut pieces.text,
                        &it.value,
                        it.range,
                        it.flags.prefix().is_raw(),
                        self.source,
                    );
                }
                FStringPart::FString(it) => self.gather(&mut pieces, &it.elements, it.flags.prefix().is_raw()),
            }
        }
        let src = self.join(pieces);
        self.copy(dst, src);
    }

    fn join(&mut self, pieces: Pieces<'a>) -> Operand {
        if pieces.fields.is_empty() {
            return self.constant(Constant::Str(pieces.text.into()));
        }
        let first = self.unit.top;
        for (text, field) in pieces.fields {
            if self.count_from(first) >= MAX_JOINED {
                self.emit(Instr::BuildString { dst: Dst::temporary(first), first, count: self.count_from(first) });
                self.unit.top = first.plus(1);
            }
            self.push_unless_empty(text);
            self.push_with(|this, dst| {
                this.at(field.element, |this| {
                    let src = this.operand(&field.element.expression);
                    let spec = this.format_spec(field).unwrap_or_else(|| this.constant(Constant::None));
                    this.emit(Instr::Format { conversion: field.conversion(), dst, src, spec });
                });
            });
        }
        self.push_unless_empty(pieces.text);
        if self.count_from(first) > 1 {
            self.emit(Instr::BuildString { dst: Dst::temporary(first), first, count: self.count_from(first) });
        }
        self.unit.top = first.plus(1);
        Operand::consume(first)
    }

    fn push_unless_empty(&mut self, text: Vec<u8>) {
        if !text.is_empty() {
            self.push_constant(Constant::Str(text.into()));
        }
    }

    fn format_spec(&mut self, field: Field<'a>) -> Option<Operand> {
        let mut pieces = Pieces::default();
        self.gather(&mut pieces, &field.element.format_spec.as_ref()?.elements, field.raw);
        Some(self.join(pieces))
    }

    pub(super) fn template_string(&mut self, template: &'a ast::ExprTString, dst: Dst) {
        let mut pieces = Pieces::default();
        for part in &template.value {
            self.gather(&mut pieces, &part.elements, part.flags.prefix().is_raw());
        }
        let (mut strings, fields): (Vec<_>, Vec<_>) = pieces.fields.into_iter().unzip();
        strings.push(pieces.text);
        let first =
            self.push_constant(Constant::Tuple(strings.into_iter().map(|it| Constant::Str(it.into())).collect()));
        for field in fields {
            self.interpolation(field);
        }
        self.pack_tuple(first.plus(1));
        self.emit(Instr::Intrinsic { which: Intrinsic::Template, first, count: 2, dst });
    }

    fn interpolation(&mut self, field: Field<'a>) {
        let value = self.push(&field.element.expression);
        self.push_constant(Constant::text(&literal::expression_text(field.element, self.source)));
        self.push_constant(match field.conversion() {
            Conversion::None => Constant::None,
            Conversion::Str => Constant::text("s"),
            Conversion::Repr => Constant::text("r"),
            Conversion::Ascii => Constant::text("a"),
        });
        self.push_with(|this, dst| {
            let spec = this.format_spec(field).unwrap_or_else(|| this.constant(Constant::text("")));
            this.copy(dst, spec);
        });
        self.intrinsic(Intrinsic::Interpolation, value);
    }
}
