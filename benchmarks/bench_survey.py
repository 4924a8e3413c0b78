"""`--out` and `--sensitivity`, beside the command without them; a survey of 20 clouds, beside 20 commands."""

import json
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import report, run_dcf

import dcf_revisited as dcf

CLOUDS, WORKERS = 20, 2
TIMED = 4  # so many of the clouds are run as commands, and their time is scaled to all


def options():
    command = ["estimate", dcf.sample_path("demo.fits")]
    with TemporaryDirectory() as folder:
        rounds = [
            [run_dcf(*command, *more).processor_seconds for more in ([], ["--out", folder], ["--sensitivity"])]
            for _ in range(2)
        ]
    alone, written, varied = map(min, *rounds)
    report("`dcf --help`", run_dcf("--help").processor_seconds)
    report("`dcf estimate --out` on the 128² demo", written, beside=("without `--out`", alone))
    report("`dcf estimate --sensitivity` on it", varied, beside=("without `--sensitivity`", alone))


def survey():
    with TemporaryDirectory() as folder:
        home, tables, commands = Path(folder), [], []
        for number in range(CLOUDS):
            maps = shutil.copy(dcf.sample_path(("demo.fits", "demo_clump.fits")[number % 2]), home / f"{number}.fits")
            tables.append(f'[clouds.{number}]\nstokes-file = "{maps.name}"\nseed = {number}\n')
            commands.append(["estimate", maps, "--seed", number, "--json", "--out", home / "alone" / str(number)])
        (home / "clouds.toml").write_text("".join(tables))
        alone = [run_dcf(*command) for command in commands[:TIMED]]
        command = ["survey", home / "clouds.toml", "--out", home / "survey", "--workers", WORKERS, "--json"]
        first, second = run_dcf(*command), run_dcf(*command)

    for cloud, each in zip(json.loads(first.output)["clouds"], alone, strict=False):
        assert abs(cloud["result"]["best"]["b_uG"] / json.loads(each.output)["best"]["b_uG"] - 1) < 1e-9
    elapsed, used = (
        CLOUDS / TIMED * sum(getattr(each, name) for each in alone) for name in ("seconds", "processor_seconds")
    )
    in_a_row = f"{CLOUDS} commands in a row"
    report(
        f"A survey of {CLOUDS} clouds with their reports, on two CPUs", first.seconds, "s elapsed", (in_a_row, elapsed)
    )
    report("Its processor time", first.processor_seconds, beside=(in_a_row, used))
    report("The same survey again, with nothing to do", second.processor_seconds)


if __name__ == "__main__":
    options()
    survey()
