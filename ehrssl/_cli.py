"""The command line. Each command imports what it needs, so that `--help` answers at once."""

import errno
import re
import shlex
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer
from typer import Argument, Option

from ehrssl import __version__
from ehrssl._support.console import RunError, say
from ehrssl._support.paths import project_folder, shipped

if TYPE_CHECKING:
    from ehrssl._workspace.study import StudyWorkspace

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_INPUT = "A study file, the name of a shipped study, an extract folder or one table."
_PLAN = "quick (minutes), full (the paper's grid at 100 replicates; hours) or a file."


def _folder(help: str) -> Any:
    return Option(metavar="DIR", help=help)


def _many(flag: str, help: str, metavar: str = "NAME") -> Any:
    return Option(f"--{flag}", metavar=metavar, help=f"{help} Repeatable.")


Exposures = Annotated[list[str] | None, _many("exposure", "Report this variable's coefficient.")]
Confounders = Annotated[list[str] | None, _many("confounder", "Adjust the exposures for this.")]
Surrogates = Annotated[
    list[str] | None, _many("surrogate", "Use this only to predict what has gaps.")
]
Join = Annotated[
    list[Path] | None,
    _many("join", "Join this table by patient id, such as a review sheet.", "FILE"),
]
Event = Annotated[str | None, Option(metavar="VALUE", help="The event of a two-valued outcome.")]
Out = Annotated[Path | None, _folder("Folder of the report. [default: reports/NAME]")]
Work = Annotated[Path | None, _folder("Folder of the work files. [default: data/work/NAME]")]
Notebooks = Annotated[Path | None, _folder("Use the edited notebooks in this folder.")]
Outcome = Annotated[str | None, Option(metavar="NAME", help="The outcome variable or column.")]
Extract = Annotated[Path | None, Option(metavar="PATH", help="Apply the study to this data.")]
MemoryLimit = Annotated[str | None, Option(metavar="SIZE", help="For the ETL, such as 4GB.")]
Replicates = Annotated[int | None, Option(min=0, metavar="R", help="Number of replicates.")]
Jobs = Annotated[int | None, Option(min=1, metavar="J", help="Processes. [default: cores, to 8]")]
Seed = Annotated[int | None, Option(min=0, metavar="S", help="Seed of every random draw.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Compute the replicates on this Dask cluster.")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ehrssl {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """From raw ICU tables to a report on an outcome that only some patients have."""


@app.command()
def run(
    context: typer.Context,
    given: Annotated[str | None, Argument(metavar="INPUT", help=_INPUT)] = None,
    out: Out = None,
    work: Work = None,
    outcome: Outcome = None,
    exposures: Exposures = None,
    confounders: Confounders = None,
    surrogates: Surrogates = None,
    join: Join = None,
    event: Event = None,
    replicates: Replicates = None,
    jobs: Jobs = None,
    seed: Seed = None,
    extract: Extract = None,
    notebooks: Notebooks = None,
    scheduler: Scheduler = None,
    memory_limit: MemoryLimit = None,
) -> None:
    """Build the cohort, fit the models and write the report.

    Without INPUT, runs the demo study on synthetic data.
    """
    from ehrssl._run.run import RunOptions
    from ehrssl._run.study import run_study

    name, workspace = _open_workspace(context)
    print(run_study(workspace, RunOptions(_out_folder(out, name), jobs, notebooks)))


@app.command()
def cohort(
    context: typer.Context,
    given: Annotated[str, Argument(metavar="INPUT", help=_INPUT)],
    work: Work = None,
    outcome: Outcome = None,
    exposures: Exposures = None,
    confounders: Confounders = None,
    surrogates: Surrogates = None,
    join: Join = None,
    event: Event = None,
    extract: Extract = None,
    memory_limit: MemoryLimit = None,
) -> None:
    """Run the ETL alone and print the attrition table."""
    import pandas as pd

    _, workspace = _open_workspace(context)
    built = workspace.cohort
    for message in built.notes:
        say(message)
    for message in [*built.warnings, *workspace.sampling.warnings]:
        say(f"Warning: {message}")
    remaining = {step: "not applicable" if n is None else n for step, n in built.attrition.rows()}
    if built.synthetic:
        print("Synthetic data")
    print(pd.Series(remaining).to_string())
    _ = workspace.roles  # a misspelt one is named now, not in the long run
    print(workspace.work / "cohort.parquet")


@app.command("plan")
def plan_review(
    context: typer.Context,
    labels: Annotated[int, Option(min=1, metavar="K", help="How many patients to review.")],
    given: Annotated[str | None, Argument(metavar="INPUT", help=_INPUT)] = None,
    work: Work = None,
    outcome: Outcome = None,
    exposures: Exposures = None,
    confounders: Confounders = None,
    surrogates: Surrogates = None,
    join: Join = None,
    event: Event = None,
    seed: Seed = None,
    extract: Extract = None,
    memory_limit: MemoryLimit = None,
) -> None:
    """Choose whom to review next, and print the interval widths to expect.

    Writes the sheet of patients to the work folder, and prints its path last.
    """
    from ehrssl._reports.review_plan import ReviewPlan

    if given is None and extract is None:
        advice = "name a study file, an extract folder or a table"
        raise typer.BadParameter(advice, param_hint="INPUT")
    _, workspace = _open_workspace(context)
    plan = ReviewPlan(workspace, labels)
    for message in plan.warnings:
        say(f"Warning: {message}")
    widths = plan.table().data
    assert widths is not None
    table = widths.to_string(index=False, float_format="{:.3g}".format)
    print(f"Expected width of the interval:\n{table}\n")
    print(f"{plan.finding()!r}\nThe same as a picture: {plan.plot}")
    flags = shlex.join(f"--join={path}" for path in plan.joined)
    print(f"Fill in the sheet from the top, then run or plan again with {flags}\n{plan.sheet}")


@app.command()
def init(
    extract: Annotated[Path, Argument(metavar="EXTRACT", help="An extract folder or one table.")],
    out: Annotated[Path, Option(metavar="FILE", help="The study file.")] = Path("study.toml"),
    outcome: Outcome = None,
    exposures: Exposures = None,
    confounders: Confounders = None,
    surrogates: Surrogates = None,
    join: Join = None,
    event: Event = None,
) -> None:
    """Say what an extract holds and lacks, and write a commented study file."""
    from ehrssl._config.template import start_study

    roles = {"exposures": exposures, "confounders": confounders, "surrogates": surrogates}
    print(start_study(extract, out, outcome, join=join, event=event, **roles))
    print(f"Wrote {out}. Edit it, then: ehrssl run {shlex.quote(str(out))}")


@app.command()
def simulate(
    plan: Annotated[str, Option(metavar="NAME", help=_PLAN)] = "quick",
    size: Annotated[list[str] | None, _many("size", "n and p, such as 300x1000.", "NxP")] = None,
    model: Annotated[list[int] | None, _many("model", "1, 2 or 3.", "M")] = None,
    part: Annotated[list[str] | None, _many("part", "errors, split or coverage.")] = None,
    replicates: Replicates = None,
    out: Out = None,
    work: Work = None,
    jobs: Jobs = None,
    seed: Seed = None,
    notebooks: Notebooks = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the paper's simulation study and report our errors beside its own."""
    from ehrssl._config.plan import load_plan
    from ehrssl._run.run import RunOptions
    from ehrssl._run.simulation import run_simulation
    from ehrssl._workspace.base import work_folder
    from ehrssl._workspace.simulation import SimulationWorkspace

    sizes = [_parse_size(text) for text in size] if size else None
    grid = {"sizes": sizes, "models": model or None, "parts": part or None}
    settings = load_plan(plan, replicates=replicates, seed=seed, **grid)
    work = work_folder(work, "simulations")
    workspace = SimulationWorkspace(plan=settings, work=work, scheduler=scheduler)
    print(run_simulation(workspace, RunOptions(_out_folder(out, "simulations"), jobs, notebooks)))


@app.command()
def synth(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    patients: Annotated[int | None, Option(min=1, metavar="N", help="Patients to make up.")] = None,
    seed: Seed = None,
) -> None:
    """Write a synthetic extract in MIMIC-III's layout."""
    from etl import write_synthetic_extract

    options: dict[str, Any] = {"patients": patients, "seed": seed}
    write_synthetic_extract(folder, **{k: v for k, v in options.items() if v is not None})
    print(folder)


@app.command()
def download(
    name: Annotated[str, Argument(metavar="NAME", help="challenge2012")],
    out: Annotated[Path | None, _folder("Where to put it. [default: data/NAME]")] = None,
    base_url: Annotated[str | None, Option(metavar="URL", help="Use this mirror.")] = None,
    outcomes: Annotated[bool, Option("--outcomes", help="Also its tables of deaths.")] = False,
) -> None:
    """Fetch and verify an open data set."""
    from etl import InputError, download_challenge2012

    if name != "challenge2012":
        raise InputError(f"'{name}' cannot be downloaded. The one open data set is challenge2012.")
    folder = out or project_folder() / "data" / name
    mirror = [base_url] if base_url else []
    download_challenge2012(folder, *mirror, progress=True, outcomes=outcomes)
    print(folder)


@app.command("notebooks")
def copy_notebooks(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to put them.")] = Path("notebooks"),
) -> None:
    """Write copies of the notebooks, to open in Jupyter or to edit."""
    from ehrssl._support.files import write_atomically

    for source in sorted(shipped("notebooks").glob("*.ipynb")):
        target = folder / source.name
        if target.exists():
            print(f"Kept {target}, which was there")
        else:
            write_atomically(target, source.read_bytes())
            print(f"Wrote {target}")
    print(f"To use them: ehrssl run INPUT --notebooks {shlex.quote(str(folder))}")


def _open_workspace(context: typer.Context) -> tuple[str, "StudyWorkspace"]:
    """The study's name and workspace, from the parameters of the command that is running."""
    from ehrssl._config.study import VARIABLE_ROLES, load_study
    from ehrssl._workspace.base import work_folder
    from ehrssl._workspace.study import StudyWorkspace

    option = context.params.get
    given, extract = option("given"), option("extract")
    if given is None:
        given, extract = ("demo" if extract is None else str(extract)), None
    overrides = ("outcome", "event", "join", "replicates", "seed", *VARIABLE_ROLES)
    name, study = load_study(given, extract=extract, **{key: option(key) for key in overrides})
    work = work_folder(option("work"), name)
    scheduler, limit = option("scheduler"), option("memory_limit")
    return name, StudyWorkspace(study=study, work=work, scheduler=scheduler, memory_limit=limit)


def _out_folder(given: Path | None, name: str) -> Path:
    return (given or project_folder() / "reports" / name).expanduser().absolute()


def _parse_size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)[x,](\d+)", text)):
        raise typer.BadParameter(f"write n and p as 300x1000, not '{text}'", param_hint="--size")
    return int(match[1]), int(match[2])


def _fail(message: str, status: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    # A batch system's stop signal is handled like Ctrl-C, so that the kernels are ended too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="ehrssl")
    except RunError as error:
        _fail(f"{error}\n{error.advice}", 1)
    except (PermissionError, NotADirectoryError, IsADirectoryError, FileExistsError) as error:
        _fail(f"{error.filename}: {error.strerror}. Check the path and its permissions.", 2)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        _fail(f"{'The disk is full: ' if full else ''}{error}\n{RunError.advice}", 1)
    except Exception as error:
        from etl import InputError

        if not isinstance(error, InputError):
            raise
        _fail(str(error), 2)
