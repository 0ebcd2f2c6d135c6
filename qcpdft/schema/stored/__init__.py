"""The formats that users store. Each has a version, and every released version stays readable."""
