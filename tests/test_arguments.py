import inspect
import pickle

import pytest

import hres_opt

FUNCTIONS = [name for name in hres_opt.__all__ if inspect.isfunction(getattr(hres_opt, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("wrong", [5, object()])
def test_a_first_argument_of_a_wrong_type_is_our_own_error(name, wrong):
    function = getattr(hres_opt, name)
    needed = [p for p in inspect.signature(function).parameters.values() if p.default is p.empty]
    with pytest.raises(hres_opt.InputError):
        function(wrong, *["out"] * (len(needed) - 1))


def test_the_message_names_the_argument_and_the_remedy():
    with pytest.raises(hres_opt.InputError, match=r"`time_limit_s` is of type str\. Give a number"):
        hres_opt.solve("classroom", time_limit_s="5")
    with pytest.raises(hres_opt.InputError, match=r"`design` is of type list\. Give a dict"):
        hres_opt.simulate("classroom", [1, 2, 3])
    with pytest.raises(hres_opt.InputError, match="`from_function` makes a model"):
        hres_opt.solve(sum)


def test_a_public_function_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(hres_opt.solve)) is hres_opt.solve
