"""`tablets init`: looks at the files in data/raw, and drafts a config for them."""
