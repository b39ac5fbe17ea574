description: Two adults with thalamic and motor-cortex implants, who tic and move at four visits.
datatype: ieeg
sessions:
  - {name: "1", sfreq: 800}
  - {name: "2", sfreq: 800, drift: 0.25}
  - {name: "3", sfreq: 422, drift: 0.35}
  - {name: "4", sfreq: 422, drift: 0.45}
groups:
  - {count: 2}
scores:
  age: {mean: 24, sd: 2, limits: [20, 30]}
  ygtss: {mean: 42, sd: 4, limits: [35, 50]}
tasks:
  tics:
    duration: 480
    events:
      - start: 1
        stop: 42
        gap: [1, 1]
        kinds:
          - {columns: {trial_type: baseline}, duration: [40, 40]}
      - start: 45
        gap: [4.5, 8]
        kinds:
          - {columns: {trial_type: tic, tic_type: simple}, duration: [0.6, 1.5], weight: 2}
          - {columns: {trial_type: tic, tic_type: complex}, duration: [2, 4.5], weight: 2}
          - {columns: {trial_type: tic, tic_type: long}, duration: [5.5, 8]}
          - {columns: {trial_type: movement}, duration: [2, 3], weight: 2}
sources:
  thalamus: {position: [-9, -20, 2], rhythm: 7, contact: DBS}
  motor: {position: [-38, -20, 62], rhythm: 20, contact: ECOG}
effects:
  - {kind: power, source: thalamus, where: {trial_type: tic},
     band: [1, 10], time: [-0.3, 0], lasting: true, size: 14}
  - {kind: power, source: thalamus, where: {trial_type: tic},
     band: [30, 50], time: [-0.3, 0], lasting: true, size: 10}
  - {kind: power, source: motor, where: {trial_type: tic},
     band: [13, 30], time: [-0.1, 0], lasting: true, size: -7}
  - {kind: power, source: motor, where: {trial_type: movement},
     band: [13, 30], time: [-0.1, 0], lasting: true, size: -7}
  - {kind: power, source: motor, where: {trial_type: movement},
     band: [70, 100], time: [-0.1, 0], lasting: true, size: 6}
