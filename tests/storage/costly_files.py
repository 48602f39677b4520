"""Small files that ask for much. Each function forges one kind, more costly as ``n`` grows.

The tests load each at one size. benchmarks/refusals.py tries smaller ones too.
"""

import copy
import io
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

FIXTURES = Path(__file__).parents[1] / "fixtures"
HASH_MODULUS = 2**61 - 1  # Python's hash of a whole number is its remainder by this.
# By name: the function, and an n at which its file is under 1 MB and must be refused.
KINDS = {}


@dataclass
class Parts:
    manifest: dict
    arrays: dict  # by name, without ".npy"; bytes are written as they are

    @classmethod
    def read(cls, name):
        with zipfile.ZipFile(FIXTURES / name) as archive:
            names = [x for x in archive.namelist() if x.endswith(".npy")]
            arrays = {x[:-4]: np.load(io.BytesIO(archive.read(x))) for x in names}
            return cls(json.loads(archive.read("manifest.json")), arrays)

    @property
    def fit(self):
        return self.manifest["fits"][0]

    def write(self, path):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            text = json.dumps(self.manifest, separators=(",", ":"))
            archive.writestr("manifest.json", text)
            for name, array in self.arrays.items():
                with archive.open(f"{name}.npy", "w") as member:
                    if isinstance(array, bytes):
                        member.write(array)
                    else:
                        np.save(member, array)
        return path

    def repeated(self, count):
        """The first fit, as each of ``count`` groups."""
        own = {name[2:]: array for name, array in self.arrays.items() if name.startswith("0/")}
        self.arrays |= {f"{i}/{name}": array for i in range(count) for name, array in own.items()}
        self.manifest["fits"] = [copy.copy(self.fit) for _ in range(count)]
        if self.manifest.get("kind") != "classifier":
            self.manifest["by"] = {"name": "group", "keys": list(range(count))}
        return self


def kind(refused_at):
    def register(forge):
        KINDS[forge.__name__] = forge, refused_at
        return forge

    return register


def same(value, *shape):
    """It takes no memory until it is written."""
    return np.broadcast_to(value, shape)


def numbered(count):
    return {"name": None, "range": [0, count, 1]}


def listed(values, dtype="object", **more):
    return {"name": None, "dtype": dtype, "values": values, **more}


def plain(p=2, terms=1, **changes):
    """A fit of format 3 with independent variables."""
    parts = Parts.read("format-3/errors.nest")
    parts.fit.update(labels=numbered(p), cv=None, has_errors=False, nobs=10**6)
    parts.fit["mean_model"].update(formula="1", terms=["Intercept"], covariates={}, levels={})
    parts.fit.update(changes)
    ones = ("innovation_variance", "variance", "in_sample", "mean")
    parts.arrays = {f"0/{name}": same(1.0, p) for name in ones} | {
        "0/k": same(0, p),
        "0/status": same(0, p),
        "0/coef": np.zeros(0),
        "0/coefficients": same(0.0, terms, p),
        "0/aliases": np.zeros((0, terms)),
    }
    return parts


def with_labels(values, dtype="object", **more):
    return plain(len(values), labels=listed(values, dtype, **more))


def with_formula(formula, terms=2, **learnt):
    parts, number = plain(terms=terms), {"is_number": True, "order": None}
    covariates = {"x": number, "g": {"is_number": False, "order": None}}
    model = {"formula": formula, "terms": ["Intercept", "x"], "covariates": covariates}
    parts.fit["mean_model"].update(model | learnt)
    return parts


def with_covariate(formula, column, rows):
    """Format 1 learns its mean model again, from the covariate x."""
    parts = Parts.read("format-1/right-34.nest")
    parts.fit.update(mean_formula=formula, covariates=[column | {"name": "x"}], nobs=rows)
    return parts


def levels_of(factors, coded):
    return {factor: {"coded": coded, "absent": []} for factor in factors}


def one_long_row(p):
    """This one must open."""
    parts = plain(p)
    parts.arrays |= {"0/k": np.r_[np.zeros(p - 1, int), p - 1], "0/coef": same(0.01, p - 1)}
    return parts


@kind(refused_at=4_000_000)
def variables(n):
    return plain(n)


@kind(refused_at=12_000)
def full_band(n):
    parts = plain(n)
    parts.arrays |= {"0/k": np.arange(n), "0/coef": same(0.0, n * (n - 1) // 2)}
    return parts


@kind(refused_at=100)
def wide_fits(n):
    return plain(50_000).repeated(n)


@kind(refused_at=20_000_000)
def tuning_record(n):
    parts = plain(cv=Parts.read("format-3/errors.nest").fit["cv"] | {"best": 0})
    shapes = {"grid": (1, 2), "scores": (1, n), "weights": (n,), "nonzeros": (1,)}
    parts.arrays |= {f"0/cv_{name}": same(1.0, *shape) for name, shape in shapes.items()}
    return parts


@kind(refused_at=15_000_000)
def resamples(n):
    parts = plain(bootstrap_level=0.9)
    parts.arrays["0/bootstrap_k"] = same(np.int32(0), n + 1, 2)
    parts.arrays["0/bootstrap_share"] = np.zeros((2, 0))
    return parts


@kind(refused_at=60_000)
def subnormal_directions(n):
    parts = plain(n + 320, has_correction=True, low_rank=[0.1, 1, 0.9])
    parts.fit["options"]["low_rank"] = "auto"
    parts.arrays |= {"0/excess": np.ones(320), "0/directions": same(1e-160, n + 320, 320)}
    return parts


@kind(refused_at=40)
def categories_in_levels(n):
    level = {"name": None, "categories": numbered(10**6), "ordered": False, "codes": [0, 1]}
    return plain(labels={"levels": [level] * 16}).repeated(n)


@kind(refused_at=1_000_000)
def ranges_in_levels(n):
    return plain(n, labels={"levels": [numbered(n)] * 16})


@kind(refused_at=10_000)
def tuples_in_a_level(n):
    tuples = [["tuple", i] for i in range(n)] + [["tuple", *range(n + 1)]]
    return plain(n + 1, labels={"levels": [listed(tuples)]})


@kind(refused_at=1_000_000)
def decimal_exponent(n):
    return with_labels([["decimal", f"1E+{n}"], 1], "int64")


@kind(refused_at=30_000)
def long_numbers(n):
    return with_labels([10**4000] * n)


@kind(refused_at=30_000)
def colliding_labels(n):
    return with_labels([i * HASH_MODULUS for i in range(n)])


@kind(refused_at=30_000)
def colliding_halves(n):
    """pandas folds the two halves of an object's hash together."""
    return with_labels([3, *((i << 32) | i for i in range(n))])


@kind(refused_at=60_000)
def colliding_integers(n):
    def colliding(high):
        low = high
        for _ in range(3):
            low = (high ^ (low << 11)) % 2**32
        return (high << 33) | low

    return with_labels([3, *map(colliding, range(n))], "int64")


@kind(refused_at=30_000)
def colliding_texts(n):
    texts = [f"{i:015b}".replace("0", "Aa").replace("1", "BB") for i in range(n)]
    return plain(n, labels={"levels": [listed(texts)]})


@kind(refused_at=10_000_000)
def short_texts(n):
    return with_labels(["ab"] * n, "str")


@kind(refused_at=5_000_000)
def empty_lists(n):
    return plain(unknown=[[]] * n)


@kind(refused_at=30_000_000)
def long_option(n):
    parts = plain()
    parts.fit["options"]["rule"] = "\U0001f600" + "a" * n
    return parts


@kind(refused_at=30_000_000)
def long_label(n):
    return with_labels(["\U0001f600" + "'" * n + '"', "a"], "float64")


@kind(refused_at=200_000)
def zoned_dates(n):
    stamp = ["timestamp", "2020-01-01T00:00:00+01:00", "Europe/Paris", "us"]
    return with_labels([stamp] * n)


@kind(refused_at=900_000)
def uniform_dates(n):
    stamp = ["timestamp", "2020-01-01T00:00:00+01:00", "Europe/Paris", "us"]
    return with_labels([stamp] * n, "datetime64[us, Europe/Paris]")


@kind(refused_at=600_000)
def periods(n):
    return with_labels([["period", 1, "W-WED"]] * n, "period[W-WED]")


@kind(refused_at=100_000)
def period_objects(n):
    return with_labels([["period", i, "W-WED"] for i in range(n)])


@kind(refused_at=200_000)
def intervals_in_a_level(n):
    ends = [["timestamp", f"{year}-01-01T00:00:00", None, "us"] for year in (2020, 2021)]
    return plain(n, labels={"levels": [listed([["interval", *ends, "left"]] * n, "interval")]})


@kind(refused_at=50_000)
def slow_frequency(n):
    stamps = [["timestamp", "2020-02-28T00:00:00", None, "s"]] * n
    return with_labels(stamps, "datetime64[s]", freq="REQ-N-DEC-FRI-1")


@kind(refused_at=99_000)
def digits_and_a_letter(n):
    return with_formula("1" * n + "a")


@kind(refused_at=49_000)
def unclosed_quotes(n):
    return with_formula("'\\" * n)


@kind(refused_at=2_000)
def splines(n):
    call, knots = "bs(x, degree=30)", np.linspace(0.1, 0.9, 170).tolist()
    learnt = {call: {"knots": knots, "bounds": [0, 1]}}
    return with_formula(f"I({'+'.join([call] * n)})", learnt=learnt)


@kind(refused_at=1_900)
def long_interaction(n):
    return with_formula("(a+b+c+d+e+f+g+h):" + ":".join(f"x{i}" for i in range(n)))


def _with_own_formulas(parts, count, formula):
    """The fits' formulas differ in their spaces, so they share no work."""
    for i, fit in enumerate(parts.repeated(count).manifest["fits"]):
        fit["mean_model"] = fit["mean_model"] | {"formula": formula + " " * i}
    return parts


@kind(refused_at=100)
def removed_terms(n):
    a, b = ("+".join(f"{letter}{i}" for i in range(30)) for letter in "ab")
    return _with_own_formulas(with_formula(""), n, f"x + (({a}):({b}){'-z' * 400}-({a}):({b}))")


@kind(refused_at=100)
def long_sums(n):
    terms = "+".join(f"a{i}" for i in range(450))
    return _with_own_formulas(with_formula(""), n, f"x + {terms} - ({terms})")


@kind(refused_at=100)
def operations(n):
    formula = f"I({' & '.join(['(g %in% 1)'] * 1000)})"
    parts = with_formula(formula)
    parts.fit["mean_model"]["terms"] = ["Intercept", formula.replace("(g %in% 1)", "g %in% 1")]
    return parts.repeated(n)


@kind(refused_at=8)
def interactions(n):
    terms = [[f"C(x + {i + 7 * j})" for i in range(7)] for j in range(n)]
    levels = levels_of(sum(terms, []), [0, 1])
    return with_formula("+".join(map(":".join, terms)), levels=levels)


@kind(refused_at=40)
def contrast_matrices(n):
    parts, factor = with_formula("", 1_000), "C(g, Poly)"
    names = [f"{factor}[{x}]" for x in (".L", ".Q", ".C", *(f"^{i}" for i in range(4, 1_000)))]
    model = {"terms": ["Intercept", *names], "levels": levels_of([factor], list(range(1_000)))}
    parts.fit["mean_model"].update(model)
    return _with_own_formulas(parts, n, factor)


@kind(refused_at=1_000_000)
def long_level_in_many_names(n):
    levels = levels_of(["`g`"], ["", "\U0001f600" + "a" * n]) | levels_of(["C(x)"], [*range(1400)])
    return with_formula("g * C(x)", levels=levels)


@kind(refused_at=100_000)
def spline_constraints(n):
    call = "cr(x, constraints='center')"
    return with_formula(
        call, learnt={call: {"knots": [0.5], "bounds": [0, 1], "constraints": [[1] * n]}}
    )


@kind(refused_at=200_000)
def ordered_comparisons(n):
    order = {"g": {"is_number": False, "order": list(range(n))}}
    return with_formula(f"I({'+'.join(['(g < g)'] * 300)})", covariates=order)


@kind(refused_at=1_000_000)
def old_splines(n):
    return with_covariate("bs(x, df=40, degree=10)", numbered(n + 50), n + 50)


@kind(refused_at=1_000_000)
def old_design(n):
    parts = with_covariate("C(x % 200) + x", numbered(n + 300), n + 300)
    parts.arrays["0/coefficients"] = np.vstack([np.zeros((200, 4)), np.full(4, np.nan)])
    return parts


@kind(refused_at=1_000_000)
def old_powers(n):
    return with_covariate(f"I({'+'.join(['x**0.3 % 1e-300'] * 10)})", numbered(n + 2), n + 2)


@kind(refused_at=1_000_000)
def old_square(n):
    formula = "ifelse(x > 0, poly(x, 1, raw=TRUE), 0) + scale(poly(x, 1), center=[[1], [2]])"
    return with_covariate(formula, numbered(n + 3), n + 3)


@kind(refused_at=1_000_000)
def old_joined_texts(n):
    formula = f"I(ifelse(x > 0, 'a', 'b'){' + ' + repr('c' * 300) + ' + ' + repr('d' * 300)})"
    return with_covariate(formula, numbered(n + 2), n + 2)


@kind(refused_at=100_000)
def old_long_category(n):
    column = {"categories": listed(["a" * 10**5, "b"], "str"), "ordered": True}
    return with_covariate("center(1 * (x == 'b'))", column | {"codes": [0] * n + [1]}, n + 1)


@kind(refused_at=15_000_000)
def old_unused_categories(n):
    column = {"categories": numbered(n + 2), "ordered": False, "codes": [0, 1] * 30}
    return with_covariate("x", column, 60)


@kind(refused_at=100_000)
def old_period_arithmetic(n):
    column = {"categories": listed([["period", 1, "W-WED"]]), "ordered": False}
    return with_covariate("C(x - x) + center(1)", column | {"codes": [0] * (n + 1)}, n + 1)


def _classifier(classes, p):
    parts, fit = Parts.read("format-2/lda.nest"), plain(p)
    rule = parts.manifest["classifier"]
    member = {"source": "estimate", "target": "diagonal", "amount": 0.0, "weight": 1.0}
    rule.update(classes=numbered(classes), members=[member], pooled=False)
    rule.update(has_held_out=False, preprocess=None)
    fit.manifest |= {"kind": "classifier", "classifier": rule}
    fit.fit["nobs"] = 2
    fit.arrays |= {
        "0/status": same(2, p),
        "0/in_sample": same(0.0, p),
        "classifier/priors": same(1 / classes, classes),
        "classifier/variances": same(1.0, p),
        "classifier/codes": same(0, 2 * classes),
        "classifier/training_scores": same(0.0, 2 * classes, classes),
    }
    return fit.repeated(classes)


@kind(refused_at=300)
def classes(n):
    return _classifier(n + 1, 5_000)


@kind(refused_at=1_000_000)
def noted_variables(n):
    return _classifier(2, n)


@kind(refused_at=300_000)
def grids_of_means(n):
    parts = Parts.read("format-3/gls.nest")
    parts.manifest["gls"]["grids"] = [numbered(n + 1) | {"name": "g"}]
    _, p, q = parts.arrays["gls/grid_0_rows"].shape
    parts.arrays = {name: x for name, x in parts.arrays.items() if "/grid_" not in name}
    parts.arrays["gls/grid_0_rows"] = same(0.0, n + 1, p, q)
    parts.arrays["gls/grid_0_observed"] = same(0.0, n + 1, p)
    return parts
