"""Linear and quadratic discriminant analysis with banded covariance estimates."""

from .classifier import Classifier
from .error_counts import ClassifierComparison
from .methods import lda, naive_bayes, qda, rda
from .ranking import compare

__all__ = ["Classifier", "ClassifierComparison", "compare", "lda", "naive_bayes", "qda", "rda"]
