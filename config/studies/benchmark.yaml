# How well does each method find a known source? The protocol of Jurgiel (2022), chapter 2, on a
# simulated set of components of the published size. It needs no data:
#   dipflow run config/studies/benchmark.yaml --out results/benchmark
# With --bids it runs on that folder's own components instead.
name: The simulation benchmark

benchmark:
  simulated: {subjects: 33, components: 440}
  iterations: 100
  n_freqs: 100
  times: [-1.5, 1.5]
  fading_iterations: 40
  sweep: {amplitudes: [0, 0.5, 0.75, 1], subjects: [15, 22], iterations: 20}
