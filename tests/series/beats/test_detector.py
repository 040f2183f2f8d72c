"""The detector finds the annotated beats of real ECGs."""

from benchmarks.beat_accuracy import database, ours


def test_sensitivity_and_precision_on_the_arrhythmia_database_are_over_99_5_percent(data):
    right, true, found = sum(ecg.counts(ours(ecg)) for ecg in database(data, "mitdb"))
    assert min(right / true, right / found) > 0.995
