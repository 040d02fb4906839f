"""Problems drawn at random from all that a user can state, each with a model of the test's own."""

import json
import threading

import jax
import jax.numpy as jnp
import numpy as np

import jaxmoea as jm

LABELS = ["3.10", "007", "µm", "a, b", 'say "x"', "NA", "=1+1", "1e5", "true", "-"]
NAMES = ["width", "g1", "run", "Größe", "x", "source", "failure", "f1", "status", "time"]
NOISE = 1e-3


class Case:
    """Each output is an offset plus a scale times a function of the variables' places in their ranges."""

    def __init__(self, seed):
        random = self.random = np.random.default_rng(seed)
        self.seed, self.jit, self.noisy = seed, seed % 3 == 1, seed % 5 == 4
        self.failure = random.choice(["never", "nan"] if self.jit else ["never", "nan", "none", "raise"])
        kinds = ["real", *random.choice(list(self._kinds()), random.integers(2, 5))]
        names = random.choice(NAMES, len(kinds), replace=False).tolist()
        self.tables = {name: self._kinds()[kind]() for name, kind in zip(names, kinds, strict=True)}
        self.senses = {
            name: str(random.choice(["min", "max"])) for name in ("cost", "gain", "risk")[: 2 + seed % 2]
        }
        outputs = [*self.senses, "load"]
        self.scales = {name: 10.0 ** random.integers(-9, 10) for name in outputs}
        self.offsets = {name: self.scales[name] * random.choice([0, -3, 10]) for name in outputs}
        self.targets = {name: random.random(len(kinds)) for name in outputs}
        self.band = [(None, None), (None, 0.6), (0.4, None), (0.3, 0.7)][random.integers(4)]
        self._lock = threading.Lock()

    def _kinds(self):
        random = self.random
        size, pick = 10.0 ** random.integers(-6, 7), lambda *options: options[random.integers(len(options))]
        # JAX itself could not tell the values of a narrow range apart.
        low = size * pick(0, -2, 1, 1 if self.jit else 1e6)
        return {
            "real": lambda: {"real": [low, low + 3 * size]},
            "log": lambda: {"real": [size, size * pick(30, 1e6)], "log": True},
            "steps": lambda: {"real": [0.5, 2.5], "step": pick(0.1, 0.25)},
            "array": lambda: {"real": [-size, size], "size": 2},
            "integer": lambda: {"integer": [-4, pick(2, 1000)], "step": pick(1, 2)},
            "log integer": lambda: {"integer": [1, pick(64, 10**5)], "log": True},
            "choice": lambda: {
                "choice": [2.5, 10, 4] if self.jit else random.choice(LABELS, 3, False).tolist()
            },
            "binary": lambda: {"binary": pick(True, 3)},
            "shares": lambda: {"shares": 3, "total": (total := pick(1, 100)), "lower": 0.1 * total},
            "permutation": lambda: {"permutation": 4},
        }

    def limits(self):
        return [None if at is None else self.offsets["load"] + self.scales["load"] * at for at in self.band]

    def wishes(self):
        low, high = self.limits()
        limit = f"<= {high}" if low is None else f">= {low}" if high is None else [low, high]
        return {"objectives": self.senses, "constraints": {} if low is high is None else {"load": limit}}

    def variables(self):
        def variable(table):
            (kind, value), *options = table.items()
            arguments = value if kind in ("real", "integer") else [] if value is True else [value]
            return getattr(jm, kind.title())(*arguments, **dict(options))

        return {name: variable(table) for name, table in self.tables.items()}

    def problem(self, **options):
        options |= {"jit": True} if self.jit else {"on_error": "fail"}
        return jm.Problem.from_model(
            self.model, self.variables(), **self.wishes(), noisy=self.noisy, **options
        )

    def toml(self, **top):
        def text(value):
            if isinstance(value, dict):
                return (
                    "{"
                    + ", ".join(f"{json.dumps(k, ensure_ascii=False)} = {text(v)}" for k, v in value.items())
                    + "}"
                )
            return json.dumps(value, ensure_ascii=False)

        top |= {"jit": self.jit, "noisy": self.noisy, "variables": self.tables, **self.wishes()}
        return "\n".join(f"{key} = {text(value)}" for key, value in top.items())

    def model(self, key=None, **design):
        xp = jnp if self.jit else np
        values, fails = self.truth(design, xp)
        if self.noisy:
            with self._lock:
                luck = jax.random.uniform(key) if self.jit else self.random.random()
            values = {name: value + NOISE * self.scales[name] * luck for name, value in values.items()}
        if self.failure in ("none", "raise") and fails:
            return None if self.failure == "none" else 1 / 0
        return values | {"cost": xp.where(fails, np.nan, values["cost"])}

    def truth(self, design, xp=np):
        """The outputs with no noise, and whether the model fails there."""
        places = xp.stack([self._place(table, design[name], xp) for name, table in self.tables.items()])
        values = {name: ((places - self.targets[name]) ** 2).mean() for name in self.senses} | {
            "load": places.mean()
        }
        values = {name: self.offsets[name] + self.scales[name] * value for name, value in values.items()}
        return values, (self.failure != "never") & (abs(places[0] - 0.45) < 0.1)

    def _place(self, table, value, xp):
        (kind, given), *_ = table.items()
        if kind == "choice":
            return xp.asarray(value / 10 if self.jit else given.index(value) / 2)
        value = xp.asarray(value, float)
        if kind in ("real", "integer"):
            low, high, value = (
                xp.log(xp.asarray(v, float)) if table.get("log") else v for v in (*given, value)
            )
            return ((value - low) / (high - low)).mean()
        whole = {"binary": 1, "shares": table.get("total"), "permutation": 3}[kind]
        return (value * xp.linspace(1, 0.2, value.size)).sum() / (
            whole * xp.linspace(1, 0.2, value.size).sum()
        )

    def allows(self, design, tables=None):
        """Whether every variable can take its value."""

        def fits(table, value):
            (kind, given), *_ = table.items()
            if kind == "choice":
                return value in given
            value = np.asarray(value, float)
            if kind == "shares":
                return np.isclose(value.sum(), table["total"], 1e-6) and value.min() >= table["lower"] * (
                    1 - 1e-6
                )
            if kind in ("binary", "permutation"):
                return set(value.flat) <= {0, 1} if kind == "binary" else sorted(value) == [0, 1, 2, 3]
            steps = (value - given[0]) / table.get("step", 1 if kind == "integer" else np.inf)
            return (
                (given[0] <= value).all()
                and (value <= given[1]).all()
                and np.allclose(steps, steps.round(), 0)
            )

        return all(fits(table, design[name]) for name, table in (tables or self.tables).items())

    def design_in(self, row):
        """The variables in a row of one of our tables, whose cells may be text."""

        def cell(value):
            return {"True": 1, "False": 0}.get(value) if value in ("True", "False") else float(value)

        design = {}
        for name, table in self.tables.items():
            if "choice" in table:
                design[name] = float(row[name]) if self.jit else row[name]
            else:
                entries = [cell(value) for column, value in row.items() if column.startswith(f"{name}[")]
                design[name] = entries or cell(row[name])
        return design
