"""The director's summary, in plain sentences. Each states a row of the findings, and none has a p-value."""
