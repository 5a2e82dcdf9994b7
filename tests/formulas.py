"""Random formulas over the whole language."""

_ANYWHERE = [
    "({} + {})",
    "({} - {})",
    "({} * {})",
    "(-{})",
    "({})^2",
    "abs({})",
    "sin({})",
    "cos({})",
    "min({}, {})",
    "max({}, {})",
    "where({} < {}, {}, {})",
    "where({}, {}, {})",
    "({} >= {})",
    "({} != {})",
    "({} <= {} <= {})",
]
_GUARDED = [
    "({} / (1 + ({})^2))",
    "exp(-abs({}))",
    "log(1 + abs({}))",
    "sqrt(1 + abs({}))",
    "(1 + abs({}))^sin({})",
    "(1 + abs({}))^0.7",
]
_UNGUARDED = ["({} / {})", "exp({})", "log({})", "sqrt({})", "({})^({})", "({})^1.5", "({})^3"]


def random_formula(chance, names, depth, safe=True):
    """A safe one is finite wherever its names are."""
    if depth == 0 or chance.random() < 0.15:
        return chance.choice([*names, *names, str(round(chance.uniform(0, 3), 2))])
    form = chance.choice(_ANYWHERE + (_GUARDED if safe else _UNGUARDED))
    parts = [random_formula(chance, names, depth - 1, safe) for _ in range(form.count("{}"))]
    return form.format(*parts)
