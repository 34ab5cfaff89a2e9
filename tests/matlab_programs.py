"""Seeded random MATLAB code, and the check of any such code against Octave."""

import itertools
import random
import re

import numpy as np

from hres_opt.programs.session import MatlabError, shared_session
from hres_opt.programs.values import Handle
from hres_opt.tracing.kernel import VectorKernel
from hres_opt.tracing.matlab.tracer import trace_matlab

SIZES = {"a": (0.0, 4.0), "b": (-2.0, 2.0), "c": (1.0, 5.0)}
DESIGNS = np.array([[0, -2, 1], [4, 2, 5], [2.5, 0, 3], [1.3, -0.7, 2], [3.1, 1.5, 4], [0.5, 1, 1]])
_NUMBERS = itertools.count()


class Folder:
    """Octave takes long to change its path, so the tests of a file share one folder."""

    def __init__(self, path):
        self.path, self.session = path, shared_session()
        self.session.enter(path)
        self.session.reset()
        self.session.call("warning", "off", "all", outputs=0)

    def write(self, name, text):
        (self.path / name).write_text(text, encoding="utf-8")
        self.session.call("rehash", outputs=0)

    def function(self, body, others=""):
        """`body` starts on line 2, and sets `y` from the row `x`."""
        name = f"objective{next(_NUMBERS)}"
        self.write(f"{name}.m", f"function y = {name}(x)\n{body}\nend\n{others}")
        return Handle(name)

    def trace(self, body, others=""):
        return trace_matlab(self.session, self.function(body, others), SIZES, whole=["c"])

    def differences(self, handle, designs=DESIGNS):
        """By result: a design with our value and Octave's, or "untraced"."""
        self.program = program = trace_matlab(self.session, handle, SIZES, whole=["c"])
        kernel, found = VectorKernel(program), {}
        for design in designs:
            ours = dict(zip(program.outputs, kernel.one(design), strict=True))
            try:
                (theirs,) = self.session.call(handle, design)
            except MatlabError:
                theirs = dict.fromkeys(ours, np.array(np.nan))
            for name, value in (
                theirs if isinstance(theirs, dict) else {"objective": theirs}
            ).items():
                if name not in ours:
                    found[name] = "untraced"
                elif not np.isclose(ours[name], value.item(), 1e-11, 1e-11, equal_nan=True):
                    found[name] = design.tolist(), ours[name], value.item()
        return found

    def mismatches(self, statements, setup=""):
        """Each statement sets `v`. Its size, class and elements are compared, or that it raises."""
        lines = [
            f"try\n{setup}\n{statement}\n[y.size{k}, y.sum{k}] = figures(v);\n"
            f"catch\ny.size{k} = -1; y.sum{k} = 0;\nend"
            for k, statement in enumerate(statements)
        ]
        found = self.differences(self.function("\n".join(["y.objective = 0;", *lines]), _FIGURES))
        return {statements[int(name.lstrip("sizeum"))]: what for name, what in found.items()}


_FIGURES = """
function [shape, weighted] = figures(v)
shape = (numel(v) > 0) * (size(v, 1) + 1000 * size(v, 2) + 0.5 * islogical(v));
v = v(:);
weighted = sum(cumsum(max(min(v, 1e6), -1e6) + 7 * isnan(v)));
end
"""

OPERATORS = "+ - * / .* ./ .\\ < <= > >= == ~= != & | && || ^ .^".split()  # noqa: SIM905


def scalar_expression(rng, depth=3):
    """With few brackets and spaces at random, so that precedence and spacing decide its meaning."""

    def gap():
        return rng.choice(["", "", " "])

    def operand(depth):
        kind = rng.random() if depth else 0
        if kind < 0.55:
            text = rng.choice(["x(1)", "x(2)", "x(end)", "p", "q", "2", "3.", ".5", "1e1", "25d-1"])
        elif kind < 0.7:
            text = f"({gap()}{chain(depth - 1)}{gap()})"
        elif kind < 0.9:
            items = [chain(0) for _ in range(rng.randint(1, 3))]
            separator = rng.choice([" ", ", ", " , ", " ...,]\n "])
            text = f"sum(cumsum([{separator.join(items)}]))"
        else:
            text = (
                f"numel(1 * {operand(0)}{gap()}:{gap()}{rng.choice(['x(3)', '4', 'p+1', '2:7'])})"
            )
        return (
            rng.choice(["", "", "", "", "-", "+", "~", "!", "-~"])
            + text
            + rng.choice([""] * 5 + ["'", ".'"])
        )

    def chain(depth):
        text = operand(depth)
        for _ in range(rng.randint(0, 3)):
            operator = rng.choice(OPERATORS)
            right = (
                rng.choice(["2", "-1", "x(3)", "-x(3)", "~q"])
                if "^" in operator
                else operand(depth)
            )
            text += gap() + operator + (" " if right[0] in "+-" else gap()) + right
        return text

    return "v = " + chain(depth) + ";"


SCALARS = "p = x(1) + 1; q = 0.25;"
ARRAYS = """
R = x(1) * [1 0 -2 3] + [0.5 0 1 -4]; C = [x(2); 1; x(1) - 2; 0.5]; K = [2 -1 0 1];
M = [R; C'; K * x(3)]; L = x(2) * cos(1:30) + x(1) - 1; N = [x(2) NaN 1 -Inf];
"""
_UNARY = """-#; #'; abs(#); floor(#); ceil(#); fix(#); round(#); sign(#); sum(#); sum(#, 2)
cumsum(#); cumsum(#, 2); prod(#); cumprod(#); mean(#); mean(#, 2); max(#); min(#); max(#, [], 2)
cummax(#); cummin(#); any(#); all(#); any(#, 2); nnz(#); numel(#); length(#); size(#); isempty(#)
diff(#); find(#); find(# > 0); find(# > 1, 1); find(# < 1, 1, 'last'); isnan(#); isinf(#); ~#
isfinite(#); double(# > 0); logical(#); fliplr(#); flipud(#); circshift(#, 1); repmat(#, 1, 2)
repmat(#, 2, 1); reshape(#, [], 1); reshape(#, 2, []); #(:); #(1); #(end); #(2:end); #(end:-1:1)
#(1, :); #(:, end); #([1 1;2 1]); #(x(3)); #(1, x(3)); #.^2; exp(# / 9); sqrt(abs(#)); sort(#)
log(abs(#)); polyval([2 -1 3], #); var(#); sumsq(#); tril(#); sort(#, 'descend'); trapz(#)
interp1([-2 0 1 5], [3 1 4 2], #); interp1([-2 0 1 5], [3 1 4 2], #, 'linear', 'extrap')
ismember(#, [0 1 3]); norm(+#(:), 1); isvector(#); isrow(#); ndims(#)"""
_BINARY = """# + #; # - #; # .* #; # ./ #; # * #; # < #; # >= #; # == #; # & #; # | #; max(#, #)
min(#, #); mod(+#, +#); rem(+#, +#); [#, #]; [#;#]; xor(#, #); isequal(#, #); cat(3, #, #)"""
_ASSIGNMENTS = """v(2) = #; v(end + 1) = #; v(7) = #; v(1, :) = #; v(:, 2) = #; v(:) = #
v(v > 0) = #
v(v < 1) = 2 * v(v < 1); v(x(3) > 2) = #; v([1 2]) = #; v(2, 5) = #; v(1) = []; v(v > 1) = []
v(:, 1) = []; v(end, :) = []; v = v(v > 0); v = v(find(v < 2)); v(find(v > 0)) = #; v += #
v = [v(v > 0), 3]; v(end + 1, :) = #"""


def _forms(text):
    return re.split(r"; |\n", text)


def array_statement(rng):
    """Shapes are drawn without care, so that some statements must raise."""

    def filled(form, depth):
        while "#" in form:
            form = form.replace("#", f"({expression(depth - 1)})", 1)
        return form

    def expression(depth):
        if depth <= 0 or rng.random() < 0.2:
            return rng.choice(["R", "R", "C", "M", "L", "N", "K", "x(1)", "x(2)", "2", "0.1"])
        return filled(rng.choice(_forms(_UNARY if rng.random() < 0.6 else _BINARY)), depth)

    text = f"v = {expression(2)};"
    if rng.random() < 0.35:
        text += f" {filled(rng.choice(_forms(_ASSIGNMENTS)), 1)};"
    return text


def program(seed):
    """The body of a simulator: loops over hours that read and write arrays near their index."""
    rng = random.Random(seed)
    hours = rng.choice([6, 30, 70])

    def number(depth, in_loop):
        if depth and rng.random() < 0.7:
            form = rng.choice(["(# + #)", "(# - #)", "0.5 * #", "min(#, #)", "max(#, #)", "abs(#)"])
            while "#" in form:
                form = form.replace("#", number(depth - 1, in_loop), 1)
            return form
        anywhere = ["x(1)", "x(2)", "1.5", "s", "u", "st.level", "k", "short(2)"]
        if not in_loop:
            return rng.choice(
                [*anywhere, "mean(A)", "max(B)", "A(end)", "B(3)", "mean(G)", "numel(G)"]
            )
        hourly = [
            "d(t)",
            "d(t - 1)",
            "A(t)",
            "A(t - 1)",
            "B(t)",
            "B(t + 1)",
            "mod(t, 3)",
            "W(2, t)",
        ]
        return rng.choice(
            [*anywhere, *hourly, "P(t)", "short(mod(t, 3) + 1)", "sin(t)", "st.log(t - 1)"]
        )

    def statement(depth, in_loop):
        kind = rng.random()
        test = f"{number(1, in_loop)} {rng.choice(['<', '>='])} {number(1, in_loop)} + 0.013"
        if depth and kind < 0.3:
            other = f"else\n{block(depth - 1, in_loop)}\n" if rng.random() < 0.6 else ""
            return f"if {test}\n{block(depth - 1, in_loop)}\n{other}end"
        if depth and kind < 0.35:
            last = rng.choice(["2", "x(3)"])
            return f"for j = 1:{last}\nu = 0.5 * u + j;\n{statement(0, in_loop)}\nend"
        if kind < 0.4 and in_loop:
            return f"if {test} + 2, {rng.choice(['continue', 'continue', 'break'])}; end"
        if kind < 0.46:
            return "k = k + 1; if k > 4, k = 1; end"
        targets = ["s", "u", "st.level", "short(2)"]
        if in_loop:
            targets += ["A(t)", "A(t)", "B(t + 1)", "B(t)", "W(2, t)", "G(t)", "st.log(t)"]
            targets += ["short(mod(t, 3) + 1)"]
            if kind < 0.52:
                return f"[A, s] = stored(A, t, {number(1, in_loop)});"
        elif kind < 0.6:
            return rng.choice(["A(A > s) = s;", "P = P + 0.1 * A;", "B = 0.1 * cumsum(B);"])
        return f"{rng.choice(targets)} = {number(2, in_loop)};"

    def block(depth, in_loop):
        return "\n".join(statement(depth, in_loop) for _ in range(rng.randint(1, 3)))

    def loop():
        body = block(2, True) + "\n" + block(1, True)
        if hours == 70 and rng.random() < 0.4:
            return f"for day = 0:2\nfor h = 1:23\nt = 23 * day + h + 1;\n{body}\nend\nend"
        if hours != 30 and "break" not in body and rng.random() < 0.3:
            return f"t = 1;\nwhile t < n\nt = t + 1;\n{body}\nend"
        return f"for t = 2:n\n{body}\nend"

    parts = [loop() if rng.random() < 0.7 else block(1, False) for _ in range(rng.randint(1, 3))]
    return "\n".join(
        [
            f"n = {hours}; d = 2 * sin(1:n); P = x(1) * d - x(2);",
            "A = zeros(1, n); B = ones(n + 1, 1);",
            "W = zeros(2, n); G = 1; s = x(1); u = 0; k = 1; short = [1 2 3];",
            "st.level = x(2); st.log = zeros(1, n);",
            *parts,
            "y.objective = s + u + k + st.level; y.a = sum(A .* d); y.b = sum(B) + min(B);",
            "y.others = sum(W(2, :)) + sum(st.log) + short * [1; 2; 3];",
            "y.grown = sum(G) + numel(G);",
        ]
    )


HELPER = """
function [array, level] = stored(array, t, value)
array(t) = value;
level = array(t - 1);
if value > 1
  return
end
array(t) = 0.5 * value;
end
"""
