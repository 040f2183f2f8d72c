"""``gpusym doctor``."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from gpusym._version import __version__
from gpusym.cli.options import BackendName
from gpusym.errors import BackendError

if TYPE_CHECKING:
    from gpusym.backends import Backend


def doctor(
    backend: BackendName = "auto",
    quick: Annotated[
        bool, Option("--quick", help="Check small batches only, and measure no speeds.")
    ] = False,
) -> None:
    """Check that this machine gives right answers, and see how fast.

    Reports the driver, CuPy and each GPU, with the remedy for whatever is missing. Then runs every
    primitive on each GPU and on one CPU core, against the reference. Fails if any disagrees.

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


def _say(label: str, text: str) -> None:
    print(f"{label:<10}{text}", flush=True)


def _report_software() -> None:
    import platform

    from gpusym.backends.cuda.driver import driver_version, load_cupy

    _say("gpusym", f"{__version__}, Python {platform.python_version()}, {platform.platform()}")
    version = driver_version()
    _say("Driver", f"supports CUDA {version}" if version else "not found")
    try:
        _say("CuPy", load_cupy().__version__)
    except BackendError as error:
        _say("CuPy", str(error))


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
