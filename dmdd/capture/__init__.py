"""Files from lab instruments: oscilloscope captures and spectra."""
