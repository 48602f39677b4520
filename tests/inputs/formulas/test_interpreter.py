"""What terms mean, and that no text of a formula is run."""

import decimal
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pynestlasso import covnest, discrim
from pynestlasso.inputs.formulas.mean_model import MeanModel


def means(res, new):
    return res.predict(new.assign(t1=np.nan, t2=np.nan)).to_numpy()


def test_a_caret_is_a_power():
    random = np.random.default_rng(0)
    age = random.integers(20, 80, 400)
    table = pd.DataFrame(random.normal(size=(400, 3)) + (age[:, None] - 50) ** 2 / 50).add_prefix(
        "t"
    )
    res = covnest(". ~ age + I(age^2)", table.assign(age=age))
    assert_allclose(np.diag(res.covariance), 1, atol=0.15)
    assert_allclose(res.coefficients.loc["I(age ^ 2)"], 1 / 50, rtol=0.03)


@pytest.mark.parametrize(
    "right",
    ["x + I(x**2) + I(x**3)", "poly(x, 3, raw=True)", "x:I(x + 1):I(x + 2)", "square(x * x)"],
)
@pytest.mark.parametrize("dtype", ["int32", "int64", "uint64", "Int64"])
def test_integers_do_not_overflow(frame, right, dtype):
    income = pd.Series(np.linspace(1e6, 6e6, 80).round())
    whole, real = (
        covnest(f". ~ {right}", frame.assign(x=x)) for x in (income.astype(dtype), income)
    )
    assert_allclose(whole.covariance, real.covariance)


@pytest.mark.parametrize(
    "right",
    [
        "I(center(age) * center(age))",
        "I(scale(age) + scale(age) ** 2):group + center(center(age) ** 3)",
        "poly(standardize(age), 2) + scale(bs(age, df=4))",
        "cr(age, df=3, constraints='center') + C(age > 40)",
    ],
)
def test_a_row_does_not_depend_on_the_other_new_rows(wide, right):
    res = covnest(f". ~ {right}", wide, columns=["t1", "t2"])
    one_by_one = np.vstack([means(res, wide.iloc[[i], :4]) for i in range(5)])
    assert_allclose(one_by_one, means(res, wide.iloc[:, :4])[:5], rtol=1e-7)


@pytest.mark.parametrize(
    ("right", "new"),
    [
        ("C(floor(age / 10))", {"age": 75}),
        ("C(age // 10):group", {"age": 75}),
        ("C(age > 70)", {"age": 75}),
        ("C(group + '!')", {"group": "z"}),
        ("factor(group, levels=['a', 'b', 'z'])", {"group": "z"}),
        ("ifelse(age > 70, 'old', group)", {"age": 75}),
        ("I(age > 70)", {"age": 75}),
        ("group * C(cell)", {"group": "a", "cell": 1}),
    ],
)
def test_an_unseen_level_is_an_error(wide, right, new):
    wide["cell"] = np.arange(80) % 4 == 1
    res = covnest(f"t1 + t2 ~ {right}", wide)
    res.loglik(wide)
    with pytest.raises(ValueError, match="the fit never saw"):
        res.loglik(wide.assign(**new))


def test_decimals_are_numbers(wide):
    wide["age"] = wide["age"].round(1)
    exact = [decimal.Decimal(str(x)) for x in wide["age"]]
    expected = covnest(". ~ group + age", wide)
    arrow = pd.array(exact, pd.ArrowDtype(pa.decimal128(5, 1)))
    in_polars = pl.from_pandas(wide).with_columns(pl.Series("age", exact))
    for table in (wide.assign(age=exact), wide.assign(age=arrow), in_polars):
        res = covnest(". ~ group + age", table)
        assert_allclose(res.coefficients, expected.coefficients)
        assert_allclose(res.loglik(table), expected.loglik(wide))


AWKWARD = ["t", "g", "center", "C", "I", "np", "Treatment", "class", "for", "x0", "Dose.mg", "µ"]


@pytest.mark.parametrize("name", AWKWARD)
def test_a_plain_word_needs_no_backticks(wide, name):
    res = covnest(f"t1 + t2 ~ {name} + center(log({name}))", wide.rename(columns={"age": name}))
    assert_allclose(
        res.coefficients, covnest("t1 + t2 ~ age + center(log(age))", wide).coefficients
    )
    assert list(res.coefficients.index) == ["Intercept", name, f"center(log({name}))"]


@given(
    st.text(max_size=6)
    | st.sampled_from([*AWKWARD, ".", "0", "1", "a~b", "a:b", "`", "\\", "np.pi"])
)
def test_any_name_works_in_backticks(name):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.uniform(1, 2, (20, 3)), columns=["first!", "second!", name])
    written = "`" + name.replace("`", "``") + "`"
    x = table[name].to_numpy()
    design = np.column_stack([np.ones(20), x, np.log(x)])
    expected = np.linalg.lstsq(design, table.iloc[:, :2], rcond=None)[0]
    for formula in (
        f". ~ {written} + log({written})",
        f"`first!` + `second!` ~ . + log({written})",
    ):
        assert_allclose(
            covnest(formula, table, penalty="diagonal").coefficients, expected, atol=1e-8
        )
    labelled = table.assign(**{name: [0, 1] * 10})
    assert discrim.lda(f"{written} ~ .", data=labelled, penalty="diagonal").classes.name == name


@pytest.mark.parametrize("name", ["class", "lambda", "C", "t", "None", "my.label"])
def test_classifiers_take_any_label_name(frame, name):
    table, expected = frame.assign(**{name: ["a", "b"] * 40}), discrim.lda(frame, ["a", "b"] * 40)
    assert_allclose(
        discrim.lda(f"{name} ~ .", data=table).predict_proba(table), expected.predict_proba(frame)
    )
    assert discrim.naive_bayes(f"{name} ~ .", data=table).classes.name == name
    assert discrim.compare(f"{name} ~ .", data=table, methods="band", splits=1).table.shape == (
        2,
        1,
    )


def test_a_level_may_look_like_anything(frame):
    levels = ["A", "__other__", "x0L1", "{}"]
    res = covnest(". ~ 0 + g", frame.assign(g=levels * 20))
    assert list(res.coefficients.index) == [f"g[{level}]" for level in levels]
    assert_allclose(res.coefficients.iloc[1], frame.iloc[1::4].mean())


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("I(age + 9**9**9)", "constant in it is infinite"),
        ("(" + " + ".join(f"I(age + {i})" for i in range(40)) + ")^20", "limit of"),
        ("I" + "(" * 99 + "age" + ")" * 99, "limit of 32 levels"),
        ("age^0.5", r"write I\(x\^0.5\)"),
        ("I(20 < age < 40)", "cannot be chained"),
        ("log(group)", "needs numbers"),
        ("scale(age, center=t3)", "must be constants"),
        ("C(log(age - 40) > 1)", "undefined for some rows"),
        ("C(group, Treatment('z'))", "'z' is not one of 'a', 'b'"),
        ("C(group, levels=['a'])", "'b', which its levels lack"),
        ("age + (1 | group)", "no random effects"),
        ("age ~ group", "exactly one ~"),
        ("I(group == 'a)", "a ' is never closed"),
        pytest.param("'\\" * 10_000, "a ' is never closed", id="many quotes"),
        pytest.param("1" * 99_000 + "a", "1111a", id="digits and a letter"),
        pytest.param(f"I({'+'.join(['bs(age, df=200)'] * 2_000)})", "4,000 columns", id="splines"),
        pytest.param(":".join(f"I(age + {i})" for i in range(1_900)), "8 factors", id="product"),
        ("scale(age, center=[[1], [2]])", "one centre and one scale"),
        ("log(age, 2, 3)", "takes 1 argument,"),
        ("centre(age)", "Did you mean center"),
        ("poly(age, degre=2)", "unexpected keyword argument 'degre'"),
    ],
)
def test_errors_name_the_cause(wide, right, message):
    with pytest.raises(ValueError, match=message):
        covnest(f"t1 + t2 ~ {right}", wide)


TABLE = pd.DataFrame({"x": np.linspace(1, 3, 12), "k": np.arange(12) % 5, "g": list("abc") * 4})
FUNCTIONS = "I C center scale poly bs cr cc log ifelse pmin relevel factor c Q Treatment contr.poly"
SIGNS = [*"+-*/:^%&|<,=", "**", "==", "%in%", "%%", "//"]
EXPRESSIONS = st.recursive(
    st.sampled_from(
        ["x", "k", "g", "`x`", "0", "2", "3", "0.5", "1e9", "'a'", "TRUE", "None", "Sum"]
    ),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from(SIGNS), inner),
        st.builds("{}({})".format, st.sampled_from(FUNCTIONS.split() + ["", "-", "!"]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(FUNCTIONS.split()), inner, inner),
        st.builds(
            "{}(x, {}={})".format,
            st.sampled_from(["bs", "cr", "C", "scale"]),
            st.sampled_from(["df", "knots", "levels", "center", "constraints", "lower_bound"]),
            inner,
        ),
        st.builds("[{}, {}]".format, inner, inner),
        st.builds("{{{}}}".format, inner),
    ),
    max_leaves=6,
)
NOISE = st.lists(
    st.sampled_from(
        [*SIGNS, *"xkg()[]{}`'\"\\#.~ \n0_", "I(", "exec", "lambda", " for ", "__class__"]
    )
    | st.text(max_size=1)
).map("".join)


def test_a_column_meets_a_matrix_row_by_row():
    right = "0 + ifelse(k > 2, poly(x, 1, raw=TRUE), 0)"
    expected = np.where(TABLE["k"] > 2, TABLE["x"], 0)[:, None]
    assert_allclose(MeanModel.learn(right, TABLE).design(TABLE), expected)


@pytest.fixture(scope="module")
def imported():
    MeanModel.learn("bs(x, df=4) + cr(x, df=3) + poly(k, 2) + C(g, Poly)", TABLE).design(TABLE)


@settings(max_examples=16 * settings().max_examples)
@given(right=EXPRESSIONS | NOISE)
def test_any_text_gives_a_design_or_a_clear_error(imported, evaluations, right):
    with evaluations.none_but_numbers():
        try:
            model = MeanModel.learn(right, TABLE)
            design = model.design(TABLE)
        except ValueError as error:
            assert re.match("Cannot|The |A term|Outside|Column", str(error))
            return
    assert design.shape == (12, len(model.terms)) and np.isfinite(design).all()
    assert_allclose(model.design(TABLE.iloc[[7]]), design[[7]], rtol=1e-9, atol=1e-9)
