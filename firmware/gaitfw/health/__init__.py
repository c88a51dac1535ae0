"""Notices a faulty sensor or a badly worn clip, and corrects what can be corrected."""
