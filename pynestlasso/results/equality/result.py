"""What `equality_test` returns."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...display.document import Document, Section, paragraph
from ...display.summary import Summary
from ...display.tables import grid_of
from ...estimation.model import GroupedModels, Model
from ...inputs.dataset import Dataset
from ...support.parallel import Workers
from ...support.warning import warn_once
from ...support.wording import counted, in_words, label_text, listing, quoted
from .permutations import Outcome, Shuffler, permutation_test
from .residuals import Exchangeable, exchangeable_rows

LEVEL = 0.05
# With fewer ways to assign the units, hardly any outcome has a p-value below the level.
FEWEST_ASSIGNMENTS = 40
FEWEST_CLUSTERS = 6  # With 4 in each of two groups, simulated tests rejected twice too often.
MOST_SHOWN = 8


class EqualityTest:
    """Whether the groups share a covariance, as `GroupedResult.equality_test` returns it.

    Attributes
    ----------
    statistic : float
        A banded likelihood ratio, like Box's M. It has no chi-square distribution.
    pvalue : float
    bandwidth : int
        The number of predecessors at which a variable shows the clearest difference.
    variables : DataFrame
        Each variable's part of the ``statistic``, and its ``pvalue``, adjusted for the number of
        variables. A small one says that the groups differ in that variable's variance, or in how
        it depends on its predecessors.
    sd : DataFrame
        The standard deviation of each variable's residuals, with a column for each group.
    notes : list of str
        What the test warned about.

    Examples
    --------
    >>> from pynestlasso import covnest, datasets
    >>> years = datasets.load_elnino()
    >>> test = covnest(years, by=years.index % 2).equality_test()
    >>> test.pvalue > 0.05
    True
    """

    def __init__(
        self, groups: GroupedModels, rows: Exchangeable, found: Outcome, count: int
    ) -> None:
        labels = next(iter(groups.models.values())).labels
        self._groups, self._count, self._reach = groups, count, found.reach
        self._has_clusters = len(np.unique(rows.units)) < len(rows.units)
        self.statistic, self.pvalue, self.bandwidth = found[:3]
        table = {"statistic": found.parts, "pvalue": found.pvalues}
        self.variables = pd.DataFrame(table, labels[rows.columns]).reindex(labels)
        sd = {key: np.sqrt(model.estimate.variance) for key, model in groups.models.items()}
        self.sd = pd.DataFrame(sd, labels).rename_axis(columns=[groups.by])
        self.notes: list[str] = []
        if len(rare := labels.delete(rows.columns)):
            self.notes.append(f"The test leaves out {listing(rare)}, which some group hardly has.")
        if not self._has_clusters and any(map(_has_dependent_rows, groups.models.values())):
            self.notes.append(
                "Neighbouring rows are correlated, which makes the p-value too small. Name "
                "replicates, or long runs of successive rows, with groups=."
            )
        if 1 / (count + 1) > LEVEL:
            self.notes.append(
                f"With {counted(count, 'permutation')}, no p-value can be below "
                f"{1 / (count + 1):.2g}. Raise n_permutations."
            )
        shuffler = Shuffler(rows)
        if self._has_clusters and (fewest := np.bincount(shuffler.groups).min()) < FEWEST_CLUSTERS:
            self.notes.append(
                f"A group has only {counted(fewest, 'cluster')}, and the test needs "
                f"{FEWEST_CLUSTERS} to hold its level. Take the p-value as rough."
            )
        if (ways := shuffler.log_count()) < np.log(FEWEST_ASSIGNMENTS):
            self.notes.append(
                f"The rows can be shuffled in only {counted(round(np.exp(ways)), 'way')}, so the "
                "test can hardly reject. It needs more independent rows, or more clusters."
            )

    def summary(self) -> Summary:
        """The result in words, and where the groups differ most.

        Examples
        --------
        >>> from pynestlasso import covnest, datasets
        >>> years = datasets.load_elnino()
        >>> text = covnest(years, by=years.index % 2).equality_test().summary().as_text()
        >>> "no evidence" in text
        True
        """
        models, by = self._groups.models, self._groups.by
        units = "whole clusters of residuals" if self._has_clusters else "the residuals"
        method = paragraph(
            f"The covariances for {label_text(by)} = {in_words(models)} were compared by a banded "
            f"likelihood ratio, with {counted(self._count, 'permutation')} of {units}.",
            f"It does not look at direct links between variables over {self._reach} places apart."
            if self._reach < len(self.variables) - 1
            else "",
            "Missing values were drawn once, from a covariance for all groups."
            if any(x.n_missing for x in models.values())
            else "",
        )
        figures = [("Statistic", f"{self.statistic:,.1f}"), ("p-value", f"{self.pvalue:.3g}")]
        results = [Section("Test", figures=figures)]
        verdict = "There is no evidence that they differ"
        if self.pvalue <= LEVEL:
            verdict = "The covariances differ"
            results.append(self._where())
        lead = [method, f"{verdict} (p = {self.pvalue:.3g})."]
        call = next(iter(models.values())).call + ".equality_test()"
        return Summary(
            Document("Equality of covariances", call, lead, self.notes, results, None, {}, method)
        )

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _where(self) -> Section:
        table = self.variables.reset_index(drop=True)
        clear = np.flatnonzero(table["pvalue"] <= LEVEL)
        text = "No variable stands out on its own, so the difference is spread over many."
        if len(clear):
            text = f"They clearly differ at {_stretches(self.variables.index, clear)}."
        largest = table["statistic"].nlargest(MOST_SHOWN).index
        shown = self.variables.iloc[largest].rename(columns={"pvalue": "adjusted p"})
        shown["adjusted p"] = shown["adjusted p"].map("{:.3g}".format)
        for key, column in list(self.sd.items())[:MOST_SHOWN]:
            shown[f"SD for {label_text(key)}"] = column.to_numpy()[largest]
        legend = (
            "These variables have the largest parts of the statistic. A part compares the variance"
        )
        if self.bandwidth:
            legend += f" and the regression on {counted(self.bandwidth, 'preceding variable')}"
        grid = grid_of("", shown, "variable")
        return Section("Where they differ", [text], grids=[grid], notes=[f"{legend}."])


def _has_dependent_rows(model: Model) -> bool:
    return model.checks is not None and model.checks.neighbours > 0


def _stretches(labels: pd.Index, positions: np.ndarray) -> str:
    runs = np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1)
    texts = [" to ".join(dict.fromkeys(map(quoted, labels[run[[0, -1]]]))) for run in runs]
    rest = f" and {len(texts) - MOST_SHOWN:,} more places" if len(texts) > MOST_SHOWN else ""
    return ", ".join(texts[:MOST_SHOWN]) + rest


def run_equality_test(
    groups: GroupedModels,
    datasets: Sequence[Dataset],
    count: int,
    seed: int | None,
    workers: Workers,
) -> EqualityTest:
    # Simulated data often come from the same seed, and their own noise must not fill their gaps.
    random = np.random.default_rng(seed).spawn(1)[0]
    rows = exchangeable_rows(next(iter(groups.models.values())), datasets, random, workers)
    test = EqualityTest(groups, rows, permutation_test(rows, count, random, workers), count)
    warn_once(test.notes)
    return test
