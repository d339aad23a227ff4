# A tiny grid that runs every rule: four of the paper's cells, with few repetitions.
title: Smoke test
results_dir: results/smoke
repetitions: 40
reflections: 200
grid: {n: [30], p: [100], rho: [0, 0.5], s: [0, 1]}
