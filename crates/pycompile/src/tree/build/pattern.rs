//! The cases of `match`, and their patterns.

use ruff_python_ast::ExprContext::Load;
use ruff_python_ast::{self as ast, Expr, Identifier, Pattern, Singleton};

use super::{Builder, Built, Item, Node, check_name, require};
use crate::bytecode::Constant;
use crate::literal::is_comparable;

impl Builder {
    pub(super) fn cases(&mut self, cases: &[Item]) -> Built<Vec<ast::MatchCase>> {
        self.each(cases, "match_case", |this, node, start| {
            let [pattern, guard, body] = node.fields();
            let (pattern, guard) = (this.pattern(pattern, false)?, this.optional(guard)?);
            Ok(located!(this, start, node, MatchCase { pattern: pattern, guard: guard, body: this.body(body, node)? }))
        })
    }

    fn patterns<C: FromIterator<Pattern>>(&mut self, patterns: &Item, allows_star: bool) -> Built<C> {
        patterns.items().iter().map(|pattern| self.pattern(pattern, allows_star)).collect()
    }

    fn capture(&mut self, name: &Item, owner: &Node) -> Built<Option<Identifier>> {
        require(name.text() != "_", "can't capture name '_' in patterns")?;
        check_name(name).map(|()| self.optional_identifier(name, owner))
    }

    fn compared(&mut self, item: &Item, is_key: bool) -> Built<Expr> {
        let node = item.node("expression")?;
        let is_allowed = match node.fields::<1>()[0].constant() {
            _ if node.class != "Constant" => true,
            Constant::None | Constant::Bool(_) => is_key,
            constant => !matches!(constant, Constant::Ellipsis | Constant::Tuple(_) | Constant::FrozenSet(_)),
        };
        require(is_allowed, "unexpected constant inside of a literal pattern")?;
        let expr = self.expression(item, Load)?;
        require(is_comparable(&expr), "patterns may only match literals and attribute lookups").map(|()| expr)
    }

    fn pattern(&mut self, item: &Item, allows_star: bool) -> Built<Pattern> {
        let node = item.node("pattern")?;
        let (start, [a, b, c, d]) = (self.open(node), node.fields());
        macro_rules! make {
            ($($node:tt)*) => { located!(self, start, node, $($node)*).into() };
        }
        Ok(match node.class {
            "MatchValue" => make!(PatternMatchValue { value: Box::new(self.compared(a, false)?) }),
            "MatchSingleton" => {
                let value = if let Constant::Bool(value) = *a.constant() { value.into() } else { Singleton::None };
                let complaint = "MatchSingleton can only contain None, True and False";
                require(value != Singleton::None || a.is_absent(), complaint)?;
                make!(PatternMatchSingleton { value: value })
            }
            "MatchSequence" => make!(PatternMatchSequence { patterns: self.patterns(a, true)? }),
            "MatchMapping" => {
                let complaint = "MatchMapping doesn't have the same number of keys as patterns";
                require(a.items().len() == b.items().len(), complaint)?;
                let keys = a.items().iter().map(|key| self.compared(key, true)).collect::<Built<_>>()?;
                let patterns = self.patterns(b, false)?;
                make!(PatternMatchMapping { keys: keys, patterns: patterns, rest: self.capture(c, node)? })
            }
            "MatchClass" => {
                let complaint = "MatchClass doesn't have the same number of keyword attributes as patterns";
                require(c.items().len() == d.items().len(), complaint)?;
                let cls = self.boxed(a)?;
                let path = std::iter::successors(Some(&*cls), |part| Some(&part.as_attribute_expr()?.value));
                let complaint = "MatchClass cls field can only contain Name or Attribute nodes.";
                require(path.last().is_some_and(Expr::is_name_expr), complaint)?;
                let patterns = self.patterns(b, false)?;
                let keywords = c.items().iter().zip(d.items()).map(|(name, pattern)| {
                    check_name(name)?;
                    let (attr, pattern) = (self.identifier(name, node), self.pattern(pattern, false)?);
                    Ok(located!(self, start, node, PatternKeyword { attr: attr, pattern: pattern }))
                });
                let keywords = keywords.collect::<Built<_>>()?;
                let arguments =
                    located!(self, start, node, PatternArguments { patterns: patterns, keywords: keywords });
                make!(PatternMatchClass { cls: cls, arguments: arguments })
            }
            "MatchStar" => {
                require(allows_star, "can't use MatchStar here")?;
                make!(PatternMatchStar { name: self.capture(a, node)? })
            }
            "MatchAs" => {
                require(a.is_absent() || !b.is_absent(), "MatchAs must specify a target name if a pattern is given")?;
                let pattern = (!a.is_absent()).then(|| self.pattern(a, false)).transpose()?;
                make!(PatternMatchAs { pattern: pattern.map(Box::new), name: self.capture(b, node)? })
            }
            "MatchOr" => {
                require(a.items().len() >= 2, "MatchOr requires at least 2 patterns")?;
                make!(PatternMatchOr { patterns: self.patterns(a, false)? })
            }
            _ => return node.unexpected(),
        })
    }
}
