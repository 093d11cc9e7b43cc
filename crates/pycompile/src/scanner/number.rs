//! Numbers.

use super::{Cause, Fault, Kind, Scanned, Scanner, is_in_name};

/// What errors call a number that is written so.
pub(crate) fn number_kind(text: &str) -> &'static str {
    match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => "hexadecimal",
        [b'0', b'o' | b'O', ..] => "octal",
        [b'0', b'b' | b'B', ..] => "binary",
        [.., b'j' | b'J'] => "imaginary",
        _ => "decimal",
    }
}

impl Scanner {
    pub(super) fn number(&mut self) -> Scanned {
        match self.rest() {
            [b'0', b'x' | b'X', ..] => self.prefixed_digits(16)?,
            [b'0', b'o' | b'O', ..] => self.prefixed_digits(8)?,
            [b'0', b'b' | b'B', ..] => self.prefixed_digits(2)?,
            _ => self.decimal()?,
        }
        // A keyword may follow at once, with a warning.
        let word = &self.rest()[..self.rest().iter().take_while(|&&byte| is_in_name(byte)).count()];
        let is_keyword = matches!(word, b"and" | b"else" | b"for" | b"not" | b"or" | [b'i', b'f' | b'n' | b's', ..]);
        if word.first().is_some_and(u8::is_ascii) && !is_keyword && !self.is_lenient {
            return self.invalid_number();
        }
        self.take(Kind::Number, 0)
    }

    fn invalid_number<T>(&self) -> Scanned<T> {
        let kind = number_kind(&self.text[self.start..self.at]);
        self.fail(Cause::Token, self.at - 1, format!("invalid {kind} literal"))
    }

    fn accept(&mut self, choices: &[u8]) -> bool {
        let is_next = self.rest().first().is_some_and(|byte| choices.contains(byte));
        self.at += usize::from(is_next);
        is_next
    }

    /// Passes one or more digits, with single underscores between them.
    fn digits(&mut self, radix: u32) -> Scanned<()> {
        loop {
            let count = self.skip_while(|byte| char::from(byte).is_digit(radix));
            if let [digit @ b'0'..=b'9', ..] = *self.rest() {
                let kind = number_kind(&self.text[self.start..self.at]);
                return self.fail(
                    Cause::Token,
                    self.at,
                    format!("invalid digit '{}' in {kind} literal", digit as char),
                );
            } else if count == 0 {
                return self.invalid_number();
            } else if !self.accept(b"_") {
                return Ok(());
            }
        }
    }

    fn prefixed_digits(&mut self, radix: u32) -> Scanned<()> {
        self.at += 2;
        self.accept(b"_");
        self.digits(radix)
    }

    fn decimal(&mut self) -> Scanned<()> {
        if !self.rest().starts_with(b".") {
            self.digits(10)?;
        }
        let whole = self.start..self.at;
        if self.accept(b".") && matches!(self.rest(), [b'0'..=b'9', ..]) {
            self.digits(10)?;
        }
        if matches!(self.rest(), [b'e' | b'E', b'0'..=b'9' | b'+' | b'-', ..]) {
            self.at += 1;
            self.accept(b"+-");
            self.digits(10)?;
        }
        self.accept(b"jJ");
        let zeros = self.text[whole.clone()].bytes().take_while(|byte| b"0_".contains(byte)).count();
        if self.at == whole.end && (1..whole.len()).contains(&zeros) && !self.is_lenient {
            let message =
                "leading zeros in decimal integer literals are not permitted; use an 0o prefix for octal integers";
            let range = whole.start..whole.start + zeros;
            return self.fail(Cause::Token, whole.start, message).map_err(|fault| Fault { range, ..fault });
        }
        Ok(())
    }
}
