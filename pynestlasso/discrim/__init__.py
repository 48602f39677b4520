"""Linear and quadratic discriminant analysis with banded covariance estimates."""

from .api import lda, naive_bayes, qda
from .classifier import Classifier
from .comparison import ClassifierComparison, compare

__all__ = ["Classifier", "ClassifierComparison", "compare", "lda", "naive_bayes", "qda"]
