"""The one plan for a clip, and its one walker. The API, runs and the painter each bring their store."""
