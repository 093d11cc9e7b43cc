import io
import struct
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

# A zone file with no past transitions, whose rule is that of New York.
block = b"TZif2" + bytes(15) + struct.pack(">6l", 0, 0, 0, 0, 1, 4) + struct.pack(">lbb", -18000, 0, 0) + b"EST\0"
eastern = ZoneInfo.from_file(io.BytesIO(block * 2 + b"\nEST5EDT,M3.2.0,M11.1.0\n"), key="Eastern")

for start in datetime(2024, 3, 10, 6, 30, tzinfo=UTC), datetime(2024, 11, 3, 4, 30, tzinfo=UTC):
    for hours in range(3):
        instant = start + timedelta(hours=hours)
        local = instant.astimezone(eastern)
        print(
            local,
            local.strftime("%Z %z"),
            local.fold,
            local.dst(),
            local == instant,
            local.timestamp() == instant.timestamp(),
        )
noon = datetime(2024, 3, 9, 12, tzinfo=eastern)
print(noon + timedelta(1) - noon, (noon + timedelta(1)).astimezone(UTC) - noon)
