"""Writes reference.csv: functions of laws at 40 digits by mpmath, from their distribution functions alone."""

import csv
import sys
from collections.abc import Callable
from functools import cache

import mpmath as mp  # type: ignore[import-untyped]

mp.mp.dps = 40
Tail = Callable[[mp.mpf], mp.mpf]
F = mp.mpf


def burr(outer: str, inner: str, scale: str) -> Tail:
    return lambda y: (1 + (y / F(scale)) ** F(inner)) ** -F(outer)


def extreme(shape: str, scale: str, location: str) -> Tail:
    return lambda y: max(1 + F(shape) * max(y - F(location), 0) / F(scale), F(0)) ** (-1 / F(shape))


def wald(mean: str, shape: str) -> Tail:
    def tail(y: mp.mpf) -> mp.mpf:
        root, ratio = mp.sqrt(F(shape) / y), y / F(mean)
        return mp.ncdf(-root * (ratio - 1)) - mp.exp(2 * F(shape) / F(mean)) * mp.ncdf(-root * (ratio + 1))

    return tail


def inverse_gamma(shape: str, scale: str) -> Tail:
    return lambda y: mp.gammainc(F(shape), 0, min(F(scale) / y, 400), regularized=True)


def spliced(y: mp.mpf) -> mp.mpf:
    if y > 4:
        return F("0.1") * (1 + (y - 4) / 10) ** -4
    return 1 - F("0.9") * mp.ncdf(mp.log(y) / F("0.8")) / mp.ncdf(mp.log(4) / F("0.8"))


BODY = "body = { law = 'lognormal', meanlog = 0, sdlog = 0.8 }"
EXTREME = "tail = { law = 'generalized_pareto', shape = 0.25, scale = 2.5, location = 4 }"
EXPONENTIALS = ", ".join(f"{{ law = 'exponential', rate = {rate} }}" for rate in (2, 4, 6))
GAMMAS = "{ law = 'gamma', shape = 1.5, rate = 1 }, { law = 'gamma', shape = 1.5, rate = 2 }"

# Each law with its tail, its kinks, and a place far out.
LAWS: list[tuple[str, Tail, list[float], float]] = [
    ("'burr', shape1 = 2, shape2 = 1.5, scale = 3", burr("2", "1.5", "3"), [], 1e60),
    ("'burr', shape1 = 400, shape2 = 0.7, scale = 1e4", burr("400", "0.7", "1e4"), [], 1e4),
    ("'loglogistic', shape = 12, scale = 2", burr("1", "12", "2"), [], 1e20),
    ("'pareto1', shape = 3.5, min = 1.5", lambda y: min(F(1), (F("1.5") / y) ** F("3.5")), [1.5], 1e50),
    ("'generalized_pareto', shape = 0.3, scale = 2, location = 1", extreme("0.3", "2", "1"), [1], 1e50),
    ("'generalized_pareto', shape = -0.5, scale = 4", extreme("-0.5", "4", "0"), [8], 7.9999),
    ("'generalized_pareto', shape = -2, scale = 16", extreme("-2", "16", "0"), [8], 7.9999),
    ("'inverse_gaussian', mean = 2, shape = 3", wald("2", "3"), [], 1500),
    ("'inverse_gaussian', mean = 2, shape = 0.01", wald("2", "0.01"), [], 2e5),
    ("'inverse_gaussian', mean = 2, shape = 2000", wald("2", "2000"), [], 5),
    ("'inverse_gamma', shape = 3.5, scale = 5", inverse_gamma("3.5", "5"), [], 1e50),
    ("'inverse_gamma', shape = 60, rate = 0.01", inverse_gamma("60", "100"), [], 1e3),
    (f"'spliced', {BODY}, {EXTREME}, at = 4, weight = 0.9", spliced, [4], 1e40),
    ("'survival', tail = '1 - exp(-(2/y)^4)'", lambda y: -mp.expm1(-((2 / y) ** 4)), [], 1e30),
    ("'survival', tail = '1 - (y^3/(1 + y^3))^2'", lambda y: (1 + 2 * y**3) / (1 + y**3) ** 2, [], 1e30),
    ("'survival', tail = '0.8 * (y < 5) * exp(-y/3)'", lambda y: F("0.8") * (y < 5) * mp.exp(-y / 3), [5], 4.9),
    (
        f"'mixture', weights = [1.25, -1.5, 1.25], of = [{EXPONENTIALS}]",
        lambda y: (5 * mp.exp(-2 * y) - 6 * mp.exp(-4 * y) + 5 * mp.exp(-6 * y)) / 4,
        [],
        200,
    ),
    (
        f"'mixture', weights = [1.5, -0.5], of = [{GAMMAS}]",
        lambda y: (3 * mp.gammainc(1.5, y, regularized=True) - mp.gammainc(1.5, 2 * y, regularized=True)) / 2,
        [],
        200,
    ),
]


def functions(tail: Tail, kinks: list[float], far: float) -> dict[str, mp.mpf]:
    def integral(term: Tail, end: float) -> mp.mpf:
        edges = sorted({*kinks, *(2 ** (j / 4) for j in range(-8, 16)), *(4.0**j for j in range(-12, 14))})
        return mp.quad(term, [0, *(edge for edge in edges if edge < end), end], maxdegree=5)

    def quantile(level: float) -> mp.mpf:
        lo, hi = F(0), F(2**30)
        for _ in range(140):
            middle = (lo + hi) / 2
            lo, hi = (lo, middle) if tail(middle) <= 1 - F(level) else (middle, hi)
        return hi if hi > 1e-30 else F(0)

    mean = integral(tail, mp.inf)
    found = {"mean(Y)": mean, "variance(Y)": integral(lambda y: 2 * y * tail(y), mp.inf) - mean**2}
    found |= {f"tail(Y, {x})": tail(F(x)) for x in (0.25, 2.125, 4.5, far)}
    found |= {f"limited_mean(Y, {x})": integral(tail, x) for x in (0.01, 2.125, 6)}
    return found | {f"quantile(Y, {level})": quantile(level) for level in (1e-6, 0.5, 0.995)}


if __name__ == "__main__":
    out = csv.writer(sys.stdout, lineterminator="\n")
    out.writerow(["law", "values"])
    for law, tail, kinks, far in LAWS:
        values = "; ".join(f"{name} = {mp.nstr(value, 16)}" for name, value in functions(cache(tail), kinks, far).items())
        out.writerow([f"{{ law = {law} }}", values])
