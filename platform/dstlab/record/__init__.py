"""The files that hold a sweep: its manifest, its trials and its fits."""
