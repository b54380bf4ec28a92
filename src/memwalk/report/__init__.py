"""The page that every sweep gets."""
