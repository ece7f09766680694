"""The paper's symbols and pilot on OFDM subcarriers, for timed radios."""
