"""What every page uses: exhibits, printed numbers, the look of figures, small counts."""
