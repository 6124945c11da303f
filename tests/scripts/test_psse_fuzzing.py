"""A short run of the fuzzer of the PSS/E reader."""

from collections import Counter
from itertools import islice

from scripts.checks.readers.psse_fuzzing import trials


def test_damaged_cases_are_read_or_refused(tmp_path):
    outcomes = Counter(trial.outcome for trial in islice(trials(0, tmp_path), 600))
    assert set(outcomes) == {"read", "refused"}
    assert min(outcomes.values()) > 100
