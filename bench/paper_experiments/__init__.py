"""One module per experiment. Its run(session) saves figures and returns a Markdown table."""
