"""The plan for a clip, its walker, and the one store of results, under the API, runs and the painter."""
