"""A run says which code made it, and never joins the parts of two."""

import re
import shutil
import subprocess
import sys

import pytest

import thiele
from support import ROOT
from thiele.runs import cluster, execution
from thiele.runs.release import THIS_RELEASE

OTHER = THIS_RELEASE._replace(fingerprint="0" * 16)


def git(folder, *arguments):
    command = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout.strip()


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_version_follows_git_and_the_fingerprint_follows_the_sources(tmp_path):
    def identity():
        code = "from thiele.version import *; print(version(), commit(), fingerprint())"
        paths = f"import sys; sys.path[:0] = {[str(tmp_path / 'engine'), str(tmp_path / 'kernels')]}; "
        return subprocess.run([sys.executable, "-Bc", paths + code], capture_output=True, text=True).stdout.split()

    for package in ("engine", "kernels"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    for step in (["init"], ["add", "."], ["commit", "-m", "first"]):
        git(tmp_path, *step)
    commit = git(tmp_path, "rev-parse", "HEAD")[:7]
    assert identity() == [f"0.1.1+g{commit}", commit, THIS_RELEASE.fingerprint]

    with (tmp_path / "kernels/thiele_kernels/arrays.py").open("a") as source:
        source.write("# changed\n")
    version, _, fingerprint = identity()
    assert (version, fingerprint == THIS_RELEASE.fingerprint) == (f"0.1.1+g{commit}.dirty", False)
    git(tmp_path, "commit", "-am", "second")
    assert re.fullmatch(r"0\.1\.2\+g[0-9a-f]{7}", identity()[0])


def test_parts_of_other_code_are_not_resumed(tmp_path, small_batches, monkeypatch):
    def stop(done, rows):
        if done == rows:
            raise KeyboardInterrupt

    thiele.sample("imss", 1000).write_parquet(book := tmp_path / "book.parquet")
    with pytest.raises(KeyboardInterrupt):
        thiele.value(book, "imss", out=tmp_path / "out", progress=stop)
    monkeypatch.setattr(execution, "THIS_RELEASE", OTHER)
    with pytest.raises(thiele.RunError, match="cannot resume: the code changed"):
        thiele.value(book, "imss", out=tmp_path / "out", resume=True)


def test_a_worker_with_other_code_refuses_its_part(monkeypatch):
    task = cluster._Task([], 0, 1, 1, list)
    monkeypatch.setattr(cluster, "THIS_RELEASE", OTHER)
    with pytest.raises(thiele.RunError, match=r"a worker has thiele .*code 0000"):
        task.run(None)


def test_the_record_the_report_and_the_comparison_name_the_version(tmp_path):
    stored = ROOT / "tests/stored/9bea1bc"
    run = thiele.value(stored / "imss.csv", "imss", out=tmp_path)
    assert (run.summary["version"], run.summary["commit"]) == (thiele.__version__, THIS_RELEASE.commit)
    assert f"thiele {thiele.__version__}" in (tmp_path / thiele.report(run)).read_text("utf-8")
    assert thiele.compare(run, run).notes == []
    (note,) = thiele.compare(stored / "sensitivities", run).notes
    assert f"different versions of thiele, 0.1.0 and {thiele.__version__}" in note
