"""The review page: a viewer of signals and beats that writes the edits file."""
