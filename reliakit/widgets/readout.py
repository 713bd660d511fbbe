"""The words and numbers under the figure, as HTML."""

from __future__ import annotations

import math
from html import escape

import numpy as np

from .accuracy import Errors
from .axes import Range
from .one_history import OneHistory
from .scenes import Result, Scene
from .session import Request
from .spacing import is_uniform


def plain(words: str) -> str:
    """Text that stays text: no markup, and no pair of dollars for a notebook to set as mathematics."""
    return escape(words).replace("$", "<span>$</span>")


def block(content: str) -> str:
    """HTML in the explorer's own style."""
    return f'<div class="reliakit-text tex2jax_ignore mathjax_ignore">{content}</div>'


def message(sentence: str, is_problem: bool = False) -> str:
    """A note or a problem, or nothing."""
    kind = "reliakit-problem" if is_problem else "reliakit-note"
    return block(f'<div class="{kind}">{plain(sentence)}</div>') if sentence else ""


def as_sentence(words: str) -> str:
    """A warning or an error with a capital and a full stop. A name in code, such as `build(...)`, keeps its case."""
    starts_with_word = words.split(" ", 1)[0].isalpha()
    sentence = words[:1].upper() + words[1:] if starts_with_word else words
    return sentence if sentence.endswith((".", "?", "…")) else f"{sentence}."


def notes(scene: Scene, limits: Range, can_fit: bool = True) -> str:
    """What the user should know about a scene, in a few sentences."""
    sentences = list(scene.settings.request.design.warnings)
    if scene.truth and scene.truth.reason:
        sentences.append(scene.truth.reason)
    if scene.done == scene.settings.request.replications:
        sentences += scene.warnings
    values = next(iter(scene.curves.values())).estimate.values
    if scene.history is None and ((values < limits[0]) | (values > limits[1])).any():
        sentences.append("Some points are off the axis" + ('; "Fit the axis" shows them' if can_fit else ""))
    return " ".join(map(as_sentence, sentences))


def readout(scene: Scene) -> str:
    """The table of errors, the settings, and what follows from them."""
    lines = [f"<b>{_settings(scene)}</b>"]
    if scene.history is not None:
        lines.append(history_lesson(scene, scene.history))
    else:
        lines.append(_comparison(scene, scene.result) if scene.result else "")
        lines.append("" if scene.kept else _match(scene))
    return block(f'<div class="reliakit-readout">{_table(scene)}<div>{"<br>".join(filter(None, lines))}</div></div>')


def _spacing(request: Request) -> str:
    widths = np.diff(request.grid)
    if is_uniform(np.array(request.grid)):
        return f"Δ = {widths.mean():.5g}"
    return f"Δ from {widths.min():.3g} to {widths.max():.3g}"


def _settings(scene: Scene) -> str:
    request = scene.settings.request
    count = f"{scene.done:,}"
    if scene.done < request.replications:
        count += f" of {request.replications:,}, refining"
    return f"{_spacing(request)}, N = {len(request.grid) - 1}, horizon = {request.horizon:.6g}, M = {count}"


def _table(scene: Scene) -> str:
    def row(tag: str, cells: list[str]) -> str:
        return f'<tr data-curve="{cells[0]}">' + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"

    unknown = "unknown" if scene.truth else "…"
    rows = [row("td", [method, *_cells(scene.errors[method], unknown)]) for method in scene.methods]
    return f"<table>{row('th', ['RMS error', 'noise', 'bias', 'total'])}{''.join(rows)}</table>"


def _cells(errors: Errors, unknown: str) -> list[str]:
    numbers = errors.noise, errors.bias, math.hypot(errors.noise, errors.bias)
    noise, bias, total = (unknown if math.isnan(number) else f"{number:.3g}" for number in numbers)
    if errors.noise == 0:  # histories that all agree do not prove that the next would
        return ["none seen", bias, total if errors.bias else unknown]
    return [noise, bias, total]


def _match(scene: Scene) -> str:
    """How many replications the pointwise estimate needs to be as sure as the interval one."""
    if not {"interval", "pointwise"} <= set(scene.errors):
        return ""
    interval, pointwise = scene.errors["interval"], scene.errors["pointwise"]
    if not (interval.noise > 0 and pointwise.noise > 0):
        return ""
    ratio = (pointwise.point / interval.point) ** 2
    return (
        f"A point's standard error is {interval.point:.3g} by intervals and {pointwise.point:.3g} pointwise. To match, "
        f"the pointwise estimate needs <b>{ratio * scene.done:,.0f}</b> replications ({ratio:,.1f} times as many)."
    )


def kept_label(kept: Request, present: Request) -> str:
    """The design of a kept run, and whatever else sets it apart from the present one."""
    parts = [kept.design.label] if kept.design.label else []
    if kept.grid != present.grid:
        parts.append(_spacing(kept))
    if kept.replications != present.replications:
        parts.append(f"M = {kept.replications:,}")
    if kept.seed != present.seed:
        parts.append(f"seed {kept.seed}")
    return ", ".join(parts) or "these settings"


def _overall(result: Result) -> str:
    """An estimate with its band, to the digits that the band's width deserves."""
    numbers = [result.overall[name].item() for name in ("estimate", "lower", "upper")]
    width = numbers[2] - numbers[1]
    style = f",.{max(1 - math.floor(math.log10(width)), 0)}f" if 0 < width < math.inf else ".6g"
    estimate, lower, upper = (format(number, style) for number in numbers)
    return f"<b>{estimate}</b> ({lower} to {upper})"


def _comparison(scene: Scene, result: Result) -> str:
    what = "At the horizon" if scene.settings.subject.offer.builds_up else "Mean over the horizon"
    parts = [f"{what}, with its 95% band: {_overall(result)}."]
    for kept in scene.kept:
        until = "" if kept.request.horizon == result.request.horizon else f", horizon = {kept.request.horizon:.6g}"
        parts.append(f"Kept, {plain(kept_label(kept.request, result.request))}{until}: {_overall(kept)}.")
    return "<br>".join(parts)


def history_lesson(scene: Scene, history: OneHistory) -> str:
    """What each estimator takes from the history in view."""
    words = "The pointwise estimate takes only the <b>dots</b> at the Δ marks. "
    if history.averages is None:
        words += "Each tells of all the time before it, so nothing between the marks is lost. "
    else:
        words += "The interval estimate takes each <b>shaded area</b>, over Δ, and so misses no change. "
    words += "A curve is the mean of M such histories."
    if history.times[-1] < scene.settings.request.horizon:
        words += f" This one has too many events to draw beyond time {history.times[-1]:.4g}."
    elif not np.ptp(history.values):
        words += f" Nothing changes in this one{_livelier(scene)}."
    return words


def _livelier(scene: Scene) -> str:
    """A pointer to the first history in which something changes, if the run holds its histories one by one."""
    samples = next(iter(scene.curves.values())).encoding.get("samples")
    if samples is None or samples.values["size"].max() > 1 or scene.settings.subject.offer.factors:
        return ""
    values = samples.values.transpose("replication", ...).values
    changing = np.flatnonzero(np.ptp(values.reshape(len(values), -1), axis=1))
    return f"; try number {changing[0]}" if changing.size else ""
