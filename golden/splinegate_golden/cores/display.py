"""How a design looks in a notebook: a table of its options, and a plot that suits its pipeline."""

from collections.abc import Mapping

import numpy as np

from ..notebook import Chart, as_html
from .filter_design.response import response_curve
from .filter_design.tone_errors import ToneWeights
from .model import flow_of
from .pipeline import Pipeline, span_of


def _chart(pipeline: Pipeline, tones: ToneWeights | None) -> Chart:
    if pipeline.is_fir:
        curve = response_curve(pipeline.cascade, float(pipeline.ratio))
        return Chart("cycles per input sample", "gain, dB", {"response": curve})
    if tones:
        f = np.linspace(0, 0.5, 1000)[1:]
        errors = 20 * np.log10(np.maximum(tones.errors(f), 1e-8))
        return Chart("cycles per input sample", "a tone's error, dB", {"error": (f, errors)})
    impulse = np.eye(2 * span_of(pipeline.memory, pipeline.ratio), 1).repeat(pipeline.takes.channels, axis=1)
    results = pipeline.exact(flow_of(pipeline.takes, impulse, impulse, None)).samples[:, 0]
    return Chart("result", "impulse response", {"response": (np.arange(len(results)), results)})


def notebook_view(title: str, facts: Mapping[str, str], pipeline: Pipeline, tones: ToneWeights | None) -> str:
    """Return HTML with these facts, and the frequency response; or for a core with none, what it does to tones."""
    return as_html(title, facts, _chart(pipeline, tones))
