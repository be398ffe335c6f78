"""Large jobs: ranks, little memory, being killed, and a full disk."""

import os
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import xarray
from astropy.io import fits
from osgeo import gdal_array

OUTPUTS = ("m.tfit", "flags.npy")
JOB = "fit in.npy --delta 0.01 -o m.tfit --flags flags.npy --backend cpu"

# Shared memory between the ranks, and loopback for their launcher. That of Open MPI 5 refuses it.
MPIRUN = (
    "mpirun --allow-run-as-root --oversubscribe --host localhost:3 --mca pml ob1 "
    "--mca btl self,vader"
).split()
if ") 4." in subprocess.getoutput("mpirun --version"):
    MPIRUN += "--mca oob_tcp_if_include lo".split()
MPIRUN.append("-n")
needs_mpi = pytest.mark.skipif(
    not shutil.which("mpirun") or os.environ.get("TILEFIT_HAS_MPI") == "0",
    reason="built without MPI",
)


def take_outputs():
    contents = [Path(name).read_bytes() for name in OUTPUTS]
    for name in OUTPUTS:
        Path(name).unlink()
    return contents


def files_up_to(size):
    """For preexec_fn: a disk that is full once any file has this size."""
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def launch(tilefit, ranks, line):
    command = [*MPIRUN, str(ranks), *tilefit.command(line)]
    # Open MPI does not free all its memory.
    env = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
    return subprocess.run(
        command, capture_output=True, text=True, timeout=300, env=env, check=False
    )


@needs_mpi
@pytest.mark.parametrize("tile", ["16", "auto"])
def test_ranks_and_memory_do_not_change_the_bytes(tilefit, field, tile):
    np.save("in.npy", field(1100, 1500)[0].astype(np.float32))
    tilefit(f"{JOB} --tile {tile}")
    expected = take_outputs()
    tilefit(f"{JOB} --tile {tile} --memory 64M")
    assert take_outputs() == expected
    for ranks in (1, 2, 3):
        done = launch(tilefit, ranks, f"{JOB} --tile {tile} --json")
        assert done.returncode == 0, done.stderr
        assert done.stdout.count('"readings"') == 1
        assert take_outputs() == expected
    assert os.listdir() == ["in.npy"]


def save_rough_input(field, kind):
    """Several blocks, with a cliff, a stuck area and an island across their borders."""
    readings = field(600, 700)[0].astype(np.float32)
    y, x = np.indices(readings.shape)
    readings += 3 * (x > 300 + y / 5) + 2 * (np.hypot(x - 175, y - 300) < 12)
    readings[420:, :400] = -1
    if kind == "grid":
        np.save("in.npy", readings)
        return "in.npy"
    chosen = np.random.default_rng(1).random(readings.shape) < 0.35
    table = np.column_stack([x[chosen], y[chosen], readings[chosen]])
    np.savetxt("in.csv", table, "%.6g", ",", header="x,y,value", comments="")
    return "in.csv"


@needs_mpi
@pytest.mark.parametrize("kind", ["grid", "points"])
def test_the_review_gives_the_same_bytes_however_it_is_run(tilefit, field, kind):
    job = f"fit {save_rough_input(field, kind)} -o m.tfit --flags flags.npy --backend cpu"
    job += " --cleaned cleaned.npy --fitted fit.csv"

    def outputs():
        return [*take_outputs(), Path("cleaned.npy").read_bytes()]

    tilefit(f"{job} --threads 3")
    expected = outputs()
    room = Path("fit.csv").stat().st_size - 1
    assert "--resume" in tilefit.error(f"{job} --threads 1", preexec_fn=files_up_to(room))
    assert tilefit.json(f"{job} --resume")["resumed"] > 0
    assert outputs() == expected
    done = launch(tilefit, 2, f"{job} --memory 64M")
    assert done.returncode == 0, done.stderr
    assert outputs() == expected


@needs_mpi
def test_a_failure_on_one_rank_ends_the_job(tilefit, field):
    np.save("in.npy", field(1100, 1500)[0].astype(np.float32))
    second = [":", "-n", "1", *tilefit.command(JOB.replace("in.npy", "absent.npy"))]
    done = launch(tilefit, 1, [*JOB.split(), *second])
    assert done.returncode != 0
    assert "absent.npy" in done.stderr
    assert not any(Path(name).exists() for name in OUTPUTS)


# With this memory, 1024 x 1024 readings are two slabs.
SLOW_JOB = f"{JOB} --tile 16 --method lp --threads 1 --memory 16M"


def interrupt(tilefit, how, journal_bytes, line=SLOW_JOB, model="m"):
    """Signals a job once its journal has this size. Returns its exit status."""
    with subprocess.Popen(tilefit.command(line), stderr=subprocess.DEVNULL) as job:
        while job.poll() is None:
            journals = Path().glob(f".{model}.*journal*")
            if sum(path.stat().st_size for path in journals) >= journal_bytes:
                job.send_signal(how)
                break
            time.sleep(0.002)
        return job.wait()


def test_a_killed_job_resumes_to_the_same_bytes(tilefit, field):
    np.save("in.npy", field(1024, 1024)[0].astype(np.float32))
    tilefit(SLOW_JOB)
    expected = take_outputs()
    resumed = []
    for how, share in [(signal.SIGKILL, 0), (signal.SIGKILL, 0.6), (signal.SIGTERM, 0.2)]:
        status = interrupt(tilefit, how, max(1, share * len(expected[0])))
        assert status == (-how if how == signal.SIGKILL else 128 + how)
        assert not any(Path(name).exists() for name in OUTPUTS)
        resumed.append(tilefit.json(f"{SLOW_JOB} --resume")["resumed"])
        assert take_outputs() == expected
        assert os.listdir() == ["in.npy"]
    assert resumed[-1] > 0


def test_resume_refuses_a_changed_job(tilefit, field):
    readings = field(1024, 1024)[0].astype(np.float32)
    np.save("in.npy", readings)
    assert interrupt(tilefit, signal.SIGINT, 10000) == 128 + signal.SIGINT
    assert "options have changed" in tilefit.error(f"{SLOW_JOB} --resume --degree 2")
    readings[1000, 1000] += 1
    np.save("in.npy", readings)
    assert "input has changed" in tilefit.error(f"{SLOW_JOB} --resume")


def test_two_jobs_cannot_share_any_output(tilefit, field):
    readings, _, faulty = field(1024, 1024)
    np.save("in.npy", readings.astype(np.float32))
    np.save("other.npy", field()[0])
    with subprocess.Popen(tilefit.command(SLOW_JOB)) as first:
        while first.poll() is None and not list(Path().glob(".*journal*")):
            time.sleep(0.002)
        first.send_signal(signal.SIGSTOP)
        second = subprocess.run(
            tilefit.command("fit other.npy -o other.tfit --flags ./flags.npy"),
            capture_output=True,
            text=True,
            check=False,
        )
        first.send_signal(signal.SIGCONT)
    assert (first.returncode, second.returncode) == (0, 1)
    assert "another tilefit job is writing ./flags.npy" in second.stderr
    assert np.load("flags.npy").shape == faulty.shape
    assert sorted(os.listdir()) == ["flags.npy", "in.npy", "m.tfit", "other.npy"]


def test_resume_does_not_take_another_jobs_partial_output(tilefit, field):
    readings = field(1024, 1024)[0].astype(np.float32)
    np.save("in.npy", readings)
    np.save("other.npy", readings[::-1])
    tilefit(SLOW_JOB)
    expected = take_outputs()
    assert interrupt(tilefit, signal.SIGTERM, 0.2 * len(expected[0])) == 128 + signal.SIGTERM
    other = SLOW_JOB.replace("in.npy", "other.npy").replace("m.tfit", "other.tfit")
    assert interrupt(tilefit, signal.SIGTERM, 0.2 * len(expected[0]), other, "other") > 128
    assert tilefit.json(f"{SLOW_JOB} --resume")["resumed"] == 0
    assert take_outputs() == expected


@pytest.mark.parametrize("output", ["out.npy", "out.csv", "out.nc", "out.tif", "out.fits"])
def test_a_full_disk_keeps_the_earlier_output(tilefit, field, output):
    np.save("in.npy", field(200, 200)[0])
    Path(output).write_text("earlier")
    assert output in tilefit.error(f"fit in.npy --fitted {output}", preexec_fn=files_up_to(100_000))
    assert Path(output).read_text() == "earlier"
    assert sorted(os.listdir()) == ["in.npy", output]


@pytest.mark.parametrize("short", [1, 100, 3000, 20_000])
def test_a_netcdf_file_that_fails_as_it_is_closed_is_an_error_and_no_crash(tilefit, field, short):
    readings = xarray.Dataset({"v": (("y", "x"), field(60, 60)[0])})
    readings.to_netcdf("in.nc", encoding={"v": {"zlib": True}})
    for output in ("--cleaned", "--fitted"):
        tilefit(f"fit in.nc {output} out.nc")
        room = Path("out.nc").stat().st_size - short
        assert "out.nc" in tilefit.error(f"fit in.nc {output} out.nc", preexec_fn=files_up_to(room))


@pytest.mark.parametrize("name", ["classic.nc", "hdf5.nc", "in.tif", "in.fits"])
def test_a_full_disk_in_the_last_conversion_keeps_the_work(tilefit, field, name):
    """Each input has more in it than the readings, so its copy is the job's largest file."""
    readings = field(200, 200)[0]
    more = np.random.default_rng(1).random((3, 200, 200))
    both = xarray.Dataset({"1": (("y", "x"), readings), "more": (("z", "y", "x"), more)})
    both.to_netcdf("classic.nc", format="NETCDF3_CLASSIC")
    both.to_netcdf("hdf5.nc", encoding={"1": {"zlib": True}})
    gdal_array.SaveArray(np.array([readings, *more]), "in.tif").FlushCache()
    fits.HDUList([fits.PrimaryHDU(more), fits.ImageHDU(readings)]).writeto("in.fits")
    output = Path("out" + Path(name).suffix)
    job = f"fit {name} --var 1 --cleaned {output} --flags flags.npy"
    tilefit(job)
    size, flags = output.stat().st_size, np.load("flags.npy")
    for room in (size // 2, size - 10):
        output.write_text("earlier")
        assert "--resume" in tilefit.error(job, preexec_fn=files_up_to(room))
        assert output.read_text() == "earlier"
        assert tilefit.json(f"{job} --resume")["resumed"] > 0
        assert output.stat().st_size == size
        assert np.array_equal(np.load("flags.npy"), flags)
        assert not list(Path().glob(".*"))


def test_progress_shows_on_a_terminal_and_not_in_a_log(tilefit, field):
    np.save("in.npy", field(1024, 1024)[0].astype(np.float32))
    assert tilefit(SLOW_JOB).stderr == ""
    np.save("in.npy", field(2048, 2048)[0].astype(np.float32))
    ours, theirs = os.openpty()
    with subprocess.Popen(tilefit.command(SLOW_JOB), stdout=theirs, stderr=theirs) as job:
        os.close(theirs)
        first = os.read(ours, 1000).decode()
        job.kill()
    os.close(ours)
    assert "left" in first
    assert "readings/s" in first
