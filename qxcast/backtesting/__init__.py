"""Backtests: how well would each model have forecast the years that we now know?"""
