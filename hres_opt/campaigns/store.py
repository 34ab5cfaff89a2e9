"""A folder of saved results: what it holds, how a campaign resumes from it, and what it refuses."""

import json
import platform
import shlex
import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hres_opt.blackbox.own.archive import SIMULATOR_FILE, load_sizing, save_sizing
from hres_opt.errors import InputError
from hres_opt.optima.both_sides import Optima
from hres_opt.plant.archive import MODEL_FILE, SERIES_FILE
from hres_opt.plant.sizing import Sizing
from hres_opt.scoring.campaign import FORMAT_VERSION, Campaign
from hres_opt.scoring.judging import placed
from hres_opt.scoring.runs import Run, Settings, Solver
from hres_opt.tables.writing import write_csv, write_whole
from hres_opt.version import __version__

MANIFEST = "campaign.json"
PROOFS = "proofs.json"
RESULTS = "results.json"
UNFINISHED = "unfinished"
TABLES = {
    "runs.csv": Campaign.runs_frame,
    "scores.csv": Campaign.to_frame,
    "comparisons.csv": Campaign.comparisons_frame,
    "history.csv": Campaign.history_frame,
    "ecdf.csv": Campaign.ecdf_frame,
}
REPORT = ("report.html", "figures", "tables")
OUR_NAMES = (
    *(MANIFEST, MODEL_FILE, SERIES_FILE, SIMULATOR_FILE, PROOFS, RESULTS, UNFINISHED),
    *TABLES,
    *REPORT,
)

_LIBRARIES = ("numpy", "scipy", "llvmlite", "pymoo", "cma", "pyomo", "highspy", "pandas", "pvlib")
_VERSIONS_THAT_SHAPE_A_RUN = ("hres-opt", "numpy", "pymoo", "cma")
_ANOTHER_FOLDER = "Nothing was changed. Give --out another folder."


def current_versions() -> dict[str, Any]:
    ours = {"hres-opt": __version__, "python": platform.python_version()}
    unused = {"numba": None}  # a released key, which must stay
    return ours | {library: version(library) for library in _LIBRARIES} | unused


def run_terms(
    solver: Mapping[str, Any], settings: Mapping[str, Any], versions: Mapping[str, str]
) -> dict[str, Any]:
    """All that decides a run besides the model and the seed. Equal terms give equal runs."""
    libraries = (*_VERSIONS_THAT_SHAPE_A_RUN, *["scipy"] * (solver["algorithm"] == "direct"))
    return {
        **solver["parameters"],
        "algorithm": solver["algorithm"],
        "evaluations": solver["budget"],
        "iterations": solver["iterations"],
        "penalty": settings["penalty"],
        "coordinates": settings.get("coordinates", "counts"),
        "code": solver["code_sha256"],
        **{f"{name} version": versions[name] for name in libraries},
    }


class Store:
    """The folder of one campaign. Opening it checks it, and writes nothing."""

    def __init__(self, folder: str | Path, problem: Sizing, command: str) -> None:
        self.folder, self._problem, self._command = Path(folder).expanduser(), problem, command
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file. Give --out a folder.")
        if not (self.folder / MANIFEST).exists():
            if taken := [name for name in OUR_NAMES if (self.folder / name).exists()]:
                raise InputError(
                    f"{self.folder} holds no saved campaign, and its {', '.join(taken)} would be "
                    f"overwritten. {_ANOTHER_FOLDER}"
                )
            return
        with _reading(self.folder / MANIFEST) as manifest:
            if manifest["fingerprint"] != problem.fingerprint:
                raise InputError(
                    f"{self.folder} holds results of a different model, or of other code, data, "
                    f"cases or --set values ({manifest['source']}). {_ANOTHER_FOLDER}"
                )
            if manifest["command"] != command:
                raise InputError(
                    f"{self.folder} holds results of `{manifest['command']}`. {_ANOTHER_FOLDER}"
                )

    def saved_runs(self) -> list[tuple[dict[str, Any], Run]]:
        """Every saved run that did not end in an error, with its terms."""
        saved = []
        if (self.folder / RESULTS).exists():
            with _reading(self.folder / RESULTS) as results:
                terms = {
                    solver["label"]: run_terms(solver, results["settings"], results["versions"])
                    for solver in results["solvers"]
                }
                saved += [(terms[run["solver"]], Run.from_dict(run)) for run in results["runs"]]
        for path in self._parts():
            with _reading(path) as part:
                then = {"coordinates": "counts"} | part["terms"]
                saved += [(then, Run.from_dict(run)) for run in part["runs"]]
        return [(terms, run) for terms, run in saved if run.error is None]

    def saved_seeds(self) -> set[int]:
        return {run.seed for _, run in self.saved_runs()}

    def saved_repeats(self) -> dict[str, bool | None]:
        """Whether each solver of a finished campaign gave the same run for the same seed."""
        if not (self.folder / RESULTS).exists():
            return {}
        with _reading(self.folder / RESULTS) as results:
            return {solver["label"]: solver.get("repeats") for solver in results["solvers"]}

    def reusable_runs(
        self, terms: Mapping[str, Mapping[str, Any]], rerun: Collection[str]
    ) -> list[Run]:
        """Runs that ended by themselves. Only those of the solvers in `rerun` may be lost."""
        saved = [(then, run) for then, run in self.saved_runs() if run.solver not in rerun]
        for then, run in saved:
            now = terms.get(run.solver)
            again = f"Add --rerun {shlex.quote(run.solver)} to replace its runs"
            if now is None:
                self.refuse(run, "that this campaign leaves out", "Add it to --solvers")
            elif now["algorithm"] is None and now["code"] is None:
                self.refuse(run, "and it cannot be pickled to tell if it has changed", again)
            elif now != then:
                name = next(name for name in (*now, *then) if now.get(name) != then.get(name))
                change = f"{name} = {then.get(name)}, not {now.get(name)}"
                self.refuse(run, f"made with {'other code' if name == 'code' else change}", again)
        return [run for _, run in saved if not run.timed_out]

    def refuse(self, run: Run, reason: str, remedy: str | None = None) -> None:
        advice = f"Nothing was changed. {remedy}, or give --out another folder."
        raise InputError(
            f"{self.folder} holds a run of {run.solver} (seed {run.seed}) {reason}. "
            f"{advice if remedy else _ANOTHER_FOLDER}"
        )

    def forget(self, labels: Collection[str]) -> None:
        """Drop these solvers' runs. The others are written anew first, so a kill loses none."""
        saved, old_parts = self.saved_runs(), self._parts()
        for label in {run.solver for _, run in saved} - set(labels):
            kept = [(terms, run) for terms, run in saved if run.solver == label]
            self.add(kept[0][0], [run for _, run in kept])
        for path in (self.folder / RESULTS, *old_parts):
            path.unlink(missing_ok=True)

    def saved_optima(self, settings: Settings) -> Optima | None:
        """The saved proofs, unless they are unfinished and their time limit or gap has changed."""
        if not (self.folder / PROOFS).exists():
            return None
        with _reading(self.folder / PROOFS) as proofs:
            optima = Optima.from_dict(self._problem, proofs["optima"])
            finished = all(o.status == "optimal" for o in (optima.milp, optima.black_box) if o)
            then = proofs["time_limit_s"], proofs.get("milp_gap")
            same = then == (settings.time_limit_s, settings.milp_gap)
            return optima if finished or same else None

    def begin(self, optima: Optima, settings: Settings) -> None:
        """Claim the folder, and save the model and its proofs."""
        Store(self.folder, self._problem, self._command)  # the proofs took time, so look again
        self.folder.mkdir(parents=True, exist_ok=True)
        manifest = {
            "command": self._command,
            "source": self._problem.source,
            "fingerprint": self._problem.fingerprint,
            "input_hashes": dict(self._problem.input_hashes),
        }
        _write_json(self.folder / MANIFEST, manifest, indent=2)
        with TemporaryDirectory() as drafts:
            save_sizing(self._problem, Path(drafts))
            for path in Path(drafts).iterdir():
                write_whole(self.folder / path.name, path.read_bytes())
        self.save_optima(optima, settings)

    def save_optima(self, optima: Optima, settings: Settings) -> None:
        limits = {"time_limit_s": settings.time_limit_s, "milp_gap": settings.milp_gap}
        _write_json(self.folder / PROOFS, limits | {"optima": optima.to_dict(with_schedules=True)})

    def add(self, terms: Mapping[str, Any], runs: Sequence[Run]) -> None:
        (self.folder / UNFINISHED).mkdir(exist_ok=True)
        part = {"terms": terms, "runs": [asdict(run) for run in runs]}
        _write_json(self.folder / UNFINISHED / f"runs-{uuid.uuid4().hex}.json", part)

    def finish(self, campaign: Campaign) -> None:
        for name, table in TABLES.items():
            write_csv(table(campaign), self.folder / name)
        _write_json(self.folder / RESULTS, campaign.to_dict(with_histories=True))
        for path in (*self._parts(), *(self.folder / UNFINISHED).glob(".runs-*.tmp")):
            path.unlink(missing_ok=True)
        with suppress(OSError):  # not there, or the user keeps something in it
            (self.folder / UNFINISHED).rmdir()

    def _parts(self) -> list[Path]:
        return sorted((self.folder / UNFINISHED).glob("runs-*.json"))


def load_results(folder: str | Path) -> Campaign:
    """The campaign that `--out` saved. It needs nothing outside the folder."""
    folder = Path(folder).expanduser()
    if not (folder / MANIFEST).is_file():
        raise InputError(
            f"{folder} holds no saved results: it has no {MANIFEST}. Name the folder that "
            "`crosscheck` or `score` was given as --out."
        )
    with _reading(folder / MANIFEST) as manifest:
        command = manifest["command"]
    if not (folder / RESULTS).exists():
        raise InputError(f"{folder} is unfinished. Run the same `{command}` again to resume it.")
    problem = load_sizing(folder)
    with _reading(folder / PROOFS) as proofs:
        optima = Optima.from_dict(problem, proofs["optima"])
    with _reading(folder / RESULTS) as results:
        return Campaign(
            problem,
            optima,
            Settings(**_known(Settings, results["settings"])),
            tuple(Solver(**_known(Solver, solver)) for solver in results["solvers"]),
            tuple(placed(Run.from_dict(run), optima) for run in results["runs"]),
            results["versions"],
            tuple(results["table_notes"]),
        )


def _known(kind: Any, saved: Mapping[str, Any]) -> dict[str, Any]:
    """Keys that a later version added are passed over."""
    return {field.name: saved[field.name] for field in fields(kind) if field.name in saved}


def _write_json(path: Path, document: Mapping[str, Any], indent: int | None = None) -> None:
    versioned = {"format_version": FORMAT_VERSION, **document}
    write_whole(path, (json.dumps(versioned, indent=indent, allow_nan=False) + "\n").encode())


@contextmanager
def _reading(path: Path) -> Iterator[Any]:
    """A saved document. Whatever is wrong with it, here or in the block, is named as damage."""
    try:
        document = json.loads(path.read_bytes())
        if document["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format_version {document['format_version']}, and this hres-opt "
                f"reads only up to {FORMAT_VERSION}. Upgrade hres-opt."
            )
        yield document
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is missing, damaged or not from hres-opt ({type(error).__name__}: {error}). "
            "Restore it, or run the command again into a new folder."
        ) from None
