//! The fields of an X.509 certificate (RFC 5280) that scripts ask about and that webpki does not show.

use sqpyte_pyvm::prelude::*;

use super::failure::Failure;

const BOOLEAN: u8 = 1;
const INTEGER: u8 = 2;
const UTC_TIME: u8 = 0x17;
const DNS_NAME: u8 = 0x82;
const URI: u8 = 0x86;

const COMMON_NAME: &[u8] = &[0x55, 4, 3];
const KEY_USAGE: &[u8] = &[0x55, 29, 15];
const ALTERNATIVE_NAMES: &[u8] = &[0x55, 29, 17];
const BASIC_CONSTRAINTS: &[u8] = &[0x55, 29, 19];
const NAME_CONSTRAINTS: &[u8] = &[0x55, 29, 30];
const REVOCATION_LISTS: &[u8] = &[0x55, 29, 31];
const PURPOSES: &[u8] = &[0x55, 29, 37];
const AUTHORITY_ACCESS: &[u8] = &[0x2B, 6, 1, 5, 5, 7, 1, 1];

/// The attributes of a name, by their numbers. Others show as numbers.
const ATTRIBUTES: &str = "
    2.5.4.3 commonName  2.5.4.4 surname  2.5.4.5 serialNumber  2.5.4.6 countryName  2.5.4.7 localityName
    2.5.4.8 stateOrProvinceName  2.5.4.9 streetAddress  2.5.4.10 organizationName  2.5.4.11 organizationalUnitName
    2.5.4.12 title  2.5.4.13 description  2.5.4.15 businessCategory  2.5.4.17 postalCode  2.5.4.41 name
    2.5.4.42 givenName  2.5.4.43 initials  2.5.4.46 dnQualifier  2.5.4.65 pseudonym  2.5.4.97 organizationIdentifier
    1.2.840.113549.1.9.1 emailAddress  1.2.840.113549.1.9.2 unstructuredName  0.9.2342.19200300.100.1.1 userId
    0.9.2342.19200300.100.1.25 domainComponent  1.3.6.1.4.1.311.60.2.1.1 jurisdictionLocalityName
    1.3.6.1.4.1.311.60.2.1.2 jurisdictionStateOrProvinceName  1.3.6.1.4.1.311.60.2.1.3 jurisdictionCountryName";

/// One element of DER.
#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    tag: u8,
    pub(super) body: &'a [u8],
    pub(super) whole: &'a [u8],
}

/// The elements that lie end to end in `bytes`, up to the first that is malformed.
pub(super) fn elements(mut bytes: &[u8]) -> impl Iterator<Item = Element<'_>> {
    std::iter::from_fn(move || {
        let (&[tag, first], rest) = bytes.split_first_chunk()?;
        let (length, rest) = match first {
            ..=0x7F => (first.into(), rest),
            0x81..=0x84 => {
                let (digits, rest) = rest.split_at_checked(usize::from(first - 0x80))?;
                (digits.iter().fold(0, |length, &digit| length << 8 | usize::from(digit)), rest)
            }
            _ => return None,
        };
        let (body, rest) = rest.split_at_checked(length)?;
        let whole = &bytes[..bytes.len() - rest.len()];
        bytes = rest;
        Some(Element { tag, body, whole })
    })
}

impl<'a> Element<'a> {
    pub(super) fn items(self) -> impl Iterator<Item = Element<'a>> {
        elements(self.body)
    }

    pub(super) fn pair(self) -> Option<(Element<'a>, Element<'a>)> {
        Some((self.items().next()?, self.items().nth(1)?))
    }

    fn text(self) -> String {
        let wide =
            |width| self.body.chunks(width).map(|unit| unit.iter().fold(0, |code, &byte| code << 8 | u32::from(byte)));
        match self.tag {
            0x14 => wide(1).filter_map(char::from_u32).collect(),
            0x1E => wide(2).filter_map(char::from_u32).collect(),
            0x1C => wide(4).filter_map(char::from_u32).collect(),
            _ => String::from_utf8_lossy(self.body).into_owned(),
        }
    }

    /// An object identifier, with dots.
    fn dotted(self) -> String {
        let groups = self.body.split_inclusive(|byte| byte & 0x80 == 0);
        let mut arcs = groups.map(|group| group.iter().fold(0_u128, |arc, byte| arc << 7 | u128::from(byte & 0x7F)));
        let first = arcs.next().unwrap_or(0);
        let root = (first / 40).min(2);
        [root, first - 40 * root].into_iter().chain(arcs).map(|arc| arc.to_string()).collect::<Vec<_>>().join(".")
    }

    fn time(self) -> Option<Time> {
        let digits = self.body.strip_suffix(b"Z").filter(|digits| digits.iter().all(u8::is_ascii_digit))?;
        let pairs = digits.as_chunks().0.iter().map(|[tens, ones]| i64::from((tens - b'0') * 10 + (ones - b'0')));
        let (year, rest) = match (self.tag, &pairs.collect::<Vec<_>>()[..]) {
            (UTC_TIME, &[year, ref rest @ ..]) => (year + if year < 50 { 2000 } else { 1900 }, rest.try_into().ok()?),
            (_, &[century, year, ref rest @ ..]) => (century * 100 + year, rest.try_into().ok()?),
            _ => return None,
        };
        let [month @ 1..=12, day, hour, minute, second]: [i64; 5] = rest else { return None };
        Some(Time { year, month, day, clock: [hour, minute, second] })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Time {
    year: i64,
    month: i64,
    day: i64,
    clock: [i64; 3],
}

impl Time {
    /// Since 1970.
    pub(super) fn seconds(self) -> i64 {
        // Years start in March here, so that a leap day comes last.
        let (year, month) = if self.month < 3 { (self.year - 1, self.month + 9) } else { (self.year, self.month - 3) };
        let days = year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + self.day - 719_469;
        days * 86_400 + self.clock.iter().fold(0, |seconds, part| seconds * 60 + part)
    }

    fn text(self) -> String {
        let Time { year, month, day, clock: [hour, minute, second] } = self;
        let month = &"JanFebMarAprMayJunJulAugSepOctNovDec"[(month as usize - 1) * 3..][..3];
        format!("{month} {day:2} {hour:02}:{minute:02}:{second:02} {year} GMT")
    }
}

pub(super) struct Certificate<'a> {
    pub(super) der: &'a [u8],
    version: u8,
    serial: &'a [u8],
    pub(super) issuer: Element<'a>,
    pub(super) subject: Element<'a>,
    pub(super) not_before: Time,
    pub(super) not_after: Time,
    pub(super) public_key: Element<'a>,
    extensions: &'a [u8],
}

pub(super) fn parse(der: &[u8]) -> Result<Certificate<'_>, Failure> {
    Certificate::read(der).ok_or_else(|| Failure::new("ASN1_LIB", "the certificate is malformed"))
}

impl<'a> Certificate<'a> {
    fn read(der: &'a [u8]) -> Option<Certificate<'a>> {
        let mut fields = elements(der).next()?.items().next()?.items().peekable();
        let version = fields.next_if(|field| field.tag == 0xA0).map_or(Some(&0), |version| version.body.last())?;
        let (serial, issuer) = (fields.next().filter(|serial| serial.tag == INTEGER)?.body, fields.nth(1)?);
        let (start, end) = fields.next()?.pair()?;
        let (subject, public_key) = (fields.next()?, fields.next()?);
        let extensions =
            fields.find(|field| field.tag == 0xA3).map_or(Some(&[][..]), |all| Some(all.items().next()?.body))?;
        let (version, not_before, not_after) = (version.saturating_add(1), start.time()?, end.time()?);
        Some(Certificate { der, version, serial, issuer, subject, not_before, not_after, public_key, extensions })
    }

    fn extension(&self, id: &[u8]) -> Option<Element<'a>> {
        let found = elements(self.extensions).find(|it| it.items().next().is_some_and(|own| own.body == id))?;
        found.items().last()?.items().next()
    }

    fn extension_items(&self, id: &[u8]) -> impl Iterator<Item = Element<'a>> + use<'a> {
        self.extension(id).into_iter().flat_map(Element::items)
    }

    pub(super) fn is_self_issued(&self) -> bool {
        self.issuer.body == self.subject.body
    }

    /// Whether it may sign others. The oldest roots have no extensions in which to say so.
    pub(super) fn is_authority(&self) -> bool {
        let signs = self.extension(KEY_USAGE).map(|usage| usage.body.get(1).is_some_and(|bits| bits & 4 != 0));
        match self.extension(BASIC_CONSTRAINTS) {
            Some(basic) => signs != Some(false) && basic.items().any(|flag| flag.tag == BOOLEAN && flag.body != [0]),
            None => signs.unwrap_or(self.version == 1 && self.is_self_issued()),
        }
    }

    /// How many authorities may stand between this one and a peer.
    pub(super) fn longest_path(&self) -> usize {
        let limit = self.extension_items(BASIC_CONSTRAINTS).find(|item| item.tag == INTEGER);
        if let Some(&[limit]) = limit.map(|limit| limit.body) { limit.into() } else { usize::MAX }
    }

    pub(super) fn constrains_names(&self) -> bool {
        self.extension(NAME_CONSTRAINTS).is_some()
    }

    /// Whether it may be used by, or vouch for, a server or else a client.
    pub(super) fn suits(&self, is_server: bool) -> bool {
        let purpose = [0x2B, 6, 1, 5, 5, 7, 3, if is_server { 1 } else { 2 }];
        self.extension(PURPOSES).is_none_or(|purposes| purposes.items().any(|own| own.body == purpose))
    }

    /// The subject's common names, which stand for its host names if it lists none.
    pub(super) fn legacy_host_names(&self) -> Vec<String> {
        let lists_none = self.extension_items(ALTERNATIVE_NAMES).all(|name| name.tag != DNS_NAME);
        let attributes = self.subject.items().flat_map(Element::items).filter_map(Element::pair);
        attributes.filter(|(id, _)| lists_none && id.body == COMMON_NAME).map(|(_, name)| name.text()).collect()
    }

    /// As `getpeercert` gives it.
    pub(super) fn describe(&self) -> PyResult<Ref<Dict>> {
        let serial = self.serial.strip_prefix(&[0]).filter(|rest| !rest.is_empty()).unwrap_or(self.serial);
        let always = [
            ("subject", describe_name(self.subject)),
            ("issuer", describe_name(self.issuer)),
            ("version", self.version.into()),
            ("serialNumber", serial.iter().map(|byte| format!("{byte:02X}")).collect::<String>().into()),
            ("notBefore", self.not_before.text().into()),
            ("notAfter", self.not_after.text().into()),
        ];
        let uris = |names: &mut dyn Iterator<Item = Element>| -> Vec<Value> {
            names.filter(|name| name.tag == URI).map(|name| name.text().into()).collect()
        };
        let access = |method: u8| {
            let entries = self.extension_items(AUTHORITY_ACCESS).filter_map(Element::pair);
            uris(&mut entries.filter(|(id, _)| id.body == [0x2B, 6, 1, 5, 5, 7, 0x30, method]).map(|(_, place)| place))
        };
        let points = self.extension_items(REVOCATION_LISTS).flat_map(Element::items).filter(|field| field.tag == 0xA0);
        let lists = [
            ("subjectAltName", self.extension_items(ALTERNATIVE_NAMES).map(describe_alternative).collect()),
            ("OCSP", access(1)),
            ("caIssuers", access(2)),
            ("crlDistributionPoints", uris(&mut points.flat_map(Element::items).flat_map(Element::items))),
        ];
        let lists = lists.into_iter().filter(|(_, items)| !items.is_empty());
        let fields = Dict::new();
        for (key, value) in always.into_iter().chain(lists.map(|(key, items)| (key, tuple_of(items)))) {
            fields.set(key.into(), value)?;
        }
        Ok(fields)
    }
}

fn tuple_of(items: impl IntoIterator<Item = Value>) -> Value {
    Tuple::new(items.into_iter().collect::<Vec<_>>()).into()
}

fn describe_name(name: Element) -> Value {
    let attribute = |(id, text): (Element, Element)| {
        let id = id.dotted();
        let known = ATTRIBUTES.split_whitespace().skip_while(|word| *word != id).nth(1);
        (known.unwrap_or(&id), text.text()).into()
    };
    tuple_of(name.items().map(|set| tuple_of(set.items().filter_map(Element::pair).map(attribute))))
}

fn describe_alternative(name: Element) -> Value {
    let join = |parts: Vec<String>, between| Value::from(parts.join(between));
    let (kind, value) = match (name.tag, name.body.len()) {
        (0x81, _) => ("email", name.text().into()),
        (DNS_NAME, _) => ("DNS", name.text().into()),
        (URI, _) => ("URI", name.text().into()),
        (0xA4, _) => ("DirName", name.items().next().map(describe_name).into()),
        (0x87, 4) => ("IP Address", join(name.body.iter().map(u8::to_string).collect(), ".")),
        (0x87, 16) => {
            let groups = name.body.as_chunks().0.iter().map(|&group| format!("{:X}", u16::from_be_bytes(group)));
            ("IP Address", join(groups.collect(), ":"))
        }
        (0x87, _) => ("IP Address", "<invalid>".into()),
        (0x88, _) => ("Registered ID", name.dotted().into()),
        _ => ("othername", "<unsupported>".into()),
    };
    (kind, value).into()
}
