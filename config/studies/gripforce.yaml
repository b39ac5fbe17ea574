# The detector on the 19 s iEEG example of py_neuromodulation: three grips, marked by a force channel.
name: Detecting grips

detectors:
  grips: {marker_channel: MOV_RIGHT, train_share: 0.5}
