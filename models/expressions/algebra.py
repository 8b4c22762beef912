"""Operations on SymPy expressions that stay quick whatever a user typed."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

import sympy
from sympy import Add, Expr, Mul, Symbol

TIME = Symbol("t")
MAX_EXPONENT = 1000

_FLOAT_FUNCTIONS: dict[type, Callable[[float], float]] = {
    sympy.exp: math.exp,
    sympy.log: math.log,
    sympy.sin: math.sin,
    sympy.cos: math.cos,
    sympy.tan: math.tan,
    sympy.tanh: math.tanh,
}


class UndefinedValueError(ArithmeticError):
    """An expression has no finite real value. The message is a clause that says why."""


def as_number(value: float) -> Expr:
    """A whole number stays whole, so that it prints as it was typed."""
    whole = float(value).is_integer() and abs(value) < 1e15
    return sympy.Integer(int(value)) if whole else sympy.Float(value)


def evaluate(expression: Expr, values: Mapping[str, float]) -> float:
    """The value in floating point, where overflow is an error and not a long wait."""
    try:
        result = _evaluate(expression, values)
    except ZeroDivisionError:
        raise UndefinedValueError("it divides by zero") from None
    except OverflowError:
        result = math.inf
    except (ValueError, TypeError):
        raise UndefinedValueError(
            "it has no real value (a division by zero, or a root or logarithm of a number "
            "that is not positive)"
        ) from None
    if not math.isfinite(result):
        raise UndefinedValueError("its value is too large (the limit is about 1e308)")
    return result


def _evaluate(node: Expr, values: Mapping[str, float]) -> float:
    if node.is_Symbol:
        return values[node.name]
    if node.is_Atom:
        return float(node)
    arguments = [_evaluate(argument, values) for argument in node.args]
    if node.is_Add:
        return sum(arguments)
    if node.is_Mul:
        return math.prod(arguments)
    return math.pow(*arguments) if node.is_Pow else _FLOAT_FUNCTIONS[node.func](*arguments)


def apply(operation: Callable[..., Expr], *arguments: Expr) -> Expr:
    """`operation(*arguments)`, refusing what SymPy would expand into astronomical integers."""
    if operation is sympy.Pow:
        arguments = _tame_power(*arguments)
    elif operation is sympy.exp:
        arguments = (_tame_exponent(arguments[0]),)
    result = operation(*arguments)
    for term in Add.make_args(result):
        for factor in Mul.make_args(term):
            if factor is sympy.zoo or factor is sympy.nan:
                raise UndefinedValueError("it divides by zero or takes the logarithm of zero")
            if factor.is_number:
                evaluate(factor, {})
    if result.is_number:
        evaluate(result, {})
    return result


def _check_exponent(power: float) -> None:
    if abs(power) > MAX_EXPONENT:
        raise UndefinedValueError(f"it has an exponent beyond the limit of {MAX_EXPONENT}")


def _tame_exponent(exponent: Expr) -> Expr:
    for term in Add.make_args(exponent):
        if term.has(sympy.log):  # SymPy rewrites exp(n*log(x)) as x**n
            _check_exponent(term.as_coeff_Mul()[0])
    # SymPy splits a float off: exp(-0.5*(t - 2015)) would become exp(1007.5)*exp(-0.5*t).
    constant, rest = exponent.as_coeff_Add()
    return sympy.Rational(str(constant)) + rest if constant.is_Float and rest else exponent


def _tame_power(base: Expr, exponent: Expr) -> tuple[Expr, Expr]:
    if not exponent.is_number:
        return base, exponent
    power = evaluate(exponent, {})
    if base.is_number:
        value = evaluate(sympy.Pow(base, exponent, evaluate=False), {})
        return as_number(value), sympy.S.One
    _check_exponent(power)
    simple = exponent.is_Rational and exponent.q <= 12
    return base, exponent if simple else as_number(power)


@lru_cache(maxsize=1 << 16)
def names_in(expression: Expr) -> frozenset[str]:
    """The names that an expression uses. Unlike `free_symbols`, shared parts are read once."""
    if expression.is_Symbol:
        return frozenset([expression.name])
    return frozenset().union(*map(names_in, expression.args))


def substitute(expression: Expr, replacements: Mapping[str, Expr]) -> Expr:
    """The expression with each named symbol replaced, all at once."""
    if names_in(expression).isdisjoint(replacements):
        return expression
    if expression.is_Symbol:
        return replacements[expression.name]
    return apply(expression.func, *(substitute(part, replacements) for part in expression.args))


@lru_cache(maxsize=1 << 16)
def derivative(expression: Expr, symbol: Symbol) -> Expr:
    """Like `sympy.diff`, but many times faster, and x^q gives q*x^(q-1), not q*x^q/x."""
    if symbol.name not in names_in(expression):
        return sympy.S.Zero
    if expression.is_Symbol:
        return sympy.S.One
    parts = expression.args
    slopes = [derivative(part, symbol) for part in parts]
    if expression.is_Add:
        return Add(*slopes)
    if expression.is_Mul:
        return Add(
            *(Mul(*parts[:i], slope, *parts[i + 1 :]) for i, slope in enumerate(slopes) if slope)
        )
    if expression.is_Pow:
        base, exponent = parts
        through_base = Mul(exponent, base ** (exponent - 1), slopes[0]) if slopes[0] else 0
        return through_base + (expression * sympy.log(base) * slopes[1] if slopes[1] else 0)
    return expression.fdiff() * slopes[0]


def jacobian(expressions: Sequence[Expr], symbols: Sequence[Symbol]) -> list[Expr]:
    """The derivative of each expression by each symbol, row after row."""
    return [derivative(expression, symbol) for expression in expressions for symbol in symbols]
