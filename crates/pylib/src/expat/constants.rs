//! Expat's constants.

use sqpyte_pyvm::prelude::*;

use super::VERSION;
use crate::xml::PROBLEMS;

pub(super) static DEFINITIONS: &[Def] = &[
    constant!("EXPAT_VERSION", format!("expat_{VERSION}")),
    constant!(
        "version_info",
        Tuple::new(VERSION.split('.').map(|part| part.parse::<i64>().ok().into()).collect::<Vec<_>>())
    ),
    constant!("native_encoding", "UTF-8"),
    constant!("features", ["XML_DTD", "XML_NS", "XML_GE"].map(|name| tuple![name, 0]).to_vec()),
    constant!("XML_PARAM_ENTITY_PARSING_NEVER", 0),
    constant!("XML_PARAM_ENTITY_PARSING_UNLESS_STANDALONE", 1),
    constant!("XML_PARAM_ENTITY_PARSING_ALWAYS", 2),
    function!("ErrorString(code, /)", |code: i64| PROBLEMS
        .iter()
        .find(|problem| problem.0 == code)
        .map(|problem| problem.2)),
];

/// Adds the submodules `errors` and `model`.
pub(super) fn add_submodules(module: &Module) -> PyResult<()> {
    let (errors, codes, messages) = (Module::new("pyexpat.errors"), Dict::new(), Dict::new());
    for &(code, name, message) in PROBLEMS {
        errors.set(name, message);
        codes.set_str(message, code);
        messages.set(code.into(), message.into())?;
    }
    errors.set("codes", codes);
    errors.set("messages", messages);

    let model = Module::new("pyexpat.model");
    (1..)
        .zip(["EMPTY", "ANY", "MIXED", "NAME", "CHOICE", "SEQ"])
        .for_each(|(code, name)| model.set(&format!("XML_CTYPE_{name}"), code));
    (0..).zip(["NONE", "OPT", "REP", "PLUS"]).for_each(|(code, name)| model.set(&format!("XML_CQUANT_{name}"), code));

    for (name, submodule) in [("errors", errors), ("model", model)] {
        sqpyte_pyvm::runtime::modules().set_str(&format!("pyexpat.{name}"), &submodule);
        module.set(name, submodule);
    }
    Ok(())
}
