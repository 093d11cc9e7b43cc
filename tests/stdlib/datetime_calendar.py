import copy
import pickle
from datetime import UTC, date, datetime, time, timedelta, timezone

ordered = datetime.strptime("2024-02-28 23:15:00", "%Y-%m-%d %H:%M:%S")
shipped = ordered + timedelta(days=1.5, microseconds=0.5)
print(
    shipped,
    repr(shipped - ordered),
    shipped.date().isocalendar(),
    shipped.weekday(),
    ordered < shipped,
    ordered == ordered.date(),
)
print(
    f"{shipped:%d/%m/%y %H:%M.%f}",
    shipped.strftime("%a %b %-d %j %% %I%p"),
    shipped.ctime(),
    date(33, 1, 2).strftime("%Y %F"),
)
print(datetime.strptime("5 March 2021 7:03 +0130", "%d %B %Y %H:%M %z"), date.strptime("2021-3-5", "%Y-%m-%d"))
print(
    timedelta(hours=-1),
    timedelta(1) / 7,
    timedelta(1) // timedelta(minutes=7),
    timedelta(seconds=1) * 0.1,
    timedelta.max.total_seconds(),
)

india = timezone(timedelta(hours=5, minutes=30))
meeting = datetime.fromtimestamp(1_700_000_000.25, UTC)
local = meeting.astimezone(india)
print(
    repr(local),
    local.isoformat(" ", "milliseconds"),
    local.tzname(),
    local.timestamp(),
    len({meeting, local}),
    local.utctimetuple()[:5],
)
print(
    datetime.combine(date.max, time(1, fold=1)).replace(year=1),
    copy.replace(time(1, 2), tzinfo=india),
    date.fromordinal(730000),
)
print(datetime.fromtimestamp(1_700_000_000).timestamp(), datetime.now(UTC) > meeting)
for value in local, local.date(), local.timetz(), local.isocalendar(), timedelta(-1, 2, 3), india:
    assert pickle.loads(pickle.dumps(value)) == value

for text in (
    "2024-02-29",
    "20240229T0102",
    "2020-W53-7 01:02:03,45Z",
    "2024-12-31T24:00-08:00",
    "2024-01-01 01:02:03 +0100",
    "2023-02-29",
    "2024-1-1",
    "2024-01-01T25",
):
    try:
        print(repr(datetime.fromisoformat(text)))
    except ValueError as error:
        print(error)
for action in (
    lambda: date(2024, 13, 1),
    lambda: date(2024, 1),
    lambda: date.max + timedelta(1),
    lambda: timedelta(10**9),
    lambda: timedelta("1"),
    lambda: ordered - meeting,
    lambda: ordered < meeting,
    lambda: ordered < ordered.date(),
    lambda: timezone(timedelta(1)),
    lambda: datetime.strptime("2023-02-30", "%Y-%m-%d"),
):
    try:
        action()
    except (OverflowError, TypeError, ValueError) as error:
        print(repr(error))
