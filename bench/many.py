"""200 frames cleaned as files in one job, beside the same as one stack, and a process for each."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import BUILD, best_in_turns, print_head, print_row, run
from inputs import wavy, with_spikes

FRAMES = 200


def clean(*arguments: object) -> None:
    run(BUILD / "tilefit", "fit", *arguments, "--backend", "cpu", quiet=True)


def one_by_one(frames: list[Path], folder: Path, threads: int) -> None:
    for frame in frames:
        clean(frame, "--cleaned", folder / frame.name, "--threads", threads)


def compare(folder: Path, shape: tuple[int, int], threads: int) -> None:
    stack = with_spikes(wavy(FRAMES, *shape), 0.02)
    np.save(folder / "stack.npy", stack)
    frames = [folder / f"{k:03}.npy" for k in range(FRAMES)]
    for path, frame in zip(frames, stack, strict=True):
        np.save(path, frame)
    alone, together = folder / "alone", folder / "together"
    alone.mkdir(exist_ok=True)
    job = partial(clean, "--threads", threads, "--cleaned")
    files, whole = best_in_turns(
        partial(job, together / "{name}", *frames),
        partial(job, folder / "cleaned.npy", folder / "stack.npy", "--each", 0),
    )
    (loop,) = best_in_turns(partial(one_by_one, frames, alone, threads), rounds=1)
    same = sum((alone / x.name).read_bytes() == (together / x.name).read_bytes() for x in frames)
    seconds = (f"{time:.2f}" for time in (whole, files, files / whole, loop / whole))
    print_row([f"{shape[0]} x {shape[1]}", threads, *seconds, same])


def main() -> None:
    columns = ("stack, s", "files, s", "files / stack", "shell loop / stack", "with a loop's bytes")
    print_head(f"{FRAMES} frames, with the cleaned files", "frame", "threads", *columns)
    for shape in ((240, 320), (512, 640)):
        for threads in (1, 2):
            with tempfile.TemporaryDirectory() as name:
                compare(Path(name), shape, threads)


if __name__ == "__main__":
    main()
