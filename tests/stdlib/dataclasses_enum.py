import dataclasses
import enum
from dataclasses import dataclass, field


class Status(enum.Enum):
    OPEN = enum.auto()
    PAID = enum.auto()


class Access(enum.IntFlag):
    READ = 1
    WRITE = 2


class Region(enum.StrEnum):
    EAST = enum.auto()


@dataclass(frozen=True, order=True, slots=True)
class Line:
    price: float
    item: str = "pen"


@dataclass
class Invoice:
    number: int
    lines: list[Line] = field(default_factory=list)
    status: Status = field(default=Status.OPEN, kw_only=True)

    def __post_init__(self):
        self.lines.sort()


invoice = Invoice(1, [Line(2.5), Line(1, "ink")])
print(
    invoice,
    dataclasses.asdict(invoice),
    dataclasses.replace(invoice, status=Status["PAID"]) == invoice,
    len({Line(1), Line(1.0)}),
)
print([(column.name, column.type) for column in dataclasses.fields(Line)], dataclasses.astuple(Line(3)))
print(
    list(Status),
    Status(2).name,
    repr(Access(3)),
    Access.READ in ~Access.WRITE,
    Access.WRITE + 1,
    f"{Region.EAST}",
    Region("east") == "east",
)
for action in lambda: setattr(Line(1), "price", 2), lambda: Status(9), Line:
    try:
        action()
    except (AttributeError, TypeError, ValueError) as error:
        print(repr(error))
