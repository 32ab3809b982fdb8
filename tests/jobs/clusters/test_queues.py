"""Job scripts. tests/deploy/test_slurm.py submits them to a real Slurm."""

import sys

import pytest

from nights import adquote

SETTINGS = """
account = "ads"
cores = 4
memory = "8GiB"
walltime = "1-02:30:00"
job-prologue = ["module load python"]
"""


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("slurm", ["#SBATCH -p night", "-A ads", "--cpus-per-task=4", "--mem=8G", "-t 26:30:00"]),
        ("pbs", ["#PBS -q night", "-A ads", "ncpus=4:mem=8192MB", "walltime=26:30:00"]),
        ("sge", ["#$ -q night", "-P ads", "h_rt=26:30:00"]),
        ("lsf", ["#BSUB -q night", '-P "ads"', "-n 4", "-W 26:30\n"]),
        ("htcondor", ["accounting_group = ads", "DaskWorkerCores = 4", "allowed_execute_duration = 95400"]),
    ],
)
def test_dry_run_prints_the_configured_script_and_touches_nothing(night, tmp_path, kind, lines):
    (config := tmp_path / "a.toml").write_text(SETTINGS + ("" if kind == "htcondor" else '\nqueue = "night"'))
    script = adquote(
        *night, "--config", config, "--cluster", kind, "--dry-run", "--out", tmp_path / "out"
    ).stdout
    for line in [*lines, "module load python", "--nthreads 1 --memory-limit 2.00GiB --nworkers 4"]:
        assert line in script
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "wrong", [["--walltime", "90"], ["--memory", "4"], ["--queue", "night\nrm x"], ["--interface", "absent0"]]
)
def test_wrong_resources_are_refused(wrong):
    assert wrong[0] in adquote("demo", "--cluster", "slurm", "--dry-run", *wrong, status=2).stderr


def test_dry_run_never_runs_the_job_on_other_clusters(tmp_path):
    assert "--cluster slurm" in adquote("demo", "--dry-run", "--out", tmp_path, status=2).stderr


def test_a_missing_extra_or_submit_command_is_named(night, tmp_path, monkeypatch):
    command = [*night, "--cluster", "slurm", "--out", tmp_path]
    assert "needs `sbatch`" in adquote(*command, status=2, env={"PATH": str(tmp_path)}).stderr
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    assert "pip install '.[hpc]'" in adquote(*command, status=2).stderr
