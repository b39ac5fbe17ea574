description: A minute from each of six people, with one strong effect, to try a workflow quickly.
groups:
  - {count: 3, columns: {group: control}}
  - {count: 3, columns: {group: patient}}
scores:
  age: {mean: 25, sd: 4, limits: [18, 40]}
tasks:
  oddball:
    duration: 60
    events:
      - gap: [2.0, 2.2]
        start: 3
        kinds:
          - {columns: {trial_type: target}, response_time: 0.55}
          - {columns: {trial_type: standard}, response_time: 0.55}
strong: [motor_right]
effects:
  - {kind: power, source: motor_right, where: {trial_type: target},
     band: [8, 13], time: [0.2, 0.9], size: 12}
