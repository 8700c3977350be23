"""The statistician's bench: predictions, figures and a paper's tables, fitted on request from the stored lives."""
