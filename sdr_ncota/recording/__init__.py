"""IQ on disk: the frames that a run saves as SigMF, and any capture read back."""
