"""A plant that is not linear: keep your own filter, and give tailfence its residuals.

An extended Kalman filter follows a pendulum from the bob's position. Live, publish each row as JSON
to a topic that is watched with --residuals. The filter is written out, so it needs only NumPy.
"""

import subprocess
import sys

import numpy as np

STEP, GRAVITY, SAMPLES, SLIPS_AT = 0.02, 9.81, 4000, 3500
Q, R = np.diag([1e-8, 1e-3]), 0.02**2 * np.eye(2)


def swing(x):
    """The angle and its rate one step on, and the Jacobian."""
    rate = 0.998 * x[1] - STEP * GRAVITY * np.sin(x[0])
    by_angle = -STEP * GRAVITY * np.cos(x[0])
    jacobian = [[1 + STEP * by_angle, STEP * 0.998], [by_angle, 0.998]]
    return np.array([x[0] + STEP * rate, rate]), np.array(jacobian)


def sense(x):
    sin, cos = np.sin(x[0]), np.cos(x[0])
    return np.array([sin, -cos]), np.array([[cos, 0], [sin, 0]])


rng = np.random.default_rng(0)
x, estimate, P = np.array([1.2, 0.0]), np.array([1.2, 0.0]), 1e-3 * np.eye(2)
rows = ["across,up"]
for t in range(SAMPLES):
    x = swing(x)[0] + rng.multivariate_normal([0, 0], Q)
    y = sense(x)[0] + rng.laplace(scale=0.02 / np.sqrt(2), size=2) + [0, 0.15 * (t >= SLIPS_AT)]

    estimate, A = swing(estimate)
    P = A @ P @ A.T + Q
    expected, C = sense(estimate)
    S = C @ P @ C.T + R
    gain = P @ C.T @ np.linalg.inv(S)
    estimate, P = estimate + gain @ (y - expected), P - gain @ C @ P
    # S changes with the angle. Whitened by it, healthy residuals keep one law, as is assumed.
    rows.append(",".join(map(str, np.linalg.solve(np.linalg.cholesky(S), y - expected))))

print(f"the sensor slips at sample {SLIPS_AT}", flush=True)
command = [sys.executable, "-m", "streams", "replay", "-", "--residuals"]
subprocess.run(command, input="\n".join(rows), text=True, check=True)
