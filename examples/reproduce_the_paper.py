"""The numerical section, for Gaussian and Laplace noise: python reproduce_the_paper.py [DIR]"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import calibration
from detector import q_moments, reachable_set
from detector.simulation import paper_plant, simulate

RATE, NOISE_BOUND, HORIZON = 0.05, 40, 50
folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
angles, levels = np.linspace(0, 2 * np.pi, 721), np.linspace(0, 45, 901)
directions = np.column_stack([np.cos(angles), np.sin(angles)])
sets, polynomials = (Figure(figsize=(10, 4.2), layout="constrained") for _ in range(2))

for noise, left, right in zip(
    ("gaussian", "laplace"), sets.subplots(1, 2), polynomials.subplots(1, 2), strict=True
):
    model = paper_plant(noise)
    moments, q = q_moments(model, 4), simulate(model, 100_000).q
    proofs = {f"k = {k}": calibration.certify(moments[:k], RATE) for k in (1, 2, 4)}
    thresholds = {name: proof.threshold for name, proof in proofs.items()}
    thresholds["χ²"] = calibration.chi2_threshold(2, RATE)
    print(f"{noise}: moments", ", ".join(f"{moment:.8g}" for moment in moments))

    for (name, alpha), colour in zip(thresholds.items(), ("C1", "C2", "C0", "C6"), strict=True):
        reach, label = reachable_set(model, alpha, NOISE_BOUND, HORIZON), f"{name}, α = {alpha:.2f}"
        area, alarms = reach.volume()[0], np.mean(q > alpha)
        print(f"  {name:5}  threshold {alpha:9.6f}  false alarms {alarms:6.2%}  area {area:.3f}")
        left.plot(*reach.boundary(directions).T, colour, label=label)
        if proof := proofs.get(name):
            right.plot(levels, np.polyval(proof.polynomial[::-1], levels), colour, label=label)
            right.fill_between(levels, levels >= alpha, color=colour, alpha=0.12, linewidth=0)

    left.set(title=f"{noise.title()} noise", xlabel="$x_1$", ylabel="$x_2$", aspect="equal")
    right.set(title=f"{noise.title()} noise", xlabel="q", ylabel="p(q)", ylim=(-0.05, 1.6))
    left.legend(loc="upper right", fontsize="small")
    right.legend(loc="upper right", fontsize="small")

sets.savefig(folder / "reachable-sets.png", dpi=90)
polynomials.savefig(folder / "polynomials.png", dpi=90)
