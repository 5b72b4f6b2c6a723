"""Pictures of fitted models, drawn from plain arrays. They need matplotlib."""
