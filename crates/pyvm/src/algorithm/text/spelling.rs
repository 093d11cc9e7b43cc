//! Suggestions for a misspelt name.

/// The candidate that `name` is most likely a misspelling of. A change of case costs half an edit.
pub(crate) fn closest<'a>(name: &[u8], candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let distance = |a: &[u8], b: &[u8]| {
        let mut row: Vec<usize> = (0..=b.len()).map(|at| 2 * at).collect();
        for x in a {
            let mut diagonal = row[0];
            row[0] += 2;
            for (at, y) in b.iter().enumerate() {
                let change = usize::from(x != y) + usize::from(!x.eq_ignore_ascii_case(y));
                let best = (diagonal + change).min(row[at].min(row[at + 1]) + 2);
                diagonal = std::mem::replace(&mut row[at + 1], best);
            }
        }
        row[b.len()]
    };
    let scored = candidates.map(|candidate| (distance(name, candidate.as_bytes()), candidate));
    let near = scored.filter(|(cost, candidate)| *cost <= (name.len() + candidate.len() + 3) / 3);
    near.min_by_key(|(cost, _)| *cost).map(|(_, candidate)| candidate)
}
