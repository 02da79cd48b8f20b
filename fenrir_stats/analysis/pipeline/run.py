"""Taking the steps on one star, and saving the results as each ends."""

import warnings
from collections.abc import Callable, Sequence

from ..._checks import FrozenMapping
from ..._reuse import reusing
from ...errors import FenrirWarning, InputError, WarningText, warning_kind
from ...report.files import to_builtin
from ...report.progress import Narrator
from .commands import command_of
from .folder import Figures, Folder
from .request import STEPS, Request
from .result import Analysis, Step
from .star import Star
from .steps import Call, NotApplicable, Planner

# These steps are taken only where the data support them, so a refusal of the data is no failure.
_IF_SUPPORTED = ("bispectrum", "comparison", "spots")


def analysed(
    star: Star,
    request: Request,
    narrator: Narrator,
    folder: Folder | None = None,
    *,
    source: Sequence[str] = (),
    inputs: Sequence[str] = (),
    workers: int | None = None,
    on_warning: Callable[[str], None] = lambda text: None,
) -> Analysis:
    """`source` is the words of a command that read the star, and `inputs` are its files."""
    figures, search = Figures(), None
    steps = {"read": Step("done", result=star.series, choices=star.choices)}
    texts = list(star.series.source.warnings)
    given = star.described() | {"warnings": [*texts], "warning_kinds": [*map(warning_kind, texts)]}

    def so_far() -> Analysis:
        found = star.series, FrozenMapping(steps), FrozenMapping(vars(request)), tuple(texts)
        return Analysis(*found, to_builtin(given), len(steps) > len(STEPS), figures, inputs)

    planner = Planner(star, request, workers, lambda: so_far().to_dict()["rotation"])
    with reusing():
        for name, words in STEPS.items():
            try:
                if name in request.skip:
                    raise NotApplicable("You asked to skip it.")
                call = getattr(planner, name)()
            except NotApplicable as reason:
                steps[name] = Step("skipped", str(reason))
                continue
            narrator.doing(_sentence(words))
            search = call if name == "planets" else search
            steps[name] = step = _taken(name, call, command_of(name, call, search, request, source))
            new = getattr(step.result, "warnings", ())
            if step.status == "done":
                planner.results[name] = step.result
            elif step.status == "failed":
                planner.failed.add(name)
                new = [WarningText(f"{_sentence(words)} failed. {step.reason}", "dropped")]
            narrator.say(f"{name}: {step.status}")
            for text in new:
                if text not in texts and not _is_superseded(name, text, request):
                    texts.append(text)
                    on_warning(text)
            if folder is not None:
                narrator.doing("Saving")
                folder.replace(so_far()._files())
    result = so_far()
    if folder is not None:
        folder.replace(result._files())
    return result


def _taken(name: str, call: Call, command: str | None) -> Step:
    options = FrozenMapping(call.options)
    try:
        with warnings.catch_warnings(action="ignore", category=FenrirWarning):
            result = call.function(call.data, **options)
            # Some numbers are computed when they are first read, and that can fail too.
            report = result.to_dict()
    except Exception as error:
        is_refusal = isinstance(error, InputError)
        reason = str(error) if is_refusal else f"{type(error).__name__}: {error}"
        status = "skipped" if is_refusal and name in _IF_SUPPORTED else "failed"
        return Step(status, reason, None, options, command)
    return Step("done", None, result, options, command, call.choices, report)


def _is_superseded(step: str, warning: str, request: Request) -> bool:
    """The search warns that its errors are rough, and advises the joint fit that follows it."""
    return step != "fit" and "n_samples=" in warning and "fit" not in request.skip


def _sentence(words: str) -> str:
    return words[0].upper() + words[1:]
