"""Random small spaces, with awkward names and values."""

from hypothesis import strategies as st

from aparamils.space.expression import Compiler
from aparamils.space.parameter import Choice, Range
from aparamils.space.space import compile_space

_NAMES = ["a", "a-b", "-x", "@0:s.t", "int", "log", "größe", "in"]
_VALUES = ["a", "1", "1.0", "-1", "2-point", "no 1e-06", "None", "x.Y", "é"]


@st.composite
def _parameters(draw, name):
    if draw(st.integers(0, 3)):
        values = draw(st.lists(st.sampled_from(_VALUES), min_size=1, max_size=3, unique=True))
        return Choice(name, tuple(values), draw(st.sampled_from(values)), draw(st.booleans()))
    integer = draw(st.booleans())
    numbers = st.integers(1, 4) if integer else st.floats(1e-9, 1e9)
    low, default, high = sorted(draw(st.lists(numbers, min_size=3, max_size=3)))
    return Range(name, low, high, default, integer, draw(st.booleans()))


@st.composite
def _tests(draw, parameters):
    text = ""
    for count in range(draw(st.integers(1, 3))):
        parameter = draw(st.sampled_from(parameters))
        value = draw(st.sampled_from(parameter.grid))
        forms = ["{} == {}", "{} != {}", "{} in {{{}}}"]
        if isinstance(parameter, Range) or parameter.ordered:
            forms += ["{} > {}", "{} <= {}"]
        text += draw(st.sampled_from([" && ", " || "])) if count else ""
        text += draw(st.sampled_from(forms)).format(parameter.name, value)
    return text


@st.composite
def spaces(draw):
    names = draw(st.lists(st.sampled_from(_NAMES), min_size=1, max_size=4, unique=True))
    parameters = [draw(_parameters(name)) for name in names]
    conditions = {
        name: draw(_tests(parameters[:at])) for at, name in enumerate(names) if at and draw(st.booleans())
    }
    default = [parameter.default for parameter in parameters]
    clauses = draw(st.lists(_tests(parameters), max_size=3))
    forbidden = [text for text in clauses if not Compiler(parameters).forbidden(text).holds(default)]
    return compile_space(draw(st.permutations(parameters)), conditions, forbidden)
