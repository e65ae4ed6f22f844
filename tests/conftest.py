import gc
import os
import shutil
import tempfile

# Before any S3 client is imported: it must never look for credentials or a region on the network.
os.environ.update(
    AWS_EC2_METADATA_DISABLED="true",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_REGION="us-east-1",
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
)

STATE = tempfile.TemporaryDirectory()  # for the checksums of CSV files
os.environ["XDG_STATE_HOME"] = STATE.name

os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # each command would compile the package again

# Kernels check every index, and sweeps are not optimized, to compile sooner. tests/jit compares them with a user's.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")
os.environ.setdefault("NUMBA_OPT", "0")

gc.set_threshold(200_000, 50, 50)  # as the command line does: compiling makes many objects, and little garbage

import pytest  # noqa: E402

pytest.register_assert_rewrite("browsing", "random_models")

import thiele  # noqa: E402
from support import cover, write_basis  # noqa: E402

_AS_VALUE = ("capital", "profit")  # jobs that go through the code of `value`
# Most of their time goes to kernels or processes of their own. `make test` leaves them to `make test-all`.
SLOW = {
    "test_the_steps_and_the_remainder_add_up_to_the_gap",
    "test_every_kind_of_product_adds_up_and_meets_both_valuations[rk4]",
    "test_random_models[rk4-constant-1-1]",
    "test_the_calibrated_lines_are_what_the_script_writes",
    "test_the_office_basis_works_with_every_feature[rk4]",
    "test_each_derivative_meets_a_central_difference[rk4]",
    "test_a_clock_that_changes_nothing_gives_the_markov_answer[rk4]",
    "test_random_models_with_every_feature[2-rk4]",
    "test_random_models[expm-varying-2-2]",
    "test_random_models[rk4-varying-2-2]",
    "test_a_kill_while_publishing_never_mixes_two_runs[own folder-value]",
    "test_a_run_writes_json_and_fails_on_a_regression",
    "test_the_reports_that_close_a_quarter[en-700]",
    "test_a_projection_from_a_text_file",
    "test_the_reports_that_explain_a_reserve[en-1200]",
    "test_a_projections_report[en-375]",
    "test_quoting_in_spanish_on_a_phone",
    "test_the_standard_set_on_a_scheme",
    "test_a_killed_run_leaves_the_earlier_one_and_resumes_to_the_same_result[project]",
    "test_a_simulation_with_exact_jump_times_agrees[rk4]",
    "test_the_range_is_over_the_scenarios_and_not_the_reforms",
    "test_the_projection_stays_as_near_to_the_years_after_2020_as_the_manual_says",
    *(f"test_a_simulation_of_the_new_moves_agrees[{case}]" for case in ("active-25", "retired-66", "special-45")),
    *(f"test_a_simulation_of_individual_lives_agrees[active-{age}]" for age in (18, 58, 66)),
    *(f"test_a_killed_run_leaves_the_earlier_one_and_resumes_to_the_same_result[{job}]" for job in _AS_VALUE),
    *(f"test_the_second_run_on_a_folder_is_refused[{job}]" for job in (*_AS_VALUE, "change", "project")),
    *(f"test_out_of_disk[{job}]" for job in (*_AS_VALUE, "change", "project")),
}


def pytest_itemcollected(item):
    if item.name in SLOW:
        item.add_marker("slow")


def pytest_collection_modifyitems(config, items):
    """Each random model is compiled. So that none is left for the end, every worker's share starts with some."""
    workers = getattr(config, "workerinput", {}).get("workercount", 1)
    slow = [item for item in items if item.name.startswith("test_random_models")][::-1]
    others = [item for item in items if item not in slow]
    ends = [len(others) * worker // workers for worker in range(workers + 1)]
    items[:] = [item for w in range(workers) for item in (*slow[w::workers], *others[ends[w] : ends[w + 1]])]


@pytest.fixture
def basis(tmp_path):
    """Writes a basis from its keys, and returns the path."""
    return lambda **keys: write_basis(tmp_path / "basis.toml", **keys)


@pytest.fixture
def small_batches(monkeypatch):
    """Makes a book of a few thousand rows span many batches and parts."""
    monkeypatch.setattr("thiele.files.book.BATCH_ROWS", 250)


@pytest.fixture
def file(tmp_path):
    def write(content, name="book.csv"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def covered(basis):
    """Values policies at the end of 2026 on a basis, by default that of `cover`."""

    def run(policies, keys=None, form=None, **keywords):
        form = thiele.FileFormat(**form or {})
        return thiele.value(
            policies, basis(**keys or cover()), valuation_date="2026-12-31", file_format=form, **keywords
        )

    return run


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"))),
        None,
    )
    if path is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed; put it on PATH, or name it in CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-component-update"]
        )
