"""The page that takes are dropped on."""
