"""Numbers written as text in a map, such as "40e6 / 7 / 2^27". Nothing in them is ever run."""

import ast
import math
import operator
from collections.abc import Callable
from functools import lru_cache

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_LONGEST = 200  # characters


@lru_cache(maxsize=1024)
def evaluate(text: str) -> float:
    """A finite number, or a ValueError."""
    if len(text) > _LONGEST:
        raise ValueError(text)
    try:
        value = _value(ast.parse(text.strip().replace("^", "**"), mode="eval").body)
    except (SyntaxError, KeyError, ArithmeticError) as error:
        raise ValueError(text) from error
    if not math.isfinite(value):
        raise ValueError(text)
    return value


def _value(node: ast.expr) -> float:
    match node:
        case ast.Constant(int(number) | float(number)):
            return float(number)
        case ast.BinOp(left, sign, right):
            return _OPERATORS[type(sign)](_value(left), _value(right))
        case ast.UnaryOp(sign, operand):
            return _OPERATORS[type(sign)](_value(operand))
    raise SyntaxError
