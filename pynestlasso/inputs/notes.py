"""What was guessed or noticed about a table, as a code and its facts.

A fit keeps these, also in a saved file, and `Note.words` makes the sentences when they are shown.
All other warnings are made from the fit's own numbers at that time.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..support.wording import for_user, listing

_SINGULAR = {"s": "", "es": "", "is": "is", "was": "was", "has": "has", "it": "it"}
_PLURAL = {"s": "s", "es": "es", "is": "are", "was": "were", "has": "have", "it": "them"}

_IMPLIED_ORDER = (
    "but their names imply another: {before} stands before {after}. List them in the right order "
    "with columns=, as in {ordered}."
)
_LIKE_AN_AXIS = (
    "steadily from {first:g} to {last:g}, like the axis of a transposed table, with a column for "
    "each sample. If so, read the file with transpose=True{or_by_hand}."
)
_LIKE_A_MATRIX = (
    "is square ({n:,} x {n:,}) and symmetric, and looks like a covariance or correlation matrix. "
    "Its rows were fitted as observations. If it is such a matrix, give it as covariance=, with "
    "the number of observations as nobs=."
)
_NO_REGRESSION = (
    "does not do regression. To predict {name} from a spectrum, use PLS (partial least squares), "
    "such as scikit-learn's PLSRegression."
)
_LOST_CLASS = "Class{es} {names} {is} left out and can never be predicted, as every row of {it}"
_SPIKES = "Spikes in validation ({count:,} cell{s}, at {names})"

# By code. Beside its facts, a note can use its {parts}, and the words that agree with its count.
WORDS = {
    "other order": "The columns were fitted in the table's order, " + _IMPLIED_ORDER,
    "alphabetical order": "The columns were fitted in the table's order, which is alphabetical, "
    + _IMPLIED_ORDER,
    "metadata": "Column{s} {names} {was} fitted among the numbered variables {first} to {last}. "
    "Choose the variables with columns=, as a list or a range, or put the others on a formula's "
    "right side.",
    "axis in a column": "Column {name} runs "
    + _LIKE_AN_AXIS
    + " If it is a label, leave it out with columns=.",
    "axis in the row labels": "The row labels {name} run "
    + _LIKE_AN_AXIS
    + " If the rows are observations, name the variables with columns=.",
    "matrix": "The table " + _LIKE_A_MATRIX,
    "labelled matrix": "The table, but for its first column, " + _LIKE_A_MATRIX,
    "rounded matrix": "No observations have exactly this covariance matrix, perhaps because it "
    "was rounded. It was replaced by one whose correlations differ by up to {change:.2g}. Where "
    "variables are nearly collinear, that can decide the fit, so give more digits if you can.",
    "means of correlations": "The matrix has ones on its diagonal, but the means are not zero. If "
    "it is a correlation matrix, standardise new rows and use mean=0, or give the covariances.",
    "one variable": "The formula has {name} as its only ordered variable, and all other columns as "
    "terms for its mean. covnest "
    + _NO_REGRESSION
    + ' For the covariance of the other columns, use ". - {term} ~ 1".',
    "constant": "Column{s} {names} {is} constant, and left out of the fit.",
    "constant in a group": "Column{s} {names} {is} constant in at least one group, and left out of "
    "the fit.",
    "missing code": "Column{s} {names} {has} the value {value:g} more than once, far from all "
    'other values. If it stands for a missing value, replace it by NaN and use missing="em".',
    "validation repaired": _SPIKES + " were replaced by their expected values.",
    "validation spiked": _SPIKES
    + ' can decide the tuning. To take them out, use outliers="repair".',
    "order of times": "The times in column {name} were ordered {ordered}. {parts} Give their order "
    "with time_order=.",
    # Its parts:
    "identifiers": "They look like identifiers, whose numbers may say nothing of their order.",
    "categories differ": "Its categories are unordered, and listed in another order than they "
    "imply.",
    "categories as they appear": "Its categories are unordered, and merely listed as they first "
    "appear.",
    "hyphen": "The hyphen in {example} was not read as a minus.",
    "durations": "They were read as lengths of time.",
    "unit": "The unit of {example} was read as {unit}.",
    "overnight": "{example} was read as overnight.",
    "ranges": "They were read as ranges of numbers, such as age groups.",
    # Of labelled rows:
    "class without values": _LOST_CLASS + " has no values. Check how those rows were read.",
    "class incomplete": _LOST_CLASS
    + ' has a missing value. Use missing="em", or leave such columns out with columns=.',
    "class without weight": _LOST_CLASS + " has the weight 0. Give some a positive weight.",
    "numeric label": "{name} has {values:,} different numbers in {rows:,} rows, so it looks like a "
    "measurement. Discriminant analysis "
    + _NO_REGRESSION
    + " If the numbers are classes, make the column categorical or text.",
    "same in all rows": "Column{s} {names} {is} the same in all rows. Such constant columns are "
    "dropped.",
    "constant within classes": "{parts} Such columns get a small variance there, and can decide "
    "the class alone. If they will not hold for new rows, leave them out with columns=.",
    # Its parts:
    "constant in every class": "Column{s} {names} {is} constant within every class.",
    "constant in a class": "Column{s} {names} {is} constant within class {label}.",
    # Of a factor of `gls` that has no means, or none by default:
    "too many levels": "Column {name} has {values:,} values, and this fit keeps means for at most "
    "{most} groups. Put fewer groups in a column of their own, or use predict() or contrast().",
    "miscoded": "Column {name} changes within subject{s} {names}, so it does not divide the "
    "subjects into groups. If that is a mistake, correct it and fit again. If not, compare its "
    "levels with contrast() or predict().",
    "crossover": "Column {name} changes within {changing:,} of the {subjects:,} subjects, as the "
    "treatment does in a crossover. For its means, pass by={name}.",
    "dose": "Column {name} is a number with only {values} values, as a dose is. If those are the "
    "groups to compare, pass by={name}.",
    # Of a covariate that its means are adjusted for:
    "held at its mean": "{name} is held at its mean {parts}.",
    "in its proportions": "{name} is averaged in its proportions {parts}.",
    "with equal weights": "{name} is averaged with equal weights {parts}.",
    "held at its commonest": "{name} is held at its commonest value at each visit: {values}.",
    "held at values": "{name} is held at {values}.",
    # Their parts:
    "all rows": "over all rows",
    "all subjects": "over all subjects",
    "each group": "within each group",
    "each visit": "at each visit",
    "each group and visit": "within each group at each visit",
    "each level": "within each {name}",
    "and each level": "{parts}, {name}",
    # Files before format 5 have only the words.
    "text": "{text}",
}


class Note(NamedTuple):
    code: str
    facts: Mapping[str, str | float]  # Users' labels are there as `quoted` gives them.
    parts: tuple["Note", ...] = ()

    def words(self) -> str:
        grammar = _SINGULAR if self.facts.get("count") == 1 else _PLURAL
        parts = " ".join(sentences(self.parts))
        shared = {"parts": parts, "or_by_hand": for_user(", or transpose the table", "")}
        return WORDS[self.code].format_map({**grammar, **self.facts, **shared})


def note(code: str, *parts: Note, **facts: str | float) -> Note:
    return Note(code, facts, parts)


def note_naming(code: str, labels: Iterable[Any], **facts: str | float) -> Note:
    found = list(labels)
    return Note(code, {"names": listing(found), "count": len(found), **facts})


def sentences(notes: Iterable[Note]) -> list[str]:
    return [each.words() for each in notes]
