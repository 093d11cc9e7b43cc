import calendar
import locale
import os
import time
import timeit

moment = time.gmtime(1_700_000_000.9)
print(moment, moment.tm_gmtoff, calendar.timegm(moment))
print(time.strftime("%Y-%m-%d %H:%M:%S %a %b %j é %%", moment), time.asctime(moment), repr(time.strftime("")))
print(time.strptime("29 Feb 2024 13:05", "%d %b %Y %H:%M")[:8], time.gmtime(-1)[:6])

os.environ["TZ"] = "EST5EDT,M3.2.0,M11.1.0"
time.tzset()
summer = time.localtime(1_720_000_000)
print(time.tzname, time.timezone, time.altzone, time.daylight, time.ctime(0))
print(
    time.strftime("%H:%M %Z %z", summer),
    summer.tm_isdst,
    time.mktime(summer),
    time.mktime((2024, 1, 32, 0, 0, 0, 0, 0, -1)),
)

before = time.monotonic()
time.sleep(0.002)
print(
    time.monotonic() - before >= 0.002,
    type(time.perf_counter_ns()).__name__,
    time.get_clock_info("monotonic").monotonic,
)

calls = []
print(timeit.timeit(lambda: calls.append(1), number=200) > 0, len(calls))
print(len(timeit.repeat("sum(numbers)", "numbers = range(size)", number=50, repeat=2, globals={"size": 10})))
print(
    locale.setlocale(locale.LC_ALL, "C"),
    locale.localeconv()["decimal_point"],
    locale.format_string("%.1f", 1234.56, True),
)

for attempt in (
    lambda: time.sleep(-1),
    lambda: time.sleep(float("nan")),
    lambda: time.gmtime(1e300),
    lambda: time.strftime("%Y", (2024, 13, 1, 0, 0, 0, 0, 1, 0)),
    lambda: time.mktime((2024, 1)),
    lambda: time.asctime([]),
    lambda: locale.setlocale(locale.LC_ALL, "no-such-locale"),
):
    try:
        attempt()
    except (OverflowError, TypeError, ValueError, locale.Error) as error:
        print(type(error).__name__, error)
