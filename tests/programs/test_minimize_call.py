import numpy as np
import pytest
from stand_in_matlab import needs_octave

from hres_opt.errors import InputError
from hres_opt.programs.matlab_objective import figures_of
from hres_opt.programs.minimize_call import read_call
from hres_opt.programs.session import shared_session

pytestmark = needs_octave


def call(arguments):
    session = shared_session()
    return read_call(list(session.run(f"c = {{{arguments}}};")["c"].flat), session)


def violation(read, *x):
    return figures_of(shared_session(), read.function, np.array(x, float), read.outputs)[
        "violation"
    ]


def test_whole_numbers_and_steps_make_the_sizes():
    read = call("@sum, [0.5; 0; 1], [9.5; 4; 2], 'intcon', 1, 'Step', [0 0.5 0], 'MaxTime', 7")
    assert read.sizes == {"x1": (1, 9, 1), "x2": (0, 4, 0.5), "x3": (1, 2, 0)}
    assert (read.outputs, read.time_limit_s) == (("objective",), 7)


def test_the_arguments_of_ga_and_particleswarm_mean_the_same():
    assert call("@sum, 2, 0, 5, 'Names', {'a', 'b'}").sizes == {"a": (0, 5, 0), "b": (0, 5, 0)}
    limit = "@(x) deal([x(1) - 8, -1], [])"
    as_ga = call(f"@sum, 2, [0 2], 6, [], [], [0 0], [9 9], {limit}, 2")
    by_name = call(
        f"@sum, [0 0], [9 9], 'A', sparse([0 2]), 'b', 6, 'Nonlcon', {limit}, 'IntCon', 2"
    )
    for read in (as_ga, by_name):
        assert read.sizes == {"x1": (0, 9, 0), "x2": (0, 9, 1)}
        found = [violation(read, *x) for x in [(0, 0), (8.5, 0), (0, 5)]]
        assert found == pytest.approx([-1, 0.5, 4])


def test_equations_have_a_tolerance_and_no_limit_is_lost_to_rounding_or_nan():
    linear = call("@sum, [0 0], [1 1], 'A', [1 1], 'b', 0.3, 'Aeq', [2 -1], 'beq', 0")
    assert violation(linear, 0.1, 0.2) <= 0 < violation(linear, 0.1, 0.2 - 2e-6)
    loose = call("@sum, 0, 9, 'Nonlcon', @(x) deal(0 / (x - 1), x - 3), 'ConstraintTolerance', 0.5")
    assert [violation(loose, x) for x in (2, 3.25)] == [0.5, -0.25]
    assert np.isnan(violation(loose, 1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "its lower and upper bounds"),
        ("3, 0, 1", "must be a function handle"),
        ("@sum, [0 0], [1 Inf]", "Size 2 runs from 0 to inf"),
        ("@sum, [0 0 0], [1 1]", "ub must hold 3 numbers, not 2"),
        ("@sum, [], []", "lb must hold 1 number"),
        ("@sum, 0, 1, 'IntCons', 1", "Did you mean 'IntCon'"),
        ("@sum, 0, 1, 'IntCon'", "pairs of a name and a value"),
        ("@sum, [0 0], [1 1], 'IntCon', [true true]", "indices from 1 to 2"),
        ("@sum, 0.2, 0.8, 'IntCon', 1", "makes size 1 a whole number"),
        ("@sum, [0 0], [1 1], 'A', [1; 1], 'b', 1", "A is 2 by 1"),
        ("@sum, 0, 1, 'b', 1", "A is 0 by 0"),
        ("@sum, 1, 0, 1, struct('SwarmSize', 9)", "no options object"),
        ("@sum, [0 0], [1 1], 'Names', {'a', 'a'}", "2 different names"),
        ("@sum, 0, 1, 'ConstraintTolerance', 1", "there are none"),
        ("@sum, 0, 1, 'X0', NaN", "no NaN"),
    ],
)
def test_a_faulty_call_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        call(arguments)
