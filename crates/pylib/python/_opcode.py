"""What `opcode` asks about the operations that `dis` names sqpyte's instructions after."""

from _opcode_metadata import HAVE_ARGUMENT, opmap  # type: ignore[import-not-found, unused-ignore]

ENABLE_SPECIALIZATION = ENABLE_SPECIALIZATION_FT = False

_NAMES = {number: name for name, number in opmap.items() if not name.startswith("INSTRUMENTED_")}
_OPERATORS = "ADD + AND & FLOOR_DIVIDE // LSHIFT << MATRIX_MULTIPLY @ MULTIPLY * REMAINDER % OR | POWER ** RSHIFT >> \
    SUBTRACT - TRUE_DIVIDE / XOR ^".split()


def _name(opcode: int) -> str:
    return str(_NAMES.get(opcode, ""))


def is_valid(opcode: int) -> bool:
    return opcode in opmap.values()


def has_arg(opcode: int) -> bool:
    return bool(opcode > HAVE_ARGUMENT) and opcode in _NAMES


def has_const(opcode: int) -> bool:
    return _name(opcode) == "LOAD_CONST"


def has_name(opcode: int) -> bool:
    return _name(opcode).endswith(("_ATTR", "_GLOBAL", "_GLOBALS", "_NAME", "IMPORT_FROM"))


def has_jump(opcode: int) -> bool:
    return "JUMP" in _name(opcode) or _name(opcode) in ("FOR_ITER", "SEND", "END_ASYNC_FOR")


def has_free(opcode: int) -> bool:
    return _name(opcode).endswith(("_DEREF", "MAKE_CELL"))


def has_local(opcode: int) -> bool:
    return "_FAST" in _name(opcode) or _name(opcode) == "LOAD_CLOSURE"


def has_exc(opcode: int) -> bool:
    return _name(opcode) in ("SETUP_CLEANUP", "SETUP_FINALLY", "SETUP_WITH")


def stack_effect(opcode: int, oparg: int | None = None, /, *, jump: bool | None = None) -> int:
    raise NotImplementedError("sqpyte's instructions work on registers, and have no stack effect")


def get_intrinsic1_descs() -> list[str]:
    """sqpyte's intrinsics are not numbered: `dis` shows them by name."""
    return []


get_intrinsic2_descs = get_intrinsic1_descs


def get_special_method_names() -> list[str]:
    return ["__enter__", "__exit__", "__aenter__", "__aexit__"]


def get_nb_ops() -> list[tuple[str, str]]:
    pairs = list(zip(_OPERATORS[::2], _OPERATORS[1::2]))
    in_place = [(f"NB_INPLACE_{name}", sign + "=") for name, sign in pairs]
    return [*((f"NB_{name}", sign) for name, sign in pairs), *in_place, ("NB_SUBSCR", "[]")]
