"""What `tune` must say beside its scores."""

import numpy as np

from splinegate_golden.arrays import Flags, runs_in
from splinegate_golden.cores.learning.halves import Halves
from splinegate_golden.cores.learning.validation import known_rms, rms
from splinegate_golden.errors import counted, note
from splinegate_rtl.facts import is_late, warn_of_lead

from .inputs import MOST_BITS
from .results import DRIFT, RIVALS, Tuned

_NAMED = 8
# Ratios of errors that earn a note.
_DRIFT_HARM, _ROUNDING_HARM, _UPSET = 1.5, 1.1, 1.25


def _places(tuned: Tuned, flags: Flags, spans: bool) -> str:
    place, runs = tuned.run.grid.place, runs_in(flags)
    named = [f"{place(int(a))} to {place(int(b) - 1)}" if spans else place(int(a)) for a, b in runs[:_NAMED]]
    return ", ".join(named) + (" and more" if len(runs) > _NAMED else "")


def _spikes(tuned: Tuned, halves: Halves) -> None:
    design = tuned.recommended.design
    if design.gate is not None and design.gate < 1 << design.width:
        cure = f"the gate replaces {counted(tuned.recommended.run.replaced, 'sample')}"
    elif tuned.built and tuned.built.gate is None:
        cure = "the built core has no gate"
    elif not halves.first.spikes.any():
        cure = "the first half has none, so the design has no gate; give --gate, or a recording with spikes in both"
    else:
        cure = "no gate helps on this signal, so the design has none, and its weights allow for them"
    places = _places(tuned, halves.whole.spikes, spans=False)
    note(f"spikes: {len(tuned.spikes):,}, at {places}; they enter the cores but are not to be predicted, and {cure}")


def _left_out(tuned: Tuned, halves: Halves) -> None:
    whole, tuning = halves.whole, tuned.tuning
    silent = whole.silent & (np.arange(len(whole.silent)) >= halves.start)
    if silent.any():
        note(f"the samples stand still from {_places(tuned, silent, True)}; left out of learning and scoring")
    if whole.filled.any():
        note(f"{counted(whole.filled.sum(), 'sample')} that fill gaps or empty cells: left out of learning and scoring")
    if whole.sudden.any():
        note(
            f"one sudden event, from {_places(tuned, whole.sudden, True)}, would outweigh all the rest, so it counts "
            "only in the choice of the memory's length; if such events are typical, tune on a recording with "
            "several in its first half"
        )
    if halves.second.breaks.any():
        error = known_rms(tuning.errors(tuned.choice)[halves.second.known])
        if error > _UPSET * tuned.scores[tuned.choice]:
            note(f"the core takes a while to recover from each of those; counting that, its RMS error is {error:.4g}")


def _rounding(tuned: Tuned, first_width: int) -> None:
    fit, tuning = tuned.recommended, tuned.tuning
    width, error = fit.design.width, tuned.scores[tuned.choice]
    noise = float(fit.run.scaling.lsb[0]) * np.sqrt((1 + fit.design.noise_gains[0]) / 12)
    if fit.bits > first_width:
        # Three bits short, the quantisation noise passes the prediction error.
        harm = "be the main error" if fit.bits - first_width >= 3 else "add to the error"
        cure = f"their width is {width}" if width > first_width else f"raise --width to {fit.bits}"
        note(f"the designs need {fit.bits} bits: at width {first_width}, quantisation would {harm}; {cure}")
    elif error <= 1e-12 * rms(tuning.signal):
        note("this signal is predicted exactly")
    elif error**2 < _ROUNDING_HARM**2 * (error**2 - noise**2) or width == MOST_BITS:
        return
    else:
        note(
            f"the signal has so little noise that rounding to {width} bits is much of the error; a greater --width "
            "lowers it, but then the weights amplify any noise that the recording lacks"
        )


def remark_on(tuned: Tuned, halves: Halves, first_width: int, drift: float) -> None:
    """`first_width` is what was asked for, or the default. `drift` is what the designs have learned to bear."""
    if len(tuned.spikes):
        _spikes(tuned, halves)
    _left_out(tuned, halves)
    _rounding(tuned, first_width)
    fit, error = tuned.recommended, tuned.scores[tuned.choice]
    if fit.rms_drift > _DRIFT_HARM * max(error, fit.rms_resampled, float(fit.run.lsb[0])):
        cure = f"--drift {DRIFT:g} learns weights that bear it" if drift < DRIFT else "a shorter horizon suffers less"
        note(
            f"if the signal's frequencies drift by {DRIFT:.1%}, the error grows from {error:.3g} to "
            f"{fit.rms_drift:.3g}; {cure}"
        )
    other = next(name for name in tuned.designs if name != tuned.choice)
    if not tuned.built and _UPSET * tuned.scores[other] + float(fit.run.lsb[0]) < error:
        note(
            f"the first half speaks for {RIVALS[tuned.choice]}, but on the second {RIVALS[other]} does better, with "
            f"{tuned.scores[other]:.3g} against {error:.3g}; a longer recording would settle it"
        )
    for each in tuned.designs.values():
        if each is fit or is_late(each.sheet):
            warn_of_lead(each.sheet)
