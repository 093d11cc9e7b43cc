//! `re.Match`.

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::index;

use super::matcher::Groups;
use super::pattern::Pattern;
use super::subject::{Bounds, Subject};
use super::{COPYING, template};

pub(super) struct Match {
    pub(super) pattern: Ref<Pattern>,
    pub(super) subject: Value,
    bounds: Bounds,
    marks: SmallVec<[usize; 12]>,
    last_group: usize,
}

traverse!(Match: pattern, subject);
native_type!(Match, "re.Match", &[METHODS, COPYING]);

static METHODS: &[Def] = &[
    method!("group(*args)", Match::group)
        .leaf()
        .traced(shortcut!(|this, group| this.exact::<Match>()?.plain_group(group))),
    method!("__getitem__(key, /)", |this: &Match, group: &Value| this.text(group, &Value::NONE)).leaf().traced(
        shortcut!(|this, group| this.exact::<Match>().filter(|_| group.tag() != Tag::Empty)?.plain_group(group)),
    ),
    method!("groups(default=None)", Match::all_groups).leaf().traced(shortcut!(Tuple, |this| this
        .exact::<Match>()
        .filter(|this| this.subject.tag() == Tag::Str)?
        .all_groups(&Value::NONE)
        .ok())),
    method!("groupdict(default=None)", Match::named_groups).leaf(),
    method!("span(group=0, /)", Match::span).leaf(),
    method!("start(group=0, /)", |this: &Match, group: &Value| this.number(group).map(|group| this.bound(group, 0)))
        .leaf(),
    method!("end(group=0, /)", |this: &Match, group: &Value| this.number(group).map(|group| this.bound(group, 1)))
        .leaf(),
    method!("expand(template)", template::expand),
    method!("__repr__()", |this: &Match| {
        let (span, text) = (this.bounds_of(0), this.group(&[])?.repr()?);
        PyResult::Ok(format!("<re.Match object; span=({}, {}), match={text:.50}>", span.0, span.1))
    }),
    getter!("re", |this: &Match| this.pattern.clone()),
    getter!("string", |this: &Match| this.subject.clone()).leaf(),
    getter!("pos", |this: &Match| this.bounds.start).leaf(),
    getter!("endpos", |this: &Match| this.bounds.end),
    getter!("lastindex", |this: &Match| Some(this.last_group).filter(|&group| group > 0)).leaf(),
    getter!("lastgroup", |this: &Match| this.pattern.group_names.as_slice().get(this.last_group).cloned()).leaf(),
    getter!("regs", |this: &Match| Tuple::new((0..this.pattern.groups + 1).map(|group| this.bounds_of(group).into()))),
];

impl Match {
    #[inline(always)]
    pub(super) fn new(pattern: &Obj<Pattern>, subject: &Value, bounds: Bounds, groups: Groups) -> Ref<Match> {
        let (marks, last_group) = (SmallVec::from_slice(groups.marks), groups.last);
        Ref::new(Match { pattern: pattern.to_ref(), subject: subject.clone(), bounds, marks, last_group })
    }

    #[inline]
    pub(super) fn groups(&self) -> Groups<'_> {
        Groups { marks: &self.marks, last: self.last_group }
    }

    /// The number of a group that is given by number or by name.
    #[inline]
    fn number(&self, group: &Value) -> PyResult<usize> {
        let number = match group.tag() {
            Tag::Int => Some(group.bits()),
            _ if group.has_index() => group.index()?.as_i64(),
            _ if self.pattern.group_numbers.is_empty() => None,
            _ => self.pattern.group_numbers.get(group)?.and_then(|number| number.as_i64()),
        };
        number
            .map(|number| number as usize)
            .filter(|&number| number <= self.pattern.groups)
            .ok_or_else(|| error!(IndexError, "no such group"))
    }

    #[inline]
    fn text(&self, group: &Value, default: &Value) -> PyResult {
        let Some(span) = self.groups().span(self.number(group)?) else { return Ok(default.clone()) };
        Ok(Subject::of(&self.subject)?.part(span))
    }

    /// A group of a match in an exact string, if it is given plainly or not at all.
    #[inline(always)]
    fn plain_group(&self, group: &Value) -> Option<Value> {
        let number = match group.tag() {
            Tag::Empty => 0,
            Tag::Int | Tag::Str => self.number(group).ok()?,
            _ => return None,
        };
        let text = self.subject.exact::<Str>()?;
        Some(match self.groups().span(number) {
            Some(span) if span.len() == text.as_bytes().len() => self.subject.clone(),
            Some(span) => text.piece(text.as_bytes().get(span)?),
            None => Value::NONE,
        })
    }

    fn group(&self, groups: &[Value]) -> PyResult {
        let text = |group| self.text(group, &Value::NONE);
        match groups {
            [] => self.text(&0.into(), &Value::NONE),
            [group] => text(group),
            _ => Ok(Tuple::new(groups.iter().map(text).collect::<PyResult<Vec<_>>>()?).into()),
        }
    }

    fn all_groups(&self, default: &Value) -> PyResult<Ref<Tuple>> {
        let subject = Subject::of(&self.subject)?;
        let text = |group| self.groups().span(group).map_or_else(|| default.clone(), |span| subject.part(span));
        Ok(Tuple::new((1..self.pattern.groups + 1).map(text)))
    }

    fn named_groups(&self, default: &Value) -> PyResult<Ref<Dict>> {
        let groups = Dict::with_capacity(self.pattern.group_numbers.len());
        self.pattern
            .group_numbers
            .iter()
            .try_for_each(|(name, number)| groups.set(name, self.text(&number, default)?))?;
        Ok(groups)
    }

    /// The index of the character at which a group starts (side 0) or ends (side 1), or -1.
    #[inline]
    fn bound(&self, group: usize, side: usize) -> i64 {
        let Some(span) = self.groups().span(group) else { return -1 };
        let offset = [span.start, span.end][side];
        self.subject.as_str().map_or(offset, |string| index::char_index(string, offset)) as i64
    }

    fn bounds_of(&self, group: usize) -> (i64, i64) {
        (self.bound(group, 0), self.bound(group, 1))
    }

    fn span(&self, group: &Value) -> PyResult<(i64, i64)> {
        self.number(group).map(|group| self.bounds_of(group))
    }
}
