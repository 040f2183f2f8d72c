"""``gpusym doctor``."""

from typing import TYPE_CHECKING, Annotated

from gpusym._version import __version__
from gpusym.cli.options import BackendName
from gpusym.cli.signatures import Option
from gpusym.errors import BackendError

if TYPE_CHECKING:
    from gpusym.backends import Backend

_PACKAGES = ("numpy", "numba", "dask", "zarr")


def doctor(
    backend: BackendName = "auto",
    quick: Annotated[
        bool, Option("--quick", help="Check small batches only, and measure no speeds.")
    ] = False,
) -> None:
    """Check that this machine gives right answers, and see how fast.

    Reports the driver, CuPy and each GPU, with the remedy for whatever is missing. Then runs every
    primitive on each GPU and on one CPU core, against the reference. With a GPU, it also times a
    short analysis there and on all the cores. Fails if any result disagrees. What it prints is
    meant to be pasted into a bug report.

    \b
    Examples:
      gpusym doctor
      gpusym doctor --backend cuda --quick    # fails unless every GPU works
    """
    from gpusym.backends import choose_backend, choose_cpu, get_backend
    from gpusym.backends.selfcheck import QUICK, THOROUGH

    _report_software()
    choice = choose_backend(backend)
    _say("Back end", f"{choice.name} ({choice.reason})")

    tried = {"CPU": get_backend(choose_cpu().name if choice.name == "cuda" else choice.name)}
    if tried["CPU"].name == "numba":
        from gpusym.backends.numba.compiler import describe_compiler

        _say("Compiler", describe_compiler())
    tried |= _gpus(choice.gpus)
    shapes = QUICK if quick else THOROUGH
    failed = [label for label, one in tried.items() if not _check(label, one, shapes)]
    if failed:
        raise BackendError(
            f"the check failed on {' and '.join(failed)}; choose another --backend, hide a faulty "
            "GPU with CUDA_VISIBLE_DEVICES, and please report the output above"
        )
    if not quick:
        _report_speeds(tried)
        if choice.gpus:
            _report_race(tried["CPU"].name)


def _say(label: str, text: str) -> None:
    print(f"{label:<10}{text}", flush=True)


def _report_software() -> None:
    import os
    import platform

    import psutil

    from gpusym.backends.cuda.driver import driver_version, load_cupy
    from gpusym.workers.threads import usable_cores

    _say("gpusym", f"{__version__}, Python {platform.python_version()}, {platform.platform()}")
    _say("Packages", ", ".join(f"{name} {_version_of(name)}" for name in _PACKAGES))
    _say("Machine", f"{usable_cores()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB")
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        _say("Visible", f"CUDA_VISIBLE_DEVICES={visible}")
    version = driver_version()
    _say("Driver", f"supports CUDA {version}" if version else "not found")
    try:
        _say("CuPy", load_cupy().__version__)
    except BackendError as error:
        _say("CuPy", str(error))


def _version_of(package: str) -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version(package)
    except PackageNotFoundError:
        return "missing"


def _gpus(count: int) -> dict[str, "Backend"]:
    from gpusym.backends.cuda.backend import unchecked

    return {f"GPU {gpu}": unchecked(gpu) for gpu in range(count)}


def _check(label: str, backend: "Backend", shapes: tuple[tuple[int, ...], ...]) -> bool:
    from gpusym.backends.selfcheck import PRIMITIVES, disagreements

    _say(label, backend.describe_device())
    try:
        wrong = disagreements(backend, shapes)
    except (BackendError, MemoryError) as error:
        _say("", f"FAILED: {error}")
        return False
    if wrong:
        _say("", f"FAILED: differs from the reference in {', '.join(wrong)}")
    else:
        _say("", f"all {len(PRIMITIVES)} checks agree with the reference")
    return not wrong


def _report_speeds(backends: dict[str, "Backend"]) -> None:
    from gpusym.backends.selfcheck import PRIMITIVES
    from gpusym.backends.throughput import WINDOW, counts_pairs, throughputs

    print(f"\nSpeed on synthetic ECG windows of {WINDOW} samples; the CPU's is that of one core.")
    columns = [throughputs(backend) for backend in backends.values()]
    print(f"{'':<32}", *(f"{label:>15}" for label in backends))
    for name in PRIMITIVES:
        unit = "pairs/s" if counts_pairs(name) else "windows/s"
        print(f"{name:<22}{unit:>10}", *(f"{rates[name]:>15,.0f}" for rates in columns))


def _report_race(cpu: str) -> None:
    from gpusym.cli.trial import race
    from gpusym.workers.threads import usable_cores

    print("\nA short analysis of synthetic ECG, from the corpus to the results.", flush=True)
    heats = race(cpu, usable_cores())
    print(f"{'':<32}{'All cores':>12}{'All GPUs':>12}{'Speed-up':>10}  Results")
    for work, on_cpu, on_gpu, agrees in heats:
        verdict = "agree" if agrees else "DIFFER"
        print(f"{work:<32}{on_cpu:>10.2f} s{on_gpu:>10.2f} s{on_cpu / on_gpu:>9.1f}x  {verdict}")
    if not all(heat.agrees for heat in heats):
        raise BackendError(
            "the GPU's results differ from the CPU's; pass --backend numba, and please report the "
            "output above"
        )
