"""What a camera does with light, in NumPy: waveforms, estimators and noise."""
