"""Write the small simulated recordings that the manual's commands use into the current folder.

Usage: python examples/recordings.py
"""

from importlib import resources
from pathlib import Path

import numpy as np
from scipy import integrate, signal

from splinegate.demo import antenna, microphone
from splinegate_golden.published.flight import model_flight

random = np.random.default_rng(0)


def save(name, **columns):
    np.savetxt(name, np.column_stack([*columns.values()]), "%.7g", ",", header=",".join(columns), comments="")


save("flight.csv", **model_flight()._asdict())

east, north = random.uniform(-8, 8, (2, 1500))
save("hill.csv", east=east, north=north, height=np.sinc(np.hypot(east, north) / np.pi) + random.normal(0, 0.03, 1500))

save("waits.csv", minutes=np.r_[random.normal(55, 6, 350), random.normal(80, 6, 650)])

heat = signal.lfilter([1], [1, -0.7], random.normal(size=600))
save(
    "oven.csv", heat=heat, temperature=180 + signal.lfilter([0, 0, 1], [1, -1.2, 0.4], heat) + random.normal(0, 1, 600)
)

t = np.arange(241) / 10
save("sway.csv", time=t, angle=np.sin(t * np.pi / 4) + random.normal(0, 0.8, 241))
save(
    "jammed.csv", time=t, volts=2 * np.sin(t) + np.select([t < 8, t < 15], [0, 5], 0.4 * t) + random.normal(0, 0.2, 241)
)

year = np.arange(1900, 1921)
counts = integrate.odeint(lambda x, t: [(0.55 - 0.028 * x[1]) * x[0], (0.024 * x[0] - 0.8) * x[1]], [34, 6], year)
save("pelts.csv", year=year, **dict(zip(("hare", "lynx"), counts.T * random.lognormal(0, 0.1, (2, 21)), strict=True)))

np.savetxt("microphone.csv", np.column_stack([*microphone().values()]), "%.11g", ",", header="time_s,bit", comments="")
np.savetxt("antenna.csv", np.column_stack([*antenna().values()]), "%.11g", ",", header="time_s,adc", comments="")
np.savetxt("lowpass.txt", signal.firwin(31, 0.2))
np.savetxt("narrower.txt", signal.firwin(31, 0.1))

k = np.arange(2000)
save("encoder.csv", counts=np.rint(65536 * (k / 20 + np.sin(k / 90)) + random.normal(0, 2, len(k))) % 65536)

# The one real measurement here: table 4.1 of I. V. Shelevitsky's thesis.
Path("transistor.csv").write_text((resources.files("splinegate_golden.published") / "tables" / "4.1.csv").read_text())
