"""Reports: self-contained HTML pages with their charts."""
