//! `binascii`: binary data as ASCII (base 64, hexadecimal, uuencoding, quoted-printable), and checksums.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text;

pub(crate) static MODULE: ModuleDef = ModuleDef::new("binascii", &[DEFINITIONS]);

static ERROR: TypeDef = TypeDef::exception("binascii.Error", &exc::ValueError);
static INCOMPLETE: TypeDef = TypeDef::exception("binascii.Incomplete", &exc::Exception);

static DEFINITIONS: &[Def] = &[
    class!(&ERROR),
    class!(&INCOMPLETE),
    function!("a2b_base64(data, /, *, strict_mode=False)", from_base64).leaf(),
    function!("b2a_base64(data, /, *, newline=True)", to_base64).leaf(),
    function!("a2b_hex(hexstr, /)", from_hex),
    function!("unhexlify(hexstr, /)", from_hex),
    function!("b2a_hex(data, sep=?, bytes_per_sep=1)", to_hex),
    function!("hexlify(data, sep=?, bytes_per_sep=1)", to_hex),
    function!("a2b_uu(data, /)", from_uu),
    function!("b2a_uu(data, /, *, backtick=False)", to_uu),
    function!("a2b_qp(data, header=False)", from_quoted),
    function!("b2a_qp(data, quotetabs=False, istext=True, header=False)", to_quoted),
    function!("crc32(data, crc=0, /)", |data: Buffer, crc: &Value| {
        let mut hasher = crc32fast::Hasher::new_with_initial(low_bits(crc)?);
        hasher.update(&data);
        PyResult::Ok(hasher.finalize())
    }),
    function!("crc_hqx(data, crc, /)", |data: Buffer, crc: &Value| {
        let shift = |crc: u16, _| (crc << 1) ^ ((crc >> 15) * 0x1021);
        PyResult::Ok(
            data.iter().fold(low_bits(crc)? as u16, |crc, &byte| (0..8).fold(crc ^ u16::from(byte) << 8, shift)),
        )
    }),
];

fn low_bits(number: &Value) -> PyResult<u32> {
    number.index()?.binary(BinaryOp::And, &u32::MAX.into())?.extract()
}

fn refuse<T>(message: &str) -> PyResult<T> {
    Err(PyErr::new(ERROR.class(), message))
}

/// Bytes, or a string of ASCII.
enum Ascii<'a> {
    Text(&'a Str),
    Binary(Buffer),
}

impl<'a> FromValue<'a> for Ascii<'a> {
    fn from_value(value: &'a Value, _: Place) -> PyResult<Ascii<'a>> {
        match value.as_str() {
            Some(text) if text.is_ascii() => Ok(Ascii::Text(text)),
            Some(_) => raise!(ValueError, "string argument should contain only ASCII characters"),
            None if value.has_buffer() => value.buffer().map(Ascii::Binary),
            None => raise!(TypeError, "argument should be bytes, buffer or ASCII string, not '{}'", value.type_name()),
        }
    }
}

impl std::ops::Deref for Ascii<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Ascii::Text(text) => text.as_bytes(),
            Ascii::Binary(bytes) => bytes,
        }
    }
}

pub(crate) const BASE64: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

pub(crate) fn base64_value(digit: u8) -> Option<u8> {
    const VALUES: [Option<u8>; 256] = {
        let (mut values, mut value) = ([None; 256], 0);
        while value < 64 {
            values[BASE64[value] as usize] = Some(value as u8);
            value += 1;
        }
        values
    };
    VALUES[usize::from(digit)]
}

/// The four groups of six bits in up to three bytes.
fn sextets(bytes: &[u8]) -> [u8; 4] {
    let bits = (0..3).fold(0, |bits, at| bits << 8 | u32::from(bytes.get(at).copied().unwrap_or(0)));
    [18, 12, 6, 0].map(|shift| (bits >> shift & 63) as u8)
}

fn to_base64(data: Buffer, newline: bool) -> Ref<Bytes> {
    let mut out = Vec::with_capacity(data.len() / 3 * 4 + 5);
    let (groups, rest) = data.as_chunks::<3>();
    out.resize(4 * groups.len(), 0);
    for (digits, &[a, b, c]) in out.as_chunks_mut::<4>().0.iter_mut().zip(groups) {
        let digit = |shift: u32| BASE64[(u32::from_be_bytes([0, a, b, c]) >> shift & 63) as usize];
        *digits = [digit(18), digit(12), digit(6), digit(0)];
    }
    for bytes in rest.chunks(3) {
        let mut digits = sextets(bytes).map(|value| BASE64[usize::from(value)]);
        digits[bytes.len() + 1..].fill(b'=');
        out.extend(digits);
    }
    out.extend(newline.then_some(b'\n'));
    Bytes::new(&out)
}

fn from_base64(data: Ascii, strict: bool) -> PyResult<Ref<Bytes>> {
    let mut out = Vec::with_capacity(check_size(data.len() / 4 + 1, 3)?);
    let (mut rest, mut bits, mut digits, mut pads) = (&*data, 0_u32, 0_usize, 0);
    loop {
        while digits % 4 + pads == 0
            && let Some((group, after)) = rest.split_first_chunk()
            && let [Some(a), Some(b), Some(c), Some(d)] = group.map(base64_value)
        {
            out.extend([a << 2 | b >> 4, b << 4 | c >> 2, c << 6 | d]);
            (rest, digits) = (after, digits + 4);
        }
        let Some(&byte) = rest.split_off_first() else { break };
        match base64_value(byte) {
            Some(_) if strict && digits % 4 + pads == 4 => return refuse("Excess data after padding"),
            Some(_) if strict && pads > 0 => return refuse("Discontinuous padding not allowed"),
            Some(value) => {
                (bits, digits, pads) = (bits << 6 | u32::from(value), digits + 1, 0);
                out.extend((digits % 4 != 1).then(|| (bits >> (6 * digits % 8)) as u8));
            }
            None if byte == b'=' => match digits % 4 {
                place if !strict || (place >= 2 && place + pads < 4) => pads += 1,
                1 => break,
                _ if digits == 0 => return refuse("Leading padding not allowed"),
                _ => return refuse("Excess padding not allowed"),
            },
            None if strict => return refuse("Only base64 data is allowed"),
            None => {}
        }
    }
    match digits % 4 {
        1 => refuse(&format!(
            "Invalid base64-encoded string: number of data characters ({digits}) cannot be 1 more than a multiple of 4"
        )),
        place @ 2.. if place + pads < 4 => refuse("Incorrect padding"),
        _ => Ok(Bytes::new(&out)),
    }
}

fn to_hex(data: Buffer, separator: Option<&Value>, group: i32) -> PyResult<Ref<Bytes>> {
    text::hex(&data, separator, group).map(|digits| Bytes::new(digits.as_bytes()))
}

fn hex_byte(high: u8, low: u8) -> Option<u8> {
    Some((char::from(high).to_digit(16)? << 4 | char::from(low).to_digit(16)?) as u8)
}

fn from_hex(data: Ascii) -> PyResult<Ref<Bytes>> {
    let (pairs, []) = data.as_chunks() else { return refuse("Odd-length string") };
    let bytes: Option<Vec<u8>> = pairs.iter().map(|&[high, low]| hex_byte(high, low)).collect();
    bytes.map_or_else(|| refuse("Non-hexadecimal digit found"), |bytes| Ok(Bytes::new(&bytes)))
}

fn to_uu(data: Buffer, backtick: bool) -> PyResult<Ref<Bytes>> {
    if data.len() > 45 {
        return refuse("At most 45 bytes at once");
    }
    let values = [data.len() as u8].into_iter().chain(data.chunks(3).flat_map(sextets));
    let digits = values.map(|value| if value == 0 && backtick { b'`' } else { b' ' + value });
    Ok(Bytes::new(&digits.chain([b'\n']).collect::<Vec<_>>()))
}

fn from_uu(data: Ascii) -> PyResult<Ref<Bytes>> {
    let mut digits = data.iter().copied();
    let Some(length) = digits.next().map(|digit| usize::from(digit.wrapping_sub(b' ') & 63)) else {
        return refuse("Missing length byte");
    };
    let (mut out, mut bits, mut count) = (Vec::new(), 0_u32, 0);
    while out.len() < length {
        // Trailing spaces are often lost in the post.
        let value = match digits.next() {
            None | Some(b'\n' | b'\r') => 0,
            Some(digit @ b' '..=b'`') => (digit - b' ') & 63,
            Some(_) => return refuse("Illegal char"),
        };
        (bits, count) = (bits << 6 | u32::from(value), count + 6);
        if count >= 8 {
            count -= 8;
            out.push((bits >> count) as u8);
        }
    }
    if digits.all(|digit| b" `\n\r".contains(&digit)) { Ok(Bytes::new(&out)) } else { refuse("Trailing garbage") }
}

fn from_quoted(data: Ascii, is_header: bool) -> Ref<Bytes> {
    let (mut out, mut rest) = (Vec::new(), &*data);
    loop {
        let (byte, length) = match *rest {
            [] | [b'='] => return Bytes::new(&out),
            [b'=', b'\n' | b'\r', ..] => (None, memchr::memchr(b'\n', rest).map_or(rest.len(), |at| at + 1)),
            [b'=', b'=', ..] => (Some(b'='), 2),
            [b'=', high, low, ..] if let Some(byte) = hex_byte(high, low) => (Some(byte), 3),
            [b'_', ..] if is_header => (Some(b' '), 1),
            [byte, ..] => (Some(byte), 1),
        };
        out.extend(byte);
        rest = &rest[length..];
    }
}

fn to_quoted(data: Buffer, quotes_blanks: bool, is_text: bool, is_header: bool) -> Ref<Bytes> {
    const LINE: usize = 76;
    let uses_crlf = memchr::memchr(b'\n', &data).is_some_and(|at| data[..at].ends_with(b"\r"));
    let ending: &[u8] = if uses_crlf { b"\r\n" } else { b"\n" };
    let quote = |out: &mut Vec<u8>, byte: u8| out.extend(format!("={byte:02X}").bytes());
    let (mut out, mut column, mut rest) = (Vec::new(), 0, &*data);
    while let [byte, after @ ..] = rest {
        let needs_quoting = match byte {
            b'=' | 127.. => true,
            b'_' => is_header,
            b'.' => column == 0 && matches!(after, [] | [b'\n' | b'\r' | 0, ..]),
            b'\r' | b'\n' => !is_text,
            b' ' | b'\t' => quotes_blanks || after.is_empty(),
            _ => *byte < b' ',
        };
        if let Some(after) = rest.strip_prefix(b"\n").or(rest.strip_prefix(b"\r\n")).filter(|_| is_text) {
            if let Some(blank) = out.pop_if(|last| matches!(last, b' ' | b'\t')) {
                quote(&mut out, blank);
            }
            out.extend(ending);
            (column, rest) = (0, after);
            continue;
        }
        let width = if needs_quoting { 3 } else { 1 };
        if column + width >= LINE && (needs_quoting || !matches!(after, [] | [b'\n', ..])) {
            out.push(b'=');
            out.extend(ending);
            column = 0;
        }
        match byte {
            _ if needs_quoting => quote(&mut out, *byte),
            b' ' if is_header => out.push(b'_'),
            _ => out.push(*byte),
        }
        (column, rest) = (column + width, after);
    }
    Bytes::new(&out)
}
