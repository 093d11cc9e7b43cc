import cmath
import math
import statistics

latitude, longitude = map(math.radians, (51.5 - 48.9, 2.5))
haversine = (
    math.sin(latitude / 2) ** 2
    + math.cos(math.radians(51.5)) * math.cos(math.radians(48.9)) * math.sin(longitude / 2) ** 2
)
print(round(2 * 6371 * math.asin(math.sqrt(haversine)), 6))
print(
    math.floor(-2.5),
    math.ceil(1e20),
    math.trunc(-2.5),
    math.fsum([0.1] * 10),
    math.hypot(3, 4, 12),
    math.dist((0, 0), (3, 4)),
)
print(
    math.gcd(12, 2**70, -8), math.lcm(4, 6), math.isqrt(10**41), math.factorial(25), math.comb(100, 50), math.perm(5, 2)
)
print(
    math.log(64, 4),
    math.log10(10**400),
    math.log2(2**2000),
    math.gamma(5),
    math.frexp(12),
    math.ldexp(1, -1074),
    math.modf(-1.5),
)
print(
    math.prod([2, 2.5]),
    math.sumprod([0.1] * 10, [1] * 10),
    math.isclose(1, 1 + 1e-10),
    math.nextafter(1, 2),
    math.fma(2, 3, 4),
)
print(cmath.sqrt(-4), cmath.polar(1j), cmath.isclose(cmath.exp(cmath.pi * 1j), -1))
for function, argument in [
    (math.sqrt, -1),
    (math.log, 0),
    (math.log, -1.5),
    (math.acos, 2),
    (math.sin, math.inf),
    (math.exp, 1000),
    (math.factorial, -1),
    (math.factorial, 2.0),
    (math.floor, math.nan),
    (math.sqrt, "4"),
    (cmath.log, 0),
]:
    try:
        function(argument)
    except (ArithmeticError, TypeError, ValueError) as error:
        print(repr(error))

heights = [1.62, 1.75, 1.75, 1.81, 1.58, 1.93]
weights = [55, 72, 70, 84, 51, 90]
print(statistics.mean(heights), statistics.median(weights), statistics.mode(heights), statistics.stdev(heights))
print(
    statistics.quantiles(weights),
    statistics.correlation(heights, weights),
    statistics.linear_regression(heights, weights),
)
print(round(statistics.NormalDist(100, 15).inv_cdf(0.975), 9))
