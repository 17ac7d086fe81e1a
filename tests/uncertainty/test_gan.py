import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import run
from scipy import stats

from mgproblems import InputError
from mgproblems.uncertainty import Days, compare_days, load_gan, train_gan

STORED = Path(__file__).parent / "format_1"


def two_kinds(count, seed):
    """Days of six steps. Seven in ten are sunny; the others are dull, and then the load is higher."""
    random = np.random.default_rng(seed)
    is_sunny = random.random((count, 1)) < 0.7
    pv = np.where(is_sunny, 10, 2) * np.array([0, 0.5, 1, 1, 0.5, 0]) * random.normal(1, 0.05, (count, 6))
    return Days(np.stack([np.where(is_sunny, 100, 140) + random.normal(0, 3, (count, 6)), pv], axis=2), ["load", "pv"])


def write_history(folder):
    index = pd.date_range("2023-01-01", periods=70 * 6, freq="4h", name="time")
    two_kinds(70, 1).to_frame().set_axis(index).to_csv(folder / "history.csv")
    return folder / "history.csv"


def test_without_pytorch_history_still_works_and_the_gan_names_its_extra(tmp_path, monkeypatch):
    for module in ("torch", "safetensors"):
        monkeypatch.setitem(sys.modules, module, None)
    arguments = ("scenarios", write_history(tmp_path), "--out", tmp_path / "out")
    assert run(*arguments).exit_code == 0
    for asking in (["--gan"], ["--model", STORED / "gan.safetensors"]):
        outcome = run(*arguments, *asking)
        assert (outcome.exit_code, "mgproblems[gan]" in outcome.output) == (2, True)


@pytest.mark.slow
def test_it_learns_two_kinds_of_day_better_than_a_gaussian():
    pytest.importorskip("torch")
    history = two_kinds(300, 1)
    generated = train_gan(history, 700, width=32).sample(2000)
    load, pv = generated.values.T
    is_sunny = pv[2] > 6
    # It favours the commoner kind and blurs the gap between the two (docs/uncertainty.md), but less than a Gaussian.
    assert 0.55 < is_sunny.mean() < 0.85
    gaussian = stats.norm(*stats.norm.fit(history.values[:, 2, 1]))
    assert (abs(pv[2] - 6) < 2).mean() < gaussian.cdf(8) - gaussian.cdf(4)
    assert (load[:, is_sunny].mean(), load[:, ~is_sunny].mean()) == pytest.approx((100, 140), abs=6)
    assert not pv[[0, -1]].any()
    levels = compare_days(generated, history, two_kinds(2000, 2)).xs("levels", level="measure")
    assert (levels["generated"] < levels["gaussian"]).all()


@pytest.mark.slow
def test_it_does_not_with_a_critic_that_learns_nothing(monkeypatch):
    pytest.importorskip("torch")
    from mgproblems.uncertainty import training

    whole = training.critic_loss
    monkeypatch.setattr(training, "critic_loss", lambda *given: [0 * part for part in whole(*given)])
    with pytest.raises(AssertionError):
        test_it_learns_two_kinds_of_day_better_than_a_gaussian()


@pytest.mark.slow
def test_the_critics_loss_is_equation_2():
    torch = pytest.importorskip("torch")
    from mgproblems.uncertainty.training import critic_loss

    # D(x) = a x² has the slope 2 a x, here at x = 0.25 × 4 + 0.75 × 2.
    a = torch.tensor(0.5, requires_grad=True)
    real, fake, mix = (torch.full((3, 1, 1), value) for value in (4.0, 2.0, 0.25))
    loss, distance = critic_loss(lambda days: a * days.flatten().square(), real, fake, mix)
    assert (loss.item(), distance.item()) == pytest.approx((-6 + 10 * 1.5**2, 6))
    loss.backward()
    assert a.grad.item() == pytest.approx(-12 + 10 * 2 * 1.5 * 5)


@pytest.mark.slow
def test_a_seed_repeats_a_file_keeps_it_and_pytorch_is_left_alone(tmp_path):
    torch = pytest.importorskip("torch")
    before = torch.get_rng_state(), torch.get_num_threads()
    first, again, other = (train_gan(two_kinds(20, 1), 5, width=8, seed=seed) for seed in (1, 1, 2))
    assert torch.equal(torch.get_rng_state(), before[0])
    assert torch.get_num_threads() == before[1]
    again.save(tmp_path / "gan.safetensors")
    assert np.array_equal(first.sample(9).values, load_gan(tmp_path / "gan.safetensors").sample(9).values)
    assert not np.array_equal(first.sample(9).values, other.sample(9).values)
    assert not np.array_equal(first.sample(9).values, first.sample(9, seed=2).values)


@pytest.mark.slow
def test_a_stored_file_of_format_1_gives_its_stored_days_without_pytorch(monkeypatch):
    pytest.importorskip("safetensors")
    monkeypatch.setitem(sys.modules, "torch", None)
    sampled = load_gan(STORED / "gan.safetensors").sample(3, seed=1).to_frame()
    pd.testing.assert_frame_equal(sampled, pd.read_csv(STORED / "days.csv", index_col=[0, 1]), check_index_type=False)


@pytest.mark.slow
def test_other_files_are_refused(tmp_path):
    safetensors = pytest.importorskip("safetensors.numpy")
    whole = (STORED / "gan.safetensors").read_bytes()
    contents = {
        "damaged": [b"", b"time,load\n", whole[:-40], safetensors.save({"weight": np.ones(3)})],
        "should be finite numbers shaped": [whole.replace(b'\\"width\\": 4', b'\\"width\\": 5')],
        "has format 2.*upgrade": [whole.replace(b'\\"format\\": 1', b'\\"format\\": 2')],
    }
    for words, files in contents.items():
        for content in files:
            (tmp_path / "bad").write_bytes(content)
            with pytest.raises(InputError, match=words):
                load_gan(tmp_path / "bad")


@pytest.mark.slow
def test_the_command_trains_tests_and_reuses_a_gan(tmp_path):
    pytest.importorskip("torch")
    arguments, out = ("scenarios", write_history(tmp_path), "--samples", 50), tmp_path / "out"
    assert run(*arguments, "--gan", "--iterations", 10, "--hold-out", "--out", out).exit_code == 0
    assert json.loads((out / "run.json").read_text())["settings"]["gan"]["days"] == 56
    assert list(pd.read_csv(out / "quality.csv")) == ["column", "measure", "generated", "resampling", "gaussian"]
    typical = (out / "days.csv").read_text()
    assert run(*arguments, "--model", out / "gan.safetensors", "--out", out).exit_code == 0
    assert (out / "days.csv").read_text() == typical
    outcome = run(*arguments, "--model", out / "gan.safetensors", "--columns", "pv", "--out", out)
    assert (outcome.exit_code, "trained on" in outcome.output) == (2, True)
