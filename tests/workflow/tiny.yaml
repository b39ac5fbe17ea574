# The cheapest study that has every kind of stage, for `dipflow simulate tiny`.
name: Tiny
bids: bids
out: out
cleaning: {asr_cutoff: off, correlation: off}
ica: {max_iter: 60, components: 12}
conditions:
  target: {where: {trial_type: target}, window: [-0.8, 1.4]}
  standard: {where: {trial_type: standard}, window: [-0.8, 1.4]}
measures:
  power: {kind: ersp, freqs: [6, 20], n_freqs: 6, step: 0.1}
  wave: {kind: erp, step: 0.1}
contrasts:
  effect: {measure: power, paired: [target, standard], threshold_p: 0.05, alpha: 0.6}
  evoked: {measure: wave, space: roi, paired: [target, standard], threshold_p: 0.2}
