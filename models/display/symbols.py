"""Expressions typeset in the user's own symbols."""

import re
import unicodedata
from collections.abc import Mapping

import sympy
from sympy import Expr, Symbol
from sympy.printing.latex import LatexPrinter

from models.display.escaping import latex_text
from models.expressions.tokens import canonical
from models.model import Model

_GREEK = re.compile(
    "alpha|beta|gamma|delta|(?:var)?epsilon|zeta|eta|(?:var)?theta|iota|kappa|lambda|mu|nu|xi|pi|"
    "(?:var)?rho|sigma|tau|upsilon|(?:var)?phi|chi|psi|omega|"
    "Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega"
)


def name_latex(name: str) -> str:
    r"""`beta_A` as \beta_{A}, `u1` as u_{1}, `cost` as one italic word."""
    pieces = canonical(name).split("_")
    if "" in pieces:
        return _word(canonical(name))
    head, *subscripts = pieces
    numbered = re.fullmatch(r"(\D+)([0-9]+)", head)
    if numbered:
        head, subscripts = numbered[1], [numbered[2], *subscripts]
    elif len(head) > 1 and _spelt_out(head[0]) != head[0] and head[1:].isascii():
        head, subscripts = head[0], [head[1:], *subscripts]
    return _word(head) + (f"_{{{','.join(map(_word, subscripts))}}}" if subscripts else "")


def _spelt_out(word: str) -> str:
    """A Greek letter's name; anything else unchanged."""
    title = unicodedata.name(word, "") if len(word) == 1 else ""
    found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", title.replace("LAMDA", "LAMBDA"))
    name = word if not found else found[2].lower() if found[1] == "SMALL" else found[2].title()
    return name if _GREEK.fullmatch(name) else word


def _word(word: str) -> str:
    word = _spelt_out(word)
    if _GREEK.fullmatch(word):
        return f"\\{word}"
    if not (word.isascii() and word.isalnum()):
        return rf"\text{{{latex_text(word)}}}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathit{{{word}}}"


class _Printer(LatexPrinter):
    def __init__(self, symbols: Mapping[Symbol, str]) -> None:
        super().__init__({"ln_notation": True, "mul_symbol": r"\,", "order": "lex"})
        self._settings["mul_symbol_latex_numbers"] = r" \cdot "
        self.symbols = symbols

    def _print_Symbol(self, symbol: Symbol, style: str = "plain") -> str:
        return self.symbols.get(symbol) or name_latex(symbol.name)

    def _print_Float(self, number: sympy.Float) -> str:
        digits, _, exponent = f"{float(number):.10g}".partition("e")
        return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits

    def _print_Add(self, total: Expr, order: str | None = None) -> str:
        return " ".join(self.terms(total))

    def terms(self, total: Expr) -> list[str]:
        """Gains before losses, as compartment models are written: 1 - u, not -u + 1."""
        ordered = sorted(total.as_ordered_terms(), key=lambda term: not term.is_number)
        ordered.sort(key=lambda term: term.could_extract_minus_sign())
        terms: list[str] = []
        for term in ordered:
            negative = term.could_extract_minus_sign()
            size = -term if negative else term
            code = self._print(size)
            code = rf"\left({code}\right)" if size.is_Add else code
            terms.append(f"- {code}" if negative else f"+ {code}" if terms else code)
        return terms


def latex(expression: Expr, symbols: Mapping[Symbol, str] | None = None) -> str:
    """The expression in LaTeX. `symbols` overrides how particular symbols are set."""
    return _Printer(symbols or {}).doprint(expression)


def latex_terms(expression: Expr, symbols: Mapping[Symbol, str] | None = None) -> list[str]:
    """The terms of a sum, each with its sign, between which a line may break."""
    return _Printer(symbols or {}).terms(expression)


def rate_latex(model: Model, state: str) -> str:
    """The left side of a state's equation."""
    if model.order == 1:
        return rf"\frac{{d {name_latex(state)}}}{{d t}}"
    return rf"{{}}^{{C}}D^{{{latex(model.time.order)}}} {name_latex(state)}"


def model_latex(model: Model) -> str:
    """The equations, definitions and objective, for a notebook."""
    rows = [(rate_latex(model, name), latex(rate)) for name, rate in model.equations.items()]
    rows += [(name_latex(name), latex(formula)) for name, formula in model.definitions.items()]
    if model.objective is not None:
        running, terminal = model.running_cost, model.terminal_cost
        terms = [rf"\left[{latex(terminal)}\right]_{{t = t_f}}"] if terminal != 0 else []
        terms += [rf"\int_{{t_0}}^{{t_f}} \left({latex(running)}\right) dt"] if running != 0 else []
        rows.append((r"\max J" if model.objective.maximise else r"\min J", " + ".join(terms)))
    body = r" \\ ".join(f"{left} &= {right}" for left, right in rows)
    return rf"$$\begin{{aligned}} {body} \end{{aligned}}$$"
