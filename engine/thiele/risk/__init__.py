"""What moves the reserve: sensitivities, capital and the analysis of change, all from the backward sweep."""
