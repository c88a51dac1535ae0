"""A clinic visit: record a participant, label the video, tune their clip, share the corpus."""
