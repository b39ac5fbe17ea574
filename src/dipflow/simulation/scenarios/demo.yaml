description: Targets and standards in two colours. Only targets do anything; colour never does.
groups:
  - {count: 12}
scores:
  age: {mean: 25, sd: 4, limits: [18, 40]}
tasks:
  oddball:
    duration: 200
    events:
      - gap: [2.7, 3.0]
        kinds:
          - {columns: {trial_type: target, colour: red}}
          - {columns: {trial_type: target, colour: blue}}
          - {columns: {trial_type: standard, colour: red}}
          - {columns: {trial_type: standard, colour: blue}}
strong: [motor_right, occipital_left, frontal_left]
effects:
  - {kind: power, source: motor_right, where: {trial_type: target},
     band: [8, 13], time: [0.3, 1.0], size: 8}
  - {kind: flow, source: occipital_left, target: frontal_left, where: {trial_type: target},
     band: [15, 25], time: [0.2, 1.1], size: 0.8}
