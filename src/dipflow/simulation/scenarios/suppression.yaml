description: Children with Tourette syndrome who suppress their tics, then rest.
channels: 64
groups:
  - {count: 12}
scores:
  age: {mean: 11, sd: 2, limits: [8, 16]}
  ygtss: {mean: 24, sd: 7, limits: [10, 45]}
  snap: {mean: 18, sd: 9, limits: [0, 54]}
  scared: {mean: 17, sd: 9, limits: [0, 82]}
  dbrs: {mean: 7, sd: 4, limits: [0, 24]}
tasks:
  suppress: {duration: 45, runs: 2}
  rest: {duration: 120}
strong: [frontal_right, motor_left, parietal_right, occipital_left]
effects:
  - {kind: coupling, sources: [frontal_right, motor_left, parietal_right, occipital_left],
     tasks: [suppress], band: [8, 13], lag: 0.013, size: 0.75, scales_with: ygtss}
