"""The director's summary, in plain sentences that state the findings and have no p-value.

The function of a question gives its sentences, and none if the data cannot answer it.
"""
