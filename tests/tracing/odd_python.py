"""Odd but legal Python, drawn at random. The tracer must give Python's result, or else refuse."""
# ruff: noqa: E501, SIM905

import math
import random
import runpy
import warnings

import numpy as np

from hres_opt.tracing.kernel import VectorKernel
from hres_opt.tracing.python.tracer import TraceError, trace, trace_function
from hres_opt.tracing.recurrence import Recurrence, run_in_python

RANGES = {"a": (-2, 4, 0), "b": (-1, 3, 1), "c": (0, 5, 0)}
HOURS = 30
HEAD = f"""
import collections, copy, fractions, functools, math, operator, statistics
import numpy as np, pandas as pd
U = np.round(np.random.default_rng(0).uniform(-1, 3, {HOURS}) * 2) / 2
V = np.resize(U, 210)
K = np.arange({HOURS}) % 4
Pair = collections.namedtuple("Pair", "low high")
TEXTS, NUMBERS = {{"1": 3.0, "2.0": 5.0, "True": 7.0}}, {{0: 2.0, 1: 4.5, 2.5: -1.0}}
SPARSE, COUNTS = collections.defaultdict(float, {{1: 6.0}}), collections.Counter({{2: 3}})
LABELLED = pd.Series({{1: 0.0, 2: 3.0, 5: 1.0}})
class Box:
    def __init__(self, value): self.value = value
    def __add__(self, other): return Box(self.value + 2 * other)
    def __radd__(self, other): return Box(self.value - other)
    def __bool__(self): return bool(self.value > 1)
    def __eq__(self, other): return self.value >= other
    def __float__(self): return float(self.value) / 2
@functools.lru_cache
def shared(key): return [0.0, key]
def twice(items): items.append(items[0]); return items
def guarded(function, other):
    try: return function()
    except ZeroDivisionError: return other
    except (ValueError, LookupError): return -7
"""
# Each takes numbers of any type, and gives one.
FORMS = (
    """
({0} + {1}) | ({0} - {1}) | ({0} * {1}) | ({0} / {1}) | ({0} // {1}) | ({0} % {1}) | (-{0}) | (+{0})
({0} ** 2) | ({0} ** 3) | ({0} ** -1) | (2 ** min({0}, 3)) | abs({0}) | ({0} ** 1.5 if {0} > 0 else 1)
({0} < {1}) | ({0} >= {1}) | ({0} == {1}) | ({0} != {1}) | ({0} < {1} <= {2}) | (not {0})
({0} and {1}) | ({0} or {1}) | ({0} if {1} else {2}) | (({0} > 0) + ({1} > 0)) | (({0} > 0) * ({1} > 1))
(({0} > 0) & ({1} > 0)) | (~({0} > 0)) | (({0} > 0) ^ ({1} > 0)) | (({0} > 0) is True) | ({0} is None)
int({0}) | float({0}) | bool({0}) | round({0}) | round({0}, 1) | np.float64({0}) | np.bool_({0})
math.floor({0}) | math.ceil({0}) | math.sqrt({0}) | math.log({0}) | math.isnan({0}) | math.fabs({0})
min({0}, {1}) | max({0}, {1}, {2}) | max([{0}, {1}], key=abs) | sum([{0}, {1}]) | sum(({0} > 0, {1} > 0))
np.minimum({0}, {1}) | np.maximum({0}, 0) | np.fmax({0}, {1}) | np.clip({0}, 0, 2) | np.sign({0} * 1)
np.sqrt({0} * 1.0) | np.log({0} * 1.0) | np.floor({0} * 1.0) | np.divide({0}, {1}) | np.add({0}, {1})
np.where({0} > 1, {1}, {2})[()] | np.sum([{0} > 0, {1} > 0]) | np.mean([{0}, {1}]) | np.isnan({0})
np.max([{0}, {1}]) | np.argmin([{0}, {1}]) | np.array([{0}, {1}]).sum() | np.logical_or({0}, {1})
(1 / np.float64(-0.0 * {0}) > 0) | np.nan_to_num({0} * 1.0, posinf=9, neginf=-9) | np.round({0} * 1.0, 1)
[{0}, {1}, {2}].count({1} + 0) | [{0} > 0, {1} > 0].count(True) | [{0}, 1, 2].index(1) | ({0} in (0, 1, 2.5))
[3, 5, 7, 9][int({0})] | ({1}, {2})[bool({0} > 1)] | np.arange(4.0)[int({0})] | sorted([{0}, {1}])[0]
NUMBERS.get({0}, {1}) | NUMBERS[{0}] | ({0} in NUMBERS) | SPARSE[int({0})] | COUNTS[int({0})]
TEXTS.get(str({0}), 1) | TEXTS.get(f"{{{0}}}", 2) | len("%s" % {0}) | ({0} in LABELLED) | LABELLED.get({0}, 4)
(({0}, {1}) < ({1}, {2})) | ([{0}, {1}] == [{1}, {0}]) | len(Pair({0}, {1}) + (1,)) | (Pair({0}, {1}) * 2)[3]
Pair({0}, {1})._replace(low={2}).low | max(Pair({0}, {1})) | (Pair({0}, 1) == ({1}, 1)) | len({{{0}, {1}}})
isinstance({0}, int) | isinstance({0}, float) | (type({0}) is bool) | divmod({0}, 2)[1] | math.modf({0})[0]
(Box({0}) + {1}).value | sum([Box({0})]).value | bool(Box({0})) | (Box({0}) == {1}) | float(Box({0}))
guarded(lambda: {0} / {1}, {2}) | guarded(lambda: math.sqrt({0}), 0) | guarded(lambda: [1, 2][int({0})], 0)
sum(v for v in ({0}, {1}) if v > 0) | len([v for v in ({0}, {1}) if v]) | any(v > 1 for v in ({0}, {1}))
sum(twice([{0}])) | shared(1)[1] + {0} | copy.copy({0}) | operator.sub({0}, {1}) | statistics.mean([{0}, 1])
math.factorial(int(abs({0})) % 4) | (fractions.Fraction(1, 2) * {0}) | next(iter([{0}, {1}])) | len([0] * int({0}))
functools.reduce(max, [{0}, {1}]) | dict(zip("pq", [{0}, {1}]))["q"] | math.copysign(1, {0}) | hash({0} > 0)
""".replace("\n", " | ")
    .strip(" |")
    .split(" | ")
)
PLAIN = "({0} + {1}) | ({0} - {1}) | (0.5 * {0}) | min({0}, {1}) | max({0}, 0) | abs({0})".split(
    " | "
)
IN_ANY_HOUR = (
    """
p = {0} | q = {0} | p += {0} | q, p = p, {0} | pair[0] += {0} | pair.reverse() | alias[1] = {0}
entries["k"] = {0} | entries["k"] -= {0} | box.value = {0} | small[1] = {0} | small *= 0.5 | view[0] += {0}
held = np.where({0} > 0, 1.0, 2.0); same = held; same += 1; p = held[()] | whole[0] = min(max({0}, -9), 9)
cached = shared(2); cached[0] += 1; q = cached[0] | small[small > {0}] = 1 | p = small.sum() + whole[0]
""".replace("\n", " | ")
    .strip(" |")
    .split(" | ")
)
IN_A_LOOP = (
    """
A[t] = {0} | A[t + 1] = {0} | A[t - 1] += {0} | A[t // 3] += {0} | A[0] = {0} | small[t % 3] = {0}
G[t % 2, t] = {0} | G[:, t] = small[:2] | grown.append({0}) | L[t] = {0} | k += 1 | pair[t % 2] = {0}
""".replace("\n", " | ")
    .strip(" |")
    .split(" | ")
)
AFTERWARDS = (
    """
A.sum() | A[-1] | A[3] | np.max(A[1:] - A[:-1]) | (A > {0}).sum() | A[A > 0].sum() | np.cumsum(A)[9]
G.sum(axis=0).max() | G[1].mean() | sum(grown) | len(grown) | max(grown) | sum(L) | L[7] | min(L[2:]) | k
(A[:-2] * U).sum() | np.minimum(A, {0}).sum() | sum(v > 0 for v in A) | np.array(grown, float).sum()
""".replace("\n", " | ")
    .strip(" |")
    .split(" | ")
)
BEFORE = "B[0] = {0} | N = N + {0} | N[N < 0] = {0} | C = N * p | p = N[3] | N[5] += {0}".split(
    " | "
)
AFTER = (
    """
q += B.sum() | q += np.max(B[1:] - B[:-1]) | p = B[-1] | q += (C * N).sum() | q += (C > {0}).sum()
q += np.sum(M) | C[0] = {0}; q += C.min() | q += np.append(N, B[-2:]).mean() | q += (B * p).sum()
""".replace("\n", " | ")
    .strip(" |")
    .split(" | ")
)
BEGINNING = """p, q, k, pair, entries, box = 0, 1.5, 0, [0.0, 1], {"k": 0}, Box(0)
alias, small, whole = pair, np.ones(3), np.zeros(1, int)
view = small[1:]""".splitlines()
LOCALS = ["p", "q", "pair[0]", "pair[1]", "entries['k']", "box.value", "small[1]"]


class Writer:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.has_weeks = seed % 10 == 4
        self.forms = rng.sample(FORMS, rng.choice([0, 2, 4, 8])) + PLAIN

    def number(self, names, depth=2):
        rng = self.rng
        if depth == 0 or rng.random() < 0.2:
            return (
                rng.choice(names) if rng.random() < 0.85 else rng.choice(["0", "1", "2.5", "True"])
            )
        return rng.choice(self.forms).format(*(self.number(names, depth - 1) for _ in range(3)))

    def block(self, names, statements, exits=(), depth=2):
        rng, lines = self.rng, []
        for _ in range(rng.randint(1, 4)):
            if depth and rng.random() < 0.35:
                body = self.block(names, statements, exits, depth - 1)
                if exits and rng.random() < 0.25:
                    body.append(rng.choice(exits).format(self.number(names, 1)))
                lines += [f"if {self.number(names, 1)} > {self.number(names, 1)}:", *indented(body)]
                if rng.random() < 0.4:
                    lines += ["else:", *indented(self.block(names, statements, exits, depth - 1))]
            else:
                lines.append(rng.choice(statements).format(self.number(names)))
        return lines

    def loop(self, names):
        rng, exits = self.rng, ["continue", "break", "return {}"]
        reads = [
            "U[t]",
            "K[t]",
            "t",
            "k",
            "A[t]",
            "A[t - 1]",
            "A[t - 2]",
            "L[t - 1]",
            "G[0, t - 1]",
        ]
        names = names + rng.sample([*reads, "grown[-1]", "U[k % 7]"], 4)
        statements = rng.sample(IN_A_LOOP, 3) * 2 + rng.sample(IN_ANY_HOUR, 3)
        body = self.block(names, statements, exits * (rng.random() < 0.5))
        kind = rng.random()
        if kind < 0.6:
            turns = rng.choice([f"{HOURS}", f"1, {HOURS}", f"{HOURS - 1}, 0, -1", "3"])
            return [f"for t in range({turns}):", *indented(body)]
        if kind < 0.75:
            return ["t = -1", f"while t < {HOURS - 1}:", *indented(["t += 1", *body])]
        before, after = (self.block(names, statements, exits, 1) for _ in range(2))
        inner = [f"for t in range(day % 2, {HOURS}):", *indented(body)]
        return ["for day in range(3):", *indented(["t = day", *before, *inner, *after])]

    def weeks(self, names):
        """An outer loop whose turns make long arrays of their own."""
        rng = self.rng
        before, after = (
            self.block(names, rng.sample(forms, 4), (), 1) for forms in (BEFORE, AFTER)
        )
        reads = ["N[t]", "N[t - 1]", "B[t]", "B[t - 1]", "C[t]", "t"]
        writes = ["B[t + 1] = {0}", "B[t] = {0}", "C[t] += {0}", "p = {0}", "M.append({0})"]
        body = self.block(names + reads, writes, ["break", "continue"] * rng.randint(0, 1), 1)
        turn = [
            "N, B, C, M = V[70 * week : 70 * week + 70] * (x.a + week), np.zeros(71), np.ones(70), []"
        ]
        turn += [*before, f"for t in range({rng.randint(0, 1)}, 70):", *indented(body), *after]
        return ["for week in range(3):", *indented([*turn, "p, q = min(max(p, -9), 9), q / 9"])]

    def function(self):
        rng, names = self.rng, ["x[0]", "x[1]", "x[2]", "x.a", "x.b", *LOCALS]
        lines = [*BEGINNING, f"A, G = np.ones({HOURS + 2}) * x[0], np.zeros((2, {HOURS}))"]
        lines.append(f"L, grown = [0] * {HOURS}, [x.c]")
        for _ in range(rng.randint(0, 2)):
            lines += self.weeks(names) if self.has_weeks else self.loop(names)
            lines.append(f"q = {rng.choice(AFTERWARDS).format(self.number(names, 1))}")
        lines += self.block(names, IN_ANY_HOUR, ["return {}"], 1)
        parts = [rng.choice(AFTERWARDS).format("1"), self.number(names), "p", "q"]
        lines.append("return " + " + ".join(f"float({part})" for part in parts))
        return "\n".join([HEAD, "def objective(x):", *indented(lines)])

    def recurrence(self):
        names = ["x.a", "x.b", "now.u", "now.k", "int(now.k)", "s.total", "s.flag", *LOCALS]
        hour = [*BEGINNING, *self.block(names, [*IN_ANY_HOUR, *["s.flag = {0}"] * 4], ["return"])]
        hour.append(f"s.total = min(0.5 * s.total + p + {self.number(names)}, 50)")
        start = 'def start(x): return {"total": 0, "flag": False}'
        result = "def result(x, s): return s.total + s.flag"
        return "\n".join([HEAD, start, result, "def hour(x, now, s):", *indented(hour)])


def indented(lines):
    return ["    " + line for line in lines]


class Design(np.ndarray):
    a = property(lambda self: float(self[0]))
    b = property(lambda self: int(self[1]))
    c = property(lambda self: float(self[2]))


def check(seed, folder):
    """Gives how many designs had a value that the kernel matched, or None if it was refused."""
    path, is_whole = folder / f"odd_{seed}.py", seed % 3 > 0
    path.write_text(Writer(seed).function() if is_whole else Writer(seed).recurrence())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        names = runpy.run_path(str(path))
        if not is_whole:
            series = {"u": names["U"][:6], "k": names["K"][:6]}
            rule = Recurrence(list(RANGES), series, names["start"], names["hour"], names["result"])

        def by_python(design):
            try:
                if not is_whole:
                    return run_in_python(rule, design)["objective"]
                with np.errstate(all="ignore"):
                    return float(names["objective"](design.copy().view(Design)))
            except Exception:
                return math.nan

        try:
            program = trace_function(names["objective"], RANGES) if is_whole else trace(rule)
        except TraceError:
            return None
        rng = np.random.default_rng(seed)
        designs = rng.uniform([-2, -1, 0], [4, 3, 5], (16, 3))
        designs[:, 1], designs[:8] = np.round(designs[:, 1]) + 0.0, np.round(designs[:8]) + 0.0
        expected = np.array([by_python(design) for design in designs])
    found = VectorKernel(program)(designs)[0]
    # NumPy, made to raise, does so on an overflow or an inf - inf too, where the kernel goes on.
    found[np.isnan(expected) & ~np.isfinite(found)] = math.nan
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9, err_msg=f"seed {seed}")
    return np.isfinite(expected).sum()
