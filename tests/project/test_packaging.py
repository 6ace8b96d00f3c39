"""A wheel and a git URL, each installed away from the checkout, run the main job."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from cases import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(source):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", source / "dist", source)
    (built,) = (source / "dist").glob("*-py3-none-any.whl")
    assert "drhd/py.typed" in zipfile.ZipFile(built).namelist()
    return built


def git_url(source):
    if shutil.which("git") is None:
        pytest.skip("git is not installed")
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test"]
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "--message", "Add the package")
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("publish", [wheel, git_url])
def test_an_installed_copy_runs_the_quickstart(publish, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "drhd", source / "drhd")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    run(*PIP, "install", *OFFLINE, "--target", site, publish(source))

    script = (ROOT / "docs/examples/quickstart.py").read_text()
    script += "import drhd; print(drhd.__file__)"
    environment = {**os.environ, "PYTHONPATH": str(site)}
    output = run(sys.executable, "-c", script, cwd=tmp_path, env=environment)
    *_, third_cultivar, origin = output.splitlines()
    assert origin.startswith(str(site))
    tukey, robust = map(float, third_cultivar.split()[-2:])
    assert tukey == 0 < robust
