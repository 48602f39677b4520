"""Random formulas, and random changes to the parts of a saved file, for fuzz.py."""

import copy
import io

import numpy as np

from pynestlasso.inputs.formulas.bases import BASES, LEARNERS
from pynestlasso.inputs.formulas.functions import CONTRASTS, OTHERS

SIZES = [0, 1, 2, 3, 8, 30, 200, 1_000, 3_000, 20_000, 100_000, 1_000_000]
NUMBERS = [*SIZES, -1, 0.5, 1e-320, 1e308, -1e308, 2**31, 2**53, 2**63, -(2**63), 10**30, 10**400]
NUMBERS += [float("nan"), float("inf")]
DTYPES = ["object", "bool", "boolean", "str", "string", "int8", "int64", "UInt64", "float32"]
DTYPES += ["datetime64[s]", "datetime64[ns]", "datetime64[us, Europe/Paris]", "timedelta64[us]"]
DTYPES += ["interval", "interval[int64, right]", "period[D]", "U999999999", "decimal128", "Float64"]
DTYPES += [f"{x}[pyarrow]" for x in ("int64", "timestamp[us]", "date32[day]", "large_string")]
FREQUENCIES = ["D", "0D", "-1B", "999B", "2W-FRI", "SMS", "bh", "9999999bh", "9cbh", "CBMS"]
FREQUENCIES += ["999999999ns", "REQ-N-DEC-FRI-1"]
FREQUENCIES += ["<DateOffset: months=1>", "<9999 * DateOffsets: weekday=1, years=999999>"]
ZONES = [None, None, "UTC", "Europe/Paris", "Asia/Kathmandu", "No/Where", "Europe"]
MOMENTS = ["2020-01-01T00:00:00", "2020-03-29T02:30:00+01:00", "0001-01-01T00:00:00"]
MOMENTS += ["9999-12-31T23:59:59.999999999", "1890-01-01T00:00:00+00:09:21"]
WORDS = ["auto", "t", "em", "J1", "band", "lag-ridge", "robust", "identity", "arcsinh", "gls"]
WORDS += ["classifier", "covariance", "tuple", "range", "levels", "é", "\U0001f600", "\x1b"]

COLUMNS = ["age", "dose", "arm", "stage", "`age`", "."]
CONSTANTS = ["0", "1", "2", "3", "30", "200", "0.5", "1e308", "1e-308", "1e9", "TRUE", "None"]
CONSTANTS += ["'a'", "'center'", "'clip'", "Sum", "Poly"]
FUNCTIONS = [*LEARNERS, *OTHERS, "log", "exp", "pmin", "Q", "Treatment", "Poly", "Helmert"]
KEYWORDS = [*BASES["bs"], *BASES["cr"], "levels", "center", "scale", "ddof", "raw", "scores"]
KEYWORDS += ["spans_intercept", "base", "ref"]
SIGNS = [*"++-**/::^%&|<", "**", "%%", "%/%", "//", "==", "%in%"]
NOISE = [*SIGNS, *"()[]{}`'\"\\#.~,= \n0_eLx", "I(", "\\'", "``", "1e+", "\U0001f600"]


def size(random, most):
    """Small ones more often, as they are quick."""
    allowed = [n for n in SIZES if n <= most]
    return min(random.choices(allowed, k=random.choice([1, 2])))


def expression(random, depth):
    if depth <= 0:
        return random.choice(random.choice([COLUMNS, CONSTANTS]))
    first, second = expression(random, depth - 1), expression(random, random.randrange(depth))
    function, sign, column = (random.choice(x) for x in (FUNCTIONS, SIGNS, COLUMNS))
    numbers = ", ".join(str(21 + i / 5) for i in range(size(random, 200)))
    return random.choice(
        [
            f"{first} {sign} {second}",
            f"({first}) {sign} {second}",
            f"I({column} {sign} {first})",
            f"{function}({first})",
            f"{function}({column}, {second})",
            f"{function}({first}, {column}, {second})",
            f"{function}({column}, {random.choice(KEYWORDS)}={second})",
            f"{function}({first}, {random.choice(KEYWORDS)}=[{numbers}])",
            f"[{first}, {second}]",
            random.choice(["bs(age, df=30)", "cr(dose, df=8)", "poly(age, 1)", "C(age)", "arm"]),
        ]
    )


def term(random):
    """One that is most often valid, so that it is evaluated and coded."""
    number, count = random.choice(["age", "dose", "log(age)"]), size(random, 200)
    return random.choice(
        [
            random.choice(COLUMNS),
            f"I({number} {random.choice(SIGNS)} {random.choice(CONSTANTS[:10])})",
            f"bs({number}, df={count + 3}, degree={size(random, 30)})",
            f"{random.choice(['cr', 'cc'])}({number}, df={count + 2}, constraints='center')",
            f"poly({number}, {size(random, 30)}, raw={random.choice([True, False])})",
            f"C({random.choice(COLUMNS[:4])}, {random.choice(list(CONTRASTS))})",
            f"scale(ifelse({number} > {count}, {number}, 0))",
        ]
    )


def formula(random):
    """Well formed, or with noise in it; once, or repeated until it is near the limits."""
    text = expression(random, random.randrange(4))
    if random.random() < 0.5:
        text = random.choice([" + ", " * ", ":"]).join(
            term(random) for _ in range(random.randint(1, 4))
        )
    if random.random() < 0.4:
        count, sign = size(random, 100_000 // len(text)), random.choice(SIGNS)
        pieces = [text.replace("age", f"I(age + {i})") for i in range(count)]
        text = sign.join(pieces if random.random() < 0.5 else [text] * count) or text
        text = random.choice(["{}", "I({})", "({})^8", "C({})", "arm * ({})"]).format(text)
    if random.random() < 0.25:
        at, noise = (
            random.randint(0, len(text)),
            "".join(random.choices(NOISE, k=random.randint(1, 3))),
        )
        text = text[:at] + noise * size(random, 20_000) + random.choice(NOISE) + text[at:]
    return text


def label(random, depth=2):
    number, word = random.choice(NUMBERS), random.choice(WORDS)
    unit, moment = random.choice(["s", "us", "ns", "Y"]), random.choice(MOMENTS)
    choices = [
        number,
        number,
        word,
        word,
        word * size(random, 100_000),
        None,
        True,
        ["NaT"],
        ["NA"],
    ]
    choices += [
        ["timestamp", moment, random.choice(ZONES), unit],
        ["datetime", moment, random.choice(ZONES)],
        ["period", number, random.choice(FREQUENCIES)],
        ["duration", number, unit],
        ["timedelta", number, 0, 0],
        ["decimal", random.choice(["1.5", "1E+999999999", "1E-999999", "sNaN", "9" * 10_000])],
        ["float", "nan"],
        ["bytes", "ff" * size(random, 1_000)],
        ["date", moment[:10]],
        ["time", moment[11:]],
    ]
    if depth:
        inner = label(random, depth - 1)
        choices += [["tuple", *[inner] * size(random, 30)], ["interval", inner, inner, "both"]]
    return random.choice(choices)


def labels(random, count):
    """Of one kind, and distinct where that is easy."""
    first, step = label(random), random.choice([1, 2**61 - 1])
    if count > 3_000 and len(repr(first)) > 100:
        first = 0
    if random.random() < 0.3:
        return [first] * count
    if isinstance(first, str):
        return [f"{first[:1_000]}{i}" for i in range(count)]
    if isinstance(first, list) and first[0] in ("tuple", "period", "duration"):
        return [[first[0], i * step, *first[2:]] for i in range(count)]
    if isinstance(first, list) and first[0] in ("timestamp", "datetime"):
        return [[first[0], f"{2000 + i % 8000}{first[1][4:]}", *first[2:]] for i in range(count)]
    return [first, *(i * step for i in range(1, count))][:count]


def index(random, count, depth=2):
    how, name = random.randrange(6 if depth else 4), label(random, 0)
    if how == 0 or count > 100_000:
        start, step = random.choice([0, 0, 2**62, 10**30]), random.choice([1, -1, 2**40])
        return {"name": name, "range": [start, start + count * step, step]}
    if how == 4:
        categories = index(random, random.choice([count, size(random, 10**6)]), 0)
        codes = random.choice([list(range(count)), [0] * count, [-1] * count])
        return {
            "name": name,
            "categories": categories,
            "ordered": random.random() < 0.5,
            "codes": codes,
        }
    if how == 5:
        return {"levels": [index(random, count, depth - 1)] * random.choice([1, 2, 16])}
    dtype = random.choice(["object", "unknown", random.choice(DTYPES)])
    stored = {"name": name, "dtype": dtype, "values": labels(random, count)}
    if random.random() < 0.3:
        stored["freq"] = random.choice(FREQUENCIES)
    return stored


def _places(node):
    """Each container in a manifest, with each of its first few keys."""
    keys = list(node) if isinstance(node, dict) else range(min(len(node), 3))
    for key in keys[:100]:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from _places(node[key])


def change_a_value(random, parts):
    places = list(_places(parts.manifest))
    (node, key), (other, other_key) = random.choice(places), random.choice(places)
    old, how = node[key], random.randrange(6)
    if how == 0:
        del node[key]
    elif how == 1:
        node[key] = copy.deepcopy(other[other_key])
    elif how == 2 and isinstance(old, str | list):
        node[key] = old * size(random, 3_000_000 // len(repr(old)))
    elif type(old) in (int, float) and how < 5:
        node[key] = random.choice(NUMBERS)
    elif isinstance(old, bool):
        node[key] = not old
    else:
        node[key] = random.choice([label(random), [], {}, index(random, size(random, 30))])


def change_an_array(random, parts):
    name, how = random.choice(list(parts.arrays)), random.randrange(6)
    array = np.array(parts.arrays[name])
    if how == 0:
        del parts.arrays[name]
    elif how == 1:
        parts.arrays[name] = array.astype(
            random.choice([">f8", ">i8", "i1", "i4", "f4"]), order="F"
        )
    elif how == 2:
        content = io.BytesIO()
        np.save(content, array)
        at, text = random.randrange(128), content.getvalue()
        parts.arrays[name] = (
            text[:at] + random.choice([b"9", b"999999999", b"\xff"]) + text[at + 1 :]
        )
    elif array.size:
        where = random.choice([slice(None), random.randrange(array.size)])
        array.flat[where] = np.array(float(random.choice(NUMBERS[:-3] + NUMBERS[-2:]))).astype(
            array.dtype
        )
        parts.arrays[name] = array


def _stretched(parts, old, new):
    for name, array in parts.arrays.items():
        shape = [new if side == old else side for side in np.shape(array)]
        if old in np.shape(array) and np.prod(shape, dtype=float) < 1e7:
            parts.arrays[name] = np.resize(array, shape)


def stretch_a_side(random, parts):
    """In all arrays that share it, so that they still agree."""
    sides = {side for array in parts.arrays.values() for side in np.shape(array)}
    _stretched(parts, random.choice(sorted(sides)), size(random, 10**6))


def change_the_variables(random, parts):
    old = len(parts.arrays["0/k"])
    p = random.choice([old, old, size(random, 100_000)])
    stored = index(random, p)
    _stretched(parts, old, p)
    for i, fit in enumerate(parts.manifest["fits"]):
        fit["labels"] = stored
        k = np.minimum(np.arange(p), size(random, 30))
        k[-1:] = random.choice([0, p - 1])
        parts.arrays |= {f"{i}/k": k, f"{i}/coef": np.full(k.sum(), random.choice([0, 0.1, 1e200]))}


def change_the_rows(random, parts):
    """The labels of a t fit's rows, and format 1's covariates."""
    rows = max(size(random, 100_000), 60)
    if parts.fit["index"] is not None:
        parts.fit.update(nobs=rows, index=index(random, rows))
        parts.arrays["0/t_weights"] = np.ones(rows)
    elif "covariates" in parts.fit:
        columns = [index(random, rows, 1) | {"name": name} for name in ("arm", "stage")]
        columns += [{"name": name, "range": [20, 20 + rows, 1]} for name in ("age", "dose")]
        parts.fit.update(nobs=rows, covariates=columns)
        change_the_formula(random, parts)


def change_the_formula(random, parts):
    if "mean_formula" in parts.fit:
        parts.fit["mean_formula"] = formula(random)
        return
    model = parts.manifest.get("gls", parts.fit)["mean_model"]
    model["formula"] = random.choice([formula(random), f"{model['formula']} * arm * C(age)"])
    model["python_rules"] = random.random() < 0.2
    for name in ("age", "dose", "arm", "stage"):
        order = labels(random, size(random, 3_000)) if name == "stage" else None
        model["covariates"][name] = {"is_number": name in ("age", "dose"), "order": order}
    for name in ("`arm`", "`stage`", "C(age)"):
        model["levels"][name] = {"coded": labels(random, size(random, 3_000)), "absent": []}
    for call in ("bs(age, df=30)", "cr(dose, df=8)"):
        knots = np.linspace(0.1, 0.9, size(random, 200)).tolist()
        model["learnt"][call] = {"knots": knots, "bounds": [0, 1]}


def repeat_the_fit(random, parts):
    bulk = len(repr(parts.fit)) + sum(np.size(array) for array in parts.arrays.values())
    parts.repeated(max(size(random, min(200, 5_000_000 // bulk)), 2))


def damaged(random, content):
    """The zip itself, most often in its directory at the end."""
    at = random.choice([random.randrange(len(content)), len(content) - random.randint(1, 600)])
    piece = random.choice([b"\xff" * 4, bytes(4), random.randbytes(random.randint(1, 4))])
    return content[:at] + piece + content[at + len(piece) :]


CHANGES = [change_a_value] * 4 + [change_an_array, stretch_a_side, change_the_variables]
CHANGES += [change_the_rows, change_the_formula]
