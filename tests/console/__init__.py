"""The workspace in headless Chromium. A package, so that its tests can share one browser."""
