"""What every package uses: errors, array types, settings, files and signals."""
