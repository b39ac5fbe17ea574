"""What each rule does: settings and stored results in, library calls, results out."""
