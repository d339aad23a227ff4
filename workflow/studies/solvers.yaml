# How power depends on the solver. The exact one is feasible only for k = 5 at p = 24.
title: Solvers
results_dir: results/solvers
early_stopping: true
grid: {n: [30, 250], p: [24, 100], rho: [0, 0.7], s: [0, 5, 20]}
signal:
  - {n: 30, s: 5, b: 0.35}
  - {n: 30, s: 20, b: 0.25}
  - {n: 250, s: 5, b: 0.11}
  - {n: 250, s: 20, b: 0.07}
tests:
  - {name: T5_l0path, kind: sparse, k: 5, solver: l0path}
  - {name: T5_forward, kind: sparse, k: 5, solver: forward}
  - {name: T5_swap, kind: sparse, k: 5, solver: swap}
  - {name: T5_exact, kind: sparse, k: 5, solver: exact, only: {p: [24]}}
  - {name: T20_l0path, kind: sparse, k: 20, solver: l0path, only: {p: [100]}}
  - {name: T20_forward, kind: sparse, k: 20, solver: forward, only: {p: [100]}}
  - {name: T20_swap, kind: sparse, k: 20, solver: swap, only: {p: [100]}}
