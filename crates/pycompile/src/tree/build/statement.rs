//! Statements and definitions.

use ruff_python_ast::ExprContext::{Del, Load, Store};
use ruff_python_ast::{self as ast, Stmt, Suite, TypeParam};
use ruff_text_size::TextSize;

use super::expression::operator;
use super::{Builder, Built, Item, Malformed, Node, check_name, require};

impl Builder {
    pub(super) fn block(&mut self, statements: &[Item]) -> Built<Suite> {
        self.each(statements, "statement", Self::statement)
    }

    pub(super) fn body(&mut self, statements: &Item, owner: &Node) -> Built<Suite> {
        self.block(owner.filled(statements, "body")?)
    }

    fn statement(&mut self, node: &Node, start: TextSize) -> Built<Stmt> {
        let ([a, b, c, d], is_async) = (node.fields(), node.class.starts_with("Async"));
        macro_rules! make {
            ($($node:tt)*) => { located!(self, start, node, $($node)*).into() };
        }
        let refuse = |complaint: &str| Err(Malformed::Type(complaint.to_owned()));
        let is_single_target = matches!(a.class(), "Name" | "Attribute" | "Subscript");
        Ok(match node.class {
            "Expr" => make!(StmtExpr { value: self.boxed(a)? }),
            "FunctionDef" | "AsyncFunctionDef" | "ClassDef" => self.definition(node)?,
            "Return" => make!(StmtReturn { value: self.optional(a)? }),
            "Delete" => make!(StmtDelete { targets: self.expressions(node.filled(a, "targets")?, Del)? }),
            "Assign" => make!(StmtAssign {
                targets: self.expressions(node.filled(a, "targets")?, Store)?,
                value: self.boxed(b)?
            }),
            "TypeAlias" if a.class() != "Name" => return refuse("TypeAlias with non-Name name"),
            "TypeAlias" => make!(StmtTypeAlias {
                name: self.target(a)?,
                type_params: self.type_parameters(b, node)?,
                value: self.boxed(c)?
            }),
            "AnnAssign" if a.class() != "Name" && d.int() != 0 => {
                return refuse("AnnAssign with simple non-Name target");
            }
            "AugAssign" | "AnnAssign" if !is_single_target => {
                self.target(a)?;
                return a.node("expression")?.unexpected();
            }
            "AugAssign" => make!(StmtAugAssign { target: self.target(a)?, op: operator(b), value: self.boxed(c)? }),
            "AnnAssign" => make!(StmtAnnAssign {
                target: self.target(a)?,
                annotation: self.boxed(b)?,
                value: self.optional(c)?,
                simple: d.int() != 0
            }),
            "For" | "AsyncFor" => make!(StmtFor {
                is_async: is_async,
                target: self.target(a)?,
                iter: self.boxed(b)?,
                body: self.body(c, node)?,
                orelse: self.block(d.items())?
            }),
            "While" => {
                make!(StmtWhile { test: self.boxed(a)?, body: self.body(b, node)?, orelse: self.block(c.items())? })
            }
            "If" => {
                let (test, body, mut clauses) = (self.boxed(a)?, self.body(b, node)?, Vec::new());
                if !c.items().is_empty() {
                    clauses.push(located!(self, start, node, ElifElseClause { test: None, body: self.body(c, node)? }));
                }
                make!(StmtIf { test: test, body: body, elif_else_clauses: clauses })
            }
            "With" | "AsyncWith" => {
                let items = self.each(node.filled(a, "items")?, "withitem", |this, node, start| {
                    let [manager, target] = node.fields();
                    Ok(located!(
                        this,
                        start,
                        node,
                        WithItem {
                            context_expr: this.expression(manager, Load)?,
                            optional_vars: (!target.is_absent()).then(|| this.target(target)).transpose()?,
                        }
                    ))
                })?;
                make!(StmtWith { is_async: is_async, items: items, body: self.body(b, node)? })
            }
            "Match" => make!(StmtMatch { subject: self.boxed(a)?, cases: self.cases(node.filled(b, "cases")?)? }),
            "Raise" => {
                require(!a.is_absent() || b.is_absent(), "Raise with cause but no exception")?;
                make!(StmtRaise { exc: self.optional(a)?, cause: self.optional(b)? })
            }
            "Try" | "TryStar" => self.try_statement(node, start)?,
            "Assert" => make!(StmtAssert { test: self.boxed(a)?, msg: self.optional(b)? }),
            "Import" => make!(StmtImport { names: self.aliases(a, node)?, is_lazy: false }),
            "ImportFrom" => {
                require(c.int() >= 0, "Negative ImportFrom level")?;
                let (module, level) = (self.optional_identifier(a, node), c.int() as u32);
                make!(StmtImportFrom { module: module, names: self.aliases(b, node)?, level: level, is_lazy: false })
            }
            "Global" => make!(StmtGlobal { names: self.names(a, node)? }),
            "Nonlocal" => make!(StmtNonlocal { names: self.names(a, node)? }),
            "Pass" => make!(StmtPass {}),
            "Break" => make!(StmtBreak {}),
            "Continue" => make!(StmtContinue {}),
            _ => return node.unexpected(),
        })
    }

    fn names(&mut self, names: &Item, owner: &Node) -> Built<Vec<ast::Identifier>> {
        Ok(owner.filled(names, "names")?.iter().map(|name| self.identifier(name, owner)).collect())
    }

    fn aliases(&mut self, aliases: &Item, owner: &Node) -> Built<Vec<ast::Alias>> {
        self.each(owner.filled(aliases, "names")?, "alias", |this, node, start| {
            let [name, asname] = node.fields();
            let (name, asname) = (this.identifier(name, node), this.optional_identifier(asname, node));
            Ok(located!(this, start, node, Alias { name: name, asname: asname }))
        })
    }

    fn try_statement(&mut self, node: &Node, start: TextSize) -> Built<Stmt> {
        let ([body, handlers, orelse, finally], is_star) = (node.fields(), node.class == "TryStar");
        let body = self.body(body, node)?;
        let fault = match (handlers.items(), orelse.items(), finally.items()) {
            ([], _, []) => "has neither except handlers nor finalbody",
            ([], [_, ..], _) => "has orelse but no except handlers",
            _ => "",
        };
        require(fault.is_empty(), &format!("{} {fault}", node.class))?;
        let handlers = self.each(handlers.items(), "excepthandler", |this, node, start| {
            let [class, name, body] = node.fields();
            let (type_, name) = (this.optional(class)?, this.optional_identifier(name, node));
            let body = this.body(body, node)?;
            require(type_.is_some() || !is_star, "TryStar has an except handler without a type")?;
            Ok(located!(this, start, node, ExceptHandlerExceptHandler { type_: type_, name: name, body: body }).into())
        })?;
        Ok(Stmt::Try(located!(
            self,
            start,
            node,
            StmtTry {
                body: body,
                handlers: handlers,
                orelse: self.block(orelse.items())?,
                finalbody: self.block(finally.items())?,
                is_star: is_star,
            }
        )))
    }

    /// As in the parser's trees, a definition starts at its first decorator.
    fn definition(&mut self, node: &Node) -> Built<Stmt> {
        let ([name, a, b, c, d, e, f], is_class) = (node.fields(), node.class == "ClassDef");
        let decorators = if is_class { d } else { c }.items();
        let start = self.open(decorators.first().map_or(Ok(node), |first| first.node("expression"))?);
        let decorate = |expression: ast::Expr| {
            let range = ruff_text_size::Ranged::range(&expression);
            ast::Decorator { range, node_index: Default::default(), expression }
        };
        let decorators = self.expressions::<Vec<_>>(decorators, Load)?.into_iter().map(decorate).collect();
        let name = self.identifier(name, node);
        Ok(if is_class {
            Stmt::ClassDef(located!(
                self,
                start,
                node,
                StmtClassDef {
                    decorator_list: decorators,
                    name: name,
                    type_params: self.type_parameters(e, node)?,
                    arguments: Some(Box::new(self.arguments(a, b, node)?)),
                    body: self.body(c, node)?,
                }
            ))
        } else {
            Stmt::FunctionDef(located!(
                self,
                start,
                node,
                StmtFunctionDef {
                    is_async: node.class != "FunctionDef",
                    decorator_list: decorators,
                    name: name,
                    type_params: self.type_parameters(f, node)?,
                    parameters: self.parameters(a)?,
                    returns: self.optional(d)?,
                    body: self.body(b, node)?,
                }
            ))
        })
    }

    fn type_parameters(&mut self, parameters: &Item, owner: &Node) -> Built<Option<Box<ast::TypeParams>>> {
        if parameters.items().is_empty() {
            return Ok(None);
        }
        let start = self.open(owner);
        let parameters = self.each(parameters.items(), "type_param", |this, node, start| -> Built<TypeParam> {
            let [name, a, b] = node.fields();
            check_name(name)?;
            let (name, first, second) = (this.identifier(name, node), this.optional(a)?, this.optional(b)?);
            Ok(match node.class {
                "TypeVar" => {
                    located!(this, start, node, TypeParamTypeVar { name: name, bound: first, default: second }).into()
                }
                "ParamSpec" => located!(this, start, node, TypeParamParamSpec { name: name, default: first }).into(),
                _ => located!(this, start, node, TypeParamTypeVarTuple { name: name, default: first }).into(),
            })
        })?;
        Ok(Some(Box::new(located!(self, start, owner, TypeParams { type_params: parameters }))))
    }
}
