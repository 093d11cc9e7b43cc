//! The special methods. Native and Python classes alike keep them in their dicts; a class caches
//! each look-up in an array that this enumeration indexes.

use sqpyte_pycompile::bytecode::{BinaryOp, CompareOp};

macro_rules! specials {
    ($($variant:ident $name:literal)*) => {
        /// A special method.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        pub enum Special { $($variant),* }

        impl Special {
            const ALL: &[Special] = &[$(Special::$variant),*];
            const NAMES: &[&str] = &[$(concat!("__", $name, "__")),*];
        }
    };
}

// The operators come in the order of `BinaryOp` and `CompareOp`.
specials! {
    Add "add" Sub "sub" Mul "mul" MatMul "matmul" TrueDiv "truediv" FloorDiv "floordiv" Mod "mod" Pow "pow"
    LShift "lshift" RShift "rshift" And "and" Or "or" Xor "xor"
    RAdd "radd" RSub "rsub" RMul "rmul" RMatMul "rmatmul" RTrueDiv "rtruediv" RFloorDiv "rfloordiv" RMod "rmod"
    RPow "rpow" RLShift "rlshift" RRShift "rrshift" RAnd "rand" ROr "ror" RXor "rxor"
    IAdd "iadd" ISub "isub" IMul "imul" IMatMul "imatmul" ITrueDiv "itruediv" IFloorDiv "ifloordiv" IMod "imod"
    IPow "ipow" ILShift "ilshift" IRShift "irshift" IAnd "iand" IOr "ior" IXor "ixor"
    Lt "lt" Le "le" Eq "eq" Ne "ne" Gt "gt" Ge "ge"
    DivMod "divmod" RDivMod "rdivmod" Neg "neg" Pos "pos" Invert "invert" Abs "abs" Round "round"
    Bool "bool" Index "index" Int "int" Float "float" Hash "hash" Repr "repr" Str "str" Format "format"
    Len "len" GetItem "getitem" SetItem "setitem" DelItem "delitem" Contains "contains" Missing "missing"
    Iter "iter" Next "next" Reversed "reversed" Call "call" New "new" Init "init" Del "del"
    GetAttribute "getattribute" GetAttr "getattr" SetAttr "setattr" DelAttr "delattr"
    Get "get" Set "set" Delete "delete" InstanceCheck "instancecheck" SubclassCheck "subclasscheck"
    Enter "enter" Exit "exit" Class "class"
}

impl Special {
    pub(crate) const COUNT: usize = Special::ALL.len();

    pub fn name(self) -> &'static str {
        Special::NAMES[self as usize]
    }

    pub(crate) fn binary(op: BinaryOp) -> Special {
        Special::ALL[op as usize]
    }

    pub(crate) fn reflected(op: BinaryOp) -> Special {
        Special::ALL[Special::RAdd as usize + op as usize]
    }

    pub(crate) fn in_place(op: BinaryOp) -> Special {
        Special::ALL[Special::IAdd as usize + op as usize]
    }

    pub(crate) fn comparison(op: CompareOp) -> Special {
        Special::ALL[Special::Lt as usize + op as usize]
    }
}

/// Whether CPython keeps the special method of this name in a slot of a native class.
pub(crate) fn is_slot(name: &str) -> bool {
    match name {
        "__await__" | "__aiter__" | "__anext__" | "__buffer__" | "__release_buffer__" => true,
        "__round__" | "__format__" | "__missing__" | "__reversed__" | "__getattr__" => false,
        "__instancecheck__" | "__subclasscheck__" | "__enter__" | "__exit__" | "__class__" => false,
        _ => Special::NAMES.contains(&name),
    }
}
