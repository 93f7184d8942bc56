"""The command `enginebank listen`: the stimuli, the server, the page and the summary of a blind test."""
